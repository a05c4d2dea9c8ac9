"""What a study asks for, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class Record:
    """What the function of a run returns.

    Attributes
    ----------
    arrays : mapping of str to ndarray
        Curves and iterates, of numeric types.
    facts : mapping
        Plain values that JSON can hold. NaN and the infinities come back as None.
    diverged : bool
        The run went as it should, and showed that these parameters do not work.
    """

    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    diverged: bool = False


@dataclass(frozen=True, eq=False)
class Job:
    """The call ``function(data, **parameters)``, or ``function(**parameters)`` if there is no data.

    Attributes
    ----------
    function : callable
        Defined at the top level of a module. That module, and all that it imports from its own package
        and from zocheck, is the code in the cache key; so keep drawing code in another module.
    parameters : mapping
        Plain values, the seed among them.
    data : object
        Arrays, sparse matrices, bytes and plain values, alone or nested in sequences, mappings and
        dataclasses. It is keyed by content and sent to the workers, which therefore need no files.
    label : str
        Names the run in messages. It is not in the key.
    """

    function: Callable[..., Record]
    parameters: Mapping[str, Any]
    data: Any = None
    label: str = ""

    def __str__(self) -> str:
        return self.label or f"{self.function.__name__} {dict(self.parameters)}"


@dataclass(frozen=True)
class Outcome:
    """How a run ended. A failed one has an `error`, and neither arrays nor facts.

    `environment` holds the versions and hardware of the process that computed it, and `cpu_seconds`
    its whole cost there. `cached` says that this was in an earlier call.
    """

    status: Literal["done", "diverged", "failed"]
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    error: str = ""
    environment: Mapping[str, Any] = field(default_factory=dict)
    cpu_seconds: float = 0.0
    cached: bool = False
