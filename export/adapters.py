"""The nodes before and after a foreign graph that give it the input and the output of our own models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from ..models.card import INPUT_NAME, OUTPUT_NAME
from .foreign import Input, Output, opset_of

_THEIRS = "theirs/"  # before each of their names, so that none clashes with ours
_AXES_AS_INPUT = 18  # from this opset on


class _Nodes:
    """Calling it adds a node, and gives the name of its output. An input that is no name is a constant."""

    def __init__(self, prefix: str, opset: int) -> None:
        self.made: list[onnx.NodeProto] = []
        self._prefix, self._opset = prefix, opset

    def __call__(self, operation: str, *inputs: Any, output: str = "", **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self._constant(np.asarray(each)) for each in inputs]
        output = output or f"{self._prefix}/{len(self.made)}"
        self.made.append(helper.make_node(operation, names, [output], name=output, **attributes))
        return output

    def largest(self, planes: str, channels: Sequence[int]) -> str:
        chosen = self("Gather", planes, list(channels), axis=1)
        is_input = self._opset >= _AXES_AS_INPUT
        return self("ReduceMax", chosen, [1]) if is_input else self("ReduceMax", chosen, axes=[1])

    def _constant(self, values: np.ndarray) -> str:
        return self("Constant", value=numpy_helper.from_array(values.astype(np.int64)))


def adapted(
    model: onnx.ModelProto, given: Input, taken: Output, classes: Sequence[int], *, is_bgr: bool
) -> onnx.ModelProto:
    """The probability passes one half exactly where one of these classes becomes the model's own answer."""
    if len(model.graph.output) > 1:  # an auxiliary head would cost time
        model = onnx.utils.Extractor(model).extract_model([given.name], [taken.name])
    model = onnx.compose.add_prefix(model, _THEIRS, rename_functions=False)
    graph, (width, height) = model.graph, given.size
    before, after = _Nodes("before", opset_of(model)), _Nodes("after", opset_of(model))
    _feed(before, given, is_bgr=is_bgr)
    after("Identity", _probability(after, taken, classes, given.size), output=OUTPUT_NAME)
    weights = [each for each in graph.input if each.name != _THEIRS + given.name]  # old files list them here
    parts = {
        "node": [*before.made, *graph.node, *after.made],
        "input": [
            helper.make_tensor_value_info(INPUT_NAME, TensorProto.FLOAT, (1, 3, height, width)),
            *weights,
        ],
        "output": [helper.make_tensor_value_info(OUTPUT_NAME, TensorProto.FLOAT, (1, 1, height, width))],
    }
    for field, items in parts.items():
        graph.ClearField(field)  # pyright: ignore[reportArgumentType]
        getattr(graph, field).extend(items)
    return model


def _feed(node: _Nodes, given: Input, *, is_bgr: bool) -> None:
    pixels = node("Gather", INPUT_NAME, [2, 1, 0], axis=1) if is_bgr else INPUT_NAME
    pixels = node("Transpose", pixels, perm=[0, 2, 3, 1]) if given.is_channels_last else pixels
    pixels = pixels if given.is_batched else node("Squeeze", pixels, [0])
    node("Cast", pixels, to=given.element_type, output=_THEIRS + given.name)


def _probability(node: _Nodes, taken: Output, classes: Sequence[int], size: tuple[int, int]) -> str:
    planes = node("Reshape", _THEIRS + taken.name, taken.shape)
    if taken.holds == "class numbers":  # to a plane for each class that is asked for
        planes = node("Equal", node("Cast", planes, to=TensorProto.INT64), np.reshape(classes, (1, -1, 1, 1)))
        planes, classes = node.largest(node("Cast", planes, to=TensorProto.FLOAT), range(len(classes))), [0]
    planes = node("Cast", planes, to=TensorProto.FLOAT)
    planes = node("Transpose", planes, perm=[0, 3, 1, 2]) if taken.is_channels_last else planes
    if taken.size != size:
        planes = node("Resize", planes, "", "", (1, taken.channels, *size[::-1]), mode="linear")
    ours = node.largest(planes, classes)
    if not taken.holds.startswith("rival"):
        return node("Sigmoid", ours) if taken.holds == "logits" else ours
    rival = node.largest(planes, [each for each in range(taken.channels) if each not in classes])
    if taken.holds == "rival logits":
        return node("Sigmoid", node("Sub", ours, rival))
    return node("Div", ours, node("Add", ours, rival))
