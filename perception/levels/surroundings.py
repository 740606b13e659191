"""Whether the car is on a road or in a car park.

It is one number, the log odds of a car park, to which every metre adds its evidence. Cars in a car park are
slow, turn often and tightly, and drive on flat floors under a low ceiling. A road is fast or straight for
long, undulates, and has the sky above it. The number is bounded, so that either can soon outweigh the other.
"""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.estimate import Surroundings
from ...core.pose import Pose
from ...core.ramp import Ramp
from ...core.rig import Rig
from ..tracking.confirmation import is_ahead
from .floor import SLOPED_DEG, Mark
from .outdoors import HEADROOM_M, Setting

_LEAST, _MOST = -5.0, 8.0
_MOST_AT_GATE = 3.5  # on the level that the road led onto, the car may drive out at any moment
DECIDED = 2.0  # beyond this, either way, it says which

# The evidence of one metre.
_FAST = -0.6  # over the site's top speed
_BRISK, _BRISK_SHARE = -0.04, 0.75  # over this share of it
_STRAIGHT, _LONGEST_AISLE_M = -0.06, 110.0  # this far from the last tight turn
_SLOPED = -0.025
_FLAT, _FLAT_DEG, _SLOW_SHARE = 0.04, 0.8, 0.6  # level, and under this share of the top speed
_SLOW = 0.08  # it casts doubt on a road, and no more
_FLAT_AT_MOST = 1.0  # a traffic jam is slow and flat too
_COVERED, _OPEN = 0.8, -0.03  # a roof deck is open, but flat and full of turns
_OPEN_AT_GATE = -0.5  # on the level that the road led onto, the sky means that the car has left
_STANDING_MPS = 1.0  # a standing car sees its ceiling all the same

_TURN, _TIGHT_PER_M = 0.9, 1 / 18  # of one radian in a turn at least this tight
_JUNCTION_RAD = math.radians(45)  # of each turn after a long straight says nothing
_RECENT_M = 25.0

_STREET_DEG, _STREET_M = 6.0, 5.0  # it bends by less within a scan's reach, and has two lanes
_TOLD_APART_M = 12.0  # from further off, a gap between two houses looks like a lane

_PLAIN = 0.9  # the confidence of five rings between two edges
_ABOVE_M, _SAMPLE = 0.12, 3000
_OVERHEAD_M, _SECTORS = (3.0, 14.0), 16  # in which a LiDAR's upper beams meet a ceiling
_UPWARD = math.sin(math.radians(4.0))  # a flatter beam meets far houses, but no ceiling nearby
_COVER_SHARE, _SKY_SHARE = 0.6, 0.2  # houses and trees pass for a little ceiling


