"""Cuts the way into level ground and the stretches between, on which the car may change its level."""

import math
from collections import deque
from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ...core.rig import Rig
from ..motion.ego_motion import EgoMotion
from ..motion.odometry import OdometryPose
from ..motion.output import Motion
from ..scales import NOMINAL_MPS
from ..traversal import SLOPED_DEG, STEEP_DEG, STEP_SHARE
from .floor import Floor, Mark
from .measuring import Measured, measure
from .stretch import BUMP_M, Stretch
from .surroundings import is_narrow

_STEP_M, _STANDING_S = 0.2, 0.5  # between two marks. Standing for this long counts for a metre of run-out.
_LEAD_IN_M = 2.5  # the foot begins at most this far before the grade shows
_BLIND_DEG = 2.0  # a vaguer grade cannot tell a slope from an acceleration
_GAP_S = 1.2  # a longer silence is a gap in the data
_EASED_SHARE = 0.4  # of its grade; a slope that stays under this has ended
_RUN_OUT_M = (5.0, 3.2)  # this much of floor shows it: after a gentle slope, and after a steep one
# Level ground between two flights of a storey is a landing up to this long; and if it is as narrow as a lane.
_LANDING_M = (7.0, 12.0)
_IS_LANDING = (0.4, 0.0)  # the chances that ground just over those lengths is one all the same
_LEAST_FLATNESS = 0.3  # a metre of a gentler slope, or across a sloped floor, counts for this much of floor
_REFIT_SHARE = 0.1  # a slope is measured again when it has grown by this much


