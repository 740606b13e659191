"""A map as it grows, drive by drive. A later drive adds to it, and moves nothing that is there."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core import InputError, Pose
from ..core.arrays import Floats
from ..core.site_map import LARGEST_M, MappedDrive, SiteMap
from ..core.trajectory import Trajectory
from ..perception.localising.localiser import Localiser
from ..perception.localising.surfels import Surfels
from .floors import find_floors
from .graph import close_loops
from .grid import Grid, grid_of
from .passage import Passage
from .ramps import joined, placed_ramps
from .structure import LEAF_M, gather

_LEAST_FIXES = 15  # keyframes
_TRACK_EVERY_M = 0.1

_log = logging.getLogger(__name__)


class NotPlacedError(InputError):
    """A drive that shares too little with the map. One that is added later may join the two."""


@dataclass(frozen=True, eq=False)
class Survey:
    site: SiteMap = field(default_factory=SiteMap)
    trajectories: dict[str, Trajectory] = field(default_factory=dict)  # by the drives' names
    storey_m: float = 2.8

    @cached_property
    def grids(self) -> dict[int, Grid]:
        tracks_m = np.vstack([np.empty((0, 3)), *(each.xyz_m for each in self.trajectories.values())])
        tracks_m = tracks_m[np.unique(np.rint(tracks_m / _TRACK_EVERY_M), axis=0, return_index=True)[1]]
        return {level: grid_of(self.site, level, tracks_m, self.storey_m) for level in self.site.clouds}

    def with_drive(
        self, drive: MappedDrive, passage: Passage, level: int | None, done: Callable[[float], None]
    ) -> Survey:
        """`level` is where the drive began, if that is known."""
        journey = passage.journey
        if not passage.is_on_site.any():
            cause = "was driven on roads alone" if journey.keyframes else "holds no scan that shows enough"
            raise InputError(drive.name, cause, "Give a recording of a LiDAR on a drive through a car park.")
        survey, trajectory, start_s = self, None, -math.inf
        for end_s, leg in passage.legs():
            try:
                site, found = survey._with_leg(drive.name, leg, level, done)
            except NotPlacedError:
                if trajectory is None:
                    raise
                _log.warning(
                    "%s: after a gap in its data, the car's place in the map is a guess.", drive.name
                )
                site, trajectory = self._with_leg(drive.name, passage, level, done)
                survey = replace(survey, site=site)
                break
            trajectory, start_s = _spliced(trajectory or found, found, start_s, end_s), end_s
            survey = Survey(site, {**self.trajectories, drive.name: trajectory}, passage.rig.site.storey_m)
            level = level if self.site.clouds else level or 0  # a first drive has now numbered its floors
        assert trajectory
        ramps = joined(self.site.ramps, placed_ramps(passage, trajectory, survey.site.floors))
        poses = list(map(trajectory.at, passage.odometry.times_s))
        return replace(
            survey,
            site=replace(survey.site, ramps=ramps, drives=(*self.site.drives, drive)),
            trajectories={
                **self.trajectories,
                drive.name: Trajectory.from_poses(passage.stamps_s.tolist(), poses),
            },
        )

    def _with_leg(
        self, name: str, passage: Passage, level: int | None, done: Callable[[float], None]
    ) -> tuple[SiteMap, Trajectory]:
        """The floors and clouds, and the poses on the journey's clock."""
        site, journey = self.site, passage.journey
        localiser = Localiser(site, passage.rig) if site.clouds else None
        fixes = _fixes(localiser, passage, level) if localiser else {}
        if localiser and len(fixes) < _LEAST_FIXES:
            remedy = "If it is the same car park, give --level, or a drive that comes in by a mapped gate."
            raise NotPlacedError(name, "could not be placed in the map", remedy)
        trajectory = close_loops(passage, localiser and localiser.surfels, fixes, lambda x: done(x / 2))
        on_site = np.flatnonzero(passage.is_on_site).tolist()
        poses = {index: trajectory.at(journey.keyframes[index].time_s) for index in on_site}
        if (np.ptp([pose.translation for pose in poses.values()], axis=0) > np.divide(LARGEST_M, 2)).any():
            raise InputError(name, "covers more than one site", "Cut the recording to one car park.")
        floors = find_floors(passage, poses, site.floors, level or 0)
        seen = gather(journey, poses, floors, lambda share: done(0.5 + share / 2))
        clouds = {number: self._cloud(number, cloud) for number, cloud in seen.items()}
        if empty := [number for number, cloud in clouds.items() if not len(cloud)]:
            raise InputError(name, f"shows nothing of level {empty[0]}", "Check the LiDAR's scans.")
        return replace(site, floors=floors, clouds=clouds), trajectory

    def _cloud(self, level: int, seen: Floats) -> Floats:
        """What stands where the map has free space was not there before, like a car that is parked today."""
        known = self.site.clouds.get(level, seen[:0])
        if len(known) and len(seen):
            is_known = Surfels.of(known).is_near(seen[:, :3], LEAF_M)
            seen = seen[~is_known & ~self.grids[level].is_free_at(seen[:, :3])]
        return np.vstack([known, seen.astype(np.float32)])


def _spliced(before: Trajectory, leg: Trajectory, start_s: float, end_s: float) -> Trajectory:
    kept = (before, before.times_s < start_s), (leg, (leg.times_s >= start_s) & (leg.times_s < end_s))
    parts = ((each.times_s[rows], each.xyz_m[rows], each.xyzw[rows]) for each, rows in kept)
    return Trajectory(*map(np.concatenate, zip(*parts, strict=True)))


def _fixes(localiser: Localiser, passage: Passage, level: int | None) -> dict[int, Pose]:
    """The keyframes' poses in the map, wherever they are sure."""
    journey, fixes, on_site = passage.journey, {}, np.flatnonzero(passage.is_on_site).tolist()
    first, lidar_m = journey.keyframes[on_site[0]], journey.vehicle_from_lidar.translation
    if level is not None:
        localiser.expect({level + passage.level_at(first.time_s): 1.0}, first.world_from_vehicle)
    for index in on_site:
        keyframe = journey.keyframes[index]
        while localiser.wants_scan(keyframe.time_s, pose := keyframe.world_from_vehicle):
            localiser.add_scan(keyframe.time_s, pose, journey.points(keyframe), lidar_m)
        if fix := localiser.fix(pose):
            fixes[index] = fix.pose
    return fixes
