"""Where a ramp lies from the car, and how likely a sensor is to miss it from there."""

import math

from ...core.measurements import Sensor
from ...core.ramp import Ramp

NEAR_M = (6.0, 15.0)  # from the bumper, a LiDAR finds any ramp within the first, an up-ramp within the second

_LANE_M, _MAX_HEADING_DEG = 2.0, 60.0  # half the width of what counts as ahead, at the car
_HIDDEN = 0.04  # that something hides a ramp in plain view, or one that was in view a moment ago


def is_ahead(ramp: Ramp) -> bool:
    return _is_in_front(ramp) and abs(ramp.heading_deg or 0.0) < _MAX_HEADING_DEG


def hidden(view: Ramp, sensor: Sensor, unseen_m: float) -> float:
    """The probability that a real ramp has gone unseen for this much driving. What hides it is passed."""
    is_in_view = _is_faced(view) if sensor == "camera" else is_ahead(view)
    if sensor == "camera":  # a nearer entry leaves the picture
        near_m, far_m = NEAR_M if view.sources == ("camera",) else (0.0, 0.0)
    else:  # at its foot, the floor is out of sight
        near_m, far_m = 1.0, NEAR_M[view.direction == "up" and view.sources != ("map",)]
    if is_in_view and near_m < view.distance_m < far_m:
        return _HIDDEN ** (1 + min(unseen_m, far_m - view.distance_m) / NEAR_M[0])
    return _HIDDEN if sensor == "lidar" and unseen_m < NEAR_M[0] else 1.0


def _is_in_front(ramp: Ramp) -> bool:
    x_m, y_m, _ = ramp.entry_m
    return x_m > 0 and abs(y_m) < _LANE_M + x_m / 2


def _is_faced(ramp: Ramp) -> bool:
    """A picture shows an entry from anywhere before it, also one beside the aisle."""
    bearing_rad = math.atan2(ramp.entry_m[1], ramp.entry_m[0])
    return _is_in_front(ramp) and math.cos(math.radians(ramp.heading_deg or 0.0) - bearing_rad) > 0
