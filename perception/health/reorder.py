"""Puts one sensor's samples back in the order of their stamps. Those that come in order do not wait."""

import math
from bisect import insort
from typing import Generic, TypeVar

from ...core.measurements import ImuSample, WheelSample

MAX_WAIT_S = 0.2  # a pose is still extrapolated well over this long

_MARGIN = 1.5  # the next straggler may be later than the last
_CALM_S = 10.0  # in order for this long, and the waiting ends

Sample = TypeVar("Sample", ImuSample, WheelSample)


class Reorder(Generic[Sample]):
    def __init__(self) -> None:
        self._waiting: list[Sample] = []
        self._wait_s = 0.0
        self._newest_s = self._disorder_s = -math.inf

    def push(self, sample: Sample) -> list[Sample]:
        """The samples whose turn has come. One that is later than the wait comes straight back."""
        late_s = self._newest_s - sample.time_s
        if late_s <= 0:
            self._newest_s = sample.time_s
        elif late_s <= MAX_WAIT_S:
            self._wait_s = min(max(self._wait_s, _MARGIN * late_s), MAX_WAIT_S)
            self._disorder_s = self._newest_s
        if not self._wait_s:
            return [sample]
        if self._newest_s - self._disorder_s > _CALM_S:
            self._wait_s = 0.0
        insort(self._waiting, sample, key=lambda each: each.time_s)
        count = sum(each.time_s <= self._newest_s - self._wait_s for each in self._waiting)
        ready, self._waiting = self._waiting[:count], self._waiting[count:]
        return ready
