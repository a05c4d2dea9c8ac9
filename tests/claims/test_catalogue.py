import re

import pytest

from zocheck.claims.catalogue import CLAIMS
from zocheck.claims.deciders.proofs import Chain
from zocheck.claims.runner import index

BY_ID = index(CLAIMS)


def test_no_claim_is_listed_twice():
    assert len(BY_ID) == len(CLAIMS)


@pytest.mark.parametrize("theorem", ["theorem-1-repaired", "theorem-2-repaired", "theorem-a", "theorem-c"])
def test_each_theorem_goes_back_to_the_textbook_by_derivations_alone(theorem):
    def below(id):
        return {id}.union(*map(below, BY_ID[id].premises))

    ids = below(theorem)
    assert {"estimator-mean", "theorem-a-bias", "dual-optimality"} <= ids
    assert all(isinstance(BY_ID[id].decide, Chain) for id in ids)
    assert not any(claim.premises for claim in CLAIMS if claim.id in ids), "they are derived, not declared"


def test_every_claim_about_the_supplement_names_an_equation():
    assert [c.id for c in CLAIMS if "upplement," in c.where and not re.search(r"\(\d+\) in ", c.where)] == []
    assert BY_ID["lemma-4"].where == "Supplement, (55) in Lemma 4"
    assert "gamma" in BY_ID["lemma-2"].latex and "gamma" not in BY_ID["lemma-4"].latex
