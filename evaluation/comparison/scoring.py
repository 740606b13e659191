"""One input in, its scorecard out: the work that a fleet shares out."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core import Image, ImuSample, WheelSample
from ...core.jobs.progress import progress
from ...core.measurements import SENSORS, Sensor
from ...datasets import open_recording
from ...datasets.labelled import RAMP, LabelledFrame, read_set
from ...datasets.labelled.reader import files_beside, is_set
from ...models.card import SHIPPED_MODEL
from ...models.cells import Horizon
from ...perception import Segmenter
from ...replay.settling import settle_rig
from ...reports.overlays import TRUTH_RGB, draw_mask
from .detections import DetectionTally
from .ground_truth import find_ground_truth
from .masks import NETWORK, MaskTally
from .methods import Bench
from .naming import METHODS, name_of
from .pitch import PitchTally
from .scorecard import Scorecard
from .stored_masks import StoredMasks
from .visit import VisitTally, tells_levels
from .worst_frames import Shot, WorstFrames

_LATENCIES = 200  # kept of each method
_WORST_PHOTOS = 6


@dataclass(frozen=True)
class Job:
    path: Path
    truth: Path  # it need not exist
    rig: Path | None = None
    model: Path | None = None  # an ONNX file, or a folder of masks
    use: tuple[Sensor, ...] = SENSORS
    class_names: tuple[str, ...] = ()
    is_rival: bool = False  # of the first model, whose job has scored all that needs no camera

    def __str__(self) -> str:
        return str(self.path)

    @property
    def sources(self) -> list[Path]:
        """A change to any of these outdates its scorecard."""
        return [self.path, self.truth, *files_beside(self.path), self.model or SHIPPED_MODEL]


def score(job: Job) -> Scorecard:
    return _score_photos(job) if is_set(job.path) else _score_drive(job)


def _score_drive(job: Job) -> Scorecard:
    recording = open_recording(job.path, job.rig, job.use)
    settle_rig(recording)
    ground_truth = find_ground_truth(recording, job.truth)
    bench = Bench(recording, job.model, camera_only=job.is_rival)
    detections, masks, pitch = DetectionTally(ground_truth), MaskTally(), PitchTally(recording.rig)
    names = METHODS | {method: name_of(method, [sensors]) for method, sensors in bench.tracked.items()}
    worst_frames, frames = WorstFrames(recording.start_s, ground_truth, names), 0

    truth = ground_truth.truth if ground_truth.truth and tells_levels(ground_truth.truth) else None
    visits: dict[str, VisitTally] = {}

    def judge_frames_before(time_s: float) -> None:
        nonlocal frames
        for frame in bench.frames_before(time_s):
            worst_frames.add(frame, detections.add(frame, bench.rig), bench.rig)
            frames += 1
            for method, answer in frame.answers.items():
                if truth and answer.estimate and ground_truth.pose_at(frame.time_s):
                    if method not in visits:
                        visits[method] = VisitTally(truth, bench.rig)
                    visits[method].add(answer.estimate)

    with progress(recording.name, recording.duration_s or None) as done:
        for measurement in recording:
            judge_frames_before(measurement.time_s)
            motion = bench.motion
            bench.push(measurement)
            if isinstance(measurement, WheelSample):
                pitch.add_wheels(measurement)
            elif isinstance(measurement, ImuSample) and bench.motion and bench.motion is not motion:
                pitch.add_imu(measurement, bench.motion)
            elif (
                isinstance(measurement, Image) and (true := ground_truth.mask(measurement.time_s)) is not None
            ):
                masks.add(bench.segmentation, true.view(np.uint8))
            done(measurement.time_s - recording.start_s)
        judge_frames_before(math.inf)
    maps = bench.ramp_maps()
    visit_sums = {
        k: v for name, tally in visits.items() for k, v in tally.finish(maps[name]).sums(name).items()
    }
    pitch_sums, trace = pitch.finish(ground_truth.tilts) if ground_truth.tilts else ({}, None)
    return Scorecard(
        truth=ground_truth.source,
        pitch_truth=ground_truth.tilts.source if ground_truth.tilts and trace else "none",
        kind=ground_truth.kind,
        frames=frames,
        sensors={method: sorted(sensors) for method, sensors in bench.tracked.items()},
        rows=list(
            {**detections.finish(maps, bench.rig), **masks.finish(), **pitch_sums, **visit_sums}.items()
        ),
        instances=masks.instances,
        latencies_ms={method: _thinned(each) for method, each in bench.latencies_ms.items()},
        ramps_found={method: len(each.ramps) for method, each in maps.items()},
        pitch=trace,
        shots=worst_frames.shots(bench.rig),
        disagreements=worst_frames.disagreements,
        notes=[note.encode(errors="replace").decode() for note in recording.notes],
    )


def _score_photos(job: Job) -> Scorecard:
    photos = read_set(job.path, job.class_names)
    source = StoredMasks(job.model) if job.model and job.model.is_dir() else Segmenter(job.model)
    masks, shots, latencies_ms = MaskTally(), [], []
    with progress(job.path.name, len(photos)) as done:
        for index, photo in enumerate(photos):
            rgb, labels, began_s = photo.rgb(), photo.labels(), time.perf_counter()
            if isinstance(source, StoredMasks):
                segmentation = source.of_photo(photo.path, photo.size)
            else:
                horizon = photo.geometry and Horizon(photo.geometry.lens, photo.geometry.up)
                segmentation = source.segment(rgb, horizon)
                latencies_ms.append(1e3 * (time.perf_counter() - began_s))
            iou = masks.add(segmentation, labels).iou
            if iou < 1 and (len(shots) < _WORST_PHOTOS or 1 - iou > shots[-1].badness):
                drawn = draw_mask(draw_mask(rgb, segmentation.mask), labels == RAMP, TRUTH_RGB, opacity=0)
                shots.append(Shot.of(1 - iou, f"{_named(photo)}: IoU {iou:.2f}.", drawn))
                shots = sorted(shots, key=lambda shot: -shot.badness)[:_WORST_PHOTOS]
            done(index + 1)
    return Scorecard(
        truth="labels",
        frames=len(photos),
        rows=list(masks.finish().items()),
        instances=masks.instances,
        latencies_ms={NETWORK: _thinned(latencies_ms)},
        shots=shots,
    )


def _named(photo: LabelledFrame) -> str:
    if not isinstance(photo.time_s, int | float):
        return photo.path.name
    return f"{Path(photo.drive).name} at {photo.time_s:.3f} s ({photo.path.name})"


def _thinned(latencies_ms: list[float]) -> list[float]:
    """Less the first, which loads and compiles."""
    return [round(each, 3) for each in latencies_ms[1 :: len(latencies_ms) // _LATENCIES + 1]]
