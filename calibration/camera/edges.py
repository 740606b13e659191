"""Where a scan changes abruptly, in range or in intensity: the places where a picture should change too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import KDTree

from ...core import Scan
from ...core.arrays import Bools, Floats, Ints

OUTLINE, PAINT = CUES = (0, 1)  # a jump in range, which has no sign in a picture; a jump in intensity

_RANGE_M = (1.0, 80.0)  # nearer returns are the car itself
_JUMP_M, _JUMP_SHARE = 0.2, 0.03  # a step in range beyond both is an outline
_RING_STRETCH = 3.0  # elevation counts this much more than azimuth, so that neighbours are on one ring
_MAX_RING_GAP_RAD = np.radians(0.8)  # between rings further apart, an outline could be anywhere
_CROWD_RAD = np.radians(1.5)  # outlines within this angle share their weight: a bush is no pillar
_PAINT_OVER_RAD = np.radians(0.6)  # intensity is noisy, so each side of a step is averaged this far
_FAINT = 0.3  # fainter paint than this, in tanh units, is left out


@dataclass(frozen=True, eq=False)
class Edges:
    points: Floats  # (N, 3), halfway between the two returns, at the nearer one's range
    across: Floats  # (N, 3) unit direction over the edge; for paint, from dark to bright
    weight: Floats  # (N,) 0 to 1
    cue: Ints  # (N,) OUTLINE or PAINT
    offsets_s: Floats  # (N,) after the scan's stamp

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: Bools | Ints) -> Edges:
        return Edges(*(getattr(self, each.name)[chosen] for each in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Edges]) -> Edges:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))


def find_edges(scan: Scan, ahead: Floats, half_angle_rad: float) -> Edges:
    """Within a cone about the direction `ahead`, in the LiDAR's frame. Points may be in any order."""
    ranges_m = np.linalg.norm(scan.points, axis=1)
    inside = scan.points @ ahead > ranges_m * np.cos(half_angle_rad)
    sweep = _Sweep(scan, np.flatnonzero(inside & (ranges_m > _RANGE_M[0]) & (ranges_m < _RANGE_M[1])), ahead)
    left, right = sweep.beside(1), sweep.beside(-1)
    up, down = sweep.above(1), sweep.above(-1)
    # With no ring behind it, a return on a distant floor could not be told from an outline.
    up, down = np.where(down < 0, -1, up), np.where(up < 0, -1, down)
    pairs = (left, right), (right, left), (up, down), (down, up)
    outlines = Edges.joined([_outlines(sweep, onward, back) for onward, back in pairs])
    return Edges.joined([_uncrowded(outlines), _paint(sweep, left, right)])


class _Sweep:
    """Returns by their direction. A last, blank one stands for every neighbour that is missing (index −1)."""

    def __init__(self, scan: Scan, chosen: Ints, ahead: Floats) -> None:
        def column(values: Floats | None) -> Floats:
            return np.append(np.zeros(len(chosen)) if values is None else values[chosen], np.nan)

        points = scan.points[chosen].astype(float)
        ranges_m = np.linalg.norm(points, axis=1)
        self.rays = points / ranges_m[:, None]
        self.ranges_m = np.append(ranges_m, np.nan)
        self.intensity, self.offsets_s = column(scan.intensity), column(scan.offsets_s)
        azimuth = np.angle((points[:, 0] + 1j * points[:, 1]) * np.exp(-1j * np.arctan2(ahead[1], ahead[0])))
        self._angles = np.column_stack([azimuth, _RING_STRETCH * np.arcsin(self.rays[:, 2])])
        self._tree = KDTree(self._angles, balanced_tree=False)
        gaps = np.asarray(self._tree.query(self._angles[::8], k=3)[0])[:, 1:]
        gaps = gaps[(gaps > 1e-4) & np.isfinite(gaps)]  # a second return of one firing is no neighbour
        self.step_rad = float(np.median(gaps)) if len(gaps) else 0.0

    def beside(self, side: int) -> Ints:
        """The next return along each one's ring."""
        return self._nearest(0, side * 1.2 * self.step_rad, 1.1 * self.step_rad)

    def above(self, side: int) -> Ints:
        """The return of the next ring, where that is near."""
        found = np.full(len(self.rays), -1)
        for gap_rad in np.linspace(0.25, 0.85, 4) * _MAX_RING_GAP_RAD:
            reach = np.hypot(self.step_rad / 2, 0.15 * _RING_STRETCH * _MAX_RING_GAP_RAD)
            open_ = np.flatnonzero(found < 0)
            found[open_] = self._nearest(1, side * _RING_STRETCH * gap_rad, reach, open_)
        return found

    def _nearest(self, axis: int, shift: float, reach: float, of: Ints | None = None) -> Ints:
        start = self._angles if of is None else self._angles[of]
        found = np.asarray(self._tree.query(start + shift * np.eye(2)[axis], distance_upper_bound=reach)[1])
        found[found == len(self.rays)] = -1
        return np.where((self._angles[found, axis] - start[:, axis]) / shift > 0.3, found, -1)

    def edges(self, first: Ints, second: Ints, ranges_m: Floats, weight: Floats, cue: int) -> Edges:
        middle, across = self.rays[first] + self.rays[second], self.rays[second] - self.rays[first]
        return Edges(
            middle * (ranges_m / np.linalg.norm(middle, axis=1))[:, None],
            across / np.linalg.norm(across, axis=1, keepdims=True),
            weight,
            np.full(len(first), cue),
            self.offsets_s[first],
        )


