"""Trained weights on disk. Reading them never runs code from the file."""

from __future__ import annotations

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import onnx
import torch
from torch import Tensor, nn

from ..core.arrays import Pixels
from ..core.errors import InputError
from ..core.io.files import replacing
from .architectures import architecture_named
from .card import MODEL_REMEDY, ModelCard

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

    def save(self, run: Path) -> None:
        frames = self.training_images, self.validation_images, self.validation_labels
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
    try:
        content = torch.load(path, map_location="cpu", weights_only=True)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", remedy) from error
    except Exception as error:  # a damaged archive or pickle can raise nearly anything
        raise InputError(path, "is damaged, or holds more than tensors", remedy) from error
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


def with_sigmoid(network: nn.Module) -> nn.Module:
    """The network as it is exported, which puts "0." before the name of each weight."""
    return nn.Sequential(network, nn.Sigmoid()).eval()


def fill(network: nn.Module, weights: dict[str, Tensor], source: Path) -> None:
    try:
        network.load_state_dict(weights)
    except (RuntimeError, TypeError) as error:
        cause = "holds weights that do not fit this release's network"
        raise InputError(source, cause, "Train it again.") from error
