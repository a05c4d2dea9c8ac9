"""What the attack study attacks, and with what budget."""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from zocheck.errors import InputError
from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.network import Network
from zocheck.tasks.attack.sources import load_images

MOST_UNSEEN = 1000
_SHIPPED_FOR = {"mnist": "mnist", "digits": "mnist", "cifar10": "cifar10"}
_TITLES = {"mnist": "MNIST", "cifar10": "CIFAR-10", "digits": "UCI digits, enlarged"}


@dataclass(frozen=True, eq=False)
class Target:
    """A network, its images and a budget.

    Attributes
    ----------
    model, source : str
        What `Network` and `load_images` take.
    network : Network or None
        The opened model, if it is not a shipped one as it stands.
    label : int or None
        The class to attack; by default the one with the most images that the network reads correctly.
    samples : int
        n: the first so many images of that class that the network reads correctly.
    seeds, sweep_seeds : int
        Runs of each stochastic method at the main settings, and in each row of a shipped network's sweep.
    tau1 : float or None
        The main weight of the group lasso; tau_2 is twice that. By default that of `attack_problem`.
    mu_floor : float or None
        As for `Network`, if that is a shipped one.
    shown : tuple of str
        The methods whose perturbations are in Figure 3.
    other_labels : tuple of int
        The classes that the sweep attacks too.
    """

    model: str
    source: str
    network: Network | None = None
    label: int | None = None
    samples: int = 20
    batch_size: int = 4
    epsilon: float = 0.4
    iterations: int = 40
    seeds: int = 3
    sweep_seeds: int = 3
    tau1: float | None = None
    mu_floor: float | None = None
    shown: tuple[str, ...] = ("svrg-admm", "saga-admm")
    other_labels: tuple[int, ...] = ()

    @property
    def shipped(self) -> bool:
        return self.model in _SHIPPED_FOR.values()

    @property
    def title(self) -> str:
        images = _TITLES.get(self.source, Path(self.source).name)
        return images if self.shipped else f"{Path(self.model).name} on {images}"

    @property
    def suffix(self) -> str:
        """The ending of file names, which keeps these results apart from those of the paper's study."""
        stems = dict.fromkeys(Path(name).stem for name in (self.model, self.source))
        return re.sub(r"[^\w-]", "_", "".join(f"-{stem}" for stem in stems))

    def open(self) -> Network:
        return self.network or Network(self.model, mu_floor=self.mu_floor)

    def images(self) -> Images:
        if self.network is None:
            return load_images(self.source)
        return load_images(self.source, layout=self.network.layout, pixel_scale=self.network.pixel_scale)


@dataclass(frozen=True, eq=False)
class Selection:
    """Row numbers of the attacked images and of other correctly read ones of their class."""

    label: int
    attacked: np.ndarray
    unseen: np.ndarray
    accuracy: float


PAPER = (
    Target("mnist", "mnist", label=1, iterations=240, tau1=1 / 20, other_labels=(0, *range(2, 10))),
    Target(
        "cifar10",
        "cifar10",
        label=0,
        samples=30,
        batch_size=5,
        iterations=320,
        seeds=2,
        tau1=1 / 30,
        shown=("saga-admm",),
        other_labels=tuple(range(1, 10)),
    ),
)
QUICK = Target("mnist", "digits", label=0, samples=4, batch_size=2, iterations=24, seeds=1, sweep_seeds=1)


def own_target(network: Network | None, model: str | None, source: str | None, quick: bool) -> Target:
    """The default settings for a network, for images, or for both; the missing one is a standard one."""
    if model is None:
        if source not in _SHIPPED_FOR:
            raise InputError("name the network with --model, or choose --images mnist, cifar10 or digits")
        model = _SHIPPED_FOR[source]
    source = source or _standard_images(network or Network(model), quick)
    like = QUICK if quick else next((target for target in PAPER if target.source == source), None)
    if like is None:
        return Target(model, source, network)
    label = like.label if source in _SHIPPED_FOR else None
    own = replace(like, model=model, source=source, network=network, label=label, other_labels=())
    if network is None:
        return own
    iterations = (
        like.iterations // 2 if quick else Target.iterations
    )  # Without true gradients, runs are dear.
    seeds = like.seeds if quick else Target.seeds
    return replace(own, tau1=None, iterations=iterations, seeds=seeds, shown=Target.shown)


def select(target: Target, network: Network, images: Images) -> Selection:
    """Pick the images by their order alone."""
    correct = network.predict(images.pixels) == images.labels
    label = target.label
    if label is None:
        label = int(np.bincount(images.labels[correct], minlength=1).argmax())
    rows = np.flatnonzero(correct & (images.labels == label))
    if len(rows) < target.samples:
        raise InputError(
            f"the network reads {len(rows)} images of class {label} correctly, and the attack needs "
            f"{target.samples}. Its accuracy on all {len(images)} is {correct.mean():.1%}: if that is too "
            "low, check the pixel scale, mean and std; otherwise lower --samples or change --label"
        )
    recalls = [correct[images.labels == each].mean() for each in np.unique(images.labels)]
    if len(recalls) > 1 and sum(recalls) < 1.3:
        warnings.warn(
            f"the network reads {correct.mean():.1%} of the images correctly, hardly better than by naming "
            "one class, so the verdicts say nothing of it; check --pixel-scale, --pixel-mean and --pixel-std",
            stacklevel=2,
        )
    return Selection(
        label, rows[: target.samples], rows[target.samples :][:MOST_UNSEEN], float(correct.mean())
    )


def _standard_images(network: Network, quick: bool) -> str:
    pixels = math.prod(size or 0 for size in network.input_shape[1:])
    if pixels == 28 * 28:
        return "digits" if quick else "mnist"
    if pixels == 3 * 32 * 32:
        return "cifar10"
    raise InputError("the network fits neither MNIST nor CIFAR-10: give its images with --images FILE.npz")
