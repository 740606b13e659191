"""Notices the car driving onto a slope and off it."""

import math
from dataclasses import replace

from ...core.rig import Rig
from ..motion.ego_motion import EgoMotion
from ..motion.output import Motion
from .floor import SLOPED_DEG, Datum, Mark
from .measuring import FLOOR_M, LEAD_IN_M, STEEP_DEG, Stretch, Traversal, measure

_STEP_M = 0.1
_SETTLED_DEG = (2.0, 1.0)  # until the pitch is this sure, a slope may be an acceleration; and with a speed
_LEAN_DEG_PER_MPS2 = 0.45  # a car's body rolls by 3° to 6° for each g
_SMOOTHING_M = 1.5  # spreads a speed bump out
_RUN_OUT_M = (
    7.0,
    2.0,
)  # of floor ends a sloped floor, which is hardly steeper than floors are uneven; a ramp
_EASED_SHARE, _EASED_M = 0.4, 9.0  # and so does this much of a far gentler slope, such as a street's
_PARKED_S = 2.0  # or a stop this long on the floor
_REFIT_SHARE = 0.08  # a slope is measured again when it has grown by this much
_GAP_S = 1.2  # a ramp with so long a gap in its data has no length
_MAX_MARKS = 4000  # beyond this every other one is dropped


