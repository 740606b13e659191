"""A CameraInfo, to a lens and a rectification. One that contradicts itself raises ValueError."""

from typing import Any

import numpy as np

from ....core import Intrinsics, Pose
from ..lenses import lens_from

_OFF_CENTRE = 0.1  # of the sensor's size; no lens is mounted further from its middle


def to_intrinsics(info: Any, *, rectified: bool) -> Intrinsics | None:
    """Its P for a rectified picture, or else K and D. None if it is not calibrated.

    The size and the matrices should be the whole sensor's, but drivers also give those of the binned picture
    or of the window. The reading holds that puts the principal point in the middle of the sensor.
    """
    k, d, p = (np.ravel(getattr(info, name if hasattr(info, name) else name.upper())) for name in "kdp")
    rectified = rectified and p[0] > 0
    matrix = np.array((p.reshape(3, 4) if rectified else k.reshape(3, 3))[:, :3], float)
    if not matrix[0, 0] > 0:
        return None
    sensor = size = np.array([info.width, info.height])
    corner, roi = np.zeros(2), getattr(info, "roi", None)
    if roi and roi.width and roi.height:
        size, corner = np.array([roi.width, roi.height]), np.array([roi.x_offset, roi.y_offset])
        sensor = sensor if (corner + size <= sensor).all() else size + 2 * corner
    binning = np.maximum([getattr(info, "binning_x", 1), getattr(info, "binning_y", 1)], 1)
    readings = [(bins, origin) for bins in (np.ones(2, int), binning) for origin in (np.zeros(2), corner)]
    misses = [
        np.abs((matrix[:2, 2] * bins + origin) / np.maximum(sensor, 1) - 0.5).max()
        for bins, origin in readings
    ]
    is_as_specified = misses[0] < _OFF_CENTRE or not min(misses) < _OFF_CENTRE
    bins, origin = readings[0 if is_as_specified else int(np.argmin(misses))]
    matrix[:2, 2] += (origin - corner) / bins
    width, height = (size // bins).tolist()
    if rectified:
        return lens_from((width, height), matrix)
    return lens_from((width, height), matrix, info.distortion_model, d)


def rectification(info: Any) -> Pose | None:
    """`rectified_from_raw` in optical axes: its R. Its frame_id names the raw camera."""
    turn = Pose(np.array(info.r if hasattr(info, "r") else info.R, float).reshape(3, 3))
    return turn if turn.is_rigid else None
