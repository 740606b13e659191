"""A network's entry lines against the labelled ones: how many it finds, and how far to trust each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..core.arrays import Floats
from ..datasets.labelled import UNKNOWN
from ..models import cells
from ..models.card import EntryCalibration
from ..perception.camera.entries import EntryLine, entry_lines
from .lessons import EntryLabel, Lesson

_SAME_PX = 1.5 * cells.CELL_PX
_PRIOR_ENTRIES = 20  # the calibration that a run starts with counts as this many entries
_FAR_OUT = 6.0  # mean errors: one wild line must not widen every sigma


@dataclass(frozen=True)
class EntryScores:
    found: int
    missed: int
    false: int

    @property
    def f1(self) -> float:
        return 2 * self.found / max(2 * self.found + self.missed + self.false, 1)


class Matches:
    """The uncalibrated lines of some frames, each with its label or None."""

    def __init__(self, said: Floats, lessons: Sequence[Lesson]) -> None:
        self._pairs: list[tuple[EntryLine, EntryLabel | None]] = []
        self._errors: list[Floats] = []  # of corners, heading and slope, over those that were expected
        self._labelled = sum(entry.is_taught for lesson in lessons for entry in lesson.entries or ())
        for each, lesson in zip(said, lessons, strict=True):
            if lesson.entries is not None:
                self._match(entry_lines(each, EntryCalibration()), lesson)

    def scores(self) -> EntryScores:
        sure = [label for line, label in self._pairs if line.log_odds > 0]
        found = len(set(sure) - {None})
        return EntryScores(found, self._labelled - found, sure.count(None))

    def calibration(self, prior: EntryCalibration) -> EntryCalibration:
        """Platt's scaling of the odds, and each sigma as the root mean square of the errors."""
        odds = np.array([line.log_odds for line, _ in self._pairs])
        signs = np.array([1 if label else -1 for _, label in self._pairs])

        def cost(fit: Floats) -> float:
            strayed = _PRIOR_ENTRIES / 8 * ((fit[0] - prior.gain) ** 2 + (fit[1] - prior.bias) ** 2 / 4)
            return float(np.logaddexp(0, -signs * (fit[0] * odds + fit[1])).sum() + strayed)

        gain, bias = minimize(cost, np.array([prior.gain, prior.bias])).x.tolist()
        earlier = [[prior.corner, prior.heading, prior.slope]] * _PRIOR_ENTRIES
        corner, heading, slope = np.sqrt(np.mean(np.array([*earlier, *self._errors]) ** 2, axis=0)).tolist()
        return EntryCalibration(gain=gain, bias=bias, corner=corner, heading=heading, slope=slope)

    def _match(self, lines: Sequence[EntryLine], lesson: Lesson) -> None:
        """A second line on one entry counts for nothing: the detector drops it, too."""
        found: set[EntryLabel] = set()
        for line in lines:
            alike = [each for each in lesson.entries or () if each.angle_deg * line.angle_rad > 0]
            gaps_px = [float(cells.distances_px(line.seen_at_px, *each.corners_px)) for each in alike]
            label = alike[int(np.argmin(gaps_px))] if min(gaps_px, default=math.inf) < _SAME_PX else None
            column, row = line.seen_at_px.astype(int)
            if label and label.is_taught and label not in found:
                found.add(label)
                self._pairs.append((line, label))
                self._errors += [_errors(line, label, lesson)] if line.log_odds > 0 else []
            elif not label and lesson.labels[row, column] != UNKNOWN and not lesson.lacks_an_entry:
                self._pairs.append((line, None))


def _errors(line: EntryLine, label: EntryLabel, lesson: Lesson) -> Floats:
    assert lesson.horizon
    x, y, _ = lesson.horizon.level_from_camera @ lesson.horizon.lens.rays(line.seen_at_px[None])[0]
    corners = np.abs((line.corners_px - label.corners_px) / line.corner_sigmas_px).clip(max=_FAR_OUT)
    turn = (
        math.remainder(math.atan2(y, x) + line.turn_rad - label.heading_rad, math.tau) / line.turn_sigma_rad
    )
    slope = (line.angle_rad - math.radians(label.angle_deg)) / line.angle_sigma_rad
    return np.abs([math.sqrt(np.mean(corners**2)), turn, slope]).clip(max=_FAR_OUT)
