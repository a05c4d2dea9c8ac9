from zocheck.claims.catalogue import CLAIMS
from zocheck.claims.runner import index

BY_ID = index(CLAIMS)


def test_no_claim_is_listed_twice():
    assert len(BY_ID) == len(CLAIMS)


def test_the_derivations_lead_from_two_facts_about_the_estimator_to_the_repaired_theorems():
    """Following each numerical claim to its derivation meets no circle, and ends in these two."""
    derivation = {derived: claim.id for claim in CLAIMS for derived in claim.derives}

    def underived(id, trail=()):
        assert id not in trail
        if (
            BY_ID[id].decide.__module__.startswith("zocheck.claims.deciders.numerical")
            and id not in derivation
        ):
            return {id}
        below = [derivation[id]] if id in derivation else BY_ID[id].premises
        return set().union(*(underived(other, (*trail, id)) for other in below))

    for theorem in ("theorem-1-repaired", "theorem-2-repaired"):
        assert underived(theorem) == {"estimator-mean", "estimator-lipschitz"}
