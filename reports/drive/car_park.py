"""The car park as the drive met it: its floors, the ramps that join them, and the route.

Places are (x, y, level), turned so that the building's long side runs along x.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import cv2
import numpy as np

from ...core import Pose
from ...core.arrays import Bools, Floats
from ...core.ramp_map import MappedRamp
from ..svg import png
from .footage import PLAN_CELL_M, Survey
from .geometry import drives_of, edges_m, far_level
from .log import DriveLog, Moment

_STANDING_M = 1.0  # a shorter drive has no route to draw
_APPROACH_M = 12.0  # around a car park, this much of the road is drawn
_SETTLING_S = 3.0  # the estimates may give the new level this long after the car left a ramp
_LANE_M = 2.5  # a floor reaches at least this far to each side of the route
_STRAY_PERCENT = 1.0  # of the floor's points, at each side
_WALL_M = 0.8  # walls stand this far beyond the floor's last points
_LINE_POINTS = 200  # along a ramp
_MOST_PIXELS = 700  # along a plan
_WALL_RGBA = np.array([(51, 65, 85, alpha) for alpha in (0, 90, 170, 230)], np.uint8)  # by scans that saw it


class Floor(NamedTuple):
    level: int
    height_m: float | None
    first_s: float
    low_m: Floats  # x and y of two opposite corners
    high_m: Floats
    walls: bytes | None  # a PNG that spans it

    @property
    def corners(self) -> Floats:
        """Top left, top right, bottom right, bottom left."""
        (left, bottom), (right, top) = self.low_m, self.high_m
        return np.insert([(left, top), (right, top), (right, bottom), (left, bottom)], 2, self.level, axis=1)


class Link(NamedTuple):
    """A ramp between two floors."""

    mapped: MappedRamp
    edges: Floats  # (2, N, 3), from its entry on
    shown_s: float  # when the player shows it

    @property
    def levels(self) -> tuple[int, int]:
        return self.mapped.level, far_level(self.mapped)


@dataclass(frozen=True)
class CarPark:
    floors: list[Floor]  # from the lowest up
    links: list[Link]
    route: Floats  # (N, 3); NaN where it left for the road


def car_park(log: DriveLog, ramps: Sequence[MappedRamp]) -> CarPark | None:
    """None if the car hardly moved."""
    moments = log.moments.items
    x_m, y_m, yaw_deg = np.array([(m.x_m, m.y_m, m.yaw_deg) for m in moments], float).reshape(-1, 3).T
    ahead_m = log.rig.vehicle.wheelbase_m / 2  # this point of the car enters and leaves a ramp
    yaw_rad = np.radians(yaw_deg)
    path_m = np.column_stack([x_m + ahead_m * np.cos(yaw_rad), y_m + ahead_m * np.sin(yaw_rad)])
    is_inside = _is_inside(moments) & np.isfinite(path_m.sum(axis=1))
    if not is_inside.any() or np.ptp(path_m[is_inside], axis=0).max() < _STANDING_M:
        return None
    turn = _squared_up(path_m[is_inside])
    links = [_link(each, turn, log.showing(each)) for each in ramps]
    route = np.column_stack([path_m @ turn, _levels_along(moments, path_m @ turn, links, log.start_s)])
    route[~_is_near(route[:, :2], route[is_inside, :2], _APPROACH_M)] = np.nan
    floors = []
    for level in sorted({each.level for each in compress(moments, is_inside)}):
        is_on = is_inside & [each.level == level for each in moments]
        first = moments[int(is_on.argmax())]
        is_flat = is_on & (route[:, 2] == level)
        driven_m = route[is_flat if is_flat.any() else is_on, :2]
        surveys = [each for each in log.footage.surveys.items if each.level == level]
        floors.append(Floor(level, first.situation.height_m, first.time_s, *_extent(driven_m, surveys, turn)))
    levels = {floor.level for floor in floors}
    return CarPark(floors, [link for link in links if levels.intersection(link.levels)], route)


def _is_inside(moments: Sequence[Moment]) -> Bools:
    """Miles of road would shrink the car park to a dot. Without a car park, the whole route counts."""
    words = [each.situation.surroundings for each in moments]
    for index in reversed(range(len(words) - 1)):
        if words[index] == "unknown":  # it takes a while to tell, so the next answer holds for that while too
            words[index] = words[index + 1]
    return np.array([word != "road" for word in words], bool) | ("car_park" not in words)


def _is_near(places_m: Floats, around_m: Floats, margin_m: float) -> Bools:
    """Whether each lies within a margin of the others' bounding box."""
    is_within = (places_m >= around_m.min(axis=0) - margin_m) & (places_m <= around_m.max(axis=0) + margin_m)
    return is_within[:, 0] & is_within[:, 1]


