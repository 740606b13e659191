"""Whatever in a whole scan could be a board: flat, standing free, and of its size."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...core.arrays import Floats
from ...core.plane import Plane

_BASELINE_M = 2.0  # between the camera and the LiDAR, at most
_ON_PLANE_M = 0.05
_MAX_ROUGHNESS_M = 0.03
_MAX_MARGIN_M = 0.3  # of the plate around the pattern, both sides together
_LEAST_POINTS = 25
_LEAST_FACING = 0.25  # the cosine between a plate's normal and the ray to it
_RING_RAD = np.radians(0.05)  # returns within two such bins of elevation are on one ring


@dataclass(frozen=True, eq=False)
class Plate:
    plane: Plane  # its normal points to the LiDAR
    centre_m: Floats
    rim_m: Floats  # (N, 3) where the rings run off it


def find_plates(points: Floats, size_m: Floats, range_m: float) -> list[Plate]:
    """In the LiDAR's frame. `size_m` is the pattern's, and `range_m` how far the camera sees it."""
    side_m, reach_m = size_m.min(), np.linalg.norm(size_m + _MAX_MARGIN_M)
    points = points[np.abs(np.linalg.norm(points, axis=1) - range_m) < _BASELINE_M + reach_m].astype(float)
    coarse = _thinned(points, side_m / 12)
    tree, is_tried = KDTree(coarse), np.zeros(len(coarse), bool)
    plates: list[Plate] = []
    for seed in np.asarray(tree.query(_thinned(coarse, side_m / 2.5))[1]) if len(coarse) else ():
        if is_tried[seed] or not (
            plane := _flat(coarse[tree.query_ball_point(coarse[seed], 0.55 * side_m)], side_m)
        ):
            continue
        around = np.array(tree.query_ball_point(coarse[seed], reach_m))
        patch = around[_grown(coarse[around], plane, coarse[seed], 0.5 * side_m)]
        is_tried[patch] = True
        if plate := _plate(points, coarse[patch], size_m):
            plates.append(plate)
    return plates


def _thinned(points: Floats, voxel_m: float) -> Floats:
    voxels = np.floor(points / voxel_m).astype(np.int64) @ (1 << 40, 1 << 20, 1)
    return points[np.unique(voxels, return_index=True)[1]]


def _flat(points: Floats, side_m: float) -> Plane | None:
    if len(points) < 10:
        return None
    thickness_m2, breadth_m2, _ = np.linalg.eigvalsh(np.cov(points.T))
    return (
        Plane.fit(points) if thickness_m2 < _MAX_ROUGHNESS_M**2 and breadth_m2 > (side_m / 8) ** 2 else None
    )


def _grown(points: Floats, plane: Plane, seed: Floats, link_m: float) -> np.ndarray:
    """The indices of the points on the plane that are linked to the seed."""
    patch = np.empty(0, int)
    for _ in range(2):
        on_plane = np.flatnonzero(np.abs(plane.distance_m(points)) < _ON_PLANE_M)
        if len(on_plane) < 3:
            break
        cells, cell = np.unique(np.floor(points[on_plane] * 3 / link_m) @ (1e10, 1e5, 1), True, True)[1:]
        tree = KDTree(points[on_plane[cells]])
        links = tree.sparse_distance_matrix(tree, link_m, output_type="coo_matrix")
        group = connected_components(links, directed=False)[1]
        patch = on_plane[group[cell] == group[tree.query(seed)[1]]]
        plane = Plane.fit(points[patch])
    return patch


def _plate(points: Floats, patch: Floats, size_m: Floats) -> Plate | None:
    """The patch as a plate, if it has the size. A stand or an arm in its plane is cut off."""
    if len(patch) < _LEAST_POINTS:
        return None
    middle_m, radius_m = np.median(patch, axis=0), np.linalg.norm(size_m + _MAX_MARGIN_M / 2) / 2
    is_near = np.linalg.norm(patch - middle_m, axis=1) < radius_m
    if is_near.mean() < 0.85:
        return None
    plane = Plane.fit(patch[is_near])
    level = plane.level_from_sensor()
    flat_m = level.apply(patch[is_near])[:, :2].astype(np.float32)
    centre_m, sides_m, _ = cv2.minAreaRect(flat_m)
    is_sized = np.all(np.sort(sides_m) < np.sort(size_m) + _MAX_MARGIN_M)
    is_sized &= cv2.contourArea(cv2.convexHull(flat_m)) > 0.4 * size_m.prod()
    if not is_sized or plane.offset_m < _LEAST_FACING * np.linalg.norm(middle_m):
        return None
    points = points[np.linalg.norm(points - middle_m, axis=1) < radius_m]
    points = points[np.abs(plane.distance_m(points)) < _ON_PLANE_M]
    plane = Plane.fit(points)
    rays = _ring_ends(points, middle_m)
    return Plate(
        plane,
        level.inverse().apply([*centre_m, 0]),
        rays * (-plane.offset_m / (rays @ plane.normal))[:, None],
    )


def _ring_ends(points: Floats, middle_m: Floats) -> Floats:
    """Directions half a firing beyond each ring's first and last return."""
    heading = np.arctan2(middle_m[1], middle_m[0])
    azimuth = np.angle((points[:, 0] + 1j * points[:, 1]) * np.exp(-1j * heading))
    elevation = np.arcsin(points[:, 2] / np.linalg.norm(points, axis=1))
    ring = ((elevation - elevation.min()) / _RING_RAD).astype(int)
    angles = np.column_stack([azimuth, 5 * elevation])
    step = np.median(np.asarray(KDTree(angles).query(angles, k=2)[0])[:, 1])
    rays = []
    for side in (1, -1):
        furthest = np.full(ring.max() + 1, -np.inf)
        np.maximum.at(furthest, ring, side * azimuth)
        ends = side * azimuth == maximum_filter1d(furthest, 5)[ring]
        turn, rise = heading + azimuth[ends] + side * step / 2, elevation[ends]
        rays.append(np.column_stack([np.cos(turn) * np.cos(rise), np.sin(turn) * np.cos(rise), np.sin(rise)]))
    return np.vstack(rays)
