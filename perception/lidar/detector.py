"""Ramps in one LiDAR scan."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.pose import Pose
from ...core.ramp import Ramp
from ...core.rig import Rig
from .apron import Apron
from .cells import Cells, moved, packed
from .descent import find_descents
from .floors import is_a_hall, slopes_by_floor
from .ground import Ground
from .levelling import level_on_floor
from .planes import LEVEL, Patch, find_floor, find_patches
from .sighting import Sighting
from .slopes import find_slopes
from .vertical import find_up

_WALLS_OVER_KERBS_M = 2.0  # a ceiling spans the walkways too


class LidarDetector:
    """Finds the ramps ahead and measures them. The same points give the same result, in any order."""

    def __init__(self, rig: Rig | None = None) -> None:
        self._rig = rig or Rig()
        self._mount = self._rig.lidar.vehicle_from_sensor
        self._placed = self._rig.lidar.xyz_m is not None
        self._levelled = False

    @property
    def vehicle_from_lidar(self) -> Pose:
        """The rig's mount. Where it gives none, the LiDAR is levelled on the floor, with the origin under it."""
        return self._mount

    def detect(self, points: ArrayLike, *, up: ArrayLike | None = None) -> list[Ramp]:
        """Ramps in an (N, 3+) array in the LiDAR's frame, nearest first.

        `up` is the vertical in the vehicle frame, from an IMU. Without it, the walls have to tell a ramp seen
        from a floor from a floor seen from a ramp.
        """
        points = np.asarray(points)
        if points.ndim != 2 or points.shape[1] < 3:
            raise InputError(
                "points", f"the array's shape is {points.shape}", "Give one row of x, y, z a point."
            )
        points = packed(points)
        cells, ground, under_car = self._survey(points)
        frame_from_vehicle = cells.frame_from_lidar @ self._mount.inverse()
        patches = find_patches(ground, under_car)
        vertical = under_car.normal
        if not is_a_hall(under_car):
            given = None if up is None else frame_from_vehicle.rotation @ np.divide(up, np.linalg.norm(up))
            found = find_up(points, cells.frame_from_lidar) if given is None else given
            vertical = vertical if found is None else found
        ramps = []
        for n, (floor, sloped) in enumerate(slopes_by_floor(under_car, patches, vertical)):
            floor_from_frame = floor.level_from_frame()
            ahead = cells.ahead(floor_from_frame)
            expected = LEVEL.moved(floor_from_frame) if floor is under_car else LEVEL
            apron = Apron(moved(ground.xyz_m, floor_from_frame.matrix), ground.elevation, expected.abc)
            found = find_slopes(ahead, apron, [patch.moved(floor_from_frame) for patch in sloped])
            found = [each for each in found if self._admits(each) and _is_no_mere_drop(each)]
            if n == 0:
                found = _merged(found, filter(self._admits, find_descents(points, ahead, apron)))
            vehicle_from_floor = (floor_from_frame @ frame_from_vehicle).inverse()
            ramps += [each.as_ramp(vehicle_from_floor, self._rig.bumper_m) for each in found]
        return sorted(ramps, key=lambda ramp: math.hypot(*ramp.entry_m[:2]))

    def _survey(self, points: Floats) -> tuple[Cells, Ground, Patch]:
        """The decimated scan and the plane under the car, in a frame where that plane is near z = 0."""
        if self._placed or self._levelled:
            cells, ground, floor = _look(points, self._mount)
            if floor is not None:
                return cells, ground, floor
        given = self._rig.lidar.vehicle_from_sensor
        finite = points[np.isfinite(points).all(axis=1)]
        level = level_on_floor(finite @ given.rotation.T)
        mount = self._mount if level is None else level @ Pose(given.rotation)
        if level is not None and not self._placed:
            self._mount, self._levelled = mount, True
        cells, ground, floor = _look(points, mount)
        return cells, ground, floor or LEVEL

    def _admits(self, sighting: Sighting) -> bool:
        """Within the rig's limits, as far as the scan can tell."""
        limits, slope = self._rig.ramp, sighting.slope
        angle_deg = math.degrees(math.atan(slope.gradient))
        slack_deg = min(2 * math.degrees(slope.gradient_sigma), 0.5)
        if not limits.angle_deg[0] - slack_deg <= angle_deg <= limits.angle_deg[1] + slack_deg:
            return False
        if sighting.rings is None:
            return limits.width_m[0] <= sighting.lane.width_m <= limits.width_m[1] + _WALLS_OVER_KERBS_M
        fits = limits.width_m[0] - 0.05 <= sighting.lane.width_m <= limits.width_m[1] + 0.1
        return fits and sighting.rings.rise_m.max() >= limits.min_rise_m


def _look(points: Floats, frame_from_lidar: Pose) -> tuple[Cells, Ground, Patch | None]:
    cells = Cells.of(points, frame_from_lidar)
    ground = Ground.of(cells)
    return cells, ground, find_floor(ground)


def _is_no_mere_drop(sighting: Sighting) -> bool:
    """A ring on a stair and one on the floor below also make a slope; a third ring on the way down does not."""
    if sighting.sign > 0 or sighting.rings is None:
        return True
    return np.count_nonzero(abs(sighting.slope.past_crest_m(sighting.rings)) < 1.0) >= 3


def _merged(slopes: list[Sighting], descents: Iterable[Sighting]) -> list[Sighting]:
    """A down-ramp found both by its surface and by its ceiling is kept once, with the better figures."""
    found = list(slopes)
    for descent in descents:
        twin = next(filter(descent.overlaps, found), None)
        if twin is None:
            found.append(descent)
        elif descent.rings is not None and descent.slope.gradient_sigma < twin.slope.gradient_sigma:
            found[found.index(twin)] = descent
    return found
