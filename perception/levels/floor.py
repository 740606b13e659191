"""The road as the car drove it, and the floor that a slope is measured against."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ..motion.odometry import OdometryPose

SLOPED_DEG = 1.5  # above drainage falls, and below the gentlest sloped floor

_HELIX_RAD = math.radians(35)  # over the middle half of a ramp; a car that straightens up turns less
_UNEVEN_DEG = 0.7  # of real floors about the level
_TILT_DEG = 0.4  # of a floor as a whole
_MOUNT_DEG = 2.7  # a first grade under this may be the tilt of an IMU that nobody has placed
_START_M, _MOUNT_M, _RECENT_M = 10.0, 500.0, 20.0  # the weight of that grade, and the two memories
_SITE_M = 30.0  # longer than a floor's drainage falls


class Mark(NamedTuple):
    """The road at one step of the way."""

    along_m: float  # in the direction of travel
    grade_deg: float  # nose up
    datum_deg: float  # what a level floor reads
    bank_deg: float | None  # left side up; None unless the sensor's mount is known
    pose: OdometryPose
    has_speed: bool  # if not, `along_m` is a guess
    site_deg: complex = 0  # the tilt of the floors lately, as `Floor` has it

    @property
    def slope_deg(self) -> float:
        return self.grade_deg - self.datum_deg

    @property
    def tilt_deg(self) -> complex | None:
        """Uphill, as x + iy in the odom frame."""
        return None if self.bank_deg is None else _heading(self) * complex(self.grade_deg, self.bank_deg)


class Datum:
    """What a level floor reads. Floors are level on the whole, so a lasting grade is the sensor's error."""

    def __init__(self, *, is_placed: bool) -> None:
        self._mount_deg = self._recent_deg = 0.0
        self._is_placed, self._driven_m = is_placed, 0.0
        self.site_deg = 0j  # a whole car park may be built to a fall

    def at(self, pitch_sigma_deg: float) -> float:
        """The less sure the pitch, the more of the recent grade is taken for its drift."""
        share = pitch_sigma_deg**2 / (pitch_sigma_deg**2 + _UNEVEN_DEG**2)
        return self._mount_deg + share * (self._recent_deg - self._mount_deg)

    def add(self, grade_deg: float, step_m: float) -> None:
        """Take in a step on a floor, or the first of the drive."""
        if not self._driven_m:
            self._driven_m = _START_M
            if not self._is_placed and abs(grade_deg) < _MOUNT_DEG:
                self._mount_deg = self._recent_deg = grade_deg
            return
        self._driven_m = min(self._driven_m + step_m, _MOUNT_M)
        self._recent_deg += (grade_deg - self._recent_deg) * min(step_m / min(self._driven_m, _RECENT_M), 1.0)
        if not self._is_placed:
            self._mount_deg += (grade_deg - self._mount_deg) * step_m / self._driven_m

    def add_tilt(self, tilt_deg: complex | None, step_m: float) -> None:
        if tilt_deg is not None and abs(tilt_deg) < SLOPED_DEG:
            self.site_deg += (tilt_deg - self.site_deg) * min(step_m / min(self._driven_m, _SITE_M), 1.0)


class Floor(NamedTuple):
    """A tilted floor's grade turns with the car, as on a helix. An unknown mount's error does not."""

    tilt_deg: complex = 0  # uphill, as x + iy in the odom frame
    offset_deg: float = 0.0

    @classmethod
    def expected(cls, mark: Mark) -> Floor:
        """Like the floors before it."""
        return cls(offset_deg=mark.datum_deg) if mark.bank_deg is None else cls(mark.site_deg)

    @classmethod
    def under(cls, marks: Sequence[Mark], onset: Mark) -> Floor:
        """The more uneven the marks before a slope's onset, the less they say of the floor."""
        if not marks or abs(_middle([mark.slope_deg for mark in marks])) > SLOPED_DEG:
            return cls.expected(onset)
        grades_deg = sorted(mark.grade_deg for mark in marks)
        spread_deg = grades_deg[3 * len(marks) // 4] - grades_deg[len(marks) // 4]
        share = _TILT_DEG**2 / (_TILT_DEG**2 + spread_deg**2)
        tilts = [tilt for mark in marks if (tilt := mark.tilt_deg) is not None]
        if len(tilts) < len(marks):
            return cls(offset_deg=onset.datum_deg + share * (_middle(grades_deg) - onset.datum_deg))
        here = complex(_middle([tilt.real for tilt in tilts]), _middle([tilt.imag for tilt in tilts]))
        return cls(onset.site_deg + share * (here - onset.site_deg))

    def slope_deg(self, mark: Mark) -> float:
        """Of the road at this mark against the floor."""
        return mark.grade_deg - self.offset_deg - (self.tilt_deg / _heading(mark)).real

    def slopes_deg(self, marks: Sequence[Mark], wheelbase_m: float) -> Floats:
        """Along the rear axle's path.

        In a helix the front axle runs wide, by x·L/2 for x = L·κ. There the road climbs less for each metre
        (θ·x²/3), and the crossfall lifts it. The body's bank is that crossfall plus θ·x/2.
        """
        slopes_deg = np.array([self.slope_deg(mark) for mark in marks])
        if not is_helix(marks):
            return slopes_deg
        yaws_rad, paths_m = np.array([(mark.pose.yaw_rad, mark.pose.path_m) for mark in marks]).T
        steps_m = np.copysign(np.maximum(abs(np.gradient(paths_m)), 0.01), paths_m[-1] - paths_m[0])
        x = wheelbase_m * np.gradient(yaws_rad) / steps_m
        if any(mark.bank_deg is None for mark in marks):
            return slopes_deg * (1 + x**2 / 3)
        banks_deg = np.array([(m.bank_deg or 0.0) - (self.tilt_deg / _heading(m)).imag for m in marks])
        return slopes_deg * (1 + x**2 / 12) + banks_deg * x / 2


def is_helix(marks: Sequence[Mark]) -> bool:
    """Whether the car kept turning all through the middle of this way, not just at its ends."""
    fifths = [marks[n * len(marks) // 10] for n in (2, 4, 6, 8)]
    turns_rad = np.diff([mark.pose.yaw_rad for mark in fifths])
    is_steady = abs(turns_rad[1]) > abs(turns_rad.sum()) / 4
    return all(mark.has_speed for mark in fifths) and abs(turns_rad.sum()) > _HELIX_RAD and is_steady


def _heading(mark: Mark) -> complex:
    return complex(math.cos(mark.pose.yaw_rad), math.sin(mark.pose.yaw_rad))


def _middle(values: list[float]) -> float:
    """The mean of the middle half, which a speed bump does not reach."""
    middle = sorted(values)[len(values) // 4 : len(values) - len(values) // 4]
    return sum(middle) / len(middle)
