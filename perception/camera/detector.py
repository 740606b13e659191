"""Ramps in one mask. The mask proposes regions; points, stereo, edges and motion measure or refute them."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...core import Image, Intrinsics, Pose, Ramp, Rig
from ...core.arrays import Bools, Floats
from . import slant, stereo, witnesses
from .convergence import LEVEL_RAD, converge
from .edges import find_edges
from .lifting import Projection, lift_projected
from .monocular import Anchor, can_be_placed, measure
from .outline import Outline, outlines
from .parallax import Parallax
from .segmenter import Segmentation
from .trail import Followed, Trail
from .vanishing import Course, find_course

# The most confidence in a region, by its evidence. The tracker asks for 0.5, and for 0.8 beside a LiDAR.
_UNPLACED = 0.75  # its slope or its range is only rough, or nothing has had the chance to measure it
_UNCONFIRMED = 0.6  # points measure no ramp, as on a wheelchair ramp
_UNMEASURED = 0.4  # the car has moved, and still nothing bears it out

_SURE = 0.9  # of edges that meet, and of what parallax shows
_MEASURED_RAD = math.radians(2.0)  # a slope with a larger sigma has not been measured
_PLACED_M = 1.5  # nor has an entry
_MANY_RINGS_M = 15.0  # further away a plane may rest on two rings, as those of a floor and a wall make one
_SAME_DEG, _DOUBT_LEFT = 2.5, 0.2  # edges within this angle of that plane leave this share of its doubt


@dataclass(frozen=True, eq=False)
class _View:
    """All that came with one mask."""

    lens: Intrinsics
    floor_from_camera: Pose
    squat_deg: float
    image: Image | None
    depth_m: Floats | None
    scan: Projection | None
    trail: Trail | None

    def follow(self, outline: Outline) -> Followed | None:
        return self.trail and self.trail.follow(outline, self.floor_from_camera, self.squat_deg)

    def under(self, region: Bools) -> Floats:
        """The LiDAR's points, in the floor's frame."""
        return self.scan.under(region) @ _untilting(self.squat_deg).T if self.scan else np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class _Slope:
    course: Course
    evidence: Literal["edges", "stereo", "parallax"] | None = None  # None: only the mask's sides suggest it
    anchor: Anchor | None = None


class CameraDetector:
    """Needs the camera's intrinsics and its place on the car; without them it finds nothing."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._scan: Projection | None = None  # from `lift`, so that `detect` need not project it again

    def detect(
        self,
        segmentation: Segmentation,
        *,
        depth_m: Floats | None = None,
        vehicle_points: Floats | None = None,
        squat_deg: float = 0.0,
        image: Image | None = None,
        trail: Trail | None = None,
    ) -> list[Ramp]:
        """Nearest first. `squat_deg` is the body's pitch against the floor, nose up.

        `image` is the one that the mask is of. `trail` carries each region on from the pictures before.
        """
        lifted = self.lift(segmentation, vehicle_points)
        ramps, camera, scan, self._scan = list(lifted), self._rig.camera, self._scan, None
        if camera.intrinsics is None or camera.xyz_m is None:
            return ramps
        mount = camera.vehicle_from_sensor
        floor_from_camera = Pose(_untilting(squat_deg) @ mount.rotation, mount.translation)
        depth_m = image.depth_m if image and depth_m is None else depth_m
        view = _View(camera.intrinsics, floor_from_camera, squat_deg, image, depth_m, scan, trail)

        middles = [(ramp, Projection.of(_middle(ramp), segmentation, self._rig)) for ramp in lifted]

        def lifted_in(region: Bools) -> Ramp | None:
            return next((ramp for ramp, middle in middles if middle and middle.under(region).size), None)

        def is_settled(region: Bools) -> bool:
            return (ramp := lifted_in(region)) is not None and ramp.distance_m < _MANY_RINGS_M

        for outline in outlines(segmentation, view.lens, floor_from_camera, is_settled):
            if not can_be_placed(outline, floor_from_camera):
                continue
            if far := lifted_in(outline.region):
                ramps = [_checked_by_edges(far, outline, view) if ramp is far else ramp for ramp in ramps]
            elif (ramp := self._measure(outline, view)) and not any(
                _is_part_of(ramp, each) for each in ramps
            ):
                ramps.append(ramp)
        return sorted(ramps, key=lambda ramp: ramp.distance_m)

    def lift(self, segmentation: Segmentation, vehicle_points: Floats | None) -> list[Ramp]:
        """Only the ramps that the points under the mask measure."""
        self._scan = (
            None if vehicle_points is None else Projection.of(vehicle_points, segmentation, self._rig)
        )
        return lift_projected(segmentation, self._rig, self._scan) if self._scan else []

    def _measure(self, outline: Outline, view: _View) -> Ramp | None:
        followed = view.follow(outline)
        is_due = followed is None or followed.is_due
        slope = self._slope(outline, view, followed, is_due=is_due)
        if slope is None:
            return None
        course, under, ring, anchor = slope.course, view.under(outline.region), None, None
        if slope.evidence:
            ring = witnesses.anchor_of(under, course)
            anchor = ring or slope.anchor
            if followed and not anchor:
                if is_due and (parallax := self._parallax(outline, course, view)):
                    followed.anchor = parallax.anchor(course.angle_rad) or followed.anchor
                anchor = followed.anchor
        ramp = measure(outline, self._rig, view.floor_from_camera, course, anchor)
        if ramp is None or witnesses.contradict(under, ramp):
            return None
        if len(under) >= witnesses.WITNESSES and not ring:
            ramp = _doubted(ramp, _UNCONFIRMED)
        if slope.evidence:
            is_placed = (ramp.sigma.distance_m or math.inf) < _PLACED_M
            return ramp if is_placed and slope.evidence != "parallax" else _doubted(ramp, _UNPLACED)
        if not (followed and view.trail and view.trail.is_under_way):
            return _doubted(ramp, _UNPLACED)
        # The picture has no edges where the mask has its sides, so the angle between those is a guess.
        ramp = replace(ramp, angle_deg=None, sigma=replace(ramp.sigma, angle_deg=None))
        return _doubted(ramp, _UNMEASURED)

    def _slope(
        self, outline: Outline, view: _View, followed: Followed | None, *, is_due: bool
    ) -> _Slope | None:
        """By the best evidence at hand; None if that shows no ramp."""
        surface = _stereo_surface(outline, view)
        if surface and not self._admits(surface.gradient.angle_rad, surface.gradient.sigma):
            return None
        anchor, met = surface and surface.anchor, _course_of_edges(outline, view, followed)
        if met and (surface is None or surface.gradient.bears_out(met)):  # or they are not the lane's edges
            is_ramp = self._admits(met.angle_rad, met.angle_sigma_rad) and not _is_level(met, followed)
            return _Slope(met, "edges", anchor) if is_ramp else None
        height_m = float(view.floor_from_camera.translation[2])
        guess = find_course(outline, height_m, self._rig.ramp, surface and surface.gradient)
        if surface and surface.gradient.sigma < _MEASURED_RAD:
            return _Slope(guess, "stereo", anchor)
        if followed is None or guess.angle_rad < 0:  # a down-ramp shows too thin a strip for parallax
            return _Slope(guess)
        if is_due and (parallax := self._parallax(outline, guess, view)):
            followed.misfits = slant.pooled(followed.misfits, parallax.misfits(slant.ANGLES_RAD))
        if followed.misfits is None:
            return _Slope(guess)
        chance = slant.chance_of_a_ramp(followed.misfits, math.radians(self._rig.ramp.angle_deg[1]))
        course = slant.slanted(guess, followed.misfits)
        if chance > _SURE:
            return None if _is_level(course, followed) else _Slope(course, "parallax")
        return None if chance < 1 - _SURE else _Slope(guess)

    def _parallax(self, outline: Outline, course: Course, view: _View) -> Parallax | None:
        range_m = view.floor_from_camera.translation[2] / -outline.foot_v
        earlier = view.trail and view.trail.earlier(range_m, self._rig.camera.vehicle_from_sensor)
        if not (earlier and view.image and earlier.grey.shape == view.image.rgb.shape[:2]):
            return None
        return Parallax.of(view.image.rgb, earlier, outline, course, view.lens, view.floor_from_camera)

    def _admits(self, angle_rad: float, sigma_rad: float) -> bool:
        least_rad, most_rad = map(math.radians, self._rig.ramp.angle_deg)
        return least_rad - 2 * sigma_rad < abs(angle_rad) < most_rad + 2 * sigma_rad


