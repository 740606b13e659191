"""Following a sloped patch out to its kerbs and along to its ends, in the frame of the floor before it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numba import njit

from ...core.arrays import Bools, Floats, Ints
from .cells import Cells
from .corridor import HOLE, RAISED, ROAD
from .edges import Edges, Evidence, find_edges
from .kerbs import mark_kerbs
from .lane import Lane, Line, unbend
from .planes import ON_PLANE_M, Patch
from .surface import Surface

OFF_FLOOR_M = 0.1  # lower than this, a ramp cannot be told from the floor beside it

_OBSTACLE_M = 1.2  # higher above the road hangs the ceiling
_TRANSITION_M = 0.45  # how far a long transition lies above the slope, extended
_GROWTH_M = 5.0  # how far past the last road the next ring is looked for
_MIN_ROAD_CELLS, _MIN_WIDTH_M = 16, 1.2
_ROUNDS = 4

# Changes (skew, bend) of a lane's course. The first round allows for a crossfall of 4 %, a radius of 6.5 m,
# and a patch whose plane leans on a walkway.
_FIRST = np.array(
    [
        *product(np.linspace(-0.3, 0.3, 7), np.linspace(-0.15, 0.15, 7)),
        *product((-1, -0.75, -0.5, 0.5, 0.75, 1), [0]),
    ]
)
_LATER = np.array([*product(np.linspace(-0.08, 0.08, 5), (-0.025, 0, 0.025))])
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

    A `course` is the lane's heading and curvature where they are known already; only its sides are then found.
    """
    lane, sign = _lane_along(patch, cells.sensor_m)
    cells = mark_kerbs(cells.take(around(cells.xyz_m, lane.line, patch.abc)), patch)
    xyz_m, stack_m, lane = cells.xyz_m, cells.stack_m, course or lane
    road = on_patch(xyz_m, stack_m, patch.abc, patch.xyz_m)
    gradient = sign * math.hypot(*patch.abc[:2].tolist())
    eye = (*cells.sensor_m[:2].tolist(), max(float(patch.height_m(cells.sensor_m)), 0.1))
    edges, settled = None, False
    for n in range(_ROUNDS + 1):
        s_m, t_m = lane.coordinates(xyz_m)
        half_m = lane.width_m / 2
        road &= abs(t_m) < half_m
        road_cells = np.count_nonzero(road)
        if road_cells < _MIN_ROAD_CELLS or lane.width_m < _MIN_WIDTH_M:
            return None
        surface = Surface.fit(s_m, t_m, xyz_m, road, gradient)
        expected_m = surface.height_m(s_m, t_m)
        road = grow_road(s_m, t_m, xyz_m, stack_m, expected_m, road, half_m, sign)
        evidence = Evidence(
            *gather_evidence(xyz_m, stack_m, s_m, t_m, expected_m, road, sign, eye, lane.line)
        )
        if edges is not None and (settled or n == _ROUNDS):
            return Trace(edges, cells, s_m, t_m, road, evidence, surface, sign)
        edges = find_edges(lane, evidence, _HELD if course else _LATER if n else _FIRST)
        if edges is None:
            break
        settled, lane = edges.lane.is_like(lane), edges.lane
    return None


def _lane_along(patch: Patch, sensor_m: Floats) -> tuple[Lane, float]:
    """The line of steepest slope through the patch, leading away from the sensor; and whether it climbs."""
    (x_m, y_m, _), (a, b, _) = patch.centre_m.tolist(), patch.abc.tolist()
    sign = math.copysign(1.0, a * (x_m - sensor_m[0]) + b * (y_m - sensor_m[1]))
    return Lane(x_m, y_m, math.atan2(sign * b, sign * a)), sign


@njit(cache=True, nogil=True)
def around(xyz: Floats, line: Line, abc: Floats) -> Ints:
    """The cells that can bear on a lane through the patch: not far aside, behind its foot or overhead."""
    x, y, cos, sin, _ = line
    gradient, chosen, count = math.hypot(abc[0], abc[1]), np.empty(len(xyz), np.int64), 0
    middle = abs(abc[0] * x + abc[1] * y + abc[2])
    for i in range(len(xyz)):
        s, t = cos * (xyz[i, 0] - x) + sin * (xyz[i, 1] - y), cos * (xyz[i, 1] - y) - sin * (xyz[i, 0] - x)
        above = xyz[i, 2] - abc[0] * xyz[i, 0] - abc[1] * xyz[i, 1] - abc[2]
        chosen[count] = i
        count += (
            (abs(t) < 9) & (s < 20) & (middle + gradient * s > -2 * _TRANSITION_M) & (above < _OBSTACLE_M)
        )
    return chosen[:count]


