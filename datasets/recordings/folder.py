"""The folder format: lidar/, camera/, depth/, imu.csv and wheels.csv. A lone file is a folder of one."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Protocol

import numpy as np

from ...core import Image, InputError, Measurement, RampSightError, Rig
from ...core.io.columns import seconds_per_tick
from ...core.measurements import Sensor
from .entries import Entry, Notes, Origin
from .files import files_in, number_in_name, time_in_name
from .images import IMAGE_SUFFIXES, read_depth_m, read_image, with_depth
from .scans import SCAN_SUFFIXES, read_scan
from .sweeps import BURST_S, LONGEST_SWEEP_S, Joiner, parts_a_sweep
from .tables import TABLES
from .video import VIDEO_SUFFIXES, VideoFile

PARTS = ("lidar", "camera", "depth", *TABLES)

_OTHER_CLOCK_S = 60.0  # one sensor does not begin this long after another has ended
_SAME_LENGTH_S = 1.0  # sensors that were started and stopped together differ by less
_SLOWEST_FILES_S = 30.0  # between calibration poses; names that step further count milliseconds or less


class Stream(Protocol):
    """One sensor's measurements."""

    sensor: Sensor

    @property
    def origin(self) -> Origin: ...

    def span_s(self) -> tuple[float, float]: ...

    def entries(self) -> Iterator[Entry]: ...


@dataclass
class FileStream:
    """A file for each measurement."""

    sensor: Sensor
    files: Sequence[tuple[float, Path]]  # with their times, in order
    read: Callable[[Path], Measurement]

    @property
    def origin(self) -> Origin:
        file = self.files[0][1]
        return Origin(str(file if len(self.files) == 1 else file.with_name(f"*{_ending(file)}")))

    def span_s(self) -> tuple[float, float]:
        return self.files[0][0], self.files[-1][0]

    def entries(self) -> Iterator[Entry]:
        return (Entry(time_s, self.sensor, partial(self.read, file)) for time_s, file in self.files)


@dataclass
class PartStream(FileStream):
    """A file for each part of a sweep."""

    parts: int

    def entries(self) -> Iterator[Entry]:
        joiner = Joiner(self.parts)
        reads = ((time_s, joiner.add(time_s, partial(read_scan, file))) for time_s, file in self.files)
        return (Entry(time_s, self.sensor, read) for time_s, read in reads if read)


class FolderSource:
    """Merges the streams of several sensors by time."""

    def __init__(self, path: Path, streams: Sequence[Stream], rig: Rig, notes: Notes) -> None:
        self.rig = rig
        self.sensors: frozenset[Sensor] = frozenset(stream.sensor for stream in streams)
        spans_s: dict[Sensor, tuple[float, float]] = {stream.sensor: stream.span_s() for stream in streams}
        self._shifts_s = _clock_shifts_s(path, spans_s, notes)
        ends_s = [end_s + self._shifts_s[sensor] for sensor, span_s in spans_s.items() for end_s in span_s]
        self.duration_s = max(ends_s, default=0.0) - min(ends_s, default=0.0)
        self.origins: dict[Sensor, Origin] = {
            stream.sensor: replace(stream.origin, shift_s=self._shifts_s[stream.sensor]) for stream in streams
        }
        self._streams = streams

    @classmethod
    def of_folder(cls, folder: Path, rig: Rig, use: Collection[Sensor], notes: Notes) -> FolderSource:
        parts = parts_in(folder) or loose_parts(folder)
        # At equal times the car's motion comes first, so that it is known when a picture or scan arrives.
        streams: list[Stream] = [
            table(parts[name], rig, notes)
            for name, table in reversed(TABLES.items())
            if table.sensor in use and name in parts
        ]
        if "camera" in use and (videos := _videos(folder, parts.get("camera"))):
            streams += _video_streams(videos, notes)
        elif "camera" in use and (files := _timed_files(parts.get("camera"), IMAGE_SUFFIXES, notes)):
            streams.append(FileStream("camera", files, partial(_read_image_with_depth, parts.get("depth"))))
        if "lidar" in use and (files := _timed_files(parts.get("lidar"), SCAN_SUFFIXES, notes)):
            streams.append(_scan_stream(files, notes))
        return cls(folder, streams, rig, notes)

    @classmethod
    def of_file(cls, file: Path, rig: Rig, use: Collection[Sensor], notes: Notes) -> FolderSource:
        files = [(time_in_name(file) or 0.0, file)]
        stream: Stream
        if file.suffix.lower() in SCAN_SUFFIXES:
            stream = FileStream("lidar", files, read_scan)
        elif file.suffix.lower() in IMAGE_SUFFIXES:
            stream = FileStream("camera", files, read_image)
        elif file.suffix.lower() in VIDEO_SUFFIXES:
            stream = VideoFile(file, notes)
        else:
            stream = TABLES["wheels.csv" if "wheel" in file.name.lower() else "imu.csv"](file, rig, notes)
        return cls(file, [stream] if stream.sensor in use else [], rig, notes)

    def entries(self, sensors: Collection[Sensor]) -> Iterator[Entry]:
        streams = [self._shifted(stream) for stream in self._streams if stream.sensor in sensors]
        return iter(heapq.merge(*streams, key=attrgetter("time_s")))

    def _shifted(self, stream: Stream) -> Iterator[Entry]:
        shift_s = self._shifts_s[stream.sensor]
        if not shift_s:
            return stream.entries()
        return (entry._replace(time_s=entry.time_s + shift_s) for entry in stream.entries())


