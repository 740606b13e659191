"""The floor that a slope is measured against, as the car felt it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from .odometry import OdometryPose

_HELIX_RAD = math.radians(35)


class Mark(NamedTuple):
    """The road at one step of the way."""

    along_m: float  # in the direction of travel
    grade_deg: float  # nose up
    bank_deg: float | None  # left side up; None unless the IMU's mount is known
    place: OdometryPose
    has_wheels: bool


class Floor(NamedTuple):
    """A tilted floor's grade turns with the car, as on a helix. An unknown mount's error does not."""

    tilt_deg: complex = 0  # uphill, as x + iy in the odom frame
    offset_deg: float = 0.0

    @classmethod
    def under(cls, marks: Sequence[Mark]) -> Floor:
        tilts = [_heading(m) * complex(m.grade_deg, m.bank_deg) for m in marks if m.bank_deg is not None]
        if len(tilts) < len(marks):
            return cls(offset_deg=_middle([mark.grade_deg for mark in marks]))
        return cls(complex(_middle([tilt.real for tilt in tilts]), _middle([tilt.imag for tilt in tilts])))

    def grade_deg(self, mark: Mark) -> float:
        return self.offset_deg + (self.tilt_deg / _heading(mark)).real

    def slope_deg(self, mark: Mark) -> float:
        """Of the road at this mark against the floor."""
        return mark.grade_deg - self.grade_deg(mark)

    def slopes_deg(self, marks: Sequence[Mark], wheelbase_m: float) -> Floats:
        """Along the rear axle's path.

        In a helix the front axle runs wide, by x·L/2 for x = L·κ. There the road climbs less for each metre
        (θ·x²/3), and the crossfall lifts it. The body's bank is that crossfall plus θ·x/2.
        """
        slopes_deg = np.array([self.slope_deg(mark) for mark in marks])
        if not is_helix(marks):
            return slopes_deg
        yaws_rad, paths_m = np.array([(mark.place.yaw_rad, mark.place.path_m) for mark in marks]).T
        steps_m = np.copysign(np.maximum(abs(np.gradient(paths_m)), 0.01), paths_m[-1] - paths_m[0])
        x = wheelbase_m * np.gradient(yaws_rad) / steps_m
        if any(mark.bank_deg is None for mark in marks):
            return slopes_deg * (1 + x**2 / 3)
        banks_deg = np.array([(m.bank_deg or 0.0) - (self.tilt_deg / _heading(m)).imag for m in marks])
        return slopes_deg * (1 + x**2 / 12) + banks_deg * x / 2


def is_helix(marks: Sequence[Mark]) -> bool:
    """Whether the car kept turning on the middle half of this way, not just at its ends."""
    middle = marks[len(marks) // 4], marks[3 * len(marks) // 4]
    return (
        all(mark.has_wheels for mark in middle)
        and abs(middle[1].place.yaw_rad - middle[0].place.yaw_rad) > _HELIX_RAD
    )


def _heading(mark: Mark) -> complex:
    return complex(math.cos(mark.place.yaw_rad), math.sin(mark.place.yaw_rad))


def _middle(values: list[float]) -> float:
    """The mean of the middle half, which a speed bump does not reach."""
    middle = sorted(values)[len(values) // 4 : len(values) - len(values) // 4]
    return sum(middle) / len(middle)
