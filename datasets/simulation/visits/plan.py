"""What every kind of car park is described by: decks, the lanes between them, and aisles of stalls.

The plan frame has z square to the decks and 0 on level 0. The street passes on the side of least x.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....core import Pose
from ....core.arrays import Bools, Floats
from ..lanes import Barrier, Lane, Profile, Side
from ..scenario import CEILINGS, Ceiling, Random, Scenario, given, pick

SLAB_M = 0.25
_FOLLOWING: tuple[Ceiling, ...] = ("parallel", "beamed")  # the ceilings that follow their ramp


class Rect(NamedTuple):
    x0: float
    x1: float
    y0: float
    y1: float

    @classmethod
    def between(cls, x_m: ArrayLike, y_m: ArrayLike) -> Rect:
        return cls(float(np.min(x_m)), float(np.max(x_m)), float(np.min(y_m)), float(np.max(y_m)))

    @classmethod
    def around(cls, rects: Iterable[Rect]) -> Rect:
        sides = np.array(list(rects))
        return cls.between(sides[:, :2], sides[:, 2:])

    @classmethod
    def under(cls, lane: Lane) -> Rect:
        edges_m = lane.points(np.linspace(0, lane.profile.run_m, 40)[:, None], lane.edges_m).round(6)
        return cls.between(edges_m[..., 0], edges_m[..., 1])

    def holds(self, points_m: ArrayLike, margin_m: float = 0.0) -> Bools:
        x, y = np.asarray(points_m)[..., 0], np.asarray(points_m)[..., 1]
        outside_m = np.maximum(np.maximum(self.x0 - x, x - self.x1), np.maximum(self.y0 - y, y - self.y1))
        return outside_m < margin_m

    def overlaps(self, other: Rect) -> bool:
        x_m = min(self.x1, other.x1) - max(self.x0, other.x0)
        return min(x_m, min(self.y1, other.y1) - max(self.y0, other.y0)) > 0.01


@dataclass(frozen=True)
class Deck:
    """A level slab. Wherever a lane passes through it, it gets a hole with a barrier round it."""

    rect: Rect
    z_m: float
    openings: tuple[Rect, ...] = ()  # where its edge has no barrier, besides the mouths of straight lanes


@dataclass(frozen=True, eq=False)
class Aisle:
    """A driving lane along x from its origin, between rows of stalls."""

    plan_from_aisle: Pose
    length_m: float
    rows: tuple[int, ...]  # the sides that have stalls: −1 is the right one
    ceiling_m: tuple[float, float] | None  # the y between which beams, pipes and lamps hang; None on a roof
    floor: Lane | None = None  # the sloped floor that it lies on


@dataclass(frozen=True)
class Design:
    """The figures that one car park keeps throughout."""

    headroom_m: float  # nothing hangs lower
    height_m: float  # from a floor to its ceiling
    aisle_m: float
    stall_m: tuple[float, float]  # depth and width
    hand: int  # 1 where the way up turns left, −1 in the mirror image
    ceiling: Ceiling  # over the ramps
    is_one_way: bool  # the way back has ramps of its own
    facade: Barrier
    fence: Barrier  # at a deck's edges inside the building
    radius_m: float  # of the driver's tightest turn, at the rear axle

    @classmethod
    def draw(cls, scenario: Scenario, headroom_m: float) -> Design:
        rng = scenario.random("design")
        headroom_m += 0.12  # a car that bridges the foot of a ramp stands taller
        ceiling: Ceiling = given(scenario.ceiling, pick(rng, (*CEILINGS, *_FOLLOWING)))
        return cls(
            headroom_m=headroom_m,
            height_m=headroom_m + pick(rng, [rng.uniform(0.2, 0.5), rng.uniform(0.3, 1.0)]),
            aisle_m=rng.uniform(6.3, 7.3),
            stall_m=(rng.uniform(4.8, 5.4), rng.uniform(2.35, 2.7)),
            hand=pick(rng, [-1, 1]),
            ceiling=ceiling,
            is_one_way=rng.random() < 0.7 and ceiling in _FOLLOWING,
            facade=pick(rng, ("wall", "wall", "parapet", "parapet", "railing")),
            fence=pick(rng, ("railing", "railing", "parapet")),
            radius_m=rng.uniform(4.1, 4.4),
        )

    @property
    def storey_m(self) -> float:
        return self.height_m + SLAB_M

    @property
    def module_m(self) -> float:
        """The width of an aisle with its two rows of stalls."""
        return self.aisle_m + 2 * self.stall_m[0]

    @property
    def is_staggered(self) -> bool:
        """Only a ceiling that follows its ramp leaves room for the next ramp right above."""
        return self.ceiling not in _FOLLOWING

    def aisle(self, x_m: tuple[float, float], y_m: float, z_m: float, is_covered: bool) -> Aisle:
        half_m = self.module_m / 2
        pose = Pose.from_xyz_rpy((x_m[0], y_m, z_m))
        return Aisle(pose, x_m[1] - x_m[0], (-1, 1), (-half_m, half_m) if is_covered else None)

    def stalls_m(self, aisle: Aisle) -> Floats:
        """The x of each stall's middle."""
        return np.arange(self.stall_m[1] / 2 + 0.3, aisle.length_m - self.stall_m[1] / 2, self.stall_m[1])

    def stall_near(self, aisle: Aisle, place_m: ArrayLike, side: int) -> Floats:
        """Where the rear axle stands once the car has backed into the stall nearest to a place."""
        stalls_m = self.stalls_m(aisle)
        x_m = stalls_m[np.abs(stalls_m - aisle.plan_from_aisle.inverse().apply(place_m)[0]).argmin()]
        return aisle.plan_from_aisle.apply((float(x_m), side * (self.module_m / 2 - 1.2), 0))


