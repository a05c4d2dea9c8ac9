"""Nonlinear regressions: NIST's reference problems, and drawn ones of sixteen common models."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import sympy
from scipy import optimize

from zocheck.problem.arrays import Array


@dataclass(frozen=True)
class Fit:
    """Minimise the squares of model(b, *inputs) - response, from `start`. `answer` is near the best b."""

    name: str
    model: Callable[..., Array]
    inputs: Array
    response: Array
    start: Array
    answer: Array
    bounds: tuple[Array, Array] | None = None

    def residuals(self, b: Array, idx: Array | slice = slice(None)) -> Array:
        """For one b, or for one in each row."""
        with np.errstate(all="ignore"):
            return self.model(b.T, *self.inputs[:, idx]) - self.response[idx]

    def squares(self, b: Array) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(np.sum(self.residuals(b) ** 2), nan=np.inf, posinf=np.inf))

    def polished(self, b: Array) -> float:
        """The sum of squares that `least_squares` reaches from b, with tight tolerances."""
        bounds, size = self.bounds or (-np.inf, np.inf), np.abs(self.answer)
        tight = {"ftol": 1e-14, "xtol": 1e-14, "gtol": None, "jac": "cs", "max_nfev": 400}
        b, scaled = np.clip(b, *bounds), (bounds[0] / size, bounds[1] / size)
        with np.errstate(all="ignore"), suppress(ValueError):  # The Jacobian may overflow.
            found = optimize.least_squares(
                lambda u: self.residuals(u * size), b / size, bounds=scaled, **tight
            )
            b = min(b, found.x * size, key=self.squares)
        return self.squares(b)

    @cached_property
    def least(self) -> float:
        return self.polished(self.answer)

    def bounded(self, j: int) -> "Fit":
        """With b_j held a tenth short of the answer, and the start moved inside."""
        lower, upper = np.full((2, len(self.start)), [[-np.inf], [np.inf]])
        (upper if self.answer[j] > 0 else lower)[j] = 0.9 * self.answer[j]
        return replace(self, start=np.clip(self.start, lower, upper), bounds=(lower, upper))


def compiled(formula: str, d: int, inputs: str = "x") -> Callable[..., Array]:
    arguments = [sympy.symbols(f"b1:{d + 1}"), *sympy.symbols(inputs, seq=True)]
    return sympy.lambdify(arguments, sympy.sympify(formula.replace("arctan", "atan")))


def nist(folder: Path) -> Iterator[Fit]:
    """Each file of the Statistical Reference Datasets, from both of its starts."""
    for path in sorted(folder.glob("*.dat")):
        text = path.read_text()
        left, formula = re.findall(r"^ +(y|log\[y\]) += (.*?)\+ +e\s*$", text, re.M | re.S)[0]
        values = np.array([row.split() for row in re.findall(r"^ +b\d+ += (.*)", text, re.M)], float)
        names, *rows = text.rpartition("Data:")[2].strip().splitlines()
        data = np.loadtxt(rows).T
        formula = " ".join(formula.replace("[", "(").replace("]", ")").split())
        model = compiled(formula, len(values), " ".join(names.split()[1:]))
        response = data[0] if left == "y" else np.log(data[0])
        for k in (0, 1):
            yield Fit(f"{path.stem} {k + 1}", model, data[1:], response, values[:, k], values[:, 2])


MODELS = {
    "decay": ("b1*exp(-b2*x) + b3", [5, 0.4, 1]),
    "two decays": ("b1*exp(-b2*x) + b3*exp(-b4*x)", [3, 1.5, 1, 0.2]),
    "saturation": ("b1*(1 - exp(-b2*x))", [8, 0.5]),
    "Michaelis-Menten": ("b1*x/(b2 + x)", [4, 20]),
    "Hill": ("b1 + b2*x**b3/(b4**b3 + x**b3)", [0.5, 4, 2.5, 3]),
    "Gompertz": ("b1*exp(-b2*exp(-b3*x))", [10, 5, 0.5]),
    "Weibull": ("b1 - b2*exp(-b3*x**b4)", [7, 6, 0.02, 2.3]),
    "Richards": ("b1*(1 + exp(b2 - b3*x))**(-1/b4)", [7, 4, 0.9, 1.5]),
    "Lorentzian": ("b1/(1 + ((x - b2)/b3)**2) + b4 + b5*x", [6, 5, 1.5, 1, 0.1]),
    "two peaks": ("b1*exp(-((x - b2)/b3)**2) + b4*exp(-((x - b5)/b6)**2)", [4, 3, 1.5, 3, 7, 1.5]),
    "Antoine": ("b1*exp(-b2/(x + b3))", [900, 120, 25]),
    "rational": ("(b1 + b2*x + b3*x**2)/(1 + b4*x + b5*x**2)", [1, 3, 0.8, 0.3, 0.1]),
    "power": ("b1*x**b2 + b3", [2, 0.6, 3]),
    "ringing": ("b1*exp(-b2*x)*cos(b3*x + b4)", [3, 0.25, 0.9, 0.5]),
    "absorption": ("b1*(exp(-b2*x) - exp(-b3*x))", [10, 0.2, 1.4]),
    "step": ("b1 + b2*atan((x - b3)/b4)", [3, 2, 5, 0.8]),
}


def drawn(seed: int) -> Iterator[Fit]:
    """Each model with its own n, noise and units, from starts that are off by up to 1.5 and 10 times."""
    rng = np.random.default_rng(seed)
    for name, (formula, usual) in MODELS.items():
        d, plain = len(usual), compiled(formula, len(usual))
        truth, x = usual * rng.uniform(0.8, 1.25, d), np.linspace(0.1, 10, rng.integers(3 * d + 2, 100))
        response = plain(truth, x)
        response += response.std() * 10 ** rng.uniform(-4, -1.3) * rng.normal(size=len(x))
        units, height = 10 ** rng.uniform(-4, 4, d), 10 ** rng.uniform(-3, 3)

        def model(b: Array, x: Array, plain=plain, units=units, height=height) -> Array:
            return height * plain((b.T / units).T, x)

        for kind, factor in (("near", 1.5), ("far", 10)):
            start = units * truth * factor ** rng.uniform(-1, 1, d)
            yield Fit(f"{name} {seed} {kind}", model, x[None], height * response, start, units * truth)