def _stereo_surface(outline: Outline, view: _View) -> stereo.Surface | None:
    if view.depth_m is not None:
        return stereo.from_depth(view.depth_m, outline.region, view.lens, view.floor_from_camera)
    image = view.image
    if image and image.right and image.right.rgb.shape == image.rgb.shape and not image.turn:
        return stereo.from_pair(image.rgb, image.right, outline, view.lens, view.floor_from_camera)
    return None


def _course_of_edges(outline: Outline, view: _View, followed: Followed | None) -> Course | None:
    """Where the edges of this picture, and of those before it, surely meet."""
    if view.image is None:
        return None
    if followed is None:
        course = converge(find_edges(view.image.rgb, outline, view.lens, view.floor_from_camera), outline)
    else:
        if followed.is_due:
            followed.add(find_edges(view.image.rgb, outline, view.lens, view.floor_from_camera))
        course = converge(followed.edges, outline, followed.pictures)
    return course if course and course.certainty > _SURE and course.angle_sigma_rad < _MEASURED_RAD else None


def _checked_by_edges(lifted: Ramp, outline: Outline, view: _View) -> Ramp:
    met = _course_of_edges(outline, view, view.follow(outline))
    if met and abs(math.degrees(met.angle_rad) - (lifted.angle_deg or 0.0)) < _SAME_DEG:
        return replace(lifted, confidence=1 - _DOUBT_LEFT * (1 - lifted.confidence))
    return lifted


def _is_level(course: Course, followed: Followed | None) -> bool:
    """Against the car's floor, or against gravity: from a ramp, the floor at its end looks like one."""
    up = followed.odom_from_floor.rotation[2] if followed else np.array([0, 0, 1])
    grade = up[:2] @ course.forward
    is_ramps_end = abs(grade) > LEVEL_RAD > abs(course.angle_rad + grade)
    return bool(is_ramps_end or abs(course.angle_rad) < LEVEL_RAD)


def _doubted(ramp: Ramp, most: float) -> Ramp:
    return replace(ramp, confidence=min(ramp.confidence, most))


def _untilting(squat_deg: float) -> Floats:
    return Pose.from_xyz_rpy(rpy_deg=(0, -squat_deg, 0)).rotation


def _middle(ramp: Ramp) -> Floats:
    """Some points of the centre line."""
    near_left, far_left, far_right, near_right = np.array(ramp.outline_m)
    return np.linspace((near_left + near_right) / 2, (far_left + far_right) / 2, 5)


def _is_part_of(ramp: Ramp, larger: Ramp) -> bool:
    """A piece that a pillar or a person cuts off seems to begin further on, behind the ramp's own mouth."""
    near_left, *_, near_right = (math.atan2(y, x) for x, y, _ in larger.outline_m)
    bearing = math.atan2(ramp.entry_m[1], ramp.entry_m[0])
    return near_right < bearing < near_left