class SlopeDetector:
    """`leads` is the direction of the ramp that the car is known to start on."""

    def __init__(self, rig: Rig, ego: EgoMotion, leads: int = 0) -> None:
        self._rig, self._ego, self.leads, self._floor = rig, ego, leads, Floor()
        self._lead_in: deque[Mark] = deque()
        self._last: Mark | None = None
        self._flight: Stretch | None = None  # the slope before, while the ground after it may be a landing
        self._top, self._floor_from_m = OdometryPose(0.0), 0.0  # where that ended; and any slope
        self._landing_m = 0.0  # of that ground, up to the next mark
        self._is_narrow: bool | None = None  # that ground, in every scan
        self._time_s, self._blind_m, self.slope_deg = math.inf, 0.0, 0.0
        self._begin(None)

    @property
    def is_sloped(self) -> bool:
        return self._stretch is not None

    @property
    def is_on_floor(self) -> bool:
        """On level ground that is too long for a landing."""
        return self._stretch is None and (self._flight is None or not self._is_landing)

    @property
    def hidden_m(self) -> float:
        """How long a ramp may lie in the gaps in the data since the latest floor."""
        return max(self._blind_m - 2 * self._rig.vehicle.wheelbase_m, 0.0)

    def doubt(self) -> None:
        """The latest metres count as a gap in the data."""
        self._blind_m += _LANDING_M[0]

    def look_around(self, points: Floats, vehicle_from_lidar: Pose) -> None:
        """Take in a scan, if the car may be on a landing."""
        if not (self.is_sloped or self.is_on_floor) and self._is_narrow is not False:
            self._is_narrow = is_narrow(points, vehicle_from_lidar)

    def update(self, motion: Motion, pose: OdometryPose, flights_m: float = 0.0) -> Iterator[Measured]:
        """The stretch, whenever there is news of it. `flights_m` is the rise, if it has a known landing."""
        step_s, self._time_s, last = max(motion.time_s - self._time_s, 0.0), motion.time_s, self._last
        if motion.grade_deg is None or step_s > _GAP_S:
            self._blind_m += step_s * (NOMINAL_MPS if motion.speed_mps is None else abs(motion.speed_mps))
        if motion.grade_deg is None or (sigma_deg := motion.grade_sigma_deg or 0.0) > _BLIND_DEG:
            return
        before, driven_m = (last.pose, last.driven_m) if last else (pose, 0.0)
        step_m = abs(pose.path_m - before.path_m)
        if last and step_m < _STEP_M and abs(pose.time_s - before.time_s) < _STANDING_S:
            return
        self._last = mark = Mark(pose, motion, driven_m + step_m, *self._ego.climb(), self.hidden_m)
        self._floor.predict(step_m, sigma_deg)
        self.slope_deg = self._floor.slope_deg(mark)
        if self._stretch is None:
            self._on_floor(mark, is_first=last is None)
        if self._stretch:
            way_m = (step_m < _STEP_M) + _room_m(before, pose)
            is_halfway = abs(abs(mark.height_m) - flights_m / 2) < flights_m / 4
            yield from self._on_slope(self._stretch, mark, step_m, way_m * (not is_halfway))

    @property
    def _is_landing(self) -> bool:
        return self._landing_m <= _LANDING_M[bool(self._is_narrow)]

    def _begin(self, stretch: Stretch | None) -> None:
        self._stretch, self._measured_m, self._steepest_deg, self._smooth_deg = stretch, -math.inf, 0.0, 0.0
        self._sloped: Mark | None = None  # the last before the slope eased
        self.run_out = 0.0  # how far the car has come, from 0 to 1, in showing that it has left the slope
        self._lead_in.clear()

    def _on_floor(self, mark: Mark, *, is_first: bool) -> None:
        lead_in = self._lead_in
        is_sloped = abs(self.slope_deg) > max(SLOPED_DEG, 2 * self._floor.offset_sigma_deg)
        if (
            is_sloped
            or self.leads
            or mark.hidden_m
            or math.hypot(mark.height_m, mark.height_sigma_m) > BUMP_M
        ):
            marks = [each._replace(height_m=each.pose.z_m - lead_in[-1].pose.z_m) for each in lead_in]
            floor_m, has_foot = (
                mark.driven_m - self._floor_from_m,
                not (is_first and (is_sloped or self.leads)),
            )
            self._begin(Stretch(marks, mark, copy(self._floor), floor_m, has_foot, self.leads))
            return
        self._landing_m = max(self._landing_m, _room_m(self._top, mark.pose) + _STEP_M)
        if not lead_in or mark.driven_m - lead_in[-1].driven_m >= _STEP_M:  # a lift carries a standing car
            self._ego.mark_floor()
            self._blind_m = 0.0
            lead_in.append(mark._replace(height_sigma_m=0.0))
        while len(lead_in) > 1 and lead_in[1].driven_m < mark.driven_m - _LEAD_IN_M:
            oldest = lead_in.popleft()
            self._floor.add(oldest, min(lead_in[0].driven_m - oldest.driven_m, _LEAD_IN_M))

    def _on_slope(self, stretch: Stretch, mark: Mark, step_m: float, way_m: float) -> Iterator[Measured]:
        marks = stretch.marks
        if len(marks) > 1 and marks[-1] is not stretch.onset and mark.driven_m - marks[-2].driven_m < _STEP_M:
            marks.pop()  # a long stop adds no marks
        marks.append(mark)
        # Over a wheelbase, a speed bump is no steep slope.
        self._smooth_deg += (abs(self.slope_deg) - self._smooth_deg) * min(
            2 * step_m / self._rig.vehicle.wheelbase_m, 1
        )
        if self._steepest_deg < STEEP_DEG <= self._smooth_deg and (foot := self._foot(stretch)):
            yield self._measure(stretch._replace(marks=marks[: foot + 1]), marks[foot])
            self._begin(stretch := Stretch(marks[foot:], marks[foot], stretch.floor, 0.0, has_foot=True))
            self._smooth_deg = STEEP_DEG
        self._steepest_deg = max(self._steepest_deg, self._smooth_deg)
        last = self._ease(mark, step_m, way_m)
        if self.run_out > 1:
            self._floor_from_m, self.leads, self._blind_m = last.driven_m, 0, 0.0
            self._begin(None)
            self._ego.mark_floor()
            yield self._measure(stretch, last)
        elif mark.driven_m - self._measured_m > _REFIT_SHARE * (mark.driven_m - stretch.onset.driven_m):
            self._measured_m = mark.driven_m + _STEP_M
            yield self._measure(stretch, None)

    def _measure(self, stretch: Stretch, last: Mark | None) -> Measured:
        """A ramp that goes on from a landing, or is backed along, is one with the flight before it."""
        measured, flight = measure(stretch, self._floor, self._rig, last), self._flight
        if flight and flight.is_pitched_like(stretch) and measured.is_ramp:
            if self._is_landing:
                stretch = flight.continued_by(stretch)
                measured = measure(stretch, self._floor, self._rig, last)._replace(is_resumed=True)
            else:
                doubt = float(np.interp(self._landing_m, _LANDING_M, _IS_LANDING))
                measured = measured._replace(climb=replace(measured.climb, doubt=doubt))
        if last and (storeys := abs(measured.climb.rise_m) / self._rig.site.storey_m) > STEP_SHARE:
            is_flight = measured.is_ramp and storeys < 1 - STEP_SHARE
            self._flight, self._top = stretch if is_flight else None, last.pose
            self._landing_m, self._is_narrow = 0.0, None
        return measured

    def _ease(self, mark: Mark, step_m: float, way_m: float) -> Mark:
        """Count a step towards the run-out, by how flat it is. Returns the last mark on the slope."""
        limit_deg, last = max(SLOPED_DEG, _EASED_SHARE * self._steepest_deg), self._sloped or mark
        lifted_m = abs(mark.height_m - last.height_m) + abs(mark.height_sigma_m - last.height_sigma_m)
        lifted_m -= (mark.driven_m - last.driven_m) * math.radians(limit_deg)
        may_be_deg = max(abs(self.slope_deg), mark.motion.grade_sigma_deg or 0.0)
        if may_be_deg >= limit_deg or lifted_m > BUMP_M or last is mark:
            self._sloped, self.run_out = mark, 0.0
            return mark
        flatness = 1 - (self._floor.tilt_deg(mark) / limit_deg) ** 2
        needed_m = _RUN_OUT_M[self._steepest_deg > STEEP_DEG]
        if self._steepest_deg > STEEP_DEG and abs(mark.height_m) < BUMP_M:  # it has backed out
            needed_m /= 3
        self.run_out += max(flatness * way_m, _LEAST_FLATNESS * step_m) / needed_m
        return last

    def _foot(self, stretch: Stretch) -> int:
        """A ramp may lead off a sloping street or floor. This is the mark where it then begins, or else 0."""
        floor, marks = self._floor, stretch.marks
        rows = [(floor.slope_deg(m), floor.bank_deg(m), m.pose.yaw_rad, m.driven_m) for m in marks]
        slopes_deg, banks_deg, yaws_rad, driven_m = np.array(rows).T
        # A turn on a sloped floor changes the grade, and not the way uphill. A helix does the reverse.
        uphill_deg = (slopes_deg + 1j * banks_deg) * np.exp(1j * yaws_rad)
        is_gentle = (
            np.maximum(slopes_deg / slopes_deg[-1], (uphill_deg / uphill_deg[-1]).real) < 1 - _EASED_SHARE
        )
        foot_m = driven_m[is_gentle].max(initial=-math.inf) - 2 * _LEAD_IN_M
        return int(np.searchsorted(driven_m, foot_m)) if foot_m > stretch.onset.driven_m else 0


def _room_m(start: OdometryPose, end: OdometryPose) -> float:
    """The ground that it takes to get from one pose to the other. No landing has room for a turn."""
    return math.dist(start[1:3], end[1:3]) + _RUN_OUT_M[0] * abs(end.yaw_rad - start.yaw_rad)
