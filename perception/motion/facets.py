"""A map of small planes, and a scan's pose against it."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Bools, Floats, Ints, Vector
from ...core.pose import Pose
from .twists import rotation_of, turn_of

_THICKNESS_M = 0.04  # rings scatter 3 cm about a real floor
_SPREAD_M = 0.12  # across its second axis; less is one ring, about which a plane can turn freely
_LEAST_POINTS = 6  # twice what fixes a plane
_GATES_M = (0.1, 0.05, 0.04)  # the robust kernel's width in each step
_NOISE_M = 0.05  # of one residual, allowing for the errors that neighbours share
_PRIOR_SIGMA = np.array([0.1, 0.1, 0.1, 0.01, 0.01, 0.01])  # m and rad: holds what no plane does
_PAIRS = np.triu_indices(3)
_SQUARE = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


class Facets:
    """The count, sum and sum of products of the points in each cell of a grid."""

    def __init__(self, cell_m: Vector) -> None:
        self._cell_m = np.array(cell_m)
        self._keys: Ints = np.empty(0, np.int64)
        self._moments: Floats = np.empty((0, 10))

    def add(self, points: Floats, around_m: Floats, reach_m: float) -> None:
        """Take in points, and forget the cells that are out of reach."""
        centres_m = self._moments[:, 1:4] / self._moments[:, :1]
        near = (np.abs(centres_m - around_m) < reach_m).all(axis=1)
        self._keys, cell = np.unique(np.append(self._keys[near], self._key(points)), return_inverse=True)
        old, new, count = cell[: near.sum()], cell[near.sum() :], len(self._keys)
        terms = [None, *points.T, *(points[:, i] * points[:, j] for i, j in zip(*_PAIRS, strict=True))]
        moments = np.column_stack([np.bincount(new, term, count) for term in terms]).astype(float)
        moments[old] += self._moments[near]
        self._moments = moments

    def planes_at(self, points: Floats) -> tuple[Bools, Floats, Floats]:
        """Which points lie in a flat cell; and for those its centre and its normal."""
        if not len(self._keys):
            return np.zeros(len(points), bool), np.empty((0, 3)), np.empty((0, 3))
        keys = self._key(points)
        index = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        found = (self._keys[index] == keys) & (self._moments[index, 0] >= _LEAST_POINTS)
        cells, cell = np.unique(index[found], return_inverse=True)
        means = self._moments[cells, 1:] / self._moments[cells, :1]
        centres_m = means[:, :3]
        spread, axes = np.linalg.eigh(means[:, 3:][:, _SQUARE] - centres_m[:, :, None] * centres_m[:, None])
        flat = ((spread[:, 0] < _THICKNESS_M**2) & (spread[:, 1] > _SPREAD_M**2))[cell]
        found[found] = flat
        return found, centres_m[cell[flat]], axes[cell[flat], :, 0]

    def _key(self, points: Floats) -> Ints:
        x, y, z = np.rint(points / self._cell_m).astype(np.int64).T  # a floor at z = 0 is in mid-cell
        return (x << 42) + (y << 21) + z


def settle(points: Floats, maps: Sequence[Facets], start: Pose) -> Pose:
    """The pose near `start` that lays the points on the maps' planes."""
    placed = start.apply(points)
    matches = [each.planes_at(placed) for each in maps]
    matched = np.concatenate([points[found] for found, _, _ in matches])
    centres_m, normals = (np.concatenate([match[part] for match in matches]) for part in (1, 2))
    pose = start
    for gate_m in _GATES_M:  # Gauss-Newton, turning about the body's origin
        arms_m = matched @ pose.rotation.T
        off_m = np.einsum("ij,ij->i", arms_m + pose.translation - centres_m, normals)
        jacobian = np.hstack([normals, np.cross(arms_m, normals)])
        weighted = jacobian.T / (_NOISE_M * (1 + (off_m / gate_m) ** 2)) ** 2
        turned = turn_of(pose.rotation @ start.rotation.T)
        strayed = np.append(pose.translation - start.translation, turned)
        step = -np.linalg.solve(
            weighted @ jacobian + np.diag(_PRIOR_SIGMA**-2), weighted @ off_m + strayed / _PRIOR_SIGMA**2
        )
        pose = Pose(rotation_of(step[3:]) @ pose.rotation, pose.translation + step[:3])
    return pose
