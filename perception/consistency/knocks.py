"""Notices an IMU or a LiDAR that has been tilted on its mount, for as long as it stays so.

After a knock the two agree again on every change of tilt, but no longer on the tilt itself. A Kalman filter
carries the vertical along by the scans' turns, or else the gyro's, and compares it with the felt one.
"""

import math
from collections import deque

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2, Sensor
from .comparisons import APART, Comparison, felt_gravity, smoothed, swing_mps2
from .readings import Readings

_START_RAD = math.radians(8.0)  # the drive may begin on a ramp
_MOUNT_RAD, _UNPLACED_MOUNT_RAD = math.radians(2.0), math.radians(15.0)
_SCANS_DRIFT, _GYRO_DRIFT = math.radians(0.12), math.radians(0.25)  # rad/√s
_RAMP_DRIFT = 0.07  # per √s, of the car's tilt: between a ramp's near walls, the scans' map rolls
_TURN_NOISE = 0.03  # √s: errors of scale and timing grow with the rate
_FELT_RAD = math.radians(1.1)  # of the felt vertical; 3° is the least that could pass for a ramp
_LAG_S = 0.1  # between the speed and the accelerometer
_LASTING_S, _UNSCANNED_LASTING_S = 1.5, 5.0  # a bump is over sooner, and so is a false gain of wheel speed
_MISLED_DRIFT = math.radians(0.6)  # rad/√s: such wheels may have misled the filter before they were doubted


