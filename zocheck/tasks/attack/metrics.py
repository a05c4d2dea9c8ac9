"""How well a perturbation works, and how small and how structured it is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.network import Network

HALF_LEVEL = 0.5 / 255


@dataclass(frozen=True)
class Fooled:
    """Of the `total` images that the network reads correctly, `count` are misread once perturbed."""

    count: int
    total: int

    @property
    def rate(self) -> float:
        """The success rate; NaN if no image was read correctly."""
        return self.count / self.total if self.total else math.nan


@dataclass(frozen=True)
class AttackReport:
    """Measurements of a feasible perturbation. Norms are in units where white is 1.

    Attributes
    ----------
    loss, objective : float
        The first term of (9), and all of it.
    attacked, unseen : Fooled
        Success on the n images, and on others if they were given. The others are clipped to [0, 1].
    group_sparsity : float
        The share of groups in which no pixel moves by half a level of 255.
    outside : float
        How far a pixel of the x that was given lay outside the box, before projection.
    """

    loss: float
    objective: float
    attacked: Fooled
    unseen: Fooled | None
    group_sparsity: float
    l1: float
    l2: float
    linf: float
    outside: float


def perturbed(images: Images, x: np.ndarray) -> np.ndarray:
    """The pixels with x added, clipped to [0, 1]."""
    return np.clip(images.pixels + x.reshape(images.shape), 0, 1).astype(np.float32)


def fooled(network: Network, images: Images, x: np.ndarray) -> Fooled:
    """Count the successes. An image that was misread before does not count either way."""
    correct = network.predict(images.pixels) == images.labels
    misread = network.predict(perturbed(images, x)) != images.labels
    return Fooled(int(np.sum(correct & misread)), int(correct.sum()))


def group_sparsity(x: np.ndarray, groups: np.ndarray) -> float:
    """The share of groups that vanish in an 8-bit image. No method gives exact zeros in x."""
    return float(np.mean(np.abs(x[groups]).max(axis=1) < HALF_LEVEL))


def zero_threshold(slope: np.ndarray, lower: np.ndarray, upper: np.ndarray, groups: np.ndarray) -> float:
    """A tau_1 above which x = 0 is a strict local minimiser, if the loss has gradient `slope` there.

    The box absorbs the entries of the slope that point out of it. The rest is shared equally among the
    groups that hold each pixel, and a subgradient of the group lasso cancels every share up to tau_1.
    """
    free = np.where(slope > 0, lower < 0, upper > 0)
    shares = slope * free / np.bincount(groups.ravel(), minlength=len(slope))
    return float(np.linalg.norm(shares[groups], axis=1).max())
