"""Where a LiDAR spins. Its rings are cones about that axis, which a cloud in another frame hides."""

from itertools import product

import numpy as np

from ....core.arrays import Floats
from ....core.pose import Pose

_UPRIGHT, _LOWEST_M = np.cos(np.radians(5.0)), 0.6  # such a frame is the LiDAR's own, or as good
_RANGE_M = (4.0, 40.0)  # nearer, the lasers' own offsets blur the rings
_SAMPLE, _MIN_SAMPLE = 1200, 300  # some ten points a ring; and the fewest that show any
_CROWDS = 300  # twice as many as there can be rings
_WIDE = 40  # crowds: several rings
_SHARP, _COARSE = 0.1, 0.5  # of the spread that a crowd would have with no rings
_PLAIN, _GAIN = 0.6, 1.3  # a sharpness that needs no search; how much better another frame must be
_ORIGINS_M = np.array([*product(np.arange(-1, 3.1, 0.5), [0.0], np.arange(_LOWEST_M, 3, 0.05))])
_STEPS = np.array([*product((-1, 0, 1), (-0.3, 0, 0.3), (-0.12, 0, 0.12))])
_STEPS_M = 0.25 * 0.7 ** np.arange(8)


def find_spin(points: Floats, vehicle_from_lidar: Pose) -> Pose | None:
    """`vehicle_from_spin` of a cloud in `base_link` or an optical frame; None if its own frame will do."""
    if abs(vehicle_from_lidar.rotation[2, 2]) > _UPRIGHT and vehicle_from_lidar.translation[2] > _LOWEST_M:
        return None
    sample = _sample(points)
    if len(sample) < _MIN_SAMPLE or (given := _sharpness(sample, np.zeros((1, 3)), _SHARP)[0]) > _PLAIN:
        return None
    upright = _upright(vehicle_from_lidar.rotation)
    if _sharpness(sample @ upright.T, np.zeros((1, 3)), _SHARP)[0] > _PLAIN:
        return vehicle_from_lidar @ Pose(upright.T)
    sample = vehicle_from_lidar.apply(sample)
    origins_m = np.vstack([vehicle_from_lidar.translation, _ORIGINS_M])
    origin_m = origins_m[np.argmax(_sharpness(sample, origins_m, _COARSE))]
    for step_m in _STEPS_M:
        origins_m, tolerance = origin_m + step_m * _STEPS, max(_COARSE * step_m / _STEPS_M[0], _SHARP)
        origin_m = origins_m[np.argmax(_sharpness(sample, origins_m, tolerance))]
    is_sharper = _sharpness(sample, origin_m[None], _SHARP)[0] > _GAIN * given
    return Pose(translation=origin_m) if is_sharper else None


def _upright(vehicle_from_lidar: Floats) -> Floats:
    """The turn by right angles that makes z of the cloud's most upright axis. It keeps the mount's tilt."""
    up = vehicle_from_lidar[2]
    axis = int(np.abs(up).argmax())
    return np.roll(np.eye(3), 2 - axis, axis=0) * np.sign([[1.0], [up[axis]], [up[axis]]])


def _sample(points: Floats) -> Floats:
    """Far points, drawn by value so that their order does not matter."""
    with np.errstate(over="ignore", invalid="ignore"):
        range_m = np.sqrt(np.einsum("ij,ij->i", points, points))
        lot = 100 * range_m - np.floor(100 * range_m)
    is_far = (range_m > _RANGE_M[0]) & (range_m < _RANGE_M[1])
    return points[is_far & (lot * np.count_nonzero(is_far) < _SAMPLE)].astype(float)


def _sharpness(points: Floats, origins_m: Floats, tolerance: float) -> Floats:
    """For each origin, the share of points that crowd closer in elevation than is usual around them."""
    from scipy.ndimage import uniform_filter1d  # late: it is slow to import, and seldom needed

    x, y, z = (points[:, axis] - origins_m[:, axis, None] for axis in range(3))
    elevation, crowd = np.sort(np.arctan2(z, np.hypot(x, y)), axis=1), len(points) // _CROWDS
    spread = elevation[:, crowd:] - elevation[:, :-crowd]
    usual = uniform_filter1d(spread, _WIDE * crowd, axis=1) + 1e-9
    return np.mean(1 / (1 + (spread / (tolerance * usual)) ** 2), axis=1)
