"""A network with its loss and optimiser: one step at a time, with no I/O."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ..core.arrays import Floats, Ints, Pixels
from ..core.errors import RampSightError
from ..datasets.labelled import BACKGROUND, RAMP, UNKNOWN
from ..models.architectures import architecture_named
from ..models.card import ModelCard
from .optimiser import Optimiser
from .processes import Processes

WARM_UP_STEPS = 20
STEADY_SHARE = 0.3  # of the run at the highest rate; then it falls in a straight line
FINAL_RATE = 0.02  # of the highest
MAX_GRADIENT_NORM = 2.0  # one badly labelled batch must not undo the run
AVERAGE_STEPS = 100  # the most that the kept weights are averaged over
PREDICTION_BATCH = 4
DICE_SLACK_PX = 32.0  # keeps Dice defined, and gentle on a few stray pixels, where there is no ramp
ENTROPY_WEIGHT = 3.0  # most pixels are easy, so their mean is small beside Dice
MISS_WEIGHT = 0.2  # pulls a missed ramp up about as hard as Dice pushes a false one down


def ramp_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """Cross-entropy, plus Dice for each image so that a far ramp weighs as much as a near one.

    Dice has no gradient where the network is sure that a ramp is none, so each image's ramp pixels get
    a cross-entropy of their own. Without it, a kind of view that is missed at first is never learnt.
    """
    known, ramp = (labels != UNKNOWN).float(), (labels == RAMP).float()
    entropy = functional.binary_cross_entropy_with_logits(logits, ramp, known, reduction="sum")
    probability = logits.sigmoid() * known
    overlap, total = (probability * ramp).sum((1, 2)), (probability + ramp).sum((1, 2))
    dice = (2 * overlap + DICE_SLACK_PX) / (total + DICE_SLACK_PX)
    missed = (functional.softplus(-logits) * ramp).sum((1, 2)) / (ramp.sum((1, 2)) + 4 * DICE_SLACK_PX)
    return ENTROPY_WEIGHT * entropy / known.sum().clamp(min=1) + (1 - dice + MISS_WEIGHT * missed).mean()


class Learner:
    """`average` follows the trained weights smoothly. It is what gets validated and kept."""

    def __init__(
        self, network: nn.Module, card: ModelCard, learning_rate: float, processes: Processes
    ) -> None:
        self._card, self._device = card, processes.device
        self._network = network.to(self._device).train()
        for parameter in network.parameters():  # channels last is 1.6 times as fast on a CPU
            if parameter.ndim == 4:
                parameter.data = parameter.data.to(memory_format=torch.channels_last)
        self._synchronised = processes.synchronised(network)
        self.average = copy.deepcopy(network).eval()
        self._learning_rate, self._uses_bfloat16 = learning_rate, processes.has_bfloat16
        self._optimiser = Optimiser(network, architecture_named(card.architecture).backbone_rate)
        pairs = zip(_tensors(self.average), _tensors(network), strict=True)
        self._followed = [(mean, now) for mean, now in pairs if now.is_floating_point()]

    def learn(self, images: Pixels, labels: Pixels, step: int, share_done: float) -> tuple[float, Ints]:
        """Take one step. Returns the loss before it, and how many pixels of each image were falsely ramp."""
        with torch.autocast("cpu", torch.bfloat16, enabled=self._uses_bfloat16):
            logits = self._synchronised(self._input(images))[:, 0].float()
        wanted = torch.as_tensor(labels, device=self._device)
        loss = ramp_loss(logits, wanted)
        self._network.zero_grad()
        loss.backward()
        if not nn.utils.clip_grad_norm_(self._network.parameters(), MAX_GRADIENT_NORM).isfinite():
            raise RampSightError("Training diverged. Start a new run with a lower --learning-rate.")
        warm = min(1, max((step + 1) / WARM_UP_STEPS, 10 * share_done))
        cool = float(np.interp(share_done, (STEADY_SHARE, 1), (1, FINAL_RATE)))
        self._optimiser.step(self._learning_rate * warm * cool)
        self._follow(1 / min(1 + step / 20, AVERAGE_STEPS))
        return loss.item(), ((logits > 0) & (wanted == BACKGROUND)).sum((1, 2)).cpu().numpy()

    @torch.no_grad()
    def predict(self, images: Pixels) -> Floats:
        """The averaged network's probabilities (N, H, W)."""
        batches = (images[at : at + PREDICTION_BATCH] for at in range(0, len(images), PREDICTION_BATCH))
        return np.concatenate([self.average(self._input(each))[:, 0].sigmoid().cpu() for each in batches])

    def state(self) -> dict[str, Any]:
        return {name: part.state_dict() for name, part in self._parts().items()}

    def restore(self, state: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            part.load_state_dict(state[name])

    def _parts(self) -> dict[str, Any]:
        return {"network": self._network, "average": self.average, "optimiser": self._optimiser}

    def _input(self, images: Pixels) -> Tensor:
        planes = torch.from_numpy(self._card.normalise(images))
        return planes.to(self._device, memory_format=torch.channels_last)

    @torch.no_grad()
    def _follow(self, weight: float) -> None:
        for mean, now in self._followed:
            mean.lerp_(now, weight)


def _tensors(network: nn.Module) -> list[Tensor]:
    return [*network.parameters(), *network.buffers()]
