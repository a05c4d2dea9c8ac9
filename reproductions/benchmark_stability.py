"""The verdicts of `verify --local` against the edge of eta that real runs of the solver show.

    python reproductions/benchmark_stability.py --out FILE.json [--drawn 200] [--data a9a:logistic ...]

Rows that FILE.json already holds are kept, so an interrupted benchmark goes on where it stopped.
"""

import argparse
import json
import math
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import zocheck as zc
from zocheck.storage.files import write_json
from zocheck.storage.provenance import environment
from zocheck.tasks.synthetic import cases

DATA = ["a9a:correntropy"] + [
    f"{name}:{loss}" for name in ("a9a", "20news", "w8a", "covtype") for loss in ("logistic", "squared")
]
LINEAR_LOSSES = ("logistic", "squared", "huber", "correntropy")
NEAR = 1e-3
FAR = (3, 300)
WINDOWS = 32


@dataclass(frozen=True)
class Setting:
    """A problem, and every parameter but eta."""

    problem: zc.Problem
    labels: dict
    options: dict

    @property
    def period(self):
        return max(self.problem.n / self.options["batch_size"], self.options.get("epoch_length", 1))


def drawn(seed):
    """Two in three are synthetic, with each shape of A in turn; the others are linear models."""
    rng = np.random.default_rng([seed, 1])
    n, d = round(2 * 60 ** rng.random()), int(rng.integers(2, 11))
    if seed % 3:
        shape, loss = cases.SHAPES[seed // 3 % len(cases.SHAPES)], str(rng.choice(cases.LOSSES))
        scale = 10 ** rng.uniform(-2, 2)
        penalty, weight = str(rng.choice(cases.PENALTIES)), 10 ** rng.uniform(-3, 0)
        problem = cases.make_case(
            seed,
            shape,
            loss,
            n=n,
            d=d,
            blocks=int(rng.integers(1, 3)) if shape in ("identity", "tall") else 1,
            penalty=penalty,
            weight=1 / (0.1 + 30 * weight) if penalty == "box" else weight * scale,
            lipschitz=scale,
        ).problem
        problem.loss.convex = loss == "convex"
    else:
        n, shape, loss = n + 4 * d, ("identity", "tall")[seed // 3 % 2], str(rng.choice(LINEAR_LOSSES))
        rows = rng.normal(size=(n, d)) * rng.lognormal(0, 0.5, (n, 1)) + rng.normal(size=d) * rng.random()
        labels = np.where(rows @ rng.normal(size=d) + 2 * rng.normal(size=n) > 0, 1, -1)
        labels[:2] = -1, 1
        box = zc.classification_problem(zc.Dataset("drawn", rows, labels), loss=loss).loss
        penalty, weight = "l1", 10 ** rng.uniform(-4, -1)
        fused = [(zc.L1(weight), np.diff(np.eye(d), axis=0))] * (shape == "tall")
        problem, scale = zc.Problem.composite(box, [zc.L1(weight), *fused]), np.mean(rows**2)
    methods = ["saga-admm", "svrg-admm"] * 2 + ["prox-saga", "prox-svrg"] * (problem.maps is not None)
    method, b = str(rng.choice(methods)), int(np.clip(round(n ** rng.uniform(-0.15, 1.15)), 1, n))
    options = {"method": method, "batch_size": b}
    if method in ("saga-admm", "svrg-admm"):
        options["rho"] = float(scale * 10 ** rng.uniform(-4, 2))
    if method in ("svrg-admm", "prox-svrg"):
        options["epoch_length"] = max(2, round(n / b * 2 ** rng.uniform(-1, 1)))
    return Setting(problem, {"shape": shape, "loss": loss, "penalty": penalty}, options)


def data_set(name):
    data, loss = name.split(":")
    problem = zc.classification_problem(zc.load_dataset(data), loss=loss)
    return Setting(problem, {"loss": loss}, {"method": "saga-admm", "batch_size": 20, "rho": 0.01})


def fails(setting, eta, start, steps, seed, home=None, must_settle=False):
    """Whether a real run diverges, ends far from `home`, or its steps have grown or still jump about.

    A run that creeps, swings slowly or is still on its way has not failed, unless it `must_settle`: then
    its steps have to halve, and stay so between bursts. Any other run is stopped, as settled, once its
    steps have shrunk 10,000-fold.
    """
    window = math.ceil(max(steps / WINDOWS, setting.period / 2))
    moves, turns, trail = [], [], deque([start["x0"]], maxlen=window + 1)
    last, size, settled = 0.0, max(np.linalg.norm(start["x0"]), 1.0), False

    def watch(progress):
        nonlocal last, settled
        move = progress.x - trail[-1]
        trail.append(progress.x.copy())
        moves.append(move @ move)
        turns.append(np.sum((move - last) ** 2))
        last = move
        if len(moves) % min(window, 256) or len(moves) < min(2 * window, 512):
            return False
        ratio = np.mean(moves[-window:]) / (np.mean(moves[: min(window, 64)]) + 1e-300)
        settled = ratio <= 1e-8 and not must_settle
        return settled or not ratio < 1e6

    with np.errstate(all="ignore"):
        try:
            quietly = {"tol": 0, "monitor": False, "progress": False, "callback": watch}
            result = zc.solve(
                setting.problem,
                **setting.options,
                **start,
                **quietly,
                eta=eta,
                mu=1e-5,
                max_iter=steps,
                seed=seed,
            )
        except zc.BlackBoxError:
            return True
    strayed = home is not None and np.linalg.norm(trail[-1] - home) > 300 * NEAR * size
    if result.status == "diverged" or strayed:
        return True
    tail = max(1, min(len(moves) // 4, 4 * window))
    first, late = np.mean(moves[:window]), np.mean(moves[-tail:])
    travels = np.sum((trail[-1] - trail[0]) ** 2) > 4 * np.sum(moves[-window:])
    jumps = late > first / 4 and (must_settle or (np.mean(turns[-tail:]) > late / 4 and not travels))
    return bool(not settled and (late > 1e4 * first or jumps))


def examine(setting, steps, seeds):
    """Ask for the verdicts, then try them with the solver."""
    problem, began = setting.problem, time.process_time()
    certificate = zc.verify(problem, **setting.options, eta=0.3, local=True)
    local, rng = certificate.local, np.random.default_rng(0)
    row = {"n": problem.n, "d": problem.d, **setting.labels, **setting.options}
    row |= {"stable": local.stable_below, "unstable": local.unstable_above, "limit": local.limit}
    row |= {"passes": round(local.queries / (2 * problem.n * problem.d), 1)}
    row |= {"seconds": round(time.process_time() - began, 1), "wrong": []}

    if certificate.eta_limit:
        row["certified"] = eta = min(0.999 * certificate.eta_limit, 1e3 / certificate.facts.lipschitz)
        verdict = zc.verify(certificate.facts, **setting.options, eta=eta)
        row |= {"theorem": verdict.theorem}
        for seed, radius in enumerate(FAR[:seeds]):
            start = {"x0": radius * rng.normal(size=problem.d), "dual0": rng.normal(size=problem.p)}
            if verdict.verdict == "certified" and fails(setting, eta, start, steps, seed):
                row["wrong"].append(f"certified {eta:g}")
    if local.solution is None:
        return row | {"close": False, "reason": local.reason}

    solution = local.solution
    size = NEAR * max(np.linalg.norm(solution.x), 1.0) / math.sqrt(problem.d)

    def fails_nearby(eta, seed=0, patience=1, must_settle=False):
        x0 = solution.x + size * np.random.default_rng(seed).normal(size=problem.d)
        return fails(
            setting,
            eta,
            {"x0": x0, "y0": solution.y, "dual0": solution.dual},
            patience * steps,
            seed,
            solution.x,
            must_settle,
        )

    low, high = local.stable_below, local.unstable_above
    tried = {eta: fails_nearby(eta, seed) for seed, eta in enumerate([low, low / 5][:seeds]) if eta}
    row["wrong"] += [f"stable {eta:g}" for eta, failed in tried.items() if failed]
    etas = [high, 5 * high][:seeds] if high else [share / local.curvature for share in (1, 0.05)]
    patience = 4 if high else 20  # If every step is unstable, a short one leaves slowly.
    tried = {eta: fails_nearby(eta, seed, patience, True) for seed, eta in enumerate(etas) if eta < math.inf}
    row["wrong"] += [f"unstable {eta:g}" for eta, failed in tried.items() if not failed]
    if not high:
        return row | {"edge": 0.0 if all(tried.values()) else None, "close": all(tried.values())}
    longest = 0.9e3 / local.curvature
    edge = math.inf if low >= longest else real_edge(fails_nearby, low or 1e-6 * longest, min(high, longest))
    close = (low >= longest) if edge == math.inf else (edge / 2 <= low and high <= 2 * edge)
    return row | {"edge": edge, "close": close}


def real_edge(fails_at, low, high):
    """Bisect to within 10%. The ends count as settling and as failing only once a run has shown it."""
    ends = low, high
    while high > 1.2 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if fails_at(middle) else (middle, high)
    if high == ends[1] and not fails_at(high, patience=4):
        return math.inf
    return 0.0 if low == ends[0] and fails_at(low) else math.sqrt(low * high)


def summary(rows):
    wrong = [word.split()[0] for row in rows for word in row["wrong"]]
    return {
        "problems": len(rows),
        "with_certified_step": sum(row.get("theorem") not in (None, "C") for row in rows),
        "wrong": {kind: wrong.count(kind) for kind in ("certified", "stable", "unstable")},
        "undecided_only_near_the_edge": sum(row["close"] for row in rows),
        "unstable_at_every_step": sum(row["unstable"] == 0 for row in rows),
        "nothing_measured": sum("reason" in row for row in rows),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drawn", type=int, default=200, help="how many problems to draw")
    parser.add_argument("--first", type=int, default=1000, help="the seed of the first")
    parser.add_argument("--data", nargs="*", default=DATA, metavar="NAME:LOSS")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    rows = json.loads(arguments.out.read_text())["rows"] if arguments.out.exists() else {}
    seeds = range(arguments.first, arguments.first + arguments.drawn)
    with threadpool_limits(limits=1):
        for name in (name for name in [*map(str, seeds), *arguments.data] if name not in rows):
            if name.isdigit():
                setting = drawn(int(name))
                rows[name] = examine(setting, round(max(1000, 30 * setting.period)), seeds=2)
            else:
                setting = data_set(name)
                rows[name] = examine(
                    setting, round(np.clip(60_000, 6 * setting.period, 15 * setting.period)), seeds=1
                )
            print(name, rows[name], flush=True)
            totals = summary(list(rows.values()))
            write_json(arguments.out, {"version": 1, "environment": environment(), **totals, "rows": rows})
    totals = summary(list(rows.values()))
    print(json.dumps(totals, indent=2))
    raise SystemExit(any(totals["wrong"].values()))


if __name__ == "__main__":
    main()
