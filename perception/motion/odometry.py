"""The car's poses of the last seconds, so that a late measurement finds the one at its own stamp.

They are dead-reckoned. A matched scan moves them all together, so the steps between them stay smooth.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ..scales import LONGEST_SWEEP_S, SWEEP_S
from .twists import twist_of

MEMORY_S = 3.0  # longer than any sensor's delay

_MAX_REACH_S = 0.5  # how far a pose is extrapolated
_SLOPE_OVER_S = 0.05  # extrapolating from less would amplify vibration

# Growth of the position's variance.
_MATCHED_M2_PER_M = 0.015**2
_DRIFT_M2_PER_M = 0.04**2  # a speed and a yaw rate
_UNSTEERED_M2_PER_M = 0.3**2  # a speed alone: the car may have turned
_GUESSED_M2_PER_M = 0.5**2  # the last speed, held: a tenth of a turn of a helix
_BLIND_M2_PER_S = 1.5**2  # no speed: it is taken to be a parking car's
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
    drift_m2: float = 0.0  # its growth between two poses is the variance of one against the other

    @property
    def odom_from_vehicle(self) -> Pose:
        rpy_deg = [math.degrees(angle) for angle in (self.roll_rad, -self.pitch_rad, self.yaw_rad)]
        return Pose.from_xyz_rpy((self.x_m, self.y_m, self.z_m), rpy_deg)


class Odometry:
    def __init__(self, wheelbase_m: float) -> None:
        self._reckoned: list[OdometryPose] = []
        self._half_base_m = wheelbase_m / 2
        self._sin_grade, self._step_s = 0.0, math.inf
        self._anchor: tuple[OdometryPose, OdometryPose] | None = None  # as reckoned, and as it really was

    @property
    def latest_s(self) -> float:
        return self._reckoned[-1].time_s if self._reckoned else -math.inf

    @property
    def anchored(self) -> OdometryPose | None:
        """The pose at the latest matched scan."""
        return self._anchor and self._anchor[1]

    @property
    def height_m(self) -> float:
        """At the latest pose."""
        lift_m = self._anchor[1].z_m - self._anchor[0].z_m if self._anchor else 0.0
        return self._reckoned[-1].z_m + lift_m if self._reckoned else 0.0

    @property
    def sigma_m(self) -> float:
        """Of the latest position against the first."""
        spared_m2 = self._anchor[0].drift_m2 - self._anchor[1].drift_m2 if self._anchor else 0.0
        return math.sqrt(max(self._reckoned[-1].drift_m2 - spared_m2, 0.0)) if self._reckoned else 0.0

    def advance(
        self,
        time_s: float,
        speed_mps: float,
        yaw_rate_rps: float | None,
        *,
        roll_rad: float,
        pitch_rad: float,
        grade_rad: float,
        has_speed: bool,
    ) -> None:
        if not self._reckoned:
            self._reckoned.append(OdometryPose(time_s, roll_rad=roll_rad, pitch_rad=pitch_rad))
            self._sin_grade = math.sin(grade_rad)
        last = self._reckoned[-1]
        step_s = time_s - last.time_s
        if step_s < -MEMORY_S:  # the clock was set back
            self._reckoned = [last._replace(time_s=time_s)]
        if step_s <= 0:
            return
        step_m, turn_rad = speed_mps * step_s, (yaw_rate_rps or 0.0) * step_s
        per_m = _UNSTEERED_M2_PER_M if yaw_rate_rps is None else _DRIFT_M2_PER_M
        drift_m2 = per_m * abs(step_m) if has_speed else _BLIND_M2_PER_S * step_s
        if step_s > min(max(_GAP_S, _GAP_STEPS * self._step_s), MEMORY_S):
            drift_m2 = min(max(step_m**2, _BLIND_M2_PER_S * step_s), _MOST_GAP_M2)
        if step_s > MEMORY_S:  # nothing is known of such a gap
            step_m = turn_rad = 0.0
        self._step_s = step_s
        run_m, heading_rad = step_m * math.cos(grade_rad), last.yaw_rad + turn_rad / 2
        # The grade lifts the car's middle. The rear axle stays down while the front one climbs.
        sin_before, self._sin_grade = self._sin_grade, math.sin(grade_rad)
        climb_m = step_m * self._sin_grade - self._half_base_m * (self._sin_grade - sin_before)
        pose = OdometryPose(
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
        self._reckoned.append(pose)
        if self._reckoned[0].time_s < time_s - 2 * MEMORY_S:
            del self._reckoned[: self._index(time_s - MEMORY_S)]

    def correct(
        self, time_s: float, odom_from_vehicle: Pose, since: OdometryPose | None, *, is_guessed: bool = False
    ) -> None:
        """Take in a matched scan's pose. `since` is that of the scan which it was matched to, if any.

        The way between them `is_guessed` if the scans do not fix it and no other sensor does.
        """
        before, (roll_deg, pitch_deg, yaw_deg) = self.at(time_s), odom_from_vehicle.rpy_deg
        yaw_rad = before.yaw_rad + math.remainder(math.radians(yaw_deg) - before.yaw_rad, math.tau)
        drift_m2 = before.drift_m2
        if since:
            per_m = _GUESSED_M2_PER_M if is_guessed else _MATCHED_M2_PER_M
            drift_m2 = since.drift_m2 + per_m * math.dist(since[1:4], odom_from_vehicle.xyz_m)
        tilt_rad = math.radians(roll_deg), -math.radians(pitch_deg)
        really = OdometryPose(time_s, *odom_from_vehicle.xyz_m, *tilt_rad, yaw_rad, before.path_m, drift_m2)
        self._anchor = self.reckoned_at(time_s), really

    def lift(self, height_m: float) -> None:
        reckoned, really = self._anchor or (OdometryPose(0.0), OdometryPose(0.0))
        self._anchor = reckoned, really._replace(z_m=really.z_m + height_m)

    def at(self, time_s: float) -> OdometryPose:
        pose = self.reckoned_at(time_s)
        if self._anchor is None:
            return pose
        reckoned, really = self._anchor
        since = [now - then for now, then in zip(pose, reckoned, strict=True)]
        turn_rad = really.yaw_rad - reckoned.yaw_rad
        turned = complex(*since[1:3]) * complex(math.cos(turn_rad), math.sin(turn_rad))
        since[1:3] = turned.real, turned.imag
        return OdometryPose(time_s, *(a + b for a, b in zip(really[1:], since[1:], strict=True)))

    def twist_at(self, time_s: float) -> Floats:
        """The velocity and the turn rate about this time, in the vehicle's axes."""
        end_s = min(time_s + SWEEP_S / 2, self.latest_s)
        if end_s < time_s - LONGEST_SWEEP_S:
            return np.zeros(6)
        start, end = (self.reckoned_at(each).odom_from_vehicle for each in (end_s - SWEEP_S, end_s))
        return twist_of(start.inverse() @ end) / SWEEP_S

    def reckoned_at(self, time_s: float) -> OdometryPose:
        """By the IMU and the wheels alone, in a frame of their own."""
        if not self._reckoned:
            return OdometryPose(time_s)
        index = self._index(time_s)
        if index < len(self._reckoned):
            before, after = self._reckoned[max(index - 1, 0)], self._reckoned[index]
        else:
            after = self._reckoned[-1]
            before = self._reckoned[max(self._index(after.time_s - _SLOPE_OVER_S) - 1, 0)]
        span_s = after.time_s - before.time_s
        share = min(time_s - after.time_s, _MAX_REACH_S) / span_s if span_s > 0 else 0.0
        return OdometryPose(
            time_s, *(b + share * (b - a) for a, b in zip(before[1:], after[1:], strict=True))
        )

    def _index(self, time_s: float) -> int:
        return bisect_left(self._reckoned, (time_s,))
