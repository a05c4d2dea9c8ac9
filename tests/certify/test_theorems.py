"""What Theorems B and D certify, against closed forms, CVXPY and the solver."""

import numpy as np
import pytest
from cli_runner import run
from scipy import sparse

import zocheck as zc
from zocheck.certify.facts import problem_facts

RNG = np.random.default_rng(0)
ROWS, LABELS = RNG.normal(size=(12, 3)), RNG.normal(size=12)
L, L_F = (ROWS**2).sum(axis=1).max(), np.linalg.eigvalsh(ROWS.T @ ROWS / 12)[-1]
DIFFERENCES = np.diff(np.eye(3), axis=0)
FUSED = [zc.L1(0.05), (zc.L1(0.1), DIFFERENCES)]


def squares(convex=True):
    def values(X, idx):
        return (np.sum(ROWS[idx] * X, axis=1) - LABELS[idx]) ** 2 / 2

    return zc.BlackBox(
        values, 12, 3, batched=True, lipschitz=L, mean_lipschitz=L_F, lower_bound=0, convex=convex
    )


def facts_of(terms, convex=True):
    return problem_facts(zc.Problem.composite(squares(convex), terms), probe=False)


@pytest.mark.parametrize(
    ("method", "sizes", "convex", "edge"),
    [
        ("saga-admm", {"rho": 1e-6}, True, 2 / (L_F + L)),
        ("saga-admm", {"rho": 1e6}, True, 2 / (L_F + L)),
        ("svrg-admm", {"rho": 1.0, "epoch_length": 7}, True, 2 / (L_F + 3 * L)),
        ("prox-saga", {}, True, 2 / (L_F + L)),
        ("prox-svrg", {"epoch_length": 9}, False, 1 / (L_F / 2 + 3 * L)),
        ("prox-saga", {}, False, 1 / (L_F / 2 + L / 2 / (1 - (11 / 12) ** 2))),
    ],
)
def test_the_verdict_turns_at_the_stated_step(method, sizes, convex, edge):
    facts = facts_of([*FUSED, zc.Box(-1, 1)], convex)
    inside, outside = (zc.verify(facts, method, eta=k * edge, batch_size=4, **sizes) for k in (0.999, 1.001))
    assert (inside.verdict, inside.theorem, inside.floor) == ("certified", "B" if convex else "D", 0)
    assert not outside and 0.99 * edge < outside.eta_limit < edge
    assert {"eta": outside.eta_limit} in [change.values for change in outside.changes]


def test_with_exact_gradients_the_convex_step_is_sharp():
    problem = zc.Problem.composite(squares(), [zc.L1(1e-3)])
    sizes = {"rho": 1e-3, "batch_size": 1, "epoch_length": 1}
    limit = zc.verify(problem_facts(problem, probe=False), "svrg-admm", eta=0.1, **sizes).eta_limit
    ends = [
        zc.solve(problem, "svrg-admm", eta=k * limit, mu=1e-3, max_iter=400, tol=0, **sizes)
        for k in (0.97, 1.05)
    ]
    assert ends[0].stationarity < 1e-3 and not ends[1].stationarity < 1


@pytest.mark.parametrize("method", ["saga-admm", "svrg-admm", "prox-saga"])
def test_a_certified_run_solves_a_fused_lasso_in_a_box_and_its_distances_hold(method):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(3)
    penalty = 0.05 * cp.norm1(x) + 0.1 * cp.norm1(DIFFERENCES @ x)
    cp.Problem(cp.Minimize(cp.sum_squares(ROWS @ x - LABELS) / 24 + penalty), [x >= -0.1, x <= 0.1]).solve()
    problem = zc.Problem.composite(squares(), [*FUSED, zc.Box(-0.1, 0.1)])
    result = zc.solve_certified(problem, method, epsilon=1e-5, tol=1e-11, max_iter=5000)
    assert result.status == "converged" and result.x == pytest.approx(x.value, abs=1e-4)
    far = problem_facts(problem, probe=False).solution
    assert far.known and np.linalg.norm(result.x) <= far.x and np.linalg.norm(result.dual) <= far.dual


def test_counts_say_when_they_rest_on_a_stand_in():
    proved, loose, unknown = (
        zc.verify(facts_of(terms), "saga-admm", eta=0.1, rho=1, batch_size=4, mu=1e-8).corrected
        for terms in ([zc.L1(1.0)], [zc.L1(1e-6)], [])
    )
    assert proved.gap_known and proved.bound(proved.iterations) <= 1e-3 < proved.bound(proved.iterations - 1)
    assert proved.bound(10**18) > 1e-3, "the bias adds up"
    for numbers in (loose, unknown):
        assert "distance of 1" in numbers.proviso and numbers.bound(10**6) == np.inf


@pytest.mark.parametrize("method", ["saga-admm", "prox-saga"])
def test_an_infeasible_problem_is_not_certified(method):
    facts = facts_of([zc.Box(1, 2), (zc.Box(-1, 2.9), np.ones((1, 3)))])
    assert "no point meets the constraint" in zc.params(facts, method).reason
    assert zc.params(facts_of([zc.Box(1, 2), (zc.Box(-1, 3.1), np.ones((1, 3)))]), method)


def test_coupled_blocks_and_general_constraints_are_refused_by_the_theorem_that_needs_more():
    blocks = [np.ones((3, 1)), np.eye(3)]
    facts = problem_facts(zc.Problem(squares(), np.eye(3), blocks, penalties=[zc.L1(1)] * 2), probe=False)
    found = zc.params(facts, "saga-admm")
    assert found.corrected.theorem == "A" and "not orthogonal" in found.reason
    assert "there is no prox" in zc.params(facts, "prox-saga").reason


