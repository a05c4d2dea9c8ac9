"""How well the probes estimate L, and whether they refuse what is true, on drawn losses with a known L."""

import argparse
import json
import time
from collections import Counter, defaultdict

import numpy as np

import zocheck as zc
from zocheck.certify.facts import problem_facts

# Each profile with its largest curvature.
CONVEX = {
    "square": (lambda u: u * u / 2, 1),
    "Huber": (lambda u: np.where(abs(u) < 1, u * u / 2, abs(u) - 0.5), 1),
    "pseudo-Huber": (lambda u: np.sqrt(1 + u * u) - 1, 1),
    "logistic": (lambda u: np.logaddexp(0, u), 0.25),
    "log cosh": (lambda u: np.logaddexp(u, -u), 1),
    "squared hinge": (lambda u: np.maximum(u, 0) ** 2 / 2, 1),
}
NONCONVEX = {
    "Cauchy": (lambda u: np.log1p(u * u) / 2, 1),
    "cosine": (lambda u: 1 - np.cos(u), 1),
    "correntropy": (lambda u: (1 - np.exp(-u * u)) / 2, 1),
    "sigmoid": (lambda u: (1 + np.tanh(u / 2)) / 2, 1 / 108**0.5),
}
PROFILES = CONVEX | NONCONVEX


def draw(seed):
    """A description, the black box's function and sizes, its true L, and whether it is convex."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    name, n, d = pick(*PROFILES), pick(1, 2, 20, 500), pick(1, 2, 5, 30)
    scale, digits = pick(1, 1, 1, 1e-3, 30, 1e3), pick("float64", "float64", "float32", "two decimals")
    centre = pick(0, 0, 10, 100, 1e3) / min(scale, 1)
    height = 1 if digits == "two decimals" else pick(1, 1, 1e-6, 1e6)
    level, dtype = pick(0, 0, 100), np.float32 if digits == "float32" else float
    rows = (scale * rng.normal(size=(n, d))).astype(dtype)
    offsets = (rows @ (centre * rng.choice([-1, 1], d)) + rng.normal(size=n)).astype(dtype)
    profile, curvature = PROFILES[name]

    def values(points, idx):
        found = height * (level + profile(np.sum(rows[idx] * points.astype(dtype), axis=1) - offsets[idx]))
        return np.round(found, 2) if digits == "two decimals" else found

    label = {"seed": seed, "loss": name, "n": n, "d": d, "scale": scale, "centre": centre, "digits": digits}
    L = height * curvature * (rows.astype(float) ** 2).sum(axis=1).max()
    return label, (values, n, d), L, name in CONVEX


@np.errstate(all="ignore")
def facts(box, **declared):
    return problem_facts(zc.Problem.composite(zc.BlackBox(*box, batched=True, **declared), [zc.L1(0.01)]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1000)
    arguments, counts = parser.parse_args(), defaultdict(Counter)
    for seed in range(arguments.seed, arguments.seed + arguments.cases):
        label, box, L, convex = draw(seed)
        share, true = facts(box).lipschitz / L, facts(box, lipschitz=L, convex=convex)
        bins = ("under half", "half to 1", "1 to 2", "over 2", "refused")
        outcome = bins[np.searchsorted([0.5, 1, 2, np.inf], share, side="right")]
        refuted = [one.detail for one in (true.hypotheses[0], true.convex) if one and one.status == "fails"]
        row = counts[f"{'convex' if convex else 'nonconvex'}, {label['digits']}"]
        row.update(["cases", outcome, *["true declaration refuted"] * bool(refuted)])
        if outcome != "1 to 2" or refuted:
            print(json.dumps(label), f"estimate / L = {share:.3g}", *refuted, flush=True)
    for name, row in sorted(counts.items()):
        print(name, dict(row))
    print(f"{time.process_time():.0f} CPU-seconds")


if __name__ == "__main__":
    main()
