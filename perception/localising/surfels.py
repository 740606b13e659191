"""Points with normals, and the pose that lays one set of them on another: point-to-plane ICP."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import small_gicp  # pyright: ignore[reportMissingImports]
from scipy import sparse
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats, Ints
from ...core.pose import Pose
from ..motion.twists import pose_of, twist_of

_gicp: Any = small_gicp  # it ships no type stubs
_NEIGHBOURS = 10
_WALL_NZ, _FLAT_NZ = 0.35, 0.9
_ALIKE, _SMOOTH = 0.8, 0.95  # the cosine between two normals of one surface: in two clouds, and in one
_GAP_M, _OFF_M = 0.4, 0.1  # a point is on a surface this near to one of its points, and to their plane
_CAR_M = 6.5  # none is longer
_STEPS = 3  # of Gauss-Newton for each search of the neighbours, which costs far more
_NOISE_M, _INDEPENDENT = 0.03, 100  # a match is as good as so many points: the others share their errors


@dataclass(frozen=True, eq=False)
class Alignment:
    pose: Pose
    information: Floats  # 6×6, of the pose as a twist; zero in a direction that no surface holds


@dataclass(frozen=True, eq=False)
class Surfels:
    """Each normal points to the side from which its surface was seen."""

    points: Floats
    normals: Floats

    @classmethod
    def of(cls, cloud: Floats) -> Surfels:
        """From the rows of a map's cloud. Walls are made upright, or their tops would pull a match down."""
        surfels = cls(cloud[:, :3].copy(), cloud[:, 3:6].copy())
        surfels.normals[surfels.is_wall, 2] = 0
        return surfels

    @classmethod
    def seen(cls, points: Floats, looks: Floats) -> Surfels:
        """`looks` go from the points to the LiDAR. A slab's two faces are fitted apart."""
        normals = np.zeros_like(points)
        for side in (looks[:, 2] > 0, looks[:, 2] <= 0):
            if side.sum() > _NEIGHBOURS:
                cloud = _gicp.PointCloud(points[side])
                _gicp.estimate_normals(cloud, _gicp.KdTree(cloud), _NEIGHBOURS)
                normals[side] = cloud.normals()[:, :3]
        return cls(points, normals * np.sign(dots(normals, looks))[:, None])

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: Bools | Ints) -> Surfels:
        return Surfels(self.points[chosen], self.normals[chosen])

    @property
    def is_wall(self) -> Bools:
        return (np.abs(self.normals[:, 2]) < _WALL_NZ) & self.normals.any(axis=1)

    @property
    def is_ground(self) -> Bools:
        return self.normals[:, 2] > _FLAT_NZ

    @property
    def is_ceiling(self) -> Bools:
        return self.normals[:, 2] < -_FLAT_NZ

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False, compact_nodes=False)

    def moved(self, pose: Pose) -> Surfels:
        return Surfels(pose.apply(self.points), self.normals @ pose.rotation.T)

    def holds(self, points: Floats) -> Bools:
        """Which of these points lie on one of the surfaces."""
        found, index = self._nearest(points, _GAP_M)
        found[found] = np.abs(dots(points[found] - self.points[index], self.normals[index])) < _OFF_M
        return found

    def is_near(self, points: Floats, within_m: float) -> Bools:
        return self._nearest(points, within_m)[0]

    def nearest(self, points: Floats, within_m: float) -> Surfels:
        """These points, each with the normal of the surface that is nearest to it, or with zeros."""
        (found, index), normals = self._nearest(points, within_m), np.zeros_like(points)
        normals[found] = self.normals[index]
        return Surfels(points, normals)

    def pieces(self, gap_m: float) -> Ints:
        """For each, the number of the smooth surface that it is of, which has no wider gap."""
        first, second = self.tree.query_pairs(gap_m, output_type="ndarray").T
        is_smooth = np.abs(dots(self.points[second] - self.points[first], self.normals[first])) < _OFF_M / 2
        is_smooth &= dots(self.normals[first], self.normals[second]) > _SMOOTH
        links = sparse.coo_array(
            (is_smooth[is_smooth], (first[is_smooth], second[is_smooth])), (len(self),) * 2
        )
        return sparse.csgraph.connected_components(links, directed=False)[1]

    def is_building(self, gap_m: float) -> Bools:
        """Which are of a surface that is longer than a car."""
        order = np.argsort(pieces := self.pieces(gap_m))
        points, firsts = self.points[order], np.unique(pieces[order], return_index=True)[1]
        sizes_m = np.maximum.reduceat(points, firsts) - np.minimum.reduceat(points, firsts)
        return sizes_m.max(axis=1)[pieces] > _CAR_M

    def align(self, source: Surfels, start: Pose, gates_m: Sequence[float]) -> Alignment:
        """The source's pose, from a start that is off by less than the first of the shrinking gates."""
        pose, information = start, np.zeros((6, 6))
        for gate_m in gates_m:
            placed = source.moved(pose)
            found, index = self._nearest(placed.points, gate_m + _GAP_M)
            alike = dots(placed.normals[found], self.normals[index])
            # A railing is one surface from both sides, but a floor is never the ceiling under it.
            is_pair = np.where(np.abs(placed.normals[found, 2]) < _WALL_NZ, np.abs(alike), alike) > _ALIKE
            points, targets = source.points[found][is_pair], self[index[is_pair]]
            for _ in range(_STEPS):
                off_m = dots(pose.apply(points) - targets.points, targets.normals)
                normals = targets.normals @ pose.rotation
                jacobian = np.hstack([normals, np.cross(points, normals)])
                weights = (1 + (2 * off_m / gate_m) ** 2) ** -2  # Geman and McClure's
                weighted = jacobian.T * weights * _INDEPENDENT / _NOISE_M**2 / max(len(source), _INDEPENDENT)
                information, held = weighted @ jacobian, np.eye(6) / gates_m[0] ** 2
                pull = weighted @ off_m + held @ twist_of(start.inverse() @ pose)
                pose = pose @ pose_of(-np.linalg.solve(information + held, pull))
        return Alignment(pose, information)

    def _nearest(self, points: Floats, within_m: float) -> tuple[Bools, Ints]:
        gaps_m, index = self.tree.query(points, distance_upper_bound=within_m)
        found = np.isfinite(gaps_m)
        return found, np.asarray(index)[found]


def spread(chosen: Bools, most: int) -> Ints:
    """The indices of no more than so many of the chosen, evenly among them."""
    index = np.flatnonzero(chosen)
    return index if len(index) <= most else index[np.linspace(0, len(index) - 1, most).astype(int)]


def cell_keys(points: Floats) -> Floats:
    """One number for each cube of unit size."""
    return np.floor(points) @ (1, 1 << 16, 1 << 32)


def dots(one: Floats, other: Floats) -> Floats:
    return np.einsum("ij,ij->i", one, other)
