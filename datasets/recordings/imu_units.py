"""IMUs that publish in g or in deg/s, told from readings that no car could give in SI units."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ...core import ImuSample, InputError
from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.rig import ImuMount
from .entries import Entry, Notes

_ACCEL_MPS2 = {"m/s2": 1.0, "g": GRAVITY_MPS2, "mg": GRAVITY_MPS2 / 1000}
_GYRO_RPS = {"rad/s": 1.0, "deg/s": math.pi / 180}

_STEP_S = 0.04  # 25 samples a second are enough to judge by
_LOOK_S = 90  # once the car moves; looking further means reading a large bag twice
_GRAVITY_SHARE = (0.7, 1.4)  # of g, that an accelerometer reads on a car
_MAX_TILT_RPS, _MAX_YAW_RPS = 0.5, 2.0  # no car rolls or pitches, or turns, faster for most of a second
_IMPOSSIBLE_S = 2  # one such second could be a fault
_MAX_NOISE_RPS = 0.05  # in a drive's calmest second, while the accelerometer is calm too; gyros have a tenth
_CALM_SHARE = 0.02  # of gravity
_RAMP_RAD, _RAMP_S = math.radians(4), 8  # a pitch change this large and this quick shows in the forward force


@dataclass(frozen=True)
class ImuUnits:
    """The units that samples come in."""

    accel: str = "m/s2"
    gyro: str = "rad/s"

    @classmethod
    def of(cls, imu: ImuMount) -> ImuUnits:
        """As the rig states them."""
        return cls(imu.accel_unit or cls.accel, imu.gyro_unit or cls.gyro)

    @property
    def accel_mps2(self) -> float:
        """Of one unit."""
        return _ACCEL_MPS2[self.accel]

    def convert(self, sample: ImuSample) -> ImuSample:
        """To m/s² and rad/s."""
        accel, gyro = self.accel_mps2, _GYRO_RPS[self.gyro]
        if accel == gyro == 1:
            return sample
        (ax, ay, az), (gx, gy, gz) = sample.accel_mps2, sample.gyro_rps
        return ImuSample(
            sample.time_s, (ax * accel, ay * accel, az * accel), (gx * gyro, gy * gyro, gz * gyro)
        )


@dataclass(frozen=True)
class _Second:
    """Medians, so that a spike counts for nothing."""

    force: float  # NaN without all three axes
    forward: float
    pitch_rate: float
    tilt_rate: float  # about the level axes, without its sign
    turn_rate: float  # about any axis
    noise: float  # of the gyro
    shaking: float  # of the accelerometer


def infer_units(entries: Iterable[Entry], imu: ImuMount, stated: Collection[str], notes: Notes) -> ImuUnits:
    """A heading's unit, which is applied already, counts first; then the rig's; then the readings."""
    accel = "m/s2" if "accel_x" in stated else imu.accel_unit
    gyro = "rad/s" if "gyro_y" in stated else imu.gyro_unit
    seconds = [] if accel and gyro else list(_until_clear(_seconds(entries)))
    if gyro is None:
        gyro = "deg/s" if _is_in_degrees(seconds) else "rad/s"
        if gyro != "rad/s":
            notes.warn(
                "The IMU's turn rates are too large for a car in rad/s, and are read as deg/s. "
                "`imu: {gyro_unit: ...}` in the rig settles it."
            )
    if accel is None:
        accel = _accel_unit(seconds, _GYRO_RPS[gyro], notes)
        if accel != "m/s2":
            notes.warn(
                f"The IMU's accelerations show gravity in {accel}, and are read so. "
                "`imu: {accel_unit: ...}` in the rig settles it."
            )
    return ImuUnits(accel, gyro)


def _accel_unit(seconds: list[_Second], rps_per_unit: float, notes: Notes) -> str:
    if not (forces := [each.force for each in seconds if math.isfinite(each.force)]):
        return _forward_unit(seconds, rps_per_unit)
    force, (least, most) = float(np.median(forces)), _GRAVITY_SHARE
    for unit, size_mps2 in _ACCEL_MPS2.items():
        if least < force * size_mps2 / GRAVITY_MPS2 < most:
            return unit
    notes.warn(
        f"The IMU reads an acceleration of {force:.3g}, which is not gravity in m/s², g or mg, so the grade "
        "will be wrong. Record it with gravity left in, or leave imu out of --use."
    )
    return "m/s2"


def _forward_unit(seconds: list[_Second], rps_per_unit: float) -> str:
    """With no vertical axis, gravity shows only when the car pitches."""
    known = np.array([(each.forward, each.pitch_rate) for each in seconds]).reshape(-1, 2)
    forward, rate = known[np.isfinite(known).all(axis=1)].T
    if len(rate) < 2:
        return "m/s2"
    pitch_rad = np.cumsum(rate - np.median(rate)) * rps_per_unit
    change_rad = max(np.abs(pitch_rad[lag:] - pitch_rad[:-lag]).max(initial=0) for lag in range(1, _RAMP_S))
    return "g" if change_rad > _RAMP_RAD and 0 < np.ptp(forward) < 0.5 * GRAVITY_MPS2 * change_rad else "m/s2"


def _is_impossible(second: _Second) -> bool:
    return second.noise > 0 and (second.tilt_rate > _MAX_TILT_RPS or second.turn_rate > _MAX_YAW_RPS)


def _is_in_degrees(seconds: list[_Second]) -> bool:
    """A stuck gyro, which has no noise, says nothing."""
    calm = [each.noise for each in seconds if each.shaking < _CALM_SHARE * each.force and each.noise]
    is_noisy = len(calm) > _IMPOSSIBLE_S and min(calm) > _MAX_NOISE_RPS
    return is_noisy or sum(map(_is_impossible, seconds)) >= _IMPOSSIBLE_S


def _until_clear(seconds: Iterable[_Second]) -> Iterator[_Second]:
    """An IMU that lacks an axis is from a table, and is judged whole."""
    first, moving, impossible = None, 0, 0
    for second in seconds:
        yield second
        first = first or second
        moving += moving > 0 or abs(second.forward - first.forward) > _CALM_SHARE * second.force
        impossible += _is_impossible(second)
        if math.isfinite(second.force) and (impossible >= _IMPOSSIBLE_S or moving >= _LOOK_S):
            return


def _seconds(entries: Iterable[Entry]) -> Iterator[_Second]:
    for _, samples in groupby(_thinned(entries), key=lambda sample: sample.time_s // 1):
        readings = np.array([(*sample.accel_mps2, *sample.gyro_rps) for sample in samples])
        with np.errstate(all="ignore"):
            second = _summary(readings[:, :3], np.nan_to_num(readings[:, 3:], posinf=0, neginf=0))
        yield second


def _summary(accel: Floats, gyro: Floats) -> _Second:
    typical, rate = np.median(accel, axis=0), np.median(gyro, axis=0)
    force = float(np.linalg.norm(typical))
    up = typical / force if 0 < force < math.inf else np.array([0.0, 0.0, 1.0])
    vectors = np.stack([np.cross(gyro, up), gyro, gyro - rate, accel - typical])
    sizes = np.median(np.linalg.norm(vectors, axis=2), axis=1).tolist()
    return _Second(force, float(typical[0]), float(rate[1]), *sizes)


def _thinned(entries: Iterable[Entry]) -> Iterator[ImuSample]:
    last_s = -math.inf
    for entry in entries:
        if abs(entry.time_s - last_s) >= _STEP_S:
            with suppress(InputError):
                sample, last_s = entry.measurement(), entry.time_s
                assert isinstance(sample, ImuSample)
                yield sample
