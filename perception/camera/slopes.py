"""Which way a region runs and how steeply, by edges, stereo, parallax and points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core import Image, Intrinsics, Pose
from ...core.arrays import Bools, Floats
from ...core.rig import RampLimits
from . import stereo, witnesses
from .convergence import LEVEL_RAD, converge, sharpened
from .edges import Edges, find_edges
from .lifting import Projection
from .likelihood import Finding
from .monocular import Anchor
from .outline import Outline
from .parallax import by_parallax
from .trail import Followed, Trail
from .vanishing import Course, Gradient, find_course

_SURE = 0.9  # of edges that meet
_MEASURED_RAD = math.radians(2.0)  # a slope with a larger sigma has not been measured
_FACED_COS = math.cos(math.radians(40))  # from further aside, railings and decks outvote its own edges
_GATE = 3.0  # sigmas
_RAISED = 4.0  # in its sigmas: a surface that lies so high is no floor


@dataclass(frozen=True, eq=False)
class View:
    """All that came with one mask."""

    lens: Intrinsics  # at the network's size
    floor_from_vehicle: Pose  # takes the body's squat out
    floor_from_camera: Pose
    grade_rad: float  # of the floor under the car
    image: Image | None
    scan: Projection | None
    trail: Trail | None

    def under(self, region: Bools) -> Floats:
        """The LiDAR's points, in the floor's frame."""
        return self.floor_from_vehicle.apply(self.scan.under(region)) if self.scan else np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class Slope:
    course: Course
    finding: Finding = None
    anchor: Anchor | None = None


def slope_of(outline: Outline, view: View, limits: RampLimits, told: Course | None = None) -> Slope | None:
    """`told` is the network's word, if it has one. None if stereo shows no ramp there."""
    surface = _stereo_surface(outline, view)
    if surface and not _admits(limits, surface.gradient.angle_rad, surface.gradient.sigma):
        return None
    followed = _followed(outline, view)
    slope = _by_edges(outline, view, limits, told, followed, surface and surface.gradient)
    if surface:
        slope = _with_stereo(slope, surface, is_told=told is not None)
    elif followed and slope.course.angle_rad > 0:  # a down-ramp shows too little of its surface
        slope = _with_parallax(slope, outline, view, followed)
    ring = slope.finding == "sloped" and witnesses.anchor_of(view.under(outline.region), slope.course)
    return replace(slope, anchor=ring) if ring else slope


def edges_meet(outline: Outline, view: View) -> Course | None:
    seen = _edges(outline, view, _followed(outline, view))
    return seen and _meeting(*seen, outline, None)


def _by_edges(
    outline: Outline,
    view: View,
    limits: RampLimits,
    told: Course | None,
    followed: Followed | None,
    depth: Gradient | None,
) -> Slope:
    is_faced = not told or math.cos(told.heading_rad - outline.bearing_rad) > _FACED_COS
    seen = _edges(outline, view, followed) if is_faced else None
    met = seen and _meeting(*seen, outline, told)
    if met and depth and not depth.bears_out(met):  # they are not the lane's edges
        seen = met = None
    course = sharpened(told, *seen, limits.angle_deg) if told and seen else told
    if met and _admits(limits, met.angle_rad, met.angle_sigma_rad) and not _is_level(met, view.grade_rad):
        return Slope(_with_heading(course, met) if course else met, "sloped")
    course = course or find_course(outline, float(view.floor_from_camera.translation[2]), limits, depth)
    return Slope(course, "level" if met else "nothing" if view.image else None)


def _with_stereo(slope: Slope, surface: stereo.Surface, *, is_told: bool) -> Slope:
    """A course from the mask's sides has weighed the gradient already."""
    if slope.finding == "sloped":
        return replace(slope, anchor=surface.anchor)
    if surface.gradient.sigma >= _MEASURED_RAD:
        return slope
    course = _with_angle(slope.course, surface.gradient) if is_told else slope.course
    return Slope(course, "sloped", surface.anchor)


