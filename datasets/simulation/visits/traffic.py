"""Other cars and people. Each waits at the start of its path, travels it once, and waits at its end."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ....core import Pose
from ....core.arrays import Floats
from ..motion import Motion
from ..paths import STEP_M, join
from ..scenario import Random, pick
from .plan import Aisle, CarPark
from .route import rounded_path
from .stalls import Clearing, patch_m
from .street import Street, pose_along

_TRIES = 40


@dataclass(frozen=True, eq=False)
class Mover:
    is_car: bool
    path_m: Floats  # (N, 3) of its middle, evenly spaced
    speed_mps: float
    start_s: float = np.inf

    def places_m(self, times_s: ArrayLike, ahead_m: float = 0.0) -> Floats:
        last = len(self.path_m) - 1
        steps = np.clip((np.asarray(times_s) - self.start_s) * self.speed_mps / STEP_M, 0, last)
        return self.path_m[np.clip(steps + ahead_m / STEP_M, 0, last).round().astype(int)]

    def pose_at(self, time_s: float) -> Pose:
        facing = pose_along(self.places_m(time_s, -0.5), self.places_m(time_s, 0.5))
        return Pose(facing.rotation, self.places_m(time_s))

    def swept_m(self) -> Floats:
        half_m = (2.2, 0.9) if self.is_car else (0.3, 0.3)
        return swept_m(self.path_m, patch_m(0, 0, *half_m))


def swept_m(path_m: Floats, outline_m: Floats) -> Floats:
    """Where the points of an outline pass as it is carried along a path, facing forwards."""
    places_m, ahead = path_m[::8, None], np.gradient(path_m, axis=0)[::8, None]
    ahead = ahead / np.linalg.norm(ahead, axis=2, keepdims=True)
    left = np.cross((0, 0, 1), ahead)
    return (places_m + outline_m[:, :1] * ahead + outline_m[:, 1:2] * left).reshape(-1, 3)


def draw_movers(park: CarPark, street: Street, clearing: Clearing, rng: Random) -> list[Mover]:
    """Their paths, which start and end clear of the car's route."""
    movers = [
        Mover(True, join([street.lane(*street.ends_m[::way])]), rng.uniform(8, 13)) for way in (1, -1, 1, -1)
    ]
    for aisle in park.aisles:
        for is_car in [True] * pick(rng, [0, 1, 1]) + [False] * int(rng.integers(0, 3)):
            paths_m = (_path_m(park, aisle, is_car, clearing, rng) for _ in range(_TRIES))
            if (path_m := next((each for each in paths_m if each is not None), None)) is not None:
                movers.append(Mover(is_car, path_m, rng.uniform(1.5, 3) if is_car else rng.uniform(0.9, 1.6)))
    return movers


def _path_m(park: CarPark, aisle: Aisle, is_car: bool, clearing: Clearing, rng: Random) -> Floats | None:
    """From one stall along the aisle to another; None if this draw does not fit."""
    design, pose = park.design, aisle.plan_from_aisle
    x_m, sides = rng.choice(design.stalls_m(aisle)[1:-1], 2, replace=False), rng.choice(aisle.rows, 2)
    y_m = sides * (design.aisle_m / 2 + (design.stall_m[0] / 2 if is_car else 1.0))
    radius_m, half_m = (3.5, (1.2, 2.4)) if is_car else (0.8, (0.4, 0.4))
    ends_m = [pose.apply(patch_m(x, y, *half_m)) for x, y in zip(x_m, y_m, strict=True)]
    if not 2 * radius_m + 0.5 < abs(x_m[1] - x_m[0]) < 25 or not clearing.is_free(np.vstack(ends_m), 0.7):
        return None
    line_m = rng.uniform(-1, 1) * (1.5 if is_car else 2.4)
    corners_m = [(x_m[0], y_m[0], 0), (x_m[0], line_m, 0), (x_m[1], line_m, 0), (x_m[1], y_m[1], 0)]
    return rounded_path(pose.apply(corners_m), radius_m)


def timed(mover: Mover, motion: Motion, rng: Random) -> Mover:
    """Under way while the car is near, but never in its way. With no such time, it stays where it is."""
    times_s, rear_m, ahead = motion.times_s[::20], motion.xyz_m[::20], motion.road_ahead[::20]
    own_m = np.stack([rear_m + along_m * ahead for along_m in (0, 1.3, 2.6)])
    gaps_m = np.linalg.norm((rear_m - mover.path_m[len(mover.path_m) // 2]) * (1, 1, 8), axis=1)
    near_s, takes_s = times_s[gaps_m < gaps_m.min() + 15], len(mover.path_m) * STEP_M / mover.speed_mps
    reach_m, least_m = (1.3, 2.2) if mover.is_car else (0.0, 1.7)  # between the middles of their circles
    for _ in range(_TRIES):
        trial = replace(mover, start_s=float(rng.choice(near_s) - takes_s * rng.uniform(0.1, 0.9)))
        others_m = np.stack([trial.places_m(times_s, along_m) for along_m in (-reach_m, 0, reach_m)])
        if np.linalg.norm((own_m[:, None] - others_m) * (1, 1, 2), axis=-1).min() > least_m:
            return trial
    return mover
