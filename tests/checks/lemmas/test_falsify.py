"""`falsify` as a user meets it. reproductions/falsify_benchmark has the long version."""

import importlib
import math
import runpy
import sys
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import zocheck as zc
from zocheck.checks.lemmas.balance import Balance
from zocheck.checks.lemmas.confirm import confirm
from zocheck.checks.lemmas.draws import Dice, outcomes
from zocheck.claims.base import Context
from zocheck.claims.own import load_claims
from zocheck.tasks.synthetic.families import Family

KNOWN = runpy.run_path(str(Path(__file__).parents[3] / "reproductions/falsify_benchmark/lemmas.py"))
SHARP, TRUE = KNOWN["SHARP"], KNOWN["TRUE"]
QUICK = 0.03
STRAY = np.random.default_rng(0)


def stray(step, memory):
    return step.estimate(step.x, STRAY.integers(step.n))


def void(step, memory):
    return step.x * math.nan


def plain(n=1, d=1, rows=None, **changes):
    family = Family(n, d, rows or d, knots=0)
    return family.decode(np.zeros((1, family.size))).take(0).changed(**changes)


def test_lemma_1_fails_for_a_tall_matrix_and_the_script_shows_it(tmp_path, capsys):
    found = zc.falsify(KNOWN["lemma_1"], "svrg-admm", shape="tall")
    case = found.counterexample
    assert (found.verdict, case.n, case.A.shape) == ("refuted", 1, (2, 1)) and "60-digit" in found.basis
    assert all(float(f"{v:.2g}") == v for values in case.numbers().values() for v in np.ravel(values))
    first, second = (zc.solve(case.problem, "svrg-admm", max_iter=t, tol=0, **case.options()) for t in (1, 2))
    assert np.sum((second.dual - first.dual) ** 2) == pytest.approx(found.left)
    found.script(tmp_path / "shown.py")
    assert runpy.run_path(str(tmp_path / "shown.py"))["found"].left == found.left
    assert "The counterexample" in capsys.readouterr().out


def test_lemma_1_is_supported_for_a_square_matrix():
    found = zc.falsify(KNOWN["lemma_1"], "svrg-admm", shape="square", effort=QUICK)
    assert found and found.counterexample is None and "no proof" in str(found)
    assert 0.5 < found.ratio == pytest.approx(found.left / found.right, rel=1e-3)


@pytest.mark.parametrize("name", ["descent", "bias"])
def test_a_sharp_constant_is_met_and_a_smaller_one_refuted(name):
    assert 0.97 < zc.falsify(SHARP[name](1), effort=QUICK).ratio <= 1
    assert zc.falsify(SHARP[name](0.95), effort=QUICK).ratio == pytest.approx(1 / 0.95, rel=0.01)


def test_a_wrong_power_of_d_is_found_and_shrunk_to_the_least_d():
    found = zc.falsify(KNOWN["FALSE"]["bias_without_d"], effort=0.2)
    assert found.counterexample.d == 17 and "sum_r (" in str(found)


def test_a_bent_case_has_its_jump_at_the_place():
    family, rng = Family(2, 3, 3), np.random.default_rng(0)
    genes = family.sample(rng, 5)
    family.split(genes)["length"][...] = 0
    places = rng.choice([0, -0.002, 0.3, 7, -900], size=(5, 2, 3))
    assert family.decode(family.bent_at(genes, places, rng)).knots[..., 0] == pytest.approx(places)


def test_a_cancelled_constant_refutes_nothing_in_many_dimensions():
    case = plain(d=32, x0=np.ones(32), y0=np.ones(32))
    assert zc.falsify(TRUE["a_root_squared"], at=case).dismissed == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it has no directed rounding")
@pytest.mark.parametrize("small", [0.1, 1e-7])
def test_a_term_that_floats_absorb_refutes_nothing(small):
    def absorbed(path):
        big, small = float(path.rho), float(path.mu)
        return small, (big + small) - big

    found = zc.falsify(absorbed, "zo-admm", at=plain(rho=np.float64(2.0**45), mu=np.float64(small * 1.03)))
    assert found and found.left > 1.001 * found.right and 1 + small**99 == 1 - small**99


def test_a_premise_that_rounding_could_tip_does_not_hide_a_violation():
    def lemma(path):
        return (0, 0) if path.eta * path.L > 1 else (path.gradient[1] @ path.gradient[1], 0)

    assert not zc.falsify(lemma, "zo-admm", parameters=lambda p: {"eta": 1 / p.L}, effort=QUICK)


def test_rounding_does_not_end_the_search_early():
    def root_of_a_defect(path):
        a, b = path.x[:2]
        return abs((a - b) @ (a - b) - (a @ a - 2 * a @ b + b @ b)) ** 0.5, 0

    found = zc.falsify(root_of_a_defect, "zo-admm", effort=0.1)
    assert found and found.cases > 2000


