"""The level floors that the car drove on, each as a plan of where it reaches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby

import cv2
import numpy as np
from scipy import ndimage

from ...core.arrays import Bools, Floats, Ints, Pixels
from ...core.rig import Rig
from .journey import Journey, Keyframe
from .ribbon import HindsightRamp
from .seeds import tilt_of

_ON_FLOOR_M = 0.06  # half a kerb
_CELL_M, _FINE = 0.25, 5  # a ramp's outline is cut out of the plan at a fifth of a cell
_PIECE_M = 20.0  # of path for each plan: over that, a floor is nearly one plane
_REACH_M = 30.0  # around a piece
_SHARP_M = 22.0  # further from its LiDAR, a return's height no longer tells a kerb from the floor
_KEYFRAMES = 30  # for each plan
_BAND_M = 0.6  # about the plane: the floor's own falls, and what stands low on it
_SAMPLE = 10_000  # points that the plane is fitted to
_LEANS = (0.01, 0.005, 0.002, 0.0)  # the gradient by which it may still be off, in each round
_HEADROOM_M = 1.5  # no floor lies closer over or under a ramp
_PASSING_CELLS = 6  # something low that covers fewer was a person's feet or a wheel
_FEET_M = 0.3
_EVEN_M = 1.5  # the floor's falls change over no less than this
_ROUNDS = 4  # each lets the floor leave the plane by up to _ON_FLOOR_M more
_GAP_M = 0.8  # a cell between the rings takes after the nearest that was seen, up to this far away
_OVER_FLOOR = 3  # a cell at a wall's foot has about so many more low returns from the wall


class Ground(IntEnum):
    UNSEEN = 0
    FLOOR = 1
    OTHER = 2


@dataclass(frozen=True, eq=False)
class Floor:
    corner_m: Floats  # x and y of the plan's first cell
    heights_m: Floats  # in the world, by x and y
    plan: Pixels  # of `Ground`, finer than the heights

    def height_m(self, points: Floats) -> Floats:
        return self.heights_m[_cells(points, self.corner_m, _CELL_M, self.heights_m.shape)]

    def ground(self, points: Floats) -> Pixels:
        return self.plan[_cells(points, self.corner_m, _CELL_M / _FINE, self.plan.shape)]

    def holds(self, points: Floats) -> Bools:
        """Which are the floor's own. Where it was seen, so are the feet and wheels that passed over it."""
        above_m = np.abs(points[:, 2] - self.height_m(points))
        return above_m < np.where(self.ground(points) == Ground.FLOOR, _FEET_M, 2 * _ON_FLOOR_M)


class Floors:
    """Plans are made when they are asked for, and only the latest are kept."""

    def __init__(self, journey: Journey, ramps: Sequence[HindsightRamp], rig: Rig) -> None:
        self._journey, self._ramps = journey, ramps
        self._pieces: list[list[Keyframe]] = []
        for tilt, group in groupby(journey.keyframes, key=lambda keyframe: tilt_of(keyframe, rig)):
            self._pieces += [] if tilt else _in_pieces(list(group))
        self._spans_m = np.reshape([(each[0].path_m, each[-1].path_m) for each in self._pieces], (-1, 2))
        self._kept: dict[int, Floor] = {}

    def at(self, keyframe: Keyframe) -> list[Floor]:
        """The one that the car stands on or, on a slope, those that it is near the ends of."""
        starts_m, ends_m = self._spans_m.T
        gaps_m = np.abs(np.clip(keyframe.path_m, starts_m, ends_m) - keyframe.path_m)
        after = int(np.searchsorted(ends_m, keyframe.path_m))
        near = [n for n in (after, after - 1) if 0 <= n < len(gaps_m) and gaps_m[n] < _REACH_M]
        near = near[:1] if near and gaps_m[near[0]] == 0 else near
        self._kept = {n: self._kept.get(n) or self._mapped(self._pieces[n]) for n in near}
        return list(self._kept.values())

    def _mapped(self, piece: Sequence[Keyframe]) -> Floor:
        track_m = np.array([keyframe.world_from_vehicle.translation for keyframe in piece])
        corner_m = track_m[:, :2].min(axis=0) - _REACH_M
        rows, columns = np.ceil((np.ptp(track_m[:, :2], axis=0) + 2 * _REACH_M) / _CELL_M).astype(int)
        shape = int(rows), int(columns)
        points = self._gathered(piece[0].path_m - _SHARP_M, piece[-1].path_m + _REACH_M)
        plane = _plane(piece, points)
        points = points[np.abs(points @ plane[:3] - plane[3]) < _BAND_M]
        x_m, y_m = (corner_m[axis] + _CELL_M * (each + 0.5) for axis, each in enumerate(np.indices(shape)))
        heights_m = plane[3] - plane[0] * x_m - plane[1] * y_m
        cells, z_m = np.ravel_multi_index(_cells(points, corner_m, _CELL_M, shape), shape), points[:, 2]

        def summed(values: Floats | Bools) -> Floats:
            return np.bincount(cells, values, heights_m.size).reshape(shape).astype(np.float32)

        is_on = np.zeros(0, bool)
        for _ in range(_ROUNDS):
            above_m = z_m - heights_m.flat[cells]
            count = summed(is_on := np.abs(above_m) < _ON_FLOOR_M)
            offsets_m = summed(above_m * is_on) / np.maximum(count, 1)
            heights_m += _evened(offsets_m) / (_evened(np.minimum(count, 1)) + 0.01)
        wheels = _cells(track_m, corner_m, _CELL_M, shape)
        plan = _plan(summed(is_on), summed(z_m - heights_m.flat[cells] > _ON_FLOOR_M), wheels)
        floor = Floor(corner_m, heights_m, np.kron(plan, np.ones((_FINE, _FINE), np.uint8)))
        for ramp in self._ramps:
            _cut_out(floor, ramp, piece)
        return floor

    def _gathered(self, start_m: float, end_m: float) -> Floats:
        keyframes, clouds = self._journey.along(start_m, end_m), []
        for keyframe in keyframes[:: math.ceil(len(keyframes) / _KEYFRAMES)]:
            points = self._journey.points(keyframe)
            is_sharp = np.hypot(points[:, 0], points[:, 1]) < _SHARP_M
            clouds.append(keyframe.world_from_vehicle.apply(points[is_sharp]))
        return np.vstack(clouds)


