"""Whether a slope is a lane. A lane is flat from side to side and ends there; a bank just carries on."""

import math

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.compiled import kernel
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
_DAMPING = 1e-10  # decides between shapes that the cells do not tell apart
_RINGS = math.ceil(1 / SAME_RING) + 1
_WAVY_M = 0.007  # of a ring about the road's shape, beyond its noise: paving has less, and a lawn twice that


def is_a_lane(trace: Trace) -> bool:
    s_m, t_m, cells = trace.s_m, trace.t_m, trace.cells
    expected_m = trace.surface.height_m(s_m, t_m)
    over_m, road = cells.xyz_m[:, 2] - expected_m, trace.road.nonzero()[0]
    if not len(road) or not _is_paved(cells.elevation[road], road_m := s_m[road], t_m[road], over_m[road]):
        return False
    along = (s_m >= road_m.min()) & (s_m <= road_m.max()) & (trace.sign * expected_m > _CLEAR_M)
    return not _carries_on(
        along.nonzero()[0], t_m, over_m, cells.stack_m, cells.elevation, trace.lane.width_m / 2
    )


@kernel()
def _carries_on(
    along: Ints, t: Floats, over: Floats, stack: Floats, elevation: Floats, half_m: float
) -> bool:
    """Whether, beside either edge, many of these cells lie on the surface. A low kerb is a ring's step."""
    has_step, counts = np.zeros((2, _RINGS)), np.zeros((2, 2))
    for i in along:
        if abs(abs(t[i]) - half_m) < _BESIDE_M[0] and stack[i] != 0:
            has_step[int(t[i] > 0), int((elevation[i] + 1) / (2 * SAME_RING) + 0.5)] = 1.0
    for i in along:
        if _BESIDE_M[0] < abs(t[i]) - half_m < _BESIDE_M[1]:
            side, ring = int(t[i] > 0), int((elevation[i] + 1) / (2 * SAME_RING) + 0.5)
            is_kerb = (has_step[side, ring] > 0) & (over[i] > _KERB_M)
            counts[side, 0] += (stack[i] == 0) & (abs(over[i]) < _STEP_M) & ~is_kerb
            counts[side, 1] += _CARRIES_ON
    spills_right = counts[0, 0] >= max(counts[0, 1], _LEAST_CELLS)
    return spills_right | (counts[1, 0] >= max(counts[1, 1], _LEAST_CELLS))


def _is_paved(elevation: Floats, s_m: Floats, t_m: Floats, over_m: Floats) -> bool:
    """Tracing keeps the cells near one surface, so some strip of any lawn fits it. But its rings undulate.

    From aside, each ring also runs along the lane, over its bends. Those are no bow across it.
    """
    ring = np.rint((elevation - elevation.min()) / SAME_RING).astype(int)
    if (scatter_m := _scatter_m(ring, over_m)) <= _WAVY_M:
        return True
    rings, bends_m = np.bincount(ring).nonzero()[0], 0.0
    along = np.vander((s_m - s_m.mean()) / (np.ptp(s_m) or 1.0), 1 + _BENDS * (len(rings) > _BENDS))
    if len(rings) > _BENDS:
        bends_m = _fitted_m(along, over_m)
    if min(scatter_m, _scatter_m(ring, over_m - bends_m)) > _BOWED_M:
        return False
    shapes = np.column_stack([ring[:, None] == rings, t_m, t_m**2, along[:, :-1]])
    left_m = over_m - _fitted_m(shapes, over_m)
    order = np.lexsort((t_m, ring))
    noise_m2 = np.diff(over_m[order])[np.diff(ring[order]) == 0].var() / 2  # it differs from cell to cell
    return bool(left_m @ left_m / max(len(left_m) - shapes.shape[1], 1) - noise_m2 < _WAVY_M**2)


def _fitted_m(shapes: Floats, heights_m: Floats) -> Floats:
    """By the normal equations, which for so many cells are five times as fast as `lstsq`."""
    return shapes @ np.linalg.solve(
        shapes.T @ shapes + _DAMPING * np.eye(shapes.shape[1]), heights_m @ shapes
    )


def _scatter_m(ring: Ints, over_m: Floats) -> float:
    """Of the road's cells about their own rings, each of which errs as a whole."""
    counts = np.bincount(ring)
    left_m2 = over_m @ over_m - (np.bincount(ring, over_m) ** 2 / np.maximum(counts, 1)).sum()
    return float(np.sqrt(max(left_m2, 0.0) / max(len(ring) - np.count_nonzero(counts), 1)))
