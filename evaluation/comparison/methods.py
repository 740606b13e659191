"""The methods, side by side on one stream of measurements."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core import Estimate, Image, ImuSample, Measurement, Ramp, RampMap, RampSightError, Rig, Scan
from ...core.errors import require
from ...core.measurements import Sensor
from ...datasets import Recording
from ...perception import Motion, Pipeline, Segmentation, Segmenter
from ..paper_recipe import PaperDetector
from .masks import NETWORK
from .sharing import Memo, SharedLidar, WatchedCamera
from .stored_masks import StoredMasks

CAMERA_METHODS = ("camera", "no-lidar", "lifted", "fused")  # those that another model changes

_SAME_S = 1e-3
_FRESH_S = 0.6  # an untracked method's answer stands this long
_SILENT_S = 1.1  # after this, the next sensor in line sets the frames
_TICK_S = 0.1  # between frames, where there are neither scans nor images


@dataclass(frozen=True)
class Answer:
    time_s: float  # the ramps are in the vehicle frame of this instant
    ramps: tuple[Ramp, ...] = ()
    estimate: Estimate | None = None  # of a method that has a pipeline


@dataclass(frozen=True, eq=False)
class Frame:
    time_s: float
    answers: dict[str, Answer]
    scan: Scan | None
    image: Image | None
    segmentation: Segmentation | None


class Bench:
    """Call `frames_before` and then `push` for each measurement, and `frames_before(inf)` at the end."""

    def __init__(self, recording: Recording, model: Path | None, *, camera_only: bool = False) -> None:
        """`model` is an ONNX file or a folder of masks."""
        rig, self._memo = recording.rig, Memo()
        tracked = _sensors_by_method(recording)
        self.tracked = {name: tracked[name] for name in tracked if name in CAMERA_METHODS or not camera_only}
        self._masks = StoredMasks(model) if model and model.is_dir() else None
        self._network = Segmenter(model) if "camera" in recording.sensors and not self._masks else None
        self._camera, lidar = WatchedCamera(rig), SharedLidar(rig, self._memo)
        self._pipelines = {
            sensors: Pipeline(
                rig,
                sensors=sensors,
                lidar_detector=lidar,
                camera_detector=self._camera if sensors == recording.sensors else None,
            )
            for sensors in dict.fromkeys([recording.sensors, *self.tracked.values()])
        }
        self._fused = self._pipelines[recording.sensors]
        self._network_s = 0.0
        self._paper: PaperDetector | None = None
        self._untracked = {name: Answer(-math.inf) for name in _untracked_methods(recording, camera_only)}
        self._scan: Scan | None = None
        self._image: Image | None = None
        self.segmentation: Segmentation | None = None  # of the latest image
        self._due_s: float | None = None
        self._framed_s = self._start_s = recording.start_s
        self._costs_s: dict[object, dict[Sensor, float]] = defaultdict(dict)  # of the latest measurements
        self.latencies_ms: dict[str, list[float]] = defaultdict(list)

    @property
    def rig(self) -> Rig:
        return self._fused.rig

    @property
    def motion(self) -> Motion | None:
        return self._fused.motion

    def ramp_maps(self) -> dict[str, RampMap]:
        return {name: self._pipelines[sensors].ramp_map() for name, sensors in self.tracked.items()}

    def frames_before(self, time_s: float) -> Iterator[Frame]:
        """A frame waits for all that shares its stamp, so that no method is a measurement behind."""
        if self._due_s is None or abs(time_s - self._due_s) <= _SAME_S:
            return
        now_s, self._due_s = self._due_s, None
        latest = {sensors: pipeline.estimate(now_s) for sensors, pipeline in self._pipelines.items()}
        answers = {
            name: Answer(now_s, latest[sensors].ramps, latest[sensors])
            for name, sensors in self.tracked.items()
        }
        for name, answer in self._untracked.items():
            answers[name] = answer if now_s - answer.time_s < _FRESH_S else Answer(now_s)
        for name in [name for name in answers if self._is_waiting(name)]:
            del answers[name]
        for name in answers:
            if costs_s := self._costs_s[self.tracked.get(name, name)]:
                self.latencies_ms[name].append(1e3 * sum(costs_s.values()))
        scan = self._scan if self._scan and now_s - self._scan.time_s < _FRESH_S else None
        image = self._image if self._image and now_s - self._image.time_s < _FRESH_S else None
        yield Frame(now_s, answers, scan, image, self.segmentation if image else None)

    def push(self, measurement: Measurement) -> None:
        self._memo.clear()
        shared_s = self._segment(measurement) if isinstance(measurement, Image) else 0.0
        if isinstance(measurement, Image) and self._masks and measurement.rgb.size:
            self.segmentation = self._masks.of_image(measurement)
        elif isinstance(measurement, Image):
            self.latencies_ms[NETWORK].append(1e3 * shared_s)
        for sensors, pipeline in self._pipelines.items():
            self._memo.rewind()
            began_s = time.perf_counter() - shared_s
            pipeline.push(measurement, segmentation=self.segmentation)
            if measurement.sensor in sensors and not (measurement.sensor == "wheels" and len(sensors) > 1):
                self._costs_s[sensors][measurement.sensor] = (
                    time.perf_counter() - began_s + self._memo.saved_s
                )
        if isinstance(measurement, Scan):
            self._scan = measurement
            self._run_paper(measurement)
        self._note_lifted()
        if self._sets_a_frame(measurement):
            self._due_s = self._framed_s = measurement.time_s

    def _is_waiting(self, method: str) -> bool:
        """A method is not blamed for the frames before its first picture."""
        return self._image is None and method in CAMERA_METHODS and method != "fused"

    def _segment(self, image: Image) -> float:
        """Returns the seconds that it took."""
        began_s, self._image = time.perf_counter(), image
        network = self._network if image.rgb.size else None
        self.segmentation = network and network.segment(image.rgb, self._fused.horizon)
        self._network_s = time.perf_counter() - began_s
        return self._network_s

    def _run_paper(self, scan: Scan) -> None:
        if "paper" in self._untracked:
            self._paper = self._paper or PaperDetector(self.rig)  # by now an unplaced LiDAR is levelled
            points, began_s = scan.points[np.isfinite(scan.points).all(axis=1)], time.perf_counter()
            self._untracked["paper"] = Answer(scan.time_s, tuple(self._paper.detect(points)))
            self._costs_s["paper"]["lidar"] = time.perf_counter() - began_s

    def _note_lifted(self) -> None:
        lifted, self._camera.lifted = self._camera.lifted, None
        if lifted is not None and "lifted" in self._untracked and self._image:
            self._untracked["lifted"] = Answer(
                self._image.time_s + self.rig.camera.time_offset_s, tuple(lifted)
            )
            self._costs_s["lifted"]["camera"] = self._network_s + self._camera.cost_s

    def _sets_a_frame(self, measurement: Measurement) -> bool:
        def is_silent(latest: Scan | Image | None, sensor: Sensor) -> bool:
            is_recorded = any(sensor in sensors for sensors in self._pipelines)
            return not is_recorded or time_s - (latest.time_s if latest else self._start_s) > _SILENT_S

        time_s = measurement.time_s
        if isinstance(measurement, Scan | Image):
            return isinstance(measurement, Scan) or is_silent(self._scan, "lidar")
        is_due = isinstance(measurement, ImuSample) and abs(time_s - self._framed_s) > _TICK_S - _SAME_S
        return is_due and is_silent(self._scan, "lidar") and is_silent(self._image, "camera")


def _sensors_by_method(recording: Recording) -> dict[str, frozenset[Sensor]]:
    recorded, camera = recording.sensors, recording.rig.camera
    has_camera = "camera" in recorded and bool(camera.intrinsics and camera.xyz_m)
    if "camera" in recorded and not has_camera:
        recording.notes.warn("The camera's place or lens is unknown, so it cannot place a ramp. Give --rig.")
    methods: dict[str, tuple[bool, frozenset[Sensor]]] = {
        "lidar": ("lidar" in recorded, recorded - {"camera"}),
        "lidar-only": ("lidar" in recorded and bool(recorded & {"imu", "wheels"}), frozenset({"lidar"})),
        "camera": (has_camera, frozenset({"camera"})),
        "no-lidar": (has_camera and bool(recorded & {"imu", "wheels"}), recorded - {"lidar"}),
        "imu": ("imu" in recorded, recorded - {"lidar", "camera"}),
        "fused": (True, recorded),
    }
    return {name: sensors for name, (can_run, sensors) in methods.items() if can_run}


def _untracked_methods(recording: Recording, camera_only: bool) -> Iterator[str]:
    if "lidar" not in recording.sensors:
        return
    if "camera" in recording.sensors and recording.rig.camera.intrinsics:
        yield "lifted"
    if camera_only:
        return
    try:
        require("open3d", "reference")
    except RampSightError as error:
        recording.notes.warn(f"Saalfrank's recipe is left out. {error}")
    else:
        yield "paper"
