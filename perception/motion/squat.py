"""The share of the body's pitch that is the suspension's, not the road's."""

import math
from typing import NamedTuple

from ...core.measurements import GRAVITY_MPS2
from ...core.rig import Vehicle
from ..scales import NOMINAL_MPS

_DEFAULT_SIGMA, _GIVEN_SIGMA = 0.15, 0.05  # °/(m/s²): cars differ, and so does one car's load
_LIMITS = (0.0, 1.5)
_WALK = 0.002  # °/(m/s²)/√s

_BODY_RPS, _DAMPING = 2 * math.pi * 1.5, 0.5  # a car's body pitches at 1 to 2 Hz, damped by 0.3 to 0.7

_BLOCK_S = 0.3  # long enough to average vibration out, short enough for the road to stay the same
_LEAST_CHANGE_MPS2 = 0.25  # a smaller one is mostly noise, which would pull the estimate to zero
_PITCH_SIGMA_DEG = 0.08  # the springs' own swing
_ROAD_SIGMA_DEG_PER_M = 0.1  # a floor's unevenness
_OUTLIER_SIGMAS = 2.5  # further off, the road itself has changed: a bump, or the foot of a ramp

_FELT_SIGMA_DEG = 0.12
_SURE_LOG_ODDS = 1.5
_MOST_LOG_ODDS = 4.0  # from one ramp, which the LiDAR may have measured badly


class _Block(NamedTuple):
    turned_deg: float
    accel_mps2: float
    path_m: float


class Squat:
    """Learns the rig's `squat_deg_per_mps2`: a pedal changes the pitch at once, a road only with distance."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.deg_per_mps2 = vehicle.squat_deg_per_mps2
        self.on_slopes = vehicle.squats_on_slopes is not False  # every sprung car does
        self.is_told = vehicle.squats_on_slopes is not None
        is_given = "squat_deg_per_mps2" in vehicle.model_fields_set
        self._variance = (_GIVEN_SIGMA if is_given else _DEFAULT_SIGMA) ** 2
        self._log_odds = 0.0
        self._load_mps2 = self._jerk_mps3 = 0.0  # the acceleration, as far as the springs have followed it
        self._blocks: list[_Block] = []
        self._span_s = self._turned_rad_s = self._gained_mps = self._path_m = 0.0

    @property
    def sigma(self) -> float:
        return math.sqrt(self._variance)

    @property
    def slope_share(self) -> float:
        """The part of the pitch on a slope that is taken for squat."""
        return self.on_slopes * math.radians(self.deg_per_mps2) * GRAVITY_MPS2

    def grade_deg(self, pitch_rad: float) -> float:
        load_mps2 = self._load_mps2 + self.on_slopes * GRAVITY_MPS2 * math.sin(pitch_rad)
        return math.degrees(pitch_rad) - self.deg_per_mps2 * load_mps2

    def add(self, step_s: float, turned_rad: float, accel_mps2: float, speed_mps: float | None) -> None:
        """Take in an IMU sample. `turned_rad` is the gyro's sum, which no correction of the filter moves."""
        self.follow(step_s, accel_mps2)
        self._span_s += step_s
        self._turned_rad_s += turned_rad * step_s
        self._gained_mps += self._load_mps2 * step_s
        self._path_m += (NOMINAL_MPS if speed_mps is None else abs(speed_mps)) * step_s
        if (span_s := self._span_s) < _BLOCK_S:
            return
        block = _Block(math.degrees(self._turned_rad_s) / span_s, self._gained_mps / span_s, self._path_m)
        self._span_s = self._turned_rad_s = self._gained_mps = 0.0
        self._variance += _WALK**2 * span_s
        self._blocks = [*self._blocks[-2:], block]
        self._compare(self._blocks[0], block)

    def judge_slope(self, felt_deg: float, seen_deg: float, seen_sigma_deg: float) -> None:
        """Take in a ramp that was both driven and scanned. Gravity's squat makes it feel steeper."""
        if self.is_told:
            return
        squat_deg = self.deg_per_mps2 * GRAVITY_MPS2 * math.sin(math.radians(seen_deg))
        excess_deg = felt_deg + self.on_slopes * squat_deg - seen_deg
        log_odds = squat_deg * (excess_deg - squat_deg / 2) / (_FELT_SIGMA_DEG**2 + seen_sigma_deg**2)
        self._log_odds += max(-_MOST_LOG_ODDS, min(log_odds, _MOST_LOG_ODDS))
        self.on_slopes = self._log_odds > -_SURE_LOG_ODDS

    def follow(self, step_s: float, accel_mps2: float) -> None:
        """Take in an acceleration. The body is a damped spring, stepped by the trapezoidal rule."""
        half_s, stiffness = step_s / 2, _BODY_RPS**2
        drag = half_s * (2 * _DAMPING * _BODY_RPS + stiffness * half_s)
        pull = step_s * stiffness * (accel_mps2 - self._load_mps2)
        before, self._jerk_mps3 = self._jerk_mps3, (self._jerk_mps3 * (1 - drag) + pull) / (1 + drag)
        self._load_mps2 += half_s * (before + self._jerk_mps3)

    def _compare(self, before: _Block, after: _Block) -> None:
        change_mps2 = after.accel_mps2 - before.accel_mps2
        if abs(change_mps2) < _LEAST_CHANGE_MPS2:
            return
        error_deg = after.turned_deg - before.turned_deg - self.deg_per_mps2 * change_mps2
        noise = _PITCH_SIGMA_DEG**2 + (_ROAD_SIGMA_DEG_PER_M * (after.path_m - before.path_m)) ** 2
        expected = noise + self._variance * change_mps2**2
        if error_deg**2 < _OUTLIER_SIGMAS**2 * expected:
            learnt = self.deg_per_mps2 + self._variance * change_mps2 * error_deg / expected
            self.deg_per_mps2 = max(_LIMITS[0], min(learnt, _LIMITS[1]))
            self._variance *= noise / expected
