"""The bodies of PCD and PLY files: a known number of records, as text or as bytes."""

import io
from typing import Any

import numpy as np

from .points import Fields, check_point_count


def binary_records(body: bytes, dtype: np.dtype[Any], count: int) -> Fields:
    check_point_count(count)
    _check_complete(len(body) // dtype.itemsize, count)
    return np.frombuffer(body, dtype, count)


def text_records(body: bytes, dtype: np.dtype[Any], count: int) -> Fields:
    check_point_count(count)
    lines = [line for line in body.splitlines() if line.strip()][:count]
    _check_complete(len(lines), count)
    if not lines:
        return np.empty(0, dtype)
    return np.loadtxt(io.BytesIO(b"\n".join(lines)), dtype, comments=None, ndmin=1)


def _check_complete(found: int, count: int) -> None:
    if found < count:
        raise ValueError(f"it is cut short: {found:,} of {count:,} points are there")
