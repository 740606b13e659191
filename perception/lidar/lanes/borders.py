"""Whether a slope is a lane. A lane is flat from side to side and ends there; a bank just carries on."""

import numpy as np

from ....core.arrays import Floats
from ...scales import OFF_FLOOR_M, SAME_RING
from .tracing import Trace

_CLEAR_M = 2 * OFF_FLOOR_M  # nearer to the floor than this, the floor beside a ramp looks like more of it
_BESIDE_M = (0.15, 0.9)  # beyond an edge
_STEP_M = 0.09  # less than a low kerb; more than a bank curves away in that width
_KERB_M = 0.02  # above the lane, at the least
_LEAST_CELLS = 8
_CARRIES_ON = 0.5  # of the cells beside an edge
_BOWED_M = 0.016  # of a ring about a straight cross-section: noise, and a crowned or twisted road


def is_a_lane(trace: Trace) -> bool:
    s_m, t_m, cells, half_m = trace.s_m, trace.t_m, trace.cells, trace.lane.width_m / 2
    expected_m = trace.surface.height_m(s_m, t_m)
    over_m, road_m = cells.xyz_m[:, 2] - expected_m, s_m[trace.road]
    if not len(road_m) or _bow_m(cells.elevation[trace.road], over_m[trace.road]) > _BOWED_M:
        return False
    along = (s_m >= road_m.min()) & (s_m <= road_m.max()) & (trace.sign * expected_m > _CLEAR_M)
    ring = np.rint(cells.elevation / (2 * SAME_RING))
    is_smooth = cells.open & (np.abs(over_m) < _STEP_M)
    for side in (-1, 1):
        beside = along & (side * t_m > half_m + _BESIDE_M[0]) & (side * t_m < half_m + _BESIDE_M[1])
        border = along & (np.abs(side * t_m - half_m) < _BESIDE_M[0]) & ~cells.open
        is_kerb = np.isin(ring, ring[border]) & (over_m > _KERB_M)  # a low one is only a step up in its ring
        spill = beside & is_smooth & ~is_kerb
        if np.count_nonzero(spill) >= max(_LEAST_CELLS, _CARRIES_ON * np.count_nonzero(beside)):
            return False
    return True


def _bow_m(elevation: Floats, over_m: Floats) -> float:
    """The scatter of the road's cells about their own rings, each of which errs as a whole."""
    ring = np.rint((elevation - elevation.min()) / SAME_RING).astype(int)
    counts = np.bincount(ring)
    left_m2 = over_m @ over_m - (np.bincount(ring, over_m) ** 2 / np.maximum(counts, 1)).sum()
    return float(np.sqrt(max(left_m2, 0.0) / max(len(ring) - np.count_nonzero(counts), 1)))