class TraversalDetector:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._marks: list[Mark] = []
        self._datum: Datum | None = None
        self._is_placed = False  # the grade's sensor has a known mount
        self._travel = 1  # −1 in reverse
        self._path_m, self._time_s = 0.0, math.nan
        self._has_gap = False
        self._onset: Mark | None = None  # the first on the slope
        self._sign = 1  # of the grade on it
        self._smooth_deg = self._steepest_deg = 0.0
        self._traversal: Traversal | None = None
        self._measured_m = 0.0
        self.mark: Mark | None = None  # the latest

    @property
    def is_sloped(self) -> bool:
        return self._onset is not None

    def update(self, motion: Motion, ego: EgoMotion) -> Traversal | None:
        """The traversal, whenever there is news of it. The last news has `left_s`."""
        sigma_deg, has_speed = motion.pitch_sigma_deg or 0.0, motion.speed_mps is not None
        if motion.grade_deg is None or (self._datum is None and sigma_deg > _SETTLED_DEG[has_speed]):
            return None
        step_s, self._time_s = motion.time_s - self._time_s, motion.time_s
        self._has_gap |= step_s > _GAP_S and motion.speed_mps != 0
        if 0 < step_s < _GAP_S:
            self._path_m += step_s * (ego.motion.pace_mps if ego.motion else 0.0)
        along_m = self._travel * self._path_m
        step_m = abs(along_m - self._marks[-1].along_m) if self._marks else _STEP_M
        if step_m < _STEP_M:
            return self._end_if_parked(motion.time_s, ego)
        if self._datum is None:
            self._is_placed = self._rig.imu.rpy_deg is not None or not _has(ego, "imu")
            self._datum = Datum(is_placed=self._is_placed)
            self._datum.add(motion.grade_deg, 0.0)
        datum_deg, pose = self._datum.at(sigma_deg), ego.odometry.at(motion.time_s)
        has_speed, self._has_gap = has_speed and not self._has_gap, False
        bank_deg, site_deg = self._bank_deg(motion), self._datum.site_deg
        self.mark = mark = Mark(along_m, motion.grade_deg, datum_deg, bank_deg, pose, has_speed, site_deg)
        if self._onset is not None:
            return self._on_slope(mark, self._onset, step_m, ego)
        self._datum.add(motion.grade_deg, step_m)
        self._datum.add_tilt(mark.tilt_deg, step_m)
        return self._on_floor(mark, ego)

    def _bank_deg(self, motion: Motion) -> float | None:
        if not self._is_placed or motion.roll_deg is None or motion.speed_mps is None:
            return None
        return motion.roll_deg - _LEAN_DEG_PER_MPS2 * motion.speed_mps * (motion.yaw_rate_rps or 0.0)

    def _on_floor(self, mark: Mark, ego: EgoMotion) -> Traversal | None:
        if self._marks and mark.along_m < self._marks[-1].along_m:
            mark = self._turn_back(mark)
        self._marks.append(mark)
        while self._marks[0].along_m < mark.along_m - LEAD_IN_M - FLOOR_M:
            del self._marks[0]
        if abs(mark.slope_deg) < SLOPED_DEG:
            return None
        self._onset, self._sign = mark, 1 if mark.slope_deg > 0 else -1
        self._smooth_deg = self._steepest_deg = SLOPED_DEG if len(self._marks) > 1 else abs(mark.slope_deg)
        self._traversal = None
        return self._measure(mark, ego)

    def _on_slope(self, mark: Mark, onset: Mark, step_m: float, ego: EgoMotion) -> Traversal | None:
        if mark.along_m < onset.along_m and self._marks[0] is onset:  # begun on the slope, and now in reverse
            mark = self._turn_back(mark)
            self._onset = mark._replace(pose=onset.pose)
            self._marks = [self._onset]
            return self._measure(self._onset, ego)
        while self._marks and self._marks[-1].along_m >= mark.along_m:
            self._marks.pop()
        if len(self._marks) > _MAX_MARKS:
            del self._marks[1::2]
        self._marks.append(mark)
        if mark.along_m < onset.along_m:
            self._onset = None
            return self._traversal and replace(self._traversal, left_s=mark.pose.time_s)
        self._smooth_deg += (self._sign * mark.slope_deg - self._smooth_deg) * min(step_m / _SMOOTHING_M, 1.0)
        self._steepest_deg = max(self._steepest_deg, self._smooth_deg)
        run_out_m = _RUN_OUT_M[bool(self._steepest_deg >= STEEP_DEG)]
        for least_deg, over_m in ((SLOPED_DEG, run_out_m), (_EASED_SHARE * self._steepest_deg, _EASED_M)):
            if mark.along_m - (last := self._last_over(least_deg, onset)).along_m > over_m:
                return self._end(onset, last, ego)
        if mark.along_m - self._measured_m < _REFIT_SHARE * (mark.along_m - onset.along_m):
            return None
        return self._measure(onset, ego)

    def _turn_back(self, mark: Mark) -> Mark:
        self._travel, self._marks = -self._travel, []
        return mark._replace(along_m=-mark.along_m)

    def _end_if_parked(self, time_s: float, ego: EgoMotion) -> Traversal | None:
        last, onset = self._marks[-1], self._onset
        if (
            onset is None
            or time_s - last.pose.time_s < _PARKED_S
            or self._sign * last.slope_deg >= SLOPED_DEG
        ):
            return None
        is_backing = last.along_m < onset.along_m + self._rig.vehicle.wheelbase_m
        is_high = self._traversal is not None and self._traversal.climbed_m >= self._rig.ramp.min_rise_m
        return (
            self._end(onset, self._last_over(SLOPED_DEG, onset), ego) if is_high and not is_backing else None
        )

    def _end(self, onset: Mark, last: Mark, ego: EgoMotion) -> Traversal:
        traversal = self._measure(onset, ego, last)
        self._onset, self._marks = None, [mark for mark in self._marks if mark.along_m > last.along_m]
        self._marks = self._marks or [last]
        return traversal

    def _measure(self, onset: Mark, ego: EgoMotion, last: Mark | None = None) -> Traversal:
        self._measured_m = self._marks[-1].along_m
        stretch = Stretch(self._marks, onset, last, self._sign, self._travel, self._steepest_deg)
        traversal = measure(stretch, self._rig, ego)
        if self._traversal and last is None:
            traversal = replace(traversal, climbed_m=max(traversal.climbed_m, self._traversal.climbed_m))
        self._traversal = traversal
        return traversal

    def _last_over(self, least_deg: float, onset: Mark) -> Mark:
        return next(
            (mark for mark in reversed(self._marks) if self._sign * mark.slope_deg >= least_deg), onset
        )


def _has(ego: EgoMotion, sensor: str) -> bool:
    return bool(ego.motion and sensor in ego.motion.sources)
