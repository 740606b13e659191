"""A level's occupancy grid: free where the ground is joined to where a car drove, and is clear."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..core.arrays import Bools, Floats, Ints, Pixels
from ..core.site_map import SiteMap
from ..perception.localising.surfels import Surfels

CELL_M = 0.1
OCCUPIED, UNKNOWN, FREE = 0, 205, 254  # the greys that Nav2's map saver writes

_IN_THE_WAY_M = (0.12, 1.9)  # over the ground: from a kerb to a car's roof
_JOINED_M = 0.7  # ground is one surface across such a gap between rings
_RAMP_SHARE = 0.6  # of the way to the next floor, so that two levels' grids overlap on each ramp
_BESIDE_M = 2.5  # what stands further from any ground is not on this level
_CLOSED_CELLS = (2, 7)  # the gaps that are closed in a wall, and in the ground


@dataclass(frozen=True, eq=False)
class Grid:
    cells: Pixels  # by x, then y
    corner_m: Floats  # the least x and y
    heights_m: Floats  # of the ground in each cell, or nearest to it

    @property
    def picture(self) -> Pixels:
        """With x to the right and y up."""
        return np.ascontiguousarray(self.cells.T[::-1])

    def is_free_at(self, points_m: Floats) -> Bools:
        """Whether a car could be there."""
        cells = _cells_of(points_m, self.corner_m, self.cells.shape)
        return (self.cells[cells] == FREE) & _is_in_the_way(points_m[:, 2] - self.heights_m[cells])


def grid_of(site: SiteMap, level: int, tracks_m: Floats, storey_m: float) -> Grid:
    """`tracks_m` are places where a car has driven, on any level."""
    surfels, floors = Surfels.of(site.clouds[level]), site.floors
    others_m = [each - floors.heights_m[level] for each in floors.heights_m.values()]
    below_m, above_m = (
        min([storey_m, *(way * each for each in others_m if way * each > 0)]) for way in (-1, 1)
    )
    tracks_m = tracks_m[surfels.is_near(tracks_m, 2 * _BESIDE_M)]
    is_ground = _is_driven_ground(surfels, tracks_m)
    ground_m = np.vstack([surfels.points[is_ground], tracks_m])
    over_m = floors.height_m(ground_m) - floors.heights_m[level]
    is_here = (over_m > -_RAMP_SHARE * below_m) & (over_m < _RAMP_SHARE * above_m)
    if not is_here.any():
        return Grid(np.full((1, 1), UNKNOWN, np.uint8), np.zeros(2), np.zeros((1, 1)))
    ground_m = ground_m[is_here][np.argsort(-np.abs(over_m[is_here]))]  # the floor's own is written last
    corner_m = np.floor((ground_m[:, :2].min(axis=0) - _BESIDE_M) / CELL_M) * CELL_M
    shape = np.ceil((ground_m[:, :2].max(axis=0) + _BESIDE_M - corner_m) / CELL_M).astype(int) + 1
    heights_m = np.full(shape, np.nan, np.float32)
    heights_m[_cells_of(ground_m, corner_m, shape)] = ground_m[:, 2]
    is_seen = np.isfinite(heights_m)
    gaps, nearest = ndimage.distance_transform_edt(~is_seen, return_indices=True)  # type: ignore
    heights_m, is_seen = heights_m[tuple(nearest)], _closed(is_seen, _CLOSED_CELLS[1])
    others = surfels[~is_ground]
    under = _cells_of(others.points, corner_m, shape)
    # Beyond this level's share of a ramp, the underside of the rest is in nobody's way.
    is_near = np.where(others.is_ceiling, is_seen[under], gaps[under] * CELL_M < _BESIDE_M - CELL_M)
    is_near &= _is_in_the_way(others.points[:, 2] - heights_m[under])
    is_occupied = np.zeros(shape, bool)
    is_occupied[_cells_of(others.points[is_near], corner_m, shape)] = True
    cells = np.select([_closed(is_occupied, _CLOSED_CELLS[0]), is_seen], [OCCUPIED, FREE], UNKNOWN)
    return Grid(cells.astype(np.uint8), corner_m, heights_m)


def _cells_of(points_m: Floats, corner_m: Floats, shape: ArrayLike) -> tuple[Ints, ...]:
    """A point beyond the grid gets a cell of its rim, which is unknown."""
    return tuple(((points_m[:, :2] - corner_m) / CELL_M).astype(int).clip(0, np.subtract(shape, 1)).T)


def _is_in_the_way(over_m: Floats) -> Bools:
    return (over_m > _IN_THE_WAY_M[0]) & (over_m < _IN_THE_WAY_M[1])


def _closed(cells: Bools, gap: int) -> Bools:
    return np.logical_or(cells, ndimage.binary_closing(cells, np.ones((gap + 1, gap + 1), bool)))


def _is_driven_ground(surfels: Surfels, tracks_m: Floats) -> Bools:
    """Not a car's roof, nor a walkway behind its kerb."""
    is_ground = surfels.is_ground
    if not len(ground := surfels[is_ground]):
        return is_ground
    parts = ground.pieces(_JOINED_M)
    gaps_m, under = ground.tree.query(tracks_m, distance_upper_bound=_JOINED_M / 2)
    is_ground[is_ground] = np.isin(parts, parts[np.asarray(under)[np.isfinite(gaps_m)]])
    return is_ground
