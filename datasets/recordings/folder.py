"""The folder format: lidar/, camera/, depth/, imu.csv and wheels.csv. A lone file is a folder of one."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Protocol

from ...core import Image, InputError, Measurement, Rig
from ...core.measurements import Sensor
from .files import time_in_name
from .images import IMAGE_SUFFIXES, read_depth_m, read_image, with_depth
from .recording import Entry, Notes
from .scans import SCAN_SUFFIXES, read_scan
from .tables import TABLES

PARTS = ("lidar", "camera", "depth", *TABLES)


class Stream(Protocol):
    """One sensor's measurements."""

    sensor: Sensor

    def span_s(self) -> tuple[float, float]: ...

    def entries(self) -> Iterator[Entry]: ...


@dataclass
class FileStream:
    """A file for each measurement."""

    sensor: Sensor
    files: Sequence[tuple[float, Path]]  # with their times, in order
    read: Callable[[Path], Measurement]

    def span_s(self) -> tuple[float, float]:
        return self.files[0][0], self.files[-1][0]

    def entries(self) -> Iterator[Entry]:
        return (Entry(time_s, self.sensor, partial(self.read, file)) for time_s, file in self.files)


class FolderSource:
    """Merges the streams of several sensors by time."""

    def __init__(self, streams: Sequence[Stream], rig: Rig) -> None:
        self.rig = rig
        self.sensors: frozenset[Sensor] = frozenset(stream.sensor for stream in streams)
        ends_s = [time_s for stream in streams for time_s in stream.span_s()]
        self.duration_s = max(ends_s, default=0.0) - min(ends_s, default=0.0)
        self._streams = streams

    @classmethod
    def of_folder(cls, folder: Path, rig: Rig, use: Collection[Sensor], notes: Notes) -> FolderSource:
        if not any((folder / part).exists() for part in PARTS):
            raise InputError(
                folder,
                "holds none of lidar/, camera/, imu.csv and wheels.csv, and is not a ROS 2 bag",
                "Give a recording's folder, or one bag, scan or image in it.",
            )
        # At equal times the car's motion comes first, so that it is known when a picture or scan arrives.
        streams: list[Stream] = [
            table(folder / name, rig)
            for name, table in reversed(TABLES.items())
            if table.sensor in use and (folder / name).exists()
        ]
        if "camera" in use and (files := _timed_files(folder / "camera", IMAGE_SUFFIXES, notes)):
            streams.append(FileStream("camera", files, _read_image_with_depth))
        if "lidar" in use and (files := _timed_files(folder / "lidar", SCAN_SUFFIXES, notes)):
            streams.append(FileStream("lidar", files, read_scan))
        return cls(streams, rig)

    @classmethod
    def of_file(cls, file: Path, rig: Rig, use: Collection[Sensor]) -> FolderSource:
        files = [(time_in_name(file) or 0.0, file)]
        is_scan = file.suffix.lower() in SCAN_SUFFIXES
        stream = FileStream("lidar", files, read_scan) if is_scan else FileStream("camera", files, read_image)
        return cls([stream] if stream.sensor in use else [], rig)

    def entries(self, sensors: Collection[Sensor]) -> Iterator[Entry]:
        streams = [stream.entries() for stream in self._streams if stream.sensor in sensors]
        return iter(heapq.merge(*streams, key=attrgetter("time_s")))


def _timed_files(folder: Path, suffixes: Collection[str], notes: Notes) -> list[tuple[float, Path]]:
    if not folder.is_dir():
        return []
    files = [file for file in folder.iterdir() if file.suffix.lower() in suffixes and file.name[0] != "."]
    timed = sorted((time_s, file) for file in files if (time_s := time_in_name(file)) is not None)
    if files and not timed:
        remedy = f"Name each file by its time in seconds, such as 12.300{files[0].suffix}."
        raise InputError(folder, f"has no file named by its time, only ones like {min(files).name}", remedy)
    if not files:
        notes.warn(f"{folder} holds no file ending in {', '.join(suffixes)}.")
    elif len(timed) < len(files):
        notes.warn(f"{folder}: left out {len(files) - len(timed)} file(s) not named by a time in seconds.")
    return timed


def _read_image_with_depth(file: Path) -> Image:
    image, depth_file = read_image(file), file.parents[1] / "depth" / f"{file.stem}.png"
    return with_depth(image, read_depth_m(depth_file)) if depth_file.is_file() else image