def _outlines(sweep: _Sweep, onward: Ints, back: Ints) -> Edges:
    """Returns whose next one lies well beyond the surface that they are on."""
    here_m, next_m, last_m = sweep.ranges_m[:-1], sweep.ranges_m[onward], sweep.ranges_m[back]
    least_m = np.maximum(_JUMP_M, _JUMP_SHARE * here_m)
    slant_m = np.nan_to_num(here_m - last_m)
    jump_m = next_m - here_m - 3 * np.maximum(slant_m, 0)  # a surface seen at a glance recedes ever faster
    found = np.flatnonzero(jump_m > least_m)
    is_smooth = np.abs(here_m - last_m)[found] < least_m[found] / 2
    weight = np.minimum(np.sqrt(jump_m[found] / least_m[found]) / 2, 1) * np.where(is_smooth, 1, 0.5)
    return sweep.edges(found, onward[found], here_m[found], weight, OUTLINE)


def _uncrowded(edges: Edges) -> Edges:
    rays = edges.points / np.linalg.norm(edges.points, axis=1, keepdims=True)
    crowd = KDTree(rays).query_ball_point(rays, _CROWD_RAD, return_length=True)
    share = np.minimum(np.sqrt(8 / np.asarray(crowd)), 1)  # one straight outline has about 8
    return Edges(edges.points, edges.across, edges.weight * share, edges.cue, edges.offsets_s)


def _paint(sweep: _Sweep, left: Ints, right: Ints) -> Edges:
    """Steps of intensity along a ring. Rings are never compared, as each laser has a gain of its own."""
    ranges_m, intensity = sweep.ranges_m, sweep.intensity
    first = np.flatnonzero(
        np.abs(ranges_m[left] - ranges_m[:-1]) < 0.5 * _JUMP_M + _JUMP_SHARE * ranges_m[:-1]
    )
    second = left[first]
    samples = int(np.clip(_PAINT_OVER_RAD / max(sweep.step_rad, 1e-6), 1, 8))
    before, after = (
        _mean_along(intensity, first, right, samples),
        _mean_along(intensity, second, left, samples),
    )
    change = np.zeros(len(first))
    if (is_known := np.isfinite(after - before) & (after != before)).any():
        level = np.abs(after + before)[is_known] + np.abs(after + before)[is_known].mean()
        contrast = (after - before)[is_known] / level
        change[is_known] = np.tanh(contrast / (4 * np.median(np.abs(contrast))))
    kept = np.abs(change) > _FAINT
    dark, bright = np.where(change > 0, first, second)[kept], np.where(change > 0, second, first)[kept]
    return sweep.edges(dark, bright, (ranges_m[dark] + ranges_m[bright]) / 2, change[kept] ** 2, PAINT)


def _mean_along(values: Floats, start: Ints, onward: Ints, count: int) -> Floats:
    """Over so many neighbours in a row. Where the ring breaks off, its last return counts again."""
    total = np.zeros(len(start))
    for _ in range(count):
        total += values[start]
        start = np.where(onward[start] < 0, start, onward[start])
    return total / count
