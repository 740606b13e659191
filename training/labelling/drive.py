"""Labels one recording: a pass for the poses and the ramps, then a pass for the images."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from ...core import InputError, Intrinsics, Measurement
from ...core.jobs.progress import progress
from ...datasets import Recording, open_recording
from ...datasets.bonnet import read_bonnet
from ...datasets.labelled.entry import Pending
from ...perception.hindsight.journey import Journey, follow
from ...perception.hindsight.ramps import find_ramps
from ...perception.motion.lidar_odometry import LOST_FIT
from ...replay.settling import settle_rig
from .frames import PAIRING_S, chosen_pairs
from .masks import MaskMaker
from .rig_check import Sample, doubts_about


@dataclass(frozen=True)
class Job:
    path: Path
    out: Path
    rig: Path | None
    every_s: float
    checks_rig: bool
    bonnet: Path | None
    key: str = ""  # changes with the recording's files, the settings and the code
    name: str = ""  # in the set

    def __str__(self) -> str:
        return str(self.path)

    @property
    def pending(self) -> Pending:
        return Pending(self.out / ".rampsight-pending" / self.name / self.key, self.name)

    def open_camera(self) -> Recording:
        """Its pictures and scans."""
        recording = open_recording(self.path, self.rig, ("lidar", "camera"))
        _lens_of(recording)
        return recording


@dataclass(frozen=True)
class Findings:
    ramps: int
    warnings: tuple[str, ...]


def label_drive(job: Job) -> Findings:
    """Write the job's pending frames. Those that an interrupted run left are kept."""
    recording = job.open_camera()
    motion = open_recording(job.path, job.rig, ("lidar", "imu", "wheels"))
    settle_rig(motion, recording)
    rig, lens = recording.rig, _lens_of(recording)
    bonnet = read_bonnet(job.bonnet) if job.bonnet else None
    with closing(follow(_shown(motion, f"Following {job.name}"), motion.rig)) as journey:
        if not journey.keyframes:
            raise InputError(job.path, "holds only empty scans", "Check the LiDAR's topic.")
        ramps = find_ramps(journey, rig)
        sample = _write_frames(job, recording, journey, MaskMaker(journey, ramps, rig, lens, bonnet))
        warnings = doubts_about(rig, journey, sample.pairs) if job.checks_rig else []
        if lost := sum(keyframe.fit < LOST_FIT for keyframe in journey.keyframes):
            warnings.append(f"{lost} scan(s) did not fit the ones before, so no ramp is carried across them.")
    return Findings(sum(ramp.is_sure for ramp in ramps), tuple(warnings))


def _write_frames(job: Job, recording: Recording, journey: Journey, maker: MaskMaker) -> Sample:
    offset_s, sample = recording.rig.camera.time_offset_s, Sample()
    measurements = _shown(recording, f"Labelling {job.name}")
    for image, scan in chosen_pairs(measurements, journey.trajectory, offset_s, job.every_s):
        sample.offer(image, scan)
        if not job.pending.has(image.time_s):
            height, width = image.rgb.shape[:2]
            labels = maker.labels(image.time_s + offset_s, (width, height), scan)
            more = {"floor": labels.floor, "geometry": labels.geometry, "quality": labels.quality}
            job.pending.add(image.time_s, image.rgb, labels.pixels, **more)
    if not sample.pairs:
        remedy = "Check that both sensors use one clock, or set `camera.time_offset_s` in the rig."
        raise InputError(job.path, f"has no image within {PAIRING_S} s of a scan", remedy)
    return sample


def _shown(recording: Recording, label: str) -> Iterator[Measurement]:
    with progress(label, recording.duration_s) as show:
        for measurement in recording:
            if measurement.sensor == "lidar":
                show(measurement.time_s - recording.start_s)
            yield measurement


def _lens_of(recording: Recording) -> Intrinsics:
    rig = recording.rig
    if not {"lidar", "camera"} <= recording.sensors:
        remedy = "Give a recording with both LiDAR scans and camera images."
        raise InputError(recording.path, f"has only {', '.join(sorted(recording.sensors))} data", remedy)
    if rig.camera.intrinsics is None or rig.camera.xyz_m is None or rig.lidar.xyz_m is None:
        remedy = "Give a --rig with `lidar.xyz_m`, `camera.xyz_m` and `camera.intrinsics`."
        raise InputError(recording.path, "does not say where its camera looks", remedy)
    return rig.camera.intrinsics
