"""The two edges of a lane: the first kerb, wall or drop on each side of the road."""

import numpy as np

from ...core.arrays import Floats
from .fitting import Wish, fulfil
from .ribbon import Ribbon

ON_ROAD_M = 0.05  # half a low kerb
_DROP_M, HEADROOM_M = 0.12, 0.7  # heights that tell of an edge: lower than one, or up to the other
_FACE_M = 0.15  # how thick a kerb's face is in the gathered points
_LEAST_POINTS = 3
_NEAREST_M = 0.4  # from the line that is known to be road
_EDGE_SIGMA_M = 0.04
_BEND_SIGMA_PER_M = 0.001  # the change of curvature from one station to the next
_CURVATURE_SIGMA_PER_M = 0.03  # most ramps are straight
_WIDENING_SIGMA_M = 0.004
_GUESS_SIGMA_M = 1.5


def find_edge(out_m: Floats, above_m: Floats) -> float:
    """How far out the road ends, from points by their distance to one side and height over it. NaN if unseen."""
    usable = out_m > _NEAREST_M
    road = np.sort(out_m[usable & (np.abs(above_m) <= ON_ROAD_M)])
    is_off = (above_m < -_DROP_M) | ((above_m > ON_ROAD_M) & (above_m < HEADROOM_M))
    off = np.sort(out_m[usable & is_off])
    off_count = np.searchsorted(off, off + _FACE_M) - np.arange(len(off))
    road_count = np.searchsorted(road, off + 2 * _FACE_M) - np.searchsorted(road, off + _FACE_M / 2)
    faces = np.flatnonzero((off_count >= _LEAST_POINTS) & (off_count > 2 * road_count))
    if not len(faces):
        return np.nan
    face_m = float(off[faces[0] + off_count[faces[0]] // 5])
    inside = road[road < face_m]
    is_drop = np.median(above_m[usable & is_off & (np.abs(out_m - face_m) < _FACE_M)]) < 0
    return float(inside[-1]) if is_drop and len(inside) else face_m  # a drop hides its own foot


def fit_edges(guide: Ribbon, left_m: Floats, right_m: Floats) -> Ribbon:
    """The lane between these distances from the guide's stations. Across a gap it keeps its bend and width."""
    count, step_m = len(guide.s_m), guide.run_m / (len(guide.s_m) - 1)
    shift, width = np.split(np.eye(2 * count), 2)
    dx, dy = np.diff(guide.centre_m[:, :2], axis=0).T
    curvature = np.diff(np.unwrap(np.arctan2(dy, dx))) / step_m
    added = np.diff(shift, 2, axis=0) / step_m**2
    wishes = [
        Wish(width / 2 + shift, left_m, _EDGE_SIGMA_M),
        Wish(width / 2 - shift, right_m, _EDGE_SIGMA_M),
        Wish(np.diff(added, axis=0), -np.diff(curvature), _BEND_SIGMA_PER_M),
        Wish(added, -curvature, _CURVATURE_SIGMA_PER_M),
        Wish(np.diff(width, axis=0), 0.0, _WIDENING_SIGMA_M),
        Wish(shift, 0.0, _GUESS_SIGMA_M),
        Wish(width, guide.width_m, _GUESS_SIGMA_M),
    ]
    left, right = (
        np.nanmedian(m) if np.isfinite(m).any() else guide.width_m[0] / 2 for m in (left_m, right_m)
    )
    shift_m, width_m = np.split(fulfil(wishes, np.repeat([(left - right) / 2, left + right], count)), 2)
    return Ribbon(guide.at(guide.s_m, shift_m), width_m, guide.crossfall)
