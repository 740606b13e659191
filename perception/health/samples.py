"""Checks of IMU and wheel samples, which come in the order of their stamps."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ...core.measurements import ImuSample, WheelSample
from ..scales import MAX_ACCEL_MPS2, MAX_SPEED_MPS, MAX_TURN_RPS
from .verdict import FROZEN, FROZEN_S, INVALID, PARTIAL, SOUND, SPIKE, Verdict

# A car stays within these. A jolt must pass: without one of its two swings, the other would turn the car.
_ACCEL_STEP_MPS2, _JERK_MPS3 = 20.0, 50.0
_TURN_STEP_RPS, _TURN_ACCEL_RPS2 = 2.5, 4.0
_SPEED_STEP_MPS, _SLIP, _BRAKING_MPS2 = 0.5, 0.05, 12.0
_DISAGREEMENT_MPS = 0.4  # between wheels that repeat one speed and the IMU's speed

_HISTORY, _LEAST_HISTORY = 60, 15  # readings that tell whether a sensor is noisy
_STEP_FLOOR, _BEND_FLOOR = 1e-4, 2.5e-3  # in SI units; smaller first and second differences are rounding
_LEAST_STEP_SIZES = 5  # a rounded straight line has two
# White noise bends the other way at most samples. Filtered noise still does more often than a body rocks.
_TURN_SHARE, _TURNS_PER_S = 0.35, 8.0
_CHANCE = 1e-5  # of a run of repeats, at the rate at which the sensor has been repeating itself
_CHANCE_VALUES = 10  # a coarse sensor can repeat this many values, counted over all axes, out of the blue


class Repeats:
    """A noisy sensor never reads exactly the same for long. A noiseless or coarse one may, and is let be."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, ...]] = deque(maxlen=_HISTORY)  # each differs from the one before
        self._times_s: deque[float] = deque(maxlen=_HISTORY)
        self._counts: deque[int] = deque(maxlen=_HISTORY)  # of each one's repeats
        self._count = 0
        self._allowed: float | None = None  # repeats of the latest reading
        self.held_s = 0.0

    def is_frozen(self, time_s: float, reading: tuple[float, ...]) -> bool:
        """Take in the measured axes of the next sample."""
        if not self._readings or reading != self._readings[-1]:
            self._readings.append(reading)
            self._times_s.append(time_s)
            self._counts.append(0 if self._count >= (self._allowed or math.inf) else self._count)
            self.held_s, self._count, self._allowed = 0.0, 0, None
            return False
        self.held_s, self._count = time_s - self._times_s[-1], self._count + 1
        if self.held_s < FROZEN_S:
            return False
        if self._allowed is None:
            seen = sum(self._counts)
            repeats = seen + 3 * math.sqrt(seen) + 0.5  # so short a history may show too few
            share = repeats / (repeats + len(self._counts))
            by_chance = max(math.log(_CHANCE) / math.log(share), _CHANCE_VALUES / len(reading))
            self._allowed = by_chance if self._is_noisy() else math.inf
        return self._count >= self._allowed

    def restart(self) -> None:
        """The next reading is no repeat, whatever it is."""
        self._readings.clear()
        self._times_s.clear()

    def _is_noisy(self) -> bool:
        readings = [each for each in self._readings if len(each) == len(self._readings[-1])]
        if len(readings) < _LEAST_HISTORY:
            return False
        steps = np.diff(readings, axis=0).round(6)
        if np.abs(steps[-2:]).max() < _STEP_FLOOR or len(np.unique(steps, axis=0)) < _LEAST_STEP_SIZES:
            return False
        bends = np.diff(steps, axis=0).T
        turns = max(np.count_nonzero(np.diff(axis[np.abs(axis) > _BEND_FLOOR] > 0)) for axis in bends)
        return int(turns) >= min(
            _TURN_SHARE * len(steps), _TURNS_PER_S * (self._times_s[-1] - self._times_s[0])
        )


