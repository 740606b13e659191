"""A recording: whatever its format, measurements in time order."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Protocol

from ...core import InputError, Measurement, Rig
from ...core.measurements import SENSORS, Sensor

log = logging.getLogger(__name__)

_TRIES = 10  # a sensor whose first ten measurements are all unreadable is wrong, not merely damaged


@dataclass(frozen=True, slots=True)
class Entry:
    """A measurement that is not decoded yet, so that it costs little to sort, count or pass over."""

    time_s: float
    sensor: Sensor
    read: Callable[[], Measurement]  # raises InputError if the measurement is damaged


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
        for entry in self._source.entries(self.sensors):
            try:
                measurement = entry.read()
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
                return entry.read().time_s
            except InputError as error:
                errors.append(error)
        raise errors[0] if errors else InputError(self.path, f"holds no {sensor} data", "Record it again.")
