"""Admits measurements, keeps a word for each sensor's state, and says when an estimate is due."""

import math
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from ...core.measurements import SENSORS, Image, Measurement, Scan, Sensor
from ...core.ramp_map import RampMap
from ...core.rig import Rig
from ..motion.output import Motion
from .frames import PictureCheck, ScanCheck
from .reorder import MAX_WAIT_S, Reorder
from .samples import ImuCheck, UnevenCallbacks, WheelCheck
from .timeline import IN_STEP_S, MAX_LATE_S, UNKNOWN_RATE_S, Timeline
from .verdict import FROZEN, FROZEN_S, LATE, REPEATED, Verdict

_HOLD_S = 0.5  # a fault shows for this long after its last sign
_TICKS_PER_S = 10  # estimates a second where there are no frames
_STAMP_SLACK_S = 1e-3  # stamps are rounded
_REMEMBERED_JUMPS = 1000  # bounds the memory under a clock that keeps jumping


class Health:
    """What it admits is on the timeline: the stamps' own time, unless a clock has jumped."""

    def __init__(self, expected: Collection[Sensor], rig: Rig) -> None:
        self._expected = expected
        self._timeline = Timeline()
        self._checks: dict[Sensor, Callable[[Any, float | None], Verdict]] = {
            "lidar": ScanCheck(),
            "camera": PictureCheck(),
            "imu": ImuCheck(),
            "wheels": WheelCheck(rig.wheels.mps_per_unit),
        }
        self._reorders: dict[Sensor, Reorder[Any]] = {"imu": Reorder(), "wheels": Reorder()}
        self._evened: Callable[[Any], Measurement | None] = UnevenCallbacks()
        self._checked_s: dict[Sensor, float] = {}  # the newest sample
        self._faults: dict[Sensor, tuple[str, float]] = {}
        self._pacer: Sensor | None = next((sensor for sensor in SENSORS if sensor in expected), None)
        self._start_s, self._tick_s = math.inf, -math.inf
        self._offsets: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_JUMPS)  # (from when, offset)
        self.verdicts: dict[Sensor, str] = {}  # of the sensors on each other; a fault of its own comes first

    @property
    def now_s(self) -> float:
        return self._timeline.now_s

    @property
    def has_leapt(self) -> bool:
        """The latest measurement may be the first after a gap in all sensors, so its time is not known."""
        return self._timeline.has_leapt

    def use(self, rig: Rig) -> None:
        self._checks |= {"lidar": ScanCheck(), "wheels": WheelCheck(rig.wheels.mps_per_unit)}

    def admit(self, measurement: Measurement, motion: Motion | None) -> list[Measurement]:
        """What may be fused now that this has arrived: mostly just itself."""
        sensor, timeline = measurement.sensor, self._timeline
        time_s = timeline.place(sensor, measurement.time_s)
        if timeline.has_leapt:
            return []  # the first after a gap in all sensors looks the same, and lies metres further on
        if time_s != measurement.time_s:
            measurement = replace(measurement, time_s=time_s)
        if (late_s := timeline.now_s - time_s) > IN_STEP_S:
            self.flag(sensor, "late")
        if late_s > MAX_LATE_S:
            return []
        speed_mps = motion.speed_mps if motion and abs(time_s - motion.time_s) < IN_STEP_S else None
        reorder, sound = self._reorders.get(sensor), []
        for each in reorder.push(measurement) if reorder else [measurement]:
            evened = self._evened(each) if sensor == "wheels" else each
            if evened and self._passes(evened, speed_mps):
                sound.append(evened)
        return sound

    def flag(self, sensor: Sensor, fault: str) -> None:
        self._faults[sensor] = fault, self._timeline.now_s

    def is_due(self, measurement: Measurement) -> bool:
        """Whether the one just admitted gives an estimate. Others step in for a silent pacing sensor."""
        time_s, now_s = self.time_of(measurement.time_s), self._timeline.now_s
        if now_s - time_s > MAX_LATE_S:
            return False
        self._start_s = min(self._start_s, now_s)
        if measurement.sensor == self._pacer:
            is_due = isinstance(measurement, Scan | Image) or self._ticks(time_s)
        else:
            is_due = self._is_unpaced() and now_s - time_s < MAX_WAIT_S and self._ticks(now_s)
        if is_due and self._timeline.offset_s != (self._offsets[-1][1] if self._offsets else 0.0):
            self._offsets.append((time_s, self._timeline.offset_s))
        return is_due

    def at(self, time_s: float) -> dict[Sensor, str]:
        """Each sensor's word, now or, if nothing more arrives, at this later time."""
        return {sensor: self._word(sensor, max(time_s, self._timeline.now_s)) for sensor in SENSORS}

    def after(self, quiet_s: float) -> dict[Sensor, str]:
        return self.at(self._timeline.now_s + quiet_s)

    def time_of(self, stamp_s: float) -> float:
        """Of a stamp on the clock of the latest measurement."""
        return stamp_s + self._timeline.offset_s

    def restamped(self, ramps: RampMap) -> RampMap:
        """With its times on the clock that the estimates then had."""

        def stamp_s(time_s: float) -> float:
            return time_s - next(
                (offset for since, offset in reversed(self._offsets) if since <= time_s), 0.0
            )

        mapped = []
        for each in ramps.ramps:
            entered_s, left_s = (None if t is None else stamp_s(t) for t in (each.entered_s, each.left_s))
            drives = tuple(
                replace(
                    drive, entered_s=stamp_s(drive.entered_s), left_s=drive.left_s and stamp_s(drive.left_s)
                )
                for drive in each.drives
            )
            stamps = {"time_s": stamp_s(each.time_s), "entered_s": entered_s, "left_s": left_s}
            mapped.append(replace(each, drives=drives, **stamps))
        return replace(ramps, ramps=tuple(mapped))

    def _passes(self, measurement: Measurement, speed_mps: float | None) -> bool:
        sensor = measurement.sensor
        verdict = self._overtaken(sensor, measurement.time_s) if sensor in self._reorders else None
        fault, is_usable = verdict or self._checks[sensor](measurement, speed_mps)
        if fault:
            self.flag(sensor, fault)
        return is_usable

    def _overtaken(self, sensor: Sensor, time_s: float) -> Verdict | None:
        """The verdict on a sample that is no newer than one before it."""
        late_s = self._checked_s.get(sensor, -math.inf) - time_s
        if late_s < 0:
            self._checked_s[sensor] = time_s
            return None
        if late_s > 0:
            return LATE if late_s > MAX_WAIT_S else REPEATED
        return FROZEN if self._timeline.now_s - time_s >= FROZEN_S else REPEATED

    def _word(self, sensor: Sensor, now_s: float) -> str:
        if sensor not in self._expected:
            return "absent"
        if (clock := self._timeline.clocks.get(sensor)) is None:
            return "waiting"
        if now_s - clock.heard_s > clock.patience_s:
            return "silent"
        hold_s = max(_HOLD_S, 1.25 * self._period_s(sensor), 1.25 * self._period_s(self._pacer))
        if now_s - clock.jumped_s <= hold_s:
            return "clock_jump"
        fault, seen_s = self._faults.get(sensor, ("ok", -math.inf))
        return fault if now_s - seen_s <= hold_s else self.verdicts.get(sensor, "ok")

    def _period_s(self, sensor: Sensor | None) -> float:
        clock = self._timeline.clocks.get(sensor) if sensor else None
        return (clock and clock.period_s) or 0.0

    def _is_unpaced(self) -> bool:
        clock = self._timeline.clocks.get(self._pacer) if self._pacer else None
        if clock is None:
            return self._timeline.now_s - self._start_s > UNKNOWN_RATE_S
        has_frames = self._pacer not in self._reorders and clock.heard_s - clock.newest_s <= MAX_LATE_S
        return self._timeline.now_s - (clock.heard_s if has_frames else clock.newest_s) > clock.patience_s

    def _ticks(self, time_s: float) -> bool:
        ticks = (time_s - self._tick_s + _STAMP_SLACK_S) * _TICKS_PER_S
        if ticks < 1:
            return False
        self._tick_s = self._tick_s + 1 / _TICKS_PER_S if ticks < 2 else time_s
        return True
