"""What the network is trained to make small."""

import torch
from torch import Tensor
from torch.nn import functional

from ..datasets.labelled import RAMP, UNKNOWN
from ..models import cells
from .lessons import WEIGHT

SAMPLE_PX = 2  # between the pixels that a mask is judged on: no network here resolves more
DICE_SLACK_PX = 8.0  # of those; keeps Dice defined, and gentle on a few stray pixels, where there is no ramp
DICE_SLACK_CELLS = 2.0
ENTROPY_WEIGHT = 3.0  # most pixels are easy, so their mean is small beside Dice
MISS_WEIGHT = 0.2  # pulls a missed ramp up about as hard as Dice pushes a false one down
FLOOR_WEIGHT, ENTRY_WEIGHT = 0.5, 0.7
UP_WEIGHT, SLOPE_WEIGHT, HEADING_WEIGHT, CORNER_WEIGHT = 0.3, 0.6, 0.25, 0.2
DOUBT_WEIGHT = 0.03  # of each expected error
DRIFT_WEIGHT = 2.0  # holds a rehearsed view about as hard as a label pulls
LOG_DRIFT_WEIGHT = 0.1  # of a vote's logarithms, whose unit is a small change


def ramp_loss(logits: Tensor, labels: Tensor, slack: float = DICE_SLACK_PX) -> Tensor:
    """Cross-entropy, plus Dice for each image so that a far ramp weighs as much as a near one.

    Dice has no gradient where the network is sure that a ramp is none, so each image's ramp pixels get
    a cross-entropy of their own. Without it, a kind of view that is missed at first is never learnt.
    """
    known, ramp = (labels != UNKNOWN).float(), (labels == RAMP).float()
    entropies = functional.binary_cross_entropy_with_logits(logits, ramp, known, reduction="none")
    probability, area = logits.sigmoid() * known, ramp.sum((1, 2))
    dice = (2 * (probability * ramp).sum((1, 2)) + slack) / (probability.sum((1, 2)) + area + slack)
    missed = (entropies * ramp).sum((1, 2)) / (area + 4 * slack)
    return (
        ENTROPY_WEIGHT * entropies.sum() / known.sum().clamp(min=1) + (1 - dice + MISS_WEIGHT * missed).mean()
    )


def geometry_loss(said: Tensor, targets: Tensor, *, teaches_slope: bool = True) -> Tensor:
    """Of the floor, the entry lines and their votes. Both are (N, channels, rows, columns)."""
    floor = targets[:, cells.FLOOR]
    known = (floor != UNKNOWN).float()
    floor_loss = functional.binary_cross_entropy_with_logits(said[:, cells.FLOOR], floor * known, known)
    entry_loss = ramp_loss(said[:, cells.ENTRY], targets[:, cells.ENTRY], DICE_SLACK_CELLS)
    voters = targets[:, WEIGHT] > 0
    votes, wanted = said.movedim(1, -1)[voters], targets.movedim(1, -1)[voters]
    misses = votes[:, :WEIGHT] - wanted[:, :WEIGHT]
    up_loss = functional.binary_cross_entropy_with_logits(
        votes[:, cells.UP], wanted[:, cells.UP], reduction="none"
    )
    vote_losses = (
        UP_WEIGHT * up_loss
        + teaches_slope * _laplace(misses[:, cells.SLOPE].abs(), votes[:, cells.SLOPE_ERROR], SLOPE_WEIGHT)
        + _laplace(misses[:, cells.HEADING].norm(dim=1), votes[:, cells.HEADING_ERROR], HEADING_WEIGHT)
        + _laplace(misses[:, cells.CORNERS].abs(), votes[:, cells.CORNER_ERRORS], CORNER_WEIGHT).sum(1)
    )
    return FLOOR_WEIGHT * floor_loss + ENTRY_WEIGHT * entry_loss + vote_losses @ wanted[:, WEIGHT] / len(said)


def drift_loss(logits: Tensor, earlier: Tensor, slack: float = DICE_SLACK_PX) -> Tensor:
    """Least where a network says what it said earlier (Li and Hoiem 2016). Each image weighs the same."""
    wanted = earlier.sigmoid()
    entropies = functional.binary_cross_entropy_with_logits(logits, wanted, reduction="none")
    return DRIFT_WEIGHT * (entropies.sum((1, 2)) / (wanted.sum((1, 2)) + 4 * slack)).mean()


def geometry_drift_loss(said: Tensor, earlier: Tensor) -> Tensor:
    """Likewise of the cells. A vote counts as far as its cell was taken for a part of an entry line."""
    floor_loss = functional.binary_cross_entropy_with_logits(
        said[:, cells.FLOOR], earlier[:, cells.FLOOR].sigmoid()
    )
    entry_loss = drift_loss(said[:, cells.ENTRY], earlier[:, cells.ENTRY], DICE_SLACK_CELLS)
    trust, drifts = earlier[:, cells.ENTRY].sigmoid(), functional.huber_loss(said, earlier, reduction="none")
    values, logs = drifts[:, cells.SLOPE : WEIGHT].sum(1), drifts[:, cells.UP] + drifts[:, WEIGHT:].sum(1)
    votes = (trust * (DRIFT_WEIGHT * values + LOG_DRIFT_WEIGHT * logs)).sum((1, 2))
    return FLOOR_WEIGHT * floor_loss + entry_loss + (votes / (trust.sum((1, 2)) + DICE_SLACK_CELLS)).mean()


def _laplace(errors: Tensor, log_scales: Tensor, weight: float) -> Tensor:
    """Teaches a value, and how far off it tends to be.

    The value's share is weighed by the root of its precision (Seitzer et al. 2022): under the plain
    likelihood, a network gives up on what it finds hard.
    """
    log_scales = log_scales.clamp(-6, 3)
    precision = torch.exp(-log_scales.detach() / 2).clamp(max=4) / 2
    likelihood = errors.detach() * torch.exp(-log_scales) + log_scales
    return weight * precision * errors + DOUBT_WEIGHT * likelihood
