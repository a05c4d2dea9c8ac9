"""Problem (9): one perturbation, in a few patches, that makes a network misread n images."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from zocheck.errors import InputError
from zocheck.problem import Box, GroupL2, Problem, SquaredL2
from zocheck.problem.arrays import as_count, as_positive
from zocheck.solver.iteration.methods import method_named
from zocheck.solver.iteration.reducers import Full, Svrg
from zocheck.tasks.attack.images import Images, as_images
from zocheck.tasks.attack.loss import Gradient, MarginLoss
from zocheck.tasks.attack.metrics import AttackReport, fooled, group_sparsity
from zocheck.tasks.attack.network import Network

PRINTED_TAU1, PRINTED_TAU2 = 1.0, 2.0
STEP_FRACTION = 0.05


@dataclass(frozen=True, eq=False)
class Attack:
    """An instance of problem (9), made by `attack_problem`. x holds the pixels with the channels first.

    Attributes
    ----------
    problem : Problem
        What to pass to `solve`. Its blocks are the copies of all groups, x for the squared norm, and x
        for the box, so A^T A is diagonal.
    lower, upper : ndarray of shape (d,)
        The box: every attacked image stays in [0, 1], and no pixel moves by more than epsilon.
    groups : int ndarray of shape (groups, pixels in a group)
    """

    problem: Problem
    network: Network
    images: Images
    lower: np.ndarray
    upper: np.ndarray
    groups: np.ndarray
    tau1: float
    tau2: float

    def mu(self, t: int) -> float:
        """The paper's 1/(d sqrt t), but never below the floor that the network's precision sets."""
        return max(1 / (self.problem.d * math.sqrt(t)), self.network.smallest_step)

    def initial_slope(self) -> np.ndarray:
        """The coordinate estimate of the gradient at x = 0, of shape (d,). It costs 2nd queries."""
        mu, n, d = self.mu(1), self.problem.n, self.problem.d
        loss, steps = MarginLoss(self.network, self.images), np.outer([mu, -mu], np.ones(d))
        differences = (np.subtract(*loss.stencil(np.zeros(d), np.array([i]), steps))[0] for i in range(n))
        return sum(differences, np.zeros(d)) / (2 * mu * n)

    def step_length(self, slope: np.ndarray | None = None) -> float:
        """The step that takes x a twentieth of the way to the farthest corner of the box, at first.

        Without `slope`, this calls `initial_slope`, whose queries no `solve` counts.
        """
        steepness = np.linalg.norm(self.initial_slope() if slope is None else slope)
        if steepness == 0:
            raise InputError(
                "the loss is flat at x = 0: the images are all misread already, or the network's outputs "
                "are saturated or rounded. Against rounding, raise mu with --mu-floor 0.2, or "
                "Network(..., mu_floor=0.2)"
            )
        return float(STEP_FRACTION * np.linalg.norm(np.maximum(-self.lower, self.upper)) / steepness)

    def options(self, method: str, step: float, batch_size: int) -> dict[str, Any]:
        """Keywords for `solve` with which every method moves x by about `step` times its estimate.

        ADMM divides the estimate by 1/eta + rho A^T A; each of the two terms gets half of 1/step. An epoch
        of SVRG has n // batch_size steps.
        """
        step, batch_size = as_positive("step", step), as_count("batch_size", batch_size)
        options: dict[str, Any] = {"eta": step, "mu": self.mu}
        parts = method_named(method)
        if parts.is_admm:
            options |= {"eta": 2 * step, "rho": 1 / (2 * step * self.problem.A_norm2)}
        if parts.reducer is not Full:
            options["batch_size"] = batch_size
        if parts.reducer is Svrg:
            options["epoch_length"] = max(1, self.problem.n // batch_size)
        return options

    def feasible(self, x: ArrayLike) -> np.ndarray:
        """The point of the box nearest to x. An ADMM iterate is inside only in the limit."""
        x = np.asarray(x, dtype=float)
        if x.shape != self.lower.shape or not np.isfinite(x).all():
            raise InputError(f"x must be a vector of {len(self.lower)} finite numbers, such as result.x")
        return np.clip(x, self.lower, self.upper)

    def perturbation(self, x: ArrayLike) -> np.ndarray:
        """The feasible x with the axes of one of the given images, in units where white is 1."""
        return self.images.like_source(self.feasible(x))

    def penalty(self, x: np.ndarray) -> float:
        """The group lasso and the squared norm at x, with their weights."""
        return _penalty(x, self.groups, self.tau1, self.tau2)

    def evaluate(
        self, x: ArrayLike, unseen: Images | ArrayLike | None = None, labels: ArrayLike | None = None
    ) -> AttackReport:
        """Measure the feasible perturbation on the attacked images, and on `unseen` ones with `labels`."""
        inside = self.feasible(x)
        loss = self.problem.loss.mean(inside)
        others = None if unseen is None else _as_input(self.network, unseen, labels)
        if others is not None and others.shape != self.images.shape:
            raise InputError(f"the unseen images have shape {others.shape}, the others {self.images.shape}")
        return AttackReport(
            loss=loss,
            objective=loss + self.penalty(inside),
            attacked=fooled(self.network, self.images, inside),
            unseen=None if others is None else fooled(self.network, others, inside),
            group_sparsity=group_sparsity(inside, self.groups),
            l1=float(np.abs(inside).sum()),
            l2=float(np.linalg.norm(inside)),
            linf=float(np.abs(inside).max()),
            outside=float(np.abs(np.asarray(x) - inside).max()),
        )


def attack_problem(
    network: Network | str | os.PathLike[str],
    images: Images | ArrayLike,
    labels: ArrayLike | None = None,
    *,
    epsilon: float = 0.4,
    tau1: float | None = None,
    tau2: float | None = None,
    kernel: int = 3,
    stride: int = 1,
    gradient: Gradient | None = None,
) -> Attack:
    """Build problem (9) for a network and n images.

    Parameters
    ----------
    network : Network, path, "mnist" or "cifar10"
    images : Images, or array of shape (n, height, width), perhaps with a channel axis second or last
        Integers from 0 to 255, or floats in [0, 1].
    labels : int array of shape (n,)
    epsilon : float
        The most that a pixel may move, in units where white is 1.
    tau1, tau2 : float, optional
        The weights of the group lasso and of the squared norm. The defaults are the paper's 1 and 2 times
        the break-even factor: the largest at which no point of the box has a penalty above the loss at 0.
        Every valid perturbation that fools all n images is then at least as good as x = 0.
    kernel, stride : int
        A group is a square of `kernel` pixels a side, through all channels.
    gradient : callable, optional
        True gradients, for checks; see `BlackBox`.

    Returns
    -------
    Attack
        The problem for `solve`, with steps for it and measures of a perturbation.

    Examples
    --------
    >>> attack = zc.attack_problem("mnist", np.zeros((2, 28, 28)), [1, 7], epsilon=0.1)
    >>> attack.problem.d, attack.groups.shape
    (784, (676, 9))
    """
    network = network if isinstance(network, Network) else Network(network)
    images = _as_input(network, images, labels)
    if not 0 < epsilon <= 1:
        raise InputError(f"epsilon must be in (0, 1], where white is 1; got {epsilon}")
    pixels = images.pixels.reshape(len(images), -1)
    lower = np.maximum(-epsilon, -pixels.min(axis=0).astype(float))
    upper = np.minimum(epsilon, 1 - pixels.max(axis=0).astype(float))
    if np.all(lower == upper):
        raise InputError(
            "x = 0 is the only valid perturbation: every pixel is black in one image and white in another"
        )
    groups = patch_groups(images.shape, kernel, stride)
    loss = MarginLoss(network, images).black_box(gradient)
    if tau1 is None or tau2 is None:
        most = _penalty(np.maximum(-lower, upper), groups, PRINTED_TAU1, PRINTED_TAU2)
        factor = loss.mean(np.zeros(len(lower))) / most
        tau1 = factor * PRINTED_TAU1 if tau1 is None else tau1
        tau2 = factor * PRINTED_TAU2 if tau2 is None else tau2
    problem = Problem.composite(loss, [GroupL2(tau1, groups), SquaredL2(tau2), Box(lower, upper)])
    return Attack(problem, network, images, lower, upper, groups, tau1, tau2)


def patch_groups(shape: tuple[int, ...], kernel: int = 3, stride: int = 1) -> np.ndarray:
    """The indices of every patch in an image of `shape` (channels, height, width), one patch a row."""
    if not (1 <= stride <= kernel <= min(shape[1:])):
        raise InputError(
            f"need 1 <= stride <= kernel <= {min(shape[1:])}; got stride {stride}, kernel {kernel}"
        )
    windows = sliding_window_view(np.arange(math.prod(shape)).reshape(shape), (shape[0], kernel, kernel))[0]
    # The last position is added where the stride misses it, so that every pixel is in a group.
    rows, columns = (np.union1d(np.arange(0, size, stride), [size - 1]) for size in windows.shape[:2])
    return windows[np.ix_(rows, columns)].reshape(-1, shape[0] * kernel**2)


def _penalty(x: np.ndarray, groups: np.ndarray, tau1: float, tau2: float) -> float:
    return float(tau1 * np.linalg.norm(x[groups], axis=1).sum() + tau2 * x @ x)


def _as_input(network: Network, images: Images | ArrayLike, labels: ArrayLike | None) -> Images:
    converted = as_images(images, labels, layout=network.layout, pixel_scale=network.pixel_scale)
    network.predict(converted.pixels[:8])
    classes = network.logits(converted.pixels[:1]).shape[1]
    if converted.labels.max() >= classes:
        raise InputError(
            f"there is a label {converted.labels.max()}, but the network has only {classes} classes"
        )
    return converted
