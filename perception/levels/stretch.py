"""A slope as the car drove it, and as one pass in one direction: what it drove twice counts once."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..traversal import SLOPED_DEG
from .floor import Floor, Mark
from .profile import STEP_M, Slope, measure_slope

BUMP_M = 0.25  # no speed bump or kerb lifts an axle this high
UNEVEN_M = 0.04  # of each floor where a ramp meets it

_FELT_SHARE = 0.03  # the error in a rise from the grades, from the squat and the sensors' scales
_KINK_M = 7.0  # a ramp's transition, and a wheelbase; a road's vertical curve takes tens of metres
_HELIX_RAD = math.radians(35)  # over the middle half of a ramp; a car that straightens up turns less


class Stretch(NamedTuple):
    """The marks from just before a slope, or before a gap in the data, up to now."""

    marks: list[Mark]
    onset: Mark
    floor: Floor  # as it was known there
    floor_m: float  # driven on the level before it
    has_foot: bool  # if not, the drive began on it
    leads: int = 0  # its direction, if that is known from before

    def with_floor_at(self, end: Mark) -> Stretch:
        """The next floor tells a little more of the sensors' offset, and after a helix of the site's tilt."""
        floor, motion = copy(self.floor), end.motion
        grade_deg = (motion.grade_deg or 0.0) - motion.offset_deg + self.onset.motion.offset_deg
        sigmas = (grade_deg - floor.grade_deg(end.pose.yaw_rad)) / floor.sigma_deg(end)
        worth_m = (1 / 2 + 2 * (1 - math.cos(end.pose.yaw_rad - self.onset.pose.yaw_rad))) / (
            1 + sigmas**2 / 4
        )
        floor.add(end._replace(motion=replace(motion, grade_deg=grade_deg)), worth_m)
        return self._replace(floor=floor)

    def is_pitched_like(self, other: Stretch) -> bool:
        one, another = (sum(mark.motion.grade_deg or 0.0 for mark in each.marks) for each in (self, other))
        return one * another > 0

    def continued_by(self, other: Stretch) -> Stretch:
        top, later = self.marks[-1], [mark for mark in other.marks if mark.driven_m > self.marks[-1].driven_m]
        raised = [
            mark._replace(
                height_m=mark.height_m + top.height_m, height_sigma_m=mark.height_sigma_m + top.height_sigma_m
            )
            for mark in later
        ]
        return self._replace(marks=self.marks + raised)


class Way:
    """Heights and grades are against the floor before it. `travel` is −1 in reverse, `direction` downhill."""

    def __init__(self, stretch: Stretch, wheelbase_m: float) -> None:
        marks, self._wheelbase_m = stretch.marks, wheelbase_m
        rows = [(m.pose.path_m, m.pose.yaw_rad, m.motion.grade_deg, m.height_m, m.driven_m) for m in marks]
        paths_m, yaws_rad, grades_deg, heights_m, driven_m = np.array(rows).T
        paths_m, heights_m, offset_deg = (
            paths_m - paths_m[0],
            heights_m - heights_m[0],
            marks[-1].motion.offset_deg,
        )
        # What the filter has learnt of the IMU on the way holds for the earlier grades too.
        grades_deg += [offset_deg - mark.motion.offset_deg for mark in marks]
        floors_rad = np.radians(
            stretch.floor.grade_deg(yaws_rad, offset_deg - stretch.onset.motion.offset_deg)
        )
        grades_rad, self.floor_sigma_deg = (
            np.radians(grades_deg) - floors_rad,
            stretch.floor.sigma_deg(marks[0]),
        )
        steps_m = np.diff(paths_m, prepend=0)
        heights_m -= np.cumsum(steps_m * floors_rad)
        felt_m = np.cumsum(steps_m * np.sin(grades_rad))
        self.length_m, self.turns = float(np.abs(paths_m).max()), abs(yaws_rad[-1] - yaws_rad[0]) / math.tau
        unmeasured_m = np.abs(steps_m) @ [mark.motion.speed_mps is None for mark in marks]
        self.has_speed = unmeasured_m <= self.length_m / 5 and not any(mark.hidden_m for mark in marks)
        self.rise_m, self.sigma_m = self._rise(marks[0], marks[-1], heights_m[-1], felt_m[-1])
        self.climbed_m = float(np.abs(heights_m + np.outer((0, wheelbase_m), grades_rad)).max())  # by an axle
        self.steepest_deg = math.degrees(
            np.quantile(abs(grades_rad[driven_m >= stretch.onset.driven_m]), 0.9)
        )

        self.travel = 1 if paths_m[np.abs(paths_m).argmax()] >= 0 else -1
        self.direction = self.travel * (1 if grades_rad[np.abs(grades_rad).argmax()] > 0 else -1)
        if stretch.leads:
            self.travel, self.direction = self.travel * self.direction * stretch.leads, stretch.leads
        elif abs(self.rise_m) > BUMP_M:
            self.direction = 1 if self.rise_m > 0 else -1
        along_m = self.travel * paths_m
        self.has_gone_on = bool(abs(self.rise_m) > BUMP_M if stretch.has_foot else along_m[-1] > 0)

        is_new = along_m > np.maximum.accumulate(np.append(-math.inf, along_m[:-1]))
        self._marks = [mark for mark, is_kept in zip(marks, is_new, strict=True) if is_kept]
        self._along_m, self._yaws_rad = along_m[is_new], yaws_rad[is_new]
        self._grades_rad = self.travel * grades_rad[is_new]
        # Unless the car has turned about on the slope, each place along it has one height.
        risen_m = np.interp(along_m, self._along_m, np.maximum.accumulate(self.direction * felt_m[is_new]))
        self.is_one_way = bool(np.abs(self.direction * felt_m - risen_m).max() < BUMP_M)
        # A gap in the data makes one long step, which may hide a bend.
        is_bent = np.abs(np.diff(grades_deg, prepend=grades_deg[0])) > SLOPED_DEG
        is_felt = not (is_bent & (np.abs(steps_m) > wheelbase_m)).any()
        self.is_plain = stretch.has_foot and self.has_speed and self.is_one_way and is_felt
        self.foot_m = abs(steps_m.item(np.argmax(driven_m >= stretch.onset.driven_m)))  # the step onto it

    @property
    def kink_deg(self) -> float:
        """The sharpest change of the grade."""
        later_rad = np.interp(self._along_m + _KINK_M, self._along_m, self._grades_rad)
        return math.degrees(np.abs(later_rad - self._grades_rad).max())

    def at(self, along_m: float) -> tuple[Mark, float]:
        """The nearest mark, and how far the place lies past it."""
        index = int(np.abs(self._along_m - along_m).argmin())
        return self._marks[index], along_m - float(self._along_m[index])

    def slope(self, left: Mark | None) -> Slope | None:
        """Undoing the wheelbase's smear takes distances and a level start. Else the car is a point.

        `left` is where a whole ramp was left. The next floor's own fall is no part of it.
        """
        smear_m = self._wheelbase_m if self.is_plain else STEP_M
        until_m = left.driven_m + self._wheelbase_m / 2 if left else math.inf
        count = max(sum(mark.driven_m <= until_m for mark in self._marks), 1)
        slope = measure_slope(self._along_m[:count], self._grades_rad[:count], smear_m, is_whole=bool(left))
        return slope if slope and slope.rise_m * self.direction > 0 else None

    def turn_rad(self, start_m: float, length_m: float) -> float:
        """Of a helix. Zero unless the car kept turning all through the middle, and not just at the ends."""
        middle_m = start_m + length_m * np.linspace(1 / 4, 3 / 4, 4)
        turns_rad = np.diff(np.interp(middle_m, self._along_m, self._yaws_rad))
        turn_rad = float(turns_rad.sum())
        return 2 * turn_rad if abs(turn_rad) > _HELIX_RAD and abs(turns_rad[1]) > abs(turn_rad) / 4 else 0.0

    def _rise(self, first: Mark, now: Mark, filtered_m: float, felt_m: float) -> tuple[float, float]:
        """And its sigma. The filter's height suffers from an unknown mount, which cancels between grades."""
        filtered_m2 = max(now.height_sigma_m**2 - first.height_sigma_m**2, 0) + UNEVEN_M**2
        # In a helix, the chord between the axles is gentler than the rear axle's way.
        twist = (math.tau * self.turns * self._wheelbase_m / max(self.length_m, self._wheelbase_m)) ** 2 / 3
        felt_m2 = (math.hypot(_FELT_SHARE, 2 * twist) * felt_m) ** 2 + (
            math.radians(self.floor_sigma_deg) * self.length_m
        ) ** 2
        is_felt = self.has_speed and abs(felt_m - filtered_m) < 3 * math.sqrt(filtered_m2 + felt_m2)
        share = is_felt * filtered_m2 / (filtered_m2 + felt_m2)
        variance_m2 = (1 - share) * filtered_m2 + share * felt_m2  # the two are correlated
        return float(filtered_m + share * (felt_m - filtered_m)), math.sqrt(variance_m2)
