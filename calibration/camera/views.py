"""The edges of the scans around a picture, carried to the instant of its exposure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import Pose, Scan
from ...core.arrays import Floats
from ...core.trajectory import Trajectory
from .edges import Edges, find_edges

_PAIRING_S = 0.11  # where the motion is not known, a scan further from a picture shows another scene
_GATHER_S = 0.3  # to each side of a picture: short enough for the poses not to drift
_GATHER_POINTS = 50_000  # sparser scans are gathered until a picture has about so many
_RATE_OVER_S = 0.1


@dataclass(frozen=True, eq=False)
class View:
    edges: Edges  # in the LiDAR's frame at the exposure
    rates_mps: Floats  # (N, 3) how the edges move in that frame


class Viewer:
    """Finds each scan's edges once, within a cone about the direction `ahead` in the LiDAR's frame."""

    def __init__(
        self, scans: Sequence[Scan], world_from_lidar: Trajectory | None, ahead: Floats, half_angle_rad: float
    ) -> None:
        self._scans, self._trajectory, self._cone = scans, world_from_lidar, (ahead, half_angle_rad)
        self._times_s = np.array([stamped_midway(scan).time_s for scan in scans], float)
        self._edges: dict[int, Edges] = {}

    def has_scan_at(self, time_s: float) -> bool:
        reach_s = _PAIRING_S if self._trajectory is None else _GATHER_S
        return bool(np.any(np.abs(self._times_s - time_s) <= reach_s))

    def view(self, time_s: float) -> View:
        """At the instant of an exposure, on the LiDAR's clock."""
        apart_s = np.abs(self._times_s - time_s)
        if self._trajectory is None:
            edges = self._edges_of(int(apart_s.argmin()))
            return View(edges, np.zeros_like(edges.points))
        count = int(np.clip(_GATHER_POINTS / len(self._scans[0].points), 1, 4))
        nearest = np.argsort(apart_s)[: np.clip(np.sum(apart_s <= _GATHER_S), 1, count)]
        world = Edges.joined([self._edges_of(index) for index in nearest])
        before, now, after = (
            self._trajectory.at(time_s + step * _RATE_OVER_S).inverse() for step in (-1, 0, 1)
        )
        rates_mps = (after.apply(world.points) - before.apply(world.points)) / (2 * _RATE_OVER_S)
        return View(_turned(world, now, now.apply(world.points)), rates_mps)

    def _edges_of(self, index: int) -> Edges:
        """In the world's frame, if the motion is known."""
        if index not in self._edges:
            scan = self._scans[index]
            edges = find_edges(scan, *self._cone)
            if self._trajectory is not None:
                points = to_world(edges.points, edges.offsets_s, scan.time_s, self._trajectory)
                edges = _turned(edges, self._trajectory.at(scan.time_s), points)
            self._edges[index] = edges
        return self._edges[index]


def stamped_midway(scan: Scan) -> Scan:
    """The pose in the middle of a sweep does not depend on how well the sweep was de-skewed."""
    if scan.offsets_s is None:
        return scan
    middle_s = float(scan.offsets_s.min() + scan.offsets_s.max()) / 2
    return replace(scan, time_s=scan.time_s + middle_s, offsets_s=scan.offsets_s - middle_s)


def to_world(
    points: Floats, offsets_s: Floats | None, stamp_s: float, world_from_lidar: Trajectory
) -> Floats:
    """Each point by the pose at its own instant of the sweep."""
    if offsets_s is None or not len(points):
        return world_from_lidar.at(stamp_s).apply(points)
    first_s, last_s = float(offsets_s.min()), float(offsets_s.max()) + 1e-6
    start, end = (world_from_lidar.at(stamp_s + offset_s).apply(points) for offset_s in (first_s, last_s))
    return start + (end - start) * ((offsets_s - first_s) / (last_s - first_s))[:, None]


def _turned(edges: Edges, pose: Pose, points: Floats) -> Edges:
    return replace(edges, points=points, across=edges.across @ pose.rotation.T)
