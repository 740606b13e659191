"""One scan in one file."""

import tokenize
from pathlib import Path

import numpy as np

from ...core import InputError, Scan
from ...core.arrays import Floats
from .files import reading, time_in_name
from .headless import read_bin
from .pcd import read_pcd
from .ply import read_ply
from .points import Fields, check_point_count, scan_from_fields

SCAN_SUFFIXES = (".pcd", ".ply", ".bin", ".npy")

_COLUMNS = ("x", "y", "z", "intensity")


def read_scan(path: str | Path) -> Scan:
    """Read a PCD, PLY, `.bin` or `.npy` file. Its time is the number in its name, or 0."""
    path = Path(path)
    with reading(path, "scan"):
        scan = scan_from_fields(read_point_fields(path), time_in_name(path) or 0.0)
    if len(scan.points) == 0:
        raise InputError(path, "holds no points", "Check that the LiDAR was running and not covered.")
    return scan


def read_point_fields(path: str | Path) -> Fields:
    """Every point with every field, as the file has them: `read_point_fields("a.pcd")["ring"]`."""
    path = Path(path)
    with reading(path, "scan"):
        match path.suffix.lower():
            case ".pcd":
                return read_pcd(path)
            case ".ply":
                return read_ply(path)
            case ".bin":
                return _named(read_bin(path))
            case ".npy":
                return _read_npy(path)
    raise InputError(path, "is not a scan", f"Give a file ending in {', '.join(SCAN_SUFFIXES)}.")


def _read_npy(path: Path) -> Fields:
    try:
        array = np.lib.format.open_memmap(path, mode="r")  # never unpickles, and checks the file's size
    except (SyntaxError, TypeError, OverflowError, tokenize.TokenError) as error:
        raise ValueError("its header is damaged") from error
    if array.dtype.names:
        check_point_count(array.size)
        return np.array(array).ravel()
    if array.ndim not in (2, 3) or array.shape[-1] < 3 or array.dtype.kind not in "fiu":
        raise ValueError(f"it holds {array.dtype} of shape {array.shape}, not N rows of x, y, z")
    check_point_count(array.size // array.shape[-1])
    return _named(np.array(array, order="C").reshape(-1, array.shape[-1]))


def _named(table: Floats) -> Fields:
    names = [_COLUMNS[index] if index < len(_COLUMNS) else f"_{index}" for index in range(table.shape[1])]
    return table.view([(name, table.dtype) for name in names])[:, 0]