def parts_in(folder: Path) -> dict[str, Path]:
    """Those of PARTS that are there, in any letter case."""
    return {part.name.lower(): part for part in sorted(folder.iterdir()) if part.name.lower() in PARTS}


def loose_parts(folder: Path) -> dict[str, Path]:
    """A folder of scans or pictures that are named by their times is its own lidar/ or camera/."""
    kinds = {"lidar": SCAN_SUFFIXES, "camera": IMAGE_SUFFIXES}
    return {
        part: folder
        for part, suffixes in kinds.items()
        if any(number_in_name(file) is not None for file in files_in(folder, suffixes))
    }


def _clock_shifts_s(
    path: Path, spans_s: dict[Sensor, tuple[float, float]], notes: Notes
) -> dict[Sensor, float]:
    """Files have no times of arrival: two clocks are related only by data that begin and end together."""
    clocks: list[list[Sensor]] = []
    for sensor in sorted(spans_s, key=spans_s.__getitem__):
        if not clocks or spans_s[sensor][0] - max(spans_s[each][1] for each in clocks[-1]) > _OTHER_CLOCK_S:
            clocks.append([])
        clocks[-1].append(sensor)
    shifts_s: dict[Sensor, float] = dict.fromkeys(spans_s, 0.0)
    main = max(reversed(clocks), key=len, default=[])
    for clock in (clock for clock in clocks if clock is not main):
        start_s, end_s = (
            pick(spans_s[each][end] for each in main) - pick(spans_s[each][end] for each in clock)
            for end, pick in enumerate((min, max))
        )
        cause = (
            f"the times of {' and '.join(clock)} are {abs(start_s):,.1f} s from those of {' and '.join(main)}"
        )
        remedy = "Put all times on one clock, or leave a sensor out of --use."
        if abs(end_s - start_s) > _SAME_LENGTH_S:
            raise InputError(
                path, f"{cause}, and last another time, so nothing relates the two clocks", remedy
            )
        notes.warn(f"{path}: {cause}. They last as long, and are taken to begin together. If not: {remedy}")
        shifts_s |= dict.fromkeys(clock, start_s)
    return shifts_s


def _timed_files(folder: Path | None, suffixes: Collection[str], notes: Notes) -> list[tuple[float, Path]]:
    if folder is None:
        return []
    files = files_in(folder, suffixes)
    numbered = {number: file for file in files if (number := number_in_name(file)) is not None}
    if not files:
        notes.warn(f"{folder} holds no file ending in {', '.join(suffixes)}.")
        return []
    if not numbered:
        remedy = f"Name each file by its time in seconds, such as 12.300{files[0].suffix}."
        raise InputError(folder, f"has no file named by its time, only ones like {files[0].name}", remedy)
    if len(numbered) < len(files):
        notes.warn(
            f"{folder}: left out {len(files) - len(numbered)} file(s) with no time of their own as name."
        )
    ticks = sorted(numbered)
    are_whole = len(ticks) > 2 and all(file.name.partition(".")[0] == file.stem for file in numbered.values())
    step = float(np.median(np.diff(ticks))) if are_whole else 0.0
    per_s = round(1 / seconds_per_tick(ticks[len(ticks) // 2], step, _SLOWEST_FILES_S))
    if per_s > 1:
        notes.add(f"The names in {folder.name}/ are taken to count {per_s:,} to the second.")
    elif step == 1:
        notes.warn(f"The names in {folder} are read as seconds. If they are frame numbers, rename the files.")
    return [(tick / per_s, numbered[tick]) for tick in ticks]


def _scan_stream(files: Sequence[tuple[float, Path]], notes: Notes) -> FileStream:
    """A simulator that ticks faster than its LiDAR turns saves a part of a turn at each tick."""
    middle_s = files[len(files) // 2][0]
    near = [(time_s, file) for time_s, file in files if abs(time_s - middle_s) <= BURST_S / 2]
    burst = []
    if len(near) > 1 and near[1][0] - near[0][0] <= LONGEST_SWEEP_S / 2:
        with suppress(InputError):
            burst = [replace(read_scan(file), time_s=time_s) for time_s, file in near]
    if (parts := parts_a_sweep([burst])) == 1:
        return FileStream("lidar", files, read_scan)
    notes.add(f"A file in {files[0][1].parent.name}/ holds a part of a turn, so {parts} make a scan.")
    return PartStream("lidar", files, read_scan, parts)


def _videos(folder: Path, camera: Path | None) -> list[Path]:
    """Those in camera/ or named so, unless there are pictures."""
    if camera and files_in(camera, IMAGE_SUFFIXES):
        return []
    named = [file for file in files_in(folder, VIDEO_SUFFIXES) if file.stem.lower() == "camera"]
    return [*(files_in(camera, VIDEO_SUFFIXES) if camera else ()), *named]


def _video_streams(videos: Sequence[Path], notes: Notes) -> list[Stream]:
    first, *others = videos
    if others:
        notes.warn(f"Of {len(videos)} videos, only {first} is read. Join them with ffmpeg's concat.")
    if time_in_name(first) is None:
        notes.warn(
            f"{first} is taken to begin at 0 s. If it does not, name it like camera/12.300{first.suffix}."
        )
    try:
        return [VideoFile(first, notes)]
    except RampSightError as error:
        notes.leave_out("camera", error)
        return []


def _ending(file: Path) -> str:
    return ".pcd.bin" if file.name.endswith(".pcd.bin") else file.suffix


def _read_image_with_depth(depths: Path | None, file: Path) -> Image:
    image, depth_file = read_image(file), depths and depths / f"{file.stem}.png"
    return with_depth(image, read_depth_m(depth_file)) if depth_file and depth_file.is_file() else image
