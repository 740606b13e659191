"""From a cloud's named fields, in a file or a message, to a Scan, and back."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core import Scan
from ...core.arrays import Floats

Fields: TypeAlias = NDArray[Any]  # structured: a record for each point

MAX_POINTS = 20_000_000  # a 128-beam LiDAR with two returns gives half a million
INTENSITY_NAMES = ("intensity", "reflectivity", "reflectance", "i", "scalar_intensity")
TIME_NAMES = ("time", "t", "timestamp", "time_stamp", "offset_time", "time_offset")
_LONGEST_SWEEP_S = 1.0  # sweeps take 0.05 to 0.2 s, and the possible units are a factor of 1000 apart
_FLOAT32_DATE = 3e8  # more nanoseconds than a sweep has; as a date in seconds, it steps by half a minute
_RELATIVE_S = 0.25  # times that begin within a slow sweep of zero count from the stamp


def check_point_count(count: int) -> None:
    if not 0 <= count <= MAX_POINTS:
        raise ValueError(f"it claims {count:,} points, and the limit is {MAX_POINTS:,}")


def check_complete(found: int, count: int) -> None:
    if found < count:
        raise ValueError(f"it is cut short: {found:,} of {count:,} points are there")


def scan_from_fields(fields: Fields, time_s: float) -> Scan:
    """Drops the beams with no return, which drivers give as NaN or as the origin."""
    columns = {name.lower(): fields[name] for name in fields.dtype.names or () if fields[name].ndim == 1}
    if not {"x", "y", "z"} <= columns.keys():
        raise ValueError(f"it has no x, y and z fields, only: {' '.join(columns)}")
    with np.errstate(over="ignore", invalid="ignore"):
        points = np.stack([columns[axis] for axis in "xyz"], axis=1, dtype=np.float32, casting="unsafe")
        range_m2 = np.square(points) @ np.ones(3, np.float32)
        is_whole = range_m2.min(initial=1) > 0 and range_m2.max(initial=1) < np.inf
        kept = slice(None) if is_whole else np.flatnonzero((range_m2 > 0) & (range_m2 < np.inf))
        intensity = next((columns[name] for name in INTENSITY_NAMES if name in columns), None)
        times = _point_times(columns)
        return Scan(
            time_s,
            points if is_whole else points.take(np.asarray(kept), axis=0),
            None if intensity is None else intensity[kept].astype(np.float32),
            None if times is None else _offsets_s(times[kept], time_s),
        )


def fields_from_scan(scan: Scan) -> Fields:
    """Packed float32 fields, named as the Velodyne driver names them."""
    columns: dict[str, Floats | None] = {axis: scan.points[:, index] for index, axis in enumerate("xyz")}
    columns |= {"intensity": scan.intensity, "time": scan.offsets_s}
    present = {name: values for name, values in columns.items() if values is not None}
    fields = np.empty(len(scan.points), [(name, "<f4") for name in present])
    for name, values in present.items():
        fields[name] = values
    return fields


def _point_times(columns: dict[str, Fields]) -> Fields | None:
    if "time_sec" in columns and "time_nsec" in columns:  # Luminar
        return columns["time_sec"] + 1e-9 * columns["time_nsec"]
    return next((columns[name] for name in TIME_NAMES if name in columns), None)


def _offsets_s(times: Floats, stamp_s: float) -> Floats | None:
    """Point times come in s, ms, µs or ns, and count from the stamp or from an epoch."""
    times = times.astype(np.float32 if times.dtype == np.float32 else float)
    first, last = (float(times.min()), float(times.max())) if len(times) else (0.0, 0.0)
    if times.dtype == np.float32 and not max(-first, last) < _FLOAT32_DATE:
        return None
    span = last - first
    unit_s = next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if 0 < span * unit < _LONGEST_SWEEP_S), None)
    if unit_s is None:
        return None
    first_s = first * unit_s
    if abs(first_s) < _RELATIVE_S:
        origin_s = 0.0
    else:  # on a clock that is not the stamp's, the sweep is taken to begin at the stamp
        origin_s = stamp_s if abs(first_s - stamp_s) < _LONGEST_SWEEP_S else first_s
    is_as_wanted = unit_s == 1 and origin_s == 0
    return (times if is_as_wanted else times.astype(float) * unit_s - origin_s).astype(np.float32, copy=False)
