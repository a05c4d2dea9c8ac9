"""What a loss may return, and what becomes of its failures."""

import pickle
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy

import zocheck as zc


class Tensor:
    """Like a PyTorch tensor that needs a gradient: NumPy cannot read it."""

    def __init__(self, value):
        self.value = value

    def __array__(self, *args, **kwargs):
        raise RuntimeError("detach first")

    def tolist(self):
        return self.value


KINDS = [
    Fraction,
    Decimal,
    sympy.Float,
    sympy.Rational,
    mpmath.mpf,
    np.longdouble,
    Tensor,
    lambda value: np.array([[value]]),
    lambda value: pd.Series([value]),
    lambda value: np.ma.array(value),
]


@pytest.mark.parametrize("kind", KINDS)
def test_any_real_number_is_a_value(kind):
    assert zc.BlackBox(lambda x, i: kind(float(x[0]) + i), 2, 1).at([0.25], [0, 1]).tolist() == [0.25, 1.25]


@pytest.mark.parametrize("kind", KINDS[:6])
def test_a_batch_of_any_real_numbers_is_read(kind):
    loss = zc.BlackBox(lambda X, idx: [kind(float(value)) for value in X[:, 0] + idx], 2, 1, batched=True)
    assert loss.at([0.25], [0, 1]).tolist() == [0.25, 1.25]


@pytest.mark.parametrize(
    "answer", [None, "1.5", 1j, np.complex128(1), sympy.I, sympy.Symbol("x"), mpmath.mpc(1, 1), {}, [1, 2]]
)
def test_what_is_no_real_number_is_refused(answer):
    with pytest.raises(zc.BlackBoxError, match="in place of"):
        zc.BlackBox(lambda x, i: answer, 1, 1).at([0.0], [0])


@pytest.mark.parametrize(
    "loss",
    [
        zc.BlackBox(lambda x, i: x[0] - np.ma.log(x[0]) + x[1] ** 2, 1, 2),
        zc.BlackBox(lambda X, idx: X[:, 0] - np.ma.log(X[:, 0]), 1, 2, batched=True),
        zc.BlackBox(lambda X, idx: [np.ma.log(value) for value in X[:, 0]], 1, 2, batched=True),
        zc.BlackBox(lambda x, i: Decimal("NaN"), 1, 2),
        zc.BlackBox(lambda x, i: Fraction(10**400), 1, 2),
    ],
)
def test_a_masked_or_endless_value_is_never_a_number(loss):
    with pytest.raises(zc.BlackBoxError, match=r"returned (NaN|inf)"):
        zc.solve(zc.Problem.composite(loss, []), x0=[-1, 1])


def test_a_masked_argument_is_refused():
    with pytest.raises(zc.InputError, match="masked"):
        zc.Box(np.ma.masked_less([1.0, -1.0], 0))


@pytest.mark.parametrize(
    ("raised", "caught"), [(OSError, zc.BlackBoxError), (KeyboardInterrupt, zc.Interrupted)]
)
def test_a_failure_crosses_processes_with_its_result(raised, caught):
    calls = iter(range(60))

    def fun(x, i):
        if next(calls, None) is None:
            raise raised("gone")
        return np.sum((x - i) ** 2)

    with pytest.raises(caught) as failure:
        zc.solve(zc.Problem.composite(zc.BlackBox(fun, 2, 2), []), "zo-admm", eta=0.1, rho=1, mu=1e-4)
    error, copy = failure.value, pickle.loads(pickle.dumps(failure.value))
    assert (type(copy), str(copy)) == (type(error), str(error))
    assert getattr(copy, "sample", None) == getattr(error, "sample", None)
    assert copy.result.iterations > 0 and copy.result.x.tolist() == error.result.x.tolist()
