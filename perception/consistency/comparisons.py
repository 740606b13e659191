"""What two sensors say of the same motion, and how far apart they are in tolerances.

The tolerances are wide. They cover slip, lag, vibration and a rough mount, and a sound pair stays within one
or two of them. A wrong axis, sign or unit is off by many.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.measurements import GRAVITY_MPS2 as G
from ...core.measurements import Sensor
from ..motion.state import ROOF_M
from .readings import Readings, is_short_and_slow, size

APART = 2.5  # tolerances, beyond which two sensors contradict each other

_UPRIGHT_DEG, _UNPLACED_UPRIGHT_DEG = 14.0, 22.0  # APART times the first is a steep ramp with hard braking
_GRAVITY_SHARE = 0.15
_MATCHED_MPS, _TRAVEL_RAD = 0.04, math.radians(1.5)  # the noise of scans; side slip and squat
_LEVELLED = 0.2  # so little does the pitch count of a LiDAR that was levelled on the floor, or on a ramp
_PIVOT_M, _UNPLACED_PIVOT_M = 1.2, 2.0  # how far the point that a car turns or pitches about may be off
_CRAWL_MPS, _SLIP, _LAG_S = 0.2, 0.07, 0.15
_TURN_RPS, _TURN_SHARE = math.radians(0.9), 0.15
_FORCE_MPS2, _FORCE_SHARE = 0.22, 0.2
_WET_SLIP, _MOST_GRIP, _PUDDLE_S = 0.3, 0.4, 0.5  # of the speed for each g; in g; to cross one
_SLIP_COVERED_MPS = 3.0  # up to this speed, the other tolerances cover that slip
_LEAK = 0.03  # of a turn, into pitch and roll
_LEVER_M, _UNPLACED_LEVER_M = 0.5, 1.2  # the doubt in its place, and in the timing of a sharp turn
_CHANGE_SPANS = 3  # over which a change of force is taken: about a second
_SHOWN = 2.0  # tolerances: a smaller motion would agree whatever the axes were

_LATELY_S = 4.0  # of the latest time that could tell, two sensors are at odds if they were apart for:
_AT_ODDS_S = 2.0  # longer than wheels slip
_TURN_AT_ODDS_S = 1.1  # the foot of one ramp
_FORCE_AT_ODDS_S = 3.0  # a glitch spoils every change that it has a part in


@dataclass(frozen=True, eq=False)
class Comparison:
    """Its arrays end with the latest spans."""

    sensors: tuple[Sensor, ...]  # one, if it is compared with what every car does
    subject: str
    misfit: Floats  # in tolerances; NaN where a sensor is silent
    is_telling: Bools  # the car moved enough for a wrong sensor to show
    length_s: Floats
    at_odds_s: float = _AT_ODDS_S

    @property
    def apart_s(self) -> Floats:
        return (self.misfit > APART) @ self.length_s

    @property
    def cost(self) -> Floats:
        return cost_of(self.misfit) @ self.length_s

    @property
    def agreed_s(self) -> float:
        return float((self.is_telling & (self.misfit.ravel() <= APART)) @ self.length_s)

    @property
    def lately_apart_s(self) -> float:
        """A car that stands or cruises does not clear a sensor: only motion that could tell does."""
        is_apart = self.misfit.ravel() > APART
        counts = is_apart | (self.is_telling & np.isfinite(self.misfit.ravel()))
        length_s = self.length_s[counts][::-1]
        return float(length_s @ (is_apart[counts][::-1] & (np.cumsum(length_s) <= _LATELY_S)))

    @property
    def is_apart(self) -> bool:
        """In the latest span."""
        return bool(self.misfit.flat[-1] > APART)

    @property
    def is_at_odds(self) -> bool:
        return self.lately_apart_s >= self.at_odds_s


def cost_of(misfit: Floats) -> Floats:
    """For each second: a robust negative log likelihood, in which a span that is far off counts about 3."""
    return APART * np.log1p(np.fmax(2 * misfit / APART, 0) ** 2)


def compare(readings: Readings) -> dict[str, Comparison]:
    """Every comparison that the sensors which are there allow."""
    r = readings
    has_imu, has_wheels, has_scans = (
        np.isfinite(each).any() for each in (r.accel_mps2, r.wheels_mps, r.turn_rps)
    )
    has_changes = has_imu and len(r.length_s) > _CHANGE_SPANS + 2
    wanted = {
        "gravity": has_imu and _gravity,
        "travel": has_scans and _travel,
        "backwards": has_scans and not (has_imu or has_wheels) and _backwards,
        "speed": has_scans and has_wheels and _speed,
        "turn": has_scans and has_imu and _turn,
        "force by wheels": has_changes and has_wheels and _force_by_wheels,
        "force by scans": has_changes and has_scans and _force_by_scans,
    }
    return {name: comparison(r) for name, comparison in wanted.items() if comparison}


def felt_gravity(r: Readings, speed_mps: Floats, turn_rps: Floats) -> tuple[Floats, Floats]:
    """The forward and leftward force less the IMU's own acceleration, for all spans but the outer two."""
    x_m, y_m, z_m = r.rig.imu.xyz_m or ROOF_M
    p, q, turn = np.moveaxis(np.nan_to_num(turn_rps), -1, 0)
    forward_mps, left_mps = speed_mps + q * z_m - turn * y_m, turn * x_m - p * z_m
    forward_mps2 = smoothed(r.accel_mps2[..., 0] + turn * left_mps) - _slope(forward_mps, r)
    left_mps2 = smoothed(r.accel_mps2[..., 1] - turn_rps[..., 2] * forward_mps) - _slope(left_mps, r)
    return forward_mps2, left_mps2