@njit(cache=True, nogil=True)
def on_patch(xyz: Floats, stack: Floats, abc: Floats, sample: Floats) -> Bools:
    """The open cells on the plane that are close to a point of the patch's sample."""
    chosen = np.zeros(len(xyz), np.bool_)
    for i in range(len(xyz)):
        if stack[i] == 0 and abs(xyz[i, 2] - abc[0] * xyz[i, 0] - abc[1] * xyz[i, 1] - abc[2]) < ON_PLANE_M:
            for n in range(len(sample)):
                if abs(sample[n, 0] - xyz[i, 0]) + abs(sample[n, 1] - xyz[i, 1]) < 0.6:
                    chosen[i] = True
                    break
    return chosen


@njit(cache=True, nogil=True)
def ends(s: Floats, road: Bools) -> tuple[int, int]:
    """The first and the last cell of the road."""
    first = last = -1
    for i in range(len(s)):
        if road[i]:
            first = i if first < 0 or s[i] < s[first] else first
            last = i if last < 0 or s[i] > s[last] else last
    return first, last


@njit(cache=True, nogil=True)
def grow_road(
    s: Floats,
    t: Floats,
    xyz: Floats,
    stack: Floats,
    expected: Floats,
    road: Bools,
    half_m: float,
    sign: float,
) -> Bools:
    """The open cells in the lane that lie on the surface, or nearly so where it is only extended."""
    first, last = ends(s, road)
    grown = np.zeros(len(s), np.bool_)
    for i in range(len(s)):
        past = max(s[first] - s[i], s[i] - s[last], 0.0)
        if stack[i] > 0 or abs(t[i]) > half_m or past > _GROWTH_M or sign * xyz[i, 2] < OFF_FLOOR_M:
            continue
        # Well inside the kerbs, a whole ring that sits high or low is still road.
        slack = ON_PLANE_M + 0.02 * past if abs(t[i]) < half_m - 0.3 < np.inf else 0.0
        grown[i] = abs(xyz[i, 2] - expected[i]) < ON_PLANE_M + slack
    return grown


@njit(cache=True, nogil=True)
def gather_evidence(
    xyz: Floats,
    stack: Floats,
    s: Floats,
    t: Floats,
    expected: Floats,
    road: Bools,
    sign: float,
    eye: tuple[float, float, float],
    line: Line,
) -> tuple[Floats, Floats, Ints]:
    """Judge each cell from the foot to the last road. `eye` is the sensor's x, y and height over the slope."""
    (first, last), (x, y, cos, sin, curvature) = ends(s, road), line
    along, across, kind, count = np.empty(len(s)), np.empty(len(s)), np.empty(len(s), np.int64), 0
    for i in range(len(s)):
        above = xyz[i, 2] - sign * max(sign * expected[i], 0.0)
        on_foot = s[i] < s[first] and stack[i] == 0 and abs(above) < _TRANSITION_M
        past_crest = s[i] > s[last] and sign * (xyz[i, 2] - xyz[last, 2]) > -OFF_FLOOR_M
        if sign * expected[i] < -OFF_FLOOR_M or above > _OBSTACLE_M or on_foot or past_crest:
            continue
        along[count], across[count], kind[count] = s[i], t[i], ROAD
        if not road[i] and above < -ON_PLANE_M:  # count it where its beam went through the surface
            share = eye[2] / (eye[2] - above)
            dx, dy = eye[0] + share * (xyz[i, 0] - eye[0]) - x, eye[1] + share * (xyz[i, 1] - eye[1]) - y
            along[count], across[count] = unbend(cos * dx + sin * dy, cos * dy - sin * dx, curvature)
            kind[count] = HOLE
        elif not road[i] and (stack[i] > 0 or above > ON_PLANE_M):
            kind[count] = RAISED
        count += along[count] < s[last] + 0.1 and (kind[count] != ROAD or sign * xyz[i, 2] > OFF_FLOOR_M)
    return along[:count], across[:count], kind[:count]
