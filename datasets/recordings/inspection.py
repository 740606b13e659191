"""What a recording holds, what `run` would use of it, and what is missing."""

from array import array
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core import Image, ImuSample, InputError, Measurement, Rig, Scan
from ...core.jobs.progress import progress
from ...core.measurements import SENSORS, Sensor
from .entries import Notes
from .imu_units import ImuUnits
from .opening import Opener, find_format, open_with, recording_path
from .recording import Recording

INSPECTION_VERSION = 1

_GAP_STEPS, _GAP_S = 1.9, 0.05  # a gap is a lost frame or more, and longer than a fast sensor's jitter
_WITHOUT: dict[Sensor, str] = {
    "lidar": "a ramp ahead is not measured in 3D",
    "camera": "there are no masks",
    "imu": "the car's own pitch is not measured",
    "wheels": "braking is hard to tell from a slope",
}


@dataclass(frozen=True)
class SensorReport:
    source: str  # the topic, or the files
    frame: str | None
    count: int
    start_s: float
    end_s: float
    rate_hz: float | None
    gaps: int
    longest_gap_s: float | None
    longest_gap_at_s: float | None
    clock_offset_s: float  # added to its stamps
    latency_s: float | None  # from its stamps, with that offset, to the recorder's
    units: str  # as recorded
    content: str


@dataclass(frozen=True)
class Inspection:
    path: Path
    duration_s: float
    sensors: dict[Sensor, SensorReport]  # those that `run` would use
    problems: dict[Sensor, InputError]  # those that would stop it
    missing: list[str]
    topics: dict[str, tuple[str, int]]  # of a bag: type and number of messages
    rig: Rig
    notes: list[str]
    recording: Recording  # as it was opened

    @property
    def rig_as_read(self) -> Rig:
        """With the keys for all that the readers had to infer."""
        keys = {sensor: dict(origin.inferred) for sensor, origin in self.recording.origins.items()}
        units, usual = self.recording.imu_units, ImuUnits()
        if units != usual:
            keys["imu"] |= {"accel_unit": units.accel, "gyro_unit": units.gyro}
        return self.rig.updated({sensor: each for sensor, each in keys.items() if each})

    def to_json(self) -> dict[str, Any]:
        return {
            "version": INSPECTION_VERSION,
            "input": str(self.path),
            "duration_s": self.duration_s,
            "use": list(self.sensors),
            "sensors": {sensor: asdict(report) for sensor, report in self.sensors.items()},
            "problems": {sensor: str(error) for sensor, error in self.problems.items()},
            "missing": self.missing,
            "topics": {name: {"type": kind, "count": count} for name, (kind, count) in self.topics.items()},
            "rig": {"version": self.rig.version, **self.rig.given()},
            "notes": self.notes,
        }


def inspect_recording(
    path: str | Path, rig: str | Path | Rig | None = None, use: Collection[Sensor] = SENSORS
) -> Inspection:
    """Read it once, as `run` does. A sensor that would stop `run` is reported, and the others are read."""
    path, notes = recording_path(path), Notes()
    opener, topics = find_format(path, notes)
    problems: dict[Sensor, InputError] = {}
    try:
        recording = open_with(opener, path, rig, use, notes)
    except InputError:
        problems, usable = _try_each(opener, path, rig, use, notes)
        if not usable or not problems:
            raise
        recording = open_with(opener, path, rig, usable, notes)
    reports = _read_through(recording)
    absent: list[Sensor] = [sensor for sensor in use if sensor not in {*reports, *problems}]
    missing = [f"No {sensor}: {_WITHOUT[sensor]}." for sensor in absent] + list(_missing_in_rig(recording))
    rig = recording.rig.as_mounted()
    return Inspection(path, recording.duration_s, reports, problems, missing, topics, rig, notes, recording)


def _try_each(
    opener: Opener, path: Path, rig: str | Path | Rig | None, use: Collection[Sensor], notes: Notes
) -> tuple[dict[Sensor, InputError], list[Sensor]]:
    problems: dict[Sensor, InputError] = {}
    usable: list[Sensor] = []
    for sensor in use:
        try:
            open_with(opener, path, rig, [sensor], notes)
            usable.append(sensor)
        except InputError as error:
            if not error.cause.startswith((f"holds no {sensor} data", f"has no {sensor} topic")):
                problems[sensor] = error
    return problems, usable


