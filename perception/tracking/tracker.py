"""Matches detections and the car's own traversals to ramps, and counts levels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from ...core.measurements import Sensor
from ...core.pose import as_vector
from ...core.ramp import Ramp, RampState
from ...core.ramp_map import MappedRamp, RampMap
from ...core.rig import Rig
from ..motion.estimator import Motion
from ..motion.odometry import OdometryPose
from ..motion.traversal import Traversal
from . import evidence
from .figures import Figure
from .prior import Prior
from .stand_ins import ClosingSpeed, Crossing
from .track import Track

_TENTATIVE_S = 1.5  # an unconfirmed track not seen for this long is dropped
_NEXT_FRAME_S = 0.6  # frames further apart than this cannot check each other
_RANGE_M = 50.0  # ramps further away are not listed
_LISTED_M2 = 2.5**2  # nor those that dead reckoning has blurred more than this
_LOCATED_M2 = 1.0**2  # up to this, the car is known to be at a ramp or not
_FOOT_M = 0.7  # with the front axle this near an entry the car already tilts, and the floor is out of sight
_OVERHEAD_M = 1.0
_LAST_SIGHT_M = 4.0  # without wheels, the car is taken onto a ramp only if it saw it from this near


class Tracker:
    def __init__(self, rig: Rig, prior: RampMap | None = None) -> None:
        self._rig = rig
        self._prior = Prior(prior or RampMap())
        self._tracks = self._prior.tracks
        self._ids = count(1)
        self._frame_s: dict[Sensor, float] = {}
        self._current: Track | None = None  # the ramp under the car
        self._crossing: Crossing | None = None
        self._closing = ClosingSpeed()
        self._is_sloped = False
        self.level = 0
        self.height_m: float | None = 0.0

    @property
    def is_on_ramp(self) -> bool:
        return self._current is not None

    @property
    def crossing(self) -> Crossing | None:
        """While the car is on a ramp that no IMU feels."""
        return self._crossing

    @property
    def seen_angle(self) -> Figure | None:
        """Of the ramp under the car, by the LiDAR alone."""
        return self._current and self._current.seen_figure("angle_deg")

    def stand_ins(self, place: OdometryPose) -> tuple[float, float]:
        """The speed and grade that the ramps suggest, for a car that does not measure its own."""
        wheelbase_m = self._rig.vehicle.wheelbase_m
        grade_deg = self._crossing.grade_deg(place.path_m, wheelbase_m) if self._crossing else 0.0
        return self._closing.speed_mps, grade_deg

    def see(self, sensor: Sensor, ramps: Sequence[Ramp], place: OdometryPose) -> None:
        """Take in one frame's detections, made at this place. An empty frame counts too."""
        is_first = abs(place.time_s - self._frame_s.get(sensor, -math.inf)) > _NEXT_FRAME_S
        self._frame_s[sensor] = place.time_s
        has_lidar = abs(place.time_s - self._frame_s.get("lidar", -math.inf)) < _TENTATIVE_S
        found: list[Track] = []
        for ramp in ramps:
            if self._is_underfoot(ramp, place):
                continue
            track = self._match(ramp, place)
            if track is None and any(evidence.is_overlaid(each, ramp, place) for each in self._tracks):
                continue
            track = track or self._begin(ramp, place)
            if track in found or track is self._current:
                continue
            if track.hits[sensor] and ramp.entry_m[0] < self._rig.vehicle.wheelbase_m + _FOOT_M:
                found.append(track)
                continue
            if not track.hits[sensor] and (
                sensor == "lidar" or not has_lidar or evidence.needs_no_lidar(ramp)
            ):
                track.is_unchecked = is_first
            track.see(ramp, place, sensor)
            if sensor == "camera" and evidence.outweighs_misses(ramp):
                track.misses = 0
            is_landmark = track.is_confirmed and not any(each.is_confirmed for each in found)
            if (sensor == "lidar" or not has_lidar) and is_landmark and self._current is None:
                self._closing.update(track, ramp, place.time_s)
            found.append(track)
        if sensor == "lidar" or not has_lidar:
            self._count_misses(sensor, found, place, is_first)
        else:
            for track in self._tracks:
                track.is_unchecked &= track in found or track.hits["lidar"] > 0
        for track in found:
            track.is_confirmed |= evidence.is_confirmed(track, has_lidar=has_lidar)
            self._tracks = self._prior.recognise(track, self._tracks, place)
        self._prune(place)

    def feel(self, traversal: Traversal) -> None:
        """Take in news of the slope under the car."""
        self._is_sloped = traversal.left_s is None
        if self._current is None:
            track = self._match(traversal.ramp, traversal.place)
            if not traversal.is_ramp and not (track and track.is_confirmed and self._is_sloped):
                return
            self._enter(track or self._begin(traversal.ramp, traversal.place), traversal.entered_s)
        if (track := self._current) is None:
            return
        self._crossing, track.direction = None, traversal.ramp.direction
        if traversal.is_ramp or (traversal.is_through and track.hits):
            track.feel(traversal.ramp, traversal.place)
            self._tracks = self._prior.recognise(track, self._tracks, traversal.place)
        if traversal.left_s is None:
            return
        is_ramp = traversal.is_ramp or bool(track.hits)
        self._leave(track, traversal.left_s, is_through=traversal.is_through and is_ramp)
        if not is_ramp:
            self._tracks.remove(track)

    def move(self, motion: Motion, place: OdometryPose) -> None:
        """Follow the car over the tracked ramps: by position alone if there is no IMU."""
        wheelbase_m = self._rig.vehicle.wheelbase_m
        if motion.speed_mps is not None:
            self._closing.speed_mps = motion.speed_mps
        if crossing := self._crossing:
            if crossing.is_over(place.path_m, wheelbase_m):
                self._leave(crossing.track, place.time_s, is_through=place.path_m > crossing.start_m)
        elif self._current is None and motion.grade_deg is None:
            self._enter_by_position(place, has_wheels=motion.speed_mps is not None)
        elif self._current is None and not self._is_sloped:
            # Both axles are well onto it and the car is level: there is no such ramp.
            self._tracks = [t for t in self._tracks if t.felt or self._past(t, place, -wheelbase_m) is None]

    def ramps(self, place: OdometryPose) -> tuple[Ramp, ...]:
        """The ramp under the car and those around it on its level, nearest first."""
        here_m = (place.x_m, place.y_m, place.z_m)
        ramps = [
            self._view(track, place)
            for track in self._reported()
            if track is self._current
            or (
                track.level == self._level_ahead
                and abs(place.drift_m2 - track.seen.drift_m2) < _LISTED_M2
                and math.dist(track.entry_m, here_m) < _RANGE_M
            )
        ]
        return tuple(sorted(ramps, key=lambda ramp: (ramp.state != "on_ramp", math.hypot(*ramp.entry_m))))

    def ramp_map(self) -> RampMap:
        """An earlier drive's ramps stay in it only once this drive has met one of them."""
        tracks = (track for track in self._reported() if track.is_met or self._prior.is_anchored)
        return RampMap(tuple(map(self._mapped, tracks)))

    @property
    def _level_ahead(self) -> int:
        return self.level + (self._current.step if self._current else 0)

    def _reported(self) -> list[Track]:
        tracks = [track for track in self._tracks if evidence.is_reported(track)]
        for track in tracks:
            track.id = track.id or next(self._ids)
        return sorted(tracks, key=lambda track: track.id or 0)

    def _match(self, ramp: Ramp, place: OdometryPose) -> Track | None:
        scored = [(t.mismatch(ramp, place), t) for t in self._tracks if self._is_on_floor(t, ramp, place)]
        near = [(not track.is_confirmed, score, track) for score, track in scored if score < 1]
        if not near:
            return None
        track = min(near, key=lambda each: each[:2])[2]
        track.level = self._level_ahead
        return track

    def _is_on_floor(self, track: Track, ramp: Ramp, place: OdometryPose) -> bool:
        """A ramp first seen from the level before is filed under that one; its height gives it away."""
        if track.level == self._level_ahead:
            return True
        is_located = abs(place.drift_m2 - track.seen.drift_m2) < _LOCATED_M2
        return track.entered_s is None and is_located and track.is_level_with(ramp, place)

    def _begin(self, ramp: Ramp, place: OdometryPose) -> Track:
        self._tracks.append(Track(ramp, place, self._level_ahead))
        return self._tracks[-1]

    def _is_underfoot(self, ramp: Ramp, place: OdometryPose) -> bool:
        """From a ramp, the rest of it, and the floor and the ceiling at its end, all look like ramps."""
        if (track := self._current) is None:
            return self._is_sloped
        along_m, across_m = track.offset_m(np.array(ramp.entry_m), place)
        length_m, width_m = track.extent_m
        is_in_lane = min(abs(across_m), abs(ramp.entry_m[1])) < width_m
        is_crest = ramp.direction != track.direction and (is_in_lane or ramp.angle_deg is None)
        if is_crest and self._crossing:
            self._crossing.crest_m = place.path_m + ramp.entry_m[0] - self._rig.vehicle.wheelbase_m
        is_level = abs(math.degrees(place.pitch_rad) + (ramp.angle_deg or 0.0)) < self._rig.ramp.angle_deg[0]
        climb_m = place.odom_from_vehicle.apply(ramp.entry_m)[2] - track.entry_m[2]
        gradient = math.tan(math.radians(track.value("angle_deg") or self._rig.ramp.angle_deg[1]))
        is_ceiling = (
            track.direction == "up" and climb_m > gradient * math.hypot(along_m, across_m) + _OVERHEAD_M
        )
        return is_crest or is_level or is_ceiling or (is_in_lane and along_m < length_m)

    def _count_misses(self, sensor: Sensor, found: list[Track], place: OdometryPose, is_first: bool) -> None:
        for track in self._tracks:
            if sensor == "lidar":
                track.recent.append(track in found)
            if track in found:
                track.misses = max(track.misses - (sensor == "lidar"), 0)
            elif not is_first or not track.hits[sensor]:
                is_cameras = sensor == "lidar" and not track.hits["lidar"] and track.is_unchecked
                track.is_unchecked = is_cameras and evidence.needs_no_lidar(self._view(track, place))
                if sensor == "lidar" and not self._is_sloped and track.level == self.level:
                    is_located = abs(place.drift_m2 - track.seen.drift_m2) < _LISTED_M2
                    track.misses += is_located and evidence.is_in_plain_view(self._view(track, place))

    def _prune(self, place: OdometryPose) -> None:
        self._tracks = [
            track
            for track in self._tracks
            if not evidence.is_refuted(track)
            and (evidence.is_reported(track) or abs(place.time_s - track.seen.time_s) < _TENTATIVE_S)
        ]

    def _past(self, track: Track, place: OdometryPose, x_m: float) -> float | None:
        """How far this point of the car's axis is onto a ramp, if it has just crossed the entry."""
        if track.level != self.level or not track.is_confirmed:
            return None
        along_m, across_m = track.offset_m(np.array([x_m, 0.0, 0.0]), place)
        is_within = abs(across_m) < track.extent_m[1] / 2
        limit_m2 = _LOCATED_M2 if x_m < 0 else _LISTED_M2
        is_located = abs(place.drift_m2 - track.seen.drift_m2) < limit_m2
        if 0 < along_m < self._rig.vehicle.wheelbase_m and is_within and is_located:
            return along_m if evidence.is_faced(self._view(track, place)) else None
        return None

    def _enter_by_position(self, place: OdometryPose, *, has_wheels: bool) -> None:
        for track in self._tracks:
            past_m = self._past(track, place, self._rig.vehicle.wheelbase_m)
            if past_m is None or track.value("angle_deg") is None or not track.is_met:
                continue
            if has_wheels or self._view(track, track.seen).distance_m < _LAST_SIGHT_M:
                self._enter(track, place.time_s)
                self._crossing = Crossing(track, place.path_m - past_m)
                return

    def _enter(self, track: Track, time_s: float) -> None:
        self._current, track.is_confirmed = track, True
        track.entered_s, track.left_s, track.level_after = time_s, None, None

    def _leave(self, track: Track, time_s: float, *, is_through: bool) -> None:
        if is_through:
            self.level += track.step
            rise_m = track.value("rise_m")
            self.height_m = None if self.height_m is None or rise_m is None else self.height_m + rise_m
        track.left_s, track.level_after = time_s, self.level
        self._current = self._crossing = None

    def _view(self, track: Track, place: OdometryPose) -> Ramp:
        ramp = track.view(place, self._rig.bumper_m, self._state(track))
        is_approached = self._current is None and evidence.is_approached(ramp)
        return replace(ramp, state="approaching") if is_approached else ramp

    def _state(self, track: Track) -> RampState:
        if track is self._current:
            return "on_ramp"
        return "seen" if track.level_after in (None, track.level) else "driven"

    def _mapped(self, track: Track) -> MappedRamp:
        heading_deg = track.value("heading_deg")
        return MappedRamp(
            track.view(track.seen, self._rig.bumper_m, self._state(track)),
            track.seen.time_s,
            track.level,
            as_vector(track.entry_m),
            None if heading_deg is None else math.remainder(heading_deg, 360.0),
            track.entered_s,
            track.left_s,
            track.level_after,
        )
