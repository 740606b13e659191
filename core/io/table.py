"""CSV tables as people, loggers and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .columns import TIME, UNITS, Column, decimal_mark, parse_clock_s, parse_number, seconds_per_tick
from .text import read_lines

_DELIMITERS = (",", ";", "\t", "|", None)  # None is any white space
_HEADER_WITHIN = 100  # lines of title and settings that a logger may put above the header
_SAMPLE_ROWS = 200  # tell the decimal mark and the unit of time
_MAX_HEADING = 200  # characters
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0#]+[!?]?[,;\t]")  # as #DIV/0! in the first column
_NANOSECONDS = Column("nanosec", ("nsec", "nsecs", "stamp.nanosec", "stamp.nsec", "stamp.nsecs"))


class Row(NamedTuple):
    line: int
    values: tuple[float, ...]  # one for each column asked for: NaN where the column or the cell is missing
    problem: str | None = None  # why the row is unreadable; it then has no values


class Table:
    """Finds the header, the delimiter, the decimal mark and the units, and streams the rows.

    Times with no unit are in the largest of s, ms, µs and ns that puts rows at most `slowest_s` apart.
    """

    def __init__(self, path: Path, columns: Sequence[Column], *, slowest_s: float = 60.0) -> None:
        self.path = path
        self.headings: dict[str, str] = {}  # of the columns that were found, by their names
        self.scales: dict[str, float] = {}  # of those whose unit is known: a cell's unit in the column's
        self._header_line, self._delimiter, self.header = _find_header(path, columns)
        sample = [cells for _, cells in islice(self._cells(), _SAMPLE_ROWS)]
        if sample and _are_units(sample[0], self.header):
            self._header_line = next(self._cells())[0]
            self.header = [_with_unit(*pair) for pair in zip(self.header, sample.pop(0), strict=True)]
        mark = decimal_mark(cell for cells in sample for cell in cells)
        self._mark = mark or ("," if self._delimiter != "," and "," in "".join(map("".join, sample)) else ".")
        self._readers = [self._reader(column, sample, slowest_s) for column in columns]

    def rows(self) -> Iterator[Row]:
        width = len(self.header)
        for line, cells in self._cells():
            try:
                if len(cells) > width and any(map(str.strip, cells[width:])):
                    raise ValueError(f"it has {len(cells)} values under {width} headings")
                yield Row(line, tuple([read(cells) for read in self._readers]))
            except IndexError:
                yield Row(line, (), "it has too few values")
            except ValueError as error:
                yield Row(line, (), str(error))

    def lacks(self, needs: str) -> InputError:
        """The error for a table without the columns that its reader needs."""
        found = (
            f"lacks a column; its header is {', '.join(self.header)[:200]!r}" if self.header else "is empty"
        )
        return InputError(self.path, found, f"A row above the numbers names the columns: {needs}.")

    def unreadable(self, row: Row) -> InputError:
        return InputError(self.path, f"line {row.line} is unreadable ({row.problem})", "Correct it.")

    def _cells(self) -> Iterator[tuple[int, list[str]]]:
        for line, text in islice(enumerate(read_lines(self.path), 1), self._header_line, None):
            if text.strip(' \t\n,;|"\xa0`'):
                cells = _split(text, self._delimiter)
                is_comment = text.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(text)
                if not is_comment and cells != self.header:  # joined files repeat it
                    yield line, cells

    def _reader(
        self, column: Column, sample: list[list[str]], slowest_s: float
    ) -> Callable[[list[str]], float]:
        index, scale = self._locate(column)
        if index is None:
            return lambda cells: math.nan
        examples = [cells[index] for cells in sample if index < len(cells)]
        parse = partial(parse_number, mark=decimal_mark(examples) or self._mark)
        self.headings[column.name] = self.header[index]
        if column.kind == "s" and sum(":" in cell for cell in examples) > len(examples) / 2:
            self.scales[column.name] = 1.0
            return lambda cells: parse_clock_s(cells[index])
        if column.name == TIME.name:
            scale = _time_scale(parse, examples, scale, slowest_s)
            rest, _ = self._locate(_NANOSECONDS)
            if rest is not None and scale == 1 and all(cell.strip().isdigit() for cell in examples):
                self.scales[column.name] = 1.0
                return lambda cells: parse(cells[index]) + 1e-9 * parse(cells[rest])
        if scale is not None:
            self.scales[column.name] = scale
        return lambda cells: parse(cells[index]) * (scale or 1.0)

    def _locate(self, column: Column) -> tuple[int | None, float | None]:
        """Where the column is, and the size of the unit that its heading gives."""
        matches = [(index, *match) for index, name in enumerate(self.header) if (match := column.match(name))]
        if not matches:
            return None, None
        index, rank, scale = min(matches, key=lambda each: (each[1], each[2] != 1))
        if sum(each[1:] == (rank, scale) for each in matches) > 1:
            raise InputError(self.path, f"has two columns for `{column.name}`", "Rename or remove one.")
        if scale is not None and math.isnan(scale):
            known = ", ".join(names.split()[0] for names in UNITS[column.kind])
            cause = f"gives `{self.header[index]}` in a unit that is not known"
            raise InputError(self.path, cause, f"Convert it to one of: {known}.")
        return index, scale


def read_table(
    path: Path, required: Sequence[str | Column], optional: Sequence[str | Column] = ()
) -> dict[str, Floats]:
    """The columns that are there, each in the unit that ends its name: `speed [km/h]` serves `speed_mps`.

    A blank cell is NaN. With `time_s`, the rows are in time order and a repeated row is dropped.
    """
    columns = [_as_column(each) for each in (*required, *optional)]
    table = Table(path, columns)
    needed = [column.name for column in columns[: len(required)]]
    if not table.headings or not table.headings.keys() >= set(needed):
        raise table.lacks(", ".join(needed or [column.name for column in columns]))
    rows = list(table.rows())
    if unreadable := next((row for row in rows if row.problem), None):
        raise table.unreadable(unreadable)
    if not rows:
        raise InputError(path, "has no rows under its header", "Export it again.")
    values, names = np.array([row.values for row in rows]), [column.name for column in columns]
    if TIME.name in table.headings:
        values = values[time_order(values, names.index(TIME.name))]
    return {name: values[:, index].copy() for index, name in enumerate(names) if name in table.headings}


def time_order(values: Floats, time_index: int = 0) -> list[int]:
    """The indices of the rows in time order, without those that repeat another."""
    _, firsts = np.unique(np.nan_to_num(values, nan=np.inf), axis=0, return_index=True)
    return firsts[np.lexsort((firsts, values[firsts, time_index]))].tolist()


def _as_column(column: str | Column) -> Column:
    return column if isinstance(column, Column) else TIME if column == TIME.name else Column(column)


def _find_header(path: Path, columns: Sequence[Column]) -> tuple[int, str | None, list[str]]:
    """The line that names the most columns; failing that the first, for the error to show."""
    best: tuple[int, str | None, list[str]] = (0, ",", [])
    most = -1
    for line, text in enumerate(islice(read_lines(path), _HEADER_WITHIN), 1):
        if not text.strip() or (best[2] and sum(map(str.isalpha, text)) <= text.lower().count("e")):
            continue
        for delimiter in (each for each in _DELIMITERS if each in (None, ",") or each in text):
            cells = [cell.strip()[:_MAX_HEADING] for cell in _split(text.lstrip("#% "), delimiter)]
            names = [cell for cell in cells[:_MAX_HEADING] if cell and not cell.lstrip("-")[:1].isdigit()]
            found = sum(any(map(column.match, names)) for column in columns)
            if found > most:
                best, most = (line, delimiter, cells), found
    return best


def _split(text: str, delimiter: str | None) -> list[str]:
    """Line by line, so that a stray quote costs one row."""
    text = text.rstrip("\n")
    if '"' in text:
        with suppress(csv.Error):
            return next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
    return text.split(delimiter)


def _are_units(cells: list[str], header: list[str]) -> bool:
    """Loggers put the units in a row of their own."""
    is_text = not any(cell.strip().lstrip("+-")[:1].isdigit() for cell in cells)
    return is_text and len(cells) == len(header) and any("/" in cell or "s" in cell for cell in cells)


def _with_unit(heading: str, unit: str) -> str:
    unit = unit.strip(" []()-")
    return f"{heading} [{unit}]" if unit else heading


def _time_scale(
    parse: Callable[[str], float], cells: list[str], stated: float | None, slowest_s: float
) -> float:
    """A stated unit holds, unless it dates the rows thousands of years ahead."""
    times = []
    for cell in cells:
        with suppress(ValueError):
            times.append(parse(cell))
    ticks = np.unique([time for time in times if math.isfinite(time)])
    middle = float(np.median(ticks)) if len(ticks) else 0.0
    if stated is not None and seconds_per_tick(middle, 0.0, slowest_s) >= stated:
        return stated
    return seconds_per_tick(middle, float(np.median(np.diff(ticks))) if len(ticks) > 1 else 0.0, slowest_s)
