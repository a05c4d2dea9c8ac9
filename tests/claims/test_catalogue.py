import re
import sys

import pytest

from zocheck.claims.base import Claim
from zocheck.claims.catalogue import CLAIMS
from zocheck.claims.deciders.derivations.chain import Chain
from zocheck.claims.runner import index

BY_ID = index(CLAIMS)


def test_no_claim_is_listed_twice():
    assert len(BY_ID) == len(CLAIMS)


def test_no_claim_is_left_out_of_the_list_of_its_module():
    modules = [module for name, module in sys.modules.items() if name.startswith("zocheck.claims.")]
    defined = {value.id for module in modules for value in vars(module).values() if isinstance(value, Claim)}
    assert "young" in defined and defined <= BY_ID.keys()


@pytest.mark.parametrize("name", ["1-repaired", "2-repaired", "a", "b", "b-prox", "c", "d"])
def test_each_theorem_goes_back_to_the_textbook_by_derivations_alone(name):
    def below(id):
        return {id}.union(*map(below, BY_ID[id].premises))

    ids = below(f"theorem-{name}")
    assert "theorem-a-bias" in ids and (name[0] in "bd" or {"estimator-mean", "dual-optimality"} <= ids)
    assert all(isinstance(BY_ID[id].decide, Chain) for id in ids)
    assert not any(claim.premises for claim in CLAIMS if claim.id in ids), "they are derived, not declared"


def test_every_claim_about_the_supplement_names_an_equation():
    assert [c.id for c in CLAIMS if "upplement," in c.where and not re.search(r"\(\d+\) in ", c.where)] == []
    assert BY_ID["lemma-4"].where == "Supplement, (55) in Lemma 4"
    assert "gamma" in BY_ID["lemma-2"].latex and "gamma" not in BY_ID["lemma-4"].latex
