"""The networks, by name. Each maps normalised images to ramp logits, and has a `backbone`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from torch import Tensor, nn

from ..core.arrays import Vector
from ..core.errors import InputError, require
from .card import ModelCard
from .fast import FastNet, Merge, enlarged, ramp_logit
from .geometric import GeometricNet
from .imagenet import read_imagenet

SIDE_STEP = 32  # the networks' coarsest stride


class Lraspp(nn.Module):
    """The usual small segmenter: torchvision's LR-ASPP on MobileNetV3-Large (Howard et al. 2019)."""

    def __init__(self) -> None:
        from torchvision.models.segmentation import lraspp_mobilenet_v3_large  # late: it takes seconds

        super().__init__()
        network = lraspp_mobilenet_v3_large(weights=None, weights_backbone=None, num_classes=1)
        self.backbone, self.classifier = network.backbone, network.classifier

    def forward(self, images: Tensor) -> Tensor:
        return enlarged(self.classifier(self.backbone(images)), 8)

    def adopt_imagenet(self, weights: Mapping[str, Tensor]) -> None:
        """timm's MobileNetV3 holds the same tensors in the same order, under names of its own."""
        names = require("timm", "train").create_model("mobilenetv3_large_100").state_dict()
        self.backbone.load_state_dict(
            {ours: weights[theirs] for ours, theirs in zip(self.backbone.state_dict(), names, strict=False)}
        )


class Resnet18(nn.Module):
    """The pretrained baseline: timm's ResNet-18 (He et al. 2016) under the decoder of `FastNet`."""

    def __init__(self) -> None:
        super().__init__()
        self.backbone = require("timm", "train").create_model(
            "resnet18", features_only=True, out_indices=(1, 2, 3, 4)
        )
        self.merges = nn.ModuleList([Merge(512, 256, 64), Merge(64, 128, 32), Merge(32, 64, 16)])
        self.logit = ramp_logit(16)

    def forward(self, images: Tensor) -> Tensor:
        *taps, features = self.backbone(images)
        for merge, tap in zip(self.merges, reversed(taps), strict=True):
            features = merge(features, tap)
        return enlarged(self.logit(features), 4)

    def adopt_imagenet(self, weights: Mapping[str, Tensor]) -> None:
        self.backbone.load_state_dict({name: weights[name] for name in self.backbone.state_dict()})


@dataclass(frozen=True)
class Architecture:
    blank: Callable[[], FastNet | Lraspp | Resnet18]  # to load weights into
    encoder: str  # the name of its ImageNet weights on Hugging Face
    size: tuple[int, int]  # the default width and height
    mean: Vector
    std: Vector
    learns_from_crops: bool  # false where a layer pools over the whole image
    backbone_rate: float  # its learning rate, as a share of the decoder's

    def pretrained(self, source: str | Path | None = None) -> nn.Module:
        """With its own ImageNet weights, or with those of another name on Hugging Face or of a folder."""
        network, source = self.blank(), source or self.encoder
        try:
            network.adopt_imagenet(read_imagenet(source))
        except (KeyError, RuntimeError) as error:
            remedy = f"Choose their --architecture, or give weights like {self.encoder}."
            raise InputError(source, "holds another encoder's weights", remedy) from error
        return network


_IMAGENET_RGB = (123.675, 116.28, 103.53), (58.395, 57.12, 57.375)  # mean and standard deviation
_FAST = Architecture(
    FastNet, "timm/tf_efficientnet_lite0.in1k", (384, 224), (127, 127, 127), (128, 128, 128), True, 0.3
)
ARCHITECTURES = {
    "geometric": replace(_FAST, blank=GeometricNet),
    "fast": _FAST,
    "lraspp": Architecture(
        Lraspp, "timm/mobilenetv3_large_100.ra_in1k", (512, 288), *_IMAGENET_RGB, False, 0.5
    ),
    "resnet18": Architecture(Resnet18, "timm/resnet18.a1_in1k", (384, 224), *_IMAGENET_RGB, True, 0.2),
}


def architecture_named(name: str) -> Architecture:
    if name not in ARCHITECTURES:
        raise InputError(f"architecture {name}", "is not known", f"Choose from: {', '.join(ARCHITECTURES)}.")
    return ARCHITECTURES[name]


def new_card(name: str, size: tuple[int, int] | None = None) -> ModelCard:
    architecture = architecture_named(name)
    width, height = size or architecture.size
    if any(side % SIDE_STEP or not 2 * SIDE_STEP <= side <= 4096 for side in (width, height)):
        remedy = f"Give multiples of {SIDE_STEP} from {2 * SIDE_STEP} to 4096, such as 384x224."
        raise InputError(f"size {width}x{height}", "does not fit the network", remedy)
    return ModelCard(
        architecture=name, width=width, height=height, mean=architecture.mean, std=architecture.std
    )