def swing_mps2(r: Readings) -> Floats:
    """How far turning may put that off."""
    lever_m = _LEVER_M if r.rig.imu.xyz_m else _UNPLACED_LEVER_M
    return lever_m * (size(_slope(r.gyro_rps[0, 0, 0, 0].T, r).T) + smoothed(r.gyro_size_rps) ** 2)


def smoothed(values: Floats, middle: int = 2) -> Floats:
    """Nearly with the weights that `_slope` gives to a rate, whose middle one is 4."""
    return (values[..., :-2] + middle * values[..., 1:-1] + values[..., 2:]) / (middle + 2)


def _slope(values: Floats, r: Readings) -> Floats:
    return (values[..., 2:] - values[..., :-2]) / (2 * smoothed(r.length_s))


def _gravity(r: Readings) -> Comparison:
    force_mps2 = np.maximum(size(r.accel_mps2), 1e-9)
    tilt_deg = np.degrees(np.arccos(np.clip(r.accel_mps2[..., 2] / force_mps2, -1, 1)))
    tolerance_deg = _UNPLACED_UPRIGHT_DEG if r.rig.imu.rpy_deg is None else _UPRIGHT_DEG
    misfit = np.maximum(tilt_deg / tolerance_deg, np.abs(np.log(force_mps2 / G)) / _GRAVITY_SHARE)
    return Comparison(("imu",), "where gravity points", misfit, r.length_s > 0, r.length_s)


def _travel(r: Readings) -> Comparison:
    """A car's rear axle moves along its x."""
    x_m, y_m, z_m = r.lidar_m
    (_, left, up), (p, q, turn) = np.moveaxis(r.velocity_mps, -1, 0), np.moveaxis(r.turn_rps, -1, 0)
    astray_mps = np.hypot(
        left - turn * x_m + p * z_m, (up + q * x_m - p * y_m) * (1 if r.rig.lidar.xyz_m else _LEVELLED)
    )
    pivot_m = _PIVOT_M if r.rig.lidar.xyz_m else _UNPLACED_PIVOT_M
    tolerance_mps = _together(_MATCHED_MPS, _TRAVEL_RAD * r.scans_size_mps, pivot_m * r.turn_size_rps)
    is_telling = _TRAVEL_RAD * r.scans_size_mps > tolerance_mps / 3
    return Comparison(
        ("lidar",), "the direction of travel", astray_mps / tolerance_mps, is_telling, r.length_s
    )


def _backwards(r: Readings) -> Comparison:
    """With no other sensor, only a drive that is nothing but a long reverse shows a LiDAR facing the rear."""
    has_gone_forward = (r.scans_mps > APART * _CRAWL_MPS).any(axis=-1, keepdims=True)
    is_odd = ~has_gone_forward & ~is_short_and_slow(r.scans_size_mps, r.length_s)
    misfit = is_odd * np.abs(r.scans_mps) / _CRAWL_MPS
    return Comparison(("lidar",), "which way is forward", misfit, r.scans_size_mps > _CRAWL_MPS, r.length_s)


def _speed(r: Readings) -> Comparison:
    apart_mps = np.abs(np.where(r.may_reverse, np.abs(r.scans_mps), r.scans_mps) - r.wheels_mps)
    gained_mps2 = np.abs(np.diff(r.scans_size_mps, prepend=r.scans_size_mps[0])) / r.length_s
    tolerance_mps = _together(_CRAWL_MPS, _SLIP * r.scans_size_mps, _LAG_S * gained_mps2)
    is_telling = r.scans_size_mps > APART * tolerance_mps
    return Comparison(("lidar", "wheels"), "the speed", apart_mps / tolerance_mps, is_telling, r.length_s)


