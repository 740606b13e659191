"""What every format gives to a recording."""

import logging
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from ...core import Measurement, RampSightError, Rig
from ...core.measurements import Sensor

log = logging.getLogger(__name__)


class Entry(NamedTuple):
    """A measurement that is not decoded yet, so that it costs little to sort, count or pass over."""

    time_s: float
    sensor: Sensor
    read: Callable[[], Measurement]  # raises InputError if the measurement is damaged
    follows_jump: bool = False  # of the sensor's clock, which `time_s` bridges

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
    inferred: tuple[tuple[str, str], ...] = ()  # the rig's keys for what its messages showed to be unusual


class Notes(list[str]):
    """What a reader inferred or left out, each said once."""

    def add(self, text: str) -> None:
        if text not in self:
            self.append(text)

    def warn(self, text: str) -> None:
        if text not in self:
            log.warning(text)
        self.add(text)

    def leave_out(self, sensor: Sensor, error: RampSightError) -> None:
        self.warn(f"Going on without the {sensor}. {error}")


class Source(Protocol):
    """What a format has to offer. It keeps no file open between calls."""

    rig: Rig
    sensors: frozenset[Sensor]
    duration_s: float
    origins: dict[Sensor, Origin]

    def entries(self, sensors: Collection[Sensor]) -> Iterator[Entry]:
        """Those of these sensors, in time order."""
        ...