def _read_through(recording: Recording) -> dict[Sensor, SensorReport]:
    times_s = {sensor: array("d") for sensor in recording.sensors}
    firsts: dict[Sensor, Measurement] = {}
    with progress(recording.name, recording.duration_s or None) as done:
        for measurement in recording:
            times_s[measurement.sensor].append(measurement.time_s)
            firsts.setdefault(measurement.sensor, measurement)
            done(measurement.time_s - recording.start_s)
    return {
        sensor: _report(recording, firsts[sensor], times_s[sensor]) for sensor in SENSORS if sensor in firsts
    }


def _report(recording: Recording, first: Measurement, stamps_s: Collection[float]) -> SensorReport:
    times_s = np.unique(np.asarray(stamps_s))
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    is_gap = steps_s > max(_GAP_STEPS * usual_s, usual_s + _GAP_S)
    longest = int(steps_s.argmax()) if is_gap.any() else None
    origin = recording.origins[first.sensor]
    units, content = _describe(first, recording)
    return SensorReport(
        source=origin.name,
        frame=origin.frame or None,
        count=len(stamps_s),
        start_s=float(times_s[0]),
        end_s=float(times_s[-1]),
        rate_hz=round(1 / float(steps_s[~is_gap].mean()), 3) if len(steps_s) else None,
        gaps=int(is_gap.sum()),
        longest_gap_s=None if longest is None else round(float(steps_s[longest]), 6),
        longest_gap_at_s=None if longest is None else float(times_s[longest]),
        clock_offset_s=round(origin.shift_s, 6),
        latency_s=None if origin.latency_s is None else round(origin.latency_s, 6) + 0.0,
        units=units,
        content=content,
    )


def _describe(first: Measurement, recording: Recording) -> tuple[str, str]:
    """The units, and what a measurement holds."""
    if isinstance(first, Scan):
        unit = recording.rig.lidar.unit or "m"
        parts = [f"{len(first.points):,} points", "no intensity" if first.intensity is None else "intensity"]
        if first.offsets_s is None:
            return unit, ", ".join([*parts, "no point times"])
        first_ms, last_ms = 1e3 * first.offsets_s.min(), 1e3 * first.offsets_s.max()
        sweep = f"taken {first_ms:+.0f} to {last_ms:+.0f} ms from the stamp"
        return unit, ", ".join([*parts, sweep])
    if isinstance(first, Image):
        width, height = first.turn.recorded_size if first.turn else first.rgb.shape[1::-1]
        return "px", f"{width}×{height}{'' if first.depth_m is None else ', with depth'}"
    if isinstance(first, ImuSample):
        accel, gyro = (
            "".join(axis for axis, value in zip("xyz", reading, strict=True) if np.isfinite(value)) or "none"
            for reading in (first.accel_mps2, first.gyro_rps)
        )
        return (
            f"{recording.imu_units.accel}, {recording.imu_units.gyro}",
            f"accelerometer {accel}, gyro {gyro}",
        )
    extras = {"yaw rate": first.yaw_rate_rps, "steering angle": first.steering_wheel_deg}
    given = [name for name, value in extras.items() if value is not None]
    return recording.rig.wheels.unit or "m/s", ", ".join(["speed", *given])


def _missing_in_rig(recording: Recording) -> Iterator[str]:
    rig, sensors = recording.rig, recording.sensors
    if "lidar" in sensors and rig.lidar.xyz_m is None:
        yield "No `lidar.xyz_m`: the LiDAR is levelled on the floor, and distances count from under it."
    if "camera" in sensors and rig.camera.intrinsics is None:
        yield "No `camera.intrinsics`: masks are not placed in 3D. Give --rig the camera's calibration file."
    if "camera" in sensors and rig.camera.xyz_m is None:
        yield "No `camera.xyz_m`: the camera's place on the car is unknown. `rampsight calibrate` finds it."
    if "imu" in sensors and rig.imu.rpy_deg is None:
        yield "No `imu.rpy_deg`: its axes are taken for the car's, so a tilted mount reads as grade."
