"""One least-squares fit: the velocity that the IMU integrates must be the one that the wheels roll.

That holds through turns and over ramps, and it tells the IMU's pitch from the slope of the floor that the car
stood on. Its roll shows only once the car has turned.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ...core import Pose, Rig
from ...core.arrays import Bools, Floats
from ...core.measurements import GRAVITY_MPS2
from ..findings import GYRO_BIAS, IMU, WHEEL_LAG, WHEEL_SCALE, Finding

TICK_S = 0.04
FLOOR_SLOPE_DEG = 0.3  # of a floor that is meant to be level

_WINDOW = 6  # ticks to a residual
_ACCEL_NOISE, _GYRO_NOISE = 2e-3, 1.5e-4  # m/s² and rad/s, per √Hz
_VELOCITY_NOISE_MPS = (0.005, 0.003, 0.003)
_CRAWL_MPS = 0.3  # slower than this, wheels may read zero
_NODDING_RPS = 0.03  # the springs pitch a car no faster than this
_BEND_M, _JOLT_M = 2.0, 1.0  # levers that turn a rate, and a sudden change of it, into an error of velocity
_UNEVEN_RAD = np.radians(0.15)  # of a floor, across the car
_LEVEL_RAD, _MAX_FLOOR_RAD = np.radians([0.08, 1.5])
_ACCEL_SCALE_ERROR = 0.005
SLOPE_IS_REAL = 2.5  # sigmas

# The unknowns, and the mean and sigma of each before any data.
_TURN, _SLOPE, _GYRO, _ACCEL, _ARM = slice(0, 3), slice(3, 5), slice(5, 8), slice(8, 11), slice(11, 14)
_SCALE, _LAG, _SPRINGS = 14, 15, slice(16, 21)
_PRIOR = np.array(
    [
        *[(0, 1.0)] * 3,  # rad, from the rough mount, about the vehicle's axes
        *[(0, 0.1)] * 2,  # rad, of the floor at rest: ahead and to the left
        *[(0, 0.01)] * 3,  # gyro bias, rad/s
        *[(0, 0.01), (0, 0.01), (0, 0.3)],  # accelerometer bias, m/s²; upward it stands for its scale too
        *[(1.0, 1.0), (0, 0.5), (1.0, 0.6)],  # the IMU's place, m
        (1, 0.1),
        (0.05, 0.2),
        *[(0.005, 0.004), (0.002, 0.004)],  # squat, rad per m/s²: from the pedals, and from a slope
        (0, 0.01),  # the rear axle's sinking, m per m/s²
        *[(0.002, 0.004), (0.007, 0.005)],  # slip and lean in a turn, rad per m/s²
    ]
)


@dataclass(frozen=True, eq=False)
class Ticks:
    force_mps2: Floats  # (N, 3) means over each tick, in the IMU's axes
    gyro_rps: Floats
    speed_mps: Floats  # (N,) at each tick's end
    at_rest: Bools
    has_axis: Bools  # (6,) one that is lacking reads as at rest on the level

    @cached_property
    def reference(self) -> Bools:
        """When the car is most likely level: its first rest, or else on average."""
        if not self.at_rest.any():
            return ~self.at_rest
        has_begun = np.cumsum(self.at_rest) > 0
        return has_begun & (np.cumsum(has_begun & ~self.at_rest) == 0)

    @cached_property
    def accel_mps2(self) -> Floats:
        return gaussian_filter1d(self.speed_mps, 0.12 / TICK_S, order=1, mode="nearest") / TICK_S

    def gyro_at_rest(self) -> tuple[Floats, Floats]:
        """The mean and its sigma."""
        if not self.at_rest.any():
            return np.zeros(3), np.full(3, np.inf)
        rates_rps = self.gyro_rps[self.at_rest]
        return rates_rps.mean(axis=0), np.hypot(rates_rps.std(axis=0) / np.sqrt(len(rates_rps)), 5e-5)


def attitudes(gyro_rps: Floats) -> Floats:
    """(N, 3, 3) at the end of each tick, against the start of the first: a running product, by doubling."""
    turned, reach = Rotation.from_rotvec(gyro_rps * TICK_S).as_matrix(), 1
    while reach < len(turned):
        turned[reach:] = turned[:-reach] @ turned[reach:]
        reach *= 2
    return turned


def fit_inertial(ticks: Ticks, rough_mount: Floats, rig: Rig) -> list[Finding]:
    model = _Model(ticks, rough_mount, rig)
    start = model.prior[:, 0].copy()
    start[_GYRO] = ticks.gyro_at_rest()[0]
    model.prior[_SLOPE][1, 1] = _LEVEL_RAD
    unknowns, _ = model.solve(start)
    model.learn_noise(unknowns)
    model.find_floor(unknowns)
    model.prior[_SLOPE] = _PRIOR[_SLOPE]
    unknowns, free_sigma = model.solve(unknowns)
    # Most floors are level, and then gravity is the sharper measure: believe in a slope only where it shows.
    is_level = np.abs(unknowns[_SLOPE]) < SLOPE_IS_REAL * free_sigma[_SLOPE]
    if not model.is_floor_flat(unknowns):
        model.on_floor[:], is_level[1], free_sigma[_SLOPE][1] = False, True, np.inf
    model.prior[_SLOPE, 1] = np.where(is_level, _LEVEL_RAD, model.prior[_SLOPE, 1])
    unknowns, _ = model.solve(unknowns)
    model.prior[_SLOPE, 1] = np.where(is_level, np.radians(FLOOR_SLOPE_DEG), model.prior[_SLOPE, 1])
    sigma = model.solve(unknowns, steps=1)[1]

    shown = "from gravity and the motion"
    assumed = "from gravity, on a floor taken to be level"
    is_assumed = is_level & (free_sigma[_SLOPE] > np.radians(FLOOR_SLOPE_DEG))
    sources = [*(assumed if each else shown for each in is_assumed[::-1]), "from the motion"]
    angles = zip(IMU[3:], Pose(model.mount(unknowns)).rpy_deg, np.degrees(sigma[_TURN]), sources, strict=True)
    bias_source = "at rest" if ticks.at_rest.any() else "from the motion"
    biases = zip(GYRO_BIAS, unknowns[_GYRO], sigma[_GYRO], strict=True)
    steady, scale_sigma = "the speed hardly changed", np.hypot(sigma[_SCALE], _ACCEL_SCALE_ERROR)
    return [
        *(Finding.weighed(*each, steady) for each in angles),
        *(Finding.weighed(*each, bias_source, "the car never stood still") for each in biases),
        Finding.weighed(WHEEL_SCALE, unknowns[_SCALE], scale_sigma, "against the IMU", steady),
        Finding.weighed(WHEEL_LAG, unknowns[_LAG], np.hypot(sigma[_LAG], 0.003), "against the IMU", steady),
    ]


class _Model:
    def __init__(self, ticks: Ticks, rough_mount: Floats, rig: Rig) -> None:
        self._ticks, self._rough_mount, self.prior = ticks, rough_mount, _PRIOR.copy()
        if rig.imu.xyz_m is not None:
            self.prior[_ARM] = np.column_stack([rig.imu.xyz_m, [0.3] * 3])
        self._used = np.ones(4) if ticks.has_axis.all() else np.eye(4)[0]
        self._noise = np.ones(4)
        self.on_floor = np.zeros(len(ticks.speed_mps) // _WINDOW - 1, bool)
        self._whitening = np.array(
            [_whitening(*each) for each in zip(*_noises_mps(ticks, rough_mount), strict=True)]
        )
        self._pitch_axis_m = rig.vehicle.wheelbase_m / 2

    def mount(self, unknowns: Floats) -> Floats:
        return Rotation.from_rotvec(unknowns[_TURN]).as_matrix() @ self._rough_mount

    def solve(self, start: Floats, steps: int = 12) -> tuple[Floats, Floats]:
        """The unknowns and their sigmas."""
        fit = least_squares(self._misses, start, x_scale="jac", ftol=1e-3, max_nfev=steps)
        return fit.x, np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))

    def learn_noise(self, unknowns: Floats) -> None:
        self._noise[:3] = np.maximum(np.sqrt(np.mean(self._motion_misses(unknowns)[:3] ** 2, axis=1)), 0.7)

    def find_floor(self, unknowns: Floats) -> None:
        """Mark the windows in which the car is parallel to the floor that it stood on, and clear of ramps."""
        ticks = self._ticks
        if ticks.at_rest.any() and np.abs(unknowns[_SLOPE]).max() < _MAX_FLOOR_RAD:
            ups = attitudes((ticks.gyro_rps - unknowns[_GYRO]) @ self.mount(unknowns).T)[:, :, 2]
            is_off = _windows(ups @ _unit(ups[ticks.reference].mean(axis=0)) < np.cos(_MAX_FLOOR_RAD)) > 0
            self.on_floor = maximum_filter1d(is_off, 9)[1:] == 0

    def is_floor_flat(self, unknowns: Floats) -> bool:
        return bool(np.sum(self._motion_misses(unknowns)[3] ** 2) < self.on_floor.sum())

    def _misses(self, unknowns: Floats) -> Floats:
        mean_rps, sigma_rps = self._ticks.gyro_at_rest()
        motion = self._motion_misses(unknowns) * (self._used / self._noise)[:, None]
        strayed = (unknowns - self.prior[:, 0]) / self.prior[:, 1]
        return np.concatenate([motion.ravel(), strayed, (unknowns[_GYRO] - mean_rps) / sigma_rps])

    def _motion_misses(self, unknowns: Floats) -> Floats:
        """(4, windows) in sigmas: of the velocity along each axis, and of the car's lean on its floor."""
        ticks, mount = self._ticks, self.mount(unknowns)
        gyro_rps = (ticks.gyro_rps - unknowns[_GYRO]) @ mount.T
        force_mps2 = ticks.force_mps2 @ mount.T - unknowns[_ACCEL]
        turned = attitudes(gyro_rps)
        normal = _unit(turned[ticks.reference, :, 2].mean(axis=0))
        up = _unit(normal + turned[ticks.reference.argmax(), :, :2] @ unknowns[_SLOPE])

        midway_mps2 = force_mps2 - np.cross(gyro_rps, force_mps2) * TICK_S / 2
        felt_mps = TICK_S * np.cumsum(
            np.einsum("nij,nj->ni", turned, midway_mps2) - GRAVITY_MPS2 * up, axis=0
        )
        rolled_mps = self._velocity_mps(unknowns, gyro_rps, turned[:, :, 0] @ up)
        gaps_mps = np.diff(_windows(felt_mps - np.einsum("nij,nj->ni", turned, rolled_mps)), axis=0)
        axes = _windows(turned)[1:]
        velocity = np.einsum("akn,nia,ni->ak", self._whitening, axes, gaps_mps, optimize=True)

        lean_rad = axes[:, :, 1] @ normal - unknowns[_SPRINGS][4] * _windows(force_mps2)[1:, 1]
        return np.vstack([velocity, self.on_floor * lean_rad / _UNEVEN_RAD])

    def _velocity_mps(self, unknowns: Floats, gyro_rps: Floats, climb: Floats) -> Floats:
        """Of the IMU at the end of each tick, in the vehicle's axes."""
        ticks, index = self._ticks, np.arange(len(climb))
        speed_mps, accel_mps2 = (
            unknowns[_SCALE] * np.interp(index + unknowns[_LAG] / TICK_S, index, each)
            for each in (ticks.speed_mps, ticks.accel_mps2)
        )
        gyro_rps = (gyro_rps + np.vstack([gyro_rps[1:], gyro_rps[-1]])) / 2
        squat, slope_squat, sink, slip, _ = unknowns[_SPRINGS]
        nose_up_rad = squat * accel_mps2 + slope_squat * GRAVITY_MPS2 * climb
        left_mps = -slip * speed_mps**2 * gyro_rps[:, 2]
        up_mps = -speed_mps * nose_up_rad - sink * np.gradient(accel_mps2, TICK_S)
        up_mps += self._pitch_axis_m * gyro_rps[:, 1]
        return np.column_stack([speed_mps, left_mps, up_mps]) + np.cross(gyro_rps, unknowns[_ARM])


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)


