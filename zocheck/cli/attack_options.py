"""The options of `zocheck reproduce figure2` that point the attack at another network or other images."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from zocheck.cli.common import given_options
from zocheck.errors import InputError

if TYPE_CHECKING:
    from zocheck.studies.attack.targets import Target
    from zocheck.tasks.attack.network import Network


def _option(metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(
        metavar=metavar, help=text, rich_help_panel="Your own attack (figure2, figure3)", **limits
    )


@dataclass(frozen=True)
class AttackOptions:
    """With none of these, the study is the paper's."""

    model: Annotated[str | None, _option("FILE.onnx", "The classifier to attack.")] = None
    images: Annotated[
        str | None, _option("FILE.npz", "Arrays `images` and `labels`; or mnist, cifar10 or digits.")
    ] = None
    layout: Annotated[str | None, _option("nchw|nhwc", "The model's axes, if their sizes leave doubt.")] = (
        None
    )
    pixel_scale: Annotated[float | None, _option("S", "The value of white for the model; 1 by default.")] = (
        None
    )
    pixel_mean: Annotated[str | None, _option("M[,M,M]", "Subtracted from the scaled pixels.")] = None
    pixel_std: Annotated[str | None, _option("S[,S,S]", "What the result is then divided by.")] = None
    output: Annotated[str | None, _option("NAME|N", "The model's output that holds the logits.")] = None
    mu_floor: Annotated[
        float | None, _option("MU", "The least probe, with white as 1. Raise it if the loss is flat.")
    ] = None
    tau1: Annotated[float | None, _option("W", "The weight of the group lasso; tau_2 is twice that.")] = None
    label: Annotated[int | None, _option("CLASS", "The class to attack.", min=0)] = None
    samples: Annotated[int | None, _option("N", "Images to attack at once.", min=1)] = None
    batch_size: Annotated[int | None, _option("B", "Images in a mini-batch.", min=1)] = None
    epsilon: Annotated[float | None, _option("E", "The most a pixel may move, with white as 1.")] = None
    iterations: Annotated[int | None, _option("T", "The budget of each run.", min=1)] = None
    seeds: Annotated[int | None, _option("K", "Runs of each stochastic method.", min=1)] = None

    def target(self, quick: bool = False) -> Target | None:
        """What to attack; None for the paper's study."""
        if not given_options(self):
            return None
        from zocheck.studies.attack.targets import own_target

        if self.tau1 is not None and not 0 < self.tau1 < math.inf:
            raise InputError(f"--tau1 must be a positive number, not {self.tau1}")
        target = own_target(self._network(), self.model, self.images, quick)
        names = ("label", "samples", "batch_size", "epsilon", "iterations", "seeds", "tau1", "mu_floor")
        chosen = {name: value for name in names if (value := getattr(self, name)) is not None}
        target = replace(target, **chosen)
        if self.batch_size is not None and self.batch_size > target.samples:
            raise InputError(f"--batch-size {self.batch_size} exceeds the {target.samples} images to attack")
        return replace(target, batch_size=min(target.batch_size, target.samples))

    def _network(self) -> Network | None:
        from zocheck.tasks.attack.network import Network

        if self.model is None:
            of_a_network = ("--layout", "--pixel-scale", "--pixel-mean", "--pixel-std", "--output")
            if given := [option for option in given_options(self) if option in of_a_network]:
                raise InputError(f"{given[0]} describes a network: name it with --model")
            return None
        return Network(
            self.model,
            layout=self.layout,
            pixel_scale=1.0 if self.pixel_scale is None else self.pixel_scale,
            mean=_numbers("--pixel-mean", self.pixel_mean or "0"),
            std=_numbers("--pixel-std", self.pixel_std or "1"),
            output=self.output,
            mu_floor=self.mu_floor,
        )


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers separated by commas, not {text!r}") from None
