import pytest

from zocheck.symbolic.positivity import follows, identity, nonnegative
from zocheck.symbolic.vectors import inner, matrix, norm2, same_vector, spread_of, transpose, vectors

A, B, G = matrix("A"), matrix("B"), matrix("G", symmetric=True)
u, v, w = vectors("u v w")


def test_the_rules_of_an_inner_product_hold():
    assert identity(inner(u, A * B * v), inner(transpose(B) * transpose(A) * u, v))
    assert identity(inner(u, G * G * v), inner(G * v, G * u))
    assert identity(norm2(u + v + w) + spread_of(u, v, w), 3 * (norm2(u) + norm2(v) + norm2(w)))


def test_nothing_that_is_true_only_of_scalars_holds():
    assert not identity(inner(u, A * v), inner(A * u, v))
    assert not same_vector(A * B * u, B * A * u)
    assert not identity(inner(u, v) ** 2, norm2(u) * norm2(v))


def test_only_squared_norms_count_as_non_negative():
    assert nonnegative(inner(u, transpose(A) * A * u))
    for product in (inner(u, v), inner(u, G * u), inner(u, A * A * u), inner(G * u, G * G * u)):
        assert not nonnegative(product)
    assert not follows(norm2(u) + norm2(v) - 3 * inner(u, v), [(1, norm2(u - v))])


def test_a_scalar_among_vectors_is_refused():
    with pytest.raises(ValueError, match="scalar"):
        norm2(u + 1)
