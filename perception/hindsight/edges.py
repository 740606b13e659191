"""The two edges of a lane: the first kerb, wall or drop on each side of the road.

Far away, and down a ramp, few rings meet a kerb, but many meet the wall behind it. So the walls give the
lane's shape, and the kerbs how far inside them it ends.
"""

import numpy as np

from ...core.arrays import Floats
from .fitting import Wish, fulfil
from .ribbon import Ribbon

ON_ROAD_M = 0.05  # half a low kerb
HEADROOM_M = 0.7  # nothing hangs this low over a road
_DROP_M = 0.12  # twice the road's own scatter
_KERB_M = 0.22  # no kerb is higher
_WALL_M = (0.3, 1.3)  # the heights at which a wall or a railing is looked for
_FACE_M = 0.15  # how thick a kerb's face is in the gathered points
_WALKWAY_M = 1.2  # a wall further from the road does not border it
_UPRIGHT_M = 0.25  # over two faces' thickness: steeper than earth stands
_LOW_KERB_M = 0.07
_LEAST_POINTS = 3  # fewer may be strays
_NEAREST_M = 0.4  # from the line that is known to be road
_KERB_SIGMA_M, _WALL_SIGMA_M = 0.04, 0.06  # of where one station puts an edge
_UNSEEN_KERB_M, _WALKWAY_SIGMA_M = 0.25, 0.5  # between a wall and the road, where no kerb was seen
_BEND_SIGMA_PER_M = 0.001  # the change of curvature from one station to the next
_CURVATURE_SIGMA_PER_M = 0.08  # most ramps are straight
_WIDENING_SIGMA_M = 0.004  # a lane keeps its width from station to station
_GUESS_SIGMA_M = 2.0  # so loose that any seen edge outweighs it


def find_edge(out_m: Floats, above_m: Floats) -> tuple[float, float]:
    """How far out the road ends, and how far out a wall stands; NaN if unseen.

    The points are given by their distance to one side and their height over the road.
    """
    out_m, above_m = out_m[out_m > _NEAREST_M], above_m[out_m > _NEAREST_M]
    road_m = np.sort(out_m[np.abs(above_m) <= ON_ROAD_M])
    wall_m = _first_face_m(out_m[(above_m > _WALL_M[0]) & (above_m < _WALL_M[1])], road_m)
    is_off = (above_m < -_DROP_M) | ((above_m > ON_ROAD_M) & (above_m < HEADROOM_M))
    face_m = _first_face_m(out_m[is_off], road_m)
    if np.isnan(face_m):
        return np.nan, wall_m
    face_height_m = above_m[is_off & (np.abs(out_m - face_m) < _FACE_M)].mean()
    last_road_m = float(road_m[road_m < face_m].max(initial=-np.inf))
    if face_height_m < 0:  # a drop hides its own foot
        return last_road_m if np.isfinite(last_road_m) else np.nan, wall_m
    is_kerb = face_height_m < _KERB_M and not face_m > wall_m - _FACE_M / 2
    return face_m if is_kerb or face_m - last_road_m < _FACE_M else np.nan, wall_m


def find_border(out_m: Floats, above_m: Floats) -> tuple[bool, bool] | None:
    """Whether there is a step at an edge at zero, and a wall or a drop near it. None if the edge is unseen.

    A bank has neither: its ground only bends away.
    """
    near = (out_m > -2 * _FACE_M) & (out_m < _WALKWAY_M) & (np.abs(above_m) < _WALL_M[1])
    out_m, above_m = out_m[near], above_m[near]
    if len(out_m) < 2 * _LEAST_POINTS:
        return None
    inside, outside = (above_m[np.abs(out_m - side * _FACE_M) < 0.7 * _FACE_M] for side in (-1, 1))
    is_step = len(inside) and len(outside) and abs(np.median(outside) - np.median(inside)) > _LOW_KERB_M
    faces = np.abs(out_m - np.arange(-_FACE_M, _WALKWAY_M, _FACE_M)[:, None]) < _FACE_M
    heights_m = (np.sort(above_m[face]) for face in faces if face.sum() > _LEAST_POINTS)
    return bool(is_step), any(each[-2] - each[1] > _UPRIGHT_M for each in heights_m)


def _first_face_m(out_m: Floats, road_m: Floats) -> float:
    """The innermost cluster of these points that the road does not go on behind."""
    out_m = np.sort(out_m)
    count = np.searchsorted(out_m, out_m + _FACE_M) - np.arange(len(out_m))
    behind = np.searchsorted(road_m, out_m + 2 * _FACE_M) - np.searchsorted(road_m, out_m + _FACE_M / 2)
    faces = np.flatnonzero((count >= _LEAST_POINTS) & (count > 2 * behind))
    return float(out_m[faces[0] + count[faces[0]] // 5]) if len(faces) else np.nan


def fit_edges(guide: Ribbon, kerbs_m: Floats, walls_m: Floats) -> Ribbon:
    """The lane, from distances (2 sides, N) to the guide. In a gap it keeps its bend and its width."""
    count, step_m = len(guide.s_m), guide.run_m / (len(guide.s_m) - 1)
    shift, width, walkways = np.split(np.eye(2 * count + 2), [count, 2 * count])
    sides = width / 2 + shift, width / 2 - shift
    dx, dy = np.diff(guide.centre_m[:, :2], axis=0).T
    curvature = np.diff(np.unwrap(np.arctan2(dy, dx))) / step_m
    added = np.diff(shift, 2, axis=0) / step_m**2
    wishes = [
        *(Wish(sides[side], kerbs_m[side], _KERB_SIGMA_M) for side in (0, 1)),
        *(Wish(sides[side] + walkways[side], walls_m[side], _WALL_SIGMA_M) for side in (0, 1)),
        Wish(walkways, _UNSEEN_KERB_M, _WALKWAY_SIGMA_M),
        Wish(np.diff(added, axis=0), -np.diff(curvature), _BEND_SIGMA_PER_M),
        Wish(added, -curvature, _CURVATURE_SIGMA_PER_M),
        Wish(np.diff(width, axis=0), 0.0, _WIDENING_SIGMA_M),
        Wish(shift, 0.0, _GUESS_SIGMA_M),
        Wish(width, guide.width_m, _GUESS_SIGMA_M * count**0.5),  # one guess, however many stations
    ]
    left, right = (_median(each, guide.width_m[0] / 2) for each in kerbs_m)
    start = np.append(np.repeat([(left - right) / 2, left + right], count), [_UNSEEN_KERB_M] * 2)
    shift_m, width_m, _ = np.split(fulfil(wishes, start), [count, 2 * count])
    return Ribbon(guide.at(guide.s_m, shift_m), np.maximum(width_m, _NEAREST_M), guide.crossfall)


def _median(values: Floats, default: float) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else default