def _squared_up(path_m: Floats) -> Floats:
    """A rotation for rows of points. Aisles meet at right angles, so four times their heading is the same."""
    steps_m = np.diff(path_m @ (1, 1j))
    heading = np.exp(1j * np.angle(np.sum(abs(steps_m) * np.exp(4j * np.angle(steps_m)))) / 4)
    turned_m = path_m @ (1, 1j) / heading
    heading *= 1j if np.ptp(turned_m.imag) > np.ptp(turned_m.real) else 1
    return np.array([(heading.real, -heading.imag), (heading.imag, heading.real)])


def _levels_along(moments: Sequence[Moment], path_m: Floats, links: Sequence[Link], start_s: float) -> Floats:
    """On a ramp, the route has the level of the ramp as it is drawn there."""
    levels, times_s = np.array([(each.level, start_s + each.time_s) for each in moments]).T
    drives = ((drive, link) for link in links for drive in drives_of(link.mapped))
    for drive, link in sorted(drives, key=lambda each: each[0].entered_s):
        left_s = drive.left_s or np.inf
        centre = link.edges.mean(axis=0)[:: 1 if drive.level == link.levels[0] else -1]
        rows = (times_s >= drive.entered_s) & (times_s <= left_s)
        levels[rows] = _followed(centre, path_m[rows])
        if drive.level_after is not None:
            levels[(times_s > left_s) & (times_s <= left_s + _SETTLING_S)] = drive.level_after
    return levels


def _followed(centre: Floats, path_m: Floats) -> list[float]:
    """The level of a line's point beside each place. Each follows the last: a helix lies over itself."""
    shares = np.linspace(0, len(centre) - 1, _LINE_POINTS)
    line = np.column_stack([np.interp(shares, range(len(centre)), each) for each in centre.T])
    step_m, index, last_m, levels = math.dist(line[0, :2], line[1, :2]), 0, line[0, :2], []
    for place_m in np.nan_to_num(path_m):
        reach = 1 + int((_LANE_M + math.dist(place_m, last_m)) / max(step_m, 1e-3))
        first = max(index - reach, 0)
        index = first + int(np.linalg.norm(line[first : index + reach, :2] - place_m, axis=1).argmin())
        last_m = place_m
        levels.append(line[index, 2])
    return levels


def _extent(driven_m: Floats, surveys: Sequence[Survey], turn: Floats) -> tuple[Floats, Floats, bytes | None]:
    low_m, high_m = driven_m.min(axis=0) - _LANE_M, driven_m.max(axis=0) + _LANE_M
    seen_m = np.vstack([np.empty((0, 2)), *(each.places_m(each.floor[::4]) for each in surveys)]) @ turn
    seen_m = seen_m[_is_near(seen_m, driven_m, _APPROACH_M)]
    if not len(seen_m):
        return low_m, high_m, None
    least_m, most_m = np.percentile(seen_m, [_STRAY_PERCENT, 100 - _STRAY_PERCENT], axis=0)
    low_m, high_m = np.minimum(low_m, least_m - _WALL_M), np.maximum(high_m, most_m + _WALL_M)
    cells = np.ceil((high_m - low_m) / max(PLAN_CELL_M, (high_m - low_m).max() / _MOST_PIXELS)).astype(int)
    x_m, y_m = (np.vstack([each.places_m(each.upright) for each in surveys]) @ turn).T
    counts = np.histogram2d(y_m, x_m, cells[::-1], np.column_stack([low_m, high_m])[::-1])[0]
    shades = np.minimum(cv2.flip(counts, 0), len(_WALL_RGBA) - 1).astype(np.uint8)
    return low_m, high_m, png(shades, _WALL_RGBA)


def _link(mapped: MappedRamp, turn: Floats, shown_s: float) -> Link:
    odom_from_entry = Pose.from_xyz_rpy(mapped.odom_entry_m, (0, 0, mapped.odom_heading_deg or 0.0))
    edges = edges_m(mapped.ramp, odom_from_entry, mapped.odom_exit_m) @ turn
    levels = np.linspace(mapped.level, far_level(mapped), edges.shape[1])
    return Link(mapped, np.dstack([edges, np.tile(levels, (2, 1))]), shown_s)
