"""Where the camera of a still stands, which way it looks, and through which lens."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Floats, Vector
from .mesh import GROUND, Scene
from .ramp_ends import SAME_FLOOR_M, RampEnd, in_sight, is_tilted
from .scenario import Random, pick

_PIXELS = 416 * 234  # a few more than the network takes
_AT_ENTRY_SHARE = 0.6  # of the views, where there is a ramp; the others are from the route
_OUTSIDE_SHARE = 0.45  # of the views, where there is a street
_DOWNWARD_SHARE, _DOWNWARD_SHARE_OUTSIDE = 0.2, 0.5  # of those from the route
_ROAD_SHARE, _STROLL_SHARE = 0.6, 0.5  # of the photos where there is a street, and of those indoors
_ON_SLOPE_SHARE = 0.3  # of the views in traffic


class Views(str, Enum):
    MIXED = "mixed"  # of every kind of place
    LANES = "lanes"  # of one ramp or a look-alike, at the end of a hall
    AISLES = "aisles"  # from the route into a whole car park and out again, as a ramp comes up
    TRAFFIC = "traffic"  # from that route too, on its slopes and behind other cars, whose windows slope
    PHOTOS = "photos"  # tilted any way, and with no word of the horizon; so none shows a ramp's level twin


@dataclass(frozen=True, eq=False)
class Viewpoints:
    """Those of one place."""

    views: Views
    scene: Scene
    ends: Sequence[RampEnd]
    routes_m: Sequence[Floats]
    street_m: Floats | None
    height_m: float  # of the camera
    is_visit: bool

    def draw(self, rng: Random) -> tuple[Pose, Intrinsics, Vector]:
        """Where the camera stands, its lens, and its roll, pitch and yaw."""
        if self.views is Views.PHOTOS:
            return self._photographer(rng)
        plan_from_foot, downward_share = self._standpoint(rng)
        return plan_from_foot, *_draw_camera(rng, looks_down=rng.random() < downward_share)

    def _photographer(self, rng: Random) -> tuple[Pose, Intrinsics, Vector]:
        """Tilts the camera alike for ramps and floors, so that how much ground shows says nothing."""
        lens, tilts = _draw_camera(rng, looks_down=False)[0], (-0.5, 0.9)  # of half the field of view
        if self.street_m is not None and rng.random() < _ROAD_SHARE:
            pose, tilts = _somewhere_on(self.street_m, rng), (0.0, 1.6)
        elif rng.random() < _STROLL_SHARE:
            pose = self._anywhere(rng)
        else:
            is_at_entry = self.ends and rng.random() < _AT_ENTRY_SHARE
            pose = self._before_an_entry(rng, reach_m=12) if is_at_entry else None
        half_deg = math.degrees(math.atan(lens.height / 2 / lens.fy))
        rpy_deg = (rng.normal(0, 2), half_deg * rng.uniform(*tilts), 0.0)
        return pose or _somewhere_on(self._route_m(rng), rng), lens, rpy_deg

    def _route_m(self, rng: Random) -> Floats:
        """The way in, or the way out if there is one."""
        return pick(rng, self.routes_m)

    def _anywhere(self, rng: Random) -> Pose | None:
        """On a floor, and facing a few metres of it."""
        route_m = self._route_m(rng)
        for _ in range(30):
            place_m = route_m[rng.integers(len(route_m))] + np.append(rng.normal(0, 4, 2), 0)
            pose = Pose.from_xyz_rpy(place_m, (0, 0, rng.uniform(0, 360)))
            if all(map(self._is_free, pose.apply([(0, 0, 0), (2, 0, 0), (4, 0, 0)]))):
                return pose
        return None

    def _standpoint(self, rng: Random) -> tuple[Pose, float]:
        """And how likely a camera there is to look steeply down."""
        if self.street_m is not None and self.views is not Views.AISLES and rng.random() < _OUTSIDE_SHARE:
            return _somewhere_on(self.street_m, rng), _DOWNWARD_SHARE_OUTSIDE * (self.views is Views.MIXED)
        if self.views in (Views.AISLES, Views.TRAFFIC):
            poses = [_somewhere_on(self._route_m(rng), rng) for _ in range(6)]
            wants_slope = self.views is Views.TRAFFIC and rng.random() < _ON_SLOPE_SHARE
            return next(filter(is_tilted if wants_slope else self._faces_an_entry, poses), poses[0]), 0.0
        if self.ends and rng.random() < _AT_ENTRY_SHARE and (pose := self._before_an_entry(rng)):
            return pose, 0.0
        return _somewhere_on(self._route_m(rng), rng), _DOWNWARD_SHARE

    def _faces_an_entry(self, plan_from_foot: Pose) -> bool:
        eye_m = plan_from_foot.apply((0, 0, self.height_m))
        for line_m in (end.line_m() for end in self.ends):
            x_m, y_m, z_m = plan_from_foot.inverse().apply(line_m.mean(axis=0))
            if abs(z_m) < SAME_FLOOR_M and abs(y_m) < x_m < 20 and in_sight(self.scene, eye_m, line_m).any():
                return True
        return False

    def _before_an_entry(self, rng: Random, reach_m: float = 21) -> Pose | None:
        """A free place on the floor from which some of an entry shows."""
        ends = self.ends if self.is_visit or rng.random() < 0.2 else self.ends[::2]
        is_side = rng.random() < (0.65 if self.is_visit else 0.35)
        for _ in range(30):
            end, range_m = pick(rng, ends), 1.5 + reach_m * rng.random() ** 1.3
            aside = rng.uniform(-1.5, 1.5) if is_side else rng.normal(0, 0.15)
            yaw_deg = math.degrees(aside) + rng.normal(0, 22 if is_side else 10)
            place_m = -range_m * np.array([math.cos(aside), math.sin(aside), 0])
            pose = end.plan_from_entry @ Pose.from_xyz_rpy(place_m, (0, 0, yaw_deg))
            eye_m = pose.apply((0, 0, self.height_m))
            if self._is_free(pose.translation) and in_sight(self.scene, eye_m, end.line_m()).mean() > 0.15:
                return pose
        return None

    def _is_free(self, place_m: Floats) -> bool:
        turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
        rays = np.vstack([(0, 0, -1), np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])])
        hits = self.scene.cast(np.add(place_m, (0, 0, 0.6)), rays)
        is_on_floor = self.scene.roles[hits.faces[0]] == GROUND and abs(hits.ranges_m[0] - 0.6) < 0.03
        return bool(is_on_floor and np.all((hits.faces[1:] < 0) | (hits.ranges_m[1:] > 1.1)))


def _somewhere_on(route_m: Floats, rng: Random) -> Pose:
    start = int(rng.integers(len(route_m) - 5))
    x, y, z = route_m[start + 5] - route_m[start]
    rpy_deg = np.degrees([0, -math.atan2(z, math.hypot(x, y)), math.atan2(y, x)])
    turn_deg = pick(rng, [0, 0, 0, 180]) + pick(rng, [4, 4, 30]) * rng.normal()
    return Pose.from_xyz_rpy(route_m[start], rpy_deg) @ Pose.from_xyz_rpy(rpy_deg=(0, 0, turn_deg))


def _draw_camera(rng: Random, *, looks_down: bool) -> tuple[Intrinsics, Vector]:
    """A lens and its roll, pitch and yaw: mostly a car's, and now and then a phone's or a road survey's."""
    shape = pick(rng, [16 / 9] * 7 + [4 / 3, 4 / 3, rng.uniform(0.75, 3)])
    width, height = round(math.sqrt(_PIXELS * shape)), round(math.sqrt(_PIXELS / shape))
    focal = max(width, height) * pick(rng, [rng.uniform(0.37, 0.5), rng.uniform(0.37, 0.95)])
    half_deg = math.degrees(math.atan(height / 2 / focal))
    pitch_deg = pick(rng, [rng.normal(0, 3), half_deg * rng.uniform(-0.45, 0.45)])
    if looks_down:
        pitch_deg = half_deg * rng.uniform(0.3, 1.3)
    cx, cy = (width - 1) / 2 + rng.normal(0, 3), (height - 1) / 2 + rng.normal(0, 3)
    lens = Intrinsics(width=width, height=height, fx=focal, fy=focal, cx=cx, cy=cy)
    return lens, (rng.normal(0, 1), pitch_deg, 0.0)
