"""Places a slope whose direction is known. Its entry is where it meets the floor that the car stands on.

The mask's foot lies about there. A point of the slope whose range is known, an anchor, says it better.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core import Pose, Ramp, Rig, Sigma
from ...core.arrays import Floats, Vector
from ...core.pose import as_vector
from .outline import BORDER_PX, Outline
from .vanishing import Course

PITCH_SIGMA_RAD = math.radians(0.3)  # of the camera against the floor: mount, load and braking
LOWEST_M = 0.15  # no camera on a car is lower

BONNET_M = 1.5  # from the bumper: a foot this near may be only where the bonnet cuts the mask off
_RANGE_M = 40.0  # a foot further away is too near the horizon to place
_LIFT_SIGMA_M = 0.05  # a foot that lies up the transition is above the floor
_BEND_M = 0.8  # no edge marks where on its bend a ramp begins, so a network has to guess
_BENT_DEG_PER_M = 0.05  # of range: from afar, the transition and the floor before it blend into the slope
_SURE_ANGLE_DEG, _SURE_HEADING_DEG = 2.5, 12.0  # with a larger sigma the figure is unknown
_WIDTH_SLACK = 1.3  # a mask's width is only this good, so the rig's limits are widened by it
_LOW_STATIONS = 8  # the sides are measured near the foot, where an error of the course moves them least
_SAME_RANGE = 1.5  # an anchor whose entry is further off than this factor lies on something else
_DRAWN_M = 6.0  # of the surface in `outline_m`


@dataclass(frozen=True, eq=False)
class Anchor:
    """A point of the slope, in the floor's frame."""

    point_m: Floats
    sigma_m: float  # of the slope's height there


def can_be_placed(outline: Outline, floor_from_camera: Pose) -> bool:
    return outline.foot_v < -floor_from_camera.translation[2] / _RANGE_M


def measure(
    outline: Outline, rig: Rig, floor_from_camera: Pose, course: Course, anchor: Anchor | None = None
) -> Ramp | None:
    """The ramp that a region shows, in the floor's frame; None if it cannot be one."""
    camera_m = floor_from_camera.translation
    height_m = float(camera_m[2])
    along_m, radial_m = _foot_along(outline, course, height_m)
    if anchor:
        met_m, met_sigma_m = meeting(anchor, course, camera_m)
        if not along_m / _SAME_RANGE < met_m < along_m * _SAME_RANGE:
            return None
        trust = radial_m**2 / (radial_m**2 + met_sigma_m**2)
        along_m, radial_m = along_m + trust * (met_m - along_m), math.sqrt(trust) * met_sigma_m
    left_m, right_m = _sides(outline, course, along_m, height_m)
    least_m, most_m = rig.ramp.width_m
    if along_m <= 0 or not least_m / _WIDTH_SLACK < left_m - right_m < most_m * _WIDTH_SLACK:
        return None
    floor_from_lane = Pose.from_xyz_rpy((*camera_m[:2], 0), (0, 0, math.degrees(course.heading_rad)))
    entry_m = floor_from_lane.apply((along_m, (left_m + right_m) / 2, 0))
    if math.hypot(*entry_m[:2]) < rig.bumper_m + BONNET_M:
        return None
    sigma = _sigma(outline, course, entry_m - camera_m, radial_m, left_m - right_m)
    return Ramp(
        entry_m=as_vector(entry_m),
        distance_m=float(entry_m[0]) - rig.bumper_m,
        direction="up" if course.angle_rad > 0 else "down",
        heading_deg=math.degrees(course.heading_rad) if sigma.heading_deg else None,
        angle_deg=math.degrees(course.angle_rad) if sigma.angle_deg else None,
        width_m=left_m - right_m if sigma.width_m else None,
        sources=("camera",),
        sigma=sigma,
        outline_m=drawn(floor_from_lane, along_m, left_m, right_m, course.angle_rad),
    )


def drawn(
    floor_from_lane: Pose, along_m: float, left_m: float, right_m: float, angle_rad: float
) -> tuple[Vector, ...]:
    """The first metres of a ramp, as `Ramp.outline_m`."""
    far_m, top_m = along_m + _DRAWN_M, _DRAWN_M * math.tan(angle_rad)
    corners = [(along_m, left_m, 0), (far_m, left_m, top_m), (far_m, right_m, top_m), (along_m, right_m, 0)]
    return tuple(map(as_vector, floor_from_lane.apply(corners)))


