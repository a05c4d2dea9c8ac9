"""Read by mypy and never run. A needless ignore is an error, so each marks a call that must fail."""

from typing import assert_type

import zocheck as zc

problem = zc.Problem.composite(zc.BlackBox(lambda x, i: 0.0, n=1, d=1), [zc.L1(1.0)])

assert_type(zc.solve(problem).status, zc.Status)
assert_type(zc.params(problem, "saga-admm"), zc.Recommendation)
assert_type(zc.verify(problem, "saga-admm", eta=0.1, rho=1.0, batch_size=1), zc.Certificate)
assert_type(zc.audit(), zc.Audit)
assert_type(zc.load_dataset("digits"), zc.Dataset)
assert_type(zc.Dataset("mine", [[0.5], [1]], [1, -1]).n, int)

zc.verfy(problem)  # type: ignore[attr-defined]
zc.stated_facts("many", 5, 2.0)  # type: ignore[arg-type]