def _with_parallax(slope: Slope, outline: Outline, view: View, followed: Followed) -> Slope:
    """It is measured for each picture that is kept, and holds until the next."""
    if view.image and followed.is_kept:
        camera, rgb = view.floor_from_camera, view.image.rgb
        earlier = followed.earlier(view.floor_from_vehicle.inverse() @ camera)
        rise = earlier and by_parallax(rgb, earlier, outline, slope.course, view.lens, camera)
        followed.rise = rise and rise.moved(followed.odom_from_floor)
    if followed.rise is None:
        return slope
    angle_rad, sigma_rad, anchor = followed.rise.moved(followed.odom_from_floor.inverse())
    finding = "sloped" if anchor.point_m[2] > _RAISED * anchor.sigma_m else slope.finding
    return Slope(replace(slope.course, angle_rad=angle_rad, angle_sigma_rad=sigma_rad), finding, anchor)


def _followed(outline: Outline, view: View) -> Followed | None:
    if not ((image := view.image) and view.trail):
        return None
    followed = view.trail.follow(outline, view.floor_from_camera, view.floor_from_vehicle)
    if followed.is_due:
        followed.add(image.rgb, find_edges(image.rgb, outline, view.lens, view.floor_from_camera))
    return followed


def _edges(outline: Outline, view: View, followed: Followed | None) -> tuple[Edges, int] | None:
    """Those of this picture and of any before it, and the number of pictures."""
    if followed:
        return followed.edges, followed.pictures
    return view.image and (find_edges(view.image.rgb, outline, view.lens, view.floor_from_camera), 1)


def _meeting(edges: Edges, pictures: int, outline: Outline, told: Course | None) -> Course | None:
    """Where they surely meet."""
    course = converge(edges, outline, pictures, told)
    return course if course and course.certainty > _SURE and course.angle_sigma_rad < _MEASURED_RAD else None


def _stereo_surface(outline: Outline, view: View) -> stereo.Surface | None:
    image = view.image
    if image and image.depth_m is not None:
        return stereo.from_depth(image.depth_m, outline.region, view.lens, view.floor_from_camera)
    if image and image.right and image.right.rgb.shape == image.rgb.shape and not image.turn:
        return stereo.from_pair(image.rgb, image.right, outline, view.lens, view.floor_from_camera)
    return None


def _with_heading(course: Course, met: Course) -> Course:
    """A curved ramp's edges point past its entry's heading, so a heading that disagrees is left out."""
    own, other = ((each.heading_rad, each.heading_sigma_rad) for each in (course, met))
    if abs(own[0] - other[0]) > _GATE * math.hypot(own[1], other[1]):
        return course
    heading_rad, sigma_rad = _mean(*own, *other)
    return replace(course, heading_rad=heading_rad, heading_sigma_rad=sigma_rad)


def _with_angle(course: Course, gradient: Gradient) -> Course:
    measured_rad = math.atan(gradient.per_m @ course.forward)
    angle_rad, sigma_rad = _mean(course.angle_rad, course.angle_sigma_rad, measured_rad, gradient.sigma)
    return replace(course, angle_rad=angle_rad, angle_sigma_rad=sigma_rad)


def _mean(one: float, one_sigma: float, other: float, other_sigma: float) -> tuple[float, float]:
    share = one_sigma**2 / (one_sigma**2 + other_sigma**2)
    return one + share * (other - one), math.sqrt(share) * other_sigma


def _admits(limits: RampLimits, angle_rad: float, sigma_rad: float) -> bool:
    least_rad, most_rad = map(math.radians, limits.angle_deg)
    return least_rad - 2 * sigma_rad < abs(angle_rad) < most_rad + 2 * sigma_rad


def _is_level(course: Course, car_grade_rad: float) -> bool:
    """Against the car's floor, or against gravity: from a ramp, the floor at its end looks like one."""
    grade_rad = car_grade_rad * math.cos(course.heading_rad)
    return abs(grade_rad) > LEVEL_RAD > abs(course.angle_rad + grade_rad) or abs(course.angle_rad) < LEVEL_RAD
