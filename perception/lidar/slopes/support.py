"""Whether enough of a scan lies on a slope. Any two things in a row make one, so two rings must pass more."""

import numpy as np

from ...scales import ON_PLANE_M, SAME_RING
from ..lanes.evidence import RAISED, ROAD
from ..lanes.tracing import Trace
from .detection import Detection
from .profile import Rings

_MIN_ROAD_M = 3.0  # of ring on the slope, all told
_SURE_RINGS, _SURE_RING_M = 3, 1.0  # three things are seldom in line by chance
_STRAYS = 10  # fewer cells at an elevation are no beam
_FLANK_M, _MIN_FLANK_M = 1.5, 3  # a wall or a railing stands this close, along this many metres
_MAX_SPILL = 0.25  # of the surface, beside the lane
_MAX_MISS_M = 0.02  # range noise: a built surface adds nothing to it


def is_supported(detection: Detection, rings: Rings, trace: Trace) -> bool:
    slope = detection.slope
    on_slope = abs(slope.past_crest_m(rings)) * slope.gradient < 2 * ON_PLANE_M
    across_m = rings.across_m[on_slope].tolist()
    if len(across_m) < 2 or sum(across_m) < _MIN_ROAD_M:
        return False
    if sum(each > min(_SURE_RING_M, 0.7 * detection.lane.width_m) for each in across_m) >= _SURE_RINGS:
        return True
    pair = np.sort(np.flatnonzero(on_slope)[np.argsort(across_m)[-2:]])
    (near_m, far_m), (low, high) = rings.s_m[pair], np.sort(rings.elevation[pair])
    between = (trace.cells.elevation > low + SAME_RING) & (trace.cells.elevation < high - SAME_RING)
    none_missed = near_m - slope.entry_m < far_m - near_m + 1.0 and np.count_nonzero(between) < _STRAYS
    span_it = rings.across_m[pair].min() > max(0.45 * detection.lane.width_m, 0.45 * _MIN_ROAD_M)
    has_edges = (
        detection.has_width if detection.lane.curvature_per_m else np.isfinite(detection.edges.width_sigma_m)
    )
    return bool(none_missed and span_it and has_edges and _is_a_built_lane(trace))


def _is_a_built_lane(trace: Trace) -> bool:
    """Its rings lie truly on the surface, which ends at the edges, and something runs along one side."""
    evidence, road = trace.evidence, trace.road
    miss_m = trace.cells.xyz_m[road, 2] - trace.surface.height_m(trace.s_m[road], trace.t_m[road])
    beyond_m = abs(evidence.t_m) - trace.lane.width_m / 2
    beside = (evidence.kind == RAISED) & (beyond_m < _FLANK_M)
    flank_m = max(
        len(np.unique(np.floor(2 * evidence.s_m[beside & (side * evidence.t_m > 0)]))) / 2 for side in (-1, 1)
    )
    spill = np.mean(beyond_m[evidence.kind == ROAD] > 0.3)
    return bool(miss_m.std() < _MAX_MISS_M and flank_m >= _MIN_FLANK_M and spill < _MAX_SPILL)
