"""The IMU and the wheels."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core import ImuSample, Pose, Rig, WheelSample
from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from .errors import SensorErrors
from .motion import Motion, rate_of
from .scenario import Random, Scenario
from .texture import is_puddle
from .vibration import shaking

# Saalfrank, table 4.1: noise density and random walk of the accelerometer, then of the gyro; SI per √Hz.
_IMU_NOISE = {
    "zed2i": (1.148e-3, 6.458e-5, 8.254e-5, 1.632e-7),
    "myahrs": (4.502e-3, 7.337e-5, 1.674e-4, 5.042e-6),
    "ideal": (0.0, 0.0, 0.0, 0.0),
}
_WARM_UP_S = 100.0
_POLL_JITTER = 0.15  # of a period
_IN_A_BATCH = 0.15  # of a period, between two callbacks that come together
_CRAWL_MPS = 0.15  # below this, too few teeth pass a wheel's sensor
_SPEED_NOISE_MPS, _YAW_RATE_NOISE_RPS = 0.01, 0.005
_STEERING_RATIO = 15.0
_DRY_SLIP, _PUDDLE_SLIP = 0.06, 0.4  # for each g of grip used: 1 % on a dry ramp, 8 % in a puddle on it


def imu_samples(
    scenario: Scenario, motion: Motion, world_from_plan: Pose, rig: Rig, errors: SensorErrors
) -> list[ImuSample]:
    rng, mount = scenario.random("imu"), rig.imu.vehicle_from_sensor
    places_m = motion.xyz_m + motion.rotations @ mount.translation
    force_mps2 = rate_of(rate_of(places_m)) + GRAVITY_MPS2 * world_from_plan.rotation[2]
    in_body = np.einsum("nji,nj->ni", motion.rotations, force_mps2), _turn_rates_rps(motion)
    chip_hz = scenario.imu_hz * (errors.chip_rate or 1)
    times_s = np.arange(0, motion.times_s[-1], 1 / chip_hz)
    felt = np.column_stack(
        [np.interp(times_s, motion.times_s, axis) for each in in_body for axis in (each @ mount.rotation).T]
    )
    if errors.harshness is not None:
        shaken = shaking(motion, times_s, errors.harshness, scenario.random("shaking"))
        felt += shaken @ np.kron(np.eye(2), mount.rotation)
    density, walk = np.repeat(np.reshape(_IMU_NOISE[scenario.imu], (2, 2)), 3, axis=0).T
    white, steps = rng.normal(size=(2, len(times_s), 6))
    root_hz = math.sqrt(chip_hz)
    readings = felt @ _sensitivity(errors) + density * root_hz * white
    readings += np.cumsum(walk / root_hz * steps, axis=0)
    readings += (*errors.accel_bias_mps2, *errors.gyro_bias_rps)
    readings += np.outer(-np.expm1(-times_s / _WARM_UP_S), (*errors.accel_drift_mps2, *errors.gyro_drift_rps))
    if errors.chip_rate:  # the host gets the chip's latest reading, so now and then one twice, or misses one
        polls_s = np.arange(0, times_s[-1], 1 / scenario.imu_hz)
        polls_s += rng.uniform(0, _POLL_JITTER / scenario.imu_hz, len(polls_s))
        times_s, readings = polls_s, readings[np.searchsorted(times_s, polls_s, "right") - 1]
    rows = np.column_stack([(times_s + errors.imu_clock_s).round(6), readings]).tolist()
    return [ImuSample(t, (ax, ay, az), (gx, gy, gz)) for t, ax, ay, az, gx, gy, gz in rows if t >= 0]


def wheel_samples(scenario: Scenario, motion: Motion, rig: Rig, errors: SensorErrors) -> list[WheelSample]:
    rng, size = scenario.random("wheels"), scenario.imu != "ideal"
    times_s = np.arange(0, motion.times_s[-1], 1 / scenario.wheels_hz)
    felt_s = times_s - errors.wheel_lag_s - errors.imu_clock_s
    speed_mps, yaw_rate_rps = (
        np.interp(felt_s, motion.times_s, each)
        for each in (motion.speed_mps * (1 + size * _slip(scenario, motion)), _turn_rates_rps(motion)[:, 2])
    )
    rolling = np.abs(speed_mps) > max(size * _CRAWL_MPS, 1e-3)
    curvature_per_m = rolling * yaw_rate_rps / np.where(rolling, speed_mps, 1)
    steering_deg = _STEERING_RATIO * np.degrees(np.arctan(rig.vehicle.wheelbase_m * curvature_per_m))
    speed_mps = rolling * rng.normal(speed_mps / errors.wheel_scale, size * _SPEED_NOISE_MPS)
    yaw_rate_rps = rolling * rng.normal(yaw_rate_rps, size * _YAW_RATE_NOISE_RPS)
    if step_mps := errors.wheel_step_mps:
        speed_mps = step_mps * np.round(speed_mps / step_mps)
    if errors.wheel_jitter or errors.wheel_batch > 1:
        times_s, stretch = _callbacks(len(times_s), 1 / scenario.wheels_hz, errors, rng)
        speed_mps, yaw_rate_rps = speed_mps * stretch, yaw_rate_rps * stretch
    columns = [times_s.round(6), speed_mps if errors.wheels_have_sign else np.abs(speed_mps)]
    columns += [yaw_rate_rps, steering_deg] if errors.wheels_have_steering else []
    return [WheelSample(*row) for row in np.column_stack(columns).tolist()]


def _sensitivity(errors: SensorErrors) -> Floats:
    """It takes a row of what the IMU feels to a row of what it reads."""
    yz, zx, xy = np.radians(errors.axis_skew_deg) / 2
    skewed = np.array([[1, xy, zx], [xy, 1, yz], [zx, yz, 1]])
    return np.kron(np.eye(2), skewed) * (*errors.accel_scale, *errors.gyro_scale)


def _callbacks(count: int, period_s: float, errors: SensorErrors, rng: Random) -> tuple[Floats, Floats]:
    """Their times, and the factor on each rate, as the driver divides an even step by their uneven gaps."""
    reads = np.arange(count)
    waits = (errors.wheel_batch - 1 - reads % errors.wheel_batch) * (1 - _IN_A_BATCH)
    late = waits + rng.uniform(0, errors.wheel_jitter, count)
    periods = reads + late - late.mean()  # their mean delay is part of `wheel_lag_s`
    periods = periods.clip(reads * _IN_A_BATCH)  # no stamp is negative
    return periods * period_s, 1 / np.diff(periods, prepend=periods[0] - 1)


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
