"""Keeps the tracks: sends each detection and each traversal to its ramp, and lists them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count

from ...core.measurements import Sensor
from ...core.ramp import Ramp, RampState
from ...core.ramp_map import RampDrive, RampMap
from ...core.rig import Rig
from ..levels.measuring import Traversal
from ..motion.odometry import OdometryPose
from . import confirmation
from .association import LOCATED_M2, associate, is_overlaid, other_end_of
from .confirmation import Frame
from .end import End, level_axes
from .prior import Prior
from .track import Status, Track

_NEXT_FRAME_S = 0.6  # frames further apart than this cannot check each other
_SCANNING_S = 1.5  # a LiDAR that has been quiet for longer has no say
_RANGE_M = 50.0  # ramps further away are not listed
_CHECKED_M = 14.0  # the ground is gathered no further out
_LISTED_M2 = 1.5**2  # nor those that dead reckoning has blurred more than this
_FOOT_M = 0.7  # with the front axle this near an entry the car already tilts, and the floor is out of sight
_OTHER_FLOOR_M, _FLOOR_TILT = (
    0.6,
    0.02,
)  # an entry this far off the car's floor, and more far away, is not on it
_OVERHEAD_M = 1.0


@dataclass(frozen=True, eq=False)
class Drive:
    """The car's time on a tracked ramp."""

    track: Track
    end: End  # where it drove on
    number: int  # among the track's drives


