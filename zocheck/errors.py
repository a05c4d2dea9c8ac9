"""The exceptions that zocheck raises on purpose."""

from __future__ import annotations

from typing import Any


class ZocheckError(Exception):
    """Base class; the message is meant for the user."""


class InputError(ZocheckError, ValueError):
    """An argument, option or file cannot be used. The CLI exits with 2."""


class BlackBoxError(ZocheckError, RuntimeError):
    """The black box raised, or returned something that is not a finite number.

    Attributes
    ----------
    sample : int or None
        The index i whose value failed, where it is known.
    result : Result or None
        The last good state, when the failure interrupted `solve`.
    """

    def __init__(self, message: str, sample: int | None = None) -> None:
        super().__init__(message)
        self.sample = sample
        self.result: Any = None


class NonFiniteValue(BlackBoxError):
    """The black box returned NaN or an infinity."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped `solve`; `result` holds the last finished iteration."""

    def __init__(self, result: Any) -> None:
        super().__init__(result.message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.result,), vars(self)
