"""Ties scan-matched poses to gravity. Their map is rigid nearby, but tilts slowly as the car goes on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ..lidar.ground.vertical import find_faces
from .twists import rotation_of

KNOWN_TILT_DEG = 1.0  # half of what parts a floor from a slope

# Of one look, per √m. The errors of neighbouring looks are much the same, so these are wide.
BY_IMU_RAD, BY_UNPLACED_IMU_RAD = math.radians(0.4), math.radians(3.0)
_BY_WALLS_RAD = math.radians(1.4)  # at best: each laser's range offset leans all faces along an aisle alike
_BY_FACE_RAD = math.radians(2.5)  # a look that says less is a guess
_BY_FLOOR_RAD = math.radians(1.4)
_LEVEL_RAD = math.radians(1.2)  # ground that seems this level most likely is
_STREET_MPS = 5.5  # unless the car is faster, and so on a street
_BY_ROAD_RAD = math.radians(30.0)  # any road is level on the whole

_PLUMB_RAD = math.radians(0.5)  # of a wall, as a moving LiDAR sees it
_VAGUE_RAD = math.radians(1.3)  # a face that fits its plane so poorly is mostly a car's
_SHARED = 3.0  # the next look has the same faces
# In sigmas. The sides of cars on a sloped floor all lean alike, and must not outvote what is known.
_AGREEING = 1.5
_START_RAD = math.radians(3.0)  # the drive may begin on a slope
_DRIFT_RAD = math.radians(0.025)  # of the map, per √m
_LOOSE_SHARE, _LOOSEST_RAD = 0.3, math.radians(1.0)  # and this share of a match's doubt, up to so much
_DOUBT_RAD = math.radians(0.15)  # the drift while every look is a guess: a street may slope for long
_STREET_DOUBT_RAD = math.radians(0.4)  # and on a street, where most faces are cars' and lean with the hill
_LEAST_M = 0.3  # a standing car sees the same walls again, and learns little more
_QUARTER_TURN = Pose.from_xyz_rpy(rpy_deg=(0, 0, 90))


@dataclass(frozen=True, eq=False)
class Look:
    """What the sensors say of the vertical from one place, as a cost: upᵀ·information·up."""

    information: Floats  # 3×3

    @classmethod
    def along(cls, up: Floats, sigma_rad: float) -> Look:
        return cls((np.eye(3) - np.outer(up, up)) / sigma_rad**2)

    @classmethod
    def at_ground(cls, expected: Floats, sigma_rad: float, speed_mps: float) -> Look:
        """A floor is about as level as walls seem plumb, and on an open roof it is all that there is."""
        is_level = math.hypot(*expected[:2]) < _LEVEL_RAD + 2 * sigma_rad and abs(speed_mps) < _STREET_MPS
        by_floor_rad = math.hypot(_BY_FLOOR_RAD, sigma_rad)  # it may be a slope that only seems level
        return cls.along(np.array([0.0, 0.0, 1.0]), by_floor_rad if is_level else _BY_ROAD_RAD)

    @classmethod
    def at_walls(cls, points: Floats, expected: Floats, sigma_rad: float) -> Look:
        """The normal of an upright face is square to the vertical. Those near the expected one count."""
        points = np.ascontiguousarray(points, np.float32)
        (a, b, _, ahead), (c, d, _, aside) = find_faces(points, Pose()), find_faces(points, _QUARTER_TURN)
        normals = np.hstack([[np.ones_like(a), -a, -b], [-c, -np.ones_like(c), -d]]).T
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        variances = np.append(ahead, aside) + _PLUMB_RAD**2
        weights = (variances < _VAGUE_RAD**2) / variances / _SHARED
        misses = (normals @ expected) ** 2 / (variances + (2 * sigma_rad) ** 2) / _AGREEING**2
        look = cls(normals.T * (weights / (1 + misses) ** 2) @ normals)
        return cls(look.information / max(look.information.trace() * _BY_WALLS_RAD**2 / 2, 1.0))

    def __add__(self, other: Look) -> Look:
        return Look(self.information + other.information)

    def turned(self, rotation: Floats) -> Look:
        return Look(rotation @ self.information @ rotation.T)

    @property
    def up(self) -> Floats:
        return ups_of(self.information)


def ups_of(information: Floats) -> Floats:
    """The direction that costs least, for one matrix or a stack of them."""
    up = np.linalg.eigh(information)[1][..., 0]
    return up * np.sign(up[..., 2:])


class Vertical:
    """An information filter for the direction of up in the map."""

    def __init__(self) -> None:
        self._known = Look.along(np.array([0.0, 0.0, 1.0]), _START_RAD)
        self.level_from_map = np.eye(3)
        self.sigma_deg = math.degrees(_START_RAD)

    @property
    def is_known(self) -> bool:
        return self.sigma_deg < KNOWN_TILT_DEG

    def add(self, look: Look, driven_m: float, speed_mps: float, matched_rad: float) -> None:
        """Take in a look, in the map's axes, from this far after the last, and that match's doubt in tilt."""
        information = self._known.information + look.information * min(max(driven_m, _LEAST_M), 1.0)
        values, axes = np.linalg.eigh(information)
        is_guess = look.information.trace() < 2 / _BY_FACE_RAD**2
        drift_rad = _DOUBT_RAD if is_guess else _DRIFT_RAD
        drift_rad = _STREET_DOUBT_RAD if abs(speed_mps) > _STREET_MPS else drift_rad
        drift_rad = math.hypot(drift_rad, _LOOSE_SHARE * min(matched_rad, _LOOSEST_RAD))
        variances = 1 / (values[1:] - values[0]) + drift_rad**2 * driven_m
        self._known = Look(axes[:, 1:] / variances @ axes[:, 1:].T)
        self.level_from_map = levelling(axes[:, 0] * np.sign(axes[2, 0]))
        self.sigma_deg = math.degrees(math.sqrt(variances.mean()))


def levelling(up: Floats) -> Floats:
    """The least rotation that turns this direction to z."""
    axis = np.array([up[1], -up[0], 0.0])
    return rotation_of(axis * math.acos(min(up[2], 1.0)) / max(math.hypot(*up[:2]), 1e-12))
