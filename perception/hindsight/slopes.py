"""Sloping ground in the points of many scans together, whether or not the detector saw it in any one."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from ...core.arrays import Floats, Ints
from ...core.rig import RampLimits
from .journey import Journey, Keyframe
from .ribbon import Ribbon
from .seeds import Seed

_REACH_M = 25.0  # further from a LiDAR, its rings lie too far apart on the ground
_STRETCH_M, _KEYFRAMES = 15.0, 14  # of path, whose scans are taken together
_CELL_M = 0.8  # a cube: two fit across the narrowest lane
_LEAST_POINTS = 8
_THICKNESS_M = 0.035  # rings scatter 3 cm about a real floor
_SPREAD_M = 0.12  # across a facet's second axis; less is one ring, about which a plane can turn freely
_SLACK = 0.3  # on the rig's limits: one facet's slope is good to a degree, and only a part may show
_BEND, _STEP_M = 0.08, 0.07  # between neighbouring facets of one surface: in gradient, and in height
_LEAST_FACETS = 6
_SECTOR_RAD = math.pi / 3  # a helix is taken in pieces that are nearly straight


def sloping_seeds(journey: Journey, limits: RampLimits) -> list[Seed]:
    """The longest first."""
    seeds = []
    for _, group in groupby(journey.keyframes, key=lambda keyframe: keyframe.path_m // _STRETCH_M):
        keyframes = list(group)
        centres_m, gradients = _facets(journey, keyframes[:: math.ceil(len(keyframes) / _KEYFRAMES)])
        angles_deg = np.degrees(np.arctan(np.abs(gradients)))
        least, most = np.multiply(limits.angle_deg, (1 - _SLACK, 1 + _SLACK))
        slopes = (angles_deg > least) & (angles_deg < most)
        centres_m, gradients = centres_m[slopes], gradients[slopes]
        lanes = (_lane(centres_m[each], gradients[each], limits) for each in _patches(centres_m, gradients))
        seeds += [_seed(lane, keyframes) for lane in lanes if lane]
    return sorted(seeds, key=lambda seed: -seed.lane.run_m)


def _facets(journey: Journey, keyframes: Sequence[Keyframe]) -> tuple[Floats, Floats]:
    """The centres of the flat cells that were seen from above, and their gradients as x + iy."""
    clouds, origin_m = [], keyframes[0].world_from_vehicle.translation
    for keyframe in keyframes:
        pose, points = keyframe.world_from_vehicle, journey.points(keyframe)
        points = pose.apply(points[np.hypot(points[:, 0], points[:, 1]) < _REACH_M]) - origin_m
        lidar_m = pose.apply(journey.vehicle_from_lidar.translation) - origin_m
        clouds.append(np.hstack([points, lidar_m - points]))
    points, looks = np.hsplit(np.vstack(clouds), 2)
    cubes = np.rint(points / _CELL_M).astype(np.int64) @ (1 << 40, 1 << 20, 1)
    _, cell, counts = np.unique(cubes, return_inverse=True, return_counts=True)

    def mean(*columns: Floats) -> Floats:
        return np.column_stack([np.bincount(cell, each) / counts for each in columns])[
            counts >= _LEAST_POINTS
        ]

    centres_m = mean(*points.T)
    moments = mean(*(first * second for first in points.T for second in points.T)).reshape(-1, 3, 3)
    spread, axes = np.linalg.eigh(moments - centres_m[:, :, None] * centres_m[:, None])
    normals = axes[:, :, 0] * np.sign(np.sum(axes[:, :, 0] * mean(*looks.T), axis=1))[:, None]
    is_ground = (spread[:, 0] < _THICKNESS_M**2) & (spread[:, 1] > _SPREAD_M**2) & (normals[:, 2] > 0.5)
    return centres_m[is_ground] + origin_m, normals[is_ground, :2] @ (-1, -1j) / normals[is_ground, 2]


def _patches(centres_m: Floats, gradients: Floats) -> Iterator[Ints]:
    """The facets of each smooth surface that falls one way."""
    first, second = KDTree(centres_m).query_pairs(2 * _CELL_M, output_type="ndarray").T
    apart_m = centres_m[second] - centres_m[first]
    rise_m = np.real((gradients[first] + gradients[second]) / 2 * (apart_m[:, :2] @ (1, -1j)))
    joins = (np.abs(gradients[first] - gradients[second]) < _BEND) & (
        np.abs(apart_m[:, 2] - rise_m) < _STEP_M
    )
    links = coo_array((np.ones(joins.sum()), (first[joins], second[joins])), (len(centres_m),) * 2)
    surfaces = csgraph.connected_components(links, directed=False)[1]
    for surface in np.flatnonzero(np.bincount(surfaces) >= _LEAST_FACETS):
        facets = np.flatnonzero(surfaces == surface)
        sectors = np.rint(np.angle(gradients[facets] * gradients[facets].sum().conj()) / _SECTOR_RAD)
        pieces = (facets[sectors == sector] for sector in np.unique(sectors))
        yield from (piece for piece in pieces if len(piece) >= _LEAST_FACETS)


def _lane(centres_m: Floats, gradients: Floats, limits: RampLimits) -> Ribbon | None:
    """Uphill, over all the facets. None if they are too low or too narrow for a ramp, or too wide."""
    middle_m, gradient = centres_m.mean(axis=0), gradients.mean()
    uphill = gradient / abs(gradient)
    places_m = (centres_m - middle_m)[:, :2] @ (1, 1j) / uphill
    run_m, width_m = np.ptp(places_m.real) + _CELL_M, np.ptp(places_m.imag) + _CELL_M
    least_m, most_m = np.multiply(limits.width_m, (1 - _SLACK, 1 + _SLACK))
    if run_m * abs(gradient) < limits.min_rise_m * (1 - _SLACK) or not least_m < width_m < most_m:
        return None
    along_m = places_m.real.min() - _CELL_M / 2 + np.array([0, run_m])
    ends_m = (along_m + 1j * (places_m.imag.min() + places_m.imag.max()) / 2) * uphill
    return Ribbon.through(
        middle_m + np.column_stack([ends_m.real, ends_m.imag, along_m * abs(gradient)]), width_m
    )


def _seed(lane: Ribbon, keyframes: Sequence[Keyframe]) -> Seed:
    """From the end that is nearer to the car's floor."""
    track_m = np.array([keyframe.world_from_vehicle.translation for keyframe in keyframes])
    nearest = int(np.linalg.norm(track_m - lane.centre_m.mean(axis=0), axis=1).argmin())
    foot_m, crest_m = np.abs(lane.centre_m[[0, -1], 2] - track_m[nearest, 2])
    path_m = keyframes[nearest].path_m
    return (
        Seed(lane, 1, (path_m, path_m)) if foot_m < crest_m else Seed(lane.reversed(), -1, (path_m, path_m))
    )