class ImuCheck:
    def __init__(self) -> None:
        self._sound: ImuSample | None = None  # the latest
        self._axes = 0  # the most that it has measured; some IMUs never give more than two
        self._repeats = Repeats()

    def __call__(self, sample: ImuSample, speed_mps: float | None) -> Verdict:
        reading = sample.accel_mps2 + sample.gyro_rps
        if not math.isfinite(sum(reading)):
            reading = tuple(filter(math.isfinite, reading))
        self._axes = max(self._axes, len(reading))
        if not reading or sample.accel_mps2 == (0, 0, 0):  # gravity is always there
            return INVALID
        if self._is_spike(sample):
            return SPIKE
        self._sound = sample
        if self._repeats.is_frozen(sample.time_s, reading):
            return FROZEN
        return SOUND if len(reading) == self._axes else PARTIAL

    def _is_spike(self, sample: ImuSample) -> bool:
        last = self._sound or sample
        step_s = sample.time_s - last.time_s
        accel_step, turn_step = (
            _ACCEL_STEP_MPS2 + _JERK_MPS3 * step_s,
            _TURN_STEP_RPS + _TURN_ACCEL_RPS2 * step_s,
        )
        return _exceeds(sample.accel_mps2, last.accel_mps2, MAX_ACCEL_MPS2, accel_step) or _exceeds(
            sample.gyro_rps, last.gyro_rps, MAX_TURN_RPS, turn_step
        )


class UnevenCallbacks:
    """Some drivers divide the encoders' step by the time between two callbacks, though they read them evenly.

    Then the distance of each sample is steady, and its speed is not. The steadier of the two is passed on.
    """

    def __init__(self) -> None:
        self._time_s, self._period_s, self._count = -math.inf, 0.0, 0
        self._reported_mps = self._evened_mps = 0.0
        self._gain_mps = 0.0  # by how much the evened speed's steps are less than half of the reported one's

    def __call__(self, sample: WheelSample) -> WheelSample | None:
        """None for the first after a gap, whose step in time is not known."""
        step_s, self._time_s = sample.time_s - self._time_s, max(sample.time_s, self._time_s)
        if not (0 < step_s < FROZEN_S and math.isfinite(sample.speed_mps)):
            return None if self._gain_mps > 0 and step_s >= FROZEN_S else sample
        self._count += 1
        self._period_s += (step_s - self._period_s) / min(self._count, _HISTORY**2)
        evened_mps = sample.speed_mps * step_s / self._period_s
        gain_mps = abs(sample.speed_mps - self._reported_mps) / 2 - abs(evened_mps - self._evened_mps)
        self._gain_mps += (gain_mps - self._gain_mps) / _HISTORY
        self._reported_mps, self._evened_mps = sample.speed_mps, evened_mps
        return replace(sample, speed_mps=evened_mps) if self._gain_mps > 0 else sample


class WheelCheck:
    def __init__(self, mps_per_unit: float) -> None:
        self._mps_per_unit = mps_per_unit
        self._sound: WheelSample | None = None
        self._repeats = Repeats()
        self._stuck_mps: float | None = None

    def __call__(self, sample: WheelSample, speed_mps: float | None) -> Verdict:
        """`speed_mps` is the fused one, which follows the IMU for a while where the wheels disagree."""
        reading_mps = sample.speed_mps
        if not math.isfinite(reading_mps):
            return INVALID
        if reading_mps == self._stuck_mps:
            return FROZEN
        self._stuck_mps = None
        if self._is_spike(sample):
            if reading_mps == 0:  # a lost signal: no car stops that suddenly
                self._stuck_mps = 0.0
            return SPIKE
        self._sound = sample
        if reading_mps == 0:  # at rest and at a crawl, whatever their noise
            self._repeats.restart()
            return SOUND
        is_frozen = self._repeats.is_frozen(sample.time_s, (reading_mps,))
        is_belied = (
            speed_mps is not None
            and abs(abs(speed_mps) - abs(self._mps_per_unit * reading_mps)) > _DISAGREEMENT_MPS
        )
        if is_frozen or (is_belied and self._repeats.held_s >= FROZEN_S):
            self._stuck_mps = reading_mps
            return FROZEN
        return SOUND

    def _is_spike(self, sample: WheelSample) -> bool:
        last = self._sound or sample
        now_mps, last_mps = self._mps_per_unit * sample.speed_mps, self._mps_per_unit * last.speed_mps
        step_mps = _SPEED_STEP_MPS + _SLIP * abs(last_mps) + _BRAKING_MPS2 * (sample.time_s - last.time_s)
        readings = (now_mps,), (last_mps,)
        return _exceeds(*readings, MAX_SPEED_MPS, step_mps) or abs(sample.yaw_rate_rps or 0.0) > MAX_TURN_RPS


def _exceeds(reading: tuple[float, ...], last: tuple[float, ...], most: float, most_step: float) -> bool:
    """An axis that is NaN exceeds nothing."""
    if math.hypot(*reading) <= most and math.dist(reading, last) <= most_step:
        return False
    for value, before in zip(reading, last, strict=True):
        if abs(value) > most or abs(value - before) > most_step:
            return True
    return False
