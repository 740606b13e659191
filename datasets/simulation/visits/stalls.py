"""What stands along an aisle: stalls, parked cars and pillars, under beams, pipes and lamps."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ....core import Pose
from ....core.arrays import Floats
from ..furniture import Furnisher
from ..layout import Hall
from ..materials import STEEL, Palette
from ..mesh import Mesh
from ..overhead import fit_ceiling
from ..scenario import Random, pick
from .plan import Aisle, CarPark, Rect

_SQUASH = (1, 1, 3)  # makes half a storey of height count as far away


class Clearing:
    """The room that lanes and everything that moves need."""

    def __init__(self, park: CarPark, swept_m: Floats) -> None:
        self._swept = KDTree(swept_m * _SQUASH)
        ramps = [lane for lane in park.lanes if not lane.is_sloped_floor and not lane.curvature_per_m]
        self._ramps = set(map(Rect.under, ramps))
        self._openings = {opening for deck in park.decks for opening in deck.openings}

    def is_floor(self, points_m: Floats) -> bool:
        """Neither on a ramp nor before the mouth of a helix."""
        on_ramp = any(rect.holds(points_m).any() for rect in self._ramps)
        return not on_ramp and not any(rect.holds(points_m, 1.5).any() for rect in self._openings)

    def is_free(self, points_m: Floats, margin_m: float) -> bool:
        gaps_m = self._swept.query(points_m * _SQUASH, distance_upper_bound=margin_m)[0]
        return bool(np.isinf(gaps_m).all()) and self.is_floor(points_m)


@dataclass(frozen=True)
class Habits:
    """How one car park is fitted and used."""

    occupancy: float
    fall: float  # of the stalls, which drain towards the aisle
    has_wheel_stops: bool
    pillar_setback_m: float  # from the aisle
    stalls_per_pillar: int
    style: int  # the seed of the pillars' shape and paint

    @classmethod
    def draw(cls, rng: Random) -> "Habits":
        return cls(
            pick(rng, [0.15, 0.4, 0.65, 0.9]),
            pick(rng, [0, 1, 1]) * rng.uniform(0.005, 0.02),
            rng.random() < 0.25,
            pick(rng, [0.5, 0.8, 4.3]),
            int(rng.integers(2, 4)),
            int(rng.integers(2**31)),
        )


def patch_m(x_m: float, y_m: float, half_x_m: float, half_y_m: float) -> Floats:
    """Points (N, 3) over a rectangle on the floor, at most 0.6 m apart."""
    axes = [np.linspace(-half, half, math.ceil(half / 0.3) + 1) for half in (half_x_m, half_y_m)]
    return np.reshape(np.meshgrid(x_m + axes[0], y_m + axes[1], [0.0]), (3, -1)).T


def furnish_aisle(
    mesh: Mesh,
    park: CarPark,
    aisle: Aisle,
    clearing: Clearing,
    habits: Habits,
    palette: Palette,
    rng: Random,
    parked: Random,
) -> None:
    """The cars are drawn from `parked`, so that they can change while the building stays."""
    design, pose = park.design, aisle.plan_from_aisle
    (depth_m, width_m), half_m = design.stall_m, design.aisle_m / 2
    hall = Hall(pose, aisle.length_m, (-half_m, half_m), design.height_m)
    furnisher, stalls_m = Furnisher(mesh, hall, np.zeros((0, 2)), palette, rng), design.stalls_m(aisle)
    fall = 0 if aisle.floor else habits.fall
    occupancy = habits.occupancy * (1 if aisle.ceiling_m else 0.6)
    feet_m = []
    with mesh.placed(pose):
        furnisher.patches()
        furnisher.markings(half_m)
        for side in aisle.rows:
            y_m = side * (half_m + depth_m / 2)
            for x_m in stalls_m:
                if clearing.is_floor(pose.apply(patch_m(x_m, y_m, width_m / 2, depth_m / 2 - 0.1))):
                    is_free = clearing.is_free(pose.apply(patch_m(x_m, y_m, 1.05, 2.4)), 0.5)
                    tilt_deg = -math.degrees(fall)
                    place = Pose.from_xyz_rpy((x_m, y_m, fall * depth_m / 2), (0, tilt_deg, side * 90))
                    replace(furnisher, rng=parked).bay(
                        place, occupancy * is_free, habits.has_wheel_stops and is_free, design.stall_m
                    )
            for x_m in stalls_m[:: habits.stalls_per_pillar] - width_m / 2:
                y_m = side * (half_m + habits.pillar_setback_m)
                if clearing.is_free(pose.apply(patch_m(x_m, y_m, 0.35, 0.5)), 0.6):
                    feet_m.append((x_m, y_m, 0))
        if aisle.ceiling_m:
            look = np.random.default_rng(habits.style)
            size_m = (look.uniform(0.25, 0.5), look.uniform(0.3, 0.9))
            Furnisher(mesh, hall, furnisher.clear_m, palette, look).pillars(
                np.reshape(feet_m, (-1, 3)), size_m
            )
            overhead = Hall(pose, aisle.length_m, aisle.ceiling_m, design.height_m)
            fit_ceiling(mesh, overhead, design.headroom_m, palette, rng)
        elif feet_m:  # lamp posts
            mesh.tubes(feet_m[::3], np.add(feet_m[::3], (0, 0, rng.uniform(3, 6))), 0.06, STEEL)
