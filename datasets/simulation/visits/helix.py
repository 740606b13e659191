"""A helix's tower: one lane or two side by side, and the landings that open onto the decks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from ....core import Pose
from ..lanes import Lane, Profile, Side
from ..scenario import Random
from .plan import Design, draw_sides, fitted_profile

_DIVIDER = Side(0.2, 0.12, None, 0)  # half of the kerb between two lanes


@dataclass(frozen=True)
class Ring:
    """One lane, seen from above."""

    radius_m: float
    inner: Side
    outer: Side


@dataclass(frozen=True, eq=False)
class Helix:
    """It stands beside the decks' edge at y = 0, which cuts through its landings."""

    design: Design
    rings: list[Ring]  # from the inside
    width_m: float  # of each lane
    half_landing: float  # in radians
    profiles: dict[int, Profile]  # of the innermost lane, by the storeys that it climbs
    crossfall: float

    @classmethod
    def draw(cls, design: Design, has_two_lanes: bool, climbs: list[int], rng: Random) -> Helix:
        width_m = rng.uniform(3.8, 5) if design.is_one_way else rng.uniform(4, 7)
        inner, outer = draw_sides(rng, ("wall", "wall", "parapet", "railing"))
        well_m, half_landing = rng.uniform(5, 6), math.radians(rng.uniform(48, 62))
        rings = [Ring(well_m + width_m / 2, inner, outer)]
        if has_two_lanes:  # tighter, with longer landings, or the outer lane would be too gentle for a ramp
            width_m, half_landing = rng.uniform(3.6, 3.9), math.radians(rng.uniform(58, 64))
            radius_m = rng.uniform(6.4, 7)
            beside_m = radius_m + width_m + 2 * _DIVIDER.kerb_m
            rings = [Ring(radius_m, inner, _DIVIDER), Ring(beside_m, _DIVIDER, outer)]
        profiles = {
            storeys: fitted_profile(
                rng, storeys * design.storey_m, _turn(storeys, half_landing) * rings[0].radius_m
            )
            for storeys in sorted(set(climbs))
        }
        crossfall = design.hand * rng.uniform(0, 0.03) * (not has_two_lanes)  # two lanes share one surface
        return cls(design, rings, width_m, half_landing, profiles, crossfall)

    @property
    def rim_m(self) -> float:
        return self.rings[-1].radius_m + self.width_m / 2 + self.rings[-1].outer.kerb_m

    def lanes(self, x_m: float, ring: Ring, levels: list[int]) -> list[Lane]:
        """From the bottom: a landing at each of the levels, and the ramps between them."""
        lanes = [self._landing(x_m, ring, levels[0], True)]
        right, left = (ring.outer, ring.inner)[:: self.design.hand]
        for low, high in pairwise(levels):
            profile, is_covered = self.profiles[high - low], high < levels[-1]
            stations_m = profile.stations_m * (ring.radius_m / self.rings[0].radius_m)
            ramp = Lane(
                self._mouth(x_m, ring, low, self.half_landing),
                replace(profile, stations_m=stations_m),
                self.width_m,
                right,
                left,
                True,
                self.design.hand / ring.radius_m,
                self.crossfall,
                self.design.ceiling if is_covered or high - low > 1 else "absent",
            )
            lanes += [ramp, self._landing(x_m, ring, high, is_covered)]
        return lanes

    def _landing(self, x_m: float, ring: Ring, level: int, is_covered: bool) -> Lane:
        outer, inner = (Side(side.kerb_m, 0, None, 0) for side in (ring.outer, ring.inner))
        right, left = (outer, ring.inner if ring is self.rings[0] else inner)[:: self.design.hand]
        return Lane(
            self._mouth(x_m, ring, level, -self.half_landing),
            Profile.level(2 * self.half_landing * ring.radius_m),
            self.width_m,
            right,
            left,
            False,
            self.design.hand / ring.radius_m,
            ceiling="parallel" if is_covered else "absent",
        )

    def _mouth(self, x_m: float, ring: Ring, level: int, turned: float) -> Pose:
        hand, y_m = (
            self.design.hand,
            self.rim_m * math.cos(self.half_landing) - ring.radius_m * math.cos(turned),
        )
        place_m = (x_m + ring.radius_m * math.sin(turned), hand * y_m, level * self.design.storey_m)
        return Pose.from_xyz_rpy(place_m, (0, 0, hand * math.degrees(turned)))


def _turn(storeys: int, half_landing: float) -> float:
    """In radians, from one landing to the next: as many turns as leave a storey's room at both."""
    turns = math.floor((storeys * (math.pi - half_landing) + half_landing) / math.pi + 1e-9)
    return 2 * (math.pi * turns - half_landing)
