"""A `.bin` scan. It has no header, so only its values can tell how many belong to a point."""

from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from .points import check_point_count

_WIDTHS = range(3, 9)  # values a point
_STRETCH = 840  # values, which every width divides
_STRETCHES = 4
_SIGMAS = 4  # by which another width must be smoother than the usual one
_PLAUSIBLE_M = (1e-3, 2e3)  # from the sensor; other bytes read as floats fall far outside


def read_bin(path: Path) -> Floats:
    """A row for each point, which begins with x, y and z."""
    usual = 5 if path.name.lower().endswith(".pcd.bin") else 4  # nuScenes adds the ring to KITTI's four
    size = path.stat().st_size
    for kind in (np.dtype("<f4"), np.dtype("<f8")):
        if size < _WIDTHS[0] * kind.itemsize:
            break
        values = np.memmap(path, kind, "r", shape=size // kind.itemsize)
        starts = np.linspace(0, max(len(values) // _STRETCH - 1, 0), _STRETCHES, dtype=int) * _STRETCH
        with np.errstate(invalid="ignore"):
            sample = np.nan_to_num(
                [values[start : start + _STRETCH].astype(float) for start in np.unique(starts)]
            )
        width = _width(sample, usual)
        if _is_plausible(sample[:, : sample.shape[1] // width * width].reshape(-1, width)):
            check_point_count(len(values) // width)
            if size % (width * kind.itemsize):
                raise ValueError(f"its size is not a multiple of {width} {kind.name} values")
            return np.fromfile(path, kind).reshape(-1, width)
    if size % 4:
        raise ValueError(f"its size is not a multiple of {usual} float32 values")
    raise ValueError("its values are not float32 or float64 x, y, z and so on, in metres")


def _width(stretches: Floats, usual: int) -> int:
    """A value is most like the same field's of the next point."""
    if stretches.size < 10 * usual:
        return usual
    ranks = np.searchsorted(np.sort(stretches, axis=None), stretches)
    roughness = {width: np.abs(ranks[:, width:] - ranks[:, :-width]).mean() for width in _WIDTHS}
    width = min(roughness, key=roughness.__getitem__)
    if not roughness[width] < (1 - _SIGMAS / np.sqrt(ranks.size)) * roughness[usual]:
        is_signed = 0.2 < np.mean(stretches[:, 3::usual] < 0) < 0.8  # as a coordinate is, and no intensity
        width = 3 if is_signed and width != usual else usual
    if width // 2 in _WIDTHS and width % 2 == 0 and _are_two_points(stretches, width):
        return width // 2
    return width


def _are_two_points(stretches: Floats, width: int) -> bool:
    """Lasers fire high and low by turns, so a point may be most like the one after next."""
    pairs = stretches[:, : stretches.shape[1] // width * width].reshape(-1, 2, width // 2)[..., :2]
    negative, size = np.mean(pairs < 0, axis=0), np.mean(np.abs(pairs), axis=0)
    return bool((np.ptp(negative, axis=0) < 0.1).all() and (size.max(axis=0) <= 8 * size.min(axis=0)).all())


def _is_plausible(rows: Floats) -> bool:
    """Read as float32, a float64's first half is zero or noise, and its second half looks like a length."""
    sizes_m = np.abs(rows[rows[:, :3].any(axis=1), :3])
    reach_m, x_m, (least_m, most_m) = sizes_m.max(axis=1), sizes_m[:, 0], _PLAUSIBLE_M
    strays, strays_in_x = (np.count_nonzero((each < least_m) | (each > most_m)) for each in (reach_m, x_m))
    return bool(strays <= len(sizes_m) / 10 and strays_in_x <= len(sizes_m) / 2)
