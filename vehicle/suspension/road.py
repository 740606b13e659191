"""The road under the left and the right wheels: a test course, a user's profile, or what the map shows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ...core import InputError
from ...core.arrays import Floats
from ...core.io.columns import Column
from ...core.io.table import read_table

STEP_M = 0.1
PROFILE_FILE = "profile.csv"

_MEDIAN_ROWS, _MEAN_ROWS, _TYRE_ROWS = 141, 41, 3  # 14 m, 4 m, and a contact patch
_OBSTACLE_M = 0.012  # a height further than this from the median is no part of the lie of the land
_TALLEST_M = 0.15  # what is higher is a hill, and the body has to follow it
_LENGTHS_M = (5.0, 5000.0)
_STEEPEST = 0.45  # over a metre: more than twice a garage ramp's

# Each obstacle of the course: its share of the height under the left and the right wheels, and its flat top.
_OBSTACLES = ((1, 1, 0), (1, 0, 0), (1, 1, 0.5), (0, 1, 0), (-0.7, -0.7, 0), (0.3, 1, 0.5), (1, 1, 0))
_ROUGHNESS_M3 = 64e-6  # ISO 8608 class B, at 0.1 cycles a metre


@dataclass(frozen=True, eq=False)
class Road:
    """Heights every STEP_M along the path. Beyond its ends the road is level."""

    start_m: float
    heights_m: Floats  # (2, N) left and right

    @classmethod
    def bridged(cls, start_m: float, heights_m: Floats) -> Road | None:
        """With straight lines over the NaNs. None if a side is not known at all."""
        rows, known = np.arange(heights_m.shape[1]), np.isfinite(heights_m)
        if not known.any(axis=1).all():
            return None
        sides = zip(heights_m, known, strict=True)
        return cls(start_m, np.array([np.interp(rows, rows[seen], side[seen]) for side, seen in sides]))

    @classmethod
    def load(cls, path: str | Path) -> Road:
        """The profile that `rampsight run` wrote, given as its folder or as the file."""
        path = Path(path, PROFILE_FILE) if Path(path).is_dir() else Path(path)
        if not path.exists():
            remedy = f"Give a results folder of `rampsight run` on LiDAR and wheels, or its {PROFILE_FILE}."
            raise InputError(path, "does not exist", remedy)
        table = read_table(path, [Column("path_m", ("distance",)), "left_m", "right_m"])
        order = np.argsort(table["path_m"])
        path_m, sides_m = table["path_m"][order], np.array([table["left_m"], table["right_m"]])[:, order]
        known = np.isfinite(sides_m) & np.isfinite(path_m)
        both_m = path_m[known.all(axis=0)]
        if not len(both_m) or not _LENGTHS_M[0] <= both_m[-1] - both_m[0] <= _LENGTHS_M[1]:
            remedy = "Give {:g} m to {:g} m with both heights.".format(*_LENGTHS_M)
            raise InputError(path, f"holds {np.ptp(both_m) if len(both_m) else 0:.1f} m of road", remedy)
        along_m = np.arange(both_m[0], both_m[-1], STEP_M)
        heights_m = np.array(
            [np.interp(along_m, path_m[seen], side[seen]) for side, seen in zip(sides_m, known, strict=True)]
        )
        rise_m = max(np.abs(heights_m[:, 10:] - heights_m[:, :-10]).max(), np.ptp(heights_m, axis=0).max())
        if rise_m > _STEEPEST:
            cause = f"changes height by {rise_m:.2f} m within a metre, or from side to side"
            raise InputError(
                path, cause, "Give heights in metres, and leave cells blank where they are wrong."
            )
        return cls(0.0, uniform_filter1d(heights_m - heights_m[:, 0].mean(), _TYRE_ROWS, mode="nearest"))

    @cached_property
    def along_m(self) -> Floats:
        return self.start_m + STEP_M * np.arange(self.heights_m.shape[1])

    @cached_property
    def datum(self) -> Road:
        """The lie of the land, which the body should follow: ramps stay in it, and obstacles go."""
        middle_m = np.array([median_filter(side, _MEDIAN_ROWS, mode="nearest") for side in self.heights_m])
        off_m = self.heights_m - middle_m
        rest = Road.bridged(self.start_m, np.where(np.abs(off_m) < _OBSTACLE_M, off_m, np.nan))
        land_m = middle_m + (rest.heights_m if rest else 0)
        land_m = np.clip(land_m, self.heights_m - _TALLEST_M, self.heights_m + _TALLEST_M)
        return Road(self.start_m, uniform_filter1d(land_m, _MEAN_ROWS, mode="nearest"))

    def under(self, axles_m: tuple[float, ...], positions_m: Floats) -> Floats:
        """(N, wheels) the height under each wheel, with the centre of gravity at each position."""
        places_m = np.add.outer(positions_m, axles_m)
        sides_m = [np.interp(places_m, self.along_m, side) for side in self.heights_m]
        return np.dstack(sides_m).reshape(len(positions_m), -1)


def obstacle_course(rng: np.random.Generator) -> Road:
    """Humps, tables and a dip, 6 to 9 cm high and 2.5 to 4 m long, under both sides or one."""
    pieces = []
    for left, right, flat in _OBSTACLES:
        across = np.linspace(-1, 1, round(rng.uniform(2.5, 4) / STEP_M))
        shape = np.cos(np.pi / 2 * np.clip((np.abs(across) - flat) / (1 - flat), 0, 1)) ** 2
        pieces += [rng.uniform(0.06, 0.09) * np.outer((left, right), shape)]
        pieces += [np.zeros((2, round(rng.uniform(5, 8) / STEP_M)))]
    heights_m = np.hstack(pieces)
    cycles_per_m, width = np.linspace(0.1, 2.5, 120, retstep=True)
    amplitudes_m = np.sqrt(2 * _ROUGHNESS_M3 * width) * 0.1 / cycles_per_m
    phases = (
        2 * np.pi * (STEP_M * np.outer(np.arange(heights_m.shape[1]), cycles_per_m) + rng.random((2, 1, 120)))
    )
    return Road(0.0, heights_m + np.sin(phases) @ amplitudes_m)
