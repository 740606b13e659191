"""The LiDAR's mount: tilt and height from the floor (Saalfrank, 5.2.1), and yaw from the way the car goes."""

from functools import partial

import numpy as np
from scipy.optimize import least_squares

from ...core import Pose, Rig
from ...core.arrays import Floats
from ...core.plane import Plane
from ..excerpt import Excerpt
from ..findings import LIDAR, WHEEL_LAG, WHEEL_SCALE, Finding, confirmed, kept
from .floor import find_floor
from .travel import Travel, integral_over

AMBIGUOUS = "from the floor, which was hard to tell from the ceiling, a wall or a ramp"

_LEAST_PATH_M, _LEAST_STEPS = 1.5, 4
_STEP_NOISE_M = 0.01
_TAPE_M = 0.3  # no tape measure is out by more
_CRAB_DEG = 0.1  # a real car's thrust line is about this far from its middle
_SLIP_M = 0.04  # tyres slip in a turn, which moves its centre off the rear axle
_SCALE_ERROR = 0.003  # of the registered distances
_MAX_CLIMB_SIN = 0.2  # a car moves along its floor, not into it
_SURE_CORRELATION = 0.5


def calibrate_lidar(excerpt: Excerpt, rig: Rig, travel: Travel | None) -> list[Finding]:
    """`rig` has the IMU's mount, if it was found: its turns tell the floor from the ceiling."""
    x, y, z, roll, pitch, yaw = LIDAR
    floor = find_floor(excerpt.scans, rig.lidar, partial(_motion_odds, excerpt, rig, travel), travel)
    if floor is None:
        return kept(LIDAR, "no floor was seen")
    if floor.is_one_sided and abs(floor.plane.offset_m - (z.given(rig) or floor.plane.offset_m)) > _TAPE_M:
        return kept(LIDAR, "the only ground in sight is far from the given height, so it may be a ramp")
    level = floor.plane.level_from_sensor()
    is_sure = floor.is_sure and (not floor.is_one_sided or bool(z.given(rig)))
    source, lack = "from the floor" if is_sure else AMBIGUOUS, "the floor is too uneven"
    findings = [
        Finding.weighed(z, floor.plane.offset_m, floor.height_sigma_m, source, lack),
        Finding.weighed(roll, level.rpy_deg[0], floor.tilt_sigma_deg, source, lack),
        Finding.weighed(pitch, level.rpy_deg[1], floor.tilt_sigma_deg, source, lack),
    ]
    if travel is None or travel.path_m < _LEAST_PATH_M or len(travel.shifts_m) < _LEAST_STEPS:
        unseen = [*kept([x, y], "it needs a tape measure"), *kept([yaw], "the car was not seen to move")]
        return confirmed(findings, rig) + unseen
    return findings + _from_motion(travel, level, travel.forward(excerpt.wheels), x.given(rig))


def wheels_against_lidar(wheels: Floats, travel: Travel) -> list[Finding]:
    """The scale and the lag that make the wheels' distances those of the LiDAR."""
    covered_m = np.abs(travel.shifts_m @ travel.forward(wheels))

    def misses(scale_and_lag: Floats) -> Floats:
        scale, lag_s = scale_and_lag
        rolled_m = scale * integral_over(travel.spans_s + lag_s, wheels[:, 0], np.abs(wheels[:, 1]))
        return (rolled_m - covered_m)[covered_m > 0.1] / _STEP_NOISE_M

    if np.sum(covered_m > 0.1) < 2 * _LEAST_STEPS:
        return []
    fit = least_squares(misses, [1.0, 0.05], loss="soft_l1", diff_step=1e-3)
    sigma = _sigmas(fit.jac, fit.fun)
    source = "against the LiDAR's motion"
    return [
        Finding.weighed(
            WHEEL_SCALE, fit.x[0], np.hypot(sigma[0], _SCALE_ERROR), source, "the drive is too short"
        ),
        Finding.weighed(WHEEL_LAG, fit.x[1], np.hypot(sigma[1], 0.01), source, "the speed hardly changed"),
    ]


def _from_motion(travel: Travel, level: Pose, forward: Floats, given_x_m: float | None) -> list[Finding]:
    """The rear axle does not move sideways, so the LiDAR does so only by its lever arm times the turn."""
    x, y, *_, yaw = LIDAR
    shifts_m, turns_rad = travel.shifts_m @ level.rotation.T, travel.turns_rad @ level.rotation[2]
    ahead = level.rotation @ forward

    def misses(yaw_and_arm: Floats) -> Floats:
        yaw_rad, arm_m = yaw_and_arm
        sideways_m = np.sin(yaw_rad) * shifts_m[:, 0] + np.cos(yaw_rad) * shifts_m[:, 1]
        strayed = (arm_m - 1.2) / 1.5 if given_x_m is None else (arm_m - given_x_m) / 0.5
        return np.append((sideways_m - arm_m * turns_rad) / _STEP_NOISE_M, strayed)

    fit = least_squares(misses, [-np.arctan2(ahead[1], ahead[0]), given_x_m or 1.2], loss="soft_l1")
    sigma = _sigmas(fit.jac, fit.fun)
    yaw_deg, yaw_sigma_deg = (
        yaw.difference(np.degrees(fit.x[0]), 0),
        np.hypot(np.degrees(sigma[0]), _CRAB_DEG),
    )
    arm = Finding.weighed(x, fit.x[1], np.hypot(sigma[1], _SLIP_M), "from the turns", "the car hardly turned")
    return [
        Finding.weighed(yaw, yaw_deg, yaw_sigma_deg, "from the motion", "the drive is too short"),
        *([arm] if given_x_m is None else kept([x], "a tape measure does better")),
        *kept([y], "it needs a tape measure"),
    ]


def _sigmas(jacobian: Floats, misses: Floats) -> Floats:
    noise = max(1.48 * float(np.median(np.abs(misses))), 0.5)
    return noise * np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian + 1e-9 * np.eye(jacobian.shape[1]))))


def _motion_odds(excerpt: Excerpt, rig: Rig, travel: Travel | None, plane: Plane) -> float:
    """On the true floor the LiDAR nods and turns as the IMU does; on the ceiling, the other way."""
    if travel is None:
        return 0.0
    forward = travel.forward(excerpt.wheels)
    if abs(forward @ plane.normal) > _MAX_CLIMB_SIN:
        return -20.0
    seen_rad = travel.turns_rad @ np.column_stack([np.cross(plane.normal, forward), plane.normal])
    imu, wheels = excerpt.imu, excerpt.wheels
    if len(imu) and rig.imu.rpy_deg is not None:
        felt_rad = travel.felt_turns_rad(imu, rig.imu)[:, 1:]
    elif len(wheels):
        felt_rad = np.outer(integral_over(travel.spans_s, wheels[:, 0], np.nan_to_num(wheels[:, 2])), (0, 1))
    else:
        return 0.0
    correlation = np.sum(seen_rad * felt_rad) / (np.linalg.norm(seen_rad) * np.linalg.norm(felt_rad) + 1e-12)
    return 8 * float(correlation) if abs(correlation) > _SURE_CORRELATION else 0.0
