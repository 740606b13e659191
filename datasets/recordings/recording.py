"""A recording: whatever its format, measurements in time order."""

import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Protocol

from ...core import InputError, Measurement, Rig
from ...core.measurements import SENSORS, Sensor

log = logging.getLogger(__name__)

_TRIES = 10  # a sensor whose first ten measurements are all unreadable is wrong, not merely damaged
_PICTURES_AHEAD = 3  # more than lie between two scans, so decoding goes on while a scan is worked on
_ENTRIES_AHEAD = 100  # 0.2 s of a fast IMU; bounds the queue while the camera is silent


@dataclass(frozen=True, slots=True)
class Entry:
    """A measurement that is not decoded yet, so that it costs little to sort, count or pass over."""

    time_s: float
    sensor: Sensor
    read: Callable[[], Measurement]  # raises InputError if the measurement is damaged

    def measurement(self) -> Measurement:
        """With the entry's time, which is on the recording's one clock."""
        measurement = self.read()
        return measurement if measurement.time_s == self.time_s else replace(measurement, time_s=self.time_s)


@dataclass(frozen=True)
class Origin:
    """Where in a recording a sensor's measurements are."""

    name: str  # a topic, or files
    frame: str | None = None
    shift_s: float = 0.0  # added to its stamps, to bring them onto the other sensors' clock
    latency_s: float | None = None  # from its stamps, so shifted, to the recorder's
    stated_units: frozenset[str] = frozenset()  # the columns whose headings give a unit


class Notes(list[str]):
    """What a reader inferred or left out, each said once."""

    def add(self, text: str) -> None:
        if text not in self:
            self.append(text)

    def warn(self, text: str) -> None:
        if text not in self:
            log.warning(text)
        self.add(text)


class Source(Protocol):
    """What a format has to offer. It keeps no file open between calls."""

    rig: Rig
    sensors: frozenset[Sensor]
    duration_s: float

    def entries(self, sensors: Collection[Sensor]) -> Iterator[Entry]:
        """Those of these sensors, in time order."""
        ...


class Recording:
    """Iterate it, as often as you like, for its measurements. Made by `open_recording`."""

    def __init__(self, path: Path, source: Source, notes: Notes) -> None:
        self.path = path
        self.name = path.resolve().name if path.is_dir() else path.stem
        self.rig = source.rig
        self.sensors = source.sensors
        self.notes = notes
        self._source = source
        self.start_s = min(self._first_time_s(sensor) for sensor in SENSORS if sensor in self.sensors)
        self.duration_s = source.duration_s

    def __repr__(self) -> str:
        return f"<Recording {self.name}: {', '.join(sorted(self.sensors))}, {self.duration_s:.1f} s>"

    def __iter__(self) -> Iterator[Measurement]:
        skipped: Counter[Sensor] = Counter()
        first_errors: dict[Sensor, InputError] = {}
        previous_s, steps_back = -math.inf, 0
        for entry in _decoding_ahead(self._source.entries(self.sensors)):
            try:
                measurement = entry.measurement()
            except InputError as error:
                skipped[entry.sensor] += 1
                first_errors.setdefault(entry.sensor, error)
                continue
            steps_back += entry.time_s < previous_s
            previous_s = entry.time_s
            yield measurement
        for sensor, error in first_errors.items():
            self.notes.warn(
                f"Skipped {skipped[sensor]} damaged {sensor} measurement(s). "
                f"The first: {error.source}: {error.cause}."
            )
        if steps_back:
            self.notes.warn(f"{self.path}: time steps back {steps_back} time(s). Check the sensors' clocks.")

    def _first_time_s(self, sensor: Sensor) -> float:
        """Decoding one measurement refuses a wrong input now, and not at the end of a long run."""
        errors: list[InputError] = []
        for entry in islice(self._source.entries([sensor]), _TRIES):
            try:
                return entry.measurement().time_s
            except InputError as error:
                errors.append(error)
        raise errors[0] if errors else InputError(self.path, f"holds no {sensor} data", "Record it again.")


def _decoding_ahead(entries: Iterable[Entry]) -> Iterator[Entry]:
    """Pictures are most of the cost of reading, and OpenCV releases the GIL: decode them on a second core."""
    ahead: deque[Entry] = deque()
    pictures = 0
    with ThreadPoolExecutor(1, thread_name_prefix="rampsight-decode") as decoder:
        for entry in entries:
            if entry.sensor == "camera":
                entry = replace(entry, read=decoder.submit(entry.read).result)
                pictures += 1
            ahead.append(entry)
            while ahead and (not 0 < pictures <= _PICTURES_AHEAD or len(ahead) > _ENTRIES_AHEAD):
                pictures -= ahead[0].sensor == "camera"
                yield ahead.popleft()
        yield from ahead
