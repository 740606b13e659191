"""A drive's ramps in the map's frame and with the map's levels, each once among those of earlier drives."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..core import MappedRamp, Pose, RampMap
from ..core.arrays import Vector
from ..core.pose import as_vector
from ..core.site_map import Floors
from ..core.trajectory import Trajectory
from .floors import SAME_FLOOR
from .passage import Passage

_UPRIGHT = (1, 1, 4)  # half a storey up is as far as a stall's length along
_SAME_END_M = 2.5


def placed_ramps(passage: Passage, trajectory: Trajectory, floors: Floors) -> list[MappedRamp]:
    odometry = passage.odometry
    track = KDTree(odometry.xyz_m * _UPRIGHT)

    def map_from_odom(place_m: Vector) -> Pose:
        """As it was when the car came nearest."""
        time_s = odometry.times_s[track.query(np.multiply(place_m, _UPRIGHT))[1]]
        return trajectory.at(time_s) @ odometry.at(time_s).inverse()

    def moved(place_m: Vector) -> Vector:
        return as_vector(map_from_odom(place_m).apply(place_m))

    def turned(heading_deg: float | None, place_m: Vector) -> float | None:
        turn_deg = map_from_odom(place_m).rpy_deg[2]
        return None if heading_deg is None else math.remainder(heading_deg + turn_deg, 360.0)

    def level_at(place_m: Vector | None) -> int | None:
        level, over_m = floors.nearest(place_m or (0, 0, math.inf))
        return int(level) if abs(over_m) < SAME_FLOOR * passage.rig.site.storey_m else None

    def placed(mapped: MappedRamp) -> MappedRamp:
        entry_m, exit_m = moved(mapped.odom_entry_m), mapped.odom_exit_m and moved(mapped.odom_exit_m)
        level, exit_level = level_at(entry_m), level_at(exit_m)
        steps = 0 if mapped.exit_level is None else mapped.exit_level - mapped.level
        if level is None:  # of a floor that was only seen
            nearest, over_m = floors.nearest(entry_m)
            level = int(nearest + np.sign(over_m)) if exit_level is None else exit_level - steps
        exit_level = level + steps if exit_level in (None, level) else exit_level

        def renumbered(counted: int) -> int:
            return level if counted == mapped.level else exit_level

        drives = tuple(
            replace(
                each,
                level=renumbered(each.level),
                level_after=None if each.level_after is None else renumbered(each.level_after),
            )
            for each in mapped.drives
        )
        return replace(
            mapped,
            level=level,
            exit_level=None if mapped.exit_level is None else exit_level,
            level_after=drives[0].level_after if drives else None,
            drives=drives,
            odom_entry_m=entry_m,
            odom_heading_deg=turned(mapped.odom_heading_deg, mapped.odom_entry_m),
            odom_exit_m=exit_m,
            odom_exit_heading_deg=mapped.odom_exit_m
            and turned(mapped.odom_exit_heading_deg, mapped.odom_exit_m),
            odom_centre_line_m=tuple(map(moved, mapped.odom_centre_line_m)),
        )

    return list(map(placed, passage.ramps.ramps))


def joined(known: RampMap, new: list[MappedRamp]) -> RampMap:
    """A known ramp keeps its id, and its figures too unless it has now been driven for the first time."""
    ramps = list(known.ramps)
    for mapped in new:
        index = next((index for index, each in enumerate(ramps) if _share_an_end(each, mapped)), None)
        if index is None:
            ramps.append(_named(mapped, 1 + max((each.ramp.id or 0 for each in ramps), default=0)))
        elif mapped.drives and not ramps[index].drives:
            ramps[index] = _named(mapped, ramps[index].ramp.id)
    return RampMap(tuple(ramps))


def _named(mapped: MappedRamp, number: int | None) -> MappedRamp:
    return replace(mapped, ramp=replace(mapped.ramp, id=number))


def _share_an_end(one: MappedRamp, other: MappedRamp) -> bool:
    def ends(mapped: MappedRamp) -> list[tuple[Vector, bool]]:
        """Each with whether it is the foot."""
        is_up = mapped.ramp.direction == "up"
        return [
            (mapped.odom_entry_m, is_up),
            *([(mapped.odom_exit_m, not is_up)] if mapped.odom_exit_m else []),
        ]

    return any(
        is_foot == is_other_foot and np.linalg.norm(np.subtract(here_m, there_m) * _UPRIGHT) < _SAME_END_M
        for here_m, is_foot in ends(one)
        for there_m, is_other_foot in ends(other)
    )
