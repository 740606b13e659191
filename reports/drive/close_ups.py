"""One instant in detail: a scan from above, a cut along its ramp, and the elevation map."""

import math

import cv2
import numpy as np

from ...core import Ramp, Rig
from ...core.arrays import Floats
from ...core.height_grid import BOUND_SIGMAS
from ..page import Drawing, number
from ..svg import Plot, Span, png
from .geometry import (
    HEADROOM_M,
    HEIGHTS_M,
    USUAL_WIDTH_M,
    Window,
    edges_m,
    entry_pose,
    outline_of,
    palette,
    run_m,
    scan_picture,
)
from .log import Ground, Sweep

_BEHIND_M, _AHEAD_M, _ASIDE_M = 3.0, 27.0, 7.5  # the least that a top view shows
_SCAN_CELLS = 300  # along a top view: a cell is a dot
_GROUND = Window((-6.0, 24.0), (-7.5, 7.5))
_GROUND_CELL_M, _GROUND_SHADES, _GROUND_SPAN_M = 0.1, 110, 2.2
_LEAST_HEIGHTS_M = (-0.1, 0.2)  # or a level floor's noise would look like hills
_FLOOR_FROM_M, _FLOOR_WITHIN_M = 2.0, 12.0  # of the entry: clear of its transition, and near
_FLOOR_BANDS_M = (0.3, 0.1, 0.05)  # each fit leaves out more of what stands on the floor
_LEAST_FLOOR_POINTS = 50
_SIDE_HEIGHT = 244  # as high as a top view beside it
_ABOVE = "forward (m)", "left (m)"


def draw_sweep(rig: Rig, sweep: Sweep, ramp: Ramp | None, time_s: float) -> list[Drawing]:
    """One scan from above and, if it shows a ramp, from the side along that ramp."""
    points = sweep.vehicle_points
    surface_m, cuts = np.zeros(len(points)), []
    if ramp:
        along_m, across_m, up_m = entry_pose(ramp).inverse().apply(points).T
        up_m -= _floor_m(along_m, across_m, up_m)
        across_m -= (ramp.curvature_per_m or 0.0) * np.maximum(along_m, 0) ** 2 / 2
        in_lane = abs(across_m) < 0.45 * (ramp.width_m or USUAL_WIDTH_M)  # clear of the kerbs
        surface_m[in_lane] = np.maximum(_height_m(ramp, along_m[in_lane]), 0)
        caption = f"A cut along ramp {ramp.id}: its points over the floor, and its figures in orange."
        cuts.append(Drawing(_cut(ramp, along_m[in_lane], up_m[in_lane]).svg(), caption))
    above = _from_above(rig, points[points[:, 2] < surface_m + HEADROOM_M], sweep.estimate.ramps)
    low, high = (number(each, 1, "m") for each in HEIGHTS_M)
    caption = f"The scan at {time_s:.1f} s, less the ceiling, from purple ({low}) to yellow ({high})."
    return [Drawing(above.svg(), caption), *cuts]


def draw_ground(rig: Rig, ground: Ground, time_s: float) -> list[Drawing]:
    """The map from above with the car heading right, and the road ahead of the front wheels."""
    pose, profiles = ground.estimate.odom_from_vehicle, ground.profiles
    floor_m = pose.translation[2]
    height_m = _as_seen_from_the_car(ground)[::-1] - floor_m
    low_m = float(np.percentile(np.nan_to_num(height_m), 1).clip(max=_LEAST_HEIGHTS_M[0]))
    shades = np.nan_to_num(np.interp(height_m - low_m, (0, _GROUND_SPAN_M), (1, _GROUND_SHADES)))
    above = Plot(*_GROUND, _ABOVE)
    above.fill(png(shades.astype(np.uint8), palette(cv2.COLORMAP_TURBO, _GROUND_SHADES)))
    _draw_car(above, rig.vehicle.front_m, rig.vehicle.track_m)
    roads_m, bounds_m = profiles.height_m[:2] - floor_m, BOUND_SIGMAS * profiles.sigma_m[:2]
    ahead: Span = profiles.ahead_m.min(), profiles.ahead_m.max()
    heights = _span(np.append([roads_m - bounds_m, roads_m + bounds_m], _LEAST_HEIGHTS_M))
    side = Plot(ahead, heights, ("ahead of the wheel (m)", "height (m)"), _SIDE_HEIGHT)
    for wheel, colour in enumerate(("blue", "orange")):
        above.line(pose.inverse().apply(np.insert(profiles.xy_m[wheel], 2, floor_m, axis=1)), "track")
        road = np.column_stack([profiles.ahead_m, roads_m[wheel]])
        bound = np.outer(bounds_m[wheel], (0, 1))
        for seen in np.ma.clump_unmasked(np.ma.masked_invalid(roads_m[wheel] + bounds_m[wheel])):
            side.area(outline_of(np.array([road + bound, road - bound])[:, seen]), f"bounds {colour}")
        side.line(road, colour)
    low, high = (number(each, 1, "m") for each in (low_m, low_m + _GROUND_SPAN_M))
    caption = f"The ground at {time_s:.1f} s, from dark blue ({low}) to red ({high}). White is unseen."
    return [
        Drawing(above.svg(), caption),
        Drawing(
            side.svg(), "The road ahead of the left (blue) and the right front wheel, with its 95 % bounds."
        ),
    ]


