"""imu.csv and wheels.csv, read row by row."""

import csv
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path

from ...core import ImuSample, InputError, Rig, WheelSample
from ...core.measurements import Sensor
from ...core.text import read_lines
from .recording import Entry
from .wheels import CORNERS, axle_motion

_ACCEL = ("accel_x", "accel_y", "accel_z")
_GYRO = ("gyro_x", "gyro_y", "gyro_z")
_WHEELS = {corner: f"wheel_{corner}_mps" for corner in CORNERS}
_TAIL_LINES = 100  # the last time is among them, even after blank rows or a row cut short


class Table:
    """A CSV file of one sensor, with a `time_s` column. A subclass turns a row into a sample."""

    sensor: Sensor
    columns: tuple[str, ...]  # those that are written, in order
    _needs: str

    def __init__(self, path: Path, rig: Rig) -> None:
        self.path, self._rig = path, rig
        _, header = next(self._rows(read_lines(path)), (0, []))
        self._width = len(header)
        self._index = {name.strip().lower(): index for index, name in enumerate(header)}
        remedy = f"Its first row names the columns, with commas between: time_s, {self._needs}."
        if not header:
            raise InputError(path, "is empty", remedy)
        if "time_s" not in self._index or not self._has_enough():
            raise InputError(path, f"lacks a column; its header is {','.join(header)[:200]!r}", remedy)

    def span_s(self) -> tuple[float, float]:
        """The first and the last time."""
        times = (self._time_s(row) for _, row in self._rows(read_lines(self.path)))
        first_s = next((time_s for time_s in times if time_s is not None), None)
        if first_s is None:
            raise InputError(self.path, "has no row with a time", "Give `time_s` in seconds, a row a sample.")
        tail = (self._time_s(row) for _, row in self._rows(deque(read_lines(self.path), _TAIL_LINES)))
        return first_s, max([first_s, *(time_s for time_s in tail if time_s is not None)])

    def entries(self) -> Iterator[Entry]:
        rows = self._rows(read_lines(self.path))
        next(rows, None)
        latest_s = -math.inf
        for line, row in rows:
            time_s = self._time_s(row)
            latest_s = latest_s if time_s is None else time_s  # a damaged row keeps its place
            yield Entry(latest_s, self.sensor, partial(self._read, line, row, time_s))

    def _rows(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines)
        try:
            yield from ((reader.line_num, row) for row in reader if any(map(str.strip, row)))
        except csv.Error as error:
            raise InputError(self.path, f"is not a CSV table ({error})", "Export it again.") from error

    def _time_s(self, row: list[str]) -> float | None:
        try:
            time_s = float(row[self._index["time_s"]])
        except (ValueError, IndexError):
            return None
        return time_s if math.isfinite(time_s) else None

    def _read(self, line: int, row: list[str], time_s: float | None) -> ImuSample | WheelSample:
        try:
            if time_s is None or len(row) < self._width:
                raise ValueError("it has no time, or too few values")
            return self._sample(time_s, row)
        except ValueError as error:
            raise InputError(self.path, f"line {line} is unreadable ({error})", "Correct it.") from error

    def _number(self, row: list[str], name: str) -> float:
        """NaN where the column or the cell is missing."""
        index = self._index.get(name)
        return math.nan if index is None else float(row[index].strip() or "nan")

    def _has_enough(self) -> bool:
        raise NotImplementedError

    def _sample(self, time_s: float, row: list[str]) -> ImuSample | WheelSample:
        raise NotImplementedError


class ImuTable(Table):
    sensor = "imu"
    columns = ("time_s", *_ACCEL, *_GYRO)
    _needs = "and at least accel_x (m/s²) and gyro_y (rad/s)"

    def _has_enough(self) -> bool:
        return {"accel_x", "gyro_y"} <= self._index.keys()

    def _sample(self, time_s: float, row: list[str]) -> ImuSample:
        ax, ay, az, gx, gy, gz = (self._number(row, name) for name in self.columns[1:])
        return ImuSample(time_s, (ax, ay, az), (gx, gy, gz))


class WheelTable(Table):
    sensor = "wheels"
    columns = ("time_s", "speed_mps", "yaw_rate_rps", "steering_wheel_deg")
    _needs = "and speed_mps or wheel_fl_mps, wheel_fr_mps, wheel_rl_mps, wheel_rr_mps"

    def _has_enough(self) -> bool:
        return not self._index.keys().isdisjoint(("speed_mps", *_WHEELS.values()))

    def _sample(self, time_s: float, row: list[str]) -> WheelSample:
        given = self._known(row, {name: name for name in self.columns[1:]})
        wheels = self._known(row, _WHEELS)
        speed_mps, yaw_rate_rps = (
            axle_motion(wheels, self._rig.vehicle.track_m) if wheels else (math.nan, None)
        )
        return WheelSample(
            time_s,
            given.get("speed_mps", speed_mps),
            given.get("yaw_rate_rps", yaw_rate_rps),
            given.get("steering_wheel_deg"),
        )

    def _known(self, row: list[str], names: Mapping[str, str]) -> dict[str, float]:
        numbers = {key: self._number(row, name) for key, name in names.items()}
        return {key: number for key, number in numbers.items() if not math.isnan(number)}


TABLES: dict[str, type[Table]] = {"imu.csv": ImuTable, "wheels.csv": WheelTable}


def format_row(sample: ImuSample | WheelSample) -> str:
    """A line under its table's `columns`. What is unknown is left blank."""
    if isinstance(sample, ImuSample):
        values = (*sample.accel_mps2, *sample.gyro_rps)
    else:
        values = (sample.speed_mps, sample.yaw_rate_rps, sample.steering_wheel_deg)
    cells = ("" if value is None or math.isnan(value) else f"{value:.8g}" for value in values)
    return f"{sample.time_s:.6f},{','.join(cells)}\n"