@pytest.mark.parametrize("name", TRUE)
def test_rounding_refutes_nothing_in_extreme_cases(name):
    lemma, rng = TRUE[name], np.random.default_rng(0)
    rows = {"wide": 1}.get(lemma.shape, 2)
    family = Family(2, 2, rows, convex=lemma.convex, blocks=lemma.blocks, proximal=not lemma.method.is_admm)
    cases, balance = family.decode(np.clip(2 * family.sample(rng, 30), -1, 1)), Balance(lemma)
    for places, allowed in balance.allowed(cases):
        left, right = balance.sides(allowed)[0]
        assert confirm(balance, cases.take(places[np.nanargmax(left - right)]), rng) is None


def test_expectations_over_coins_and_directions_are_exact():
    def coordinate(f, x, mu, rng):
        move = np.diag(mu)[rng.integers(len(x))]
        return len(x) * (f(x + move) - f(x - move)) / (2 * mu) * (move > 0)

    def lazy(step, memory, rng):
        return step.estimate(step.x, step.batch) if rng.random() < 0.25 else 0 * step.x

    def lemma(path):
        return path.estimate[0] @ path.estimate[0], 0

    case = plain(2, 2, slopes=np.array([[1.0, 2], [3, 4]]))
    found = zc.falsify(lemma, zc.Method("own", estimator=coordinate, reducer=lazy), steps=1, at=case)
    assert found.left == Fraction(4 * (1 + 4 + 9 + 16), 4 * 4) and found.basis == "in 60-digit arithmetic"


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda rng: rng.integers(1, 3), {1: 0.5, 2: 0.5}),
        (lambda rng: rng.integers(1, dtype=np.int32, endpoint=True), {0: 0.5, 1: 0.5}),
        (lambda rng: rng.binomial(2, 0.25), {0: 9 / 16, 1: 6 / 16, 2: 1 / 16}),
        (lambda rng: rng.random() > 0.25, {False: 0.25, True: 0.75}),
        (lambda rng: tuple(rng.permutation([4, 5])), {(4, 5): 0.5, (5, 4): 0.5}),
        (
            lambda rng: rng.choice(3, 2, replace=False, p=[0.5, 0.25, 0.25]).sum(),
            {1: 5 / 12, 2: 5 / 12, 3: 1 / 6},
        ),
    ],
)
def test_a_listed_draw_has_the_law_of_numpys(draw, law):
    listed = Counter()
    for answer, (chance,) in outcomes(lambda draws: draw(Dice(draws, "coins", 0, 1.0)), 1):
        listed[answer] += chance
    assert dict(listed) == pytest.approx(law)


def test_code_that_needs_floats_is_confirmed_and_says_so():
    def solving(step, memory):
        return np.linalg.solve(np.eye(1), step.estimate(step.x))

    def lemma(path):
        return np.linalg.eigvalsh(np.outer(path.x[1], path.x[1]))[0], 0

    case = plain(slopes=np.ones((1, 1)))
    assert "lemma's code" in zc.falsify(lemma, "zo-admm", at=case).basis
    assert "method's code" in zc.falsify(lemma, zc.Method("own", reducer=solving), at=case).basis


def test_parameters_bind_every_case_that_the_lemma_sees():
    def lemma(path):
        assert path.eta <= 1 / path.L and path.batch_size == path.n and path.mu == 0.01
        return path.rho, 3 * path.L / path.sigma_min

    def parameters(p):
        return {"eta": min(p.eta, 1 / p.L), "batch_size": p.n, "mu": 0.01, "max_iter": 5}

    assert not zc.falsify(lemma, "zo-admm", parameters=parameters)


def test_a_script_carries_closures_lambdas_and_code_without_a_source(tmp_path):
    scope = {"math": math}
    exec("def root(v, power=2): return math.sqrt(v @ v) ** power", scope)
    root, weights = scope["root"], np.array([0.5])
    method = zc.Method("own", reducer=lambda step, memory: weights * step.estimate(step.x))
    found = zc.falsify(lambda path: (root(path.x[1]), 0), method, at=plain(slopes=np.ones((1, 1))))
    found.script(tmp_path / "shown.py")
    assert runpy.run_path(str(tmp_path / "shown.py"))["found"].left == found.left == 1 / 16


OBJECTS = """
import collections, dataclasses, enum, fractions, functools
import numpy as np
import own_helpers

HALF = 0.5
Pair = collections.namedtuple("Pair", "a b")

class Side(enum.Enum):
    LEFT = 3

@dataclasses.dataclass(frozen=True, slots=True)
class Config:
    c: float
    def scaled(self):
        return HALF * self.c

class Claim:
    def __init__(self):
        self.config, self.sizes, self.me = Config(4.0), {1, 2}, self
        self.more = collections.OrderedDict(p=Pair(fractions.Fraction(1, 2), Side.LEFT))
        self.norm = functools.partial(np.linalg.norm, ord=1)
    def __call__(self, path):
        a, b = self.me.more["p"]
        left = self.config.scaled() * len(self.sizes) * float(a) * b.value
        return own_helpers.double(left), self.norm(path.x[0])
"""


