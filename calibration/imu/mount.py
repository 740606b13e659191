"""The IMU's mount: gravity at rest and a straight start (Saalfrank, 5.1.1), refined by the speed."""

import numpy as np
from scipy.ndimage import binary_erosion, label, uniform_filter1d

from ...core import Pose, Rig
from ...core.arrays import Bools, Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.plane import Plane
from ..findings import GYRO_BIAS, IMU, WHEEL_LAG, WHEEL_SCALE, Finding, kept
from ..lidar.travel import integral_over
from .inertial_fit import FLOOR_SLOPE_DEG, TICK_S, Ticks, attitudes, fit_inertial

_MAX_GAP_S = 0.5
_CALM_S = 0.5
_CALM_MPS2, _CALM_RPS = 0.06, 0.006  # the scatter of ticks in a standing car whose engine runs
_MAX_BIAS_RPS = 0.05
_STANDING_MPS = 0.06
_LEAST_REST_S = 0.3  # once both ends are cut off, where the car creeps unseen by its wheels
_BEFORE_START_S, _DRIVE_S = 5.0, 60.0
_START_S = 2.5
_LEAST_SPEED_CHANGE_MPS = 0.5


def calibrate_imu(imu: Floats, speeds: Floats, rig: Rig) -> list[Finding]:
    """`imu` is (N, 7) and `speeds` (M, 2+), both with the time first. There may be no speeds."""
    ticks = _ticks(imu, speeds)
    if ticks is None:
        return kept((*IMU, *GYRO_BIAS), "the IMU has less than a second without a gap")
    findings = kept(IMU[:3], "it needs a tape measure")
    if len(speeds) and np.ptp(ticks.speed_mps) > _LEAST_SPEED_CHANGE_MPS:
        if ticks.has_axis.all():
            return findings + fit_inertial(ticks, _rough_mount(ticks), rig)
        fitted = fit_inertial(ticks, np.eye(3), rig)
        findings += [each for each in fitted if each.axis in (WHEEL_SCALE, WHEEL_LAG)]
    if not ticks.at_rest.any():
        return findings + kept((*IMU[3:], *GYRO_BIAS), "the car never stood still")
    mount = _from_rest_and_start(ticks) if ticks.has_axis.all() else kept(IMU[3:], "the IMU lacks some axes")
    return findings + mount + _bias_at_rest(ticks)


def _ticks(imu: Floats, speeds: Floats) -> Ticks | None:
    """Means over even ticks, from shortly before the car first sets off."""
    has_axis = np.isfinite(imu[:, 1:]).mean(axis=0) > 0.5
    imu = imu[(np.abs(imu[:, 1:][:, has_axis]) < 10 * GRAVITY_MPS2).all(axis=1)]
    imu = max(np.split(imu, np.flatnonzero(np.diff(imu[:, 0]) > _MAX_GAP_S) + 1), key=len)
    if len(imu) < 2 or np.ptp(imu[:, 0]) < 1:
        return None
    starts_s = np.arange(imu[0, 0], imu[-1, 0] - TICK_S, TICK_S)
    spans_s = starts_s[:, None] + (0, TICK_S)
    readings = np.column_stack([integral_over(spans_s, imu[:, 0], each) for each in imu[:, 1:].T]) / TICK_S
    readings = np.where(has_axis, readings, (0, 0, GRAVITY_MPS2, 0, 0, 0))
    speed_mps = np.zeros(len(starts_s))
    if len(speeds):
        speed_mps = np.interp(starts_s + TICK_S, speeds[:, 0], speeds[:, 1])
    at_rest = _rests(readings, speed_mps, has_speed=len(speeds) > 0)
    start = (
        np.argmax(np.abs(speed_mps) > _STANDING_MPS) if len(speeds) else np.argmax(np.diff(1 * at_rest) < 0)
    )
    used = slice(max(start - round(_BEFORE_START_S / TICK_S), 0), start + round(_DRIVE_S / TICK_S))
    return Ticks(readings[used, :3], readings[used, 3:], speed_mps[used], at_rest[used], has_axis)


