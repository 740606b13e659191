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
from .ground_truth import GroundTruth
from .matching import Verdict, range_m
from .measures import BAND_M, BANDS, NEAR_M
from .methods import Frame

LEGEND = "Entry lines: truth green, fused white, LiDAR blue, camera orange. The tint is the mask."

_ORANGE = (255, 140, 20)
_DRAWN: dict[str, Colour] = {
    "camera": _ORANGE,
    "no-lidar": _ORANGE,
    "lidar": (70, 140, 255),
    "fused": (255, 255, 255),
}
_WEIGHTS = {"fused": 3.0, "lidar": 1.0, "camera": 1.0, "no-lidar": 1.0}  # the car acts on the fused list
_NEAR_BANDS = BANDS[: NEAR_M // BAND_M]
_KEPT, _APART_S = 2, 2.0
_SAME_PICTURE_S = 0.02
_WIDTH_PX, _PLAN_PX_PER_M = 640, 11
_CAR_M = np.array([(0, -0.9), (2.8, -0.9), (3.6, 0), (2.8, 0.9), (0, 0.9)])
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


@dataclass(frozen=True)
class _View:
    time_s: float
    canvas: Pixels
    project: Callable[[Floats], tuple[Floats, Bools]]  # from the vehicle frame: pixels, and whether they show


class WorstFrames:
    def __init__(self, start_s: float, ground_truth: GroundTruth, names: Mapping[str, str]) -> None:
        self._start_s, self._ground_truth, self._names = start_s, ground_truth, names
        self._worst: list[tuple[float, Frame, Mapping[str, list[Verdict]]]] = []
        self._open: dict[tuple[str, str], Disagreement] = {}
        self._closed: list[Disagreement] = []

    @property
    def disagreements(self) -> list[Disagreement]:
        return [*self._closed, *self._open.values()]

    def add(self, frame: Frame, verdicts: Mapping[str, list[Verdict]], rig: Rig) -> None:
        """The camera is not blamed for a ramp outside its picture."""
        camera = "no-lidar" if "no-lidar" in verdicts else "camera"
        verdicts = {method: verdicts[method] for method in ("fused", "lidar", camera) if method in verdicts}
        if camera in verdicts:
            verdicts[camera] = [each for each in verdicts[camera] if each.found or _is_pictured(each, rig)]
        badness = sum(_WEIGHTS[method] * _badness(each) for method in verdicts for each in verdicts[method])
        if badness > 0 and (frame.image or frame.scan):
            ranked = sorted([*self._worst, (badness, frame, verdicts)], key=lambda each: -each[0])
            self._worst = ranked[:1]
            self._worst += [each for each in ranked if abs(each[1].time_s - ranked[0][1].time_s) > _APART_S]
            del self._worst[_KEPT:]
        if "lidar" in verdicts and camera in verdicts:
            self._extend(set(_disagreements(verdicts, camera, self._names)), frame.time_s - self._start_s)

    def shots(self, rig: Rig) -> list[Shot]:
        shots = []
        for badness, frame, verdicts in self._worst:
            faults = [(self._names[m], each) for m in verdicts for each in verdicts[m] if _badness(each) > 0]
            worst = max((each for _, each in faults), key=_badness)
            is_pictured = frame.image is not None and (_is_pictured(worst, rig) or frame.scan is None)
            view = (is_pictured and _through_lens(frame, rig)) or _from_above(frame, rig)
            poses = [self._ground_truth.pose_at(time_s) for time_s in (view.time_s, frame.time_s)]
            _draw(view, verdicts, poses[0].inverse() @ poses[1] if poses[0] and poses[1] else Pose())
            said = "; ".join(dict.fromkeys(f"{name} {_describe(each)}" for name, each in faults))
            caption = f"{frame.time_s - self._start_s:.1f} s (stamp {frame.time_s:.3f}): {said}."
            if (age_s := frame.time_s - view.time_s) > _SAME_PICTURE_S:
                caption += f" The picture is {age_s:.2f} s older, and the lines are moved back to it."
            shots.append(Shot.of(badness, caption, view.canvas))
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
    return min(verdict.errors()["entry_rmse_m"] / 3, 1.0)


def _describe(verdict: Verdict) -> str:
    true, found = verdict.true, verdict.found
    if true and found:
        return f"has {range_m(found):.1f} m for {range_m(true):.1f} m"
    ramp = true or found
    assert ramp is not None
    return f"{'misses the' if true else 'has a false'} {ramp.direction}-ramp at {range_m(ramp):.1f} m"


def _is_pictured(verdict: Verdict, rig: Rig) -> bool:
    ramp, lens = verdict.true or verdict.found, rig.camera.intrinsics
    if ramp is None or lens is None:
        return False
    return bool(lens.project(rig.camera.vehicle_from_sensor.inverse().apply(_entry_line(ramp)))[1].any())


def _disagreements(
    verdicts: Mapping[str, Sequence[Verdict]], camera: str, names: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    """What they disagree on within the near bands, and who is right."""
    near = {name: [each for each in verdicts[name] if each.band in _NEAR_BANDS] for name in ("lidar", camera)}
    for name, other in (("lidar", camera), (camera, "lidar")):
        if any(each.true is None for each in near[name]):
            yield f"{names[name]} has a ramp that is not there", other
    pictured = {each.true.id: each for each in near[camera] if each.true}
    for ours in near["lidar"]:
        if ours.true is None or (theirs := pictured.get(ours.true.id)) is None:
            continue
        if (ours.found is None) != (theirs.found is None):
            finder, loser = ("lidar", camera) if ours.found else (camera, "lidar")
            yield f"{names[loser]} misses the {ours.true.direction}-ramp", finder
        limit_m = max(_DISAGREE_SHARE * ours.true.distance_m, _DISAGREE_M)
        for what, measure, limit in (
            ("distance", "distance_rmse_m", limit_m),
            ("angle", "angle_rmse_deg", _DISAGREE_DEG),
        ):
            a, b = ours.errors().get(measure, math.nan), theirs.errors().get(measure, math.nan)
            if abs(a - b) > limit:
                yield f"The {what}s differ", "lidar" if abs(a) < abs(b) else camera


def _draw(view: _View, verdicts: Mapping[str, list[Verdict]], then_from_now: Pose) -> None:
    """The verdicts are in the vehicle frame of a later instant than the view's."""
    lines = [(each.true, TRUTH_RGB, 4) for each in verdicts["fused"]]
    lines += [(each.found, rgb, 1) for method, rgb in _DRAWN.items() for each in verdicts.get(method, ())]
    for ramp, colour, thickness in lines:
        if ramp:
            pixels, seen = view.project(then_from_now.apply(_entry_line(ramp)))
            line = np.rint(pixels[seen]).astype(np.int32)
            cv2.polylines(view.canvas, [line], False, colour, thickness, cv2.LINE_AA)


def _entry_line(ramp: Ramp) -> Floats:
    left_m = np.linspace(-0.5, 0.5, 12)[:, None] * (0, ramp.width_m or 1.0, 0)
    return Pose.from_xyz_rpy(ramp.entry_m, (0, 0, ramp.heading_deg or 0.0)).apply(left_m)


def _through_lens(frame: Frame, rig: Rig) -> _View | None:
    if frame.image is None or rig.camera.intrinsics is None:
        return None
    canvas = shrunk(frame.image.rgb, _WIDTH_PX).copy()
    if frame.segmentation:
        canvas = draw_mask(canvas, frame.segmentation.mask, opacity=0.25)
    lens, camera_from_vehicle = (
        rig.camera.intrinsics.resized(*canvas.shape[1::-1]),
        rig.camera.vehicle_from_sensor.inverse(),
    )
    exposed_s = frame.image.time_s + rig.camera.time_offset_s
    return _View(exposed_s, canvas, lambda points: lens.project(camera_from_vehicle.apply(points)))


def _from_above(frame: Frame, rig: Rig) -> _View:
    """The car in the middle, facing right; the higher a point, the brighter, up to the LiDAR's height."""
    canvas = np.full((_WIDTH_PX * 9 // 16, _WIDTH_PX, 3), 15, np.uint8)

    def project(points: Floats) -> tuple[Floats, Bools]:
        pixels = points[:, :2] * (_PLAN_PX_PER_M, -_PLAN_PX_PER_M) + np.divide(canvas.shape[1::-1], 2)
        return pixels, np.all((pixels >= 0) & (pixels < canvas.shape[1::-1]), axis=1)

    if frame.scan:
        points = rig.lidar.vehicle_from_sensor.apply(frame.scan.points[:, :3])
        points = points[points[:, 2] < rig.lidar.vehicle_from_sensor.xyz_m[2]]
        pixels, seen = project(points)
        u, v = pixels[seen].astype(int).T
        canvas[v, u] = np.clip(120 + 70 * points[seen, 2:], 50, 255)
    cv2.polylines(
        canvas, [np.rint(project(_CAR_M)[0]).astype(np.int32)], True, (255, 255, 255), 1, cv2.LINE_AA
    )
    return _View(frame.scan.time_s if frame.scan else frame.time_s, canvas, project)
