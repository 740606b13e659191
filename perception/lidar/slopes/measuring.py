"""From a traced lane to its slope, unless something shows that it is no road."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.compiled import kernel
from ...scales import ON_PLANE_M
from ..lanes.borders import is_a_lane
from ..lanes.evidence import HOLE, PUDDLE, RAISED, ROAD, ends
from ..lanes.tracing import Trace
from .apron import Apron, FloorError
from .detection import Detection
from .profile import Rings, fit_profile
from .support import is_supported

_INSET_M = 0.2  # clear of the kerbs
_STRIP_M = 0.25  # about a post or a leg
_FOLLOW_M = 7.0  # past the last road, a slope that has not levelled out is lost
_MAX_SCATTER_M = 0.07  # rougher than this is not a road
_WET_RINGS, _MANY_RINGS = 3, 6  # on one surface: deep returns under it are a puddle's; and so may be any
_MAX_HOLES = (0.2, 0.6)  # beams through the surface, for each that it stopped; and with many rings
_DEAD_END_M = 0.8  # a slope that meets a wall or a door this low leads to no other level
_SPANNED = 0.7  # of the lane's width
_MAX_BLOCKED = 0.8  # of the lane's width, by things that stand on its foot


def measure(trace: Trace, apron: Apron, *, drivable: bool = True) -> Detection | None:
    """A lane that need not be `drivable`, such as a ceiling, may have beams and lamps across it."""
    rings, floor_error = rings_along(trace, apron)
    profile = fit_profile(rings)
    if profile is None:
        return None
    slope, rise_m = profile
    detection = Detection(trace.edges, slope.against(floor_error), trace.sign, rings, rise_m)
    evidence, half_m = trace.evidence, trace.lane.width_m / 2 - _INSET_M
    may_be_wet, most_holes = slope.rings >= _WET_RINGS, _MAX_HOLES[slope.rings >= _MANY_RINGS]
    holes, blocked, crossed = flaws(
        evidence.s_m, evidence.t_m, evidence.kind, slope.entry_m, half_m, may_be_wet
    )
    # A lane traced aslant over a narrow ramp has that one's rails across it, and no ring from edge to edge.
    is_aslant = crossed > _MAX_BLOCKED and rings.across_m.max() < _SPANNED * trace.lane.width_m
    is_open = not drivable or (holes < most_holes and blocked < _MAX_BLOCKED and not is_aslant)
    is_road = is_open and slope.scatter_m < _MAX_SCATTER_M and is_supported(detection, rings, trace)
    if not (is_road and drivable):
        return detection if is_road else None
    return detection if is_a_lane(trace) and not _is_a_dead_end(trace, rings) else None


def _is_a_dead_end(trace: Trace, rings: Rings) -> bool:
    if rings.rise_m.max() > _DEAD_END_M:
        return False
    half_m, is_across = trace.lane.width_m / 2 - _INSET_M, np.abs(trace.s_m - rings.s_m[-1]) < 3 * _STRIP_M
    walled_m = trace.t_m[is_across & (trace.cells.stack_m > _DEAD_END_M / 2) & (np.abs(trace.t_m) < half_m)]
    return len(np.unique(np.floor(walled_m / _STRIP_M))) * _STRIP_M > _MAX_BLOCKED * 2 * half_m


def rings_along(trace: Trace, apron: Apron) -> tuple[Rings, FloorError]:
    """The rings on the road and its transitions, above the floor before it; and how well that is known."""
    cells, surface = trace.cells, trace.surface
    foot_m, half_m = surface.foot_m(), trace.lane.width_m / 2 - _INSET_M
    chosen = in_profile(
        trace.s_m, trace.t_m, cells.xyz_m, cells.stack_m, trace.road, foot_m, half_m, trace.sign
    )
    s_m, t_m = trace.s_m.take(chosen), trace.t_m.take(chosen)
    crossfall_m = surface.crossfall_m(s_m, t_m) * trace.road.take(chosen)
    (a, b, c), floor_error = apron.before(trace.lane.starting_at(foot_m))
    rise_m = trace.sign * (cells.xyz_m.take(chosen, axis=0) @ (-a, -b, 1.0) - c - crossfall_m)
    return Rings.of(cells.elevation.take(chosen), s_m, t_m, rise_m), floor_error


@kernel()
def in_profile(
    s: Floats, t: Floats, xyz: Floats, stack: Floats, road: Bools, foot_m: float, half_m: float, sign: float
) -> Ints:
    """The road, the open cells that lead up to it, and those that carry on from it no steeper."""
    (first, last), chosen, count = ends(s, road), np.empty(len(s), np.int64), 0
    lowest, highest = sign * xyz[first, 2], sign * xyz[last, 2]
    gradient = highest / max(s[last] - foot_m, 1.0)
    for i in range(len(s)):
        rise, steepest = sign * xyz[i, 2], gradient * min(s[i] - s[last], _FOLLOW_M)
        leads = (s[i] > foot_m - 2) & (s[i] < s[first]) & (rise > ON_PLANE_M) & (rise < lowest)
        follows = (s[i] > s[last]) & (rise - highest > -ON_PLANE_M) & (rise - highest < steepest)
        chosen[count] = i
        count += (abs(t[i]) < half_m) & (road[i] | ((stack[i] == 0) & (leads | follows)))
    return chosen[:count]


@kernel()
def flaws(
    s: Floats, t: Floats, kind: Ints, entry_m: float, half_m: float, may_be_wet: bool
) -> tuple[float, float, float]:
    """Beams through the slope for each that it stopped; the width blocked at its foot, and at all."""
    holes, road, first = 0, 0, np.inf
    for i in range(len(s)):
        if abs(t[i]) < half_m and s[i] > entry_m:
            holes += (kind[i] == HOLE) | ((kind[i] == PUDDLE) & (not may_be_wet))
            if kind[i] == ROAD:
                road, first = road + 1, min(first, s[i])
    strips = max(int(2 * half_m / _STRIP_M), 1)
    at_foot, anywhere = np.zeros(strips), np.zeros(strips)
    for i in range(len(s)):
        if abs(t[i]) < half_m and s[i] > entry_m and kind[i] == RAISED:
            strip = int((t[i] + half_m) / (2 * half_m) * strips * 0.999)
            at_foot[strip], anywhere[strip] = max(at_foot[strip], 1.0 * (s[i] < first + 0.5)), 1
    return holes / max(road, 0.01), at_foot.sum() / strips, anywhere.sum() / strips