def _rests(readings: Floats, speed_mps: Floats, has_speed: bool) -> Bools:
    window = round(_CALM_S / TICK_S)
    mean = uniform_filter1d(readings, window, axis=0)
    scatter = np.sqrt(np.maximum(uniform_filter1d(readings**2, window, axis=0) - mean**2, 0))
    limits = np.repeat([_CALM_MPS2, _CALM_RPS], 3) * (2 if has_speed else 1)
    is_calm = (scatter < limits).all(axis=1) & (np.abs(mean[:, 3:]) < _MAX_BIAS_RPS).all(axis=1)
    is_calm &= np.abs(uniform_filter1d(speed_mps, window)) < _STANDING_MPS
    stretches = np.asarray(label(binary_erosion(is_calm, np.ones(window), border_value=1))[0])  # pyright: ignore[reportIndexIssue]
    long = np.flatnonzero(np.bincount(stretches)[1:] * TICK_S >= _LEAST_REST_S) + 1
    return np.isin(stretches, long if has_speed else long[:1])  # to an IMU, smooth cruising is rest too


def _rough_mount(ticks: Ticks) -> Floats:
    """`vehicle_from_imu`: up is where the force points on average, forward where the pedals add to it."""
    up = ticks.force_mps2[ticks.reference].mean(axis=0)
    up /= np.linalg.norm(up)
    # Changes over a second, in which a ramp tilts the car less than the pedals push it.
    step = min(round(1 / TICK_S), len(ticks.speed_mps) // 2)
    force_mps2, accel_mps2 = (
        uniform_filter1d(each, step, axis=0) for each in (ticks.force_mps2, ticks.accel_mps2)
    )
    forward = (accel_mps2[step:] - accel_mps2[:-step]) @ (force_mps2[step:] - force_mps2[:-step])
    left = np.cross(up, forward)
    left /= np.linalg.norm(left) or 1.0
    return np.array([np.cross(left, up), left, up]) if left.any() else np.eye(3)


def _from_rest_and_start(ticks: Ticks) -> list[Finding]:
    """With no speed to go by, the floor is taken to be level, and the start to be forward."""
    roll, pitch, yaw = IMU[3:]
    gravity_mps2 = ticks.force_mps2[ticks.reference].mean(axis=0)
    level = Plane(gravity_mps2 / np.linalg.norm(gravity_mps2), 0.0).level_from_sensor()
    findings = [
        Finding(axis, angle_deg, FLOOR_SLOPE_DEG, "from gravity at rest, on a floor taken to be level")
        for axis, angle_deg in zip((roll, pitch), level.rpy_deg, strict=False)
    ]
    start = np.flatnonzero(ticks.reference)[-1]
    after = slice(start, start + round(_START_S / TICK_S))
    turned = attitudes(ticks.gyro_rps[after] - ticks.gyro_rps[ticks.reference].mean(axis=0))
    gained_mps = TICK_S * (np.einsum("nij,nj->ni", turned, ticks.force_mps2[after]) - gravity_mps2).sum(
        axis=0
    )
    ahead_mps, left_mps, _ = level.rotation @ turned[-1].T @ gained_mps
    speed_mps = np.hypot(ahead_mps, left_mps)
    if speed_mps < _LEAST_SPEED_CHANGE_MPS / 2:
        return findings + kept([yaw], "the car was not seen to set off")
    steered_deg = Pose(level.rotation @ turned[-1] @ level.rotation.T).rpy_deg[2]
    sigma_deg = np.hypot(0.3 / speed_mps, steered_deg / speed_mps)
    yaw_deg = -np.degrees(np.arctan2(left_mps, ahead_mps))
    source = "from the start, taken to be forward"
    return [*findings, Finding.weighed(yaw, yaw_deg, sigma_deg, source, "the start was not straight")]


def _bias_at_rest(ticks: Ticks) -> list[Finding]:
    return [
        Finding.weighed(axis, mean, sigma if has_axis else np.inf, "at rest", "too little of it at rest")
        for axis, mean, sigma, has_axis in zip(
            GYRO_BIAS, *ticks.gyro_at_rest(), ticks.has_axis[3:], strict=True
        )
    ]
