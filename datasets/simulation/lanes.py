"""The passage from one hall to the next: a ramp, or a corridor, stairs or a drop that might pass for one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core import Pose
from ...core.arrays import Floats
from .scenario import Ceiling

Barrier: TypeAlias = Literal["wall", "parapet", "railing"] | None

HELIX_STEP_M = 0.35  # of a stepped ceiling, which must fit under the next turn
_CEILING_STEP_M = 0.7  # at most, over a straight ramp
_STATION_M = 0.25  # facets this long stay within a millimetre of a real transition's curve


@dataclass(frozen=True, eq=False)
class Profile:
    """Heights along the centre line, over the floor before it."""

    stations_m: Floats  # horizontal, from 0
    heights_m: Floats
    ceiling_lift_m: Floats  # how far the ceiling lies over the hall's
    has_landing: bool = False  # halfway

    @classmethod
    def slope(cls, angle_deg: float, rise_m: float, foot_m: float, crest_m: float, rounded: bool) -> Profile:
        """A steady grade between two transitions, which are parabolas or straight at half the grade."""
        grade = math.tan(math.radians(angle_deg))
        sharp_run_m = rise_m / abs(grade)
        foot_m, crest_m = (min(max(each, 0.01), 0.9 * sharp_run_m) for each in (foot_m, crest_m))
        run_m = sharp_run_m + (foot_m + crest_m) / 2
        even_m = np.linspace(0, run_m, round(run_m / _STATION_M) + 2)
        stations_m = np.union1d(even_m, [foot_m, run_m - crest_m])
        middles_m = (stations_m[1:] + stations_m[:-1]) / 2
        share = np.minimum(middles_m / foot_m, (run_m - middles_m) / crest_m).clip(max=1)
        share = share if rounded else np.where(share < 1, 0.5, 1)
        heights_m = np.append(0, np.cumsum(grade * share * np.diff(stations_m)))
        return cls(stations_m, heights_m, heights_m)

    @classmethod
    def level(cls, run_m: float, ceiling_lift_m: float = 0.0) -> Profile:
        stations_m = np.linspace(0, run_m, 16)
        return cls(stations_m, np.zeros(16), stations_m / run_m * ceiling_lift_m)

    @classmethod
    def steps(cls, count: int, riser_m: float, tread_m: float, ceiling_follows: bool) -> Profile:
        corner = np.arange(2 * count + 1)
        stations_m = corner // 2 * tread_m + corner % 2 * 1e-3
        lift_m = stations_m * riser_m / tread_m * ceiling_follows
        return cls(stations_m, (corner + 1) // 2 * riser_m, lift_m)

    def with_landing(self, landing_m: float) -> Profile:
        """Two of these slopes in a row, with a level stretch between them."""
        stations_m = np.append(self.stations_m, self.stations_m + self.run_m + landing_m)
        heights_m = np.append(self.heights_m, self.heights_m + self.rise_m)
        return Profile(stations_m, heights_m, heights_m, has_landing=True)

    @property
    def run_m(self) -> float:
        return float(self.stations_m[-1])

    @property
    def rise_m(self) -> float:
        return float(self.heights_m[-1])

    @cached_property
    def span_m(self) -> tuple[float, float]:
        """The stations where the line through 20 % and 80 % of the rise meets the two floors."""
        if not self.rise_m:
            return 0.0, self.run_m
        low_m, high_m = np.interp([0.2, 0.8], self.heights_m / self.rise_m, self.stations_m).tolist()
        return low_m - (high_m - low_m) / 3, high_m + (high_m - low_m) / 3


@dataclass(frozen=True)
class Side:
    """One edge of a lane."""

    kerb_m: float  # its width; a wide one is a walkway
    kerb_height_m: float
    barrier: Barrier
    recess_m: float  # how far the hall goes on beside the lane
    window_m: tuple[float, float] | None = None  # heights between which the two halls see each other


@dataclass(frozen=True, eq=False)
class Lane:
    plan_from_lane: Pose  # at its mouth, x along it
    profile: Profile
    width_m: float
    right: Side
    left: Side
    is_ramp: bool
    curvature_per_m: float = 0.0
    crossfall: float = 0.0  # to the left, where it is steepest
    ceiling: Ceiling = "parallel"
    is_sloped_floor: bool = False

    @property
    def edges_m(self) -> tuple[float, float]:
        """The outer faces of the right and the left kerb."""
        return -self.width_m / 2 - self.right.kerb_m, self.width_m / 2 + self.left.kerb_m

    def ceiling_lift_m(self, along_m: Floats) -> Floats:
        """How far the ceiling lies over that of the hall at the mouth; never lower than a parallel one."""
        lifts_m = self.profile.ceiling_lift_m
        lift_m, low_m = np.interp(along_m, self.profile.stations_m, lifts_m), lifts_m.min()
        if self.ceiling in ("parallel", "beamed") or not (range_m := np.ptp(lifts_m)):
            return np.asarray(lift_m)
        most_m = HELIX_STEP_M if self.curvature_per_m else _CEILING_STEP_M
        step_m = range_m / (math.ceil(range_m / most_m) if self.ceiling == "stepped" else 1)
        return low_m + step_m * np.ceil((lift_m - low_m) / step_m - 1e-9).clip(1)

    def points(self, along_m: ArrayLike, left_m: ArrayLike = 0.0, above_m: ArrayLike = 0.0) -> Floats:
        """Plan coordinates (..., 3) of places on or over the surface."""
        along, left, above = np.broadcast_arrays(along_m, left_m, above_m)
        turn = along * self.curvature_per_m
        x = along * np.sinc(turn / np.pi) - left * np.sin(turn)
        y = along * np.sin(turn / 2) * np.sinc(turn / 2 / np.pi) + left * np.cos(turn)
        z = np.interp(along, self.profile.stations_m, self.profile.heights_m) + above
        if self.crossfall:
            banked = np.sin(np.pi / 2 * (np.minimum(along, self.profile.run_m - along) / 6).clip(0, 1)) ** 2
            z = z - self.crossfall * left * banked
        return self.plan_from_lane.apply(np.stack([x, y, z], axis=-1))

    def pose_at(self, along_m: float) -> Pose:
        """Level, on the centre line and facing along it."""
        turn = Pose.from_xyz_rpy(rpy_deg=(0, 0, math.degrees(along_m * self.curvature_per_m)))
        return Pose(self.plan_from_lane.rotation @ turn.rotation, self.points(along_m))
