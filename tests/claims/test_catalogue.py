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