@dataclass(frozen=True, eq=False)
class CarPark:
    design: Design
    decks: list[Deck]
    lanes: list[Lane]  # every one rises from its mouth
    aisles: list[Aisle]
    step_m: float  # from one level to the next
    gates_m: tuple[float, float]  # the y of the way in and of the way out

    @property
    def bounds(self) -> Rect:
        return Rect.around(deck.rect for deck in self.decks)

    @property
    def site(self) -> Rect:
        return Rect.around([self.bounds, *map(Rect.under, self.lanes)])


def fitted_profile(rng: Random, rise_m: float, run_m: float) -> Profile:
    """A slope of exactly this run, with transitions as long as leave it under 14°."""
    longest_m = min(run_m - rise_m / math.tan(math.radians(14)), run_m / 4)
    transition_m = max(min(pick(rng, [0, 1.5, 3]) * rng.uniform(0.6, 1.2), longest_m), 0.01)
    angle_deg = math.degrees(math.atan2(rise_m, run_m - transition_m))
    return Profile.slope(angle_deg, rise_m, transition_m, transition_m, rng.random() < 0.7)


def draw_sides(rng: Random, barriers: tuple[Barrier, ...]) -> tuple[Side, Side]:
    """A ramp's right and left. Some have no kerb, only a margin before the barrier."""
    height_m = pick(rng, [0, 1, 1, 1]) * rng.uniform(0.08, 0.18)
    usual = pick(rng, barriers)

    def side() -> Side:
        kerb_m = pick(rng, [rng.uniform(0.15, 0.35), rng.uniform(0.2, 0.5), rng.uniform(0.3, 0.9)])
        return Side(kerb_m if height_m else 0.05, height_m, pick(rng, [usual, pick(rng, barriers)]), 0)

    return side(), side()


def outer_width_m(width_m: float, sides: tuple[Side, Side]) -> float:
    """Of a strip that holds the lane whichever way it points."""
    return width_m + 2 * max(side.kerb_m for side in sides)
