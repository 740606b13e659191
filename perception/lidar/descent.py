"""Down-ramps whose surface is hidden: the floor ends, and the ceiling over the gap falls.

Upside down, a falling ceiling is an up-ramp, so it is found as one.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from .apron import Apron
from .cells import Cells
from .ground import Ground
from .lane import Lane
from .measuring import Sighting, rings_along
from .planes import LEVEL, ON_PLANE_M, Patch, find_patches
from .profile import RING_SCATTER_M, Rings, next_floor_m
from .slopes import find_slopes
from .tracing import trace

_BELOW_FLOOR_M = 0.25
_MIN_RETURNS = 5  # from below the floor; fewer may be reflections
_CEILING_M = (1.9, 6.0)
_PARALLEL_M = 0.3  # how closely a ramp follows its ceiling
_PARALLEL_GRADIENT = math.radians(0.15)
_KINK_SIGMA_M = 0.2  # the ceiling starts to fall about where the floor does
_CURVE_M = 1.0  # a rounded crest still looks like floor this far past the entry


def find_descents(points: Floats, cells: Cells, apron: Apron) -> list[Sighting]:
    """`cells` and `apron` are in the floor's frame; `points` is the scan itself."""
    if np.count_nonzero(cells.xyz_m[:, 2] < -_BELOW_FLOOR_M) < _MIN_RETURNS:
        return []
    announced = [_where_floor_ends(ceiling, cells) for ceiling in _falling_ceilings(points, cells)]
    return [_with_surface(each, cells, apron) or each for each in announced if each is not None]


def _falling_ceilings(points: Floats, cells: Cells) -> list[Sighting]:
    overhead_m = cells.xyz_m[cells.open, 2]
    overhead_m = overhead_m[
        (overhead_m > max(_CEILING_M[0], cells.sensor_m[2])) & (overhead_m < _CEILING_M[1])
    ]
    if len(overhead_m) < 10:
        return []
    commonest_m = 0.05 * (
        np.argmax(np.convolve(np.bincount((overhead_m / 0.05).astype(int)), [1, 2, 1])) - 0.5
    )
    height_m = float(np.median(overhead_m[abs(overhead_m - commonest_m) < 2 * ON_PLANE_M]))
    upturned = Cells.of(points, Pose.from_xyz_rpy((0, 0, height_m), (180, 0, 0)) @ cells.frame_from_lidar)
    ground = Ground.of(upturned)
    patches = find_patches(ground, LEVEL)
    rising = [each for each in patches if each.abc[0] > 0]
    return [
        _upright(each)
        for each in find_slopes(upturned, Apron.of(upturned, ground.xyz_m), rising)
        if each.sign > 0
    ]


def _upright(ceiling: Sighting) -> Sighting:
    lane = ceiling.lane
    lane = Lane(lane.x_m, -lane.y_m, -lane.heading_rad, -lane.curvature_per_m, lane.width_m)
    return Sighting(replace(ceiling.edges, lane=lane), ceiling.slope, -1.0, Rings(*np.empty((3, 0))))


def _where_floor_ends(ceiling: Sighting, cells: Cells) -> Sighting | None:
    """The entry lies between the last ring on the floor and the first beam that went through it."""
    xyz_m, slope, half_m = cells.xyz_m, ceiling.slope, ceiling.lane.width_m / 2 - 0.5
    below_m = xyz_m[xyz_m[:, 2] < -_BELOW_FLOOR_M]
    share = cells.sensor_m[2] / (cells.sensor_m[2] - below_m[:, 2:])
    s_m, t_m = ceiling.lane.coordinates(cells.sensor_m + share * (below_m - cells.sensor_m))
    through_m = np.sort(s_m[(abs(t_m) < half_m) & (s_m > slope.entry_m - 4)])
    if len(through_m) < _MIN_RETURNS:
        return None
    s_m, t_m = ceiling.lane.coordinates(xyz_m[cells.open & (abs(xyz_m[:, 2]) < ON_PLANE_M)])
    floor_m = np.sort(s_m[(abs(t_m) < half_m) & (s_m < slope.entry_m + 8)])
    earliest_m = floor_m[-_MIN_RETURNS] - _CURVE_M if len(floor_m) >= _MIN_RETURNS else -math.inf
    latest_m = through_m[_MIN_RETURNS // 2] + _CURVE_M / 2
    if earliest_m > latest_m:
        return None
    entry_m = float(np.clip(slope.entry_m, earliest_m, latest_m))
    sigma_m = math.hypot(slope.entry_sigma_m, _KINK_SIGMA_M, entry_m - slope.entry_m)
    return replace(ceiling, slope=replace(slope, entry_m=entry_m, entry_sigma_m=sigma_m))


def _with_surface(announced: Sighting, cells: Cells, apron: Apron) -> Sighting | None:
    """One ring on a surface that runs parallel to the ceiling, and on to something deeper, measures the ramp."""
    lane, slope, z_m = announced.lane, announced.slope, cells.xyz_m[:, 2]
    s_m, t_m = lane.coordinates(cells.xyz_m)
    in_lane = (abs(t_m) < lane.width_m / 2) & (z_m < -_BELOW_FLOOR_M / 2)
    off_m = z_m + slope.gradient * (s_m - slope.entry_m)
    parallel = in_lane & cells.open & (abs(off_m) < _PARALLEL_M)
    if np.count_nonzero(in_lane) < _MIN_RETURNS:
        return None
    parallel &= z_m > np.sort(z_m[in_lane])[_MIN_RETURNS - 1] + 2.5 * ON_PLANE_M  # not the floor below
    if np.count_nonzero(parallel) < 2 * _MIN_RETURNS:
        return None
    parallel &= abs(off_m - np.median(off_m[parallel])) < ON_PLANE_M
    if np.count_nonzero(parallel) < 2 * _MIN_RETURNS:
        return None
    sample_m = cells.xyz_m[parallel]
    heading = lane.starting_at(float(s_m[parallel].mean())).heading_rad
    ab = -slope.gradient * np.array([math.cos(heading), math.sin(heading)])
    traced = trace(cells, Patch(np.r_[ab, np.mean(sample_m[:, 2] - sample_m[:, :2] @ ab)], sample_m), lane)
    if traced is None:
        return None
    rings, floor_error = rings_along(traced, apron)
    entries_m = rings.s_m - rings.rise_m / slope.gradient
    if not len(rings):
        return None
    on_slope = abs(entries_m - entries_m[0]) < ON_PLANE_M / slope.gradient
    sigma = math.hypot(slope.gradient_sigma, _PARALLEL_GRADIENT)
    run_m = rings.rise_m[on_slope].mean() / slope.gradient
    entry_sigma_m = math.hypot(RING_SCATTER_M / math.sqrt(on_slope.sum()), sigma * run_m) / slope.gradient
    slope = replace(
        slope, entry_m=float(entries_m[on_slope].mean()), entry_sigma_m=entry_sigma_m, gradient_sigma=sigma
    )
    return Sighting(
        replace(traced.edges, covariance=announced.edges.covariance),
        slope.against(floor_error),
        -1.0,
        rings,
        next_floor_m(rings, slope),
    )