def test_a_script_carries_objects_classes_and_the_modules_of_the_user(tmp_path, monkeypatch):
    (tmp_path / "own_helpers.py").write_text("TWO = 2\ndef double(v): return TWO * v")
    (tmp_path / "own_objects.py").write_text(OBJECTS)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        claim = importlib.import_module("own_objects").Claim()
        for k, lemma in enumerate((claim, claim.__call__)):
            zc.falsify(lemma, "zo-admm", at=plain()).script(tmp_path / f"shown{k}.py")
    del sys.modules["own_objects"], sys.modules["own_helpers"]
    assert [runpy.run_path(str(tmp_path / f"shown{k}.py"))["found"].left for k in range(2)] == [12, 12]
    rows = (row for row in [1])
    with pytest.raises(zc.InputError, match="a script cannot hold"):
        zc.falsify(lambda path: (1 + (rows is None), 0), "zo-admm", at=plain()).script()


@pytest.mark.parametrize("sides", [(0, 0), (1, math.inf)])
def test_a_lemma_that_tested_nothing_says_so(sides):
    with pytest.warns(UserWarning, match="may have tested nothing"):
        found = zc.falsify(lambda path: (2, 1) if path.L < 0 else sides, "zo-admm", effort=0.001)
    assert found.trivial == found.cases > 0


def test_a_lemma_is_not_mistaken_for_a_test():
    def test_false(path):
        return 1, 0

    with pytest.raises(zc.InputError, match=r"assert zc.falsify\(false\)"):
        zc.lemma("zo-admm")(test_false)


def test_a_failed_assertion_shows_the_counterexample(caplog):
    assert not zc.falsify(lambda path: (path.L, 0), "zo-admm", at=plain())
    assert "A = [[1]], B = -I" in caplog.text


@pytest.mark.parametrize(
    ("lemma", "options", "message"),
    [
        (lambda path: path.x[3], {}, r"raised IndexError at line \d+.*x runs from 0 to 2"),
        (lambda path: path.lam, {}, "no 'lam'; there are A, B, L"),
        (lambda path: path.L > 0, {}, "must return two real numbers.*True"),
        (lambda path: (path.x[0], 0), {}, "must return two real numbers"),
        (lambda path: None, {}, "must return two real numbers.*None"),
        (lambda path: (1 / 0, 0), {}, "ZeroDivisionError"),
        (lambda path: (math.nan, 0), {}, "NaN"),
        (lambda path: (np.float32(path.L), path.L), {}, "single precision"),
        (lambda path: (2 + STRAY.random(), 1), {}, "two answers on one case"),
        (lambda path: (path.eta, 0), {"parameters": lambda p: {"eta": STRAY.random()}}, "two answers"),
        (lambda path: (path.x[2, 0], 1e9), {"method": zc.Method("own", reducer=stray)}, "two answers"),
        (lambda path: (path.x[1, 0], 0), {"method": zc.Method("own", reducer=void)}, "void, of .* NaN"),
        (lambda path: (1, 0), {"at": plain(curvatures=-np.ones((1, 1, 1))), "convex": True}, "not convex"),
        (lambda path: (1, 0), {"at": plain(), "shape": "wide"}, "its A is square"),
        (lambda path: (1, 0), {"at": plain(d=2, rows=1), "shape": "tall"}, "its A is wide"),
        (lambda path: (1, 0), {"at": plain(c=np.ones(1))}, "do not fit blocks=None"),
        (lambda path: (1, 0), {"at": plain(1, 2, A=np.ones((2, 2)))}, "lacks full rank"),
        (lambda path: (1, 0), {"at": plain(A=2 * np.eye(1)), "method": "prox-svrg"}, "proximal=True"),
        (lambda path: (0, 1), {"parameters": lambda p: {"step": 1}}, "solve does not take"),
        (lambda path: (0, 1), {"parameters": lambda p: {"eta": -1}}, "eta of parameters"),
        (lambda path: (0, 1), {"parameters": {"r": 1e-9}, "at": plain()}, "r must exceed"),
        (lambda path: (0, 1), {"shape": "round"}, "unknown shape"),
        (lambda path: (0, 1), {"method": "rspgf"}, "random directions"),
        (lambda path: (0, 1), {"method": "prox-saga", "shape": "tall"}, "only for y = x"),
        (lambda path: (0, 1), {"method": "sgd-admm", "parameters": {"batch_size": 2000}}, "take fewer steps"),
    ],
)
def test_a_mistake_is_named(lemma, options, message):
    with pytest.raises(zc.InputError, match=message):
        zc.falsify(lemma, **{"method": "zo-admm", "effort": QUICK} | options)


def test_a_file_of_lemmas_becomes_claims(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        'import zocheck as zc\n\n@zc.lemma("zo-admm")\ndef stays_put(path):\n'
        '    """x never moves."""\n    return abs(path.x[1] - path.x[0]).sum(), 0\n'
    )
    (claim,) = load_claims(file)
    assert (claim.id, claim.where, claim.statement) == ("stays-put", "mine.py:3", "x never moves.")
    finding = claim.decide(Context())
    assert finding.verdict == "refuted" and "def stays_put" in finding.script
    file.write_text("x = 1")
    with pytest.raises(zc.InputError, match="has no claim"):
        load_claims(file)
