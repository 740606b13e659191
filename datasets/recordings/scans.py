"""One scan in one file."""

import tokenize
from pathlib import Path

import numpy as np

from ...core import InputError, Scan
from ...core.arrays import Floats
from .files import read_whole, reading, time_in_name
from .pcd import parse_pcd
from .ply import parse_ply
from .points import Fields, check_point_count, scan_from_fields

SCAN_SUFFIXES = (".pcd", ".ply", ".bin", ".npy")

_COLUMNS = ("x", "y", "z", "intensity")
_PLAUSIBLE_M = (1e-3, 2e3)  # from the sensor; other bytes read as float32 fall far outside


def read_scan(path: str | Path) -> Scan:
    """Read a PCD, PLY, KITTI `.bin` or `.npy` file. Its time is the number in its name, or 0."""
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
                return parse_pcd(read_whole(path))
            case ".ply":
                return parse_ply(read_whole(path))
            case ".bin":
                return _read_bin(path)
            case ".npy":
                return _read_npy(path)
    raise InputError(path, "is not a scan", f"Give a file ending in {', '.join(SCAN_SUFFIXES)}.")


def _read_bin(path: Path) -> Fields:
    width = 5 if path.name.lower().endswith(".pcd.bin") else 4  # nuScenes adds the ring to KITTI's four
    count, rest = divmod(path.stat().st_size, 4 * width)
    check_point_count(count)
    if rest:
        raise ValueError(f"its size is not a multiple of {width} float32 values")
    table = np.fromfile(path, "<f4").reshape(count, width)
    # With no header, only the values can tell a scan from any other file.
    with np.errstate(invalid="ignore"):
        reach_m = np.abs(table[:: max(count // 1000, 1), :3]).max(axis=1)
        reach_m = reach_m[reach_m > 0]
    if np.count_nonzero((reach_m < _PLAUSIBLE_M[0]) | (reach_m > _PLAUSIBLE_M[1])) > len(reach_m) / 10:
        raise ValueError("its values are not float32 x, y, z and intensity, in metres")
    return _named(table)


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
