"""The parameters that a certificate speaks of."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zocheck.errors import InputError
from zocheck.problem.arrays import as_count, as_positive
from zocheck.solver import Settings
from zocheck.symbolic import corrected

PARAMETERS = ("eta", "rho", "batch_size", "epoch_length", "h", "r", "mu", "prox_tol")
COUNTS = ("batch_size", "epoch_length")
PROXIMAL_TWINS = {"svrg-admm": "prox-svrg", "saga-admm": "prox-saga"}
_ADMM_TWINS = {twin: method for method, twin in PROXIMAL_TWINS.items()}


@dataclass(frozen=True)
class Choice:
    """Parameters of `solve`, by its names. None is a value still to be chosen; for `r` it is G = I."""

    method: str
    eta: Any = None
    rho: Any = None
    batch_size: Any = None
    epoch_length: Any = None
    h: Any = None
    r: Any = None
    mu: Any = None
    prox_tol: Any = None

    @property
    def is_admm(self) -> bool:
        return self.method in PROXIMAL_TWINS

    @property
    def sampling(self) -> corrected.Sampling:
        return corrected.sampling(_ADMM_TWINS.get(self.method, self.method))

    @property
    def has_epochs(self) -> bool:
        return self.sampling is corrected.SVRG

    def checked(self) -> Choice:
        """The same choice in plain numbers, or an `InputError` that names the bad one.

        What the method has no use for is dropped, as `solve` ignores it.
        """
        if not isinstance(self.method, str) or self.method not in (*PROXIMAL_TWINS, *_ADMM_TWINS):
            raise InputError(
                f"Certificates exist for prox-svrg, prox-saga, svrg-admm and saga-admm only, "
                f"not for {self.method!r}."
            )
        if self.epoch_length is not None and not self.has_epochs:
            raise InputError(f"epoch_length is for svrg-admm and prox-svrg; {self.method} has no epochs")
        if callable(self.mu) or np.ndim(self.mu):
            raise InputError("the theorems hold for one fixed mu, so give a number")
        given = {name: value for name, value in vars(self).items() if value is not None and name != "method"}
        values: dict[str, Any] = {
            name: (as_count if name in COUNTS else as_positive)(name, given[name]) for name in given
        }
        values.update(dict.fromkeys(("prox_tol",) if self.is_admm else ("rho", "h", "r")))
        return replace(self, **values)

    def noisiest(self, n: int) -> Choice:
        """With the open sizes at their worst, and eta and rho at 1, to read off the price of sampling."""
        sizes = replace(self, batch_size=self.batch_size or 1, epoch_length=self.epoch_length or n)
        return replace(sizes, eta=1.0, rho=1.0)

    def options(self) -> dict[str, Any]:
        """The keywords of `solve` that are set."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def settings(self) -> Settings:
        """A complete choice, for the solver's `Stepper` and the numerical checks."""
        unused: dict[str, Any] = {} if self.is_admm else {"rho": 1.0, "h": 1.0}
        return Settings(**{**unused, **self.options()})


def significant(values: Any, digits: int) -> Any:
    """Round positive numbers, so that what is printed is exactly what was judged."""
    with np.errstate(all="ignore"):
        exponent = digits - 1 - np.floor(np.log10(values))
        up, down = 10.0 ** np.maximum(exponent, 0), 10.0 ** np.maximum(-exponent, 0)
        return np.round(values * up / down) * down / up
