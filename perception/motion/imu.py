"""IMU samples, checked and turned into the vehicle's axes."""

import logging
import math
from dataclasses import dataclass

from ...core.arrays import Floats, Vector
from ...core.measurements import GRAVITY_MPS2, ImuSample
from ...core.plane import Plane
from ...core.rig import ImuMount, axes_matrix
from ..scales import MAX_ACCEL_MPS2, MAX_TURN_RPS

_MAX_SLOPE_DEG = 35.0  # a steep ramp and hard braking together; more is the mount

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Inertial:
    """A sample in the vehicle's axes. Forward force and pitch rate are always there; the rest may be None."""

    time_s: float
    forward_mps2: float
    left_mps2: float | None
    x_rps: float | None
    y_rps: float
    z_rps: float | None


class ImuAxes:
    def __init__(self, mount: ImuMount) -> None:
        self._accel_axes, self._gyro_axes = axes_matrix(mount.accel_axes), axes_matrix(mount.gyro_axes)
        self._mount(mount.vehicle_from_sensor.rotation)
        self._bias_rps: list[float] = (mount.gyro_bias_rps @ self._gyro_axes).tolist()  # as recorded
        self._is_aligned = mount.rpy_deg is not None

    def to_vehicle(self, sample: ImuSample) -> Inertial | None:
        """None if the sample is unusable."""
        if not self._is_aligned:
            self._level_on(sample.accel_mps2)
        (x, y, z), (bias_x, bias_y, bias_z) = sample.gyro_rps, self._bias_rps
        gyro_rps = (x - bias_x, y - bias_y, z - bias_z)
        (ahead, left, up), (about_x, about_y, about_z) = self._vehicle_from_accel, self._vehicle_from_gyro
        forward_mps2 = _along(ahead, sample.accel_mps2, MAX_ACCEL_MPS2, up)
        y_rps = _along(about_y, gyro_rps, MAX_TURN_RPS)
        if forward_mps2 is None or y_rps is None:
            return None
        left_mps2 = _along(left, sample.accel_mps2, MAX_ACCEL_MPS2, up)
        x_rps, z_rps = _along(about_x, gyro_rps, MAX_TURN_RPS), _along(about_z, gyro_rps, MAX_TURN_RPS)
        return Inertial(sample.time_s, forward_mps2, left_mps2, x_rps, y_rps, z_rps)

    def _mount(self, vehicle_from_imu: Floats) -> None:
        self._vehicle_from_accel: list[Vector] = (vehicle_from_imu @ self._accel_axes).tolist()
        self._vehicle_from_gyro: list[Vector] = (vehicle_from_imu @ self._gyro_axes).tolist()

    def _level_on(self, accel_mps2: Vector) -> None:
        """With no mount given, the axes are the vehicle's, unless no road could tilt a car that far."""
        norm = math.hypot(*accel_mps2)
        if not 0.8 < norm / GRAVITY_MPS2 < 1.2:
            return
        self._is_aligned = True
        if (up := self._accel_axes @ accel_mps2 / norm)[2] < math.cos(math.radians(_MAX_SLOPE_DEG)):
            self._mount(Plane(up, 0.0).level_from_sensor().rotation)
            _log.warning("The IMU is not upright, so it was levelled on its first sample. Give imu.rpy_deg.")


def _along(axis: Vector, reading: Vector, limit: float, up: Vector = (0.0, 0.0, 0.0)) -> float | None:
    """The reading along an axis, if mostly measured. What is missing is taken as at rest on the level."""
    x, y, z = reading
    if abs(x) < limit and abs(y) < limit and abs(z) < limit:
        return axis[0] * x + axis[1] * y + axis[2] * z
    total = measured = 0.0
    for share, value, upward in zip(axis, reading, up, strict=True):
        is_sound = abs(value) < limit
        total += share * (value if is_sound else upward * GRAVITY_MPS2)
        measured += share * share * is_sound
    return total if measured > 0.5 else None
