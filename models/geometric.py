"""The default network: `FastNet`, which is also told the horizon and also gives the floor and the entries."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from . import cells
from .fast import Conv, FastNet, Merge, enlarged

_STEEPNESSES = (2.0, 8.0, 30.0)  # of the elevation: from the whole picture down to 2° about the horizon
_FEATURES = 2 + len(_STEEPNESSES)
_HEAD = 48
_QUIET_GAIN = 0.2  # a new branch starts faint, so that it can be added to a trained network
_ENTRY_LOGIT = -4.0


class _Mix(nn.Linear):
    """A 1×1 convolution that starts at zero. Muon would keep it there, so its weight has Adam's shape."""

    def reset_parameters(self) -> None:
        for parameter in self.parameters():
            nn.init.zeros_(parameter)

    def forward(self, input: Tensor) -> Tensor:
        return functional.conv2d(input, self.weight[..., None, None], self.bias)


class _Residual(nn.Module):
    """Two dense 3×3 convolutions. A CPU trains them several times as fast as depthwise ones of their cost."""

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.first, self.second = Conv(channels, channels, 3, dilation=dilation), Conv(channels, channels, 3)
        self.second.gain.fill_(_QUIET_GAIN)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(functional.relu(self.first(features)))


class GeometricNet(FastNet):
    """Images and their rays (see `cells`) to ramp logits (N, 1, H, W) and cells (N, 16, H / 8, W / 8)."""

    def __init__(self) -> None:
        super().__init__()
        self.horizon = nn.ModuleList(_Mix(_FEATURES, each, bias=False) for each in (80, 112, 64, _HEAD))
        self.middle = nn.Sequential(_Residual(64, 2), _Residual(64, 3))
        self.head, self.votes = Merge(64, 40, _HEAD), _Residual(_HEAD, 2)
        self.cells, self.to_mask = _Mix(_HEAD, cells.CHANNELS), _Mix(_HEAD, 32, bias=False)
        for name, weight in self.context.named_parameters():  # a tenth of a step's time, for few weights
            weight.requires_grad_("depthwise" not in name)
        with torch.no_grad():
            self.cells.bias[[cells.ENTRY, cells.SLOPE]] = torch.tensor([_ENTRY_LOGIT, 1.0])

    def forward(self, images: Tensor, rays: Tensor) -> tuple[Tensor, Tensor]:  # pyright: ignore[reportIncompatibleMethodOverride]
        fine = torch.cat([rays[:, :2], *(torch.tanh(each * rays[:, 2:]) for each in _STEEPNESSES)], 1)
        coarse = functional.avg_pool2d(fine, 2)
        quarter, eighth, sixteenth = self.backbone(images, self.horizon[0](coarse))
        sixteenth = sixteenth + self.horizon[1](coarse)
        features = self.merges[0](self.context(sixteenth), sixteenth)
        features = self.middle(features + self.horizon[2](coarse))
        votes = self.votes(self.head(features, eighth) + self.horizon[3](fine))
        features = self.merges[1](features, eighth) + self.to_mask(votes)  # a mask ends at its entry line
        return enlarged(self.logit(self.merges[2](features, quarter)), 4), self.cells(votes)
