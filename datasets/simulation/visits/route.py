"""The line of the rear axle through a visit: corners that a car can take, and changes of gear."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from ....core.arrays import Floats
from ..lanes import Lane
from ..paths import STEP_M, join
from ..scenario import Random

_CORNER = math.radians(8)  # a smaller kink is part of a curve
_WEAVE_M = 0.3  # the room that every straight leaves beside the car


@dataclass(frozen=True, eq=False)
class Leg:
    """One line, driven in one gear but for its `halts`."""

    points_m: Floats  # (N, 3) evenly spaced, in the order driven
    is_reverse: bool = False
    halts: tuple[int, ...] = ()  # the points where the car stops on its way; it backs up to an earlier one


@dataclass(eq=False)
class Route:
    """Gathers waypoints. The legs take turns: forwards, in reverse, forwards."""

    radius_m: float
    waypoints_m: list[list[Floats]] = field(default_factory=lambda: [[]])
    driven: list[Lane] = field(default_factory=list)

    @property
    def here_m(self) -> Floats:
        return self.waypoints_m[-1][-1]

    def to(self, *places_m: ArrayLike) -> None:
        self.waypoints_m[-1] += [np.asarray(place_m, float) for place_m in places_m]

    def over(self, lane: Lane, is_upwards: bool, left_m: float = 0.0) -> None:
        """`left_m` is the lane's left, whichever way it is driven."""
        points_m = lane.points(np.linspace(0, lane.profile.run_m, 120), left_m)
        self.to(*(points_m if is_upwards else points_m[::-1]))
        self.driven.append(lane)

    def park(self, stall_m: Floats, ahead: ArrayLike) -> None:
        """Drive past a stall in the direction `ahead`, back into it, and pull out to the aisle again."""
        ahead = np.asarray(ahead, float)
        abreast_m = self.here_m + ((stall_m - self.here_m) @ ahead) * ahead
        past_m = abreast_m + (self.radius_m + 0.6) * ahead
        self.to(past_m)
        self.waypoints_m += [[past_m, abreast_m, stall_m], [stall_m, abreast_m]]

    def turn_round(self, corner_m: Floats, aside_m: Floats, beyond_m: Floats) -> None:
        """A three-point turn: forwards round a corner, and in reverse round its other side."""
        self.to(corner_m, aside_m)
        self.waypoints_m += [[aside_m, corner_m, beyond_m], [beyond_m]]

    def legs(self) -> list[Leg]:
        return [
            Leg(rounded_path(np.array(each), self.radius_m), index % 2 == 1)
            for index, each in enumerate(self.waypoints_m)
        ]


def rounded_path(waypoints_m: Floats, radius_m: float) -> Floats:
    """An even line through the waypoints (N, 3), with an arc in place of each corner."""
    is_new = np.append(True, np.linalg.norm(np.diff(waypoints_m[:, :2], axis=0), axis=1) > 1e-3)
    points_m = waypoints_m[is_new]
    steps = np.diff(points_m[:, 0] + 1j * points_m[:, 1])
    along_m, turns = np.append(0, np.cumsum(np.abs(steps))), np.angle(steps[1:] / steps[:-1])
    is_kept, arcs = np.ones(len(points_m), bool), []
    for index in np.flatnonzero(np.abs(turns) > _CORNER):
        turn, corner_m = turns[index], along_m[index + 1]
        reach_m, ahead = radius_m * math.tan(abs(turn) / 2), steps[index] / abs(steps[index])
        share = np.linspace(0, 1, 40)
        bend = -1j * math.copysign(radius_m, turn) * (np.exp(1j * turn * share) - 1)
        arc = complex(*points_m[index + 1, :2]) + ahead * (bend - reach_m)
        stations_m = corner_m + reach_m * (2 * share - 1)
        arcs.append([stations_m, arc.real, arc.imag, np.interp(stations_m, along_m, points_m[:, 2])])
        is_kept &= np.abs(along_m - corner_m) > reach_m
    rows = np.hstack([np.vstack([along_m, points_m.T])[:, is_kept], *arcs])
    return join([rows[1:, np.argsort(rows[0])].T])


def weaving(path_m: Floats, rng: Random) -> Floats:
    """The path as another driver takes it: the same in the turns, a little to either side between them."""
    ahead = np.gradient(path_m, STEP_M, axis=0)
    is_straight = np.linalg.norm(np.gradient(ahead[:, :2], STEP_M, axis=0), axis=1) < 0.03
    is_clear = minimum_filter1d(1.0 * is_straight, round(8 / STEP_M), mode="constant")
    wave = np.sin(np.arange(len(path_m)) * STEP_M / rng.uniform(4, 8) + rng.uniform(0, 2 * np.pi))
    left_m = _WEAVE_M * wave * gaussian_filter1d(is_clear, 1.2 / STEP_M)
    return path_m + left_m[:, None] * np.cross((0, 0, 1), ahead)