def test_an_unbounded_convex_loss_needs_a_box():
    loss = zc.BlackBox(lambda x, i: x[0] + i, 2, 1, lipschitz=1, convex=True)
    assert not zc.params(zc.Problem.composite(loss), "saga-admm")
    assert zc.params(zc.Problem.composite(loss, [zc.Box(0, 1)]), "saga-admm")


@pytest.mark.parametrize(
    ("terms", "verdict"), [(FUSED, "certified-to-floor"), ([*FUSED, zc.Box(0, 1)], "not-certified")]
)
def test_where_admm_has_no_full_certificate_the_proximal_method_is_named(terms, verdict):
    facts = facts_of(terms, convex=False)
    chosen, judged = zc.params(facts, "saga-admm"), zc.verify(facts, "saga-admm", eta=1, rho=1, batch_size=4)
    assert chosen.verdict == verdict and "prox-saga is certified" in chosen.reason
    assert zc.verify(facts, judged.alternative.method, eta=judged.alternative.eta_limit, batch_size=4)
    assert ("does not show that the penalties are minimised" in chosen.reason) == bool(chosen)


def test_the_error_of_an_iterated_prox_is_counted():
    facts, sizes = facts_of(FUSED, convex=False), {"eta": 0.01, "batch_size": 4, "mu": 1e-12}
    tight, loose = (zc.verify(facts, "prox-saga", prox_tol=tol, **sizes).corrected for tol in (1e-5, 1e-3))
    assert loose.noise_term == pytest.approx(1e4 * tight.noise_term, rel=1e-3)
    assert zc.params(facts, "prox-saga", epsilon=1e-6).corrected.target == 1e-6


def test_convexity_can_be_stated_on_the_command_line():
    words = ("--n", 1000, "--d", 5, "--lipschitz", 2, "--method", "saga-admm", "--batch-size", 4, "--json")
    assert run("params", *words, "--convex").json["corrected"]["eta"] == 0.375
    steps = ("--eta", 0.375, "--rho", 0.01)
    assert [run("verify", *words, *steps, *flag).code for flag in (["--convex"], [])] == [0, 1]


@pytest.mark.parametrize(("loss", "curvature"), [("logistic", 0.25), ("squared", 1), ("huber", 1)])
def test_a_convex_loss_on_a_file_is_certified_with_its_intercept(tmp_path, loss, curvature):
    path, whole = tmp_path / "table.csv", np.column_stack([ROWS, np.ones(12)])
    np.savetxt(path, np.column_stack([ROWS, LABELS > 0]), delimiter=",", header="a,b,c,label", comments="")
    words = ("--data", path, "--loss", loss, "--intercept", "--method", "saga-admm", "--batch-size", 4)
    chosen = run("params", *words, "--json").json["corrected"]
    edge = 2 / curvature / (np.linalg.norm(whole, 2) ** 2 / 12 + (whole**2).sum(axis=1).max())
    assert chosen["theorem"] == "B" and 0.99 * edge < chosen["eta_limit"] < edge
    solved = run("solve", *words, "--certified", "--json").json
    assert (solved["certified"], solved["status"], len(solved["x"])) == (True, "converged", 4)


@pytest.mark.parametrize("source", ["declared", "estimated"])
def test_each_command_says_in_its_verdict_where_L_comes_from(tmp_path, source):
    path = tmp_path / "mine.py"
    path.write_text(
        "import zocheck as zc\n"
        "loss = zc.BlackBox(lambda X, idx: (X[:, 0] - idx) ** 2 / 2, 2, 1, batched=True)\n"
        "problem = zc.Problem.composite(loss)\n"
    )
    words = ("--problem", f"{path}:problem", "--convex", "--method", "saga-admm", "--batch-size", 2)
    words += ("--lipschitz", 1) * (source == "declared")
    for command, *more in (
        ("params",),
        ("verify", "--eta", 0.1, "--rho", 1),
        ("verify", "--eta", 9, "--rho", 1),
    ):
        first = run(command, *words, *more).out.splitlines()[0]
        assert "certified" in first and source in first
        assert run(command, *words, *more, "--json").json["lipschitz_source"] == source


@pytest.mark.parametrize("d", [30, 700, 2500])
def test_the_smoothness_of_the_mean_is_an_upper_bound_at_every_size(d):
    rows = sparse.diags_array([np.ones(d), np.ones(d - 1)], offsets=[0, 1], format="csr")
    loss = zc.classification_problem(zc.Dataset("chain", rows, (-1) ** np.arange(d)), loss="squared").loss
    exact = 4 * np.cos(np.pi / (2 * d + 1)) ** 2 / d
    assert exact <= loss.mean_lipschitz <= 1.001 * exact


@pytest.mark.parametrize("spread", [2, 1e3])
def test_a_prox_that_may_run_out_of_rounds_is_announced(spread):
    facts = facts_of([(zc.L1(0.1), np.diag([1 / spread, 1, spread]))])
    found = zc.verify(facts, "prox-saga", eta=0.01, batch_size=4)
    for text in (str(found.summary), zc.params(facts, "prox-saga").reason):
        assert ("may miss prox_tol" in text) == (spread > 2)


@pytest.mark.parametrize("epsilon", [1e3, 1e-6])
def test_an_epsilon_that_asks_for_nothing_is_pointed_out(epsilon):
    result = zc.solve_certified(zc.Problem.composite(squares()), "prox-saga", epsilon=epsilon)
    assert result.status == "converged" and ("smaller epsilon" in result.message) == (epsilon > 1)
