"""The height of the road along each wheel's path."""

import numpy as np

from ...core.arrays import Floats
from ...core.height_grid import WheelProfiles
from ...core.pose import Pose
from ...core.rig import Vehicle
from .elevation import ElevationMap

STEP_M = 0.1  # one cell of the map

_ACROSS_TYRE_M = np.array([-0.1, 0.0, 0.1])  # its shoulders and its middle
_BRIDGED_M = 1.0  # a longer gap between two rings could hide a whole speed bump
_ROUGHNESS = 0.05  # sigma of a bridged height, for each metre from the nearest seen one


def wheel_profiles(
    elevation: ElevationMap,
    odom_from_vehicle: Pose,
    vehicle: Vehicle,
    *,
    curvature_per_m: float = 0.0,
    reach_m: float = 15.0,
) -> WheelProfiles:
    """The road that the wheels meet if the steering is held. A negative reach looks behind."""
    ahead_m = np.linspace(0, reach_m, round(abs(reach_m) / STEP_M) + 1)
    turn_rad = curvature_per_m * ahead_m
    axle_m = ahead_m * np.sinc(turn_rad / (2 * np.pi)) * np.exp(0.5j * turn_rad)  # x + iy
    places_m = axle_m + np.outer(wheel_places_m(vehicle)[:, :2] @ (1, 1j), np.exp(1j * turn_rad))
    xy_m = odom_from_vehicle.apply(np.stack([places_m.real, places_m.imag, 0 * places_m.real], -1))[..., :2]
    return WheelProfiles(ahead_m, xy_m, *heights_along(elevation, xy_m))


def wheel_places_m(vehicle: Vehicle) -> Floats:
    """(4, 3) in the vehicle frame."""
    half_m = vehicle.track_m / 2
    return np.array([(x_m, y_m, 0.0) for x_m in (vehicle.wheelbase_m, 0.0) for y_m in (half_m, -half_m)])


def heights_along(elevation: ElevationMap, xy_m: Floats) -> tuple[Floats, Floats]:
    """Heights and sigmas along (M, N, 2) paths in steps of STEP_M: a tyre wide, with short gaps bridged."""
    forward = np.gradient(xy_m, axis=1) if xy_m.shape[1] > 1 else np.zeros_like(xy_m)
    left = forward[..., ::-1] * (-1 / STEP_M, 1 / STEP_M)
    heights_m, sigmas_m = elevation.heights_at(xy_m + _ACROSS_TYRE_M[:, None, None, None] * left)
    weights = np.fmax(1 / (sigmas_m * sigmas_m), 0)
    with np.errstate(invalid="ignore"):
        height_m = (weights * heights_m).sum(axis=0, where=weights > 0) / weights.sum(axis=0)
    sigma_m = np.fmin.reduce(sigmas_m)  # one ring crosses the whole tyre, so the mean is no surer
    for path in np.isnan(height_m).any(axis=1).nonzero()[0]:
        _bridge(height_m[path], sigma_m[path])
    return height_m, sigma_m


def _bridge(height_m: Floats, sigma_m: Floats) -> None:
    seen, gaps = np.flatnonzero(np.isfinite(height_m)), np.flatnonzero(np.isnan(height_m))
    if len(seen) < 2:
        return
    gaps = gaps[(seen[0] < gaps) & (gaps < seen[-1])]
    following = np.searchsorted(seen, gaps)
    before_m, after_m = STEP_M * (gaps - seen[following - 1]), STEP_M * (seen[following] - gaps)
    height_m[gaps] = np.where(before_m + after_m <= _BRIDGED_M, np.interp(gaps, seen, height_m[seen]), np.nan)
    doubt_m = _ROUGHNESS * np.minimum(before_m, after_m) + 0 * height_m[gaps]
    sigma_m[gaps] = np.hypot(np.interp(gaps, seen, sigma_m[seen]), doubt_m)
