"""The bodies of PCD and PLY files: a known number of records, as text or as bytes."""

import math
from typing import Any

import numpy as np

from .points import Fields, check_point_count


def binary_records(body: bytes, dtype: np.dtype[Any], count: int) -> Fields:
    check_point_count(count)
    _check_complete(len(body) // dtype.itemsize, count)
    return np.frombuffer(body, dtype, count)


def text_records(body: bytes, dtype: np.dtype[Any], count: int) -> Fields:
    check_point_count(count)
    lines = [line for line in body.decode("latin-1").splitlines() if line.strip()][:count]
    _check_complete(len(lines), count)
    if not lines:
        return np.empty(0, dtype)
    width = sum(math.prod(dtype[name].shape) for name in dtype.names or ())
    if (found := len(lines[0].split())) != width:
        raise ValueError(f"its header promises {width} values for a point, and the first has {found}")
    try:
        return np.loadtxt(lines, dtype, comments=None, ndmin=1)
    except ValueError:  # some writers print every field as a float: a ring of 3.000000
        floats = np.dtype([(name, float, dtype[name].shape) for name in dtype.names or ()])
        with np.errstate(invalid="ignore", over="ignore"):
            return np.loadtxt(lines, floats, comments=None, ndmin=1).astype(dtype)


def _check_complete(found: int, count: int) -> None:
    if found < count:
        raise ValueError(f"it is cut short: {found:,} of {count:,} points are there")
