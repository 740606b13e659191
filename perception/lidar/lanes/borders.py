"""Whether a slope is a lane. A lane is flat from side to side and ends there; a bank just carries on."""

import numpy as np
from numpy.polynomial import Polynomial

from ....core.arrays import Floats, Ints
from ...scales import OFF_FLOOR_M, SAME_RING
from .tracing import Trace

_CLEAR_M = 2 * OFF_FLOOR_M  # nearer to the floor than this, the floor beside a ramp looks like more of it
_BESIDE_M = (0.15, 0.9)  # beyond an edge
_STEP_M = 0.09  # less than a low kerb; more than a bank curves away in that width
_KERB_M = 0.02  # above the lane, at the least
_LEAST_CELLS = 8
_CARRIES_ON = 0.5  # of the cells beside an edge
_BENDS = 5  # the degree of a curve that follows a ramp through both of its transitions
_BOWED_M = 0.016  # of a ring about a straight cross-section: noise, and a crowned or twisted road
_WAVY_M = 0.007  # of a ring about the road's shape, beyond its noise: paving has less, and a lawn twice that


def is_a_lane(trace: Trace) -> bool:
    s_m, t_m, cells, half_m = trace.s_m, trace.t_m, trace.cells, trace.lane.width_m / 2
    expected_m = trace.surface.height_m(s_m, t_m)
    over_m, road = cells.xyz_m[:, 2] - expected_m, np.flatnonzero(trace.road)
    if not len(road) or not _is_paved(cells.elevation[road], road_m := s_m[road], t_m[road], over_m[road]):
        return False
    out_m = np.abs(t_m) - half_m
    near = np.flatnonzero(
        (out_m > -_BESIDE_M[0])
        & (out_m < _BESIDE_M[1])
        & (s_m >= road_m.min())
        & (s_m <= road_m.max())
        & (trace.sign * expected_m > _CLEAR_M)
    )
    out_m, over_m, is_open, is_left = out_m[near], over_m[near], cells.stack_m[near] == 0, t_m[near] > 0
    ring = 2 * np.rint((cells.elevation[near] + 1) / (2 * SAME_RING)).astype(int) + is_left  # and its side
    has_step = np.zeros(ring.max(initial=0) + 1, bool)
    has_step[ring[(out_m < _BESIDE_M[0]) & ~is_open]] = True
    is_kerb = has_step[ring] & (over_m > _KERB_M)  # a low one is only a step up in its ring
    beside = out_m > _BESIDE_M[0]
    spill = beside & is_open & (np.abs(over_m) < _STEP_M) & ~is_kerb
    spilt, seen = (np.bincount(is_left[each], minlength=2) for each in (spill, beside))
    return bool((spilt < np.maximum(_LEAST_CELLS, _CARRIES_ON * seen)).all())


def _is_paved(elevation: Floats, s_m: Floats, t_m: Floats, over_m: Floats) -> bool:
    """Tracing keeps the cells near one surface, so some strip of any lawn fits it. But its rings undulate.

    From aside, each ring also runs along the lane, over its bends. Those are no bow across it.
    """
    ring = np.rint((elevation - elevation.min()) / SAME_RING).astype(int)
    if _scatter_m(ring, over_m) <= _WAVY_M:
        return True
    rings = np.unique(ring)
    bends = Polynomial.fit(s_m, over_m, _BENDS)(s_m) if len(rings) > _BENDS else 0.0
    if min(_scatter_m(ring, over_m), _scatter_m(ring, over_m - bends)) > _BOWED_M:
        return False
    along = (s_m - s_m.mean()) ** np.arange(1, 1 + _BENDS * (len(rings) > _BENDS))[:, None]
    shapes = np.column_stack([ring[:, None] == rings, t_m, t_m**2, *along])
    left_m = over_m - shapes @ np.linalg.lstsq(shapes, over_m, rcond=None)[0]
    order = np.lexsort((t_m, ring))
    noise_m2 = np.diff(over_m[order])[np.diff(ring[order]) == 0].var() / 2  # it differs from cell to cell
    return bool(left_m @ left_m / max(len(left_m) - shapes.shape[1], 1) - noise_m2 < _WAVY_M**2)


def _scatter_m(ring: Ints, over_m: Floats) -> float:
    """Of the road's cells about their own rings, each of which errs as a whole."""
    counts = np.bincount(ring)
    left_m2 = over_m @ over_m - (np.bincount(ring, over_m) ** 2 / np.maximum(counts, 1)).sum()
    return float(np.sqrt(max(left_m2, 0.0) / max(len(ring) - np.count_nonzero(counts), 1)))
