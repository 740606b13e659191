"""Ramps in one picture. The network proposes them, and edges, stereo and points have their say."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from ...core import Image, Pose, Ramp, Rig
from ...core.arrays import Bools, Floats
from . import witnesses
from .entries import EntryLine
from .lifting import Projection, lift
from .likelihood import Sighting
from .monocular import BONNET_M, LOWEST_M, PITCH_SIGMA_RAD, can_be_placed, measure
from .outline import Outline, outlines
from .placing import course_of, on_floor, place
from .segmenter import Segmentation
from .slopes import Slope, View, edges_meet, slope_of
from .trail import Trail

# Why a mask gave no ramp, as the summary words it.
NO_RIG = "the rig lacks the camera's place or its intrinsics"
NO_ENTRY = "no entry showed on the floor that the car was on"
TOO_FAR = "they were too far away to place"
NO_SLOPE = "edges, stereo or LiDAR points showed no ramp's slope there"
NO_LANE = "they were too narrow or too wide for the rig's `ramp.width_m`"
UNSURE = "they were too brief or too unsure to be listed"

_LEAST_PROBABILITY = 0.05  # a sighting that is less likely tells the tracker nothing
_VAGUE_M = 3.0  # an entry with a larger sigma could belong to any of the ramps in its direction
_MANY_RINGS_M = 15.0  # further away a plane may rest on two rings, as those of a floor and a wall make one
_SAME_DEG, _DOUBT_LEFT = 2.5, 0.2  # edges within this angle of that plane leave this share of its doubt
_SAME_MOUTH_M = 3.0
_AT_LINE_PX = 6  # between an entry line and the mask of its ramp


class CameraDetector:
    """Needs the camera's intrinsics and its place on the car; without them it finds nothing."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._doubts: Counter[str] = Counter()  # one for each picture with a mask

    @property
    def doubt(self) -> str | None:
        """What most often stood between a mask and a listed ramp."""
        return max(self._doubts, key=self._doubts.__getitem__, default=None)

    def detect(
        self,
        segmentation: Segmentation,
        *,
        image: Image | None = None,
        vehicle_points: Floats | None = None,
        squat_deg: float = 0.0,
        grade_deg: float = 0.0,
        trail: Trail | None = None,
    ) -> list[Ramp]:
        """Nearest first, each with the probability that it is real as its `confidence`.

        `image` is the one that the mask is of. `squat_deg` is the body's pitch against the floor and
        `grade_deg` the floor's against gravity, nose up. `trail` carries edges on from the pictures before.
        """
        scan = None if vehicle_points is None else Projection.of(vehicle_points, segmentation, self._rig)
        ramps, camera, doubts = self.lift(segmentation, scan), self._rig.camera, []
        if camera.intrinsics and camera.xyz_m and camera.xyz_m[2] >= LOWEST_M:
            mount, untilting = camera.vehicle_from_sensor, Pose.from_xyz_rpy(rpy_deg=(0, -squat_deg, 0))
            lens = camera.intrinsics.resized(*segmentation.probability.shape[::-1])
            floor_from_camera = Pose(untilting.rotation @ mount.rotation, mount.translation)
            view = View(lens, untilting, floor_from_camera, math.radians(grade_deg), image, scan, trail)
            ramps, doubts = self._with_unlifted(ramps, segmentation, view, vehicle_points is not None)
        else:
            doubts.append(NO_RIG)
        if segmentation.probability.max() > segmentation.threshold:
            self._doubts[UNSURE if ramps else doubts[0] if doubts else NO_ENTRY] += 1
        ramps = [ramp.from_bumper(self._rig.bumper_m) for ramp in ramps]
        return sorted(ramps, key=lambda ramp: ramp.distance_m)

    def lift(self, segmentation: Segmentation, scan: Projection | None) -> list[Ramp]:
        """Only the ramps that the points under the mask measure."""
        return lift(segmentation, self._rig, scan) if scan else []

    def weigh(self, sighting: Sighting) -> Ramp:
        return replace(sighting.ramp, confidence=sighting.probability)

    def _with_unlifted(
        self, lifted: list[Ramp], segmentation: Segmentation, view: View, is_scanned: bool
    ) -> tuple[list[Ramp], list[str]]:
        """And why any other line or region gave no ramp."""
        middles = [(ramp, Projection.of(_middle(ramp), segmentation, self._rig)) for ramp in lifted]

        def lifted_in(region: Bools) -> Ramp | None:
            return next((ramp for ramp, middle in middles if middle and middle.under(region).size), None)

        def is_settled(region: Bools) -> bool:
            return (ramp := lifted_in(region)) is not None and ramp.distance_m < _MANY_RINGS_M

        ramps, regions = list(lifted), []
        for outline in outlines(segmentation, view.lens, view.floor_from_camera, is_settled):
            if far := lifted_in(outline.region):
                ramps = [_checked_by_edges(far, outline, view) if ramp is far else ramp for ramp in ramps]
            else:
                regions.append(outline)
        sightings: list[Sighting | str] = []
        for line in segmentation.entries or ():
            own = next((outline for outline in regions if _touches(line, outline.region)), None)
            regions = [outline for outline in regions if outline is not own]
            sightings.append(self._from_line(line, own, view))
        if segmentation.entries is None:
            sightings += [self._from_region(outline, view) for outline in regions]
        doubts = [each for each in sightings if isinstance(each, str)]
        for sighting in (each for each in sightings if isinstance(each, Sighting)):
            ramp = self.weigh(replace(sighting, is_scanned=is_scanned))
            is_piece = _is_part_of if sighting.kind == "mask" else _is_same
            if ramp.confidence < _LEAST_PROBABILITY:
                doubts.append(NO_SLOPE if sighting.finding == "level" else UNSURE)
            elif not any(is_piece(ramp, each) for each in ramps):
                ramps.append(ramp)
        return ramps, doubts

    def _from_line(self, line: EntryLine, outline: Outline | None, view: View) -> Sighting | str:
        rig, camera = self._rig, view.floor_from_camera
        seen_m = on_floor(line.seen_at_px[None], view.lens, camera)[0]
        is_on_ramp = abs(view.grade_rad) > math.radians(rig.ramp.angle_deg[0])
        if (
            is_on_ramp or math.hypot(*seen_m) < rig.bumper_m + BONNET_M
        ):  # a bonnet's edge, too, cuts a ramp off in a line
            return NO_ENTRY
        told = course_of(line, view.lens, camera)
        slope = (
            slope_of(outline, view, rig.ramp, told)
            if outline and can_be_placed(outline, camera)
            else Slope(told)
        )
        if slope is None:
            return NO_SLOPE
        # The entry's floor lies somewhere between the one under the car and a level one.
        tilt_sigma_rad = math.hypot(PITCH_SIGMA_RAD, view.grade_rad / 2)
        placed = partial(place, line, rig, view.lens, camera, slope.course, slope.anchor, tilt_sigma_rad)
        ramp = placed()
        if view.trail and (width_m := view.trail.width_m(ramp)) and width_m[0] != ramp.width_m:
            ramp = placed(width_m)
        if math.hypot(*(ramp.sigma.entry_m or ())[:2]) > _VAGUE_M:
            return TOO_FAR
        if not _is_within(ramp.width_m, ramp.sigma.width_m, rig.ramp.width_m):
            return NO_LANE
        is_too_steep = not _is_within(ramp.angle_deg, ramp.sigma.angle_deg, rig.ramp.angle_deg)
        if is_too_steep or (outline and witnesses.contradict(view.under(outline.region), ramp)):
            return NO_SLOPE
        return Sighting(ramp, "foot" if ramp.direction == "up" else "crest", slope.finding, line.log_odds)

    def _from_region(self, outline: Outline, view: View) -> Sighting | str:
        """For a model that gives masks alone: the region's foot stands in for the entry line."""
        if not can_be_placed(outline, view.floor_from_camera):
            return TOO_FAR
        if (slope := slope_of(outline, view, self._rig.ramp)) is None:
            return NO_SLOPE
        if (ramp := measure(outline, self._rig, view.floor_from_camera, slope.course, slope.anchor)) is None:
            return NO_LANE
        if witnesses.contradict(view.under(outline.region), ramp):
            return NO_SLOPE
        return Sighting(ramp, "mask", slope.finding)


