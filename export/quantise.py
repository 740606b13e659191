"""Static INT8 quantisation, in the one form that TensorRT reads as well as the CPU."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import onnx
from onnxruntime import quantization

from ..core.arrays import Floats


class _Frames(quantization.CalibrationDataReader):
    def __init__(self, feeds: Iterable[dict[str, Floats]]) -> None:
        self._feeds = iter(feeds)

    def get_next(self) -> Any:
        return next(self._feeds, None)


def quantise(model: Path, feeds: Iterable[dict[str, Floats]], scratch: Path) -> onnx.ModelProto:
    """`feeds` are inputs of the model, which set the range of each activation."""
    folded, quantised = scratch / "folded.onnx", scratch / "quantised.onnx"
    quantization.quant_pre_process(model, folded, skip_symbolic_shape=True)
    quantization.quantize_static(
        folded,
        quantised,
        _Frames(feeds),
        op_types_to_quantize=[
            "Conv",
            "Clip",
            "Relu",
            "Add",
            "Mul",
            "Resize",
            "AveragePool",
        ],  # not the output
        per_channel=True,
        reduce_range=True,  # without VNNI, x86 sums products of 8-bit weights in 16 bits, and saturates
        activation_type=quantization.QuantType.QInt8,
        weight_type=quantization.QuantType.QInt8,
        extra_options={
            "ActivationSymmetric": True,  # TensorRT takes no zero point but 0
            "QuantizeBias": False,  # nor 32-bit integers
            "DedicatedQDQPair": True,  # and fuses a pair only into the one node that reads it
        },
    )
    return onnx.load(quantised)
