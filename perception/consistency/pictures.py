"""Notices a camera that does not look where its mount says, from the way that its pictures stream."""

import math
from collections import deque

import cv2
import numpy as np

from ...core.arrays import Floats, Pixels
from ...core.measurements import Image
from ...core.pose import Pose
from ...core.rig import CameraMount

_WIDTH = 192  # pixels: corners are then followed to about 0.1°
_CORNERS, _LEAST_CORNERS = 60, 15
_EVERY_S = 0.45  # from the start of one pair of pictures to that of the next
_BASELINE_M, _LONGEST_S = (0.25, 2.0), 0.8  # of a pair
_MOST_TURN_RAD = math.radians(3.0)  # in a sharper one, an error in the pictures' stamps would count
_LEAST_FLOW_RAD, _FLOW_NOISE_RAD = math.radians(0.5), math.radians(0.12)
_RETURN_PX = 0.5  # a corner that is followed there and back again must come this near
_ASTRAY_RAD = math.radians(5.0)
_BETTER = 0.6  # the direction that fits best must leave less than this share of the expected one's misfit
_VOTES, _ASTRAY_VOTES = 5, 4
_FLOW = {"winSize": (11, 11), "maxLevel": 3}


class FlowCheck:
    """With the car's turn taken out, everything that stands still streams from the direction of travel."""

    def __init__(self, camera: CameraMount) -> None:
        self._camera = camera
        self._first: tuple[float, Pixels, Pose] | None = None  # of a pair
        self._begun_s = -math.inf
        self._votes: deque[bool] = deque(maxlen=_VOTES)
        self.is_astray = False

    def add(self, image: Image, odom_from_vehicle: Pose) -> None:
        """The pose is that at the picture's exposure."""
        if self._camera.intrinsics is None or self._camera.xyz_m is None:
            return
        pose, grey = odom_from_vehicle @ self._camera.vehicle_from_sensor, None
        if self._first and 0 < image.time_s - self._first[0] < _LONGEST_S:
            step = self._first[2].inverse() @ pose
            if (baseline_m := math.hypot(*step.translation)) < _BASELINE_M[0]:
                return
            if baseline_m < _BASELINE_M[1] and step.rotation.trace() > 1 + 2 * math.cos(_MOST_TURN_RAD):
                self._vote(self._first[1], grey := _small(image.rgb), step)
        self._first = None
        if not 0 <= image.time_s - self._begun_s < _EVERY_S:
            self._begun_s, self._first = (
                image.time_s,
                (image.time_s, _small(image.rgb) if grey is None else grey, pose),
            )

    def _vote(self, first: Pixels, second: Pixels, first_from_second: Pose) -> None:
        before, after = (self._rays(each, first.shape) for each in _followed(first, second))
        normals = np.cross(before, after @ first_from_second.rotation.T)
        is_moving = np.linalg.norm(normals, axis=1) > _LEAST_FLOW_RAD
        if np.count_nonzero(is_moving) < _LEAST_CORNERS:
            return
        normals, before = normals[is_moving], before[is_moving]
        expected = first_from_second.translation / math.hypot(*first_from_second.translation)
        seen = _travel(normals, before, expected)
        if abs(seen @ expected) > math.cos(_ASTRAY_RAD):
            self._votes.append(False)
        elif np.median(_misses(normals, before, seen)) < _BETTER * np.median(
            _misses(normals, before, expected)
        ):
            self._votes.append(True)
        if self._votes.count(not self.is_astray) >= _ASTRAY_VOTES:
            self.is_astray = not self.is_astray

    def _rays(self, pixels: Floats, shape: tuple[int, ...]) -> Floats:
        lens = self._camera.intrinsics
        assert lens is not None
        if not len(pixels):
            return np.empty((0, 3))
        rays = lens.rays((pixels + 0.5) * (lens.width / shape[1], lens.height / shape[0]) - 0.5)
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def _small(rgb: Pixels) -> Pixels:
    """Sampled first, as averaging a whole picture would cost more than all the rest."""
    height = round(_WIDTH * rgb.shape[0] / rgb.shape[1])
    grey = cv2.cvtColor(cv2.resize(rgb, (2 * _WIDTH, 2 * height)), cv2.COLOR_RGB2GRAY)
    return np.asarray(cv2.resize(grey, (_WIDTH, height), interpolation=cv2.INTER_AREA), np.uint8)


def _followed(first: Pixels, second: Pixels) -> tuple[Floats, Floats]:
    """Where the first picture's corners are in both."""
    corners = cv2.goodFeaturesToTrack(first, _CORNERS, 0.01, 6) if first.shape == second.shape else None
    if corners is None:
        return np.empty((0, 2)), np.empty((0, 2))
    there, is_found, _ = cv2.calcOpticalFlowPyrLK(first, second, corners, corners.copy(), **_FLOW)
    back, _, _ = cv2.calcOpticalFlowPyrLK(second, first, there, there.copy(), **_FLOW)
    is_kept = is_found.ravel().astype(bool) & (np.linalg.norm(back - corners, axis=2).ravel() < _RETURN_PX)
    return corners[is_kept, 0].astype(float), there[is_kept, 0].astype(float)


def _misses(normals: Floats, rays: Floats, travel: Floats) -> Floats:
    """By what angle each corner has left its epipolar plane."""
    return np.abs(normals @ travel) / np.sqrt(np.maximum(1 - (rays @ travel) ** 2, 1e-3))


def _travel(normals: Floats, rays: Floats, start: Floats) -> Floats:
    """The direction that lies in all the corners' planes, by reweighted least squares."""
    travel = start
    for _ in range(6):
        misses = _misses(normals, rays, travel)
        weights = 1 / (1 + (misses / max(float(np.median(misses)), _FLOW_NOISE_RAD)) ** 2) ** 2
        travel = np.linalg.eigh((normals.T * weights) @ normals)[1][:, 0]
    return travel
