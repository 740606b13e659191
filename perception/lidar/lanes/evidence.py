"""What each cell around a slope says: road, something on it, or a hole in it."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Floats, Ints, Vector
from ....core.compiled import helper
from ...scales import OFF_FLOOR_M, ON_PLANE_M
from .lane import Line, unbend

ROAD, RAISED, HOLE = 1, -1, -2  # on the surface; a kerb, wall or car on it; a beam went through it
PUDDLE = -3  # a hole before the road, or with road to both sides of it: it is no edge

OBSTACLE_M = 1.2  # higher above the road hangs the ceiling
TRANSITION_M = 0.45  # how far a long transition lies above the slope, extended

_GROWTH_M = 5.0  # how far past the last road the next ring is looked for
_MIRRORED_M = 0.25  # what a puddle mirrors seems to lie deeper than a lawn dips
_STRIP_M, _STRIPS = 0.4, 64  # four cells wide, and together wider than a traced lane


class Evidence(NamedTuple):
    """Cells in a lane's coordinates, each of them ROAD, RAISED, HOLE or PUDDLE."""

    s_m: Floats
    t_m: Floats
    kind: Ints


@helper()
def ends(s: Floats, road: Bools) -> tuple[int, int]:
    """The first and the last cell of the road."""
    first, last, least, most = 0, 0, np.inf, -np.inf
    for i in range(len(s)):
        if road[i] & (s[i] < least):
            first, least = i, s[i]
        if road[i] & (s[i] > most):
            last, most = i, s[i]
    return first, last


@helper()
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
    grown, start, end = np.empty(len(s), np.bool_), s[first], s[last]
    for i in range(len(s)):
        past = max(start - s[i], s[i] - end, 0.0)
        could_be = (
            (stack[i] == 0) & (abs(t[i]) <= half_m) & (past < _GROWTH_M) & (sign * xyz[i, 2] > OFF_FLOOR_M)
        )
        # Well inside the kerbs, a whole ring that sits high or low is still road.
        slack = (ON_PLANE_M + 0.02 * past) * ((abs(t[i]) < half_m - 0.3) & (half_m < np.inf))
        grown[i] = could_be & (abs(xyz[i, 2] - expected[i]) < ON_PLANE_M + slack)
    return grown


@helper()
def _strip(t: float) -> int:
    return int(min(max(t * (1 / _STRIP_M) + _STRIPS / 2, 0.0), _STRIPS - 1.0))


@helper()
def _crests(s: Floats, t: Floats, road: Bools) -> Floats:
    """Where the road ends in each strip along the lane; NaN where it has none."""
    crests = np.zeros(_STRIPS) + np.nan
    for i in range(len(s)):
        if road[i] and not s[i] < crests[_strip(t[i])]:
            crests[_strip(t[i])] = s[i]
    return crests


@helper()
def _spans(s: Floats, t: Floats, road: Bools) -> Floats:
    """The rightmost and the leftmost road in and beside each strip across the lane."""
    spans = np.empty((_STRIPS, 2))
    for n in range(_STRIPS):
        spans[n, 0], spans[n, 1] = np.inf, -np.inf
    for i in range(len(s)):
        if road[i]:
            for n in (_strip(s[i] - _STRIP_M), _strip(s[i]), _strip(s[i] + _STRIP_M)):
                spans[n, 0], spans[n, 1] = min(spans[n, 0], t[i]), max(spans[n, 1], t[i])
    return spans


@helper()
def gather_evidence(
    xyz: Floats,
    stack: Floats,
    s: Floats,
    t: Floats,
    expected: Floats,
    road: Bools,
    sign: float,
    eye: Vector,
    line: Line,
) -> Evidence:
    """Judge each cell from the foot to the last road. `eye` is the sensor, with z above the slope."""
    (first, last), crests, (x, y, cos, sin, curvature) = ends(s, road), _crests(s, t, road), line
    along, across, kind = np.empty(len(s)), np.empty(len(s)), np.empty(len(s), np.int64)
    spans, count = _spans(s, t, road), 0
    for i in range(len(s)):
        above = xyz[i, 2] - sign * max(sign * expected[i], 0.0)
        on_foot = ~road[i] & (s[i] < s[first] + _STRIP_M) & (stack[i] == 0) & (abs(above) < TRANSITION_M)
        past_crest = (s[i] > s[last]) & (sign * (xyz[i, 2] - xyz[last, 2]) > -OFF_FLOOR_M)
        counts = ~((sign * expected[i] < -OFF_FLOOR_M) | (above > OBSTACLE_M) | on_foot | past_crest)
        is_raised = ~road[i] & ((stack[i] > 0) | ((above > ON_PLANE_M) & (abs(xyz[i, 2]) > OFF_FLOOR_M)))
        along[i], across[i], kind[i] = s[i], t[i], RAISED if is_raised else ROAD
        if counts & ~road[i] & (above < -ON_PLANE_M):  # count it where its beam went through the surface
            share = eye[2] / (eye[2] - above)
            dx, dy = eye[0] + share * (xyz[i, 0] - eye[0]) - x, eye[1] + share * (xyz[i, 1] - eye[1]) - y
            along[i], across[i] = unbend(cos * dx + sin * dy, cos * dy - sin * dx, curvature)
            n, counts = _strip(along[i]), not along[i] > crests[_strip(across[i])] - _STRIP_M
            is_before = along[i] < s[first] - _STRIP_M
            is_enclosed = is_before or spans[n, 0] < across[i] < spans[n, 1]
            kind[i] = PUDDLE if is_enclosed and above < -_MIRRORED_M else HOLE
        on_floor = (kind[i] == ROAD) & (sign * xyz[i, 2] <= OFF_FLOOR_M)
        kind[i] *= counts & (along[i] < s[last] + 0.1) & ~on_floor
    for i in range(len(s)):
        along[count], across[count], kind[count] = along[i], across[i], kind[i]
        count += kind[i] != 0
    return Evidence(along[:count], across[:count], kind[:count])
