"""What is wrong with the sensors of one drive. Perception is told none of it."""

from dataclasses import dataclass, replace

from ...core import Rig
from ...core.arrays import Vector
from ...core.pose import as_vector
from .scenario import Random, Scenario, given, pick

_ACCEL_BIAS_MPS2, _GYRO_BIAS_RPS = 0.01, 1e-3  # one sigma at power-on, of a calibrated IMU
_NOMINAL_RANGE = 0.872  # a gyro's scale, where its driver takes the nominal range for the sensitivity


@dataclass(frozen=True)
class SensorErrors:
    """Vectors are in the IMU's axes. The LiDAR keeps the truth's clock."""

    accel_bias_mps2: Vector  # at power-on
    gyro_bias_rps: Vector
    wheel_scale: float  # true speed over reported speed
    wheel_lag_s: float  # against the IMU
    squat_deg_per_mps2: float

    accel_scale: Vector = (1.0, 1.0, 1.0)  # reported over true
    gyro_scale: Vector = (1.0, 1.0, 1.0)
    axis_skew_deg: Vector = (0.0, 0.0, 0.0)  # between the axes y and z, z and x, x and y
    accel_drift_mps2: Vector = (0.0, 0.0, 0.0)  # what the biases gain as the chip warms up
    gyro_drift_rps: Vector = (0.0, 0.0, 0.0)
    harshness: float | None = None  # of the vibration: 0 is a quiet real car, 1 a harsh one
    imu_clock_s: float = 0.0  # how late its stamps are against the LiDAR's
    chip_rate: float | None = None  # the chip's rate over that of a host which polls it and stamps the answer
    wheel_step_mps: float = 0.0  # the speed's resolution
    wheel_jitter: float = 0.0  # a callback is late by up to this share of a period
    wheel_batch: int = 1  # so many callbacks come together
    wheels_have_sign: bool = True
    wheels_have_steering: bool = True  # and a yaw rate


def draw_errors(scenario: Scenario, rig: Rig) -> SensorErrors:
    """The rig's own where it gives them."""
    rng, size = scenario.random("errors"), scenario.imu != "ideal"
    errors = SensorErrors(
        as_vector(rng.normal(0, size * _ACCEL_BIAS_MPS2, 3)),
        as_vector(rng.normal(0, size * _GYRO_BIAS_RPS, 3)),
        1 + size * rng.uniform(-0.01, 0.01),
        size * rng.uniform(0.02, 0.12),
        rng.uniform(0.2, 0.45),
    )
    if scenario.unkind:
        errors = _unkind(errors.squat_deg_per_mps2, rng)
    if "gyro_bias_rps" in rig.imu.model_fields_set:
        errors = replace(errors, gyro_bias_rps=rig.imu.gyro_bias_rps)
    if "scale" in rig.wheels.model_fields_set:
        errors = replace(errors, wheel_scale=rig.wheels.scale)
    if "squat_deg_per_mps2" in rig.vehicle.model_fields_set:
        errors = replace(errors, squat_deg_per_mps2=rig.vehicle.squat_deg_per_mps2)
    return replace(errors, wheel_lag_s=given(rig.wheels.lag_s, errors.wheel_lag_s))


def _unkind(squat_deg_per_mps2: float, rng: Random) -> SensorErrors:
    """An IMU that nobody has calibrated, wheels from a hobbyist's driver, and a clock for each."""

    def spread(mean: float, sigma: float) -> Vector:
        return as_vector(rng.normal(mean, sigma, 3))

    jitter, batch = pick(rng, [(0.0, 1)] * 3 + [(rng.uniform(0.1, 0.5), 1)] * 2 + [(0.0, 4)])
    return SensorErrors(
        accel_bias_mps2=spread(0, 0.08),  # a real one reads a gravity of 9.93, and another 10.05 m/s²
        gyro_bias_rps=spread(0, 3e-3),
        wheel_scale=rng.uniform(0.97, 1.03),
        wheel_lag_s=rng.uniform(-0.05, 0.2),
        squat_deg_per_mps2=squat_deg_per_mps2,
        accel_scale=spread(1, 0.007),
        gyro_scale=spread(_NOMINAL_RANGE if rng.random() < 0.1 else 1, 0.01),
        axis_skew_deg=spread(0, 0.2),
        accel_drift_mps2=spread(0, 0.015),
        gyro_drift_rps=spread(0, 4e-4),
        harshness=rng.uniform(0.2, 1.1),
        imu_clock_s=rng.uniform(-1, 1) * pick(rng, [0.02, 0.2]),
        chip_rate=pick(rng, [None, rng.uniform(0.97, 1.03)]),
        wheel_step_mps=pick(rng, [0.0, 0.1 / 3.6]),
        wheel_jitter=jitter,
        wheel_batch=batch,
        wheels_have_sign=rng.random() < 0.75,
        wheels_have_steering=rng.random() < 0.5,
    )
