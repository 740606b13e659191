"""The process model: the IMU drives the motion, and on an axis that it lacks the car goes on as it was."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.measurements import GRAVITY_MPS2
from .imu import Increment
from .kalman import GATE, Kalman, Observation
from .state import (
    ACCEL_BIAS,
    ACCELERATION,
    ATTITUDE,
    CROSS_AXIS,
    FORWARD,
    GYRO_BIAS,
    GYRO_SCALE,
    IMU_LEVER,
    IMU_TURN,
    MOTION,
    PATH,
    PITCH,
    POSITION,
    RATE,
    ROLL,
    SIZE,
    TILT,
    UP,
    VELOCITY,
    Z,
    rows_of,
)
from .twists import rotation_at, skew, turn_by_angles

_GYRO_BIAS_WALK, _ACCEL_BIAS_WALK = math.radians(0.002), 0.0005  # per √s
# What a parking car does where nothing measures it: standard deviations, and how long a value lasts.
_FREE_RATE_RPS, _FREE_MPS2, _LASTS_S = np.radians([1.5, 3.0, 18.0]), 1.0, 1.5
_UNSEEN_TURNS = 0.02  # of the time, a car turns


@dataclass(frozen=True, eq=False)
class Kinematics:
    """The means over the latest step, in the body's axes, with their Jacobians."""

    span_s: float
    velocity_mps: Floats  # of the rear axle
    velocity_jacobian: Floats
    rate_rps: Floats
    rate_jacobian: Floats
    rate_variance: Floats  # from the gyro's noise
    acceleration_mps2: Floats  # of the IMU
    acceleration_variance: Floats
    dynamics: Floats  # the Jacobian of how fast the motion changes
    has_rate: Bools
    has_force: Bools


def significant(values: Floats | float, variance: Floats | float) -> Floats:
    """Less what may be noise, which in a Jacobian would pass for a motion that shows a scale or a mount."""
    return values * np.maximum(1 - GATE * variance / (np.square(values) + 1e-12), 0.0)


def propagate(kalman: Kalman, imu: Increment, first_mount: Floats, *, is_watched: bool = False) -> Kinematics:
    """One step, by the midpoint rule. `first_mount` is `vehicle_from_imu` before the state's turn."""
    x, dt = kalman.x, imu.span_s
    mount = rotation_at(x[IMU_TURN]) @ first_mount
    shares = mount * mount
    has_rate, has_force = shares @ imu.has_gyro > 0.5, shares @ imu.has_accel > 0.5
    _let_free_axes_change(kalman, dt, has_rate, has_force, is_watched=is_watched)

    reading_rps = (imu.gyro_rps - x[GYRO_BIAS]) * imu.has_gyro
    rate = np.where(has_rate, mount @ (reading_rps * x[GYRO_SCALE]), x[RATE])
    rate_variance = has_rate * (shares @ imu.gyro_density) / dt
    clear_rate = significant(rate, rate_variance)
    by_rate = np.zeros((3, SIZE))
    by_rate[:, GYRO_BIAS] = -mount * (x[GYRO_SCALE] * imu.has_gyro)
    by_rate[:, GYRO_SCALE] = mount * significant(reading_rps, imu.gyro_density / dt)
    by_rate[:, IMU_TURN] = -skew(clear_rate)
    by_rate[~has_rate] = rows_of(RATE)[~has_rate]

    middle = x[ATTITUDE] + _angles_by_turn(x[ATTITUDE]) @ rate * (dt / 2)
    rotation, by_turn, turn_by = rotation_at(middle), _angles_by_turn(middle), turn_by_angles(middle)
    lift = GRAVITY_MPS2 * rotation[2]  # what an IMU feels at rest
    force = mount @ np.where(imu.has_accel, imu.accel_mps2 - x[ACCEL_BIAS], lift @ mount)
    force[2] -= x[CROSS_AXIS] * force[0]
    spin, clear_spin, free = skew(rate), skew(clear_rate), np.array([x[ACCELERATION], 0.0, 0.0])
    imu_mps = x[VELOCITY] + np.where(has_force, force - lift - spin @ x[VELOCITY], free) * (dt / 2)
    gain = np.where(has_force, force - lift - spin @ imu_mps, free)
    gain_variance = has_force * (shares @ imu.accel_density) / dt
    clear_force = lift + clear_spin @ imu_mps
    clear_force[0] += significant(gain[0], gain_variance[0])
    by_rocking = by_rate.copy()
    by_rocking[:2, GYRO_SCALE] = 0.0  # a body that rocks on its springs would pass for a gyro that overstates
    by_gain = skew(imu_mps) @ by_rocking
    by_gain[:, ATTITUDE] = -skew(lift) @ turn_by
    by_gain[:, VELOCITY] = -clear_spin
    by_gain[:, ACCEL_BIAS] = -mount * imu.has_accel
    by_gain[:, IMU_TURN] -= skew(clear_force)
    by_gain[2, CROSS_AXIS] = -clear_force[0]
    by_gain[~has_force] = 0.0
    by_gain[0, ACCELERATION] = not has_force[0]

    velocity = imu_mps - spin @ x[IMU_LEVER]
    by_velocity = skew(x[IMU_LEVER]) @ by_rocking + rows_of(VELOCITY)
    by_velocity[:, IMU_LEVER] = -clear_spin
    dynamics = np.zeros((MOTION.stop, SIZE))
    dynamics[POSITION] = rotation @ by_velocity
    dynamics[POSITION, ATTITUDE] = -rotation @ skew(velocity) @ turn_by
    dynamics[ATTITUDE] = by_turn @ by_rate
    (_, pitch_rps, yaw_rps), cos, tan = (
        (by_turn @ clear_rate).tolist(),
        math.cos(middle[1]),
        math.tan(middle[1]),
    )
    dynamics[ATTITUDE, TILT] = [
        [pitch_rps * tan, yaw_rps / cos],
        [-yaw_rps * cos, 0.0],
        [pitch_rps / cos, yaw_rps * tan],
    ]
    dynamics[VELOCITY], dynamics[PATH] = by_gain, by_velocity[0]

    changes = np.concatenate([rotation @ velocity, by_turn @ rate, gain, velocity[:1]])
    transition = rows_of(MOTION) + (dynamics + dynamics[:, MOTION] @ dynamics * (dt / 2)) * dt
    transition[RATE][has_rate], transition[ACCELERATION] = 0.0, transition[ACCELERATION] * ~has_force[0]
    # A sensor's noise acts as its bias does.
    by_gyro, by_accel = transition[:, GYRO_BIAS], transition[:, ACCEL_BIAS]
    noise = (by_gyro * imu.gyro_density @ by_gyro.T + by_accel * imu.accel_density @ by_accel.T) / dt
    # Tyres and springs take up a bend in the road in their own time, so its force says little.
    noise[UP, UP] += (imu_mps[0] * clear_rate[1] / 2) ** 2 * dt
    # Products of two errors, which no Jacobian holds: an unknown speed on an unknown slope, and so on.
    p = kalman.covariance
    noise[Z, Z] += p[FORWARD, FORWARD] * p[PITCH, PITCH] * _LASTS_S * dt
    noise[PITCH, PITCH] += p[RATE, RATE][-1, -1] * p[ROLL, ROLL] * _LASTS_S * dt * _UNSEEN_TURNS
    values = np.concatenate([x[: len(changes)] + changes * dt, rate, gain[:1]])
    kalman.replace(MOTION, values, transition, noise)
    kalman.widen(GYRO_BIAS, _GYRO_BIAS_WALK**2 * dt)
    kalman.widen(ACCEL_BIAS, _ACCEL_BIAS_WALK**2 * dt)
    by_velocity -= by_gain * (dt / 2)
    return Kinematics(
        dt,
        velocity,
        by_velocity,
        rate,
        by_rocking,
        rate_variance,
        gain,
        gain_variance,
        dynamics,
        has_rate,
        has_force,
    )


