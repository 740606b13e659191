"""The car's way through a car park: joins the slopes that it drives to the tracked ramps and to the level."""

import math

from ..core.measurements import Sensor
from ..core.ramp import Ramp
from ..core.ramp_map import RampMap
from ..core.rig import Rig
from .levels.counter import ACCEPTED, Climb, LevelCounter
from .levels.measuring import STEEP_DEG, Traversal
from .levels.surroundings import DECIDED, SurroundingsJudge
from .levels.traversal import TraversalDetector
from .motion.ego_motion import EgoMotion
from .motion.odometry import OdometryPose
from .motion.output import Motion
from .tracking.tracker import Drive, Tracker

_SEEN_LOG_ODDS = 4.0  # a sensor saw a built lane there, with its edges
_LIKELY = ACCEPTED - 1.5  # on a slope, the floor at its end has yet to add its evidence
_UNLIKELY = _LIKELY - 4.0  # what seemed a ramp has turned out to be a hill
_DETECTED_LOG_ODDS = 2.0  # while the car is on it
_FOLLOW_M = 0.5  # of driving between two looks at the ramps that the car passes


class Visit:
    def __init__(self, rig: Rig, ego: EgoMotion, prior: RampMap | None) -> None:
        self._rig, self._ego = rig, ego
        self._traversals = TraversalDetector(rig)
        self._climbs: dict[
            Climb, tuple[Traversal, Drive | None]
        ] = {}  # those that the counter has not decided
        self._driven_m = self._followed_m = 0.0
        self._floors_m: dict[int, float] = {}  # where the odom frame had each floor when the car came onto it
        self._gate_level: int | None = None
        self.tracker = Tracker(rig, prior)
        self.surroundings = SurroundingsJudge(rig)
        self.counter = LevelCounter()
        self.is_trusted = True  # false while the sensors of motion contradict each other

    @property
    def is_sloped(self) -> bool:
        return self._traversals.is_sloped

    @property
    def level_confidence(self) -> float:
        """That none of the slopes which wait for a decision was a car park's."""
        odds = (climb.log_odds + self.surroundings.log_odds - ACCEPTED for climb in self.counter.waiting)
        return math.prod((1 / (1 + math.exp(each)) for each in odds), start=1.0)

    def ramps(self, pose: OdometryPose) -> tuple[Ramp, ...]:
        return self.tracker.ramps(pose, self.counter.level)

    def see(self, sensor: Sensor, ramps: list[Ramp], pose: OdometryPose) -> None:
        """Take in one frame's detections."""
        around, level = self.surroundings, self.counter.level

        def may_be_outdoors(ramp: Ramp) -> bool:
            """Open sides show the street's banks from the ramp down to the gate already."""
            leaves_gate_level = self.tracker.level_of(ramp, pose, level) == self._gate_level
            return around.may_be_outdoors(ramp, leaves_gate_level=leaves_gate_level)

        ramps = [ramp for ramp in ramps if not may_be_outdoors(ramp)]
        is_inside = around.word == "car_park" and not around.is_outside
        self.tracker.add_frame(sensor, ramps, pose, level, is_inside=is_inside)

    def set_level(self, level: int) -> None:
        by = level - self.counter.level
        self.tracker.renumber(by)
        self._floors_m = {known + by: z_m for known, z_m in self._floors_m.items()}
        for _, drive in self._climbs.values():
            if drive:
                self.tracker.disown(drive)
        self._climbs.clear()
        self._gate_level = None if self._gate_level is None else self._gate_level + by
        self.counter.set(level)

    def forget_slope(self, time_s: float) -> None:
        """The grade was wrong lately. If the car really is on a slope, that shows again at once."""
        self._traversals = TraversalDetector(self._rig)
        if drive := self.tracker.drive:
            self.tracker.leave(drive, time_s)
            if not drive.track.hits:
                self.tracker.disown(drive)

    def move(self, motion: Motion) -> None:
        """Take in the car's latest motion."""
        before = self._traversals.mark
        traversal, mark = self._traversals.update(motion, self._ego), self._traversals.mark
        if traversal:
            self._cross(traversal)
        if mark and before and mark is not before:
            step_m = abs(abs(mark.along_m) - abs(before.along_m))
            self._driven_m += step_m
            if self.surroundings.word == "road":
                self._gate_level = self.counter.level
            self.surroundings.is_at_gate_level = (
                self.counter.level == self._gate_level and not self.tracker.drive
            )
            self.surroundings.drive(mark, motion.pace_mps)
            self.tracker.is_on_road = self.surroundings.word == "road"
            if self._driven_m - self._followed_m > _FOLLOW_M:
                self._followed_m = self._driven_m
                self.tracker.pass_by(mark.pose, self.counter.level, is_level=not self.is_sloped)
        while self.counter.waiting and self._decide():
            pass

    def _cross(self, traversal: Traversal) -> None:
        tracker, drive = self.tracker, self.tracker.drive
        track = drive.track if drive else tracker.known_ramp(traversal, self.counter.level)
        is_seen = bool(track and (track.is_a_lane or len(track.drives) > (drive is not None)))
        log_odds = traversal.log_odds + _SEEN_LOG_ODDS * is_seen
        is_ramp = traversal.is_ramp or bool(track and track.hits)
        likelihood = log_odds + self.surroundings.log_odds + _DETECTED_LOG_ODDS * bool(track and track.hits)
        is_gentle = not is_seen and abs(traversal.ramp.angle_deg or 0.0) < STEEP_DEG
        is_hill = is_gentle and self.surroundings.may_be_a_street
        is_likely = likelihood >= _LIKELY and not is_hill
        if drive and likelihood < _UNLIKELY and traversal.left_s is None:
            tracker.leave(drive, traversal.pose.time_s)
            tracker.disown(drive)
            return
        if drive is None and is_ramp and is_likely and traversal.left_s is None and self.is_trusted:
            drive = tracker.enter(traversal, self.counter.level)
        drive = drive and tracker.reconsider(drive, traversal)
        if drive and (traversal.is_ramp or (traversal.is_through and is_ramp)):
            tracker.add_traversal(drive, traversal)
        if traversal.left_s is None:
            return
        if drive:
            tracker.leave(drive, traversal.left_s)
        if traversal.is_through and is_ramp and self.is_trusted and not is_hill:
            rise_m = drive.track.value("rise_m", drive.end) if drive else traversal.ramp.rise_m
            guessed_m = math.copysign(traversal.climbed_m, traversal.ramp.angle_deg or 1.0)
            climb = Climb(
                traversal.ramp.direction,
                rise_m or guessed_m,
                rise_m is not None,
                is_gentle,
                log_odds,
                self._driven_m,
                self.surroundings.log_odds < -DECIDED,
            )
            self._climbs[climb] = traversal, drive
            self.counter.waiting.append(climb)
        elif drive and is_ramp and not traversal.is_through:
            tracker.settle(drive, self.counter.level, self.counter.level)
        elif drive:
            tracker.disown(drive)

    def _decide(self) -> bool:
        """Whether the earliest waiting slope has now been counted or given up."""
        level = self.counter.level
        if (decision := self.counter.decide(self.surroundings.log_odds, self._driven_m)) is None:
            return False
        climb, counts = decision
        traversal, drive = self._climbs.pop(climb)
        if counts:
            if drive is None:
                under_car, drive = self.tracker.drive, self.tracker.enter(traversal, level)
                self.tracker.add_traversal(drive, traversal)
                self.tracker.leave(drive, traversal.left_s or traversal.entered_s)
                self.tracker.drive = under_car
            self.tracker.settle(drive, level, self.counter.level)
            self.surroundings.add(max(climb.log_odds, 0.0))
            self._note_floor(traversal, drive)
        elif drive:
            self.tracker.disown(drive)
        return True

    def _note_floor(self, traversal: Traversal, drive: Drive) -> None:
        """A ramp's ends are where they were the first time. If the pose says otherwise, it has drifted."""
        if traversal.far_end is None:
            return
        odom_from_vehicle = traversal.pose.odom_from_vehicle
        z_m = odom_from_vehicle.apply(traversal.far_end.entry_m)[2]
        self._floors_m.setdefault(drive.end.level, odom_from_vehicle.apply(traversal.ramp.entry_m)[2])
        known_m = self._floors_m.setdefault(self.counter.level, z_m)
        self._ego.correct_height(self._ego.odometry.at(self._ego.time_s).z_m - z_m + known_m, 0.1)