class SurroundingsJudge:
    def __init__(self, rig: Rig) -> None:
        self._top_mps = rig.site.max_speed_mps
        self._last: Mark | None = None
        self._straight_m = self._turned_rad = 0.0
        self._has_seen_overhead = self._is_open = False
        self._setting: Setting | None = None
        self.is_under_sky = False  # by the latest scan
        self.is_at_gate_level = False  # on the floor that the car came onto from a road
        self.log_odds = 0.0
        self.word: Surroundings = "unknown"

    @property
    def may_be_a_street(self) -> bool:
        """Under the sky, with the evidence not yet leaning to a car park, whose sloped floors may be open."""
        return self.is_under_sky and self.word != "car_park" and self.log_odds <= 0

    @property
    def is_outside(self) -> bool:
        """On a road, or out of the gate before the word has changed."""
        return self.word == "road" or (self.is_under_sky and self.is_at_gate_level)

    def drive(self, mark: Mark, speed_mps: float) -> None:
        """Take in a step of the way."""
        last, self._last = self._last, mark
        if last is None:
            return
        step_m = abs(speed_mps) * min(max(mark.pose.time_s - last.pose.time_s, 0.0), 1.0)
        turn_rad, share = abs(mark.pose.yaw_rad - last.pose.yaw_rad), abs(speed_mps) / self._top_mps
        if turn_rad > _TIGHT_PER_M * step_m and share < 1:
            self._turned_rad += turn_rad
            if self._turned_rad > _JUNCTION_RAD:
                self._straight_m = 0.0
                self.add(_TURN * turn_rad * 2 * min(self._turned_rad / math.pi, 1.0))
        else:
            self._straight_m += step_m
            self._turned_rad *= math.exp(-step_m / _RECENT_M)
        is_flat = abs(mark.slope_deg) < _FLAT_DEG and share < _SLOW_SHARE and self.log_odds < _FLAT_AT_MOST
        if share < _SLOW_SHARE and self.log_odds < -_FLAT_AT_MOST and self._straight_m < _LONGEST_AISLE_M:
            self.add(_SLOW * step_m)
        per_m = (
            _FAST * (share > 1)
            + _BRISK * (share > _BRISK_SHARE)
            + _SLOPED * (abs(mark.slope_deg) > SLOPED_DEG)
        )
        self.add(step_m * (per_m + (_STRAIGHT if self._straight_m > _LONGEST_AISLE_M else _FLAT * is_flat)))

    def look_up(self, points: Floats, vehicle_from_lidar: Pose, span_s: float, speed_mps: float) -> None:
        """Take in a scan. A LiDAR that has never seen anything above itself says nothing of the sky."""
        self._setting = Setting(points, vehicle_from_lidar)
        with np.errstate(over="ignore", invalid="ignore"):
            sample = points[:: len(points) // _SAMPLE | 1, :3] @ vehicle_from_lidar.rotation.T
            share = _cover(sample, vehicle_from_lidar.translation[2])
            self._has_seen_overhead = self._has_seen_overhead or _looks_up(sample)
        self.is_under_sky = share < _SKY_SHARE and self._has_seen_overhead
        self._is_open = share <= _COVER_SHARE and span_s > 0  # a lone scan is taken as it is
        way_m = max(abs(speed_mps), _STANDING_MPS) * min(span_s, 1.0)
        if share > _COVER_SHARE and abs(speed_mps) < self._top_mps:
            self.add(_COVERED * way_m)
        elif self.is_under_sky:
            self.add(
                (_OPEN_AT_GATE if self.is_at_gate_level and self.log_odds > 0 else _OPEN)
                * abs(speed_mps)
                * min(span_s, 1.0)
            )

    def may_be_outdoors(self, ramp: Ramp, *, leaves_gate_level: bool = False) -> bool:
        """A street that bends upwards looks like a wide and gentle ramp, and a bank like a steep one."""
        is_gentle = abs(ramp.angle_deg or math.inf) < _STREET_DEG
        is_wide = (ramp.width_m or math.inf) > _STREET_M
        is_beside = ramp.direction == "up" and not is_ahead(ramp)  # a bank between two houses has guards too
        is_by_the_gate = leaves_gate_level or self.is_at_gate_level
        if self.is_outside or (is_by_the_gate and self._is_unroofed(ramp, is_street=is_gentle and is_wide)):
            is_hidden = ramp.angle_deg is None and ramp.width_m is None  # it would take a ceiling to show it
            is_lane = not is_wide and (ramp.direction == "down" or ramp.confidence >= _PLAIN)
            is_beside &= self.is_outside and self._has_seen_overhead
            is_gentle &= is_wide or self.is_under_sky or not self._has_seen_overhead  # else it is indoors
            is_doubtful = is_gentle or is_beside or is_hidden or ramp.distance_m > _TOLD_APART_M
            return is_doubtful or not self._looks_built(ramp, is_lane=is_lane)
        if self.word == "unknown" and self._is_open and (self.is_under_sky or is_wide):
            is_street = (is_gentle and is_wide) or (is_beside and self.is_under_sky)
            return is_street or not self._looks_built(ramp, is_lane=not is_wide)
        return False

    def _is_unroofed(self, ramp: Ramp, *, is_street: bool) -> bool:
        """No roof covers the slope. A LiDAR that cannot look up has only its shape to go by."""
        can_tell = self._has_seen_overhead or is_street
        return can_tell and self._setting is not None and not self._setting.is_roofed(ramp)

    def _looks_built(self, ramp: Ramp, *, is_lane: bool) -> bool:
        """A single lane that the car heads for may have kerbs alone."""
        if self._setting is None:
            return ramp.width_m is not None
        return (is_lane and is_ahead(ramp)) or self._setting.is_guarded(ramp)

    def add(self, log_odds: float) -> None:
        self.log_odds = min(
            max(self.log_odds + log_odds, _LEAST), _MOST_AT_GATE if self.is_at_gate_level else _MOST
        )
        if abs(self.log_odds) > DECIDED:
            self.word = "car_park" if self.log_odds > 0 else "road"

    def tell(self, word: Surroundings) -> None:
        self.log_odds, self.word = {"car_park": _MOST, "road": _LEAST, "unknown": 0.0}[word], word
        self._straight_m = 0.0


def _looks_up(sample: Floats) -> bool:
    """`sample` has the vehicle's axes and the LiDAR's origin."""
    least_m = np.maximum(_UPWARD * np.linalg.norm(sample, axis=1), 1.0)
    return bool(np.count_nonzero(sample[:, 2] > least_m) > _SAMPLE // 100)


def _cover(sample: Floats, lidar_height_m: float) -> float:
    """The share of the LiDAR's view in which it sees a ceiling: returns of one height at several ranges."""
    range_m = np.hypot(sample[:, 0], sample[:, 1])
    usable = (range_m > _OVERHEAD_M[0]) & (range_m < 2 * _OVERHEAD_M[1])
    (x_m, y_m, above_m), range_m = sample[usable].T, range_m[usable]
    sector = ((np.arctan2(y_m, x_m) / math.tau + 0.5) * _SECTORS).astype(int) % _SECTORS
    height_m = above_m + lidar_height_m
    is_over = (above_m > _ABOVE_M) & (height_m > HEADROOM_M[0]) & (height_m < HEADROOM_M[1])
    # On a wall the upper beams land one above the other, and the higher ones go on above any ceiling.
    is_higher = (height_m >= HEADROOM_M[1] + 1) & (range_m < _OVERHEAD_M[1])
    near_m, far_m = np.full(_SECTORS, np.inf), np.zeros(_SECTORS)
    steep = is_over & (range_m < _OVERHEAD_M[1])
    np.minimum.at(near_m, sector[steep], range_m[steep])
    np.maximum.at(far_m, sector[steep], range_m[steep])
    is_covered = (near_m < 0.7 * _OVERHEAD_M[1]) & (far_m - near_m > 1.5)
    is_covered &= np.bincount(sector[is_higher], minlength=_SECTORS) == 0
    return np.count_nonzero(is_covered) / max(len(np.unique(sector)), 1)
