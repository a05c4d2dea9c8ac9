"""A derivation is `proved` only if it is complete, and true on the solver's own batch trees."""

import numpy as np
import pytest

from zocheck.claims.base import Claim, Context
from zocheck.claims.corrected.search.edge import edge_family
from zocheck.claims.corrected.search.trees import EdgeTree
from zocheck.claims.deciders.derivations.chain import Chain
from zocheck.claims.runner import run
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain import textbook
from zocheck.symbolic.chain.rules import TextbookFact, assume, follows, le
from zocheck.symbolic.chain.terms import norm2
from zocheck.symbolic.symbols import L, a_max

MOVE, IMAGE = norm2(no.dx), norm2(no.A @ no.dx)
BOUND = follows(le(IMAGE, a_max * MOVE), textbook.eigenvalue("A above", no.dx))


def one_tree(context):
    rng = np.random.default_rng(0)
    family = edge_family(rng, "identity", n=2)
    trial = next(filter(None, map(family.trial, family.sample(rng, 9))))
    return [EdgeTree.of(trial).reading]


def audit(conditions=(no.ADMM,), **conclusions):
    chains = {id: Chain(lambda step=step: [step], conditions, one_tree) for id, step in conclusions.items()}
    return run([Claim(id, "", "", chain) for id, chain in chains.items()], Context())


def test_premises_and_facts_are_read_off_the_proof():
    found = audit(tight=BOUND, loose=follows(le(IMAGE, 50 * a_max * MOVE), BOUND))
    tight, loose = found.claims
    assert tight.verdict == loose.verdict == "proved"
    assert (tight.claim.premises, tight.claim.textbook) == ((), ("eigenvalues",))
    assert (loose.claim.premises, loose.claim.textbook) == (("tight",), ())
    assert loose.finding.numbers["tightest_ratio"] == pytest.approx(1 / 50, rel=1e-6)
    assert "hardly test" in loose.evidence and "hardly test" not in tight.evidence


@pytest.mark.parametrize(
    ("ground", "reason"),
    [
        (assume(IMAGE, a_max * MOVE / 2), "which the claim does not suppose"),
        (TextbookFact("mine", "", "").cite(le(IMAGE, a_max * MOVE / 2)), "not in the textbook"),
        (textbook.EIGENVALUES.cite(le(IMAGE, a_max * MOVE / 2)), "has the ratio 2"),
        (follows(le(IMAGE, a_max * MOVE / 2), BOUND), "does not go through"),
    ],
)
def test_a_false_ground_takes_all_that_uses_it(ground, reason):
    true_all_the_same = follows(le(IMAGE, a_max * MOVE), ground)
    found = audit(lemma=true_all_the_same, theorem=follows(le(IMAGE, (a_max + L) * MOVE), true_all_the_same))
    assert found["lemma"].failed and reason in found["lemma"].evidence
    assert found["theorem"].verdict == "inconclusive"


def test_what_no_tree_meets_is_not_proved():
    never = assume(2 * L, L)
    assert (
        "applies to no batch tree"
        in audit((never,), empty=follows(le(3 * L, L), (2, never)))["empty"].evidence
    )