def _from_above(rig: Rig, points: Floats, ramps: tuple[Ramp, ...]) -> Plot:
    entries_m = np.array([(0.0, 0.0), *(ramp.entry_m[:2] for ramp in ramps)])
    back_m, right_m = entries_m.min(axis=0) - (_BEHIND_M, _ASIDE_M)
    front_m, left_m = np.maximum(entries_m.max(axis=0) + _ASIDE_M, (_AHEAD_M, 0))
    window = Window((back_m, front_m), (right_m, left_m))
    plot = Plot(*window, _ABOVE)
    plot.fill(scan_picture(points, window, (front_m - back_m) / _SCAN_CELLS))
    _draw_car(plot, rig.bumper_m or rig.vehicle.track_m, rig.vehicle.track_m)
    for ramp in ramps:
        edges = edges_m(ramp, entry_pose(ramp))
        plot.area(outline_of(edges), "footprint" if ramp.length_m and ramp.width_m else "footprint undriven")
        plot.line(edges[:, 0], "entry")
        slope = ramp.direction if ramp.angle_deg is None else number(ramp.angle_deg, 1, "°", signed=True)
        plot.label(f"Ramp {ramp.id}: {slope}", edges[0, 0])
    return plot


def _draw_car(plot: Plot, front_m: float, track_m: float) -> None:
    plot.area(np.array([(0, -1), (0.8, -1), (1, 0), (0.8, 1), (0, 1)]) * (front_m, track_m / 2), "car")


def _cut(ramp: Ramp, along_m: Floats, up_m: Floats) -> Plot:
    line_m = np.linspace(-6.0, run_m(ramp) + 4.0 if ramp.length_m else 14.0, 100)
    is_shown = (abs(up_m - _height_m(ramp, along_m)) < 1.0) & (along_m > line_m[0]) & (along_m < line_m[-1])
    heights = _span(np.concatenate([up_m[is_shown], _height_m(ramp, line_m), _LEAST_HEIGHTS_M]))
    labels = "along the ramp from its entry (m)", "height (m)"
    plot = Plot((line_m[0], line_m[-1]), heights, labels, _SIDE_HEIGHT)
    plot.dots(np.column_stack([along_m, up_m])[is_shown], "blue")
    if ramp.angle_deg is not None:
        plot.line(np.column_stack([line_m, _height_m(ramp, line_m)]), "orange")
    return plot


def _span(values: Floats) -> Span:
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    return low - 0.05 * (high - low), high + 0.05 * (high - low)


def _floor_m(along_m: Floats, across_m: Floats, up_m: Floats) -> Floats:
    """The floor's plane under each point. A ramp's angle is against it, and a scan against the body."""
    is_before = (along_m < -_FLOOR_FROM_M) & (np.hypot(along_m, across_m) < _FLOOR_WITHIN_M)
    terms, floor_m = np.column_stack([along_m, across_m, np.ones(len(up_m))]), np.zeros(len(up_m))
    for band_m in _FLOOR_BANDS_M:
        is_floor = is_before & (abs(up_m - floor_m) < band_m)
        if is_floor.sum() >= _LEAST_FLOOR_POINTS:
            floor_m = terms @ np.linalg.lstsq(terms[is_floor], up_m[is_floor], rcond=None)[0]
    return floor_m


def _height_m(ramp: Ramp, along_m: Floats) -> Floats:
    end_m = run_m(ramp) if ramp.length_m else math.inf
    return np.clip(along_m, 0, end_m) * math.tan(math.radians(ramp.angle_deg or 0.0))


def _as_seen_from_the_car(ground: Ground) -> np.ndarray:
    grid, pose = ground.grid, ground.estimate.odom_from_vehicle
    x_m, y_m = (np.arange(*span, _GROUND_CELL_M) + _GROUND_CELL_M / 2 for span in _GROUND)
    places_m = (x_m + 1j * y_m[:, None]) * np.exp(1j * np.radians(pose.rpy_deg[2]))  # x + iy
    cells = (places_m + complex(*pose.translation[:2]) - complex(*grid.origin_m)) / grid.cell_m
    i, j = (np.rint(part).astype(int).clip(-1, len(grid.height_m)) for part in (cells.real, cells.imag))
    return np.pad(grid.height_m, (0, 1), constant_values=np.nan)[i, j]