def gyro_again(x: Floats, vehicle_from_imu: Floats, gyro_rps: Floats) -> Observation:
    """The first reading after a gap, which also tells how the car has turned towards the gap's end."""
    rate = vehicle_from_imu @ np.nan_to_num((gyro_rps - x[GYRO_BIAS]) * x[GYRO_SCALE])
    is_read = vehicle_from_imu**2 @ np.isfinite(gyro_rps) > 0.5
    return Observation.of(
        (rate - x[RATE]) * is_read, rows_of(RATE) * is_read[:, None], _FREE_RATE_RPS[1] ** 2
    )


def _let_free_axes_change(
    kalman: Kalman, dt: float, has_rate: Bools, has_force: Bools, *, is_watched: bool
) -> None:
    """What the IMU does not measure is a Gauss-Markov process.

    A turn that scans watch does not fade: in a bare helix they tell only its radius, so the speed would too.
    """
    if not (has_rate.all() and has_force[0]):
        is_free = ~np.append(has_rate, has_force[0])
        states, kept = slice(RATE.start, MOTION.stop), np.where(is_free, math.exp(-dt / _LASTS_S), 1.0)
        noise = np.append(_FREE_RATE_RPS, _FREE_MPS2) ** 2 * (1 - kept**2)
        kept[:-1] = 1.0 if is_watched else kept[:-1]
        kalman.replace(states, kalman.x[states] * kept, rows_of(states) * kept[:, None], np.diag(noise))
    if not has_force.all():
        kalman.widen(VELOCITY, ~has_force * (0, 1, 1) * _FREE_MPS2**2 * dt)


def _angles_by_turn(rpy_rad: Floats) -> Floats:
    """The inverse of `turn_by_angles`."""
    (cr, cp, _), (sr, sp, _) = np.cos(rpy_rad).tolist(), np.sin(rpy_rad).tolist()
    return np.array([[1.0, sr * sp / cp, cr * sp / cp], [0.0, cr, -sr], [0.0, sr / cp, cr / cp]])
