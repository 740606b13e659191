"""Down-ramps whose surface is hidden: the floor ends, and the ceiling over the gap falls."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....core.pose import as_vector
from ...scales import ON_PLANE_M
from ..ground.cells import Cells
from ..lanes.tracing import trace
from ..planes.patch import Patch
from ..slopes.apron import Apron
from ..slopes.detection import Detection
from ..slopes.measuring import rings_along
from ..slopes.profile import RING_SCATTER_M, next_floor_m
from .ceiling import falling_ceilings

_BELOW_FLOOR_M = 0.2  # deeper than a gutter
_MIN_CELLS = 5  # fewer may be reflections
_WALL_MARGIN_M = 0.6  # kept clear of the walls
_PARALLEL_GRADIENT = math.radians(0.2)  # how closely a ramp follows its ceiling
_KINK_SIGMA_M, _KINK_M = (
    0.2,
    2.0,
)  # the ceiling starts to fall about where the floor does; at most this far off
_CURVE_M = 1.0  # a rounded crest still looks like floor this far past the entry
_MIN_RINGS, _MIN_FALL_M, _MIN_RINGS_M = 3, 0.5, 8.0  # on a ceiling; beams, pipes and a lintel make less
_MAX_SIGMA_M = 1.5  # a vaguer entry is of no use to a planner


def find_descents(
    points: Floats, cells: Cells, apron: Apron, admits: Callable[[Detection], bool]
) -> list[Detection]:
    """`cells` and `apron` are in the floor's frame; `points` is the scan itself."""
    is_below = cells.xyz_m[:, 2] < -_BELOW_FLOOR_M
    if np.count_nonzero(is_below) < _MIN_CELLS:
        return []
    is_ahead = cells.xyz_m[:, 0] > cells.sensor_m[0]
    below_m, cells = cells.xyz_m[is_below & is_ahead], cells.take(np.flatnonzero(is_ahead))
    if len(below_m) < _MIN_CELLS:
        return []
    share = cells.sensor_m[2] / (cells.sensor_m[2] - below_m[:, 2:])
    gaps_m = cells.sensor_m + share * (below_m - cells.sensor_m)  # where those beams passed the floor's level
    found = []
    for ceiling in falling_ceilings(points, cells.frame_from_lidar):
        if announced := _where_floor_ends(ceiling, cells, gaps_m):
            best_first = filter(
                None, (_with_surface(announced, cells, apron), announced if _is_plain(ceiling) else None)
            )
            found += [
                each for each in best_first if each.slope.entry_sigma_m < _MAX_SIGMA_M and admits(each)
            ][:1]
    return found


def _is_plain(ceiling: Detection) -> bool:
    """Enough of it shows to announce a ramp by nothing else."""
    if (rings := ceiling.rings) is None or ceiling.slope.rings < _MIN_RINGS:
        return False
    return bool(rings.rise_m.max() > _MIN_FALL_M and rings.across_m.sum() > _MIN_RINGS_M)


def _where_floor_ends(ceiling: Detection, cells: Cells, gaps_m: Floats) -> Detection | None:
    """The entry lies between the last ring on the floor and the first beam that went through it."""
    slope, half_m = ceiling.slope, ceiling.lane.width_m / 2 - _WALL_MARGIN_M
    s_m, t_m = ceiling.lane.coordinates(gaps_m)
    through_m = np.sort(s_m[(abs(t_m) < half_m) & (s_m > slope.entry_m - 2 * _KINK_M)])
    if len(through_m) < _MIN_CELLS:
        return None
    s_m, t_m = ceiling.lane.coordinates(cells.xyz_m)
    on_floor = cells.open & (abs(cells.xyz_m[:, 2]) < ON_PLANE_M / 2) & (abs(t_m) < half_m)
    floor_m = np.sort(s_m[on_floor & (s_m < min(slope.entry_m + 8, through_m[-1]))])
    earliest_m = floor_m[-_MIN_CELLS] - _CURVE_M if len(floor_m) >= _MIN_CELLS else -math.inf
    latest_m = through_m[_MIN_CELLS // 2] + _CURVE_M / 2
    if earliest_m > latest_m:
        return None
    entry_m = float(min(max(slope.entry_m, earliest_m), latest_m))
    sigma_m = math.hypot(slope.entry_sigma_m, _KINK_SIGMA_M, (entry_m - slope.entry_m) / 2)
    return replace(ceiling, rings=None, slope=replace(slope, entry_m=entry_m, entry_sigma_m=sigma_m))


def _with_surface(announced: Detection, cells: Cells, apron: Apron) -> Detection | None:
    """One ring measures the ramp, if its surface runs parallel to the ceiling and on to something deeper."""
    patch = _parallel_patch(announced, cells)
    traced = None if patch is None else trace(cells, patch, announced.lane)
    if traced is None:
        return None
    (rings, floor_error), slope = rings_along(traced, apron), announced.slope
    entries_m = rings.s_m - rings.rise_m / slope.gradient
    on_slope = (
        (rings.rise_m > _BELOW_FLOOR_M) & (rings.across_m > 1.0) & (abs(entries_m - slope.entry_m) < _KINK_M)
    )
    if not on_slope.any():
        return None
    on_slope &= abs(entries_m - entries_m[on_slope][0]) < ON_PLANE_M / slope.gradient
    sigma, run_m = (
        math.hypot(slope.gradient_sigma, _PARALLEL_GRADIENT),
        rings.rise_m[on_slope].mean() / slope.gradient,
    )
    entry_sigma_m = math.hypot(RING_SCATTER_M / math.sqrt(on_slope.sum()), sigma * run_m) / slope.gradient
    slope = replace(
        slope, entry_m=float(entries_m[on_slope].mean()), entry_sigma_m=entry_sigma_m, gradient_sigma=sigma
    )
    edges = traced.edges._replace(moments=announced.edges.moments)
    return Detection(edges, slope.against(floor_error), -1.0, rings, next_floor_m(rings, slope))


def _parallel_patch(announced: Detection, cells: Cells) -> Patch | None:
    """The first ring down the lane, on a plane with the ceiling's slope; not if it is the floor below."""
    lane, slope, depth_m = announced.lane, announced.slope, -cells.xyz_m[:, 2]
    s_m, t_m = lane.coordinates(cells.xyz_m)
    in_lane = (abs(t_m) < lane.width_m / 2 + _WALL_MARGIN_M) & (depth_m > _BELOW_FLOOR_M)
    if np.count_nonzero(in_lane) < _MIN_CELLS:
        return None
    entries_m = s_m - depth_m / slope.gradient
    parallel = in_lane & cells.open & (abs(t_m) < lane.width_m / 2 - _WALL_MARGIN_M)
    parallel &= (abs(entries_m - slope.entry_m) < _KINK_M) & (
        depth_m < np.sort(depth_m[in_lane])[-_MIN_CELLS] - 0.15
    )
    if np.count_nonzero(parallel) < 2 * _MIN_CELLS:
        return None
    shallowest = np.argsort(np.where(parallel, depth_m, np.inf))[: 2 * _MIN_CELLS]
    parallel &= abs(entries_m - np.sort(entries_m[shallowest])[_MIN_CELLS]) < ON_PLANE_M / slope.gradient
    sample_m = cells.xyz_m[parallel]
    centre_m = x_m, y_m, z_m = as_vector(sample_m.mean(axis=0))
    a, b = (-slope.gradient * each for each in lane.starting_at(float(s_m[parallel].mean())).line[2:4])
    return Patch((a, b, z_m - a * x_m - b * y_m), centre_m, sample_m)
