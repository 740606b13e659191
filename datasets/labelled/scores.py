"""Predicted masks against labels. Unknown pixels count for nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Pixels
from .frame import BACKGROUND, RAMP

FALSE_RAMP_SHARE = 0.0005  # of an image: a ramp 3 m wide and 1.5 m high, 50 m from a wide-angle camera


@dataclass(frozen=True)
class Overlap:
    """One frame's pixel counts."""

    found: int
    missed: int
    false: int
    pixels: int

    @classmethod
    def of(cls, predicted: Bools, labels: Pixels) -> Overlap:
        ramp = labels == RAMP
        counts = (ramp & predicted, ramp & ~predicted, (labels == BACKGROUND) & predicted)
        found, missed, false = (int(np.count_nonzero(each)) for each in counts)
        return cls(found, missed, false, labels.size)

    @property
    def has_ramp(self) -> bool:
        return self.found + self.missed > 0

    @property
    def iou(self) -> float:
        """In a frame without a ramp: 0 if a false one was found, else 1."""
        if self.has_ramp:
            return self.found / (self.found + self.missed + self.false)
        return float(self.false < FALSE_RAMP_SHARE * self.pixels)


@dataclass(frozen=True)
class MaskScores:
    iou: float  # over the pixels of all frames
    frame_iou: float  # the mean over frames with a ramp, in which a far ramp counts as much as a near one
    false_ramps: int  # frames without a ramp in which one was found
    empty_frames: int

    @classmethod
    def of(cls, overlaps: Sequence[Overlap]) -> MaskScores:
        union = sum(each.found + each.missed + each.false for each in overlaps)
        with_ramp = [each.iou for each in overlaps if each.has_ramp]
        empty = [each.iou for each in overlaps if not each.has_ramp]
        iou = sum(each.found for each in overlaps) / max(union, 1)
        return cls(iou, sum(with_ramp) / max(len(with_ramp), 1), empty.count(0.0), len(empty))
