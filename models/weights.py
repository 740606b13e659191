"""Trained weights on disk. Reading them never runs code from the file."""

from __future__ import annotations

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from ..core.arrays import Floats, Pixels
from ..core.errors import InputError
from ..core.io.files import replacing
from .architectures import architecture_named
from .card import MODEL_REMEDY, ModelCard
from .cells import CELL_PX
from .fast import FastNet
from .geometric import GeometricNet
from .imagenet import read_tensors

WEIGHTS_VERSION = 1
BEST_WEIGHTS = "best.pt"  # in a run's folder
_RUN_REMEDY = "Give a folder that `rampsight train` wrote."


@dataclass(frozen=True, eq=False)
class Trained:
    """A run's best network, and enough frames to export it without the data set."""

    card: ModelCard
    network: nn.Module
    training_images: Pixels  # (N, H, W, 3), to calibrate INT8 on
    validation_images: Pixels  # (M, H, W, 3), to check an export on
    validation_labels: Pixels  # (M, H, W)
    validation_rays: Floats | None = None  # (M, 3, H / 8, W / 8)

    @property
    def rays(self) -> Floats:
        """Of the validation frames; zero where the horizon is not known."""
        count, height, width = self.validation_labels.shape
        unknown = np.zeros((count, 3, height // CELL_PX, width // CELL_PX), np.float32)
        return unknown if self.validation_rays is None else self.validation_rays

    def save(self, run: Path) -> None:
        frames = self.training_images, self.validation_images, self.validation_labels, self.rays
        content = {"card": self.card.to_metadata(), "weights": self.network.state_dict()}
        save_tensors(run / BEST_WEIGHTS, {**content, "frames": [torch.from_numpy(each) for each in frames]})

    @classmethod
    def load(cls, run: Path) -> Trained:
        path = run if run.is_file() else run / BEST_WEIGHTS
        content = load_tensors(path, {"card", "weights", "frames"}, _RUN_REMEDY)
        card = ModelCard.from_metadata(content["card"], path)
        network = architecture_named(card.architecture).blank()
        fill(network, content["weights"], path)
        return cls(card, network.eval(), *(frames.numpy() for frames in content["frames"]))


def save_tensors(path: Path, content: dict[str, Any]) -> None:
    buffer = io.BytesIO()  # torch's own writer reports a full disk as a RuntimeError
    torch.save({"version": WEIGHTS_VERSION, **content}, buffer)
    with replacing(path) as draft:
        draft.write_bytes(buffer.getbuffer())


def load_tensors(path: Path, keys: set[str], remedy: str) -> dict[str, Any]:
    content = read_tensors(path, remedy)
    if not isinstance(content, dict) or content.get("version") != WEIGHTS_VERSION or keys - set(content):
        raise InputError(path, f"is not this kind of RampSight file, in format {WEIGHTS_VERSION}", remedy)
    return content


def read_weights(path: Path) -> tuple[ModelCard, dict[str, Tensor]]:
    """From a run, or from an exported model, which keeps its weights unfolded and under their names."""
    if path.suffix != ".onnx":
        trained = Trained.load(path)
        return trained.card, trained.network.state_dict()
    try:
        model = onnx.load(path, load_external_data=False)
    except Exception as error:
        raise InputError(path, "is missing, damaged, or not an ONNX model", MODEL_REMEDY) from error
    card = ModelCard.from_metadata({entry.key: entry.value for entry in model.metadata_props}, path)
    if card.precision != "float32":
        raise InputError(path, f"is quantised to {card.precision}", "Start from its float32 export.")
    stored = [each for each in model.graph.initializer if each.data_location != onnx.TensorProto.EXTERNAL]
    weights = {each.name: torch.tensor(onnx.numpy_helper.to_array(each)) for each in stored}
    for node in model.graph.node:  # equal tensors are stored once
        if node.op_type == "Identity" and node.input[0] in weights:
            weights[node.output[0]] = weights[node.input[0]]
    return card, {name.removeprefix("0."): tensor for name, tensor in weights.items()}


class Exported(nn.Sequential):
    """The network as it is exported, which puts "0." before the name of each weight.

    Given no rays, it gives the probability alone.
    """

    def forward(self, input: Tensor, rays: Tensor | None = None) -> tuple[Tensor, ...]:
        if not isinstance(self[0], GeometricNet):
            return (self[0](input).sigmoid(),)
        unknown = torch.zeros(1, 3, input.shape[2] // CELL_PX, input.shape[3] // CELL_PX)
        logits, cells = self[0](input, unknown if rays is None else rays)
        return (logits.sigmoid(),) if rays is None else (logits.sigmoid(), cells)


def fill(network: nn.Module, weights: dict[str, Tensor], source: Path) -> None:
    """The two networks that share `FastNet`'s layers take those from each other, and keep the rest."""
    try:
        if isinstance(network, FastNet) and weights.keys() >= FastNet().state_dict().keys():
            own = network.state_dict()
            weights = own | {name: value for name, value in weights.items() if name in own}
        network.load_state_dict(weights)
    except (RuntimeError, TypeError, AttributeError) as error:
        cause = "holds weights that do not fit this release's network"
        raise InputError(source, cause, "Train it again.") from error
