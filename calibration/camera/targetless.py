"""The camera's mount and clock from an ordinary scene: the LiDAR's edges must land on the pictures'."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import Image, Intrinsics, Pose, Rig, Scan
from ...core.arrays import Bools, Floats
from ...core.jobs.progress import progress
from ...core.trajectory import Trajectory
from ..findings import CAMERA, Finding, confirmed, kept
from .contrast import contrast_pyramid
from .matching import CLOCK, RPY, XYZ, Matcher, Probes
from .search import Guess, climb, peaks, uncertainty
from .views import Viewer

_MAX_PICTURES = 24
_LEAST_EDGES = 100
_GUESS_SIGMA = np.array([0.06, 0.06, 0.06, 3.0, 3.0, 3.0, 0.1])  # a tape measure, an eye, a driver's latency
_UNPLACED_M = 0.5
_UNSEEN_MOTION_M = 0.06  # single frames do not show how far the car went between scan and picture
_USEFUL_SHARE = np.array([0.7, 0.7, 0.7, 0.33, 0.33, 0.33, 0.3])  # of the guess's sigma: more, and it stays
_REACH_DEG, _WIDE_REACH_DEG = (5.0, 5.0, 5.0), (5.0, 16.0, 10.0)
_MARGIN_RAD = np.radians(8)  # around the lens's field, for edges that a better mount brings into it
_LEAST_SCORE = 8.5  # the best of all placements scores up to 7.7 on pictures of another scene
_RIVAL_DEG, _MAX_RIVAL = 1.0, 0.8  # a placement this far from the best must score clearly less
_AS_GOOD = 0.7  # of the best score: on one real frame, a surveyed rig scores this much
_LINED_UP_DEG = 0.7


@dataclass(frozen=True)
class Alignment:
    """Whether a rig lays the scans on the pictures. None where the scene cannot tell."""

    fits: bool | None
    off_deg: float | None  # how far the edges are from where they match best


@dataclass(frozen=True, eq=False)
class Match:
    placement: Floats
    score: float
    rival: float  # the best score of any placement that is well away

    @property
    def is_sure(self) -> bool:
        return self.score >= _LEAST_SCORE and self.rival <= _MAX_RIVAL * self.score


def line_up(
    rig: Rig, scans: Sequence[Scan], images: Sequence[Image], world_from_lidar: Trajectory | None = None
) -> Alignment:
    """A quick look at a few pictures, and the scans nearest to them in time."""
    scene = _Scene.of(rig, scans, images, world_from_lidar)
    if scene is None:
        return Alignment(None, None)
    match = scene.search([scene.guess.placement], _REACH_DEG, effort=0.4)
    if not match.is_sure:
        return Alignment(None, None)
    matcher, change = scene.matcher(match.placement, -1, 1000), match.placement - scene.guess.placement
    off_px = np.sqrt(change @ matcher.pixel_metric(match.placement) @ change)
    off_deg = float(np.degrees(off_px / matcher.contrast.lens.fx))
    return Alignment(off_deg < _LINED_UP_DEG, off_deg)


def calibrate_camera(
    rig: Rig,
    scans: Sequence[Scan],
    images: Sequence[Image],
    world_from_lidar: Trajectory | None,
    others: Sequence[Pose],
) -> list[Finding]:
    """Refine the rig's camera against its LiDAR. Should that fail, search from the `others` too."""
    with progress("Matching edges", 4) as report:
        scene = _Scene.of(rig, scans, _spread(images, world_from_lidar), world_from_lidar)
        if scene is None:
            return kept(CAMERA, "no picture has a scan with edges in its view")
        report(1)
        match = scene.best_match(others)
        if not match.is_sure:
            return kept(CAMERA, "no mount within reach of the guess matches the edges clearly")
        report(3)
        placement, sigma, is_fixed = scene.refine(match.placement)
    if not world_from_lidar:
        sigma[0] = np.hypot(sigma[0], _UNSEEN_MOTION_M)
    source = f"from the edges in {len(scene.images)} picture(s)"
    lacks = ["the scene does not fix it"] * 6 + [
        "the speed hardly changed" if scene.free[CLOCK] else "no motion"
    ]
    findings = [
        Finding(axis, float(value), float(spread), source) if fixed else Finding(axis, None, None, lack)
        for axis, value, spread, fixed, lack in zip(CAMERA, placement, sigma, is_fixed, lacks, strict=True)
    ]
    is_as_good = not world_from_lidar and scene.score_of_guess(placement) > _AS_GOOD * match.score
    return confirmed(findings, rig) if is_as_good else findings


