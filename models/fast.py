"""The mask network: the first ten blocks of EfficientNet-Lite0 under a thin decoder.

It is built to train on a CPU. The early blocks stay as ImageNet left them, which spares their backward
pass and keeps the textures of real photos when it learns from simulated ones. Nothing depends on the
batch or on the whole image, so it can learn from small crops and then run on whole frames.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional


class _Shape(NamedTuple):
    channels: int
    kernel: int
    stride: int


_STEM_CHANNELS, _EXPANSION = 32, 6
_BLOCKS = (
    _Shape(16, 3, 1),
    *(_Shape(24, 3, 2), _Shape(24, 3, 1)),
    *(_Shape(40, 5, 2), _Shape(40, 5, 1)),
    *(_Shape(80, 3, 2), _Shape(80, 3, 1), _Shape(80, 3, 1)),
    *(_Shape(112, 5, 1), _Shape(112, 5, 1)),
)
_STAGES = (1, 2, 2, 3, 2)  # how many of those blocks are in each
_TAPS = (3, 5)  # after so many blocks, strides 4 and 8 end
FROZEN_BLOCKS = 6  # all that work above stride 16
_NORM_EPSILON = 1e-3  # as EfficientNet was trained
_TAP_GAIN = 0.15  # brings the ImageNet features to about unit variance
_RAMP_LOGIT = -3.0  # ramps are a few per cent of all pixels; starting there spares the first steps


class Conv(nn.Conv2d):
    """A convolution with a fixed gain for each output: frozen batch normalisation at no cost per pixel."""

    gain: Tensor

    def __init__(
        self, inputs: int, outputs: int, kernel: int = 1, stride: int = 1, dilation: int = 1, groups: int = 1
    ) -> None:
        super().__init__(inputs, outputs, kernel, stride, kernel // 2 * dilation, dilation, groups)
        self.register_buffer("gain", torch.ones(outputs, 1, 1, 1))
        nn.init.kaiming_normal_(self.weight, nonlinearity="linear")

    def forward(self, input: Tensor) -> Tensor:
        return self._conv_forward(input, self.weight * self.gain, self.bias)

    def adopt(self, weights: Mapping[str, Tensor], conv: str, norm: str) -> None:
        gain = weights[f"{norm}.weight"] / torch.sqrt(weights[f"{norm}.running_var"] + _NORM_EPSILON)
        bias = weights[f"{norm}.bias"] - gain * weights[f"{norm}.running_mean"]
        weight = weights[f"{conv}.weight"]
        weight = torch.where(weight.abs() < 1e-12, 0, weight)  # dead channels hold denormals, which are slow
        self.load_state_dict({"weight": weight, "bias": bias, "gain": gain.view_as(self.gain)})


class _Block(nn.Module):
    """An inverted residual (Sandler et al. 2018)."""

    def __init__(self, inputs: int, shape: _Shape, expansion: int, dilation: int = 1) -> None:
        super().__init__()
        inner = inputs * expansion
        self.expand = Conv(inputs, inner) if expansion > 1 else None
        self.depthwise = Conv(inner, inner, shape.kernel, shape.stride, dilation, groups=inner)
        self.project = Conv(inner, shape.channels)
        self.residual = shape.stride == 1 and inputs == shape.channels

    def forward(self, features: Tensor) -> Tensor:
        inner = functional.relu6(self.expand(features), inplace=True) if self.expand else features
        output = self.project(functional.relu6(self.depthwise(inner), inplace=True))
        return output + features if self.residual else output

    def adopt(self, weights: Mapping[str, Tensor], name: str) -> None:
        layers = (
            [self.expand, self.depthwise, self.project] if self.expand else [self.depthwise, self.project]
        )
        convs = ("conv_pw", "conv_dw", "conv_pwl") if self.expand else ("conv_dw", "conv_pw")
        for number, (layer, conv) in enumerate(zip(layers, convs, strict=True), start=1):
            layer.adopt(weights, f"{name}.{conv}", f"{name}.bn{number}")


class _Encoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.stem = Conv(3, _STEM_CHANNELS, 3, 2)
        inputs = (_STEM_CHANNELS, *(shape.channels for shape in _BLOCKS))
        self.blocks = nn.ModuleList(
            _Block(inputs[index], shape, _EXPANSION if index else 1) for index, shape in enumerate(_BLOCKS)
        )

    def forward(self, images: Tensor, hint: Tensor | None = None) -> list[Tensor]:
        """The features at strides 4, 8 and 16. `hint` is added to what the frozen blocks give."""
        if self.training and images.is_cpu:  # a whole batch's early features would overflow the cache
            *taps, features = map(torch.cat, zip(*map(self._frozen, images.split(1)), strict=True))
        else:
            *taps, features = self._frozen(images)
        features = features if hint is None else features + hint
        for block in self.blocks[FROZEN_BLOCKS:]:
            features = block(features)
        return [each * _TAP_GAIN for each in (*taps, features)]

    def _frozen(self, images: Tensor) -> list[Tensor]:
        features = [functional.relu6(self.stem(images), inplace=True)]
        for block in self.blocks[:FROZEN_BLOCKS]:
            features.append(block(features[-1]))
        return [features[count] for count in (*_TAPS, FROZEN_BLOCKS)]


class Merge(nn.Module):
    """Doubles the resolution, and takes the detail from the encoder."""

    def __init__(self, coarse: int, fine: int, outputs: int) -> None:
        super().__init__()
        self.coarse, self.fine = Conv(coarse, outputs), Conv(fine, outputs)
        self.mix = _Block(outputs, _Shape(outputs, 3, 1), expansion=1)

    def forward(self, coarse: Tensor, fine: Tensor) -> Tensor:
        return self.mix(functional.relu(_doubled(self.coarse(coarse)) + self.fine(fine)))


class FastNet(nn.Module):
    """Images (N, 3, H, W), with sides divisible by 32, to ramp logits (N, 1, H, W)."""

    def __init__(self) -> None:
        super().__init__()
        self.backbone = _Encoder()
        # A ramp's surface looks like any floor: the walls, kerbs and ceiling around it tell them apart.
        self.context = nn.Sequential(
            nn.AvgPool2d(2), Conv(112, 96), *(_Block(96, _Shape(96, 5, 1), expansion=2) for _ in range(3))
        )
        self.merges = nn.ModuleList([Merge(96, 112, 64), Merge(64, 40, 32), Merge(32, 24, 16)])
        self.logit = ramp_logit(16)
        # On a CPU the gradient of a depthwise kernel costs more than that of the layers around it.
        blocks = self._encoder_blocks()
        for module in (self.backbone.stem, *blocks[:FROZEN_BLOCKS], *(block.depthwise for block in blocks)):
            module.requires_grad_(False)

    def forward(self, images: Tensor) -> Tensor:
        taps = self.backbone(images)
        features = self.context(taps[-1])
        for merge, tap in zip(self.merges, reversed(taps), strict=True):
            features = merge(features, tap)
        return enlarged(self.logit(features), 4)

    def adopt_imagenet(self, weights: Mapping[str, Tensor]) -> None:
        """Take EfficientNet-Lite0's weights, under the names that timm gives them."""
        self.backbone.stem.adopt(weights, "conv_stem", "bn1")
        names = [f"blocks.{stage}.{index}" for stage, depth in enumerate(_STAGES) for index in range(depth)]
        for name, block in zip(names, self._encoder_blocks(), strict=True):
            block.adopt(weights, name)

    def _encoder_blocks(self) -> list[_Block]:
        return [module for module in self.backbone.blocks if isinstance(module, _Block)]


def ramp_logit(inputs: int) -> nn.Conv2d:
    layer = nn.Conv2d(inputs, 1, 1)
    nn.init.constant_(layer.get_parameter("bias"), _RAMP_LOGIT)
    return layer


def _doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0, mode="bilinear")


def enlarged(logits: Tensor, factor: int) -> Tensor:
    """Bilinear interpolation as two matrix products.

    For one channel that is several times as fast: ONNX Runtime would pad it to sixteen, and PyTorch's
    gradient goes pixel by pixel.
    """
    rows, columns = (
        functional.interpolate(torch.eye(side, device=logits.device)[None], None, float(factor), "linear")[0]
        for side in logits.shape[2:]
    )
    return rows.T @ logits @ columns