def _checked_by_edges(lifted: Ramp, outline: Outline, view: View) -> Ramp:
    met = edges_meet(outline, view) if can_be_placed(outline, view.floor_from_camera) else None
    if met and abs(math.degrees(met.angle_rad) - (lifted.angle_deg or 0.0)) < _SAME_DEG:
        return replace(lifted, confidence=1 - _DOUBT_LEFT * (1 - lifted.confidence))
    return lifted


def _touches(line: EntryLine, region: Bools) -> bool:
    left, top = np.maximum(line.seen_at_px.astype(int) - _AT_LINE_PX, 0)
    return bool(region[top : top + 2 * _AT_LINE_PX, left : left + 2 * _AT_LINE_PX].any())


def _is_within(value: float | None, sigma: float | None, limits: tuple[float, float]) -> bool:
    return value is None or sigma is None or limits[0] - 2 * sigma < abs(value) < limits[1] + 2 * sigma


def _middle(ramp: Ramp) -> Floats:
    """Some points of the centre line."""
    near_left, far_left, far_right, near_right = np.array(ramp.outline_m)
    return np.linspace((near_left + near_right) / 2, (far_left + far_right) / 2, 5)


def _is_same(ramp: Ramp, other: Ramp) -> bool:
    """By their bearings if the range is vague."""
    reach_m = _SAME_MOUTH_M + 2 * math.hypot(*(ramp.sigma.entry_m or ())[:2])
    aside_m = np.cross(ramp.entry_m, other.entry_m)[2] / math.hypot(*other.entry_m)
    is_near = math.dist(ramp.entry_m, other.entry_m) < reach_m and abs(aside_m) < _SAME_MOUTH_M
    return bool(is_near and ramp.direction == other.direction)


def _is_part_of(ramp: Ramp, larger: Ramp) -> bool:
    """A piece that a pillar or a person cuts off seems to begin further on, behind the ramp's own mouth."""
    near_left, *_, near_right = (math.atan2(y, x) for x, y, _ in larger.outline_m)
    bearing = math.atan2(ramp.entry_m[1], ramp.entry_m[0])
    return near_right < bearing < near_left
