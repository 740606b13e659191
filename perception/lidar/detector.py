"""Ramps in one LiDAR scan."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats, Vector
from ...core.errors import InputError
from ...core.pose import Pose, as_vector
from ...core.ramp import Ramp
from ...core.rig import Mount, Rig
from .descents.descent import find_descents
from .ground.cells import Cells, packed
from .ground.mounting import DecimatedScan, Mounting
from .ground.vertical import find_up
from .planes.floors import is_a_hall, slopes_by_floor
from .planes.patch import LEVEL, Patch
from .planes.ransac import find_patches
from .slopes.apron import Apron
from .slopes.detection import Detection
from .slopes.search import find_slopes

_LEVEL_DEG, _STEEPEST_FLOOR_DEG = 2.0, 4.5  # between these, only a plane as wide as a hall is a floor
_STEEPEST_DEG, _NARROWEST_M = 20.0, 1.0  # beyond these lie stairs and gutters
_TWO_RING_SIGMA_M = 0.6  # of an entry whose second ring may lie on the floor below
_BONNET_M = 1.8  # from the LiDAR: a down-ramp this near shows its surface
_CREST_M = 3.0  # from further down a ramp, the floor above it does not show
_UNSEEN_EDGE_M = 0.2  # a lane with a hidden edge is wider than it looks
_WALLS_OVER_KERBS_M = 2.0  # a ceiling spans the walkways too

_log = logging.getLogger(__name__)


class LidarDetector:
    """Measures the ramps all round the car. The same points give the same result, in any order."""

    def __init__(self, rig: Rig | None = None) -> None:
        self._rig = rig or Rig()
        (gentlest_deg, steepest_deg), narrowest_m = self._rig.ramp.angle_deg, self._rig.ramp.width_m[0]
        if gentlest_deg < _LEVEL_DEG or steepest_deg > _STEEPEST_DEG or narrowest_m < _NARROWEST_M:
            _log.warning(
                "The LiDAR finds ramps of 2° to 20° and from 1 m wide, whatever the rig's `ramp` asks."
            )
        self._mounting, self._bumper_m = Mounting(self._rig.lidar), self._rig.bumper_m

    @property
    def vehicle_from_lidar(self) -> Pose:
        """The rig's mount; with none, the LiDAR levelled on the floor, and the origin under it."""
        return self._mounting.vehicle_from_lidar

    def place(self, vehicle_from_lidar: Pose) -> None:
        """Use this mount from now on."""
        if vehicle_from_lidar is not self.vehicle_from_lidar:
            self._mounting = Mounting(
                Mount(xyz_m=vehicle_from_lidar.xyz_m, rpy_deg=vehicle_from_lidar.rpy_deg)
            )
            self._mounting.vehicle_from_lidar = vehicle_from_lidar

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
        scan = self._mounting.decimate(packed(points))
        level_from_scan = scan.under_car.level_from_frame()
        cells, ground = scan.cells.moved(level_from_scan), scan.ground.moved(level_from_scan)
        is_hall = is_a_hall(scan.under_car)
        vertical = LEVEL.normal if is_hall and up is None else _vertical(scan, cells, up)
        on_floor = vertical is None or (is_hall and LEVEL.tilt_deg(vertical) < _STEEPEST_FLOOR_DEG)
        floors = slopes_by_floor(
            find_patches(ground), LEVEL.normal if on_floor or not vertical else vertical, cells.sensor_m
        )
        ramps = []
        for n, (floor, sloped) in enumerate(floors):
            if floor is LEVEL:  # the rig expects it at z = 0 of the scan's frame
                a, b, c = scan.under_car.abc
                apron = Apron(ground.xyz_m, ground.elevation, (-a, -b, -c))
                sloped = [patch for patch in sloped if patch.tilt_deg(vertical or LEVEL.normal) > _LEVEL_DEG]
                ramps += self._ramps_off(scan, cells, apron, sloped, is_nearest=True)
            else:
                pose = floor.level_from_frame()
                apron = Apron(ground.moved(pose).xyz_m, ground.elevation, LEVEL.abc)
                sloped = [patch.moved(pose) for patch in sloped]
                ramps += self._ramps_off(scan, cells.moved(pose), apron, sloped, is_nearest=n == 0)
        lidar_m = scan.vehicle_from_spin.translation
        ramps = [ramp for ramp in ramps if not _is_underfoot(ramp, lidar_m, knows_up=vertical is not None)]
        return sorted(ramps, key=lambda ramp: math.hypot(*ramp.entry_m[:2]))

    def _ramps_off(
        self, scan: DecimatedScan, cells: Cells, apron: Apron, patches: list[Patch], *, is_nearest: bool
    ) -> list[Ramp]:
        """The ramps that leave the floor at z = 0 of these cells."""
        found = [_unless_a_drop(each) for each in find_slopes(cells, apron, patches) if self._admits(each)]
        if is_nearest:
            found = _merged(found, find_descents(scan.points, cells, apron, self._admits))
        else:  # a far floor is too poorly known for two rings to slope off it
            found = [each for each in found if each.slope.rings > 2]
        if not found:
            return []
        vehicle_from_floor = scan.vehicle_from_spin @ cells.frame_from_lidar.inverse()
        return [
            each.as_ramp(vehicle_from_floor, self._bumper_m).from_bumper(self._bumper_m) for each in found
        ]

    def _admits(self, detection: Detection) -> bool:
        """Within the rig's limits, as far as the scan can tell."""
        limits, slope = self._rig.ramp, detection.slope
        angle_deg = math.degrees(math.atan(slope.gradient))
        slack_deg = min(2 * math.degrees(slope.gradient_sigma), 0.5)
        if not limits.angle_deg[0] - slack_deg <= angle_deg <= limits.angle_deg[1] + slack_deg:
            return False
        if detection.rings is None:
            return limits.width_m[0] <= detection.lane.width_m <= limits.width_m[1] + _WALLS_OVER_KERBS_M
        least_m = limits.width_m[0] - (0.05 if detection.has_width else _UNSEEN_EDGE_M)
        fits = least_m <= detection.lane.width_m <= limits.width_m[1] + 0.1
        return fits and detection.rings.rise_m.max() >= limits.min_rise_m


