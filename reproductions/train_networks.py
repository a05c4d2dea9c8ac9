"""Train the two target networks of the attack and write them as ONNX.

    python reproductions/train_networks.py mnist cifar10

One attack gradient costs 2d forward passes, so the networks are built for few multiply-adds: they
downsample early and keep their parameters at low resolution. The recipe is fixed, the last epoch is
kept, and the test images are read only after the file is written.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import nn
from torch.nn import functional

BATCH = 128
CLASSES = 10


@dataclass(frozen=True)
class Layer:
    """A convolution, followed by batch normalisation and a ReLU."""

    channels: int
    kernel: int = 3
    stride: int = 1
    padding: int = 1


@dataclass(frozen=True)
class Recipe:
    """An architecture and how it is trained. The first layer is not padded, so centring folds into it."""

    layers: tuple[Layer, ...]
    epochs: int
    learning_rate: float
    weight_decay: float


RECIPES = {
    "mnist": Recipe(
        (Layer(16, 4, 2, 0), Layer(32, stride=2), Layer(32), Layer(64, stride=2), Layer(128, 4, 1, 0)),
        epochs=30,
        learning_rate=0.15,
        weight_decay=3e-4,
    ),
    "cifar10": Recipe(
        (
            Layer(32, 4, 2, 0),
            Layer(48, stride=2),
            Layer(48),
            Layer(80, stride=2),
            Layer(80),
            Layer(128, stride=2),
        ),
        epochs=40,
        learning_rate=0.15,
        weight_decay=5e-4,
    ),
}


def build(recipe: Recipe, shape: tuple[int, ...]) -> nn.Sequential:
    """The untrained network for centred images of `shape` (channels, height, width)."""
    modules: list[nn.Module] = []
    channels = shape[0]
    for layer in recipe.layers:
        convolution = nn.Conv2d(
            channels, layer.channels, layer.kernel, layer.stride, layer.padding, bias=False
        )
        modules += [convolution, nn.BatchNorm2d(layer.channels), nn.ReLU(inplace=True)]
        channels = layer.channels
    features = nn.Sequential(*modules).eval()(torch.zeros(1, *shape)).numel()
    return nn.Sequential(*modules, nn.Flatten(), nn.Linear(features, CLASSES))


def warp(images: torch.Tensor) -> torch.Tensor:
    """Small random affine maps, for digits."""
    spread = torch.tensor([[0.12, 0.2, 0.14], [0.2, 0.12, 0.14]])
    maps = torch.eye(2, 3) + spread * (2 * torch.rand(len(images), 2, 3) - 1)
    grid = functional.affine_grid(maps, list(images.shape), align_corners=False)
    return functional.grid_sample(images, grid, align_corners=False)


def shift_and_flip(images: torch.Tensor, reach: int = 3) -> torch.Tensor:
    """Random whole-pixel shifts and mirror images, for photographs."""
    count, _, height, width = images.shape
    windows = functional.pad(images, (reach,) * 4, mode="reflect").unfold(2, height, 1).unfold(3, width, 1)
    rows, columns = torch.randint(2 * reach + 1, (2, count))
    shifted = windows[torch.arange(count), :, rows, columns]
    shifted[::2] = shifted[::2].flip(-1)
    return shifted


def train(recipe: Recipe, pixels: np.ndarray, labels: np.ndarray, seed: int) -> nn.Sequential:
    """SGD with Nesterov momentum and a triangular learning rate, in bfloat16."""
    torch.manual_seed(seed)
    images, targets = torch.from_numpy(pixels), torch.from_numpy(labels)
    augment = warp if images.shape[1] == 1 else shift_and_flip
    model = build(recipe, pixels.shape[1:]).to(memory_format=torch.channels_last).train()
    optimiser = torch.optim.SGD(
        model.parameters(),
        recipe.learning_rate,
        0.9,
        weight_decay=recipe.weight_decay,
        nesterov=True,
        fused=True,
    )
    batches = len(images) // BATCH
    steps = recipe.epochs * batches
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: float(np.interp(step, [0, 0.15 * steps, steps], [0.05, 1, 0]))
    )
    for epoch in range(1, recipe.epochs + 1):
        total = 0.0
        for rows in torch.randperm(len(images))[: batches * BATCH].view(batches, BATCH):
            batch = (augment(images[rows]) - 0.5).contiguous(memory_format=torch.channels_last)
            with torch.autocast("cpu", torch.bfloat16):
                loss = functional.cross_entropy(model(batch), targets[rows])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            total += loss.item()
        print(f"epoch {epoch}: loss {total / batches:.4f}, {time.process_time():.0f} CPU s", flush=True)
    return model.eval()


def export(model: nn.Sequential, shape: tuple[int, ...], path: Path) -> None:
    """Write a graph from pixels in [0, 1] to logits, with centring and batch normalisation folded in."""
    nodes, weights, current = [], [], "images"

    def add(operator: str, output: str, *tensors: torch.Tensor, **attributes: object) -> None:
        nonlocal current
        names = [f"{output}.{position}" for position in range(len(tensors))]
        for name, tensor in zip(names, tensors, strict=True):
            weights.append(numpy_helper.from_array(tensor.detach().contiguous().numpy(), name))
        nodes.append(helper.make_node(operator, [current, *names], [output], **attributes))
        current = output

    for index in range(0, len(model) - 2, 3):
        folded = nn.utils.fuse_conv_bn_eval(model[index], model[index + 1])
        bias = folded.bias - 0.5 * folded.weight.sum((1, 2, 3)) if index == 0 else folded.bias
        add("Conv", f"conv{index // 3}", folded.weight, bias, strides=folded.stride, pads=folded.padding * 2)
        add("Relu", f"relu{index // 3}")
    add("Flatten", "features")
    add("Gemm", "logits", model[-1].weight, model[-1].bias, transB=1)
    graph = helper.make_graph(
        nodes,
        path.stem,
        [helper.make_tensor_value_info("images", TensorProto.FLOAT, ["batch", *shape])],
        [helper.make_tensor_value_info("logits", TensorProto.FLOAT, ["batch", CLASSES])],
        weights,
    )
    proto = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    onnx.checker.check_model(proto)
    onnx.save(proto, path)


def main() -> None:
    from zocheck.tasks.attack.images import load_images
    from zocheck.tasks.attack.network import SHIPPED, Network

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("datasets", nargs="+", choices=RECIPES)
    parser.add_argument("--out", type=Path, default=SHIPPED, help="folder for NAME.onnx")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.datasets:
        training = load_images(name, split="train")
        model = train(RECIPES[name], training.pixels, training.labels, arguments.seed)
        path = arguments.out / f"{name}.onnx"
        export(model, training.shape, path)
        test = load_images(name)
        accuracy = np.mean(Network(path).predict(test.pixels) == test.labels)
        print(f"{name}: {accuracy:.2%} of {len(test)} test images, {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