class Knocks:
    def __init__(self) -> None:
        self._state: Floats | None = None  # x and y of the vertical, and of the IMU's tilt on its mount
        self._covariance = np.zeros((4, 4))
        self._end_s = -math.inf  # of the latest span
        self._turned_rad = np.zeros(3)
        self._before: deque[tuple[Floats, Floats]] = deque(maxlen=3)  # carried and felt, while they agreed
        self._against_s = 0.0  # how long the evidence has been against the present verdict
        self._error = np.zeros(2)
        self._tilt_rad = 0.0  # the car's tilt, when both last agreed on it
        self._suspect: Sensor | None = None
        self._is_knocked = False

    @property
    def is_in_doubt(self) -> bool:
        return self._against_s > 0

    def update(self, r: Readings, travel: Comparison | None, *, has_wheels: bool) -> Sensor | None:
        """The sensor that is out of place, if any."""
        if len(r.end_s) < 3:
            return None
        scans_rps, gyro_rps = r.turn_rps[0, 0, 0, 0], r.gyro_rps[0, 0, 0, 0]
        is_scanned = np.isfinite(r.scans_mps.ravel())  # between bare walls, a match also rolls by a degree
        turn_rps = np.where(is_scanned[:, None], scans_rps, gyro_rps)
        wheels_mps = np.where((r.may_reverse & (r.wheels_mps != 0)) | (not has_wheels), np.nan, r.wheels_mps)
        by_scans, by_wheels = (
            np.column_stack([axis.ravel() for axis in felt_gravity(r, speed_mps, turn_rps)])
            for speed_mps in (r.scans_mps, wheels_mps)
        )
        felt = np.where(np.isfinite(by_scans), by_scans, by_wheels) / GRAVITY_MPS2
        forward_mps2 = r.accel_mps2[0, 0, 0, 0, :, 0]
        jerk_mps3 = np.abs(forward_mps2[2:] - forward_mps2[:-2]) / r.length_s[1:-1]
        doubt_rad = np.hypot(swing_mps2(r), _LAG_S * jerk_mps3) / GRAVITY_MPS2
        turned_rad = smoothed(turn_rps.T * r.length_s).T  # angles, not rates: the spans differ in length
        for n in np.flatnonzero(r.end_s[1:-1] > self._end_s):
            self._end_s, step_s = r.end_s[n + 1], (r.length_s[n] + r.length_s[n + 1]) / 2
            self._carry(turned_rad[n], step_s, is_scanned=is_scanned[n + 1])
            if np.isfinite(felt[n, 0] + doubt_rad[n] + turned_rad[n, 1]):
                self._compare(felt[n], doubt_rad[n], step_s, r, is_scanned=is_scanned[n + 1])
        if self._is_knocked and travel and r.rig.lidar.xyz_m and abs(self._error[0]) > abs(self._error[1]):
            self._hear(travel)
        return self._suspect if self._is_knocked else None

    def _carry(self, turned_rad: Floats, step_s: float, *, is_scanned: bool) -> None:
        known_rad = np.nan_to_num(turned_rad)
        (p, q, turn), self._turned_rad = (known_rad + self._turned_rad) / 2, known_rad
        if self._state is None:
            return
        motion = np.eye(4)
        motion[:2, :2] = [[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]]
        if not is_scanned:  # the gyro is tilted as the accelerometer is
            motion[:2, 2:] = motion[:2, :2] - np.eye(2)
        self._state = motion @ self._state + [-q + p * turn / 2, p + q * turn / 2, 0, 0]
        by_scans = math.hypot(_SCANS_DRIFT, _RAMP_DRIFT * self._tilt_rad)
        drift = math.hypot(by_scans if is_scanned else _GYRO_DRIFT, _TURN_NOISE * math.hypot(p, q) / step_s)
        growth = np.where(np.isfinite(turned_rad[[1, 0]]), drift**2 * step_s, _START_RAD**2)
        self._covariance = motion @ self._covariance @ motion.T + np.diag([*growth, 0, 0])

    def _compare(
        self, felt: Floats, doubt_rad: float, step_s: float, r: Readings, *, is_scanned: bool
    ) -> None:
        if self._state is None:
            mount_rad = _UNPLACED_MOUNT_RAD if r.rig.imu.rpy_deg is None else _MOUNT_RAD
            self._state = np.append(np.zeros(2), np.nan_to_num(felt))
            self._covariance = np.diag(np.repeat([_START_RAD, mount_rad], 2) ** 2)
            self._state *= r.rig.imu.rpy_deg is None
        seen = np.hstack([np.eye(2), np.eye(2)]) * np.isfinite(felt)[:, None]
        felt, carried = np.nan_to_num(felt), seen @ self._state
        error = felt - carried
        spread = seen @ self._covariance @ seen.T + (_FELT_RAD**2 + doubt_rad**2) * np.eye(2)
        weight = np.linalg.inv(spread)
        misfit = math.sqrt(error @ weight @ error)
        is_apart = misfit > APART
        if self._is_knocked:  # a sharp turn widens the tolerance, and clears nothing
            is_apart |= (
                math.hypot(*error) > max(APART * _FELT_RAD, math.hypot(*self._error) / 2)
                and doubt_rad > _FELT_RAD / 2
            )
        if is_apart and not self._is_knocked:
            self._error, self._suspect = error, self._moved_most(carried, felt) if is_scanned else "imu"
        elif not is_apart:
            gain = self._covariance @ seen.T @ weight
            self._state, self._covariance = (
                self._state + gain @ error,
                self._covariance - gain @ spread @ gain.T,
            )
            self._before.append((carried, felt))
            self._tilt_rad = math.hypot(*self._state[:2])
        told_s = step_s * (min(max(misfit / APART, 1), 2) if is_scanned else 1)  # a wide gap is surer
        self._against_s = self._against_s + told_s if is_apart != self._is_knocked else 0.0
        if is_apart and not (is_scanned or self._is_knocked):
            self._covariance[:2, :2] += _MISLED_DRIFT**2 * step_s * np.eye(2)
        if self._against_s >= (_LASTING_S if is_scanned or self._is_knocked else _UNSCANNED_LASTING_S):
            self._is_knocked, self._against_s = is_apart, 0.0

    def _moved_most(self, carried: Floats, felt: Floats) -> Sensor:
        """The car's own tilt changes slowly, so the sensor that leapt is the one that was knocked."""
        was_carried, was_felt = self._before[0] if self._before else (carried, carried)
        return "lidar" if math.dist(carried, was_carried) > math.dist(felt, was_felt) else "imu"

    def _hear(self, travel: Comparison) -> None:
        """A LiDAR that has pitched no longer travels along its x, which is surer evidence."""
        misfits = travel.misfit.ravel()[-3:]
        if travel.is_telling[-3:].all() and np.isfinite(misfits).all():
            self._suspect = "lidar" if np.median(misfits) > APART / 2 else "imu"
