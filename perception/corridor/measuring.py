"""A stretch of a lane, measured station by station in the points of the latest scans."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..hindsight.edges import ON_ROAD_M, find_edge, fit_edges
from ..hindsight.fitting import smoothed
from ..hindsight.heights import march
from ..hindsight.ribbon import STEP_M, Ribbon
from ..scales import MIN_GRADIENT
from .lane import Lane

TRACK = -1  # in place of a scan's number: the car's own wheels have been there
LEAF_M = 0.08  # between the points that are given

_BESIDE_M, _UNDER_M, _OVER_M = 1.5, 1.5, 4.5  # of the lane: what lies further off is not looked at
_STRIP_M, _HALF_CAR_M = 0.7, 1.0  # each side of the centre line, where the height is taken; and of the car
_STANDING_M = (0.3, 1.5)  # what is this high over the lane stands on it; what is higher may hang over it
_BY_THE_WALL_M = 0.3
_VEHICLE_STATIONS = range(-2, 11)  # behind a face that stands on the lane, what is high is its roof
_POOLED = 3  # stations: few rings meet the kerb in one


@dataclass(frozen=True, eq=False)
class _Returns:
    """Along a guide and to the left of it, in the order of their stations."""

    s_m: Floats
    t_m: Floats
    z_m: Floats
    stations: Ints
    scans: Ints
    sections: list[slice]  # of each station


def measure(guide: Ribbon, anchor: int, sign: int, points: Floats, scans: Ints) -> Lane | None:
    """The lane about a guide, as far as its slope is seen. `sign` is 1 uphill.

    The guide's station `anchor` is at the road's height. `scans` says which scan each point is of.
    """
    returns = _along(guide, points, scans)
    s_m, t_m, z_m, stations = returns.s_m, returns.t_m, returns.z_m, returns.stations
    level_m = z_m - guide.height_m(s_m, t_m) + guide.centre_m[stations, 2]
    strips = [level_m[each][np.abs(t_m[each]) < _STRIP_M] for each in returns.sections]
    heights_m = march(strips, anchor, guide.centre_m[anchor, 2])
    if len(seen := np.flatnonzero(np.isfinite(heights_m))) <= _POOLED:
        return None
    heights_m = smoothed(heights_m, sigma=0.015, order=2, roughness=0.008)
    road = replace(guide, centre_m=np.column_stack([guide.centre_m[:, :2], heights_m]))
    road = replace(road, crossfall=_crossfall(road, t_m, z_m - road.height_m(s_m, t_m)))
    above_m = z_m - road.height_m(s_m, t_m)
    is_sloped = sign * np.gradient(heights_m, road.s_m)[: seen[-1] + 1] > MIN_GRADIENT
    run = np.ones(_POOLED + 1)  # of sloped stations; less is a bump
    sloped = np.flatnonzero(np.convolve(np.convolve(is_sloped, run, "valid") == len(run), run))
    if not len(sloped):
        return None
    kerbs_m, walls_m = _edges_m(returns, above_m, sloped)  # on the floors, kerbs flare out or end
    if np.isfinite(np.fmin(kerbs_m, walls_m)).sum(axis=1).min() < 2:
        return None
    lane = fit_edges(road, kerbs_m, walls_m)
    shifts_m = road.locate(lane.centre_m)[1]
    is_over = np.abs(t_m - shifts_m[stations]) < lane.width_m[stations] / 2 - _BY_THE_WALL_M
    headrooms_m = _headrooms_m(len(heights_m), stations[is_over], returns.scans[is_over], above_m[is_over])
    return Lane(lane, headrooms_m).stations(0, int(sloped[-1]) + 1)


def _along(guide: Ribbon, points: Floats, scans: Ints) -> _Returns:
    s_m, t_m = guide.locate(points)
    stations = np.rint(s_m / STEP_M).astype(np.int16)
    over_m = points[:, 2] - guide.centre_m[:, 2].take(stations, mode="clip")
    is_near = (np.abs(t_m) < guide.width_m.max() / 2 + _BESIDE_M) & (over_m > -_UNDER_M) & (over_m < _OVER_M)
    kept = np.flatnonzero(is_near & (stations >= 0) & (stations < len(guide.s_m)))
    kept = kept[np.argsort(stations[kept], kind="stable")]
    bounds = np.searchsorted(stations[kept], np.arange(len(guide.s_m) + 1))
    sections = list(map(slice, bounds[:-1], bounds[1:]))
    return _Returns(s_m[kept], t_m[kept], points[kept, 2], stations[kept], scans[kept], sections)


def _edges_m(returns: _Returns, above_m: Floats, stations: Ints) -> Floats:
    """Of the kerbs and of the walls, on the left and on the right, in the middle of each few stations."""
    edges_m = np.full((2, 2, len(returns.sections)), np.nan)
    for pooled in np.array_split(stations, len(stations) // _POOLED):
        section = slice(returns.sections[pooled[0]].start, returns.sections[pooled[-1]].stop)
        left_m, over_m = returns.t_m[section], above_m[section]
        is_fixed: Bools = over_m < _STANDING_M[1]
        for wheels_m in left_m[returns.scans[section] == TRACK][:1]:  # what stood there has gone
            is_fixed &= (np.abs(left_m - wheels_m) > _HALF_CAR_M) | (over_m < ON_ROAD_M)
        for side, way in enumerate((1, -1)):
            out_m, high_m = (each[is_fixed & (way * left_m > 0)] for each in (way * left_m, over_m))
            # A wall may be seen below its kerb, and would pass for road that goes on behind that.
            is_foot = (out_m > find_edge(out_m, high_m)[1] - LEAF_M) & (high_m <= ON_ROAD_M)
            edges_m[:, side, pooled[len(pooled) // 2]] = find_edge(out_m[~is_foot], high_m[~is_foot])
    return edges_m


def _crossfall(road: Ribbon, t_m: Floats, above_m: Floats) -> Floats:
    """One for the whole stretch."""
    on_road = (np.abs(above_m) < 1.5 * ON_ROAD_M) & (np.abs(t_m) < 0.4 * road.width_m.min())
    t_m = t_m[on_road] - t_m[on_road].sum() / max(on_road.sum(), 1)
    return np.full(len(road.s_m), road.crossfall.mean() + t_m @ above_m[on_road] / (t_m @ t_m + 1))


def _headrooms_m(count: int, stations: Ints, scans: Ints, above_m: Floats) -> Floats:
    """The lowest layer over each station, but for its noise. One return alone may be a stray."""
    places = scans * 2 * (count + len(_VEHICLE_STATIONS)) + stations
    standing, returns = np.unique(
        places[(above_m > _STANDING_M[0]) & (above_m < _STANDING_M[1])], return_counts=True
    )
    hangs = (above_m >= _STANDING_M[1]) & ~np.isin(places, standing[returns > 1, None] + _VEHICLE_STATIONS)
    stations, above_m, headrooms_m = stations[hangs], above_m[hangs], np.full(count, np.inf)
    for station in np.flatnonzero(np.bincount(stations) > 1):
        heights_m = np.sort(above_m[stations == station])
        headrooms_m[station] = heights_m[np.searchsorted(heights_m, heights_m[1] + ON_ROAD_M) // 4]
    return headrooms_m
