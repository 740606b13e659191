"""Following a sloped patch out to its kerbs and along to its ends, in the frame of the floor before it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from ...core.arrays import Bools, Floats, Ints
from .cells import Cells
from .edges import HOLE, RAISED, ROAD, Edges, Evidence, find_edges
from .kerbs import on_kerbs
from .lane import Lane, Line, unbend
from .planes import ON_PLANE_M, Patch
from .surface import Surface

OFF_FLOOR_M = 0.1  # lower than this, a ramp cannot be told from the floor beside it

_OBSTACLE_M = 1.2  # higher above the road hangs the ceiling
_GROWTH_M = 5.0  # how far past the last road the next ring is looked for
# The first round allows for a crossfall of 4 % and a radius of 6.5 m; the others refine.
_ROUNDS = (
    (np.linspace(-0.3, 0.3, 9), np.linspace(-0.15, 0.15, 7)),
    (np.linspace(-0.08, 0.08, 5), np.linspace(-0.025, 0.025, 3)),
    (np.linspace(-0.02, 0.02, 3), np.linspace(-0.006, 0.006, 3)),
)
_SIDES_ONLY = ((np.zeros(1), np.zeros(1)),) * 2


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
    lane = lane if course is None else course
    s_m, t_m = lane.coordinates(cells.xyz_m)
    cells = cells.where((abs(t_m) < 10) & (s_m < 20) & (cells.xyz_m[:, 0] > cells.sensor_m[0]))
    cells.stack_m[on_kerbs(cells, patch)] = ON_PLANE_M
    gradient = sign * math.hypot(*patch.abc[:2])
    z_m = np.ascontiguousarray(cells.xyz_m[:, 2])
    road = on_patch(cells.xyz_m, cells.stack_m, patch.abc, patch.xyz_m)
    eye = (*cells.sensor_m[:2].tolist(), max(float(patch.height_m(cells.sensor_m)), 0.1))
    edges = None
    for search in (*(_ROUNDS if course is None else _SIDES_ONLY), None):
        if np.count_nonzero(road) < 8:
            return None
        s_m, t_m = lane.coordinates(cells.xyz_m)
        surface = Surface.fit(s_m, t_m, z_m, road, gradient)
        expected_m = surface.height_m(s_m, t_m)
        road = grow_road(s_m, t_m, z_m, cells.stack_m, expected_m, road, lane.width_m / 2, sign)
        evidence = Evidence(
            *gather_evidence(cells.xyz_m, cells.stack_m, s_m, t_m, expected_m, road, sign, eye, lane.line)
        )
        if search is None:
            assert edges is not None
            return Trace(edges, cells, s_m, t_m, road, evidence, surface, sign)
        edges = find_edges(lane, evidence, *search)
        if edges is None:
            return None
        lane = edges.lane
        road &= abs(lane.coordinates(cells.xyz_m)[1]) < lane.width_m / 2
    return None


def _lane_along(patch: Patch, sensor_m: Floats) -> tuple[Lane, float]:
    """The line of steepest slope through the patch, leading away from the sensor; and whether it climbs."""
    x_m, y_m = np.median(patch.xyz_m[:, :2], axis=0).tolist()
    a, b, _ = patch.abc.tolist()
    sign = math.copysign(1.0, a * (x_m - sensor_m[0]) + b * (y_m - sensor_m[1]))
    return Lane(x_m, y_m, math.atan2(sign * b, sign * a)), sign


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
def _span(s: Floats, road: Bools) -> tuple[float, float]:
    first, last = np.inf, -np.inf
    for i in range(len(s)):
        if road[i]:
            first, last = min(first, s[i]), max(last, s[i])
    return first, last


@njit(cache=True, nogil=True)
def grow_road(
    s: Floats, t: Floats, z: Floats, stack: Floats, expected: Floats, road: Bools, half_m: float, sign: float
) -> Bools:
    """The open cells in the lane that lie on the surface, or nearly so where it is only extended."""
    first, last = _span(s, road)
    grown = np.zeros(len(s), np.bool_)
    for i in range(len(s)):
        past = max(first - s[i], s[i] - last, 0.0)
        if stack[i] > 0 or abs(t[i]) > half_m or past > _GROWTH_M or sign * z[i] < OFF_FLOOR_M:
            continue
        # Well inside the kerbs, a whole ring that sits high or low is still road.
        slack = ON_PLANE_M + 0.02 * past if abs(t[i]) < half_m - 0.3 < np.inf else 0.0
        grown[i] = abs(z[i] - expected[i]) < ON_PLANE_M + slack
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
    last, (x, y, cos, sin, curvature) = _span(s, road)[1], line
    along, across, kind, count = np.empty(len(s)), np.empty(len(s)), np.empty(len(s), np.int64), 0
    for i in range(len(s)):
        if sign * expected[i] < -0.05:
            continue
        along[count], across[count] = s[i], t[i]
        above = xyz[i, 2] - sign * max(sign * expected[i], 0.0)
        if above < -ON_PLANE_M and not road[i]:  # count it where its beam went through the surface
            share = eye[2] / (eye[2] - above)
            dx, dy = eye[0] + share * (xyz[i, 0] - eye[0]) - x, eye[1] + share * (xyz[i, 1] - eye[1]) - y
            along[count], across[count] = unbend(cos * dx + sin * dy, cos * dy - sin * dx, curvature)
            kind[count] = HOLE
        elif above < _OBSTACLE_M and (stack[i] > 0 or above > ON_PLANE_M) and not road[i]:
            kind[count] = RAISED
        elif (road[i] or above < ON_PLANE_M) and sign * xyz[i, 2] > OFF_FLOOR_M:
            kind[count] = ROAD
        else:
            continue
        count += along[count] < last + 0.1
    return along[:count], across[:count], kind[:count]
