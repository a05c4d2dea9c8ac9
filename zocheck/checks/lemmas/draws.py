"""Every way in which the random draws of one step can fall, each with its probability."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numpy as np

from zocheck.errors import InputError
from zocheck.problem.arrays import Array

Answer = TypeVar("Answer")


class Unlistable(InputError):
    """A draw has infinitely many outcomes."""


class Draws:
    """One outcome. A draw that is not yet in `chosen` takes its first option, and leaves the rest open."""

    def __init__(self, chosen: dict[Hashable, int], count: int) -> None:
        self.chosen, self.count = chosen, count
        self.chances: dict[Hashable, Array] = {}

    def draw(self, name: Hashable, chances: Any, case: int | slice = slice(None)) -> int:
        """The option that this draw takes. The cases of the stack that never make it count as taking 0."""
        key = (name, len(chances))
        if key not in self.chances:
            self.chances[key] = np.eye(1, len(chances), dtype=object).repeat(self.count, axis=0)
        self.chances[key][case] = chances
        return self.chosen.setdefault(key, 0)


def outcomes(step: Callable[[Draws], Answer], count: int) -> Iterator[tuple[Answer, Array]]:
    """Run `step` once for each outcome; yield its answer, and its probability in each of `count` cases."""
    waiting: list[dict[Hashable, int]] = [{}]
    while waiting:
        draws = Draws(waiting.pop(), count)
        given = len(draws.chosen)
        answer, taken = step(draws), list(draws.chosen.items())
        for place, (key, _) in enumerate(taken[given:], given):
            options = range(draws.chances[key].shape[1] - 1, 0, -1)
            waiting += [dict(taken[:place]) | {key: option} for option in options]
        yield answer, math.prod((draws.chances[key][:, at] for key, at in taken), start=np.ones(count))


class Dice:
    """Stands in for a NumPy generator, in the draws that have finitely many outcomes."""

    def __init__(self, draws: Draws, name: str, case: int, one: Any) -> None:
        self._draws, self._name, self._case, self._one, self._thrown = draws, name, case, one, 0

    def _throw(self, chances: Any) -> int:
        self._thrown += 1
        return self._draws.draw((self._name, self._thrown), chances, self._case)

    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        options = np.arange(a) if np.ndim(a) == 0 else np.asarray(a)
        chances = self._one * (np.ones(len(options)) if p is None else np.array(p))
        left, picked = list(range(len(options))), []
        for _ in range(1 if size is None else int(np.prod(size))):
            picked.append(left[self._throw(chances[left] / (chances[left].sum() or 1))])
            if not replace:
                left.remove(picked[-1])
        return options[picked[0] if size is None else np.reshape(picked, size)]

    def integers(
        self, low: int, high: int | None = None, size: Any = None, dtype: Any = int, endpoint: bool = False
    ) -> Any:
        low, high = (0, low) if high is None else (low, high)
        return self.choice(np.arange(low, high + endpoint, dtype=dtype), size)

    def permutation(self, x: Any) -> Any:
        return self.choice(x, x if np.ndim(x) == 0 else len(x), replace=False)

    def binomial(self, n: int, p: Any, size: Any = None) -> Any:
        return self.choice(n + 1, size, p=[math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)])

    def random(self, size: Any = None) -> Any:
        return _Coin(self) if size is None else self.__getattr__("random(size)")

    def __getattr__(self, name: str) -> Any:
        raise _continuous(f"rng.{name}")


class _Coin:
    """A uniform number that may only be compared, once."""

    def __init__(self, dice: Dice) -> None:
        self._dice: Dice | None = dice

    def __lt__(self, chance: Any) -> bool:
        dice, self._dice = self._dice, None
        if dice is None:
            raise _continuous("a second comparison of one rng.random()")
        return bool(dice.binomial(1, min(max(chance, 0), 1)))

    def __gt__(self, chance: Any) -> bool:
        return not self < chance

    __le__, __ge__ = __lt__, __gt__


def _continuous(what: str) -> Unlistable:
    return Unlistable(
        f"falsify takes exact expectations, and cannot list the outcomes of {what}; it can for rng.choice, "
        "rng.integers, rng.permutation, rng.binomial and `rng.random() < p`"
    )
