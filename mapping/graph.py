"""A drive's poses with its loops closed: submaps are matched where they overlap, and GTSAM solves the graph.

A match starts from the graph's own estimate and may change the height by only a fraction of a storey.
So a floor is never taken for its twin above, however alike they look. Such twins do tell that their
walls are parallel, which holds the heading where no loop closes, as up a helix.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from ..core import Pose
from ..core.arrays import Floats
from ..core.errors import require
from ..core.trajectory import Trajectory
from ..perception.hindsight.journey import Journey
from ..perception.localising.surfels import Alignment, Surfels, spread
from ..perception.motion.matching import thinned
from .passage import Passage

_SUBMAP_M, _REACH_M, _LEAF_M = 6.0, 22.0, 0.3
_MATCHED = 700  # points on walls, and as many on floors and ceilings
_NEAR_M, _UPRIGHT = 14.0, (1, 1, 5)  # submaps overlap within this, where a height counts five times
_RECENT, _EARLIER = 2, 2  # the partners of each submap: just before it, and from an earlier pass
_GATES_M, _FAR_GATES_M = (0.5, 0.15, 0.08), (2.0, 1.0)
_OVERLAP = 0.35  # of its walls must lie on the other's; and of its ground, for a match to tell the height
_DRIFT_SHARE, _STOREY_SHARE = 0.01, 0.25  # the most that a match may correct: of the loop, and in height
# As twists: along x, y and z in metres, and about them in radians.
_DRIFT_SIGMA = np.array([0.01, 0.01, 0.02, *np.radians([0.04, 0.04, 0.02])])  # of odometry, per √m
_TURN_SHARE = 0.005  # and of each turn, by the gyro's scale
_BLIND_SHARE = 0.05  # of the way through a gap in the scans: its sigma
_MATCH_SIGMA = np.repeat([0.01, math.radians(0.04)], 3)  # at best
_TILT_SIGMA_RAD = math.radians(0.3)  # neighbours share their error, so each may say only this much
_PARALLEL_RAD, _LEVEL_RAD = math.radians(0.15), math.radians(2.0)  # two storeys' walls; and a floor
_HUBER_SIGMAS, _LOOSE = 3.0, 1e3  # the second is the variance of what a match does not tell


def close_loops(
    passage: Passage, known: Surfels | None, fixes: Mapping[int, Pose], done: Callable[[float], None]
) -> Trajectory:
    """`fixes` are keyframes' poses in the `known` map, by index. With none, the start is the origin."""
    journey, storey_m, gtsam = passage.journey, passage.rig.site.storey_m, require("gtsam", "map")
    ways_m = _ways_m(journey)
    members = np.split(np.arange(len(ways_m)), np.flatnonzero(np.diff(ways_m // _SUBMAP_M)) + 1)
    middles = [int(each[len(each) // 2]) for each in members]
    odometry, paths_m = [journey.keyframes[each].world_from_vehicle for each in middles], ways_m[middles]
    on_site = np.flatnonzero(passage.is_on_site[middles])
    fixed, fixed_m = next(iter(fixes), None), ways_m[list(fixes)]
    map_from_world = (
        Pose() if fixed is None else fixes[fixed] @ journey.keyframes[fixed].world_from_vehicle.inverse()
    )

    @lru_cache(maxsize=4 * (_RECENT + _EARLIER))
    def submap(node: int) -> Surfels:
        return _submap(journey, members[node].tolist(), odometry[node])

    graph = _Graph(gtsam, [map_from_world @ each for each in odometry], paths_m)
    for node in on_site.tolist():
        source = _sample(submap(node))
        for other in _partners(graph.poses, paths_m, on_site[on_site < node], node):
            start, loop_m = graph.poses[other].inverse() @ graph.poses[node], paths_m[node] - paths_m[other]
            if match := _match(submap(other), source, start, loop_m, storey_m):
                graph.join(other, node, match, has_height=_shares_ground(submap(other), source, match))
                if loop_m > 2 * _NEAR_M:
                    graph.solve()
        if (twin := _twin(graph.poses, on_site[on_site < node], node, storey_m)) is not None:
            there, here = graph.poses[twin], graph.poses[node]
            start = there.inverse() @ Pose(here.rotation, np.append(here.xyz_m[:2], there.xyz_m[2]))
            if match := _match(submap(twin), source, start, paths_m[node] - paths_m[twin], storey_m):
                graph.make_parallel(twin, node, match)
                graph.solve()
        start = fixes.get(middles[node], graph.poses[node])
        unfixed_m = np.abs(fixed_m - paths_m[node]).min(initial=np.inf)
        match = _match(known, source, start, unfixed_m, storey_m) if known else None
        if known and match and _shares_ground(known, source, match):
            graph.pin(node, match)
            graph.solve()
        done(node / len(middles))
    graph.solve()
    along_m = np.interp(journey.trajectory.times_s, [each.time_s for each in journey.keyframes], ways_m)
    nodes = np.interp(along_m, paths_m, np.arange(len(middles)))
    corrections = [pose @ each.inverse() for pose, each in zip(graph.poses, odometry, strict=True)]
    trajectory = _corrected(journey.trajectory, nodes, corrections)
    if known is None:
        start = trajectory.at(trajectory.times_s[0])
        origin = Pose.from_xyz_rpy(start.xyz_m, (0, 0, start.rpy_deg[2])).inverse()
        trajectory = _corrected(trajectory, 0 * nodes, [origin])
    return trajectory


def _ways_m(journey: Journey) -> Floats:
    """To each keyframe. A gap in the scans counts as the way over which odometry would drift as much."""
    steps_m = np.diff([each.path_m for each in journey.keyframes], prepend=journey.keyframes[0].path_m)
    blind_m = (steps_m - _SUBMAP_M / 2).clip(0, _SUBMAP_M)
    return np.cumsum(steps_m + (_BLIND_SHARE * blind_m / _DRIFT_SIGMA[0]) ** 2)


def _submap(journey: Journey, members: list[int], world_from_node: Pose) -> Surfels:
    clouds = []
    for keyframe in (journey.keyframes[each] for each in members):
        points = journey.points(keyframe)
        near = points[np.einsum("ij,ij->i", points, points) < _REACH_M**2]
        clouds.append((world_from_node.inverse() @ keyframe.world_from_vehicle).apply(near))
    points = thinned(np.vstack(clouds), _LEAF_M)
    return Surfels.seen(points, journey.vehicle_from_lidar.translation - points)


def _sample(submap: Surfels) -> Surfels:
    is_flat = submap.is_ground | submap.is_ceiling
    return submap[np.append(spread(submap.is_wall, _MATCHED), spread(is_flat, _MATCHED))]


def _partners(poses: list[Pose], paths_m: Floats, others: np.ndarray, node: int) -> list[int]:
    places_m = np.reshape([poses[each].translation for each in others], (-1, 3))
    gaps_m = np.linalg.norm((places_m - poses[node].translation) * _UPRIGHT, axis=1)
    near = others[np.argsort(gaps_m)[: np.count_nonzero(gaps_m < _NEAR_M)]]
    is_recent = paths_m[node] - paths_m[near] <= 2 * _NEAR_M
    return [*near[is_recent][:_RECENT].tolist(), *near[~is_recent][:_EARLIER].tolist()]


def _twin(poses: list[Pose], others: np.ndarray, node: int, storey_m: float) -> int | None:
    """The nearest submap on a floor under this one's, or over it."""
    level = {each for each, pose in enumerate(poses) if pose.rotation[2, 2] > math.cos(_LEVEL_RAD)}
    if node not in level:
        return None
    apart_m = {each: np.abs(poses[each].translation - poses[node].translation) for each in others.tolist()}
    twins = [each for each, (x, y, z) in apart_m.items() if z > storey_m / 2 and math.hypot(x, y) < _NEAR_M]
    return min(level.intersection(twins), key=lambda each: math.hypot(*apart_m[each]), default=None)


def _shares_ground(target: Surfels, source: Surfels, match: Alignment) -> bool:
    """Walls go on through the storeys, so they also fit from another floor."""
    ground_m = match.pose.apply(source.points[source.is_ground])
    return bool(target.nearest(ground_m, _LEAF_M).is_ground.sum() > _OVERLAP * len(ground_m))


def _match(target: Surfels, source: Surfels, start: Pose, loop_m: float, storey_m: float) -> Alignment | None:
    if not (len(target) and source.is_wall.any()):
        return None
    drift_m = _GATES_M[0] + _DRIFT_SHARE * loop_m
    match = target.align(source, start, [*(each for each in _FAR_GATES_M if each < drift_m), *_GATES_M])
    *plan_m, z_m = (start.inverse() @ match.pose).xyz_m
    is_near = math.hypot(*plan_m) < drift_m and abs(z_m) < min(drift_m, _STOREY_SHARE * storey_m)
    overlap = target.holds(match.pose.apply(source.points[source.is_wall])).mean()
    return match if is_near and overlap > _OVERLAP else None


def _corrected(trajectory: Trajectory, place: Floats, corrections: list[Pose]) -> Trajectory:
    """Each pose gets a blend of two corrections, by its `place` between their indices."""
    matrices = np.array([each.matrix for each in corrections])
    before, after, share = np.floor(place).astype(int), np.ceil(place).astype(int), place[:, None] % 1
    first, second = (Rotation.from_matrix(matrices[each, :3, :3]) for each in (before, after))
    first_m = first.apply(trajectory.xyz_m) + matrices[before, :3, 3]
    second_m = second.apply(trajectory.xyz_m) + matrices[after, :3, 3]
    turn = first * Rotation.from_rotvec(share * (first.inv() * second).as_rotvec())
    xyzw = (turn * Rotation.from_quat(trajectory.xyzw)).as_quat()
    return Trajectory(trajectory.times_s, first_m + share * (second_m - first_m), xyzw)


class _Graph:
    """Odometry chains the nodes, and gravity levels them."""

    def __init__(self, gtsam: Any, odometry: list[Pose], paths_m: Floats) -> None:
        self._gtsam, self._factors, self.poses = gtsam, gtsam.NonlinearFactorGraph(), odometry
        for node, pose in enumerate(odometry):
            up, information = pose.rotation[2], np.eye(6) * (1e-12 if node else 1e-4)
            information[3:, 3:] += (np.eye(3) - np.outer(up, up)) / _TILT_SIGMA_RAD**2
            self._add(gtsam.PriorFactorPose3, (node,), pose, information)
            if node:
                variances = _DRIFT_SIGMA**2 * (paths_m[node] - paths_m[node - 1])
                step = odometry[node - 1].inverse() @ pose
                variances[-1] += (_TURN_SHARE * math.radians(step.rpy_deg[2])) ** 2
                self._add(gtsam.BetweenFactorPose3, (node - 1, node), step, np.diag(1 / variances))

    def join(self, first: int, second: int, match: Alignment, *, has_height: bool) -> None:
        up = self.poses[second].rotation[2]
        height_and_tilt = np.array(block_diag(np.outer(up, up), np.eye(3) - np.outer(up, up)))
        loose = 0.0 if has_height else _LOOSE * height_and_tilt
        self._add_match(self._gtsam.BetweenFactorPose3, (first, second), match, loose)

    def make_parallel(self, first: int, second: int, match: Alignment) -> None:
        """Only the heading counts: walls may be thinner or set back on another storey."""
        apart = self.poses[first].inverse() @ self.poses[second]
        turned = replace(match, pose=Pose(match.pose.rotation, apart.translation))
        loose = np.diag([*[_LOOSE] * 5, _PARALLEL_RAD**2])
        self._add_match(self._gtsam.BetweenFactorPose3, (first, second), turned, loose)

    def pin(self, node: int, match: Alignment) -> None:
        self._add_match(self._gtsam.PriorFactorPose3, (node,), match)

    def solve(self) -> None:
        gtsam, start = self._gtsam, self._gtsam.Values()
        for node, pose in enumerate(self.poses):
            start.insert(node, gtsam.Pose3(pose.matrix))
        solved = gtsam.LevenbergMarquardtOptimizer(self._factors, start).optimize()
        self.poses = [Pose.from_matrix(solved.atPose3(node).matrix()) for node in range(len(self.poses))]

    def _add_match(
        self, factor: Any, nodes: tuple[int, ...], match: Alignment, loose: Floats | float = 0.0
    ) -> None:
        covariance = np.linalg.inv(match.information + 1e-3 * np.eye(6)) + np.diag(_MATCH_SIGMA**2) + loose
        self._add(factor, nodes, match.pose, np.linalg.inv(covariance), is_robust=True)

    def _add(
        self, factor: Any, nodes: tuple[int, ...], pose: Pose, information: Floats, *, is_robust: bool = False
    ) -> None:
        models = self._gtsam.noiseModel
        noise = models.Gaussian.Information(np.roll(information, 3, axis=(0, 1)))  # GTSAM has the turn first
        if is_robust:
            noise = models.Robust.Create(models.mEstimator.Huber.Create(_HUBER_SIGMAS), noise)
        self._factors.add(factor(*nodes, self._gtsam.Pose3(pose.matrix), noise))
