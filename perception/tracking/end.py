"""One end of a ramp, held in the odom frame: the entry of whoever comes from its floor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.ramp import Direction, Ramp, Source
from ..motion.odometry import OdometryPose
from .figures import Average, Figure, Position

SOURCES_BY_RANK: tuple[Source, ...] = ("map", "camera", "imu", "lidar")  # "imu" stands for any drive over it
LOCATED_M2 = 1.0  # up to this much drift, the car is known to be at a ramp or not

_ENTRY_SIGMA_M, _HEADING_SIGMA_DEG = 1.0, 5.0  # of a detection that gives none
_BEFORE_M = 6.0  # further before the entry of a helix, a place is rather most of a turn past it
_DRIFT_SHAPE = np.diag([1.0, 1.0, 0.01])  # a car strays less in height
_TURN_DEG2_PER_M2 = 5.0  # drift in heading that goes with drift in position
_CAMERA_MEMORY_M = 1.5  # of driving; a mask's error in range is a bias, which shrinks as the ramp nears


class Place(NamedTuple):
    """A floor, told by one of the car's stays. So it follows when the level belief changes its mind."""

    stay: int
    above: int = 0  # levels

    def level(self, levels: Sequence[int]) -> int:
        return levels[self.stay] + self.above


class End:
    def __init__(self, first: Ramp, pose: OdometryPose, floor: Place) -> None:
        self.direction: Direction = first.direction
        self.floor = floor
        self.seen = pose  # where the car was at the latest word of it
        self.met = pose  # where the car last saw it before it first drove on, or else entered it
        self.source: Source = "map"  # the best that has placed it; "map" also for one that is only inferred
        self.was_entered = False
        self.is_behind = False  # the car came off the ramp here, and has not turned towards it since
        self.position = Position(*entry_in_odom(first, pose))
        self.outline_m = np.empty((0, 3))
        self._headings: dict[Source, Average] = {}
        self._expected = _heading_in_odom(first, pose)

    @property
    def step(self) -> int:
        return 1 if self.direction == "up" else -1

    @property
    def entry_m(self) -> Floats:
        return self.position.point_m

    @property
    def measured_heading(self) -> Figure | None:
        """In degrees. The camera's is coarse, so it only fills a gap."""
        lidar, driven, camera = (self._headings.get(source) for source in ("lidar", "imu", "camera"))
        if lidar and driven:
            return lidar.figure.fused(driven.figure)
        return min(
            (each.figure for each in (lidar, driven, camera) if each),
            key=lambda each: each.sigma,
            default=None,
        )

    @property
    def heading(self) -> Figure | None:
        return self.measured_heading or self._expected

    @property
    def heading_rad(self) -> float:
        """To reason with, whether or not it is known."""
        return math.radians(heading.value) if (heading := self.heading) else self.seen.yaw_rad

    def heading_from(self, pose: OdometryPose) -> Figure | None:
        """Against the car's own."""
        if (heading := self.heading) is None:
            return None
        sigma_deg = math.sqrt(heading.sigma**2 + self.drift_m2(pose) * _TURN_DEG2_PER_M2)
        return Figure(math.remainder(heading.value - math.degrees(pose.yaw_rad), 360.0), sigma_deg)

    def drift_m2(self, pose: OdometryPose) -> float:
        return pose.drift_since_m2(self.seen)

    def covariance_from(self, pose: OdometryPose) -> Floats:
        return self.position.covariance + self.drift_m2(pose) * _DRIFT_SHAPE

    def add(self, ramp: Ramp, pose: OdometryPose, source: Source, *, is_exit: bool = False) -> None:
        """A stale place, a map's or a mask's gives way to a measured one. A mask adds only if sharper."""
        driven_m, better_by = abs(pose.path_m - self.seen.path_m), SOURCES_BY_RANK.index(source)
        better_by -= SOURCES_BY_RANK.index(self.source)
        is_stale = self.drift_m2(pose) > LOCATED_M2 and source in ("imu", "lidar")
        self._drift_to(pose)
        if not (is_exit or self.was_entered) and (source != "imu" or better_by >= 0):
            self.met = pose
        point_m, covariance = entry_in_odom(ramp, pose)
        if self.source == "camera":
            sharper = min(covariance, self.position.covariance, key=np.trace)
            self.position.loosen(sharper * driven_m / _CAMERA_MEMORY_M)
        if is_stale or self.source == "map" or (better_by > 0 and self.source == "camera"):
            self.position, self.source = Position(point_m, covariance), source
        elif better_by >= 0 or source == "imu" or covariance.trace() < self.position.covariance.trace():
            self.position.add(point_m, covariance)
            self.source = source if better_by > 0 else self.source
        if heading := _heading_in_odom(ramp, pose, self.heading):
            self._headings[source] = self._headings.get(source, Average()).plus(heading)
        if ramp.outline_m and (source == "lidar" or self.source != "lidar"):
            self.outline_m = pose.odom_from_vehicle.apply(ramp.outline_m)

    def offset_m(self, point_m: Floats, curvature_per_m: float = 0.0) -> tuple[float, float]:
        """How far a point of the odom frame is past the entry, and to the left of the centre line."""
        ahead_m, left_m = (level_axes(self.heading_rad) @ (point_m - self.entry_m)).tolist()
        if abs(curvature_per_m) < 1e-3:
            return ahead_m, left_m
        sin, cos = ahead_m * curvature_per_m, 1 - left_m * curvature_per_m
        along_m, lap_m = math.atan2(sin, cos) / curvature_per_m, math.tau / abs(curvature_per_m)
        return along_m + lap_m * (along_m < -_BEFORE_M), (1 - math.hypot(sin, cos)) / curvature_per_m

    def _drift_to(self, pose: OdometryPose) -> None:
        if pose.drift_m2 < self.seen.drift_m2 and pose.time_s < self.seen.time_s:
            return  # a late frame
        self.seen, drift_m2 = pose, self.drift_m2(pose) if pose.drift_m2 > self.seen.drift_m2 else 0.0
        self.position.loosen(drift_m2 * _DRIFT_SHAPE)
        self._headings = {
            k: each.loosened(drift_m2 * _TURN_DEG2_PER_M2) for k, each in self._headings.items()
        }


def entry_in_odom(ramp: Ramp, pose: OdometryPose) -> tuple[Floats, Floats]:
    """And its covariance."""
    odom_from_vehicle = pose.odom_from_vehicle
    spread = odom_from_vehicle.rotation * [each or _ENTRY_SIGMA_M for each in ramp.sigma.entry_m or (0, 0, 0)]
    return odom_from_vehicle.apply(ramp.entry_m), spread @ spread.T


def level_axes(heading_rad: float) -> Floats:
    cos, sin = math.cos(heading_rad), math.sin(heading_rad)
    return np.array([[cos, sin, 0.0], [-sin, cos, 0.0]])


def _heading_in_odom(ramp: Ramp, pose: OdometryPose, near: Figure | None = None) -> Figure | None:
    if ramp.heading_deg is None:
        return None
    value = ramp.heading_deg + math.degrees(pose.yaw_rad)
    value = near.value + math.remainder(value - near.value, 360.0) if near else value
    return Figure(value, ramp.sigma.heading_deg or _HEADING_SIGMA_DEG)
