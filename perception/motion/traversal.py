"""Notices the car driving onto a slope and off it, and measures the slope from the motion."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.ramp import Ramp, Sigma
from ...core.rig import Rig
from ..scales import NOMINAL_MPS
from .estimator import Motion
from .floor import Floor, Mark
from .odometry import Odometry, OdometryPose
from .profile import Slope, measure_slope

_SLOPED_DEG = 1.5  # above drainage falls, and half the gentlest ramp
_ANGLE_MARGIN_DEG = 0.3  # a ramp at the rig's limit may read this much beyond it
_BUMP_M = 0.25  # no speed bump or kerb lifts an axle this high
_SETTLED_DEG = 1.0  # until the filter is this sure of the pitch, a slope may be an acceleration
_LEAN_DEG_PER_MPS2 = 0.45  # a car's body rolls by 3° to 6° for each g

_STEP_M = 0.1
_LEAD_IN_M = 2.5  # the foot begins at most this far before the grade shows
_FLOOR_M = 6.0  # of floor before that gives the grade to measure against
_RUN_OUT_M = 2.0  # of floor ends a ramp
_GENTLE_RUN_OUT_M = 8.0  # and so does this much of a slope too gentle to be one
_PARKED_S = 2.0  # or a stop this long on the floor
_REFIT_SHARE = 0.08  # a slope is measured again when it has grown by this much
_GAP_S = 1.0  # a ramp with so long a gap in its data has no length
_MAX_MARKS = 4000  # beyond this every other one is dropped

_GRADE_SIGMA_DEG = 0.08  # of one stretch against the next, with wheels
_BLIND_SIGMA_DEG = 0.7  # without
_PARTIAL_SIGMA_DEG = 1.2  # ramps are S-shaped, so a part says little of the whole
_SLOPE_SQUAT_SIGMA = 0.04  # of an angle: gravity shifts the load too, which may add to the pitch
_KNOWN_SQUAT_SIGMA = 0.008  # where the rig says whether it does
_WHEEL_SIGMA = 0.01  # of a distance
_ENTRY_SIGMA_M = (0.2, 1.0, 0.05)  # the car need not drive on the centre line
_ROUGH_ENTRY_SIGMA_M = (1.0, 1.0, 0.1)
_UNSEEN_ENTRY_SIGMA_M = (6.0, 1.0, 0.8)  # the drive began somewhere on the ramp
_HEADING_SIGMA_DEG = 8.0


@dataclass(frozen=True)
class Traversal:
    """The car's time on one slope, so far."""

    ramp: Ramp  # in the vehicle frame at `place`
    place: OdometryPose  # as the leading axle reached the entry
    entered_s: float
    is_ramp: bool  # steep and high enough to be one without another sensor's word
    left_s: float | None = None
    is_through: bool = False  # left at the far end, a ramp's height from the entry


