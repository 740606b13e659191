"""A scan's pose against the scans before it, by `small_gicp`'s voxelised GICP (Koide et al. 2021)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import small_gicp  # pyright: ignore[reportMissingImports]

from ...core.arrays import Floats
from ...core.pose import Pose
from ..lidar.kernels.bins import voxel_sums
from .twists import rotation_of, skew, turn_of

LEAST_POINTS = 50  # fewer fix no pose

_gicp: Any = small_gicp  # it ships no type stubs
_LEAF_M, _NEIGHBOURS = 0.5, 10  # so wide that a point's neighbours lie on more than one ring
_VOXEL_M, _COARSE_VOXEL_M = 1.0, 3.0  # a match converges from about one voxel away
_REMEMBERED_SCANS = 20  # a voxel is forgotten when so many have not touched it: other storeys drop out
_SETTLED_RAD, _SETTLED_M, _MOST_STEPS = 1e-3, 1e-2, 10
_HALF_FIT_ERROR = 1.0  # of a point, in GICP's units: a right match has 0.1 indoors and 0.4 among trees
_INDEPENDENT = 0.15  # neighbouring points share their errors, so they say only this much of what GICP claims
# Information for each point and each square metre that a motion moves it.
_RING_PULL = 0.6  # GICP claims this much along a point's own plane, where there really is none
_FIRM = 1.5  # this much takes something that stands across the way
_TRAVELLING = 0.5  # a motion carries the body along if it moves it by this share of what it moves the points


@dataclass(frozen=True, eq=False)
class Match:
    world_from_body: Pose
    information: Floats  # 6×6: a turn and then a shift, in the body's axes
    fit: float  # from 0 to 1
    fixes_travel: bool  # false in a bare corridor or on open ground, where every place looks the same
    needs_turn: bool = False  # it fixes the travel only once the turn is known, as in a bare helix
    firm: Floats = field(default_factory=lambda: np.eye(6))  # takes a motion to the part that the scan tells

    @property
    def tilt_sigma_rad(self) -> float:
        """Large in a narrow lane, where few beams meet the floor and the scan can roll between the walls."""
        return float(np.linalg.inv(self.information + np.eye(6)).diagonal()[:2].max() ** 0.5)

    def fused(self, prior: Pose, sigma_rad: float, sigma_m: float) -> Pose:
        """With a prediction, which holds whatever the scan does not."""
        step = prior.inverse() @ self.world_from_body
        held = np.diag(np.repeat([sigma_rad**-2, sigma_m**-2], 3))
        error = np.append(turn_of(step.rotation), step.translation)
        taken = np.linalg.solve(self.information + held, self.information @ error)
        return prior @ Pose(rotation_of(taken[:3]), taken[3:])


def thinned(points: Floats, leaf_m: float) -> Floats:
    """The mean of the points in each cube of this size."""
    sums = voxel_sums(np.array(points[:, :3], float, order="C"), leaf_m)
    return sums[:, :3] / sums[:, 3:]


class Cloud:
    """A thinned scan, with the plane about each point."""

    def __init__(self, points: Floats) -> None:
        self._points = thinned(points, _LEAF_M)
        self.native = _gicp.PointCloud(self._points)
        _gicp.estimate_covariances(self.native, _gicp.KdTree(self.native), _NEIGHBOURS)

    def __len__(self) -> int:
        return len(self._points)

    @cached_property
    def inertia(self) -> Floats:
        """6×6: the mean square of how far a small turn and shift move the points."""
        points = self._points
        spread, lever = points.T @ points / len(points), skew(points.mean(axis=0))
        return np.block([[spread.trace() * np.eye(3) - spread, lever], [lever.T, np.eye(3)]])


class LocalMap:
    def __init__(self, cloud: Cloud, world_from_body: Pose) -> None:
        self._voxels = _gicp.GaussianVoxelMap(_VOXEL_M)
        self._voxels.set_lru(_REMEMBERED_SCANS, _REMEMBERED_SCANS // 4)
        self.add(cloud, world_from_body)

    def add(self, cloud: Cloud, world_from_body: Pose) -> None:
        self._voxels.insert(cloud.native, world_from_body.matrix)
        self._latest, self.latest_pose = cloud, world_from_body

    def match(self, cloud: Cloud, start: Pose) -> Match:
        result = _align(self._voxels, cloud, start, _VOXEL_M)
        inliers = result.num_inliers
        if inliers < LEAST_POINTS or not np.isfinite(result.T_target_source).all():
            return Match(start, np.zeros((6, 6)), 0.0, False)
        fit = inliers / len(cloud) / (1 + (result.error / inliers / _HALF_FIT_ERROR) ** 2)
        # Turns and shifts are weighed together, as what leaves a helix unchanged is a screw motion.
        root = np.linalg.cholesky(cloud.inertia + 1e-9 * np.eye(6))
        firmness, motions = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, result.H / inliers).T))
        axes, motions = root @ motions, np.linalg.solve(root.T, motions)
        pulls = _RING_PULL * np.minimum(np.linalg.norm(motions[3:], axis=0) / _TRAVELLING, 1)
        information = _INDEPENDENT * inliers * (axes * np.maximum(firmness - pulls, 0)) @ axes.T
        fixes_travel = bool(np.linalg.eigvalsh(result.H[3:5, 3:5])[0] > _FIRM * inliers)
        loose = motions[:, firmness < _FIRM]
        needs_turn = fixes_travel and bool(np.linalg.norm(loose[3:5]) > _TRAVELLING)
        firm = np.eye(6) - loose @ axes[:, firmness < _FIRM].T
        return Match(
            Pose.from_matrix(result.T_target_source), information, fit, fixes_travel, needs_turn, firm
        )

    def search(self, cloud: Cloud, starts: Iterable[Pose]) -> list[Match]:
        """The matches from several poses, each of which may be metres off; the best first."""
        coarse = _gicp.GaussianVoxelMap(_COARSE_VOXEL_M)
        coarse.insert(self._latest.native, self.latest_pose.matrix)
        first, *others = starts
        drawn = _align(coarse, cloud, first, _COARSE_VOXEL_M).T_target_source
        starts = [first, *others, *([Pose.from_matrix(drawn)] if np.isfinite(drawn).all() else [])]
        return sorted((self.match(cloud, start) for start in starts), key=lambda match: -match.fit)


def _align(voxels: Any, cloud: Cloud, start: Pose, reach_m: float) -> Any:
    return _gicp.align(voxels, cloud.native, start.matrix, reach_m, 1, _MOST_STEPS, _SETTLED_RAD, _SETTLED_M)
