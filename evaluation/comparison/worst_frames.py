"""The frames of a drive that are worth a look: the worst, and those where LiDAR and camera disagree."""

import base64
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...core import Pose, Ramp, Rig
from ...core.arrays import Bools, Floats, Pixels
from ...reports.overlays import TRUTH_RGB, Colour, draw_mask, shrunk
from ...reports.page import Picture
from .matching import Verdict
from .measures import BAND_M, BANDS, NEAR_M
from .methods import METHODS, Frame

LEGEND = "Entry lines: truth green, fused white, LiDAR blue, camera only orange. The tint is the mask."

_DRAWN: dict[str, Colour] = {"camera": (255, 140, 20), "lidar": (70, 140, 255), "fused": (255, 255, 255)}
_WEIGHTS = {"fused": 3.0, "lidar": 1.0, "camera": 1.0}  # the car acts on the fused list
_NEAR_BANDS = BANDS[: NEAR_M // BAND_M]
_KEPT, _APART_S = 2, 2.0
_WIDTH_PX, _PLAN_PX_PER_M = 640, 18
_DISAGREE_SHARE, _DISAGREE_M, _DISAGREE_DEG = 0.2, 1.0, 3.0


@dataclass(frozen=True)
class Shot:
    badness: float
    caption: str
    jpeg: str  # in base64

    @classmethod
    def of(cls, badness: float, caption: str, rgb: Pixels) -> "Shot":
        return cls(
            badness, caption, base64.b64encode(Picture.of_image(rgb, width_px=_WIDTH_PX).data).decode()
        )


@dataclass(frozen=True)
class Disagreement:
    start_s: float  # from the start of the drive
    end_s: float
    frames: int
    what: str
    right: str  # the method nearer the truth


class WorstFrames:
    def __init__(self, start_s: float) -> None:
        self._start_s = start_s
        self._worst: list[tuple[float, Frame, Mapping[str, list[Verdict]]]] = []
        self._open: dict[tuple[str, str], Disagreement] = {}
        self._closed: list[Disagreement] = []

    @property
    def disagreements(self) -> list[Disagreement]:
        return [*self._closed, *self._open.values()]

    def add(self, frame: Frame, verdicts: Mapping[str, list[Verdict]]) -> None:
        badness = sum(
            weight * _badness(each) for m, weight in _WEIGHTS.items() for each in verdicts.get(m, ())
        )
        if badness > 0 and (frame.image or frame.scan):
            ranked = sorted([*self._worst, (badness, frame, verdicts)], key=lambda each: -each[0])
            self._worst = ranked[:1]
            self._worst += [each for each in ranked if abs(each[1].time_s - ranked[0][1].time_s) > _APART_S]
            del self._worst[_KEPT:]
        if "lidar" in verdicts and "camera" in verdicts:
            self._extend(
                set(_disagreements(verdicts["lidar"], verdicts["camera"])), frame.time_s - self._start_s
            )

    def shots(self, rig: Rig) -> list[Shot]:
        shots = []
        for badness, frame, verdicts in self._worst:
            faults = [f"{METHODS[m]} {_describe(each)}" for m in _WEIGHTS for each in verdicts.get(m, ())]
            caption = f"{frame.time_s - self._start_s:.1f} s (stamp {frame.time_s:.3f}): {'; '.join(faults)}."
            shots.append(Shot.of(badness, caption, _draw(frame, verdicts, rig)))
        return shots

    def _extend(self, now: set[tuple[str, str]], time_s: float) -> None:
        self._closed += [span for reason, span in self._open.items() if reason not in now]
        spans = {
            reason: self._open.get(reason) or Disagreement(time_s, time_s, 0, *reason)
            for reason in sorted(now)
        }
        self._open = {
            reason: replace(span, end_s=time_s, frames=span.frames + 1) for reason, span in spans.items()
        }


def _badness(verdict: Verdict) -> float:
    if verdict.true is None:
        return 1.5
    if verdict.band not in _NEAR_BANDS:
        return 0.0
    if verdict.found is None:
        return 1.0
    return min(abs(verdict.found.distance_m - verdict.true.distance_m) / 3, 1.0)


def _describe(verdict: Verdict) -> str:
    true, found = verdict.true, verdict.found
    if true and found:
        return f"has {found.distance_m:.1f} m for {true.distance_m:.1f} m"
    ramp = true or found
    assert ramp is not None
    return f"{'misses the' if true else 'has a false'} {ramp.direction}-ramp at {ramp.distance_m:.1f} m"


def _disagreements(lidar: Sequence[Verdict], camera: Sequence[Verdict]) -> Iterator[tuple[str, str]]:
    """What they disagree on within the near bands, and who is right."""
    lidar, camera = ([each for each in both if each.band in _NEAR_BANDS] for both in (lidar, camera))
    for name, other, verdicts in (("lidar", "camera", lidar), ("camera", "lidar", camera)):
        if any(each.true is None for each in verdicts):
            yield f"{METHODS[name]} has a ramp that is not there", other
    for ours, theirs in zip(*([each for each in both if each.true] for both in (lidar, camera)), strict=True):
        assert ours.true is not None
        if (ours.found is None) != (theirs.found is None):
            finder, loser = ("lidar", "camera") if ours.found else ("camera", "lidar")
            yield f"{METHODS[loser]} misses the {ours.true.direction}-ramp", finder
        limit_m = max(_DISAGREE_SHARE * ours.true.distance_m, _DISAGREE_M)
        for what, measure, limit in (
            ("distance", "distance_rmse_m", limit_m),
            ("angle", "angle_rmse_deg", _DISAGREE_DEG),
        ):
            a, b = ours.errors().get(measure, math.nan), theirs.errors().get(measure, math.nan)
            if abs(a - b) > limit:
                yield f"The {what}s differ", "lidar" if abs(a) < abs(b) else "camera"


def _draw(frame: Frame, verdicts: Mapping[str, list[Verdict]], rig: Rig) -> Pixels:
    canvas, project = _through_lens(frame, rig) or _from_above(frame, rig)
    lines = [(each.true, TRUTH_RGB, 4) for each in verdicts["fused"]]
    lines += [(each.found, rgb, 1) for method, rgb in _DRAWN.items() for each in verdicts.get(method, ())]
    for ramp, colour, thickness in lines:
        if ramp:
            pixels, seen = project(_entry_line(ramp))
            cv2.polylines(
                canvas, [np.rint(pixels[seen]).astype(np.int32)], False, colour, thickness, cv2.LINE_AA
            )
    return canvas


def _entry_line(ramp: Ramp) -> Floats:
    left_m = np.linspace(-0.5, 0.5, 12)[:, None] * (0, ramp.width_m or 1.0, 0)
    return Pose.from_xyz_rpy(ramp.entry_m, (0, 0, ramp.heading_deg or 0.0)).apply(left_m)


def _through_lens(frame: Frame, rig: Rig) -> tuple[Pixels, Callable[[Floats], tuple[Floats, Bools]]] | None:
    if frame.image is None or rig.camera.intrinsics is None:
        return None
    canvas = shrunk(frame.image.rgb, _WIDTH_PX).copy()
    if frame.segmentation:
        canvas = draw_mask(canvas, frame.segmentation.mask, opacity=0.25)
    lens, camera_from_vehicle = (
        rig.camera.intrinsics.resized(*canvas.shape[1::-1]),
        rig.camera.vehicle_from_sensor.inverse(),
    )
    return canvas, lambda points: lens.project(camera_from_vehicle.apply(points))


def _from_above(frame: Frame, rig: Rig) -> tuple[Pixels, Callable[[Floats], tuple[Floats, Bools]]]:
    """The car at the left, facing right; the higher a point, the brighter, up to the LiDAR's height."""
    canvas = np.full((_WIDTH_PX * 9 // 16, _WIDTH_PX, 3), 15, np.uint8)

    def project(points: Floats) -> tuple[Floats, Bools]:
        pixels = points[:, :2] * (_PLAN_PX_PER_M, -_PLAN_PX_PER_M) + (0, len(canvas) / 2)
        return pixels, np.all((pixels >= 0) & (pixels < canvas.shape[1::-1]), axis=1)

    if frame.scan:
        points = rig.lidar.vehicle_from_sensor.apply(frame.scan.points[:, :3])
        points = points[points[:, 2] < rig.lidar.vehicle_from_sensor.xyz_m[2]]
        pixels, seen = project(points)
        u, v = pixels[seen].astype(int).T
        canvas[v, u] = np.clip(120 + 70 * points[seen, 2:], 50, 255)
    return canvas, project
