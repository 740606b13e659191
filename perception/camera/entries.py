"""From the votes of a network's cells to entry lines in the picture."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...models import cells
from ...models.card import EntryCalibration
from ...models.cells import CELL_PX

_VOTING_LOGIT = -2.0  # a cell that is less sure of being on an entry line has no vote
_SAME_LINE_PX = 1.75 * CELL_PX
_SCORED_CELLS = 4  # an entry is as sure as this many of its best cells, so one stray cell makes none
_MOST_ENTRIES = 4  # no view holds more


def expit(logits: Floats | float) -> Floats:
    """As SciPy's, whose import would add 0.2 s to each start."""
    return (1 + np.tanh(np.divide(logits, 2))) / 2


@dataclass(frozen=True, eq=False)
class EntryLine:
    """Where a ramp leaves the car's floor, in the network's pixels."""

    corners_px: Floats  # (2, 2): its left and right end, as a driver who enters has them
    corner_sigmas_px: Floats
    seen_at_px: Floats  # the middle of the part that shows
    turn_rad: float  # of the ramp's direction against the bearing of that pixel, left positive
    turn_sigma_rad: float
    angle_rad: float  # uphill positive
    angle_sigma_rad: float
    log_odds: float  # of its being real

    @property
    def probability(self) -> float:
        return float(expit(self.log_odds))


def entry_lines(said: Floats, calibration: EntryCalibration) -> tuple[EntryLine, ...]:
    """`said` is the network's output (channels, rows, columns). The surest line comes first."""
    rows, columns = np.nonzero(said[cells.ENTRY] > _VOTING_LOGIT)
    order = np.argsort(-said[cells.ENTRY, rows, columns])
    votes = said[:, rows, columns].T[order].clip(-20, 20).astype(float)
    centres_px = np.column_stack([columns, rows])[order] * CELL_PX + (CELL_PX - 1) / 2
    corners_px = np.tile(centres_px, 2) + CELL_PX * np.sinh(votes[:, cells.CORNERS])
    errors_px = CELL_PX * np.cosh(votes[:, cells.CORNERS]) * np.exp(votes[:, cells.CORNER_ERRORS])
    trust = expit(votes[:, cells.ENTRY])
    is_up, is_left, lines = votes[:, cells.UP] > 0, np.ones(len(votes), bool), []
    while is_left.any() and len(lines) < _MOST_ENTRIES:
        first = int(is_left.argmax())
        own, is_alike = np.arange(len(votes)) == first, is_left & (is_up == is_up[first])
        ends_px, end_errors_px = corners_px[first], errors_px[first]
        for _ in range(3):  # a cell knows its near end best, so the line grows as further cells join
            own |= is_alike & (cells.distances_px(centres_px, ends_px[:2], ends_px[2:]) < _SAME_LINE_PX)
            ends_px, end_errors_px = _mean(corners_px[own], errors_px[own], trust[own])
        lines.append(_pooled(votes[own], centres_px[own], ends_px, end_errors_px, calibration))
        is_left &= ~own & (cells.distances_px(centres_px, *lines[-1].corners_px) > CELL_PX)
    return tuple(lines)


def _pooled(
    votes: Floats, centres_px: Floats, ends_px: Floats, end_errors_px: Floats, calibration: EntryCalibration
) -> EntryLine:
    """The votes are in order, the surest first."""
    trust = expit(votes[:, cells.ENTRY])
    ways = np.column_stack([votes[:, cells.HEADING], centres_px])
    (cos, sin, *seen_at_px), (turn_error,) = _mean(ways, np.exp(votes[:, [cells.HEADING_ERROR]]), trust)
    (slope,), (slope_error,) = _mean(votes[:, [cells.SLOPE]], np.exp(votes[:, [cells.SLOPE_ERROR]]), trust)
    logits = np.append(votes[:, cells.ENTRY], [_VOTING_LOGIT] * _SCORED_CELLS)[:_SCORED_CELLS]
    upwards, slope_rad = float(trust @ expit(votes[:, cells.UP]) / trust.sum()), math.radians(cells.SLOPE_DEG)
    doubt = 1 - expit(logits.mean()) * max(upwards, 1 - upwards) + 1e-6
    return EntryLine(
        ends_px.reshape(2, 2),
        calibration.corner * end_errors_px.reshape(2, 2),
        np.array(seen_at_px),
        math.atan2(sin, cos),
        calibration.heading * turn_error,
        math.copysign(slope_rad * slope, upwards - 0.5),
        calibration.slope * slope_rad * slope_error,
        calibration.gain * math.log(1 / doubt - 1 + 1e-5) + calibration.bias,
    )


def _mean(values: Floats, errors: Floats, trust: Floats) -> tuple[Floats, Floats]:
    """Weighed by precision. Neighbouring cells err alike, so more of them do not shrink the error."""
    weights = trust[:, None] / errors**2
    weights /= weights.sum(axis=0)
    return (weights * values).sum(axis=0), (weights * errors).sum(axis=0)
