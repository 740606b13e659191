"""One time for all sensors, which goes on steadily whatever their clocks do.

It equals the stamps until a clock jumps. From then on that sensor's stamps get an offset, which puts the
first after the jump where it was due. When most sensors step forward together, the step cannot be told from
lost data, so it is taken as time that has passed.
"""

import math
from dataclasses import dataclass

from ...core.measurements import Sensor

IN_STEP_S = 0.5  # a sweep takes 0.1 s and a ZED frame 0.2 s; no sound driver is further behind the others
MAX_LATE_S = 3.0  # dead reckoning remembers this far back
MOST_OFFSET_S = 1.0  # between two clocks. The motion tells such an offset better than the order of arrival.
UNKNOWN_RATE_S = 2.5  # the patience with a sensor that has not shown its rate yet

SILENT_S = 0.35  # with ten estimates a second, a silence then shows within 0.5 s
_SILENT_PERIODS = 2.25  # for a slower sensor; one lost frame is no fault
_PERIOD_GAIN = 0.2  # follows a new rate within about five samples


@dataclass(slots=True)
class Clock:
    """What is known of one sensor's stamps. Times are on the timeline."""

    offset_s: float  # added to a stamp
    heard_s: float  # when its latest measurement arrived
    newest_s: float = -math.inf
    period_s: float | None = None
    jumped_s: float = -math.inf
    leap_s: float = 0.0  # how far forward that jump went, until it is taken for a gap
    has_slipped: bool = False  # its latest stamp stepped back

    @property
    def patience_s(self) -> float:
        """It is silent after this long."""
        return UNKNOWN_RATE_S if self.period_s is None else max(SILENT_S, _SILENT_PERIODS * self.period_s)

    def note(self, time_s: float) -> None:
        gap_s, period_s = time_s - self.newest_s, self.period_s
        if gap_s <= 0:
            return
        self.newest_s, self.has_slipped = time_s, False
        if period_s is not None and gap_s > period_s / 4:  # capped, so an outage is not taken for the rate
            self.period_s = period_s + _PERIOD_GAIN * (min(gap_s, 4 * period_s) - period_s)
        elif gap_s < math.inf:
            self.period_s = gap_s if period_s is None else period_s / 2


class Timeline:
    def __init__(self) -> None:
        self.clocks: dict[Sensor, Clock] = {}
        self.now_s = -math.inf  # the newest measurement's time
        self.offset_s = 0.0  # that of the latest measurement's sensor
        self.has_leapt = False  # the latest stamp is the first that is taken for a jump forward

    def place(self, sensor: Sensor, stamp_s: float) -> float:
        """The time of the measurement that has just arrived."""
        if not self.clocks:
            self.now_s = stamp_s
        if (clock := self.clocks.get(sensor)) is None:
            clock = self.clocks[sensor] = Clock(self.offset_s, self.now_s)
        before_s = clock.offset_s
        if abs(stamp_s + clock.offset_s - self.now_s) > IN_STEP_S:
            self._bring_in_step(clock, stamp_s)
        self.has_leapt = clock.offset_s < before_s and clock.leap_s > 0
        time_s, self.offset_s = stamp_s + clock.offset_s, clock.offset_s
        clock.note(time_s)
        clock.heard_s = self.now_s = max(self.now_s, time_s)
        return time_s

    def _bring_in_step(self, clock: Clock, stamp_s: float) -> None:
        offsets_s = (other.offset_s for other in self.clocks.values())
        offset_s = next((each for each in offsets_s if abs(stamp_s + each - self.now_s) <= IN_STEP_S), None)
        if offset_s is None:
            time_s = stamp_s + clock.offset_s
            if not (self._leaps(clock, time_s) if time_s > self.now_s else self._slips(clock, time_s)):
                return
            offset_s = self._due_s(clock) - stamp_s
        clock.leap_s, clock.offset_s, clock.jumped_s = clock.offset_s - offset_s, offset_s, self.now_s
        clock.heard_s = self.now_s
        if clock.leap_s > 0 and self._most_leapt(clock.leap_s):
            self._pass(clock.leap_s)

    def _leaps(self, clock: Clock, time_s: float) -> bool:
        """Whether a sensor would have been heard in between, had that much time passed."""
        if clock.period_s is None and time_s - self.now_s <= MOST_OFFSET_S:
            return False
        if clock.period_s is not None and time_s - clock.newest_s <= clock.patience_s:
            return False  # it keeps its rate, and the others are late
        frequent = (each for each in self._heard() if (each.period_s or math.inf) <= IN_STEP_S)
        return any(time_s - self.now_s > each.patience_s for each in frequent)

    def _slips(self, clock: Clock, time_s: float) -> bool:
        """One old stamp is a late measurement. Two in a row are a clock that was set back."""
        if clock.period_s is None:
            return self.now_s - time_s > MAX_LATE_S  # it has another clock, such as the time since power-on
        had_slipped, clock.has_slipped = clock.has_slipped, time_s < clock.newest_s - IN_STEP_S
        return had_slipped and clock.has_slipped

    def _due_s(self, clock: Clock) -> float:
        if clock.period_s is None:
            return self.now_s
        due_s = clock.newest_s + clock.period_s * (1 + clock.has_slipped)
        is_plausible = -IN_STEP_S < due_s - self.now_s < clock.patience_s and self._is_heard(clock)
        return due_s if is_plausible else self.now_s

    def _most_leapt(self, leap_s: float) -> bool:
        heard = self._heard()
        recent = (each for each in heard if self.now_s - each.jumped_s <= MAX_LATE_S and each.leap_s > 0)
        return 2 * sum(abs(each.leap_s - leap_s) < IN_STEP_S for each in recent) > len(heard)

    def _pass(self, gap_s: float) -> None:
        """Every clock moves, so that one which did not jump stays in step."""
        self.now_s += gap_s
        for clock in self.clocks.values():
            clock.offset_s += gap_s
            clock.heard_s += gap_s
            clock.newest_s += gap_s
            clock.jumped_s += gap_s
            clock.leap_s = 0.0

    def _heard(self) -> list[Clock]:
        return [clock for clock in self.clocks.values() if self._is_heard(clock)]

    def _is_heard(self, clock: Clock) -> bool:
        return self.now_s - clock.heard_s <= clock.patience_s