def _in_pieces(keyframes: list[Keyframe]) -> list[list[Keyframe]]:
    start_m, run_m = keyframes[0].path_m, keyframes[-1].path_m - keyframes[0].path_m + _CELL_M
    piece_m = run_m / math.ceil(run_m / _PIECE_M)
    return [list(group) for _, group in groupby(keyframes, lambda each: (each.path_m - start_m) // piece_m)]


def _plane(piece: Sequence[Keyframe], points: Floats) -> Floats:
    """a, b, 1, d with ax + by + z = d. The wheels give a first guess, which the body's lean has tilted."""
    poses = [keyframe.world_from_vehicle for keyframe in piece]
    normal = np.median([pose.rotation[:, 2] / pose.rotation[2, 2] for pose in poses], axis=0)
    plane = np.append(normal, np.median([pose.translation @ normal for pose in poses]))
    sample = points[:: len(points) // _SAMPLE + 1]
    away_m = np.linalg.norm(sample - poses[len(poses) // 2].translation, axis=1)
    for lean in _LEANS:
        on_it = sample[np.abs(sample @ plane[:3] - plane[3]) < _ON_FLOOR_M + lean * away_m]
        if len(on_it) > _SAMPLE / 100:
            a, b, d = np.linalg.lstsq(
                np.column_stack([-on_it[:, :2], np.ones(len(on_it))]), on_it[:, 2], None
            )[0]
            plane = np.array([a, b, 1, d])
    return plane


def _evened(cells: Floats) -> Floats:
    return np.asarray(cv2.GaussianBlur(cells, (0, 0), _EVEN_M / _CELL_M), np.float32)


def _plan(on_floor: Floats, raised: Floats, wheels: tuple[Ints, Ints]) -> Pixels:
    """From each cell's returns. Level ground that does not join the car's track may be out of reach."""
    plan = np.where(_OVER_FLOOR * on_floor > raised, Ground.FLOOR, np.where(raised, Ground.OTHER, 0))
    _, things, sizes, _ = cv2.connectedComponentsWithStats((plan == Ground.OTHER).view(np.uint8))
    plan[sizes[things, cv2.CC_STAT_AREA] < _PASSING_CELLS] = Ground.UNSEEN
    plan[wheels] = Ground.FLOOR
    gaps, nearest = ndimage.distance_transform_edt(plan == Ground.UNSEEN, return_indices=True)  # type: ignore
    plan = np.where(gaps * _CELL_M < _GAP_M, plan[tuple(nearest)], Ground.UNSEEN).astype(np.uint8)
    plan[[0, -1]] = plan[:, [0, -1]] = Ground.UNSEEN  # the rim stands for all that lies beyond
    regions = cv2.connectedComponents((plan != Ground.OTHER).view(np.uint8), connectivity=4)[1]
    plan[(plan == Ground.FLOOR) & ~np.isin(regions, regions[wheels])] = Ground.UNSEEN
    return plan


def _cut_out(floor: Floor, ramp: HindsightRamp, piece: Sequence[Keyframe]) -> None:
    """The floor ends at a ramp's entry line, although the first metre beyond is as level."""
    s_m = ramp.lane.s_m[np.abs(ramp.lane.centre_m[:, 2] - floor.height_m(ramp.lane.centre_m)) < _HEADROOM_M]
    if not ramp.is_met_from(piece[0].path_m) or len(s_m) < 2:
        return
    outline_m = ramp.lane.between(s_m[0], s_m[-1]).outline_m
    corners = (outline_m[:, :2] - floor.corner_m) / (_CELL_M / _FINE) - 0.5
    ground = Ground.OTHER if ramp.is_sure else Ground.UNSEEN
    cv2.fillPoly(floor.plan, [np.rint(corners[:, ::-1]).astype(np.int32)], (int(ground),))


def _cells(points: Floats, corner_m: Floats, cell_m: float, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """What lies outside the plan falls on its rim."""
    x, y = (((points[:, n] - corner_m[n]) / cell_m).clip(0, shape[n] - 1).astype(np.int32) for n in (0, 1))
    return x, y