def _foot_along(outline: Outline, course: Course, height_m: float) -> tuple[float, float]:
    """How far along the lane the foot is from the camera, and the sigma of its range.

    A floor seen from a height h at a range r moves by (r² + h²) / h for each radian of error.
    """
    foot = outline.foot[outline.foot[:, 1] < -height_m / _RANGE_M]
    foot[:, 1] = np.minimum(foot[:, 1] + outline.fade_v, -height_m / _RANGE_M)
    on_floor = _rays(foot, course.heading_rad - outline.bearing_rad) * (height_m / -foot[:, 1:])
    range_m, error_rad = height_m / -outline.foot_v, math.hypot(BORDER_PX * outline.pixel, PITCH_SIGMA_RAD)
    tilted_m = error_rad * (range_m**2 + height_m**2) / height_m
    return float(np.median(on_floor[:, 0])), math.hypot(tilted_m, _LIFT_SIGMA_M * range_m / height_m, _BEND_M)


def meeting(anchor: Anchor, course: Course, camera_m: Floats) -> tuple[float, float]:
    """How far along the lane from the camera the slope through the anchor meets the floor, and the sigma."""
    rise = math.tan(course.angle_rad)
    run_m = float(anchor.point_m[2]) / rise
    sigma_m = math.hypot(anchor.sigma_m, run_m * course.angle_sigma_rad) / abs(rise)
    return float((anchor.point_m - camera_m)[:2] @ course.forward) - run_m, sigma_m


def _rays(points: Floats, turn_rad: float) -> Floats:
    """Through points (u, v), in the axes of a lane that is turned against the view."""
    cos, sin, (u, v) = math.cos(turn_rad), math.sin(turn_rad), points.T
    return np.column_stack([cos + u * sin, u * cos - sin, v])


def _sides(outline: Outline, course: Course, along_m: float, height_m: float) -> list[float]:
    """How far to the camera's left each side runs. A down-ramp's are too foreshortened: its corners serve."""
    rise, turn_rad = math.tan(course.angle_rad), course.heading_rad - outline.bearing_rad
    corners = _rays(outline.corners[::-1], turn_rad)
    sides_m = (along_m * corners[:, 1] / np.maximum(corners[:, 0], 0.1)).tolist()
    for index, (points, sign) in enumerate(((outline.left, 1), (outline.right, -1)) if rise > 0 else ()):
        rays = _rays(points[:_LOW_STATIONS], turn_rad)
        closing = rise * rays[:, 0] - rays[:, 2]
        reach = (height_m + rise * along_m) / np.where(closing > 1e-3, closing, np.nan)
        on_slope = (reach * rays[:, 0] > 0.9 * along_m) & (reach * rays[:, 0] < along_m + _DRAWN_M)
        if on_slope.any():
            sides_m[index] = float(np.percentile((reach * rays[:, 1])[on_slope], 50 + 30 * sign))
    return sides_m


def _sigma(outline: Outline, course: Course, offset_m: Floats, radial_m: float, width_m: float) -> Sigma:
    range_m, border_rad = math.hypot(*offset_m[:2]), BORDER_PX * outline.pixel
    across_m = 0.15 + 2 * border_rad * range_m + (0.0 if outline.is_whole else width_m / 3)
    across_m += 0.0 if course.angle_rad > 0 else width_m / 8
    cos, sin = offset_m[:2] / range_m
    forward_m = math.hypot(radial_m * cos, across_m * sin)
    heading_deg = math.hypot(math.degrees(course.heading_sigma_rad), 1.5)
    angle_deg = math.hypot(math.degrees(course.angle_sigma_rad), _BENT_DEG_PER_M * range_m)
    return Sigma(
        entry_m=(forward_m, math.hypot(radial_m * sin, across_m * cos), 0.1),
        distance_m=forward_m,
        heading_deg=heading_deg if heading_deg < _SURE_HEADING_DEG else None,
        angle_deg=angle_deg if angle_deg < _SURE_ANGLE_DEG else None,
        width_m=math.hypot(across_m, width_m * radial_m / range_m) if outline.is_whole else None,
    )
