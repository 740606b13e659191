"""Every place in a map from which a view could have been taken.

The walls' directions give a few headings. For each, all mapped ground is tried in a table of the walls.
"""

import math
from collections.abc import Generator

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats, Ints
from ...core.pose import Pose
from .surfels import Surfels
from .view import ACROSS, View

APART_M = 1.2  # nearer places are one

_CELL_M = 0.5
_SECTORS = 8  # of a wall's direction, a bit each
_HEADINGS, _PEAK_SHARE = 3, 0.3  # the most peaks that are tried each way round; and the lowest, of the best
_STRAIGHT = 5.0  # straight walls make one direction so many times as common as the mean
_ROUND, _LEAST_SURVIVORS = 40, 1500  # after so many walls, only a third of the places go on
_MOST_PLACES, _NEARLY_BEST = 16, 0.7


class Search:
    def __init__(self, site: Surfels) -> None:
        walls = site[site.is_wall]
        self._corner_m = site.points.min(axis=0) - 2 * _CELL_M
        shape = np.ceil((site.points.max(axis=0) - self._corner_m) / _CELL_M).astype(int) + 3
        self._strides, self._table = (
            np.array([shape[1] * shape[2], shape[2], 1]),
            np.zeros(shape.prod(), np.uint8),
        )
        bits = _bits(walls.normals, -0.4) | _bits(walls.normals, 0.4)
        for across in (-0.6, 0.0, 0.6):  # for the rounding of places
            np.bitwise_or.at(self._table, self._cells(walls.points + across * _CELL_M * walls.normals), bits)
        ground_m = site.points[site.is_ground]
        self._ground, first = np.unique(self._cells(ground_m), return_index=True)
        self._ground_m = ground_m[first]
        self._ground_m[:, :2] += (_CELL_M / 2 - (self._ground_m - self._corner_m) % _CELL_M)[:, :2]
        self._directions = _directions(walls.normals)

    def places(self, view: View, odom_from_vehicle: Pose) -> Generator[None, None, list[Pose]]:
        """`map_from_vehicle` for each place in plan that fits, on the floor where it does so best."""
        upright, places = Pose.from_xyz_rpy(rpy_deg=(*odom_from_vehicle.rpy_deg[:2], 0)), []
        walls = view.surfels[np.random.default_rng(0).permutation(np.flatnonzero(view.parts <= ACROSS))]
        # The stall under the car may have been taken when the map was made. Open ground was not.
        ground_m = view.ground_m if len(view.ground_m) else np.zeros((1, 3))
        anchor_m = ground_m[np.linalg.norm(ground_m - np.median(ground_m, axis=0), axis=1).argmin()]
        for heading_deg in self._headings_deg(walls.moved(upright).normals):
            for turn_deg in (heading_deg, heading_deg + 180):
                about = Pose.from_xyz_rpy(rpy_deg=(0, 0, turn_deg)) @ upright @ Pose(translation=-anchor_m)
                places += [
                    (hits, Pose(translation=at_m) @ about) for hits, at_m in self._best(walls.moved(about))
                ]
            yield
        places.sort(key=lambda each: -each[0])
        return [pose for hits, pose in places[:_MOST_PLACES] if hits > _NEARLY_BEST * places[0][0]]

    def _headings_deg(self, normals: Floats) -> list[float]:
        if (directions := _directions(normals)).max() <= _STRAIGHT * directions.mean():
            return []  # round walls fit at any heading, and to try only some would mislead
        fits = np.fft.irfft(np.fft.rfft(self._directions) * np.fft.rfft(directions).conj())
        fits -= np.median(fits)
        is_peak = fits == ndimage.maximum_filter1d(fits, len(fits) // 18, mode="wrap")
        peaks = np.flatnonzero(is_peak & (fits > _PEAK_SHARE * fits.max()))
        return (peaks[np.argsort(-fits[peaks])[:_HEADINGS]] * 180 / len(fits)).tolist()

    def _best(self, walls: Surfels) -> list[tuple[int, Floats]]:
        offsets, bits = np.rint(walls.points / _CELL_M).astype(int) @ self._strides, _bits(walls.normals)
        places, hits = np.arange(len(self._ground)), np.zeros(len(self._ground), int)
        for these in (slice(first, first + _ROUND) for first in range(0, len(walls), _ROUND)):
            # Beyond the table's side lies its other side, whose walls fit by chance, as at any wrong place.
            cells = self._table.take(self._ground[places, None] + offsets[these], mode="clip")
            hits += np.count_nonzero(cells & bits[these], axis=1)
            kept = np.argsort(-hits)[: max(len(places) // 3, _LEAST_SURVIVORS)]
            places, hits = places[kept], hits[kept]
        best, places_m = [], self._ground_m[places]
        while len(hits) and len(best) < _MOST_PLACES:
            best.append((hits[0], places_m[0]))
            is_other = np.hypot(*(places_m - places_m[0]).T[:2]) > APART_M
            places_m, hits = places_m[is_other], hits[is_other]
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
