"""Dead reckoning, with a short memory so that a late measurement finds the pose at its own stamp."""

import math
from bisect import bisect_left
from typing import NamedTuple

from ...core.pose import Pose

_MEMORY_S = 3.0  # longer than any sensor's delay
_MAX_REACH_S = 0.5  # how far a pose is extrapolated
_SLOPE_OVER_S = 0.05  # extrapolating from less would amplify vibration

# Growth of the position's variance.
_DRIFT_M2_PER_M = 0.04**2  # wheels and a yaw rate
_UNSTEERED_M2_PER_M = 0.3**2  # wheels alone: the car may have turned
_BLIND_M2_PER_S = 1.5**2  # no wheels: parking speeds
_GAP_S, _GAP_STEPS = 0.5, 3  # a step this long, and so many times the one before, is lost data
_MOST_GAP_M2 = 4.0**2  # it may as well be a jump of the clock, so ramps are still matched after it


class OdometryPose(NamedTuple):
    """The rear axle in the odom frame. The yaw is not wrapped, so every field interpolates."""

    time_s: float
    x_m: float = 0.0
    y_m: float = 0.0
    z_m: float = 0.0
    roll_rad: float = 0.0
    pitch_rad: float = 0.0  # nose up
    yaw_rad: float = 0.0
    path_m: float = 0.0  # the odometer; it runs back in reverse
    drift_m2: float = 0.0  # its growth between two places is the variance of one against the other

    @property
    def odom_from_vehicle(self) -> Pose:
        rpy_deg = [math.degrees(angle) for angle in (self.roll_rad, -self.pitch_rad, self.yaw_rad)]
        return Pose.from_xyz_rpy((self.x_m, self.y_m, self.z_m), rpy_deg)


class Odometry:
    def __init__(self, wheelbase_m: float) -> None:
        self._places: list[OdometryPose] = []
        self._half_base_m = wheelbase_m / 2
        self._sin_grade, self._step_s = 0.0, math.inf

    @property
    def latest_s(self) -> float:
        return self._places[-1].time_s if self._places else -math.inf

    def advance(
        self,
        time_s: float,
        speed_mps: float,
        yaw_rate_rps: float | None,
        *,
        roll_rad: float,
        pitch_rad: float,
        grade_rad: float,
        has_wheels: bool,
    ) -> None:
        if not self._places:
            self._places.append(OdometryPose(time_s, roll_rad=roll_rad, pitch_rad=pitch_rad))
            self._sin_grade = math.sin(grade_rad)
        last = self._places[-1]
        step_s = time_s - last.time_s
        if step_s < -_MEMORY_S:  # the clock was set back
            self._places = [last._replace(time_s=time_s)]
        if step_s <= 0:
            return
        step_m, turn_rad = speed_mps * step_s, (yaw_rate_rps or 0.0) * step_s
        per_m = _UNSTEERED_M2_PER_M if yaw_rate_rps is None else _DRIFT_M2_PER_M
        drift_m2 = per_m * abs(step_m) if has_wheels else _BLIND_M2_PER_S * step_s
        if step_s > min(max(_GAP_S, _GAP_STEPS * self._step_s), _MEMORY_S):
            drift_m2 = min(max(step_m**2, _BLIND_M2_PER_S * step_s), _MOST_GAP_M2)
        if step_s > _MEMORY_S:  # nothing is known of such a gap
            step_m = turn_rad = 0.0
        self._step_s = step_s
        run_m, heading_rad = step_m * math.cos(grade_rad), last.yaw_rad + turn_rad / 2
        # The grade lifts the car's middle. The rear axle stays down while the front one climbs.
        sin_before, self._sin_grade = self._sin_grade, math.sin(grade_rad)
        climb_m = step_m * self._sin_grade - self._half_base_m * (self._sin_grade - sin_before)
        place = OdometryPose(
            time_s,
            last.x_m + run_m * math.cos(heading_rad),
            last.y_m + run_m * math.sin(heading_rad),
            last.z_m + climb_m,
            roll_rad,
            pitch_rad,
            last.yaw_rad + turn_rad,
            last.path_m + step_m,
            last.drift_m2 + drift_m2,
        )
        self._places.append(place)
        if self._places[0].time_s < time_s - 2 * _MEMORY_S:
            del self._places[: self._index(time_s - _MEMORY_S)]

    def at(self, time_s: float) -> OdometryPose:
        if not self._places:
            return OdometryPose(time_s)
        index = self._index(time_s)
        if index < len(self._places):
            before, after = self._places[max(index - 1, 0)], self._places[index]
        else:
            after = self._places[-1]
            before = self._places[max(self._index(after.time_s - _SLOPE_OVER_S) - 1, 0)]
        span_s = after.time_s - before.time_s
        share = min(time_s - after.time_s, _MAX_REACH_S) / span_s if span_s > 0 else 0.0
        return OdometryPose(
            time_s, *(b + share * (b - a) for a, b in zip(before[1:], after[1:], strict=True))
        )

    def _index(self, time_s: float) -> int:
        return bisect_left(self._places, time_s, key=lambda place: place.time_s)
