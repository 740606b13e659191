"""The ramps of an earlier drive, laid over this one.

The drive is taken to start where the earlier one did. Each ramp that is met moves the rest of the map onto
it. If the start was elsewhere, the first ramp whose figures fit exactly one in the map does so.
"""

import math
from dataclasses import replace

from ...core.arrays import Vector
from ...core.pose import Pose, as_vector
from ...core.ramp import Direction, Ramp
from ...core.ramp_map import MappedRamp, RampMap
from ..motion.odometry import OdometryPose
from .end import End
from .track import Status, Track

_TELLING = ("angle_deg", "width_m", "length_m")
_SAME_SIGMAS = 4.0
_SURE_HITS = 5
_SURE_HEADING_DEG = 2.0  # a vaguer one would swing the far ramps further than dead reckoning does


class Prior:
    def __init__(self, ramps: RampMap) -> None:
        self._odom_from_map, self._level_offset = Pose(), 0
        self._awaited = {self._expect(mapped, OdometryPose(0.0)): mapped for mapped in ramps.ramps}
        self.is_anchored = False

    @property
    def tracks(self) -> list[Track]:
        """One for each ramp that has not been met."""
        return list(self._awaited)

    def renumber(self, by: int) -> None:
        self._level_offset += by

    def recognise(self, track: Track, tracks: list[Track], pose: OdometryPose) -> list[Track]:
        """After news of a track: the tracks, with the map's moved if that news has placed it."""
        if not self._awaited:
            return tracks
        if track.hits.total() < _SURE_HITS and not track.was_measured_by_driving:
            return tracks
        if track in self._awaited:
            mapped = self._awaited.pop(track)
            if _agreements(track, mapped.ramp) is None:  # another ramp, where the map has this one
                self._awaited[self._expect(mapped, pose)], track.remembered = mapped, None
                return tracks
        elif track.remembered is None and (twin := self._only_twin(track)):
            mapped, tracks = self._awaited.pop(twin), [each for each in tracks if each is not twin]
        else:
            return tracks
        track.remembered = mapped.ramp
        if track.ends[0].source != "map":
            self._anchor(track, mapped)
        unmet = [each for each in self._awaited if not each.is_met]
        for each in unmet:
            each.ends, each.status, each.misses = self._ends(self._awaited[each], pose), Status.EXPECTED, 0
        return tracks + [each for each in unmet if each not in tracks]

    def _only_twin(self, track: Track) -> Track | None:
        """Garages repeat their ramps, so figures that fit several say nothing."""
        twins = [
            each
            for each, mapped in self._awaited.items()
            if not each.is_met and (_agreements(track, mapped.ramp) or 0) >= 2
        ]
        return twins[0] if len(twins) == 1 and not self.is_anchored else None

    def _anchor(self, track: Track, mapped: MappedRamp) -> None:
        end = track.ends[0]
        heading, turn_deg = end.measured_heading, self._odom_from_map.rpy_deg[2]
        sigmas_deg = heading.sigma if heading else math.inf, mapped.ramp.sigma.heading_deg or math.inf
        is_sure = max(sigmas_deg) < _SURE_HEADING_DEG
        if heading and mapped.odom_heading_deg is not None:
            off_deg = math.remainder(heading.value - mapped.odom_heading_deg - turn_deg, 360.0)
            turn_deg += off_deg * (is_sure or abs(off_deg) > _SAME_SIGMAS * max(sigmas_deg))
        turn = Pose.from_xyz_rpy(rpy_deg=(0, 0, turn_deg))
        self._odom_from_map = Pose(turn.rotation, end.entry_m - turn.apply(mapped.odom_entry_m))
        self._level_offset, self.is_anchored = end.level - mapped.level, True

    def _expect(self, mapped: MappedRamp, pose: OdometryPose) -> Track:
        first, *others = self._ends(mapped, pose)
        track = Track(first, Status.EXPECTED)
        track.ends += others
        track.remembered = mapped.ramp
        return track

    def _ends(self, mapped: MappedRamp, pose: OdometryPose) -> list[End]:
        """Where they should lie."""
        vehicle_from_map = pose.odom_from_vehicle.inverse() @ self._odom_from_map
        sigma = replace(mapped.ramp.sigma, entry_m=None, heading_deg=None)  # as a detection that gives none

        def end(at_m: Vector, heading_deg: float | None, direction: Direction, level: int) -> End:
            heading_deg = None if heading_deg is None else heading_deg + vehicle_from_map.rpy_deg[2]
            ramp = Ramp(as_vector(vehicle_from_map.apply(at_m)), 0.0, direction, heading_deg, sigma=sigma)
            return End(ramp, pose, level + self._level_offset)

        ends = [end(mapped.odom_entry_m, mapped.odom_heading_deg, mapped.ramp.direction, mapped.level)]
        if mapped.odom_exit_m and mapped.exit_level is not None:
            back_deg = None if mapped.odom_exit_heading_deg is None else mapped.odom_exit_heading_deg + 180
            back = "down" if mapped.ramp.direction == "up" else "up"
            ends.append(end(mapped.odom_exit_m, back_deg, back, mapped.exit_level))
        return ends


def _agreements(track: Track, ramp: Ramp) -> int | None:
    """How many figures are known of both; None if one of them differs."""
    count = 0
    for name in _TELLING:
        figure, value = track.measured(name), getattr(ramp, name)
        if figure is None or value is None:
            continue
        if abs(figure.value - value) > _SAME_SIGMAS * math.hypot(
            figure.sigma, getattr(ramp.sigma, name) or 0
        ):
            return None
        count += 1
    return count if track.ends[0].direction == ramp.direction else None
