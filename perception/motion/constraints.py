"""What every car and every road is known to do, as measurements. Noises are densities, per √Hz or per √m."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ..lidar.ground.vertical import find_faces
from ..scales import CRAWL_MPS
from .kalman import GATE, Kalman, Observation
from .state import (
    ANY_SPEED_MPS,
    ATTITUDE,
    FORWARD,
    GYRO_SCALE,
    IMU_LEVER,
    LIDAR_TURN,
    RAMP_RAD,
    ROAD_RAD,
    ROLL,
    SIZE,
    rows_of,
)
from .strapdown import Kinematics, significant
from .suspension import Suspension
from .twists import rotation_at, skew, turn_by_angles

_SLIDING_MPS, _SLIDING_RAD = 0.01, 0.002  # the body on its springs; and for each m/s of speed
_SLIP_RAD_PER_MPS2 = 0.004  # the rear tyres' slip angle in a turn
_PIVOT_M = 0.3  # how far from the rear axle's contact the body may pitch, roll and turn

_USUAL_MPS, _SPEED_LASTS_S = 3.0, 15.0
_CRUISING_MPS2, _STEADY_RPS = 0.5, math.radians(0.05)

_FLOOR_RAD, _FLOOR_LASTS_M = math.radians(0.5), 20.0  # a level floor's drainage falls
_FLOOR_BENDS_M, _ROAD_LASTS_M = 300.0, 100.0  # the radius of its sharpest bend; from one hill to the next
_RAMP_CHANCE = 0.2  # a ramp says nothing of the vertical
_CIRCLING_M = 35.0  # a radius well over a helix's
_BANK_RAD, _BANK_LASTS_M = math.radians(2.0), 40.0  # a lane runs up its slope, and not across it
_PLUMB_RAD, _WALL_LASTS_M = math.radians(0.5), 8.0  # of a wall, as a moving LiDAR sees it
_VAGUE_RAD = math.radians(1.3)  # a face that fits its plane so poorly is mostly a car's
_CAR_RAD, _CAR_SIGMA_RAD = math.radians(14), math.radians(3.5)  # by which a car's side leans in
_QUARTER_TURN = Pose.from_xyz_rpy(rpy_deg=(0, 0, 90))


def no_slide(x: Floats, step: Kinematics, suspension: Suspension, wheelbase_m: float) -> Observation:
    """The rear axle does not move sideways, and the car's middle moves along the chord between the axles.

    Where the road twists, as in a helix, the front axle runs on a gentler line than the rear one.
    """
    (forward, left, up), (p, q, r) = step.velocity_mps.tolist(), step.rate_rps.tolist()
    squat_rad, by_squat = suspension.squat(x)
    curvature_per_m = r * forward / (forward**2 + CRAWL_MPS**2)
    up += forward * squat_rad - q * wheelbase_m / 2 - p * curvature_per_m * wheelbase_m**2 / 12
    jacobian = step.velocity_jacobian[1:].copy()
    jacobian[1] += forward * by_squat - step.rate_jacobian[1] * wheelbase_m / 2
    slip_mps = r * math.hypot(_SLIP_RAD_PER_MPS2 * forward**2, _PIVOT_M)
    density = _SLIDING_MPS**2 + (_SLIDING_RAD * forward) ** 2 + np.square([slip_mps, 0])
    return Observation.of([-left, -up], jacobian, density / step.span_s + swing_variance(x, step)[1:])


def cruising(step: Kinematics, suspension: Suspension) -> Observation:
    """Where nothing measures the speed: it stays within bounds, and a car mostly holds it, and its pitch.

    The last two have long tails, so each counts for less the further off it is.
    """
    misses = np.array([_USUAL_MPS - step.velocity_mps[0], -step.acceleration_mps2[0], -step.rate_rps[1]])
    jacobian = np.array([step.velocity_jacobian[0], step.dynamics[FORWARD], step.rate_jacobian[1]])
    jacobian[:, GYRO_SCALE] = 0.0  # a habit of cars is no evidence of that
    density = [
        2 * _SPEED_LASTS_S * ANY_SPEED_MPS**2,
        _CRUISING_MPS2**2 + GATE * suspension.load_mps2**2,
        _STEADY_RPS**2 + GATE * (misses[-1] ** 2 + step.rate_variance[1]),
    ]
    return Observation.of(misses, jacobian, np.divide(density, step.span_s))


def upright(x: Floats, step: Kinematics) -> Observation:
    """Where nothing follows the roll, the car does not stay banked for long."""
    return Observation.of(-x[ROLL], rows_of(ROLL), ROAD_RAD**2 / step.span_s)


def ground(kalman: Kalman, step: Kinematics, suspension: Suspension, top_speed_mps: float) -> Observation:
    """Ground that seems level is likely a floor, unless the car is fast or pitches.

    Roads are level on average. A car that circles may be in a helix. `top_speed_mps` is the most on a floor.
    """
    speed_mps, turn_rps = step.velocity_mps.item(0), step.rate_rps.item(2)
    tilt_rad, jacobian = suspension.road(kalman.x, speed_mps * turn_rps)
    speed_mps = math.hypot(speed_mps, kalman.sigma(FORWARD))
    bend_rps = significant(step.rate_rps[1], step.rate_variance[1])
    floor_chance = math.exp(-((bend_rps * _FLOOR_BENDS_M / speed_mps) ** 2)) / 2
    floor_chance *= 1 - speed_mps / max(top_speed_mps, speed_mps)
    is_straight = math.exp(-((turn_rps * _CIRCLING_M / speed_mps) ** 2))
    priors = is_straight * floor_chance, is_straight * (1 - floor_chance), _RAMP_CHANCE
    driven_m = speed_mps * step.span_s
    spreads = kalman.variance(jacobian) + np.square(
        [[_FLOOR_RAD, _FLOOR_RAD], [_BANK_RAD, ROAD_RAD], [_BANK_RAD, RAMP_RAD]]
    )
    log_likelihoods = -(tilt_rad**2 / spreads + np.log(spreads)).sum(axis=1) / 2
    chances = np.exp(log_likelihoods - log_likelihoods.max()) * priors
    # A slope may seem level by as much as the tilt is in doubt, so that doubt counts as noise too.
    lasts_m = [[_FLOOR_LASTS_M] * 2, [_BANK_LASTS_M, _ROAD_LASTS_M], [_BANK_LASTS_M, math.inf]]
    precisions = chances / chances.sum() @ (1 / spreads / lasts_m)
    return Observation.of(-tilt_rad, jacobian, 1 / (driven_m * precisions + 1e-9))


def walls(
    kalman: Kalman, rpy_rad: Floats, points: Floats, vehicle_from_lidar: Pose, driven_m: float
) -> Observation:
    """The normal of an upright face is square to the vertical. Faces that lean unlike the rest count less.

    A row of parked cars leans away from the LiDAR as evenly as a wall would if the LiDAR looked down.
    """
    (a, b, _, ahead, x_m), (c, d, _, aside, right_m) = (
        find_faces(points, frame @ vehicle_from_lidar) for frame in (Pose(), _QUARTER_TURN)
    )
    to_lidar_m = np.append(vehicle_from_lidar.xyz_m[0] - x_m, -vehicle_from_lidar.xyz_m[1] - right_m)
    normals = np.hstack([[np.ones_like(a), -a, -b], [-c, -np.ones_like(c), -d]]).T
    normals /= np.copysign(np.linalg.norm(normals, axis=1), to_lidar_m)[:, None]
    up = rotation_at(kalman.x[LIDAR_TURN]).T @ rotation_at(rpy_rad)[2]
    by_up = np.zeros((3, SIZE))
    by_up[:, ATTITUDE], by_up[:, LIDAR_TURN] = skew(up) @ turn_by_angles(rpy_rad), skew(up)
    leans, variances = normals @ up, np.append(ahead, aside) + _PLUMB_RAD**2
    misfits = leans**2 / (variances + GATE / 2 * kalman.variance(normals @ by_up)) / 2
    is_wall = 1 / (1 + np.exp(_CAR_RAD * (leans - _CAR_RAD / 2) / _CAR_SIGMA_RAD**2))
    normals -= np.outer(leans, up)
    weighted = normals.T * (is_wall * (variances < _VAGUE_RAD**2) / variances / (1 + misfits) ** 2)
    information = weighted @ normals
    miss = -np.linalg.solve(information + np.eye(3), weighted @ leans)
    # All faces of a look share an error: each laser's range offset leans them alike.
    information = np.linalg.solve(np.eye(3) + information * _PLUMB_RAD**2, information)
    return Observation.informed(miss, by_up, information * min(driven_m / _WALL_LASTS_M, 1.0))


def swing_variance(x: Floats, step: Kinematics) -> Floats:
    """Of the rear axle's velocity: the gyro's noise on the IMU's lever, and the body's rocking."""
    p, q, _ = step.rate_rps.tolist()
    rocking = np.square([q, p, q]) * _PIVOT_M**2 / step.span_s
    return skew(x[IMU_LEVER]) ** 2 @ step.rate_variance + rocking
