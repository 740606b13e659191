"""The spans in the vehicle's axes, as a rig reads them or as many rigs would at once.

Every array has four leading axes, which broadcast: the LiDAR's mounts, the scales, the accelerometer's axes
and the gyro's. The spans follow, and then x, y and z.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.rig import Rig, axes_matrix
from ..motion.state import ROOF_M
from ..scales import REVERSE_MPS
from .ground import Ground
from .spans import Spans

_STOPPED_MPS = 0.4  # a span in which the car changes direction is slower than this
_REVERSE_M = 20.0  # nobody reverses further without a stop


@dataclass(frozen=True, eq=False)
class Choices:
    """The ways of reading the sensors that are to be tried. The first of each is the rig's."""

    vehicle_from_lidar: Floats  # (L, 3, 3)
    scales: Floats  # (S, 2): factors for the scans, and for the wheels on top of the rig's
    accel_axes: Floats  # (A, 3, 3)
    gyro_axes: Floats  # (G, 3, 3)

    @classmethod
    def of(cls, rig: Rig, ground: Ground | None) -> "Choices":
        mount = rig.lidar.vehicle_from_sensor.rotation
        vehicle_from_lidar = ground.levelled(mount) if ground else mount
        accel, gyro = axes_matrix(rig.imu.accel_axes), axes_matrix(rig.imu.gyro_axes)
        return cls(vehicle_from_lidar[None], np.ones((1, 2)), accel[None], gyro[None])


class Readings:
    def __init__(self, spans: Spans, rig: Rig, choices: Choices) -> None:
        self.rig, self.end_s, self.length_s = rig, spans.end_s, spans.length_s
        mount = rig.imu.vehicle_from_sensor.rotation
        bias_rps = spans.gyro_bias_rps
        if bias_rps is None:
            bias_rps = np.array(rig.imu.gyro_bias_rps) @ axes_matrix(rig.imu.gyro_axes)
        resting_mps2 = GRAVITY_MPS2 * mount[2] @ axes_matrix(rig.imu.accel_axes)
        self.accel_mps2 = _turned(spans.accel_mps2, mount @ choices.accel_axes, resting_mps2)[
            None, None, :, None
        ]
        gyro_rps = rig.imu.gyro_scale * (spans.gyro_rps - bias_rps)
        self.gyro_rps = _turned(gyro_rps, mount @ choices.gyro_axes, np.zeros(3))[None, None, None]

        lidar_from_vehicle = choices.vehicle_from_lidar.transpose(0, 2, 1)
        self.turn_rps = (spans.turn_rps @ lidar_from_vehicle)[:, None, None, None]
        self.velocity_mps = (spans.velocity_mps @ lidar_from_vehicle)[:, None, None, None]  # unscaled
        scans, wheels = choices.scales.T[:, None, :, None, None, None]
        _, y_m, z_m = self.lidar_m = rig.lidar.xyz_m or (ROOF_M[0], 0.0, 0.0)
        swing_mps = self.turn_rps[..., 1] * z_m - self.turn_rps[..., 2] * y_m
        self.scans_mps = scans * self.velocity_mps[..., 0] - swing_mps

        wheels = wheels * rig.wheels.mps_per_unit
        self.wheels_mps = wheels * spans.wheels
        is_unsigned = ~np.isin(-np.sign(wheels), list(spans.wheel_signs))
        self.may_reverse: Bools = is_unsigned & is_short_and_slow(self.wheels_mps, spans.length_s)

        # Sizes that no choice changes, so that a wrong one cannot widen its own tolerance.
        self.gyro_size_rps, self.turn_size_rps = size(self.gyro_rps[0, 0, 0, 0]), size(spans.turn_rps)
        self.scans_size_mps = size(spans.velocity_mps)

    @cached_property
    def imu_tilt(self) -> float:
        """The sine of the IMU's tilt against the nearest axis, where the rig does not give its mount."""
        mean_mps2 = np.abs(np.nansum(self.accel_mps2[0, 0, 0, 0], axis=0))
        if self.rig.imu.rpy_deg is not None or not mean_mps2[2]:
            return 0.0
        return math.sqrt(max(1 - mean_mps2.max() ** 2 / (mean_mps2 @ mean_mps2), 0.0))


def size(vectors: Floats) -> Floats:
    """Their lengths, of the axes that are known."""
    return np.sqrt(np.fmax(vectors * vectors, 0).sum(axis=-1))


def is_short_and_slow(speeds_mps: Floats, length_s: Floats) -> Bools:
    """Whether each span lies in a stretch between two stops that a car might drive in reverse."""
    answers = []
    for each in np.fmax(np.abs(speeds_mps), 0).reshape(-1, len(length_s)):
        stretch = np.cumsum(each < _STOPPED_MPS)
        is_long = np.bincount(stretch, each * length_s) > _REVERSE_M
        answers.append(~(is_long | (np.bincount(stretch, each > REVERSE_MPS) > 0))[stretch])
    return np.reshape(answers, speeds_mps.shape)


def _turned(readings: Floats, rotations: Floats, otherwise: Floats) -> Floats:
    """(rotations, spans, 3). An axis of the car counts as measured if it mostly is."""
    is_known, inverses = np.isfinite(readings), rotations.transpose(0, 2, 1)
    turned = np.where(is_known, readings, otherwise) @ inverses
    return np.where(is_known @ inverses**2 > ~is_known @ inverses**2, turned, np.nan)
