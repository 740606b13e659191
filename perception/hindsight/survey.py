"""Measures a ramp in the points of all the scans that passed it, starting from a rough lane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.rig import Rig
from ..traversal import STEEP_DEG
from .edges import ON_ROAD_M, find_border, find_edge, fit_edges
from .fitting import smoothed
from .heights import Span, find_span, march
from .journey import Journey
from .ribbon import HindsightRamp, Ribbon
from .seeds import Seed

MET_WITHIN_M = 45.0  # of path before and after a seed; poses hold together over that
APRON_M = 7.0  # of road beyond each end
_KEYFRAMES_PER_M = 1.2  # of lane and aprons
_POINTS_PER_M = 2500  # bounds the cost of a long ramp
_SHARPEST_M = 9.0  # a station uses the points seen from no more than this beyond its nearest view
_STRIP_M = 0.7  # each side of the centre line, where the height is taken
_HEIGHT_BAND_M = 1.5  # about the guide
_HALF_CAR_M, _GROUND_CLEARANCE_M = 1.0, 0.25  # the room that the car itself needed
_SLAB_M = 0.15  # none is thinner
_ROUNDS = 6  # most lanes settle in two or three
_GROWN_M, _MOVED_M = 1.5, 0.25  # a lane that changed by more in a round may change again
_MOSTLY = 2 / 3  # the rest of a lane or a border may be hidden, or have wheels and feet on it
_CROSSFALL = 0.05  # curves are banked by 3 %
_LEAST_EDGES = 3  # stations with an edge, on each side


@dataclass(frozen=True, eq=False)
class _Cloud:
    xyz_m: Floats
    looks_m: Floats  # from each to the LiDAR that saw it; NaN under the car's own wheels


@dataclass(frozen=True, eq=False)
class _Section:
    """The points of one station."""

    t_m: Floats
    s_m: Floats
    z_m: Floats
    xyz_m: Floats


def survey(seed: Seed, journey: Journey, rig: Rig) -> HindsightRamp | None:
    """None if the points show no slope there. A sure one shows its edges, and was driven or is built."""
    cloud = _gather(seed, journey)
    lane, goes_on, ramp = seed.lane, (False, not seed.is_driven), None
    measured: list[_Section] = []
    for _ in range(_ROUNDS):
        guide = lane.extended(APRON_M, goes_on)
        guide = guide.between(0.0, guide.run_m)
        sections = _sections(guide, cloud, rig.ramp.width_m[1] - 1)
        expected = (guide.s_m >= APRON_M) & (guide.s_m <= APRON_M + lane.run_m)
        heights_m = _heights_m(guide, sections)
        if np.isfinite(heights_m).sum() < 3:
            break
        road = _with_crossfall(_with_heights(guide, heights_m), sections)
        span = find_span(road, np.isfinite(heights_m), expected, seed.sign)
        if span is None:
            break
        road, span, has_edges = _with_edges(road, sections, span)
        moved_m = np.linalg.norm(road.centre_m - guide.centre_m, axis=1)[expected].max()
        is_settled = ramp and np.ptp(span.ends_m) < lane.run_m + _GROWN_M and moved_m < _MOVED_M
        ramp = HindsightRamp(road, span.ends_m, span.goes_on, span.rise_m, seed.path_m, has_edges)
        lane, goes_on, measured = ramp.lane, ramp.goes_on, sections
        if is_settled:
            break
    if ramp is None or not ramp.is_sure:
        return ramp
    is_built = seed.is_driven or _is_built(ramp, measured)
    return replace(ramp, is_sure=is_built and not _is_sloped_floor(ramp, measured, rig))


def _gather(seed: Seed, journey: Journey) -> _Cloud:
    keyframes = journey.along(seed.path_m[0] - MET_WITHIN_M, seed.path_m[1] + MET_WITHIN_M)
    track_m = np.array([keyframe.world_from_vehicle.translation for keyframe in keyframes])
    apart_m = np.linalg.norm(track_m[:, None] - seed.lane.centre_m, axis=2).min(axis=1)
    near = np.flatnonzero(apart_m < apart_m.min() + 2 * _SHARPEST_M)
    most = round(_KEYFRAMES_PER_M * (seed.lane.run_m + 2 * APRON_M))
    clouds, looks_m = [], []
    for index in near[np.unique(np.linspace(0, len(near) - 1, most).round().astype(int))]:
        pose = keyframes[index].world_from_vehicle
        clouds.append(pose.apply(journey.points(keyframes[index])).astype(np.float32))
        looks_m.append(pose.apply(journey.vehicle_from_lidar.translation).astype(np.float32) - clouds[-1])
    times_s = journey.trajectory.times_s
    driven = (times_s >= keyframes[0].time_s) & (times_s <= keyframes[-1].time_s)
    wheels_m = journey.trajectory.xyz_m[driven].astype(np.float32)
    wheels_m = wheels_m[np.unique(np.rint(wheels_m / 0.1), axis=0, return_index=True)[1]]
    return _Cloud(np.vstack([*clouds, wheels_m]), np.vstack([*looks_m, np.full_like(wheels_m, np.nan)]))


def _sections(guide: Ribbon, cloud: _Cloud, reach_m: float) -> list[_Section]:
    margin_m = np.array([reach_m, reach_m, _HEIGHT_BAND_M])
    low_m, high_m = guide.centre_m.min(axis=0) - margin_m, guide.centre_m.max(axis=0) + margin_m
    boxed = np.flatnonzero(((cloud.xyz_m > low_m) & (cloud.xyz_m < high_m)).all(axis=1))
    boxed = boxed[:: max(len(boxed) // round(2 * _POINTS_PER_M * guide.run_m), 1)]
    s_m, t_m = guide.locate(cloud.xyz_m[boxed])
    z_m, looks_m = cloud.xyz_m[boxed, 2], cloud.looks_m[boxed]
    range_m, above_m = np.hypot(looks_m[:, 0], looks_m[:, 1]), z_m - guide.height_m(s_m, t_m)
    is_underside = (above_m < _SLAB_M) & (np.sum(looks_m * guide.normals(s_m), axis=1) < 0)
    station = np.rint(s_m / guide.s_m[1]).astype(np.int32)
    station[(np.abs(t_m) > reach_m) | (np.abs(above_m) > _HEIGHT_BAND_M) | is_underside] = -1
    order = np.argsort(station, kind="stable")
    members = np.split(order, np.searchsorted(station[order], np.arange(len(guide.s_m) + 1)))[1:-1]
    members = [each[_sharpest(range_m[each], t_m[each])] for each in members]
    members = [each[~_was_run_over(range_m[each], t_m[each], z_m[each])] for each in members]
    return [_Section(t_m[each], s_m[each], z_m[each], cloud.xyz_m[boxed[each]]) for each in members]


def _sharpest(range_m: Floats, t_m: Floats) -> Ints:
    nearest_m = np.nanmin(range_m[np.abs(t_m) < _STRIP_M], initial=np.inf)
    return np.flatnonzero(~(range_m > nearest_m + _SHARPEST_M))


def _was_run_over(range_m: Floats, t_m: Floats, z_m: Floats) -> Bools:
    """Where the car drove, its wheels were on the road.

    What stood higher was passing by: a person, or the car in front. What lies lower is the slab's underside.
    """
    wheels = np.flatnonzero(np.isnan(range_m))
    if not len(wheels):
        return np.zeros(len(t_m), bool)
    over_m = z_m - z_m[wheels[0]]
    return (np.abs(t_m - t_m[wheels[0]]) < _HALF_CAR_M) & (
        (over_m > _GROUND_CLEARANCE_M) | (over_m < -_SLAB_M)
    )


def _heights_m(guide: Ribbon, sections: Sequence[_Section]) -> Floats:
    strips = [
        (each.z_m - guide.height_m(each.s_m, each.t_m))[np.abs(each.t_m) < _STRIP_M] + z_m
        for each, z_m in zip(sections, guide.centre_m[:, 2], strict=True)
    ]
    entry = int(np.searchsorted(guide.s_m, APRON_M))
    return march(strips, entry, guide.centre_m[entry, 2])


def _with_heights(guide: Ribbon, heights_m: Floats) -> Ribbon:
    z_m = smoothed(heights_m, sigma=0.015, order=2, roughness=0.008)
    return replace(guide, centre_m=np.column_stack([guide.centre_m[:, :2], z_m]))


def _with_crossfall(road: Ribbon, sections: Sequence[_Section]) -> Ribbon:
    crossfall = np.full(len(sections), np.nan)
    for station, each in enumerate(sections):
        above_m = each.z_m - road.height_m(each.s_m, each.t_m)
        on_road = (np.abs(above_m) < 1.5 * ON_ROAD_M) & (np.abs(each.t_m) < 0.4 * road.width_m[station])
        if on_road.sum() > 5 and (spread_m2 := each.t_m[on_road].var()) > 0.4**2:
            t_m = each.t_m[on_road] - each.t_m[on_road].mean()
            crossfall[station] = road.crossfall[station] + np.mean(t_m * above_m[on_road]) / spread_m2
    return replace(road, crossfall=smoothed(crossfall, sigma=0.006, order=1, roughness=0.002))


def _with_edges(road: Ribbon, sections: Sequence[_Section], span: Span) -> tuple[Ribbon, Span, bool]:
    """Only the slope's own edges count: on the floors, kerbs flare out or end."""
    kerbs_m, walls_m = np.full((2, 2, len(sections)), np.nan)
    for station in np.flatnonzero((road.s_m > span.ends_m[0]) & (road.s_m < span.ends_m[1])):
        each = sections[int(station)]
        above_m = each.z_m - road.height_m(each.s_m, each.t_m)
        for side, out_m in enumerate((each.t_m, -each.t_m)):
            kerbs_m[side, station], walls_m[side, station] = find_edge(out_m, above_m)
    fitted = fit_edges(road, kerbs_m, walls_m)
    start_m, end_m = np.interp(span.ends_m, road.s_m, fitted.s_m).tolist()
    has_edges = bool(np.isfinite(np.fmin(kerbs_m, walls_m)).sum(axis=1).min() >= _LEAST_EDGES)
    return fitted, replace(span, ends_m=(start_m, end_m)), has_edges


