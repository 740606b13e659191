"""What a table's headings and cells mean: names, units, numbers and times, however they are spelled."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timezone

from ..measurements import GRAVITY_MPS2
from .text import plain

_DEGREE_RAD = math.pi / 180

# For each unit that ends a column's name: the units that a heading can give instead, and their size in it.
# Spellings are apart by spaces. Case and punctuation do not count, so m/s^2, m/s² and m s^-2 are one.
UNITS: dict[str, dict[str, float]] = {
    "s": {"s sec secs seconds utc iso": 1, "ms msec millis": 1e-3, "us usec micros": 1e-6, "ns nsec": 1e-9},
    "m": {"m metres meters": 1, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": 0.3048},
    "mps": {"m/s mps ms-1 m/sec": 1, "km/h kph kmph": 1 / 3.6, "mph": 0.44704, "cm/s": 0.01, "mm/s": 1e-3},
    "mps2": {"m/s² mps2 m/s/s": 1, "g": GRAVITY_MPS2, "mg": GRAVITY_MPS2 / 1000},
    "rps": {"rad/s rps radps rads-1 rad/sec": 1, "deg/s dps degps degs-1 deg/sec": _DEGREE_RAD},
    "deg": {"deg degrees": 1, "rad radians": 1 / _DEGREE_RAD},
    "": {},
}

_BRACKETS = re.compile(r"(.*?)[\[({](.*)[\])}]\s*")
_UNKNOWN = {"", "-", "--", "na", "n/a", "#n/a", "#nv", "null", "none"}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_CLOCK = re.compile(
    r"(?:(?:(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)|(?P<dotted>\d\d?\.\d\d?\.\d{4}))[T ]+)?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d(?:[.,]\d+)?)"
    r" ?(?:Z|UTC|(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Column:
    """A quantity to look for. Its unit is the end of its name, unless `unit` gives a key of UNITS."""

    name: str
    aliases: tuple[str, ...] = ()  # without a unit, best first; one with a dot may follow a topic's name
    unit: str | None = None

    @property
    def kind(self) -> str:
        ending = self.name.rpartition("_")[2]
        return self.unit or (ending if ending in UNITS and ending != self.name else "")

    def match(self, heading: str) -> tuple[int, float | None] | None:
        """The rank of the name that `heading` has, and its unit's size if it gives one.

        The size is NaN for a unit in brackets that is not known.
        """
        sizes = {_squashed(name): size for names, size in UNITS[self.kind].items() for name in names.split()}
        bracketed = _BRACKETS.fullmatch(heading)
        label, unit = bracketed.groups() if bracketed else (heading, "")
        tails = [_squashed(label[at.end() :]) for at in re.finditer("^|[./]", label)]
        own = self.name.removesuffix(f"_{self.kind}")
        for rank, name in enumerate(self.aliases if own in self.aliases else (own, *self.aliases)):
            stem = _squashed(name)
            for tail in tails if "." in name else tails[:1]:
                ending = tail.removeprefix(stem).removeprefix("in")
                if tail.startswith(stem) and (tail == stem or ending in sizes):
                    given = _squashed(unit) or ending
                    return rank, sizes.get(given, math.nan) if given and sizes else None
        return None


# Beside a message's `header.stamp`, `time` is only when it arrived.
TIME = Column(
    "time_s", ("header.stamp", "time", "timestamp", "stamp", "ts", "t", "datetime", "seconds", "sec")
)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells use, if any shows it: `1,234` alone could be either."""
    votes = {".": 0, ",": 0}
    for cell in map(str.strip, cells):
        mark = max(votes, key=cell.rfind)
        votes[mark] += mark in cell and not _GROUPED[mark].fullmatch(cell)
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_number(cell: str, mark: str = ".") -> float:
    """NaN for a blank cell. Raises ValueError."""
    try:
        return float(cell if mark == "." else cell.replace(".", "?").replace(",", "."))
    except ValueError:
        text = re.sub(r"[\s']", "", unicodedata.normalize("NFKC", plain(cell)))
    if text.lower() in _UNKNOWN:
        return math.nan
    other = "," if mark == "." else "."
    if _GROUPED[other].fullmatch(text.partition(mark)[0]):
        text = text.replace(other, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{cell.strip()[:40]!r} is not a number") from None


def parse_clock_s(cell: str) -> float:
    """An ISO 8601 time as seconds since 1970, in UTC unless it has a zone; a time of day, since midnight."""
    parts = _CLOCK.fullmatch(plain(cell).strip())
    if parts is None:
        raise ValueError(f"{cell.strip()[:40]!r} is not a time such as 12.5 or 2024-05-31T14:00:12.5")
    time_s = 3600 * int(parts["hour"]) + 60 * int(parts["minute"]) + float(parts["second"].replace(",", "."))
    if parts["sign"]:
        time_s -= int(f"{parts['sign']}1") * (3600 * int(parts["zone_h"]) + 60 * int(parts["zone_min"] or 0))
    date = parts["dotted"].split(".")[::-1] if parts["dotted"] else parts.group("year", "month", "day")
    if date[0] is None:
        return time_s
    year, month, day = map(int, date)
    return datetime(year, month, day, tzinfo=timezone.utc).timestamp() + time_s


def seconds_per_tick(first: float, step: float, slowest_s: float) -> float:
    """The unit of times that name none: the largest of s, ms, µs and ns that gives a likely step and date."""
    latest_s = 1e10  # the year 2286
    units_s = (1, 1e-3, 1e-6, 1e-9)
    return next((unit for unit in units_s if step * unit <= slowest_s and abs(first) * unit < latest_s), 1e-9)


def _squashed(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("°", "deg").replace("μ", "u")
    return re.sub(r"[\W_]", "", text)
