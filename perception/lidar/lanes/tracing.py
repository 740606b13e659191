"""Following a sloped patch out to its kerbs and along to its ends, in the frame of the floor before it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ....core.arrays import Bools, Floats, Vector
from ....core.compiled import helper, kernel
from ...scales import OFF_FLOOR_M, ON_PLANE_M
from ..ground.cells import Cells
from ..planes.patch import Patch, above
from .edges import Edges, find_edges
from .evidence import OBSTACLE_M, TRANSITION_M, Evidence, gather_evidence, grow_road
from .kerbs import mark_kerbs
from .lane import Lane, Line, are_alike, lane_coordinates, line_of
from .surface import Surface, fit_surface, surface_height

_MIN_ROAD_CELLS, _MIN_WIDTH_M = 16, 0.8  # less is clutter, or a footpath
_ASIDE_M, _ALONG_M = 9.0, 20.0  # of the patch's centre
_SQUARE_M, _SQUARES = 0.4, 96  # a patch covers the squares around its sample
_ROUNDS = 4  # a real lane settles in two or three


def _courses(skews: Floats, bends: Floats, *more: float) -> Floats:
    """Changes (skew, bend) of a lane's course: the straight ones first, and the smallest first."""
    courses = [*product(skews, bends), *((skew, 0.0) for skew in more)]
    return np.array(sorted(courses, key=lambda course: (abs(course[1]), abs(course[0]))))


# The first round allows for a crossfall of 4 %, a radius of 6.5 m, and a patch that leans on a walkway.
_FIRST = _courses(0.1 * np.arange(-3, 4), 0.05 * np.arange(-3, 4), -1, -0.75, -0.5, 0.5, 0.75, 1)
_LATER = _courses(0.04 * np.arange(-2, 3), 0.025 * np.arange(-1, 2))
_HELD = np.zeros((1, 2))


@dataclass(frozen=True, eq=False)
class Trace:
    """A sloped lane, and the cells around it in its coordinates."""

    cells: Cells
    sign: float  # +1 uphill, −1 downhill
    edges: Edges
    s_m: Floats
    t_m: Floats
    road: Bools
    evidence: Evidence
    surface: Surface

    @property
    def lane(self) -> Lane:
        return self.edges.lane


def trace(cells: Cells, patch: Patch, course: Lane | None = None) -> Trace | None:
    """Alternate between fitting the surface to the road, and the edges to what is not road.

    A `course` is the lane's heading and curvature where they are known; only its sides are then found.
    """
    sensor_m = cells.sensor_m.tolist()
    lane, sign = _lane_along(patch)
    near = np.flatnonzero(_is_around(cells.xyz_m.reshape(-1), lane.line, patch.abc, cells.sensor_m))
    cells = mark_kerbs(cells.take(near), patch)
    road = on_patch(cells.xyz_m, cells.stack_m, patch.abc, patch.xyz_m, patch.centre_m)
    eye, is_held = (sensor_m[0], sensor_m[1], max(patch.height_m(sensor_m), 0.1)), course is not None
    settled = _settle(cells.xyz_m, cells.stack_m, road, course or lane, is_held, sign * patch.gradient, eye)
    return settled and Trace(cells, sign, *settled)


@kernel()
def _settle(
    xyz: Floats, stack: Floats, road: Bools, lane: Lane, is_held: bool, gradient: float, eye: Vector
) -> tuple[Edges, Floats, Floats, Bools, Evidence, Surface] | None:
    """The rest of a `Trace`, once a round leaves the lane as it was."""
    edges, sign = Edges(lane, np.inf, np.zeros((4, 5))), math.copysign(1.0, gradient)
    for n in range(_ROUNDS + 1):
        line, half_m = line_of(lane), lane.width_m / 2
        s, t = lane_coordinates(xyz, line)
        if _keep_inside(road, t, half_m) < _MIN_ROAD_CELLS:
            break
        surface = fit_surface(s, t, xyz, road, gradient, n == 0 or lane.curvature_per_m != 0)
        expected = surface_height(s, t, surface.coefficients)
        road = grow_road(s, t, xyz, stack, expected, road, half_m, sign)
        evidence = gather_evidence(xyz, stack, s, t, expected, road, sign, eye, line)
        if n < _ROUNDS:
            edges = find_edges(lane, evidence, _HELD if is_held else _LATER if n else _FIRST)
        elif math.isinf(edges.width_sigma_m):  # nothing holds it in place
            break
        if are_alike(edges.lane, lane):
            return edges, s, t, road, evidence, surface
        lane = edges.lane
        if lane.width_m < _MIN_WIDTH_M:
            break
    return None


def _lane_along(patch: Patch) -> tuple[Lane, float]:
    """The line of steepest slope through the patch, leading away from the floor; and whether it climbs."""
    (x_m, y_m, z_m), (a, b, _) = patch.centre_m, patch.abc
    sign = math.copysign(1.0, z_m)
    return Lane(x_m, y_m, math.atan2(sign * b, sign * a)), sign


@kernel()
def _is_around(flat: Floats, line: Line, abc: Vector, sensor: Floats) -> Bools:
    """The cells that bear on a lane through the patch: not far aside, before its foot or overhead."""
    (x, y, cos, sin, _), (a, b, c), sensor_x, sensor_y = line, abc, sensor[0], sensor[1]
    gradient, middle, chosen = math.hypot(a, b), abs(a * x + b * y + c), np.empty(len(flat) // 3, np.bool_)
    for i in range(len(chosen)):
        u, v, z = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        s, t = cos * (u - x) + sin * (v - y), cos * (v - y) - sin * (u - x)
        past_foot = middle + gradient * s > -(OFF_FLOOR_M if abs(z) < ON_PLANE_M else 2 * TRANSITION_M)
        towards = (u - sensor_x) * (x - sensor_x) + (v - sensor_y) * (y - sensor_y)
        in_reach = (abs(t) < _ASIDE_M) & (s < _ALONG_M) & (towards > 0)
        chosen[i] = past_foot & in_reach & (z - a * u - b * v - c < OBSTACLE_M)
    return chosen


@helper()
def _square(offset_m: float) -> int:
    return int(min(max(offset_m * (1 / _SQUARE_M) + _SQUARES / 2, 1.0), _SQUARES - 2.0))


@kernel()
def on_patch(xyz: Floats, stack: Floats, abc: Vector, sample: Floats, centre: Vector) -> Bools:
    """The open cells on the plane that are close to a point of the patch's sample."""
    covered, chosen = np.zeros((_SQUARES, _SQUARES), np.bool_), np.empty(len(xyz), np.bool_)
    for n in range(len(sample)):
        row, column = _square(sample[n, 0] - centre[0]), _square(sample[n, 1] - centre[1])
        for k in range(9):
            covered[row + k // 3 - 1, column + k % 3 - 1] = True
    for i in range(len(xyz)):
        is_close = covered[_square(xyz[i, 0] - centre[0]), _square(xyz[i, 1] - centre[1])]
        chosen[i] = is_close & (stack[i] == 0) & (abs(above(xyz, i, abc)) < ON_PLANE_M)
    return chosen


@helper()
def _keep_inside(road: Bools, t: Floats, half_m: float) -> int:
    """Clear the road outside the lane, and count what is left."""
    count = 0
    for i in range(len(road)):
        road[i] &= abs(t[i]) < half_m
        count += road[i]
    return count
