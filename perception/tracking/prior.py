"""The ramps of an earlier drive, laid over this one.

The drive is taken to start where the earlier one did. Each ramp that is met moves the rest of the map onto
it. If the start was elsewhere, the first ramp whose figures fit exactly one in the map does so.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...core.arrays import Vector
from ...core.estimate import SURE
from ...core.pose import Pose, as_vector
from ...core.ramp import Direction, Ramp
from ...core.ramp_map import MappedRamp, RampMap
from ..motion.odometry import OdometryPose
from .end import End, Place
from .existence import Existence, log_odds_of
from .figures import OUTLIER_SIGMAS
from .track import Track

_SURE_HEADING_DEG = 2.0  # a vaguer one would swing the far ramps further than dead reckoning does
_SAME_END_M = (3.0, 0.7)  # in plan, and in height


class Prior:
    def __init__(self, ramps: RampMap, levels: Sequence[int]) -> None:
        self._odom_from_map, self._ground = Pose(), Place(len(levels) - 1, -levels[-1])  # the map's level 0
        self._awaited = {self._expect(mapped, OdometryPose(0.0)): mapped for mapped in ramps.ramps}
        self._is_anchored = False
        self._laid: dict[int, Track] = {}  # by their index in a map that a localiser places

    @property
    def tracks(self) -> list[Track]:
        """One for each ramp that has not been met."""
        return list(self._awaited)

    @property
    def unplaced(self) -> list[Track]:
        """Until the map is placed, a ramp that is missed may only be somewhere else."""
        return [] if self._is_anchored else self.tracks

    def lay(
        self,
        ramps: RampMap,
        odom_from_map: Pose | None,
        levels: Sequence[int],
        tracks: list[Track],
        pose: OdometryPose,
    ) -> list[Track]:
        """The tracks, with each ramp of a placed map that no sensor has met. `levels` are in its numbers."""
        unmet = {index: track for index, track in self._laid.items() if not track.sources}
        others = [track for track in tracks if track not in unmet.values()]
        if odom_from_map is None:
            return others
        self._odom_from_map, self._ground = odom_from_map, Place(len(levels) - 1, -levels[-1])
        met = [end for track in others if track.existence.is_listed for end in track.ends]
        for index, mapped in enumerate(ramps.ramps):
            if abs(mapped.level - levels[-1]) > 1 and mapped.exit_level != levels[-1]:
                continue
            track = self._expect(mapped, pose)
            if not any(_is_same(end, other) for end in track.ends for other in met):
                self._laid[index], ends = unmet.get(index, track), track.ends
                self._laid[index].ends, self._laid[index].existence = ends, Existence(is_confirmed=True)
                self._laid[index].existence.weigh("map", log_odds_of(mapped.ramp.confidence * SURE))
                others.append(self._laid[index])
        return others

    def recognise(self, track: Track, tracks: list[Track], pose: OdometryPose) -> list[Track]:
        """After news of a sure track: the tracks, with the map's moved if that news has placed it."""
        if track in self._awaited:
            mapped = self._awaited.pop(track)
            if track.agreements(mapped.ramp) is None:  # another ramp, where the map has this one
                self._awaited[self._expect(mapped, pose)], track.remembered = mapped, None
                return tracks
        elif track.remembered is None and (twin := self._only_twin(track)):
            mapped, tracks = self._awaited.pop(twin), [each for each in tracks if each is not twin]
        else:
            return tracks
        track.remembered = mapped.ramp
        if track.ends[0].source != "map":
            self._anchor(track.ends[0], mapped)
        unmet = [each for each in self._awaited if not each.sources]
        for each in unmet:
            each.ends, each.existence = self._ends(self._awaited[each], pose), Existence(is_confirmed=True)
        return tracks + [each for each in unmet if each not in tracks]

    def _only_twin(self, track: Track) -> Track | None:
        """Garages repeat their ramps, so figures that fit several say nothing."""
        twins = [
            each
            for each, mapped in self._awaited.items()
            if not each.sources
            and mapped.ramp.direction == track.ends[0].direction
            and (track.agreements(mapped.ramp) or 0) >= 2
        ]
        return twins[0] if len(twins) == 1 and not self._is_anchored else None

    def _anchor(self, end: End, mapped: MappedRamp) -> None:
        heading, turn_deg = end.measured_heading, self._odom_from_map.rpy_deg[2]
        if heading and mapped.odom_heading_deg is not None:
            sigma_deg = max(heading.sigma, mapped.ramp.sigma.heading_deg or math.inf)
            off_deg = math.remainder(heading.value - mapped.odom_heading_deg - turn_deg, 360.0)
            turn_deg += off_deg * (sigma_deg < _SURE_HEADING_DEG or abs(off_deg) > OUTLIER_SIGMAS * sigma_deg)
        turn = Pose.from_xyz_rpy(rpy_deg=(0, 0, turn_deg))
        self._odom_from_map = Pose(turn.rotation, end.entry_m - turn.apply(mapped.odom_entry_m))
        self._ground, self._is_anchored = Place(end.floor.stay, end.floor.above - mapped.level), True

    def _expect(self, mapped: MappedRamp, pose: OdometryPose) -> Track:
        """At even odds: the drive may have begun elsewhere, or in another garage."""
        first, *others = self._ends(mapped, pose)
        track = Track(first, is_listed=True)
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
            return End(ramp, pose, Place(self._ground.stay, self._ground.above + level))

        ends = [end(mapped.odom_entry_m, mapped.odom_heading_deg, mapped.ramp.direction, mapped.level)]
        if mapped.odom_exit_m and mapped.exit_level is not None:
            back_deg = None if mapped.odom_exit_heading_deg is None else mapped.odom_exit_heading_deg + 180
            back = "down" if mapped.ramp.direction == "up" else "up"
            ends.append(end(mapped.odom_exit_m, back_deg, back, mapped.exit_level))
        return ends


def _is_same(one: End, other: End) -> bool:
    *plan_m, z_m = (one.entry_m - other.entry_m).tolist()
    return (
        one.direction == other.direction
        and math.hypot(*plan_m) < _SAME_END_M[0]
        and abs(z_m) < _SAME_END_M[1]
    )