def _is_sloped_floor(ramp: HindsightRamp, sections: Sequence[_Section], rig: Rig) -> bool:
    """Its parked cars pass for a lane's edges, but the surface goes on between them and under them."""
    road, spreads_m = ramp.road, []
    for station in np.flatnonzero((road.s_m > ramp.span_m[0]) & (road.s_m < ramp.span_m[1])):
        s_m, t_m = road.locate(points := sections[int(station)].xyz_m)
        on_it_m = t_m[np.abs(points[:, 2] - road.height_m(s_m, t_m)) < ON_ROAD_M]
        spreads_m.append(np.ptp(on_it_m) if len(on_it_m) else 0.0)
    return abs(ramp.angle_deg) < STEEP_DEG and bool(np.median(spreads_m) > rig.ramp.width_m[1])


def _is_built(ramp: HindsightRamp, sections: Sequence[_Section]) -> bool:
    """A ramp starts from a floor, is even and nearly level across, and has two borders, one of them high."""
    road, is_even, sides = ramp.road, [], ([], [])
    stations = np.flatnonzero((road.s_m > ramp.span_m[0]) & (road.s_m < ramp.span_m[1]))
    for station in stations:
        s_m, t_m = road.locate(points := sections[int(station)].xyz_m)
        above_m, half_m = points[:, 2] - road.height_m(s_m, t_m), road.width_m[station] / 2
        over_lane = (np.abs(t_m) < half_m - _STRIP_M / 2) & (np.abs(above_m) < 2 * _GROUND_CLEARANCE_M)
        is_even += list(np.abs(above_m[over_lane]) < 1.5 * ON_ROAD_M)
        for borders, out_m in zip(sides, (t_m - half_m, -t_m - half_m), strict=True):
            borders += filter(None, [find_border(out_m, above_m)])
    return bool(
        not all(ramp.goes_on)
        and is_even
        and min(map(len, sides)) >= _LEAST_EDGES
        and np.mean(is_even) > _MOSTLY
        and np.abs(road.crossfall[stations]).mean() < _CROSSFALL
        and all(np.mean(np.any(borders, axis=1)) > _MOSTLY for borders in sides)
        and any(np.mean(borders, axis=0)[1] > _MOSTLY for borders in sides)
    )
