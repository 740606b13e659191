"""How one topic's messages are coming through: how often, and how many are lost on the way."""

import math
from collections import deque

import numpy as np

_RECENT = 10  # messages over which the loss is judged
_REMEMBERED = 200  # gaps, from which the sensor's own period is read
_OFF_BEAT, _ON_BEAT_SHARE = 0.2, 0.8  # of a period, and of the gaps: stamps that jitter more show no period


class Traffic:
    def __init__(self, now_s: float) -> None:
        self.count = 0
        self.heard_s = now_s  # on the computer's steady clock
        self._stamp_s, self._number = math.nan, 0
        self._gaps_s: deque[float] = deque(maxlen=_REMEMBERED)
        self._steps: deque[int] = deque(maxlen=_RECENT)

    def note(self, now_s: float, stamp_s: float, number: int | None = None) -> None:
        """`number` counts the publisher's messages; ROS 2 gives it from Iron on."""
        if stamp_s > self._stamp_s:
            self._gaps_s.append(stamp_s - self._stamp_s)
        if number and 0 < self._number < number:
            self._steps.append(number - self._number)
        self.count, self.heard_s, self._stamp_s, self._number = self.count + 1, now_s, stamp_s, number or 0

    @property
    def rate_hz(self) -> float | None:
        """By the stamps of those that came."""
        recent_s = list(self._gaps_s)[-_RECENT:]
        return len(recent_s) / sum(recent_s) if recent_s else None

    def due_s(self, now_s: float) -> float:
        """In how long the next message should come. Negative if it is late, and infinite if it is lost."""
        period_s = self._gaps_s[-1] if self._gaps_s else math.inf
        return due_s if (due_s := self.heard_s + period_s - now_s) > -period_s / 4 else math.inf

    @property
    def lost_share(self) -> float:
        """Medians, so that one outage is no lasting loss. The stamps also show what the driver drops."""
        return 1 - 1 / max(float(np.median(self._steps or [1])), self._periods_a_message())

    def _periods_a_message(self) -> float:
        if len(self._gaps_s) < _RECENT:
            return 1.0
        periods = np.divide(self._gaps_s, np.quantile(self._gaps_s, 0.05))
        has_beat = np.mean(np.abs(periods - periods.round()) < _OFF_BEAT) >= _ON_BEAT_SHARE
        return float(np.median(periods[-_RECENT:].round())) if has_beat else 1.0
