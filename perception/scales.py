"""Sizes and limits of cars, garages and LiDARs that several estimators share."""

import math

from ..core.measurements import GRAVITY_MPS2
from ..core.plane import ON_PLANE_M as ON_PLANE_M
from ..core.rig import Rig

# Beyond these a reading is a fault, not a car.
MAX_ACCEL_MPS2, MAX_TURN_RPS, MAX_SPEED_MPS = 5 * GRAVITY_MPS2, 5.0, 100.0
CRAWL_MPS = 0.3  # wheel sensors read zero below about this
REVERSE_MPS = 3.0  # nobody reverses faster
NOMINAL_MPS = 2.0  # a parking speed: it stands in for the wheels in thresholds, never in a figure

MIN_GRADIENT = 0.035  # 2°: less is a floor with a fall
OFF_FLOOR_M = 0.1  # lower than this, a ramp cannot be told from the floor beside it

SAME_RING = math.radians(0.15)  # half the closest spacing of beams
FRESH_S = 0.5  # a sensor that is quiet for longer is done without
SWEEP_S = 0.1  # the motion during a scan is averaged over this long
PICTURE_EVERY_S = 0.3  # beside a LiDAR a mask is a second opinion, and a parking car has gone a metre
LONGEST_SWEEP_S = 0.5  # a point time further from its scan's stamp is wrong, and is not used

_BODY_OVER_TRACK_M = 0.3  # on each side, with the mirror


def body_radius_m(rig: Rig) -> float:
    """From the LiDAR to the car's front corners. Nearer returns may be the car itself."""
    vehicle = rig.vehicle
    x_m, y_m, _ = rig.lidar.xyz_m or (vehicle.wheelbase_m / 2, 0.0, 0.0)
    return math.hypot(vehicle.front_m - x_m, vehicle.track_m / 2 + _BODY_OVER_TRACK_M + abs(y_m))
