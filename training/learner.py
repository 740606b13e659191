"""A network with its loss and optimiser: one step at a time, with no I/O."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..core.arrays import Floats, Ints, Pixels
from ..core.errors import RampSightError
from ..datasets.labelled import BACKGROUND
from ..models.architectures import architecture_named
from ..models.card import ModelCard
from ..models.cells import CELL_PX, ENTRY
from ..models.geometric import GeometricNet
from .augment import View
from .losses import SAMPLE_PX, drift_loss, geometry_drift_loss, geometry_loss, ramp_loss
from .optimiser import Optimiser
from .processes import Processes

WARM_UP_STEPS = 20
STEADY_SHARE = 0.3  # of the run at the highest rate; then it falls in a straight line
FINAL_RATE = 0.02  # of the highest
MAX_GRADIENT_NORM = 2.0  # one badly labelled batch must not undo the run
AVERAGE_STEPS = 100  # the most that the kept weights are averaged over
PREDICTION_BATCH = 4

_SAMPLED = np.s_[:, ::SAMPLE_PX, ::SAMPLE_PX]


class Learner:
    """`average` follows the trained weights smoothly. It is what gets validated and kept.

    It goes only the share `reach` of the way from the first weights to them (Wortsman et al. 2022).
    """

    def __init__(
        self,
        network: nn.Module,
        card: ModelCard,
        learning_rate: float,
        processes: Processes,
        *,
        reach: float = 1.0,
        rehearses: bool = False,
    ) -> None:
        self._card, self._device = card, processes.device
        self._network = network.to(self._device).train()
        for parameter in network.parameters():  # channels last is 1.6 times as fast on a CPU
            if parameter.ndim == 4:
                parameter.data = parameter.data.to(memory_format=torch.channels_last)
        self._synchronised = processes.synchronised(network)
        self.average = copy.deepcopy(network).eval()
        self._learning_rate, self._uses_bfloat16 = learning_rate, processes.has_bfloat16
        dtype = torch.bfloat16 if self._uses_bfloat16 else torch.float32
        self._optimiser = Optimiser(network, architecture_named(card.architecture).backbone_rate, dtype)
        self._start, self._reach = copy.deepcopy(network) if reach < 1 or rehearses else network, reach
        triples = zip(*map(_tensors, (self.average, network, self._start)), strict=True)
        self._followed = [each for each in triples if each[0].is_floating_point()]

    def learn(self, batch: View, step: int, share_done: float, rehearsed: int = 0) -> tuple[float, Ints]:
        """Take one step. Returns the loss before it, and how many pixels of each image were false.

        The first `rehearsed` views are held to what the first weights say of them, not to their labels.
        The others then teach no slope: a few car parks have a few slopes, which would be learnt by heart.
        """
        logits, cells = self._sampled(self._synchronised, batch.rgb, batch.rays)
        wanted = torch.as_tensor(batch.labels[_SAMPLED], device=self._device)
        false_px, count = SAMPLE_PX**2 * _false_count(logits, wanted), len(logits)
        loss = ramp_loss(logits[rehearsed:], wanted[rehearsed:])
        if cells is not None:
            targets = torch.as_tensor(batch.targets, device=self._device)
            loss = loss + geometry_loss(cells[rehearsed:], targets[rehearsed:], teaches_slope=not rehearsed)
            false_px += CELL_PX**2 * _false_count(cells[:, ENTRY], targets[:, ENTRY])
        if rehearsed:
            with torch.no_grad():
                earlier = self._sampled(self._start, batch.rgb[:rehearsed], batch.rays[:rehearsed])
            assert cells is not None and earlier[1] is not None
            drift = drift_loss(logits[:rehearsed], earlier[0])
            loss = loss.lerp(drift + geometry_drift_loss(cells[:rehearsed], earlier[1]), rehearsed / count)
        self._network.zero_grad()
        loss.backward()
        if not nn.utils.clip_grad_norm_(self._network.parameters(), MAX_GRADIENT_NORM).isfinite():
            raise RampSightError("Training diverged. Start a new run with a lower --learning-rate.")
        warm = min(1, max((step + 1) / WARM_UP_STEPS, 10 * share_done))
        cool = float(np.interp(share_done, (STEADY_SHARE, 1), (1, FINAL_RATE)))
        self._optimiser.step(self._learning_rate * warm * cool)
        self._follow(1 / min(1 + step / 20, AVERAGE_STEPS))
        return loss.item(), false_px.cpu().numpy()

    @torch.no_grad()
    def predict(self, images: Pixels, rays: Floats) -> tuple[Floats, Floats | None]:
        """The averaged network's probabilities (N, H, W), and its cells if it has any."""
        batches = (slice(at, at + PREDICTION_BATCH) for at in range(0, len(images), PREDICTION_BATCH))
        said = [self._outputs(self.average, images[each], rays[each]) for each in batches]
        cells = [each.cpu() for _, each in said if each is not None]
        return np.concatenate([each.sigmoid().cpu() for each, _ in said]), np.concatenate(
            cells
        ) if cells else None

    def state(self) -> dict[str, Any]:
        return {name: part.state_dict() for name, part in self._parts().items()}

    def restore(self, state: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            part.load_state_dict(state.get(name, state["network"]))  # older runs kept no start

    def _parts(self) -> dict[str, Any]:
        parts = {"network": self._network, "average": self.average, "optimiser": self._optimiser}
        return parts if self._start is self._network else parts | {"start": self._start}

    def _sampled(self, network: nn.Module, images: Pixels, rays: Floats) -> tuple[Tensor, Tensor | None]:
        """The logits of the pixels that are judged, and the cells."""
        with torch.autocast("cpu", torch.bfloat16, enabled=self._uses_bfloat16):
            logits, cells = self._outputs(network, images, rays)
        return logits[_SAMPLED].float(), cells

    def _outputs(self, network: nn.Module, images: Pixels, rays: Floats) -> tuple[Tensor, Tensor | None]:
        planes = torch.from_numpy(self._card.normalise(images)).to(
            self._device, memory_format=torch.channels_last
        )
        if not isinstance(self._network, GeometricNet):
            return network(planes)[:, 0], None
        logits, cells = network(planes, torch.as_tensor(rays, device=self._device))
        return logits[:, 0], cells.float()

    @torch.no_grad()
    def _follow(self, weight: float) -> None:
        for mean, now, first in self._followed:
            mean.lerp_(first.lerp(now, self._reach), weight)


def _false_count(logits: Tensor, labels: Tensor) -> Tensor:
    return ((logits > 0) & (labels == BACKGROUND)).sum((1, 2))


def _tensors(network: nn.Module) -> list[Tensor]:
    return [*network.parameters(), *network.buffers()]