class Tracker:
    """It is told the level and the surroundings. `ramps`, `ramp_map` and `known_ramp` change nothing."""

    def __init__(self, rig: Rig, prior: RampMap | None = None) -> None:
        self._rig = rig
        self._prior = Prior(prior or RampMap())
        self._tracks = self._prior.tracks
        self._ids = count(1)
        self._frame_s: dict[Sensor, float] = {}
        self.drive: Drive | None = None  # on the ramp under the car
        self.is_on_road = False
        self._tidy()

    @property
    def is_in_doubt(self) -> bool:
        """Whether the latest scan found a ramp that the next ones have yet to confirm."""
        unsure = (Status.TENTATIVE, Status.UNCHECKED)
        return any(track.status in unsure and track.recent and track.recent[-1] for track in self._tracks)

    def add_frame(
        self, sensor: Sensor, ramps: Sequence[Ramp], pose: OdometryPose, level: int, *, is_inside: bool = True
    ) -> None:
        """Take in one frame's detections, made at this pose. An empty frame counts too."""
        is_lone = abs(pose.time_s - self._frame_s.get(sensor, -math.inf)) > _NEXT_FRAME_S
        self._frame_s[sensor] = pose.time_s
        has_lidar = abs(pose.time_s - self._frame_s.get("lidar", -math.inf)) < _SCANNING_S
        frame, found = Frame(sensor, pose, is_lone, has_lidar), []
        for ramp in ramps:
            match = (
                None
                if self._is_underfoot(ramp, pose)
                else self._match(ramp, pose, self.level_of(ramp, pose, level))
            )
            if match is None or match[0] in found or (self.drive and match[0] is self.drive.track):
                continue
            track, end = match
            found.append(track)
            track.was_seen_inside |= is_inside
            if self._adds_to(track, end, ramp, frame):
                track.add_detection(end, ramp, pose, sensor)
            confirmation.note_hit(track, ramp, frame)
            if track.is_listed and end.direction == "up":
                self._refute_mirror_images(track, pose, end.level)
            self._tracks = self._prior.recognise(track, self._tracks, pose)
        for track in self._tracks:
            if track not in found and track.status is not Status.DRIVEN:
                confirmation.note_miss(track, self._expected_view(track, pose, level), frame)
        self._tidy()

    def skip_frame(self, sensor: Sensor, time_s: float) -> None:
        """A frame came and was not searched, so the next is not a lone one."""
        self._frame_s[sensor] = time_s

    def refute(self, is_refuted: Callable[[Ramp], bool], pose: OdometryPose, level: int) -> None:
        """Give up the ramps nearby that the ground shows not to be there."""
        for track, end in self._near(pose, level, _CHECKED_M):
            is_open = track.status is not Status.DRIVEN and end.drift_m2(pose) < LOCATED_M2
            if is_open and is_refuted(track.view(end, pose, self._rig.bumper_m, "seen")):
                track.status = Status.REFUTED
        self._tidy()

    def known_ramp(self, traversal: Traversal, level: int) -> Track | None:
        """The ramp that a sensor has confirmed where the car has driven onto a slope."""
        match = associate(self._tracks, traversal.ramp, traversal.pose, level)
        return match[0] if match and match[0].status in (Status.CONFIRMED, Status.DRIVEN) else None

    def enter(self, traversal: Traversal, level: int) -> Drive:
        track, end = self._find(traversal.ramp, traversal.pose, level) or self._begin(
            traversal.ramp, traversal.pose, level
        )
        end.level, track.status = level, Status.DRIVEN
        track.drives.append(RampDrive(traversal.entered_s, None, level, None))
        self.drive = Drive(track, end, len(track.drives) - 1)
        self._tidy()
        return self.drive

    def reconsider(self, drive: Drive, traversal: Traversal) -> Drive:
        """A bump before a ramp misplaces its entry at first. Once it is placed, it may be a seen ramp."""
        track, level = drive.track, drive.end.level
        if drive is not self.drive or track.hits or track.remembered or len(track.drives) > 1:
            return drive
        others = [each for each in self._tracks if each is not track and each.is_listed]
        if associate(others, traversal.ramp, traversal.pose, level) is None:
            return drive
        self._tracks.remove(track)
        return self.enter(traversal, level)

    def add_traversal(self, drive: Drive, traversal: Traversal) -> None:
        """Take in news of the slope under the car."""
        track, far_end = drive.track, traversal.far_end
        track.add_traversal(drive.end, traversal.ramp, traversal.pose)
        if far_end:
            if (end := track.other(drive.end)) is None:
                end = self._adopt(track, far_end, traversal.pose, drive.end.level + drive.end.step)
            end.add(far_end, traversal.pose, "imu", is_exit=True)
            end.is_behind = True
        self._tracks = self._prior.recognise(track, self._tracks, traversal.pose)
        self._tidy()

    def leave(self, drive: Drive, left_s: float) -> None:
        drives, self.drive, drive.end.was_entered = drive.track.drives, None, True
        drives[drive.number] = replace(drives[drive.number], left_s=left_s)

    def settle(self, drive: Drive, level: int, level_after: int) -> None:
        """Say which floors a finished drive began and ended on: the same, if the car backed out."""
        track = drive.track
        track.drives[drive.number] = replace(track.drives[drive.number], level=level, level_after=level_after)
        drive.end.level = level
        if level_after != level and (other := track.other(drive.end)):
            other.level = level_after

    def disown(self, drive: Drive) -> None:
        """The slope was no ramp after all."""
        if drive.number == 0 and len(drive.track.drives) == 1:
            drive.track.status = Status.REFUTED
            self._tidy()
        else:
            self.settle(drive, drive.end.level, drive.end.level)

    def pass_by(self, pose: OdometryPose, level: int, *, is_level: bool) -> None:
        """Follow the car. A ramp is not there if both axles are well onto it and the car is level."""
        behind_m = pose.odom_from_vehicle.apply((-self._rig.vehicle.wheelbase_m, 0.0, 0.0))
        for track, end in self._near(pose, level):
            if track.is_roadside and self._is_left_on_road(end, pose):
                track.status = Status.REFUTED  # another building's, or a gap between two houses
            elif end.is_behind:
                end.is_behind = _is_astern(end, pose) or end.offset_m(behind_m)[0] > 0
            elif is_level and track.status is not Status.DRIVEN and end.drift_m2(pose) < LOCATED_M2:
                along_m, across_m = track.offset_m(end, behind_m)
                is_faced = math.cos(end.heading_rad - pose.yaw_rad) > 0.5
                if (
                    is_faced
                    and 0 < along_m < self._rig.vehicle.wheelbase_m
                    and abs(across_m) < track.extent_m[1] / 2
                ):
                    track.status = Status.REFUTED
        self._tidy()

    def renumber(self, by: int) -> None:
        """The floors have other numbers than was thought."""
        for track in self._tracks:
            for end in track.ends:
                end.level += by
            track.drives = [
                replace(
                    each,
                    level=each.level + by,
                    level_after=None if each.level_after is None else each.level_after + by,
                )
                for each in track.drives
            ]
        self._prior.renumber(by)

    def ramps(self, pose: OdometryPose, level: int) -> tuple[Ramp, ...]:
        """The ramp under the car, and those around it on its floor or the one it leads to; nearest first."""
        drive, bumper_m = self.drive, self._rig.bumper_m
        ramps = [drive.track.view(drive.end, pose, bumper_m, "on_ramp")] if drive else []
        for track, end in self._near(pose, level + (drive.end.step if drive else 0)):
            is_left = end.is_behind or self._is_left_on_road(end, pose)
            if track.is_listed and not is_left and not (drive and track is drive.track):
                ramp = track.view(end, pose, bumper_m, "seen")
                is_approached = drive is None and confirmation.is_approached(ramp)
                ramps.append(replace(ramp, state="approaching") if is_approached else ramp)
        return tuple(sorted(ramps, key=lambda ramp: (ramp.state != "on_ramp", math.hypot(*ramp.entry_m))))

    def ramp_map(self) -> RampMap:
        """An earlier drive's ramps stay in it only once this drive has met one of them."""
        tracks = [
            track for track in self._tracks if track.is_listed and (track.is_met or self._prior.is_anchored)
        ]
        tracks = [track for track in tracks if not (self.is_on_road and track.is_roadside)]
        tracks.sort(key=lambda track: track.id or 0)
        return RampMap(tuple(track.mapped(self._rig.bumper_m, self._state(track)) for track in tracks))

    def _near(self, pose: OdometryPose, level: int, within_m: float = _RANGE_M) -> list[tuple[Track, End]]:
        return [
            (track, end)
            for track in self._tracks
            for end in track.ends
            if end.level == level
            and end.drift_m2(pose) < _LISTED_M2
            and math.dist(end.entry_m, pose[1:4]) < within_m
        ]

    def _match(self, ramp: Ramp, pose: OdometryPose, level: int) -> tuple[Track, End] | None:
        if match := self._find(ramp, pose, level):
            if not match[0].drives and self.drive is None:
                match[1].level = level
            return match
        if any(track.is_listed and track.is_met and is_overlaid(track, ramp, pose) for track in self._tracks):
            return None
        return self._begin(ramp, pose, level)

    def _find(self, ramp: Ramp, pose: OdometryPose, level: int) -> tuple[Track, End] | None:
        match = associate(self._tracks, ramp, pose, level)
        if match is None and (track := other_end_of(self._tracks, ramp, pose, level)):
            track.ends.append(End(ramp, pose, level))
            return track, track.ends[1]
        return match

    def _begin(self, ramp: Ramp, pose: OdometryPose, level: int) -> tuple[Track, End]:
        self._tracks.append(track := Track(End(ramp, pose, level)))
        return track, track.ends[0]

    def _adopt(self, track: Track, far_end: Ramp, pose: OdometryPose, level: int) -> End:
        """The far end of the ramp just driven may have been tracked as a ramp of its own."""
        others = [each for each in self._tracks if each is not track and not each.drives]
        twin, end = associate(others, far_end, pose, level) or (None, End(far_end, pose, level))
        if twin:
            twin.status = Status.REFUTED
        track.ends.append(end)
        return end

    def level_of(self, ramp: Ramp, pose: OdometryPose, level: int) -> int:
        """Of the floor at a detection's entry. Open sides show the ramps of other half-levels."""
        if self.drive:
            end = self.drive.end
            climbed_m = end.step * (pose.odom_from_vehicle.apply(ramp.entry_m)[2] - end.entry_m[2])
            return level + end.step * (int(climbed_m > _OTHER_FLOOR_M) - int(climbed_m < -_OTHER_FLOOR_M))
        *plan_m, z_m = ramp.entry_m
        is_off = abs(z_m) > _OTHER_FLOOR_M + _FLOOR_TILT * math.hypot(*plan_m)
        return level + is_off * (1 if z_m > 0 else -1)

    def _refute_mirror_images(self, track: Track, pose: OdometryPose, level: int) -> None:
        """A wet floor may show an up-ramp upside down before the ramp itself is found."""
        for other, end in self._near(pose, level):
            may_be_one = end.direction == "down" and other is not track and not other.drives
            if may_be_one and is_overlaid(track, other.view(end, pose, self._rig.bumper_m, "seen"), pose):
                other.status = Status.REFUTED

    def _is_underfoot(self, ramp: Ramp, pose: OdometryPose) -> bool:
        """From a ramp, the rest of it, and the floor and the ceiling at its end, all look like ramps."""
        if self.drive is None:
            return False
        track, end, entry_m = self.drive.track, self.drive.end, pose.odom_from_vehicle.apply(ramp.entry_m)
        (along_m, across_m), (length_m, width_m) = track.offset_m(end, entry_m), track.extent_m
        is_in_lane = min(abs(across_m), abs(ramp.entry_m[1])) < width_m
        is_crest = ramp.direction != end.direction and (is_in_lane or ramp.angle_deg is None)
        gradient = math.tan(math.radians(abs(track.value("angle_deg") or self._rig.ramp.angle_deg[1])))
        highest_m = end.entry_m[2] + gradient * math.hypot(along_m, across_m) + _OVERHEAD_M
        is_mirrored = is_in_lane and entry_m[2] < end.entry_m[2] + _OTHER_FLOOR_M  # in the wet road
        return (
            is_crest
            or (end.direction == "up" and (entry_m[2] > highest_m or is_mirrored))
            or (is_in_lane and along_m < length_m)
        )

    def _is_left_on_road(self, end: End, pose: OdometryPose) -> bool:
        return self.is_on_road and abs(pose.path_m - end.seen.path_m) > _CHECKED_M

    def _adds_to(self, track: Track, end: End, ramp: Ramp, frame: Frame) -> bool:
        """A falling ceiling, or a piece of a sloped floor, places an end worse than the drive over it did."""
        is_vague = ramp.angle_deg is None or track.is_sloped_floor
        if is_vague and track.was_measured_by_driving and end.drift_m2(frame.pose) < LOCATED_M2:
            return False
        return not (track.hits[frame.sensor] and self._is_at_foot(track, end, frame.pose))

    def _is_at_foot(self, track: Track, end: End, pose: OdometryPose) -> bool:
        front_m = pose.odom_from_vehicle.apply((self._rig.vehicle.wheelbase_m, 0.0, 0.0))
        along_m, across_m = end.offset_m(front_m)
        return along_m > -_FOOT_M and abs(across_m) < track.extent_m[1] / 2

    def _expected_view(self, track: Track, pose: OdometryPose, level: int) -> Ramp | None:
        end = next(
            (end for end in track.ends if end.level == level and end.drift_m2(pose) < _LISTED_M2), None
        )
        if end is None or self.drive or _is_astern(end, pose):
            return None
        return track.view(end, pose, self._rig.bumper_m, "seen")

    def _state(self, track: Track) -> RampState:
        if self.drive and track is self.drive.track:
            return "on_ramp"
        return (
            "driven" if any(each.level_after not in (None, each.level) for each in track.drives) else "seen"
        )

    def _tidy(self) -> None:
        self._tracks = [track for track in self._tracks if track.status is not Status.REFUTED]
        for track in self._tracks:
            if track.id is None and track.is_listed:
                track.id = next(self._ids)


def _is_astern(end: End, pose: OdometryPose) -> bool:
    return float(level_axes(pose.yaw_rad)[0] @ (end.entry_m - pose[1:4])) < 0
