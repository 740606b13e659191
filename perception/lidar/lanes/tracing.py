"""Following a sloped patch out to its kerbs and along to its ends, in the frame of the floor before it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ....core.arrays import Bools, Floats, Ints, Vector
from ....core.compiled import helper, kernel
from ...scales import OFF_FLOOR_M, ON_PLANE_M
from ..ground.cells import Cells
from ..planes.patch import Patch, above
from .edges import Edges, find_edges
from .evidence import OBSTACLE_M, TRANSITION_M, Evidence, gather_evidence, grow_road
from .kerbs import mark_kerbs
from .lane import Lane, Line
from .surface import Surface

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

    edges: Edges
    cells: Cells
    s_m: Floats
    t_m: Floats
    road: Bools
    evidence: Evidence
    surface: Surface
    sign: float  # +1 uphill, −1 downhill

    @property
    def lane(self) -> Lane:
        return self.edges.lane


def trace(cells: Cells, patch: Patch, course: Lane | None = None) -> Trace | None:
    """Alternate between fitting the surface to the road, and the edges to what is not road.

    A `course` is the lane's heading and curvature where they are known; only its sides are then found.
    """
    sensor_m = cells.sensor_m.tolist()
    lane, sign = _lane_along(patch)
    cells = mark_kerbs(cells.take(around(cells.xyz_m, lane.line, patch.abc, cells.sensor_m)), patch)
    xyz_m, stack_m, lane = cells.xyz_m, cells.stack_m, course or lane
    road = on_patch(xyz_m, stack_m, patch.abc, patch.xyz_m, patch.centre_m)
    eye = (sensor_m[0], sensor_m[1], max(patch.height_m(sensor_m), 0.1))
    edges = None
    for n in range(_ROUNDS + 1):
        (s_m, t_m), half_m = lane.coordinates(xyz_m), lane.width_m / 2
        if _keep_inside(road, t_m, half_m) < _MIN_ROAD_CELLS or lane.width_m < _MIN_WIDTH_M:
            break
        may_curve = edges is None or lane.curvature_per_m != 0
        surface = Surface.fit(s_m, t_m, xyz_m, road, sign * patch.gradient, twists=may_curve)
        expected_m = surface.height_m(s_m, t_m)
        road = grow_road(s_m, t_m, xyz_m, stack_m, expected_m, road, half_m, sign)
        evidence = Evidence(
            *gather_evidence(xyz_m, stack_m, s_m, t_m, expected_m, road, sign, eye, lane.line)
        )
        if n < _ROUNDS:
            edges = find_edges(lane, evidence, _HELD if course else _LATER if n else _FIRST)
        if edges is None or (n == _ROUNDS and math.isinf(edges.width_sigma_m)):  # nothing holds it in place
            break
        if edges.lane.is_like(lane):
            return Trace(edges, cells, s_m, t_m, road, evidence, surface, sign)
        lane = edges.lane
    return None


def _lane_along(patch: Patch) -> tuple[Lane, float]:
    """The line of steepest slope through the patch, leading away from the floor; and whether it climbs."""
    (x_m, y_m, z_m), (a, b, _) = patch.centre_m, patch.abc
    sign = math.copysign(1.0, z_m)
    return Lane(x_m, y_m, math.atan2(sign * b, sign * a)), sign


@kernel()
def around(xyz: Floats, line: Line, abc: Vector, sensor: Floats) -> Ints:
    """The cells that bear on a lane through the patch: not far aside, before its foot or overhead."""
    x, y, cos, sin, _ = line
    gradient, chosen, count = math.sqrt(abc[0] ** 2 + abc[1] ** 2), np.empty(len(xyz), np.int64), 0
    middle = abs(abc[0] * x + abc[1] * y + abc[2])
    for i in range(len(xyz)):
        s, t = cos * (xyz[i, 0] - x) + sin * (xyz[i, 1] - y), cos * (xyz[i, 1] - y) - sin * (xyz[i, 0] - x)
        past_foot = middle + gradient * s > -(
            OFF_FLOOR_M if abs(xyz[i, 2]) < ON_PLANE_M else 2 * TRANSITION_M
        )
        towards = (xyz[i, 0] - sensor[0]) * (x - sensor[0]) + (xyz[i, 1] - sensor[1]) * (y - sensor[1])
        in_reach = (abs(t) < _ASIDE_M) & (s < _ALONG_M) & (towards > 0)
        chosen[count] = i
        count += past_foot & in_reach & (above(xyz, i, abc) < OBSTACLE_M)
    return chosen[:count]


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


@kernel()
def _keep_inside(road: Bools, t: Floats, half_m: float) -> int:
    """Clear the road outside the lane, and count what is left."""
    count = 0
    for i in range(len(road)):
        road[i] &= abs(t[i]) < half_m
        count += road[i]
    return count
