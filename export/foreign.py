"""Another tool's segmentation model: what its graph takes and gives, and its own mask of a picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import onnx
from numpy.typing import NDArray

from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from ..perception.camera.providers import load_runtime

ACTIVATIONS = ("auto", "softmax", "sigmoid", "none")
USUAL_SIZE = 512, 288  # for a graph that takes any: 16:9, and a multiple of 32

_OPSET = 13  # older models are converted, since Resize had other inputs
_COARSEST = 32  # an output is at least this fraction of the input's side
_ONLY_MOVING = ("Cast", "Identity", "Reshape", "Resize", "Squeeze", "Transpose", "Unsqueeze")
_NOT_A_MAP = "Give a semantic segmentation model. Of any other, score the masks with `evaluate --masks`."


@dataclass(frozen=True)
class Input:
    name: str
    size: tuple[int, int]  # width, height
    is_channels_last: bool
    is_batched: bool
    element_type: int  # ONNX's

    @property
    def dtype(self) -> np.dtype[Any]:
        return onnx.helper.tensor_dtype_to_np_dtype(self.element_type)

    def arranged(self, planes: Floats) -> NDArray[Any]:
        """From (1, 3, H, W)."""
        pixels = planes.transpose(0, 2, 3, 1) if self.is_channels_last else planes
        return (pixels if self.is_batched else pixels[0]).astype(self.dtype)


@dataclass(frozen=True)
class Output:
    name: str
    size: tuple[int, int]
    channels: int
    is_channels_last: bool
    holds: str  # "class numbers", "rival logits", "rival probabilities", "logits" or "probabilities"

    @property
    def shape(self) -> tuple[int, ...]:
        width, height = self.size
        return (
            (1, height, width, self.channels) if self.is_channels_last else (1, self.channels, height, width)
        )

    def mask(self, values: NDArray[Any], classes: Sequence[int], size: tuple[int, int]) -> Bools:
        """As its own users decide: by the likeliest class or, if classes are no rivals, by one half."""
        planes = np.moveaxis(values.reshape(self.shape)[0], -1 if self.is_channels_last else 0, 0)
        planes = [np.isin(planes[0], classes)] if self.holds == "class numbers" else planes
        planes = np.array([cv2.resize(np.ascontiguousarray(each, np.float32), size) for each in planes])
        if self.holds.startswith("rival"):
            return np.isin(planes.argmax(axis=0), classes)
        chosen = planes if self.holds == "class numbers" else planes[list(classes)]
        return chosen.max(axis=0) > (0 if self.holds == "logits" else 0.5)


def load(path: Path) -> onnx.ModelProto:
    """With any weights that lie beside it."""
    try:
        model = onnx.load(path)
        return model if opset_of(model) >= _OPSET else onnx.version_converter.convert_version(model, _OPSET)
    except Exception as error:  # protobuf's, ONNX's and the file system's errors share no other base
        cause = f"cannot be read as an ONNX model ({_first_line(error)})"
        raise InputError(path, cause, "Export it again, with opset 13 or newer.") from error


def opset_of(model: onnx.ModelProto) -> int:
    return max(each.version for each in model.opset_import if each.domain in ("", "ai.onnx"))


def input_of(model: onnx.ModelProto, path: Path, size: tuple[int, int] | None) -> Input:
    weights = {each.name for each in model.graph.initializer}
    inputs = [each for each in model.graph.input if each.name not in weights]
    dims = [each.dim_value for each in inputs[0].type.tensor_type.shape.dim] if len(inputs) == 1 else []
    if len(dims) not in (3, 4) or 3 not in (dims[-3], dims[-1]) or (len(dims) == 4 and dims[0] > 1):
        shapes = ", ".join(onnx.helper.printable_value_info(each) for each in inputs)
        raise InputError(
            path, f"takes {shapes}, and not one colour picture", "Export it for one RGB picture."
        )
    is_channels_last = dims[-3] != 3
    height, width = dims[-3:-1] if is_channels_last else dims[-2:]
    wanted = size or USUAL_SIZE
    fixed = (width if width > 0 else wanted[0], height if height > 0 else wanted[1])
    if size and size != fixed:
        raise InputError(path, f"takes only pictures of {fixed[0]}×{fixed[1]}", "Leave --size out.")
    return Input(
        inputs[0].name, fixed, is_channels_last, len(dims) == 4, inputs[0].type.tensor_type.elem_type
    )


def run(model: onnx.ModelProto, path: Path, given: Input, planes: Floats, output: str) -> NDArray[Any]:
    runtime = load_runtime()
    options = runtime.SessionOptions()
    options.log_severity_level = 4  # it would print each error that it also raises
    try:
        session = runtime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])
        return np.asarray(session.run([output], {given.name: given.arranged(planes)})[0])
    except Exception as error:  # ONNX Runtime's errors share no other base
        cause = f"does not run on a picture of {given.size[0]}×{given.size[1]} ({_first_line(error)})"
        raise InputError(
            path, cause, "If it takes any size, give the one it was trained at with --size."
        ) from error


def output_of(
    model: onnx.ModelProto, path: Path, given: Input, name: str, values: NDArray[Any], activation: str
) -> Output:
    """Its map is the largest pair of neighbouring axes that has the input's proportions."""
    (width, height), shape = given.size, values.shape
    pairs = [
        axis
        for axis in range(len(shape) - 1)
        if shape[axis] >= height / _COARSEST
        and abs(shape[axis] * width / height - shape[axis + 1]) <= 1 + width / height
        and sum(each > 1 for each in (*shape[:axis], *shape[axis + 2 :])) <= 1
    ]
    if not pairs:
        raise InputError(path, f"gives `{name}` of shape {shape}, which is no map of the picture", _NOT_A_MAP)
    axis = max(pairs, key=lambda axis: (shape[axis], -axis if given.is_channels_last else axis))
    channels, is_last = values.size // (shape[axis] * shape[axis + 1]), math.prod(shape[axis + 2 :]) > 1
    if values.dtype.kind != "f" and channels == 1:
        holds = "class numbers"
    elif activation == "sigmoid" or (activation == "softmax" and channels > 1):
        holds = "logits" if activation == "sigmoid" else "rival logits"
    else:
        sums = (
            values.reshape(-1, channels).sum(axis=1) if is_last else values.reshape(channels, -1).sum(axis=0)
        )
        are_shares = channels > 1 and values.min() >= 0 and np.allclose(sums, 1, atol=0.01)
        if are_shares or activation == "none" or _last_operation(model, name) in ("Sigmoid", "HardSigmoid"):
            holds = "rival probabilities" if are_shares else "probabilities"
        else:
            holds = "rival logits" if channels > 1 else "logits"
    if holds == "probabilities" and not np.all(np.abs(values - 0.5) < 0.501):
        raise InputError(path, "gives values outside 0 to 1", "Give --activation softmax or sigmoid.")
    return Output(name, (shape[axis + 1], shape[axis]), channels, is_last, holds)


def _last_operation(model: onnx.ModelProto, name: str) -> str | None:
    """The one that gave this value its meaning."""
    makers = {output: node for node in model.graph.node for output in node.output}
    while (node := makers.get(name)) and node.op_type in _ONLY_MOVING:
        name = node.input[0]
    return node.op_type if node else None


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0][:200]
