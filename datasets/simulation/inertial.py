"""The IMU and the wheels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core import ImuSample, Pose, Rig, WheelSample
from ...core.arrays import Floats, Vector
from ...core.measurements import GRAVITY_MPS2
from ...core.pose import as_vector
from .motion import Motion, rate_of
from .scenario import Scenario, given
from .texture import is_puddle

# Saalfrank, table 4.1: noise density and random walk of the accelerometer, then of the gyro; SI per √Hz.
_IMU_NOISE = {
    "zed2i": (1.148e-3, 6.458e-5, 8.254e-5, 1.632e-7),
    "myahrs": (4.502e-3, 7.337e-5, 1.674e-4, 5.042e-6),
    "ideal": (0.0, 0.0, 0.0, 0.0),
}
_ACCEL_BIAS_MPS2, _GYRO_BIAS_RPS = 0.01, 1e-3  # one sigma, at power-on
_CRAWL_MPS = 0.15  # below this, too few teeth pass a wheel's sensor
_SPEED_NOISE_MPS, _YAW_RATE_NOISE_RPS = 0.01, 0.005
_STEERING_RATIO = 15.0
_DRY_SLIP, _PUDDLE_SLIP = 0.06, 0.4  # for each g of grip used: 1 % on a dry ramp, 8 % in a puddle on it


@dataclass(frozen=True)
class SensorErrors:
    """The rig's own where it gives them; otherwise drawn, and left for perception to find."""

    accel_bias_mps2: Vector
    gyro_bias_rps: Vector
    wheel_scale: float  # true speed over reported speed
    wheel_lag_s: float
    squat_deg_per_mps2: float


def draw_errors(scenario: Scenario, rig: Rig) -> SensorErrors:
    rng, size = scenario.random("errors"), scenario.imu != "ideal"
    accel_bias, gyro_bias = rng.normal(0, size * _ACCEL_BIAS_MPS2, 3), rng.normal(0, size * _GYRO_BIAS_RPS, 3)
    scale, lag_s = 1 + size * rng.uniform(-0.01, 0.01), size * rng.uniform(0.02, 0.12)
    return SensorErrors(
        as_vector(accel_bias),
        rig.imu.gyro_bias_rps if "gyro_bias_rps" in rig.imu.model_fields_set else as_vector(gyro_bias),
        rig.wheels.scale if "scale" in rig.wheels.model_fields_set else scale,
        given(rig.wheels.lag_s, lag_s),
        rig.vehicle.squat_deg_per_mps2
        if "squat_deg_per_mps2" in rig.vehicle.model_fields_set
        else rng.uniform(0.2, 0.45),
    )


def imu_samples(
    scenario: Scenario, motion: Motion, world_from_plan: Pose, rig: Rig, errors: SensorErrors
) -> Iterator[ImuSample]:
    rng, mount = scenario.random("imu"), rig.imu.vehicle_from_sensor
    places_m = motion.xyz_m + motion.rotations @ mount.translation
    force_mps2 = rate_of(rate_of(places_m)) + GRAVITY_MPS2 * world_from_plan.rotation[2]
    in_body = np.einsum("nji,nj->ni", motion.rotations, force_mps2), _turn_rates_rps(motion)
    times_s = np.arange(0, motion.times_s[-1], 1 / scenario.imu_hz)
    exact = [
        np.interp(times_s, motion.times_s, axis) for each in in_body for axis in (each @ mount.rotation).T
    ]
    density, walk = np.repeat(np.reshape(_IMU_NOISE[scenario.imu], (2, 2)), 3, axis=0).T
    white, steps = rng.normal(size=(2, len(times_s), 6))
    root_hz = math.sqrt(scenario.imu_hz)
    readings = np.column_stack(exact) + density * root_hz * white + np.cumsum(walk / root_hz * steps, axis=0)
    readings += (*errors.accel_bias_mps2, *errors.gyro_bias_rps)
    for time_s, (ax, ay, az, gx, gy, gz) in zip(times_s.round(6).tolist(), readings.tolist(), strict=True):
        yield ImuSample(time_s, (ax, ay, az), (gx, gy, gz))


def wheel_samples(
    scenario: Scenario, motion: Motion, rig: Rig, errors: SensorErrors
) -> Iterator[WheelSample]:
    rng, size = scenario.random("wheels"), scenario.imu != "ideal"
    times_s = np.arange(0, motion.times_s[-1], 1 / scenario.wheels_hz)
    speed_mps, yaw_rate_rps = (
        np.interp(times_s - errors.wheel_lag_s, motion.times_s, each)
        for each in (motion.speed_mps * (1 + size * _slip(scenario, motion)), _turn_rates_rps(motion)[:, 2])
    )
    rolling = np.abs(speed_mps) > max(size * _CRAWL_MPS, 1e-3)
    curvature_per_m = rolling * yaw_rate_rps / np.where(rolling, speed_mps, 1)
    steering_deg = _STEERING_RATIO * np.degrees(np.arctan(rig.vehicle.wheelbase_m * curvature_per_m))
    speed_mps = rolling * rng.normal(speed_mps / errors.wheel_scale, size * _SPEED_NOISE_MPS)
    yaw_rate_rps = rolling * rng.normal(yaw_rate_rps, size * _YAW_RATE_NOISE_RPS)
    for row in np.column_stack([times_s.round(6), speed_mps, yaw_rate_rps, steering_deg]).tolist():
        yield WheelSample(*row)


def _slip(scenario: Scenario, motion: Motion) -> Floats | float:
    """How much faster the wheels turn than they roll: a tyre must slip to push the car or to hold it back."""
    if not scenario.is_visit and not scenario.is_wet:
        return 0.0
    grip = np.sign(motion.speed_mps) * (rate_of(motion.speed_mps) / GRAVITY_MPS2 + motion.road_ahead[:, 2])
    if not scenario.is_wet:
        return _DRY_SLIP * grip
    return grip * (2 * _DRY_SLIP + _PUDDLE_SLIP * gaussian_filter1d(1.0 * is_puddle(motion.xyz_m), 20))


def _turn_rates_rps(motion: Motion) -> Floats:
    """In the body's axes: Rᵀ·Ṙ is their cross-product matrix."""
    spin = motion.rotations.transpose(0, 2, 1) @ rate_of(motion.rotations)
    return spin[:, [2, 0, 1], [1, 2, 0]]
