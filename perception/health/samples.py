"""Checks of IMU and wheel samples, which come in the order of their stamps."""

import math
from collections import deque

import numpy as np

from ...core.measurements import GRAVITY_MPS2, ImuSample, WheelSample
from .verdict import FROZEN, FROZEN_S, INVALID, PARTIAL, SOUND, SPIKE, Verdict

# A car stays within these. On a real highway drive the largest steps are 9.5 m/s², 0.36 rad/s and 0.9 m/s.
_MAX_ACCEL_MPS2, _ACCEL_STEP_MPS2, _JERK_MPS3 = 5 * GRAVITY_MPS2, 15.0, 50.0
_MAX_TURN_RPS, _TURN_STEP_RPS, _TURN_ACCEL_RPS2 = 5.0, 0.6, 4.0
_MAX_SPEED_MPS, _SPEED_STEP_MPS, _SLIP, _BRAKING_MPS2 = 100.0, 0.5, 0.05, 12.0
_DISAGREEMENT_MPS = 0.4  # between wheels that repeat one speed and the IMU's speed

_HISTORY = 30  # readings that tell whether a sensor is noisy
_NOISY_SHARE = 0.2  # of them are turning points; white noise has two thirds, and a smooth signal few
_NOISE_FLOOR = 1e-4  # in SI units; smaller steps are rounding
_CHANCE_VALUES = 10  # a coarse sensor does repeat this many values, counted over all axes, by chance


class Repeats:
    """A noisy sensor never reads exactly the same for long. A noiseless or coarse one may, and is let be."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, ...]] = deque(maxlen=_HISTORY)  # each differs from the one before
        self._holds_s: deque[float] = deque(maxlen=_HISTORY)  # how long each was repeated
        self._since_s = self.held_s = 0.0
        self._count = 0
        self._was_noisy: bool | None = None

    def is_frozen(self, time_s: float, reading: tuple[float, ...]) -> bool:
        """Take in the measured axes of the next sample."""
        if not self._readings or reading != self._readings[-1]:
            self._readings.append(reading)
            self._holds_s.append(0.0 if self._was_noisy else self.held_s)
            self._since_s, self.held_s, self._count, self._was_noisy = time_s, 0.0, 0, None
            return False
        self.held_s, self._count = time_s - self._since_s, self._count + 1
        if self.held_s < FROZEN_S or self._count * len(reading) < _CHANCE_VALUES:
            return False
        if self._was_noisy is None:
            self._was_noisy = self._is_noisy()
        return self._was_noisy

    def _is_noisy(self) -> bool:
        readings = [each for each in self._readings if len(each) == len(self._readings[-1])]
        if len(readings) < _HISTORY or max(self._holds_s) > FROZEN_S / 2:
            return False
        steps = np.diff(readings, axis=0)
        signs = np.sign(steps) * (np.abs(steps) > _NOISE_FLOOR)
        return bool(signs[-2:].any() and (signs[1:] * signs[:-1] < 0).mean(axis=0).max() >= _NOISY_SHARE)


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
        return _exceeds(sample.accel_mps2, last.accel_mps2, _MAX_ACCEL_MPS2, accel_step) or _exceeds(
            sample.gyro_rps, last.gyro_rps, _MAX_TURN_RPS, turn_step
        )


class WheelCheck:
    def __init__(self, scale: float) -> None:
        self._scale = scale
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
        is_frozen = self._repeats.is_frozen(sample.time_s, (reading_mps,))
        is_belied = speed_mps is not None and abs(speed_mps - self._scale * reading_mps) > _DISAGREEMENT_MPS
        if reading_mps and (is_frozen or (is_belied and self._repeats.held_s >= FROZEN_S)):
            self._stuck_mps = reading_mps
            return FROZEN
        return SOUND

    def _is_spike(self, sample: WheelSample) -> bool:
        last = self._sound or sample
        step_mps = (
            _SPEED_STEP_MPS + _SLIP * abs(last.speed_mps) + _BRAKING_MPS2 * (sample.time_s - last.time_s)
        )
        readings = (sample.speed_mps,), (last.speed_mps,)
        return (
            _exceeds(*readings, _MAX_SPEED_MPS, step_mps) or abs(sample.yaw_rate_rps or 0.0) > _MAX_TURN_RPS
        )


def _exceeds(reading: tuple[float, ...], last: tuple[float, ...], most: float, most_step: float) -> bool:
    """An axis that is NaN exceeds nothing."""
    for value, before in zip(reading, last, strict=True):
        if abs(value) > most or abs(value - before) > most_step:
            return True
    return False
