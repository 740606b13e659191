"""imu.csv and wheels.csv. A table in time order streams; any other is sorted in memory."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from ...core import ImuSample, InputError, Rig, WheelSample
from ...core.io.columns import TIME, Column
from ...core.io.table import Row, Table, time_order
from ...core.measurements import Sensor
from .entries import Entry, Notes, Origin
from .wheels import CORNERS, axle_motion

_SLOWEST_S = 1.0  # between two rows
_ROWS_PER_TIME = 8  # more share a time only where a spreadsheet has rounded it
_RESTART_ROWS = 20  # a clock that stepped back leaves a few long runs of rows, which sorting would interleave

_ACCEL_NAMES = (
    "linear_acceleration.",
    "acceleration.",
    "acc",
    "a",
    "a_RS_S_",
    "accelerometer",
)  # a_RS_S: EuRoC
_GYRO_NAMES = ("angular_velocity.", "gyr", "g", "w", "w_RS_S_", "omega", "gyroscope")
_CORNER_NAMES = {"fl": "front_left", "fr": "front_right", "rl": "rear_left", "rr": "rear_right"}


class SensorTable:
    """A CSV file of one sensor. A subclass turns a row into a sample."""

    sensor: Sensor
    columns: tuple[Column, ...]  # the time first
    written: tuple[str, ...]
    _needs: str

    def __init__(self, path: Path, rig: Rig, notes: Notes) -> None:
        self._rig, self._notes = rig, notes
        self._table = table = Table(path, self.columns, slowest_s=_SLOWEST_S)
        if TIME.name not in table.headings or not self._has_enough():
            raise table.lacks(f"time_s, {self._needs}")
        for column in self.columns:
            if (scale := table.scales.get(column.name, 1)) != 1:
                heading = table.headings[column.name]
                notes.add(f"{path.name}: `{heading}` is multiplied by {scale:.6g} to give {column.name}.")
        self._span_s, self._is_sorted = self._survey()
        self.origin = Origin(str(path), stated_units=frozenset(table.scales))

    def span_s(self) -> tuple[float, float]:
        """The first and the last time."""
        return self._span_s

    def entries(self) -> Iterator[Entry]:
        time_s = self._span_s[0]
        for row in self._rows() if self._is_sorted else self._sorted_rows():
            time_s = time_s if row.problem else row.values[0]  # a damaged row keeps its place
            yield Entry(time_s, self.sensor, partial(self._read, row))

    def _rows(self) -> Iterator[Row]:
        """Without those that repeat the one before."""
        previous: tuple[float, ...] = (math.nan,)
        for row in self._table.rows():
            if row.problem or not math.isfinite(row.values[0]):
                yield Row(row.line, (), row.problem or "it has no time")
            elif row.values[0] == previous[0] and np.array_equal(row.values, previous, equal_nan=True):
                self._notes.add(f"{self._table.path.name}: repeated rows count once.")
            else:
                previous = row.values
                yield row

    def _survey(self) -> tuple[tuple[float, float], bool]:
        first_s, last_s, previous_s = math.inf, -math.inf, -math.inf
        count = times = 0
        is_sorted, damaged = True, None
        for row in self._rows():
            if row.problem:
                damaged = damaged or row
                continue
            time_s = row.values[0]
            first_s, last_s = min(first_s, time_s), max(last_s, time_s)
            count, times = count + 1, times + (time_s != previous_s)
            is_sorted, previous_s = is_sorted and time_s >= previous_s, time_s
        path = self._table.path
        if not count and damaged:
            raise self._table.unreadable(damaged)
        if not count:
            raise InputError(path, "has no row with a time", "Give `time_s` in seconds, a row a sample.")
        if count > _ROWS_PER_TIME * times:
            remedy = "Export it again with every digit of the time; a spreadsheet rounds long numbers."
            raise InputError(path, f"has only {times} different times in {count} rows", remedy)
        if count > _ROWS_PER_TIME and last_s - first_s > 2 * _SLOWEST_S * count:
            apart = f"{path}: its rows are {(last_s - first_s) / (count - 1):.3g} s apart"
            self._notes.warn(f"{apart}. If the times are not seconds, name their unit: `time_ms`.")
        return (first_s, last_s), is_sorted

    def _sorted_rows(self) -> Iterator[Row]:
        width = 1 + len(self.columns)
        whole = ((row.line, *row.values) for row in self._rows() if not row.problem)
        numbered = np.fromiter(chain.from_iterable(whole), float).reshape(-1, width)
        order = np.array(time_order(numbered[:, 1:]))
        restarts = np.flatnonzero(np.diff(numbered[:, 1]) < 0) + 1
        runs = np.searchsorted(restarts, order, side="right")
        if np.count_nonzero(np.diff(runs)) > _RESTART_ROWS * len(restarts):
            line = f"{self._table.path}: its time steps back at line {numbered[restarts[0], 0]:.0f}"
            self._notes.warn(f"{line}, with other readings, so the rows keep their order. Is it two drives?")
            yield from self._rows()
            return
        self._notes.add(f"{self._table.path.name}: the rows are not in time order, and were sorted.")
        for index in order:
            line, *values = numbered[index].tolist()
            yield Row(int(line), tuple(values))
        yield from (row for row in self._rows() if row.problem)

    def _read(self, row: Row) -> ImuSample | WheelSample:
        if row.problem:
            raise self._table.unreadable(row)
        return self._sample(*row.values)

    def _has_enough(self) -> bool:
        raise NotImplementedError

    def _sample(self, *values: float) -> ImuSample | WheelSample:
        raise NotImplementedError


class ImuTable(SensorTable):
    sensor = "imu"
    columns = (
        TIME,
        *(Column(f"accel_{axis}", tuple(name + axis for name in _ACCEL_NAMES), "mps2") for axis in "xyz"),
        *(Column(f"gyro_{axis}", tuple(name + axis for name in _GYRO_NAMES), "rps") for axis in "xyz"),
    )
    written = tuple(column.name for column in columns)
    _needs = "and at least accel_x (m/s²) and gyro_y (rad/s)"

    def _has_enough(self) -> bool:
        return {"accel_x", "gyro_y"} <= self._table.headings.keys()

    def _sample(self, *values: float) -> ImuSample:
        time_s, ax, ay, az, gx, gy, gz = values
        return ImuSample(time_s, (ax, ay, az), (gx, gy, gz))


class WheelTable(SensorTable):
    sensor = "wheels"
    columns = (
        TIME,
        Column("speed_mps", ("vehicle_speed", "wheel_speed", "velocity", "v", "linear.x")),
        Column("yaw_rate_rps", ("angular.z",)),
        Column("steering_wheel_deg", ("steering_wheel_angle",)),
        *(
            Column(f"wheel_{corner}_mps", (f"wheel_speed_{corner}", f"speed_{corner}", corner, name))
            for corner, name in _CORNER_NAMES.items()
        ),
    )
    written = tuple(column.name for column in columns[:4])
    _needs = "and speed_mps or wheel_fl_mps, wheel_fr_mps, wheel_rl_mps, wheel_rr_mps"

    def __init__(self, path: Path, rig: Rig, notes: Notes) -> None:
        super().__init__(path, rig, notes)
        for name, heading in self._table.headings.items():
            if name.endswith("_mps") and name not in self._table.scales and "linear" not in heading:
                remedy = f"If it is not, name the unit: `{heading} [km/h]`."
                notes.warn(f"{path}: `{heading}` has no unit, and is taken to be in m/s. {remedy}")
                break

    def _has_enough(self) -> bool:
        return any(name.endswith("_mps") for name in self._table.headings)

    def _sample(self, *values: float) -> WheelSample:
        time_s, speed_mps, yaw_rate_rps, steering_deg, *wheels_mps = values
        wheels = {name: mps for name, mps in zip(CORNERS, wheels_mps, strict=True) if not math.isnan(mps)}
        axle_mps, axle_rps = axle_motion(wheels, self._rig.vehicle.track_m) if wheels else (math.nan, None)
        return WheelSample(
            time_s,
            axle_mps if math.isnan(speed_mps) else speed_mps,
            axle_rps if math.isnan(yaw_rate_rps) else yaw_rate_rps,
            None if math.isnan(steering_deg) else steering_deg,
        )


TABLES: dict[str, type[SensorTable]] = {"imu.csv": ImuTable, "wheels.csv": WheelTable}


def format_row(sample: ImuSample | WheelSample) -> str:
    """A line under its table's `written` columns. What is unknown is left blank."""
    if isinstance(sample, ImuSample):
        values = (*sample.accel_mps2, *sample.gyro_rps)
    else:
        values = (sample.speed_mps, sample.yaw_rate_rps, sample.steering_wheel_deg)
    cells = ("" if value is None or math.isnan(value) else f"{value:.8g}" for value in values)
    return f"{sample.time_s:.6f},{','.join(cells)}\n"