def _turn(r: Readings) -> Comparison:
    apart_rps = r.turn_rps - r.gyro_rps
    turning_rps = np.maximum(r.turn_size_rps, r.gyro_size_rps)
    gained_rps2 = size(np.diff(r.turn_rps[0, 0, 0, 0], axis=0, prepend=np.nan)) / r.length_s
    share = _TURN_SHARE + r.imu_tilt / 2
    tolerance_rps = _together(_TURN_RPS, share * turning_rps, _LAG_S / 2 * gained_rps2)
    misfit = np.where(np.isfinite(apart_rps[..., 1]), size(apart_rps) / tolerance_rps, np.nan)
    is_telling = turning_rps > _SHOWN * tolerance_rps
    return Comparison(
        ("lidar", "imu"), "how the car turns and pitches", misfit, is_telling, r.length_s, _TURN_AT_ODDS_S
    )


def _force_by_wheels(r: Readings) -> Comparison:
    forward = _force(r, ("imu", "wheels"), r.wheels_mps, r.gyro_rps)
    if not r.may_reverse.any():
        return forward
    reverse = _force(r, forward.sensors, np.where(r.may_reverse, -r.wheels_mps, r.wheels_mps), r.gyro_rps)
    stops = np.lib.stride_tricks.sliding_window_view(r.may_reverse, _CHANGE_SPANS + 3, axis=-1)
    misfit = np.minimum(forward.misfit, reverse.misfit)
    is_changing_gear = stops.any(axis=-1) & _has_stop(r)
    misfit = np.where(is_changing_gear, np.minimum(misfit, APART), misfit)
    return replace(forward, misfit=misfit)


def _has_stop(r: Readings) -> Bools:
    """Whether the car rolls, stops and rolls again within the spans of each change of force."""
    speeds_mps = np.lib.stride_tricks.sliding_window_view(np.abs(r.wheels_mps), _CHANGE_SPANS + 3, axis=-1)
    slowest_mps = speeds_mps.min(axis=-1)
    return (slowest_mps < 2 * _CRAWL_MPS) & (
        np.minimum(speeds_mps[..., 0], speeds_mps[..., -1]) > slowest_mps
    )


def _force_by_scans(r: Readings) -> Comparison:
    return _force(r, ("lidar", "imu"), r.scans_mps, r.turn_rps)


def _force(r: Readings, sensors: tuple[Sensor, ...], speed_mps: Floats, turn_rps: Floats) -> Comparison:
    """Gravity, as the accelerometer feels it, must turn as the car does. Changes leave every offset out."""
    forward, left = felt_gravity(r, speed_mps, turn_rps)
    p, q, turn = (smoothed(turn_rps[..., axis]) for axis in range(3))
    ahead_mps2 = _change(forward) - _summed(np.nan_to_num(left * turn) - G * q, r)
    aside_mps2 = _change(left) - _summed(G * p - forward * turn, r)
    felt_mps2 = size(_change(smoothed(r.accel_mps2[0, 0, 0, 0].T)).T)
    swing = swing_mps2(r)
    tolerance_mps2 = _together(
        _FORCE_MPS2,
        _FORCE_SHARE * felt_mps2,
        (_LEAK + r.imu_tilt * ("lidar" in sensors)) * G * _summed(smoothed(r.gyro_size_rps), r),
        np.maximum(swing[_CHANGE_SPANS:], swing[:-_CHANGE_SPANS]),
    )
    if "wheels" in sensors:  # a tyre slips as it pushes or brakes, and a puddle changes by how much
        grip = np.fmin(np.abs(smoothed(r.accel_mps2[0, 0, 0, 0, :, 0])) / G, _MOST_GRIP)
        slip_mps = _WET_SLIP * grip * smoothed(np.fmax(np.abs(speed_mps) - _SLIP_COVERED_MPS, 0))
        slip_mps = np.maximum(slip_mps[..., _CHANGE_SPANS:], slip_mps[..., :-_CHANGE_SPANS])
        ahead_mps2 = ahead_mps2 * tolerance_mps2 / _together(tolerance_mps2, slip_mps / _PUDDLE_S)
    misfit = np.sqrt(ahead_mps2**2 + np.fmax(aside_mps2**2, 0)) / tolerance_mps2
    is_telling = felt_mps2 > _SHOWN * tolerance_mps2
    return Comparison(
        sensors,
        "how the car speeds up and tilts",
        misfit,
        is_telling,
        r.length_s[-len(felt_mps2) :],
        _FORCE_AT_ODDS_S,
    )


def _change(values: Floats) -> Floats:
    return values[..., _CHANGE_SPANS:] - values[..., :-_CHANGE_SPANS]


def _summed(rates: Floats, r: Readings) -> Floats:
    """What smoothed rates add up to over the time of each `_change`."""
    steps = (rates[..., 1:] + rates[..., :-1]) * (r.length_s[1:-2] + r.length_s[2:-1]) / 4
    count = steps.shape[-1] - _CHANGE_SPANS + 1
    return sum((steps[..., n : n + count] for n in range(1, _CHANGE_SPANS)), steps[..., :count])


def _together(*tolerances: Floats | float) -> Floats:
    return np.sqrt(sum(each * each for each in tolerances))
