"""Every place in a map from which a view could have been taken.

The walls' directions give a few headings. For each, all mapped ground is tried in a table of the walls.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats, Ints
from ...core.pose import Pose
from .surfels import Surfels
from .view import PARTS, View

_CELL_M = 0.5
_THICK_M = (-0.3, 0.0, 0.3)  # a wall fills these cells across it, for the rounding of places
_SECTORS = 8  # of a wall's direction, a bit each
_HEADINGS, _PEAK_SHARE = 3, 0.3  # the most peaks that are tried each way round; and the lowest, of the best
_STRAIGHT = 5.0  # straight walls make one direction so many times as common as the mean
_ROUND, _SURVIVORS, _LEAST_SURVIVORS = 40, 0.3, 1500  # after so many walls, only this share of places goes on
_EACH_HEADING = 40
_APART_M = 1.2  # nearer places are one


class Search:
    def __init__(self, site: Surfels) -> None:
        walls = site[site.is_wall]
        self._corner_m = site.points.min(axis=0) - 2 * _CELL_M
        self._shape = np.ceil((site.points.max(axis=0) - self._corner_m) / _CELL_M).astype(int) + 3
        self._strides = np.array([self._shape[1] * self._shape[2], self._shape[2], 1])
        self._table = np.zeros(self._shape.prod(), np.uint8)
        for across_m in _THICK_M:
            for slack in (-0.4, 0.4):
                cells = self._cells(walls.points + across_m * walls.normals)
                np.bitwise_or.at(self._table, cells, _bits(walls.normals, slack))
        ground_m = site.points[site.is_ground]
        self._ground, first = np.unique(self._cells(ground_m), return_index=True)
        self._ground_m = np.floor((ground_m[first] - self._corner_m) / _CELL_M) * _CELL_M + self._corner_m
        self._ground_m += _CELL_M / 2
        self._ground_m[:, 2] = ground_m[first, 2]
        self._directions = _directions(walls.normals)

    def places(self, view: View, upright: Pose) -> Iterator[list[tuple[float, Pose]]]:
        """For each heading and its reverse: `map_from_vehicle`s, with the share of the walls that each finds.

        `upright` turns the vehicle frame so that z is against gravity.
        """
        surfels = view.surfels.moved(upright)
        walls, ground_m = surfels[view.parts < 2], surfels.points[view.parts == PARTS.index("ground")]
        walls = walls[np.random.default_rng(0).permutation(len(walls))]
        # The stall under the car may have been taken when the map was made. Open ground was not.
        ground_m = ground_m if len(ground_m) else np.zeros((1, 3))
        anchor_m = ground_m[np.linalg.norm(ground_m - np.median(ground_m, axis=0), axis=1).argmin()]
        for heading_deg in self._headings_deg(walls.normals):
            turns = (Pose.from_xyz_rpy(rpy_deg=(0, 0, heading_deg + each)) for each in (0, 180))
            yield [
                (share, Pose(translation=place_m) @ about @ upright)
                for about in (turn @ Pose(translation=-anchor_m) for turn in turns)
                for share, place_m in self._best(walls.moved(about))
            ]

    def _headings_deg(self, normals: Floats) -> list[float]:
        if (directions := _directions(normals)).max() < _STRAIGHT * directions.mean():
            return []  # round walls fit at any heading, and to try only some would mislead
        spectrum = np.fft.rfft(self._directions) * np.fft.rfft(directions).conj()
        fits = np.fft.irfft(spectrum)
        fits -= np.median(fits)
        is_peak = (fits == ndimage.maximum_filter1d(fits, 41, mode="wrap")) & (
            fits > _PEAK_SHARE * fits.max()
        )
        peaks = np.flatnonzero(is_peak)[np.argsort(-fits[is_peak])[:_HEADINGS]]
        return (peaks * 180 / len(fits)).tolist()

    def _best(self, walls: Surfels) -> list[tuple[float, Floats]]:
        offsets, bits = np.rint(walls.points / _CELL_M).astype(int) @ self._strides, _bits(walls.normals)
        places, found = np.arange(len(self._ground)), np.zeros(len(self._ground), int)
        for first in range(0, len(walls), _ROUND):
            these = slice(first, first + _ROUND)
            # Beyond the table's side lies its other side, whose walls fit by chance, as at any wrong place.
            cells = self._table.take(self._ground[places, None] + offsets[these], mode="clip")
            found += np.count_nonzero(cells & bits[these], axis=1)
            kept = np.argsort(-found)[: max(round(_SURVIVORS * len(places)), _LEAST_SURVIVORS)]
            places, found = places[kept], found[kept]
        best, places_m = [], self._ground_m[places]
        while len(found) and len(best) < _EACH_HEADING:
            best.append((found[0] / len(walls), places_m[0]))
            is_other = np.linalg.norm(places_m - places_m[0], axis=1) > _APART_M
            places_m, found = places_m[is_other], found[is_other]
        return best

    def _cells(self, points: Floats) -> Ints:
        return ((points - self._corner_m) / _CELL_M).astype(int) @ self._strides


def _bits(normals: Floats, slack: float = 0.0) -> np.ndarray:
    sectors = np.floor(np.arctan2(normals[:, 1], normals[:, 0]) * _SECTORS / math.pi + slack).astype(int)
    return (1 << sectors % _SECTORS).astype(np.uint8)


def _directions(normals: Floats) -> Floats:
    """How many walls run each way, by quarters of a degree."""
    counts = np.histogram(np.arctan2(normals[:, 1], normals[:, 0]) % math.pi, 720, (0, math.pi))[0]
    return ndimage.gaussian_filter1d(counts.astype(float), 6, mode="wrap")
