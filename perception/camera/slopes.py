"""Which way a region runs and how steeply, by all that came with its picture: edges, stereo and points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core import Image, Intrinsics, Pose
from ...core.arrays import Bools, Floats
from ...core.rig import RampLimits
from . import stereo, witnesses
from .convergence import LEVEL_RAD, converge
from .edges import find_edges
from .lifting import Projection
from .likelihood import Finding
from .monocular import Anchor
from .outline import Outline
from .trail import Trail
from .vanishing import Course, find_course

_SURE = 0.9  # of edges that meet
_MEASURED_RAD = math.radians(2.0)  # a slope with a larger sigma has not been measured
_FACED_COS = math.cos(math.radians(40))  # from further aside, railings and decks outvote its own edges
_GATE = 3.0  # sigmas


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
    height_m, met = float(view.floor_from_camera.translation[2]), edges_meet(outline, view, told)
    if met and surface and not surface.gradient.bears_out(met):  # they are not the lane's edges
        met = None
    if met and _admits(limits, met.angle_rad, met.angle_sigma_rad) and not _is_level(met, view.grade_rad):
        course = _fused(told, met) if told else met
    else:
        course = told or find_course(outline, height_m, limits, surface and surface.gradient)
        if not (surface and surface.gradient.sigma < _MEASURED_RAD):
            return Slope(course, "level" if met else "nothing" if view.image else None)
        if told:
            angle_rad, sigma_rad = math.atan(surface.gradient.per_m @ told.forward), surface.gradient.sigma
            course = _fused(told, Course(told.heading_rad, angle_rad, math.pi, sigma_rad, 1.0))
    ring = witnesses.anchor_of(view.under(outline.region), course)
    return Slope(course, "sloped", ring or (surface and surface.anchor))


def edges_meet(outline: Outline, view: View, told: Course | None = None) -> Course | None:
    """Where the edges of this picture, and of those before it, surely meet."""
    if (image := view.image) is None or (
        told and math.cos(told.heading_rad - outline.bearing_rad) < _FACED_COS
    ):
        return None
    followed = view.trail and view.trail.follow(outline, view.floor_from_camera, view.floor_from_vehicle)
    if followed is None:
        course = converge(find_edges(image.rgb, outline, view.lens, view.floor_from_camera), outline, 1, told)
    else:
        if followed.is_due:
            followed.add(find_edges(image.rgb, outline, view.lens, view.floor_from_camera))
        course = converge(followed.edges, outline, followed.pictures, told)
    return course if course and course.certainty > _SURE and course.angle_sigma_rad < _MEASURED_RAD else None


def _stereo_surface(outline: Outline, view: View) -> stereo.Surface | None:
    image = view.image
    if image and image.depth_m is not None:
        return stereo.from_depth(image.depth_m, outline.region, view.lens, view.floor_from_camera)
    if image and image.right and image.right.rgb.shape == image.rgb.shape and not image.turn:
        return stereo.from_pair(image.rgb, image.right, outline, view.lens, view.floor_from_camera)
    return None


def _fused(told: Course, measured: Course) -> Course:
    """A curved ramp's edges point past its entry's heading, so a heading that disagrees is left out."""
    heading = _mean(
        told.heading_rad, told.heading_sigma_rad, measured.heading_rad, measured.heading_sigma_rad
    )
    angle = _mean(told.angle_rad, told.angle_sigma_rad, measured.angle_rad, measured.angle_sigma_rad)
    course = replace(told, angle_rad=angle[0], angle_sigma_rad=angle[1])
    if abs(told.heading_rad - measured.heading_rad) > _GATE * math.hypot(
        told.heading_sigma_rad, measured.heading_sigma_rad
    ):
        return course
    return replace(course, heading_rad=heading[0], heading_sigma_rad=heading[1])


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
