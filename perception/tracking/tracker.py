"""Keeps the tracks: sends each detection and traversal to its ramp, weighs its existence, and lists it."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from ...core.estimate import SURE
from ...core.measurements import Sensor
from ...core.pose import Pose
from ...core.ramp import Ramp
from ...core.ramp_map import RampMap
from ...core.rig import Rig
from ..motion.odometry import OdometryPose
from ..traversal import STEP_SHARE, Traversal
from .association import SAME_FLOOR_M, associate, is_overlaid, is_underfoot, other_end_of
from .end import LOCATED_M2, End, Place, level_axes
from .existence import CERTAIN, log_odds_of
from .prior import Prior
from .sight import NEAR_M, hidden, is_ahead
from .track import Pass, Track

_NEXT_FRAME_S = 0.6  # frames further apart than this cannot check each other
_TENTATIVE_S = 1.5  # an unlisted track that has not been seen for this long is dropped
_RANGE_M = 50.0  # ramps further away are not listed
_FLOOR_TILT = 0.015  # far away, the car's own floor may lie this much higher or lower
_STEP = 0.25  # that a built slope which leads to no other level is a ramp all the same


class Drive(NamedTuple):
    """The ramp under the car."""

    track: Track
    end: End  # where the car drove on
    is_new: bool  # the track stands for this traversal alone, and is made afresh from each word of it
    yaw_rad: float  # of the car, as it drove on


class Tracker:
    """`levels` is the level of each of the car's stays on a floor; whoever knows better replaces it."""

    def __init__(self, rig: Rig, prior: RampMap | None = None, levels: Sequence[int] = (0,)) -> None:
        self._rig, self.levels = rig, levels
        self._prior = Prior(prior or RampMap(), levels)
        self._tracks, self._ids = self._prior.tracks, count(1)
        self._frame_s: dict[Sensor, float] = {}
        self.drive: Drive | None = None
        self._left: tuple[Track, Drive] | None = None  # the latest ramp, and the drive on it as it was
        self._tidy()

    @property
    def is_in_doubt(self) -> bool:
        """Whether the latest scan found a ramp that the next ones have yet to confirm."""
        unsure = (track.hits.get("lidar") for track in self._tracks if not track.existence.is_confirmed)
        return any(pose and pose.time_s == self._frame_s["lidar"] for pose in unsure)

    @property
    def flights_m(self) -> float:
        """The rise of the ramp under the car, if an earlier drive has found a landing in it."""
        track = self.drive and self.drive.track
        return abs(track.value("rise_m") or 0.0) if track and track.has_landing else 0.0

    def add_frame(
        self, sensor: Sensor, ramps: Sequence[tuple[Ramp, float]], pose: OdometryPose, is_inside: bool = True
    ) -> None:
        """Take in one frame's ramps, each with its log odds. An empty frame counts too."""
        is_lone = abs(pose.time_s - self._frame_s.get(sensor, -math.inf)) > _NEXT_FRAME_S
        is_scanned = abs(pose.time_s - self._frame_s.get("lidar", -math.inf)) <= _NEXT_FRAME_S
        self._frame_s[sensor], found = pose.time_s, [self.drive.track] if self.drive else []
        for ramp, log_odds in ramps:
            if log_odds < -1 or (match := self._match(ramp, pose)) is None or match[0] in found:
                continue
            track, end = match
            found.append(track)
            if self._adds_to(track, end, ramp, pose):
                track.add(end, ramp, pose, sensor)
            track.hits[sensor], track.was_seen_inside = pose, track.was_seen_inside or is_inside
            track.sources.add(sensor)
            track.existence.hit(sensor, log_odds, is_lone=is_lone and not is_scanned)
            if end.direction == "up" and track.existence.is_listed:  # a wet floor may have shown it first
                self._check(
                    pose, lambda view, up=track: view.direction == "down" and is_overlaid(up, view, pose)
                )
            if track.existence.seen_log_odds > CERTAIN / 2:
                self._tracks = self._prior.recognise(track, self._tracks, pose)
        for track in () if is_lone else self._tracks:
            if track not in found and not track.passes:
                self._miss(track, sensor, pose)
        self._tidy(pose.time_s)

    def lay_map(self, ramps: RampMap, odom_from_map: Pose | None, pose: OdometryPose) -> None:
        """List a map's ramps where a localiser puts them. With None it has lost its place."""
        self._tracks = self._prior.lay(ramps, odom_from_map, self.levels, self._tracks, pose)
        self._tidy()

    def skip_frame(self, sensor: Sensor, time_s: float) -> None:
        """A frame came and was not searched, so the next is not a lone one."""
        self._frame_s[sensor] = time_s

    def check_ground(self, is_refuted: Callable[[Ramp], bool], pose: OdometryPose) -> None:
        """Weigh the ramps nearby against the gathered ground."""
        self._check(pose, is_refuted, NEAR_M[1])
        self._tidy()

    def pass_by(self, pose: OdometryPose, *, is_level: bool, on_road: float) -> None:
        """Follow the car. Its wheels feel the ground too, and a road leaves other buildings' ramps behind."""
        wheelbase_m = self._rig.vehicle.wheelbase_m
        behind_m = pose.odom_from_vehicle.apply((-wheelbase_m, 0.0, 0.0))
        for track in (each for each in self._tracks if each.hits and not (each.passes or each.remembered)):
            end = track.ends[0]  # a helix may pass floors, whose ramps are known from an earlier stay
            if end.floor.stay == len(self.levels) - 1 and self._is_on_no_floor(end.entry_m[2], pose):
                track.existence.refute()
            elif self._is_passed(track, pose):
                track.existence.lapse()
        for track, end in self._near(pose, self.levels[-1]):
            over_m, slack_m = end.entry_m[2] - pose.z_m, _FLOOR_TILT * math.dist(end.entry_m, pose[1:4])
            if is_level and track.passes:  # the height has drifted if it lies off the car's floor
                track.lift(min(max(over_m, -slack_m - SAME_FLOOR_M / 2), slack_m + SAME_FLOOR_M / 2) - over_m)
            is_afloat = bool(track.hits) and abs(over_m) > slack_m + 2 * SAME_FLOOR_M
            along_m, across_m = track.offset_m(end, behind_m)
            is_astern = level_axes(pose.yaw_rad)[0] @ (end.entry_m - pose[1:4]) < 0
            end.is_behind = end.is_behind and (is_astern or end.offset_m(behind_m)[0] > 0)
            is_on_it = 0 < along_m < wheelbase_m and abs(across_m) < track.extent_m[1] / 2
            is_on_it &= math.cos(end.heading_rad - pose.yaw_rad) > 1 / 2
            if (is_on_it or is_afloat) and is_level and not track.passes:
                track.existence.refute()
            elif track.is_roadside and abs(pose.path_m - end.seen.path_m) > NEAR_M[1]:
                track.existence.weigh("road", -2 * max(log_odds_of(on_road), 0.0))
        self._tidy()

    def expectation(self, traversal: Traversal) -> float:
        """The log odds, from all else, that a ramp lies where the car has driven onto a slope."""
        if (known := self._known(traversal)) is None:
            return 0.0
        was_driven = any(each.left_s and each.is_through for each in known[0].passes)
        seen = max(known[0].existence.seen_log_odds, 0.0) / (1 if known[0].is_a_lane else 2)
        return max(seen, was_driven * log_odds_of(known[0].existence.probability))

    def follow(self, traversal: Traversal, probability: float) -> None:
        """Take in news of the slope under the car, which is a car park's with this probability."""
        known, before, floor = self._known(traversal), self.drive, Place(len(self.levels) - 1)
        self.drop_drive()
        is_seen = known and known[0].hits and known[0].existence.is_listed
        if not (traversal.is_ramp or (is_seen and (traversal.is_through or traversal.left_s is None))):
            return
        track, end = known or self._begin(traversal.ramp, traversal.pose, floor)
        is_new = not (track.hits or track.passes or track.remembered)
        if is_new and before and before.is_new:
            track.id, track.existence = before.track.id, before.track.existence
        if not track.passes:  # the probability already holds some of what was seen
            track.existence.weigh("drive", log_odds_of(probability) - track.existence.seen_log_odds / 2)
        track.passes.append(Pass(end, traversal.entered_s, floor.stay, built=probability))
        self.drive = Drive(track, end, is_new, traversal.pose.yaw_rad)
        if not (track.existence.is_listed or traversal.is_through):
            return self.drop_drive()
        end.floor, track.felt = floor, (end, traversal.ramp) if traversal.ramp.angle_deg else track.felt
        track.sources.update(traversal.ramp.sources)
        self._tidy()

    def leave(self, traversal: Traversal) -> None:
        """After the last word of a traversal, once `levels` has the floor that it led to."""
        if traversal.is_through:
            self._left = self.drive and (self.drive.track, deepcopy(self.drive))
        if self.drive is None:
            return
        (track, end, *_), self.drive, floor = self.drive, None, Place(len(self.levels) - 1)
        ending = {"left_s": traversal.left_s, "stay_after": floor.stay, "is_through": traversal.is_through}
        track.passes[-1] = replace(track.passes[-1], **ending)
        if far_end := traversal.far_end:
            other = track.other(end) or self._adopt(track, far_end, traversal.pose, floor)
            if traversal.has_landing and not track.has_landing:  # what placed its ends was one flight
                track.has_landing, end.source, other.source = True, "map", "map"
            track.add(end, traversal.ramp, traversal.pose, "drive")
            other.add(far_end, traversal.pose, "imu", is_exit=True)
            other.floor, other.is_behind = floor, True
            for each in self._tracks:  # such as the flight after a landing
                if not each.passes and is_overlaid(track, each.view(each.ends[0], other.seen, 0), other.seen):
                    each.existence.refute()
        elif end.source == "map":
            end.add(traversal.ramp, traversal.pose, "imu")
        end.was_entered = True
        self._tracks = self._prior.recognise(track, self._tracks, traversal.pose)

    def resume(self) -> None:
        """The car has not left that ramp: it was on a landing."""
        self.drop_drive()
        if self._left:
            (left, self.drive), self._left = self._left, None
            self._tracks = [*(each for each in self._tracks if each is not left), self.drive.track]

    def weigh_drives(self, changed: Callable[[int], float]) -> None:
        """`changed` gives the probability that the climb before a stay led to another level."""
        for track in self._tracks:
            if track.passes and track.passes[-1].left_s is not None:
                chances = [each.built * (_STEP if each.is_through else 1.0) for each in track.passes]
                chances += [changed(each.stay + 1) for each in track.passes if each.stay_after != each.stay]
                track.existence.weigh("drive", log_odds_of(max(chances)))
        self._tidy()

    def drop_drive(self) -> None:
        """The car is not on that ramp after all."""
        if drive := self.drive:
            drive.track.passes.pop()
            self._tracks = [each for each in self._tracks if not (drive.is_new and each is drive.track)]
            self.drive = None

    def forget_seen(self, since_s: float) -> None:
        """What the LiDAR has seen since then lies somewhere else."""
        for track in self._tracks:
            if not track.passes and (pose := track.hits.get("lidar")) and pose.time_s >= since_s:
                track.existence.refute()
        self._tidy()

    def ramps(self, pose: OdometryPose) -> tuple[Ramp, ...]:
        """The ramp under the car, and those around it on its floor or the one it leads to; nearest first."""
        drive, bumper_m = self.drive, self._rig.bumper_m
        ramps = [drive.track.view(drive.end, pose, bumper_m, "on_ramp")] if drive else []
        for track, end in self._near(pose, self.levels[-1] + (drive.end.step if drive else 0)):
            if track.existence.is_listed and not end.is_behind and not (drive and track is drive.track):
                ramps.append(track.view(end, pose, bumper_m))
        return tuple(sorted(ramps, key=lambda ramp: (ramp.state != "on_ramp", math.hypot(*ramp.entry_m))))

    def ramp_map(self, on_road: float = 0.0) -> RampMap:
        listed = [each for each in self._tracks if each.existence.is_listed]
        tracks = [each for each in listed if not (on_road > SURE and each.is_roadside)]
        tracks += [each for each in self._prior.unplaced if each not in tracks]
        tracks.sort(key=lambda track: track.id or 0)
        return RampMap(tuple(track.mapped(self._rig.bumper_m, self.levels) for track in tracks))

    def floor_of(self, ramp: Ramp, pose: OdometryPose) -> Place:
        """At a detection's entry. Open sides show the ramps of other half-levels."""
        z_m, slack_m = ramp.entry_m[2], _FLOOR_TILT * math.hypot(*ramp.entry_m[:2])
        if self.drive:
            z_m, slack_m = pose.odom_from_vehicle.apply(ramp.entry_m)[2] - self.drive.end.entry_m[2], 0.0
        return Place(len(self.levels) - 1, int(math.copysign(abs(z_m) > SAME_FLOOR_M + slack_m, z_m)))

    def _near(self, pose: OdometryPose, level: int, within_m: float = _RANGE_M) -> list[tuple[Track, End]]:
        ends = ((track, end) for track in self._tracks for end in track.ends)
        ends = ((track, end) for track, end in ends if end.floor.level(self.levels) == level)
        ends = ((track, end) for track, end in ends if end.drift_m2(pose) < LOCATED_M2)
        return [(track, end) for track, end in ends if math.dist(end.entry_m, pose[1:4]) < within_m]

    def _check(self, pose: OdometryPose, refutes: Callable[[Ramp], bool], within_m: float = _RANGE_M) -> None:
        """Of the ramps that only sight speaks for, and whose place is known."""
        for track, end in self._near(pose, self.levels[-1], within_m):
            if not track.passes and refutes(track.view(end, pose, self._rig.bumper_m)):
                track.existence.refute()

    def _match(self, ramp: Ramp, pose: OdometryPose) -> tuple[Track, End] | None:
        """None if a listed ramp explains the detection without being it."""
        if self.drive and is_underfoot(*self.drive[:2], ramp, pose, self._rig.ramp.angle_deg[1]):
            return None
        if self._is_on_no_floor(pose.odom_from_vehicle.apply(ramp.entry_m)[2], pose):
            return None
        level = (floor := self.floor_of(ramp, pose)).level(self.levels)
        if match := associate(self._tracks, ramp, pose, level, self.levels):
            match[1].floor = match[1].floor if match[0].passes or self.drive else floor
            return match
        if self.drive and abs(pose.yaw_rad - self.drive.yaw_rad) > math.pi / 2:
            return None  # inside a helix, any piece of the other lane looks like a ramp
        met = (each for each in self._tracks if each.existence.is_listed and each.sources)
        return None if any(is_overlaid(each, ramp, pose) for each in met) else self._begin(ramp, pose, floor)

    def _is_on_no_floor(self, z_m: float, pose: OdometryPose) -> bool:
        """Whether this height lies between the floors of the ramp under the car, which has yet to end."""
        if self.drive is None:
            return False
        end = self.drive.end
        entry_m, car_m = (end.step * (each - end.entry_m[2]) for each in (z_m, pose.z_m))
        return SAME_FLOOR_M < entry_m < max(STEP_SHARE * self._rig.site.storey_m, car_m - SAME_FLOOR_M)

    def _known(self, traversal: Traversal) -> tuple[Track, End] | None:
        """The tracked ramp that a traversal is of. The lane beside one that was driven has other figures."""
        drive, ramp = self.drive, traversal.ramp
        tracks = [each for each in self._tracks if not (drive and drive.is_new and each is drive.track)]
        if traversal.far_end:
            tracks = [each for each in tracks if not each.was_driven_whole or each.agreements(ramp)]
        kept = (
            drive[:2] if drive and drive.track in tracks and drive.end.direction == ramp.direction else None
        )
        return associate(tracks, ramp, traversal.pose, self.levels[-1], self.levels) or kept

    def _begin(self, ramp: Ramp, pose: OdometryPose, floor: Place) -> tuple[Track, End]:
        """A new end: of a ramp that is known from its other end, or else of a new one."""
        end = End(ramp, pose, floor)
        if track := other_end_of(self._tracks, ramp, pose, floor.level(self.levels), self.levels):
            track.ends.append(end)
        else:
            self._tracks.append(track := Track(end))
        return track, end

    def _adopt(self, track: Track, far_end: Ramp, pose: OdometryPose, floor: Place) -> End:
        """The far end of the ramp just driven may have been tracked as a ramp of its own."""
        others = [each for each in self._tracks if not each.passes]
        twin, end = associate(others, far_end, pose, self.levels[-1], self.levels) or (None, None)
        self._tracks = [each for each in self._tracks if each is not twin]
        track.ends.append(end or End(far_end, pose, floor))
        return track.ends[-1]

    def _is_passed(self, track: Track, pose: OdometryPose) -> bool:
        """A LiDAR may find it again all around, and a camera only ahead."""
        unseen_m = min(abs(pose.path_m - hit.path_m) for hit in track.hits.values())
        if "lidar" in track.hits or not NEAR_M[0] < unseen_m < NEAR_M[1]:
            return unseen_m >= NEAR_M[1]
        return not is_ahead(track.view(track.ends[0], pose, self._rig.bumper_m))

    def _miss(self, track: Track, sensor: Sensor, pose: OdometryPose) -> None:
        end, hit = min(track.ends, key=lambda end: math.dist(end.entry_m, pose[1:4])), track.hits.get(sensor)
        is_here = end.floor.level(self.levels) == self.levels[-1] and end.drift_m2(pose) < LOCATED_M2
        unseen_m = abs(pose.path_m - hit.path_m) if hit else math.inf
        if unseen_m < NEAR_M[0] or (is_here and not self.drive):
            track.existence.miss(sensor, hidden(track.view(end, pose, self._rig.bumper_m), sensor, unseen_m))

    def _adds_to(self, track: Track, end: End, ramp: Ramp, pose: OdometryPose) -> bool:
        """A falling ceiling, a flight or a piece of a sloped floor places an end worse than a drive."""
        is_vague = ramp.angle_deg is None or track.is_sloped_floor or track.has_landing
        if is_vague and track.was_driven_whole and end.drift_m2(pose) < LOCATED_M2:
            return False
        along_m, across_m = end.offset_m(pose.odom_from_vehicle.apply((self._rig.vehicle.front_m, 0.0, 0.0)))
        is_at_foot = along_m > 0 and abs(across_m) < track.extent_m[1] / 2  # the car already tilts
        return not (track.hits and is_at_foot)

    def _tidy(self, time_s: float | None = None) -> None:
        """A slope that was driven waits for the level belief, and a glimpse for the next frames."""

        def is_kept(track: Track) -> bool:
            if track.passes:
                return track.existence.probability > (1 - SURE) ** 2 or track.passes[-1].left_s is None
            is_fresh = time_s is None or any(abs(time_s - s) < _TENTATIVE_S for s, *_ in track.hits.values())
            return track.existence.is_listed or (is_fresh and not track.existence.is_refuted)

        self._tracks = list(filter(is_kept, self._tracks))
        for track in (*self._prior.unplaced, *(each for each in self._tracks if each.existence.is_listed)):
            track.id = track.id or next(self._ids)
