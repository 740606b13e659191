"""The car's way through a car park: joins the slopes that it drives to the tracked ramps and to the level."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise

from ..core.arrays import Floats
from ..core.estimate import SURE
from ..core.measurements import Sensor
from ..core.pose import Pose
from ..core.ramp import Ramp
from ..core.ramp_map import RampMap
from ..core.rig import Rig
from ..core.whereabouts import Whereabouts
from .levels.belief import LevelBelief
from .levels.measuring import ODDS_UNFELT, Measured
from .levels.slopes import SlopeDetector
from .levels.storeys import Climb, Hypothesis
from .levels.surroundings import Driving, Overhead
from .motion.ego_motion import EgoMotion
from .motion.odometry import OdometryPose
from .motion.output import Motion
from .tracking import clutter
from .tracking.setting import Setting
from .tracking.tracker import Tracker

_STEP_M = 0.5  # of driving between two looks at the surroundings, and at the ramps that the car passes
_SEEN_SHARE = 0.6  # of a track's log odds; the rest says again what the slope's shape says
_RAMP_EVERY_M = 80.0  # of driving in a car park
_FELT_RAD = math.radians(0.2)  # where nothing measures the speed, a car that pitches less may be standing
_FLOOR_SIGMA = 0.01  # of a floor's height, for each metre from where it is known


class Visit:
    def __init__(
        self, rig: Rig, ego: EgoMotion, prior: RampMap | None, start: Whereabouts | None = None
    ) -> None:
        self._rig, self._ego, start = rig, ego, start or Whereabouts()
        self._slopes = SlopeDetector(rig, ego, start.leads)
        self._driving, self._overhead = Driving(rig.site.max_speed_mps), Overhead()
        self._setting: Setting | None = None
        self._pose: OdometryPose | None = None  # at the latest step
        self._scanned_s: float | None = None
        self._measured: Measured | None = None  # the stretch under the car
        self._leads_on = 0.0  # the probability that it leads to another level
        self._announced: Hypothesis | None = None  # on a landing, which seemed to be the next floor
        self._began_s: dict[int, float] = {}  # each stay
        self._floors: dict[int, OdometryPose] = {}  # where each stay ended, unless it was on a landing
        self._is_arriving = False  # the latest may yet be on one
        self.belief = LevelBelief(rig.site.storey_m, start)
        self.tracker = Tracker(rig, prior, self.belief.best.levels)
        self.is_trusted = True  # false while the sensors of motion contradict each other

    @property
    def is_sloped(self) -> bool:
        return self._slopes.is_sloped

    @property
    def is_outside(self) -> bool:
        """On a road, or out of the gate before the belief has followed."""
        is_at_gate = self.belief.gate_level == self.belief.best.level and not self.tracker.drive
        return self.belief.surroundings == "road" or (is_at_gate and self._overhead.is_under_sky)

    @property
    def is_on_floor(self) -> bool:
        """With every climb counted. A road has no level to find, but a start on a roof may seem one."""
        is_on_road = self.belief.surroundings == "road" and self.belief.by_level is not None
        return not (self.is_sloped or self._measured or self._announced) and not is_on_road

    @property
    def floor(self) -> Hypothesis:
        """The car's; on a ramp, the one that it came from, unless the next has been announced."""
        return self._announced or self.belief.best

    @property
    def level_confidence(self) -> float:
        """As a ramp eases, or while no slope can be felt, the car may already be on another floor."""
        has_left = math.sqrt(self._slopes.run_out) if self._measured and self._measured.traversal else 1.0
        hidden = self._slopes.hidden_m / _RAMP_EVERY_M * (self.belief.on_road < SURE)
        return self.belief.confidence * (1 - self._leads_on * has_left) * math.exp(-hidden)

    @property
    def whereabouts(self) -> Whereabouts:
        belief, best, drive = self.belief, self.floor, self.tracker.drive
        storeys_m = {level: each.rise_m for level, each in best.storeys.items() if each.is_measured}
        leads = belief.best.level + drive.end.step - best.level if drive else self._slopes.leads
        place = belief.surroundings, belief.gate_level, storeys_m
        return Whereabouts(best.level, leads, best.height_m, self.level_confidence, *place)

    def ramps(self, pose: OdometryPose) -> tuple[Ramp, ...]:
        return self.tracker.ramps(pose)

    def ramp_map(self) -> RampMap:
        return self.tracker.ramp_map(self.belief.on_road)

    def look_around(self, points: Floats, vehicle_from_lidar: Pose, time_s: float, speed_mps: float) -> None:
        """Take in what a scan shows overhead and beside. A standing car sees its ceiling all the same."""
        self._overhead.add(points, vehicle_from_lidar)
        self._slopes.look_around(points, vehicle_from_lidar)
        if self._scanned_s is not None:  # a lone scan is taken as it is
            self._setting = Setting(points, vehicle_from_lidar, self._overhead.looks_up)
            way_m = max(abs(speed_mps), 1.0) * min(abs(time_s - self._scanned_s), 1.0)
            if abs(speed_mps) < self._rig.site.max_speed_mps:
                self._weigh(0.0, self._overhead.log_ratio(way_m))
        self._scanned_s = time_s

    def see(self, sensor: Sensor, ramps: list[Ramp], pose: OdometryPose) -> None:
        """Take in one frame's detections."""
        odds = [clutter.log_odds(ramp, pose, self._setting, self._outdoors(ramp, pose)) for ramp in ramps]
        is_inside = self.belief.surroundings == "car_park" and not self.is_outside
        self.tracker.add_frame(sensor, list(zip(ramps, odds, strict=True)), pose, is_inside=is_inside)

    def move(self, motion: Motion) -> None:
        """Take in the car's latest motion."""
        pose = self._ego.odometry.at(motion.time_s)
        if not self.is_trusted:  # as good as a gap in the data
            motion = replace(motion, grade_deg=None)
            self.tracker.drop_drive()
        for measured in self._slopes.update(motion, pose, self.tracker.flights_m):
            self._cross(measured, pose)
        last = self._pose = self._pose or pose
        step_m, turn_rad = abs(pose.path_m - last.path_m), min(abs(pose.yaw_rad - last.yaw_rad), math.pi)
        is_felt = math.hypot(pose.pitch_rad - last.pitch_rad, turn_rad * _STEP_M / (step_m or 1)) > _FELT_RAD
        if step_m > _STEP_M and (motion.speed_mps is not None or is_felt):
            step_m, self._pose = min(step_m, self._rig.site.max_speed_mps), pose
            self._weigh(
                step_m, self._driving.log_ratio(step_m, turn_rad, motion.pace_mps, self._slopes.slope_deg)
            )
            if self._measured and self.belief.on_ramp(self._measured.climb.log_odds) < 1 - SURE:
                self.tracker.drop_drive()
            self.tracker.weigh_drives(self.belief.changed)
            self.tracker.pass_by(pose, is_level=self._slopes.is_on_floor, on_road=self.belief.on_road)
        if self._slopes.is_on_floor:
            self._settle(pose)

    def set_level(self, level: int) -> None:
        self.belief.set_level(level + self.belief.best.level - self.floor.level)
        self._announced = self._announced and self._announced.renumbered(level - self.floor.level)
        self.tracker.levels = self.belief.best.levels

    def observe_level(self, levels: Mapping[int, float]) -> None:
        self.belief.observe(levels)
        self.tracker.levels = self.belief.best.levels

    def pass_gate(self, *, entering: bool) -> None:
        self.belief.pass_gate(entering=entering)

    def doubt(self, since_s: float, sensors: Collection[Sensor]) -> None:
        """What these sensors said since then was wrong. A real slope shows again at once."""
        if "lidar" in sensors:
            self.tracker.forget_seen(since_s)
        elif self.tracker.drive and "lidar" in self.tracker.drive.track.hits:
            return self._slopes.doubt()  # the slope is there, though its figures are wrong
        self.tracker.drop_drive()
        self.belief.end_slope(self._measured and _unfelt(self._measured.climb))
        if stays := [stay for stay, began_s in self._began_s.items() if began_s >= since_s]:
            self.belief.undo(min(stays) - 1)
        self._slopes, self._leads_on = SlopeDetector(self._rig, self._ego), 0.0
        self._measured = self._announced = None
        self._ego.mark_floor()
        self.tracker.levels = self.belief.best.levels
        self.tracker.weigh_drives(self.belief.changed)

    def _weigh(self, step_m: float, log_ratio: float) -> None:
        self.belief.drive(step_m, log_ratio, is_under_sky=self._overhead.is_under_sky)
        self.tracker.levels = self.belief.best.levels

    def _outdoors(self, ramp: Ramp, pose: OdometryPose) -> float:
        """The probability that a detection lies in the open, at the street's level."""
        belief, setting = self.belief, self._setting
        if self.is_outside or setting is None:
            return float(self.is_outside)
        # Open sides show the street's banks from the ramp down to the gate already.
        levels = belief.best.level, self.tracker.floor_of(ramp, pose).level(belief.best.levels)
        if belief.gate_level in levels[bool(self.tracker.drive) :] and setting.looks_up:
            return float(not setting.is_roofed(ramp))
        return 0.0 if self._overhead.is_covered else belief.on_road

    def _cross(self, measured: Measured, pose: OdometryPose) -> None:
        climb, traversal, is_over, is_resumed = measured
        if self._measured is None:
            self.belief.begin_slope()
        if is_resumed and not self._announced:
            self._announced = self.belief.best
            self.belief.resume_slope()
            self.tracker.resume()
            self.tracker.levels = self.belief.best.levels
        if traversal:
            traversal = replace(traversal, has_landing=is_resumed)
            climb = replace(
                climb, log_odds=climb.log_odds + _SEEN_SHARE * self.tracker.expectation(traversal)
            )
            self.tracker.follow(traversal, self.belief.on_ramp(climb.log_odds))
        else:
            self.tracker.drop_drive()
        self._measured = None if is_over else Measured(climb, traversal, is_over)
        self._leads_on = 0.0 if is_over else self.belief.leads_on(climb)
        if is_over:
            self._arrive(climb, pose.time_s)
            if traversal:
                self.tracker.leave(
                    traversal.scaled(1 / (1 + self.belief.best.excess * (self.belief.confidence > SURE)))
                )
                self.tracker.weigh_drives(self.belief.changed)

    def _arrive(self, climb: Climb, time_s: float) -> None:
        stay, self._announced = len(self.belief.best.levels), None
        self.belief.end_slope(climb)
        self.tracker.levels = self.belief.best.levels
        if len(self.tracker.levels) > stay:
            self._began_s[stay], self._is_arriving = time_s, True

    def _settle(self, pose: OdometryPose) -> None:
        """A floor is where it was the last time. If the pose says otherwise, it has drifted."""
        (*levels, level), is_arriving, self._is_arriving = self.belief.best.levels, self._is_arriving, False
        stays = [stay for stay, step in enumerate(pairwise([*levels, level])) if step[0] == level != step[1]]
        earlier = [self._floors[stay] for stay in stays if stay in self._floors]
        if is_arriving and earlier and level != levels[-1] and self.belief.confidence > SURE:
            nearest = min(earlier, key=lambda each: math.dist(each[1:3], pose[1:3]))
            apart_m = math.dist(nearest[1:3], pose[1:3]) + math.sqrt(pose.drift_since_m2(nearest))
            self._ego.correct_height(nearest.z_m, _FLOOR_SIGMA * (apart_m + self._rig.vehicle.wheelbase_m))
            self._ego.mark_floor()
            pose = self._ego.odometry.at(pose.time_s)
        self._floors[len(levels)] = pose


def _unfelt(climb: Climb) -> Climb:
    """From a wrong motion, only the size of a climb can be told."""
    return Climb(0.0, math.hypot(climb.rise_m, climb.sigma_m), 0, ODDS_UNFELT)