def _vertical(scan: DecimatedScan, cells: Cells, up: ArrayLike | None) -> Vector | None:
    """In the cells' frame: the IMU's, or else the walls'."""
    if up is None:
        return find_up(scan.points, cells.frame_from_lidar)
    turned = cells.frame_from_lidar.rotation @ scan.vehicle_from_spin.rotation.T @ np.asarray(up, dtype=float)
    return as_vector(turned / np.linalg.norm(turned))


def _is_underfoot(ramp: Ramp, lidar_m: Floats, *, knows_up: bool) -> bool:
    """A fall that may be the crest of the car's own slope, or that is too near to have a hidden surface."""
    range_m, is_hidden = math.dist(ramp.entry_m[:2], lidar_m[:2]), ramp.angle_deg is None
    may_be_crest = range_m < _CREST_M or (is_hidden and ramp.entry_m[0] < 0)  # behind, on the way down
    is_doubtful = (may_be_crest and not knows_up) or (range_m < _BONNET_M and is_hidden)
    return ramp.direction == "down" and is_doubtful


def _unless_a_drop(detection: Detection) -> Detection:
    """The second of two falling rings may lie on the floor below, so they announce a ramp and no more."""
    slope, rings = detection.slope, detection.rings
    if detection.sign > 0 or rings is None or np.count_nonzero(abs(slope.past_crest_m(rings)) < 1.0) >= 3:
        return detection
    slope = replace(slope, entry_sigma_m=math.hypot(slope.entry_sigma_m, _TWO_RING_SIGMA_M))
    return replace(detection, slope=slope, rings=None, rise_m=None)


def _merged(slopes: list[Detection], descents: list[Detection]) -> list[Detection]:
    """A down-ramp found both by its surface and by its ceiling is kept once, with the better figures."""
    found = list(slopes)
    for descent in descents:
        twin = next(filter(descent.overlaps, found), None)
        if twin is None:
            found.append(descent)
        elif twin.rings is None or (
            descent.rings and descent.slope.gradient_sigma < twin.slope.gradient_sigma
        ):
            found[found.index(twin)] = descent
    return found