class _Scene:
    def __init__(
        self, rig: Rig, lens: Intrinsics, viewer: Viewer, images: Sequence[Image], moves: bool
    ) -> None:
        self._vehicle_from_lidar, self._viewer, self.images = rig.lidar.vehicle_from_sensor, viewer, images
        self._pyramid = contrast_pyramid([image.rgb for image in images], lens)
        sigma = _GUESS_SIGMA.copy()
        sigma[XYZ] = _UNPLACED_M if rig.camera.xyz_m is None else sigma[XYZ]
        self.guess = Guess(_placement(rig), sigma)
        self.free = np.array([True] * 6 + [moves])

    @classmethod
    def of(
        cls, rig: Rig, scans: Sequence[Scan], images: Sequence[Image], path: Trajectory | None
    ) -> _Scene | None:
        lens = rig.camera.intrinsics
        if lens is None:
            return None
        ahead = (rig.lidar.vehicle_from_sensor.inverse() @ rig.camera.vehicle_from_sensor).rotation[:, 0]
        half_angle_rad = np.arctan(np.hypot(lens.width / lens.fx, lens.height / lens.fy) / 2)
        viewer = Viewer(scans, path, ahead, half_angle_rad + _MARGIN_RAD)
        paired = [image for image in images if viewer.has_scan_at(image.time_s + rig.camera.time_offset_s)]
        scene = cls(rig, lens, viewer, paired, path is not None) if paired else None
        return scene if scene and len(scene._probes(scene.guess.placement)) >= _LEAST_EDGES else None

    def matcher(self, placement: Floats, level: int, most: int) -> Matcher:
        return Matcher(self._probes(placement).sample(most), self._pyramid[level], placement)

    def score_of_guess(self, near: Floats) -> float:
        return float(self.matcher(near, -1, 5000).scores(self.guess.placement[None])[0])

    def best_match(self, others: Sequence[Pose]) -> Match:
        """Search near the guess; if that leaves doubt, from places around it too, and then further afield."""
        centre = self.guess.placement
        match = self.search([centre], _REACH_DEG)
        if match.score < 1:  # blank pictures
            return match
        if not match.is_sure:
            shifts = (
                np.array([(-1, 1, 1), (1, -1, 1), (1, 1, -1), (-1, -1, -1)]) * self.guess.sigma[XYZ] * 0.7
            )
            around = [centre + np.pad(shift, (0, 4)) for shift in shifts]
            around += [np.array([*pose.xyz_m, *pose.rpy_deg, centre[CLOCK]]) for pose in others]
            match = self.search(around, _REACH_DEG, effort=0.6, known=match)
        if not match.is_sure:
            wide = self.search([centre], _WIDE_REACH_DEG, known=match)
            match = wide if wide.score > 1.2 * _LEAST_SCORE else match  # more tries, more luck
        return match

    def search(
        self,
        centres: Sequence[Floats],
        reach_deg: Sequence[float],
        effort: float = 1.0,
        known: Match | None = None,
    ) -> Match:
        """Peaks of a grid of rotations, climbed in all axes; the fewer that remain, the sharper the maps."""
        found = []
        for centre in centres:
            rough, middle = (self.matcher(centre, level, 2000 if effort > 0.5 else 1000) for level in (0, 1))
            starts = [*peaks(rough, centre, reach_deg, round(6 * effort))]
            starts += [*peaks(middle, centre, reach_deg, round(16 * effort))]
            climbed = np.array([climb(middle, self._near(centre), each, self.free, 4) for each in starts])
            best = np.argsort(self._near(centre).cost(middle, climbed))[: round(9 * effort)]
            found += [(centre, each) for each in climbed[best]]
        found += [(centres[0], known.placement)] if known else []
        sharp = self.matcher(self.guess.placement, -1, round(5000 * max(effort, 0.6)))
        ends = np.array([climb(sharp, self._near(centre), each, self.free, 10) for centre, each in found])
        scores = sharp.scores(ends)
        best = scores.argmax()
        is_rival = np.linalg.norm(ends[:, RPY] - ends[best, RPY], axis=1) > _RIVAL_DEG
        return Match(ends[best], float(scores[best]), float(scores[is_rival].max(initial=0)))

    def refine(self, placement: Floats) -> tuple[Floats, Floats, Bools]:
        """The placement, its sigmas, and which axes the data fix; the others are the guess's."""
        for _ in range(1 + self.free[CLOCK]):  # a new clock offset carries the scans to other instants
            matcher = self.matcher(placement, -1, 50_000)
            placement = climb(matcher, self.guess, placement, self.free)
        matcher = self.matcher(placement, -1, 50_000)
        sigma = uncertainty(matcher, self.guess, placement)
        has_moved = np.abs(placement - self.guess.placement) > 3 * sigma
        is_fixed = self.free & ((sigma < _USEFUL_SHARE * self.guess.sigma) | has_moved)
        if is_fixed.any() and (is_fixed != self.free).any():
            held = np.where(is_fixed, placement, self.guess.placement)
            placement = climb(matcher, self.guess, _compensated(matcher, placement, held, is_fixed), is_fixed)
        return placement, sigma, is_fixed

    def _near(self, centre: Floats) -> Guess:
        return replace(self.guess, placement=centre)

    def _probes(self, placement: Floats) -> Probes:
        views = [self._viewer.view(image.time_s + placement[CLOCK]) for image in self.images]
        return Probes.of(views, self._vehicle_from_lidar, placement, self._pyramid[-1].lens)


def _compensated(matcher: Matcher, best: Floats, held: Floats, free: Bools) -> Floats:
    """`held`, with its free axes moved to keep the edges as near as can be to where `best` has them."""
    metric, moved = matcher.pixel_metric(best), held.copy()
    moved[free] -= np.linalg.lstsq(metric[np.ix_(free, free)], metric[free] @ (held - best), rcond=None)[0]
    return moved


def _placement(rig: Rig) -> Floats:
    camera = rig.camera
    xyz_m = camera.xyz_m or rig.lidar.vehicle_from_sensor.xyz_m
    return np.array([*xyz_m, *(camera.rpy_deg or (0, 0, 0)), camera.time_offset_s], float)


def _spread(images: Sequence[Image], path: Trajectory | None) -> list[Image]:
    """Evenly along the way, with a few of the standing car: a change of speed tells the clock from x."""
    if len(images) <= _MAX_PICTURES:
        return list(images)
    times_s = np.array([image.time_s for image in images])
    way_m = times_s - times_s[0]  # a second counts as a metre
    if path:
        steps_m = np.linalg.norm(np.diff(path.xyz_m, axis=0), axis=1)
        way_m += 0.3 * np.interp(times_s, path.times_s, np.append(0, np.cumsum(steps_m)))
    chosen = np.searchsorted(way_m, np.linspace(way_m[0], way_m[-1], _MAX_PICTURES))
    return [images[index] for index in np.unique(chosen)]
