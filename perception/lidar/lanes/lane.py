"""A lane seen from above: a centre line of constant curvature, and a width."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.compiled import helper, kernel

Line = tuple[float, float, float, float, float]  # for kernels: x, y, cos, sin, curvature


class Lane(NamedTuple):
    """Gives each place a distance `s` along the centre line from (x, y), and `t` to the left of it."""

    x_m: float
    y_m: float
    heading_rad: float
    curvature_per_m: float = 0.0
    width_m: float = math.inf

    @property
    def line(self) -> Line:
        return line_of(self)

    def coordinates(self, points: Floats) -> tuple[Floats, Floats]:
        return lane_coordinates(points, self.line)

    def locate(self, x_m: float, y_m: float) -> tuple[float, float]:
        x, y, cos, sin, curvature = self.line
        return unbend(cos * (x_m - x) + sin * (y_m - y), cos * (y_m - y) - sin * (x_m - x), curvature)

    def position(self, s_m: float, t_m: float = 0.0) -> tuple[float, float]:
        return place(self.line, s_m, t_m)

    def starting_at(self, s_m: float) -> Lane:
        """The same lane, with `s` counted from there."""
        x_m, y_m = self.position(s_m)
        return Lane(
            x_m, y_m, self.heading_rad + self.curvature_per_m * s_m, self.curvature_per_m, self.width_m
        )


@helper()
def line_of(lane: Lane) -> Line:
    return lane.x_m, lane.y_m, math.cos(lane.heading_rad), math.sin(lane.heading_rad), lane.curvature_per_m


@helper()
def are_alike(one: Lane, other: Lane) -> bool:
    """Their edges stay within a cell or so of each other, over the length of a ramp."""
    turn, bend = one.heading_rad - other.heading_rad, one.curvature_per_m - other.curvature_per_m
    shift_m = math.hypot(one.x_m - other.x_m, one.y_m - other.y_m) + abs(one.width_m - other.width_m) / 2
    return shift_m + 5 * abs(turn) + 12 * abs(bend) < 0.15


@helper()
def between(lane: Lane, right_m: float, left_m: float, skew: float, bend_per_m: float) -> Lane:
    """The lane whose edges run along t = right or left + skew·s + bend·s²/2 of this one."""
    middle_m = (left_m + right_m) / 2
    curvature = (lane.curvature_per_m + bend_per_m) / max(1 - lane.curvature_per_m * middle_m, 0.5)
    (x_m, y_m), width_m = place(line_of(lane), 0.0, middle_m), (left_m - right_m) / math.hypot(1.0, skew)
    return Lane(x_m, y_m, lane.heading_rad + math.atan(skew), curvature, width_m)


@helper()
def unbend(u: float, v: float, curvature: float) -> tuple[float, float]:
    """(s, t) of a place u ahead of the lane's start and v to the left of it."""
    if abs(curvature) < 1e-6:
        return u, v
    along, inward = curvature * u, 1 - curvature * v
    return math.atan2(along, inward) / curvature, (1 - math.sqrt(along**2 + inward**2)) / curvature


@helper()
def place(line: Line, s: float, t: float) -> tuple[float, float]:
    """x and y of the place (s, t)."""
    x, y, cos, sin, curvature = line
    u, v = s, t
    if abs(curvature) >= 1e-6:
        radius = 1 / curvature - t
        u, v = radius * math.sin(curvature * s), 1 / curvature - radius * math.cos(curvature * s)
    return x + cos * u - sin * v, y + sin * u + cos * v


@kernel()
def lane_coordinates(xy: Floats, line: Line) -> tuple[Floats, Floats]:
    x, y, cos, sin, curvature = line
    s, t = np.empty(len(xy)), np.empty(len(xy))
    for i in range(len(xy)):
        dx, dy = xy[i, 0] - x, xy[i, 1] - y
        s[i], t[i] = unbend(cos * dx + sin * dy, cos * dy - sin * dx, curvature)
    return s, t