class TraversalDetector:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._marks: list[Mark] = []
        self._travel = 1  # −1 in reverse
        self._path_m, self._time_s = 0.0, math.nan
        self._floor = Floor()
        self._onset: Mark | None = None  # the first on the slope
        self._sign = 1  # of the grade on it
        self._has_foot, self._is_road, self._has_gap = True, False, False
        self._traversal: Traversal | None = None
        self._farthest_m = self._top_m = 0.0

    def update(self, motion: Motion, odometry: Odometry) -> Traversal | None:
        """The traversal, whenever there is news of it. The last news has `left_s`."""
        if motion.grade_deg is None or (motion.pitch_sigma_deg or 0.0) > _SETTLED_DEG:
            return None
        step_s, self._time_s = motion.time_s - self._time_s, motion.time_s
        self._has_gap |= step_s > _GAP_S and motion.speed_mps != 0
        if 0 < step_s < _GAP_S:
            self._path_m += step_s * (NOMINAL_MPS if motion.speed_mps is None else motion.speed_mps)
        along_m = self._travel * self._path_m
        if self._marks and abs(along_m - self._marks[-1].along_m) < _STEP_M:
            return self._end_if_parked(motion.time_s)
        has_wheels, self._has_gap = motion.speed_mps is not None and not self._has_gap, False
        mark = Mark(along_m, motion.grade_deg, self._bank_deg(motion), odometry.at(motion.time_s), has_wheels)
        is_fast = abs(motion.speed_mps or 0.0) > self._rig.site.max_speed_mps
        self._is_road = is_fast or (self._is_road and self._onset is not None)
        return self._on_floor(mark) if self._onset is None else self._on_slope(mark, self._onset)

    def _bank_deg(self, motion: Motion) -> float | None:
        if self._rig.imu.rpy_deg is None or motion.roll_deg is None or motion.speed_mps is None:
            return None
        return motion.roll_deg - _LEAN_DEG_PER_MPS2 * motion.speed_mps * (motion.yaw_rate_rps or 0.0)

    def _on_floor(self, mark: Mark) -> Traversal | None:
        if self._marks and mark.along_m < self._marks[-1].along_m:
            mark = self._turn_back(mark)
        self._marks = [each for each in self._marks if each.along_m > mark.along_m - _LEAD_IN_M - _FLOOR_M]
        self._marks.append(mark)
        self._take_floor([each for each in self._marks if each.along_m < mark.along_m - _LEAD_IN_M])
        slope_deg = self._floor.slope_deg(mark)
        if abs(slope_deg) < _SLOPED_DEG or slope_deg * mark.grade_deg < 0:
            return None
        self._onset, self._sign = mark, 1 if slope_deg > 0 else -1
        self._has_foot = any(not self._is_sloped(each, _SLOPED_DEG) for each in self._marks)
        self._farthest_m, self._top_m, self._traversal = mark.along_m, 0.0, None
        return self._measure(mark)

    def _on_slope(self, mark: Mark, onset: Mark) -> Traversal | None:
        if mark.along_m < onset.along_m and not self._has_foot:  # begun on the slope, and leaving in reverse
            mark = self._turn_back(mark)
            self._marks, self._farthest_m = [mark], mark.along_m
            self._onset = mark._replace(place=onset.place)
            return self._measure(self._onset)
        while self._marks and self._marks[-1].along_m >= mark.along_m:
            self._marks.pop()
        if len(self._marks) > _MAX_MARKS:
            del self._marks[1::2]
        self._marks.append(mark)
        if mark.along_m < onset.along_m:
            return self._back_out(mark)
        if mark.along_m - self._last_sloped(_SLOPED_DEG).along_m > _RUN_OUT_M:
            return self._end(onset, _SLOPED_DEG)
        if mark.along_m - self._last_sloped(self._gentlest_deg).along_m > _GENTLE_RUN_OUT_M:
            return self._end(onset, self._gentlest_deg)
        if mark.along_m - self._farthest_m < _REFIT_SHARE * (mark.along_m - onset.along_m):
            return None
        self._farthest_m = mark.along_m
        return self._measure(onset)

    def _take_floor(self, marks: list[Mark]) -> None:
        if marks and abs((floor := Floor.under(marks)).grade_deg(marks[-1])) < self._gentlest_deg:
            self._floor = floor

    def _turn_back(self, mark: Mark) -> Mark:
        self._travel, self._marks = -self._travel, []
        return mark._replace(along_m=-mark.along_m)

    def _end_if_parked(self, time_s: float) -> Traversal | None:
        last = self._marks[-1]
        if self._onset is None or time_s - last.place.time_s < _PARKED_S:
            return None
        is_over = not self._is_sloped(last, _SLOPED_DEG) and self._top_m >= self._rig.ramp.min_rise_m
        is_backing = last.along_m < self._onset.along_m + self._rig.vehicle.wheelbase_m
        return self._end(self._onset, _SLOPED_DEG) if is_over and not is_backing else None

    def _back_out(self, mark: Mark) -> Traversal | None:
        self._onset = None
        return self._traversal and replace(self._traversal, left_s=mark.place.time_s)

    def _end(self, onset: Mark, threshold_deg: float) -> Traversal:
        left_s = self._last_sloped(threshold_deg).place.time_s
        traversal = self._measure(onset, is_whole=True)
        self._onset, self._marks = None, self._marks[-1:]
        self._take_floor(self._marks)
        is_through = self._top_m >= self._rig.ramp.min_rise_m
        return replace(
            traversal, left_s=left_s, is_ramp=traversal.is_ramp and is_through, is_through=is_through
        )

    def _measure(self, onset: Mark, *, is_whole: bool = False) -> Traversal:
        marks = [mark for mark in self._marks if mark.along_m >= onset.along_m - _LEAD_IN_M]
        has_wheels = all(mark.has_wheels for mark in marks)
        slope = self._fit(marks, has_wheels, is_whole)
        height_m = slope.rise_m * self._sign * self._travel if slope else 0.0
        self._top_m = height_m if is_whole else max(self._top_m, height_m)

        steepest_deg = max(self._sign * self._floor.slope_deg(mark) for mark in marks)
        is_steep = (abs(slope.angle_deg) if slope and is_whole else steepest_deg) >= self._gentlest_deg
        is_ramp = is_steep and not self._is_road and (self._top_m > _BUMP_M or not self._has_foot)
        entry = onset
        if slope and has_wheels and self._has_foot:
            entry = min(marks, key=lambda mark: abs(mark.along_m - slope.start_m))
        ramp = self._ramp_at(entry, has_wheels, is_whole)
        if slope and is_ramp:
            is_told = self._rig.vehicle.squats_on_slopes is not None
            squat_sigma = _KNOWN_SQUAT_SIGMA if is_told else _SLOPE_SQUAT_SIGMA
            ramp = _with_figures(ramp, slope, squat_sigma, has_wheels, is_whole and self._has_foot)
        self._traversal = Traversal(ramp, entry.place, onset.place.time_s, is_ramp)
        return self._traversal

    def _fit(self, marks: list[Mark], has_wheels: bool, is_whole: bool) -> Slope | None:
        along_m = np.array([mark.along_m for mark in marks])
        wheelbase_m = self._rig.vehicle.wheelbase_m
        grade_rad = self._travel * np.radians(self._floor.slopes_deg(marks, wheelbase_m))
        if has_wheels and self._has_foot:
            return measure_slope(along_m, grade_rad, wheelbase_m, is_whole=is_whole)
        # Undoing the wheelbase's smear takes distances and a level start. So this is the car's middle,
        slope = measure_slope(along_m, grade_rad, _STEP_M, is_whole=is_whole)
        # and the leading axle is half a wheelbase further.
        return slope and replace(slope, rise_m=slope.rise_m + wheelbase_m / 2 * math.sin(grade_rad[-1]))

    def _ramp_at(self, entry: Mark, has_wheels: bool, is_whole: bool) -> Ramp:
        """The entry is on the floor, under the leading axle."""
        x_m = self._rig.vehicle.wheelbase_m if self._travel > 0 else 0.0
        z_m = -x_m * math.sin(math.radians(self._floor.slope_deg(entry))) if self._has_foot else 0.0
        sigma_m = _ROUGH_ENTRY_SIGMA_M if self._has_foot else _UNSEEN_ENTRY_SIGMA_M
        return Ramp(
            (x_m, 0.0, z_m),
            x_m - self._rig.bumper_m,
            "up" if self._sign * self._travel > 0 else "down",
            heading_deg=0.0 if self._travel > 0 else 180.0,
            confidence=0.99 if is_whole else 0.9,
            sources=("imu", "wheels") if has_wheels else ("imu",),
            sigma=Sigma(entry_m=sigma_m, heading_deg=_HEADING_SIGMA_DEG),
        )

    @property
    def _gentlest_deg(self) -> float:
        return max(self._rig.ramp.angle_deg[0] - _ANGLE_MARGIN_DEG, _SLOPED_DEG)

    def _is_sloped(self, mark: Mark, threshold_deg: float) -> bool:
        return self._sign * self._floor.slope_deg(mark) >= threshold_deg

    def _last_sloped(self, threshold_deg: float) -> Mark:
        sloped = (mark for mark in reversed(self._marks) if self._is_sloped(mark, threshold_deg))
        return next(sloped, self._onset or self._marks[0])


def _with_figures(ramp: Ramp, slope: Slope, squat_sigma: float, has_wheels: bool, is_whole: bool) -> Ramp:
    """Length and rise take wheels and a drive from floor to floor."""
    if not (has_wheels and is_whole):
        sigma = replace(ramp.sigma, angle_deg=_BLIND_SIGMA_DEG if is_whole else _PARTIAL_SIGMA_DEG)
        return replace(ramp, angle_deg=slope.angle_deg, sigma=sigma)
    length_m = slope.rise_m / math.sin(math.radians(slope.angle_deg))
    sigma = replace(
        ramp.sigma,
        entry_m=_ENTRY_SIGMA_M,
        angle_deg=math.hypot(_GRADE_SIGMA_DEG, squat_sigma * slope.angle_deg),
        length_m=math.hypot(_STEP_M, _WHEEL_SIGMA * length_m),
    )
    return replace(ramp, angle_deg=slope.angle_deg, length_m=length_m, rise_m=slope.rise_m, sigma=sigma)
