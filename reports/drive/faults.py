"""The faults that `health` showed in the course of a drive."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...core.measurements import Sensor

_NO_FAULTS = ("ok", "absent")
_STARTING_S = 2.5  # sensors never start at the same instant; after this long, `waiting` is a fault
_MOST_SPELLS = 1000  # more than a timeline can tell apart


@dataclass
class Fault:
    """A sensor's word, over one spell or several. Times count from the recording's start."""

    sensor: Sensor
    word: str
    first_s: float
    duration_s: float = 0.0
    spells: int = 1


class Faults:
    def __init__(self) -> None:
        self._totals: dict[tuple[Sensor, str], Fault] = {}
        self._spells: list[Fault] = []
        self._open: dict[Sensor, Fault] = {}
        self._latest_s = 0.0

    def add(self, time_s: float, health: Mapping[Sensor, str]) -> bool:
        """Whether a spell begins. Each lasts until the first estimate that no longer shows it."""
        step_s, self._latest_s = max(time_s - self._latest_s, 0.0), time_s
        for spell in self._open.values():
            spell.duration_s += step_s
            self._totals[spell.sensor, spell.word].duration_s += step_s
        self._open = {sensor: each for sensor, each in self._open.items() if health.get(sensor) == each.word}
        new = [each for each in health.items() if each[0] not in self._open and each[1] not in _NO_FAULTS]
        for sensor, word in new:
            self._open[sensor] = Fault(sensor, word, time_s)
            self._totals.setdefault((sensor, word), Fault(sensor, word, time_s, spells=0)).spells += 1
            if len(self._spells) < _MOST_SPELLS or self._totals[sensor, word].spells == 1:
                self._spells.append(self._open[sensor])
        return bool(new)

    @property
    def totals(self) -> list[Fault]:
        """One for each sensor and word, in the order in which they first showed."""
        return list(filter(_counts, self._totals.values()))

    @property
    def spells(self) -> list[Fault]:
        return list(filter(_counts, self._spells))


def _counts(fault: Fault) -> bool:
    return fault.word != "waiting" or fault.duration_s > _STARTING_S