def _windows(values: Floats | Bools) -> Floats:
    count = len(values) // _WINDOW
    return values[: count * _WINDOW].reshape(count, _WINDOW, *values.shape[1:]).mean(axis=1)


def _noises_mps(ticks: Ticks, vehicle_from_imu: Floats) -> tuple[Floats, Floats]:
    """(3, windows) each: errors of the velocity that pass, and errors that stay in its integral."""
    gyro_rps = ticks.gyro_rps @ vehicle_from_imu.T
    is_slow = np.abs(ticks.speed_mps) < _CRAWL_MPS
    may_crawl = is_slow & (maximum_filter1d(~is_slow, round(1.5 / TICK_S)) > 0)
    # Where the grade changes, the axles rise by turns, which no single axis of pitching describes.
    bend_rps = maximum_filter1d(np.maximum(np.abs(gyro_rps[:, 1]) - _NODDING_RPS, 0), round(1 / TICK_S))
    # A jolt is too short for the accelerometer's samples to add up to it.
    _, nod_rps, swerve_rps = maximum_filter1d(np.abs(np.gradient(gyro_rps, axis=0)), _WINDOW, axis=0).T
    jolts_mps = _JOLT_M * np.column_stack([nod_rps + swerve_rps, swerve_rps, nod_rps])
    passing_mps = (
        np.column_stack([_CRAWL_MPS * may_crawl, 0 * bend_rps, _BEND_M * bend_rps]) + _VELOCITY_NOISE_MPS
    )
    return _windows(passing_mps + jolts_mps).T, _windows(jolts_mps).T


def _whitening(velocity_noise_mps: Floats, jolts_mps: Floats) -> Floats:
    """Makes the changes of velocity between windows independent, though the gyro's drift leaks gravity in."""
    window_s, index = _WINDOW * TICK_S, np.arange(1, len(velocity_noise_mps))
    change = np.diff(np.diag(velocity_noise_mps), axis=0)
    leak = (GRAVITY_MPS2 * _GYRO_NOISE * window_s) ** 2 * window_s * np.minimum.outer(index, index)
    covariance = change @ change.T + np.diag(_ACCEL_NOISE**2 * window_s + jolts_mps[1:] ** 2) + leak
    return np.linalg.inv(np.linalg.cholesky(covariance))
