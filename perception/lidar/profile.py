"""A lane's height along its centre line, ring by ring, and the straight slope through it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from ...core.arrays import Bools, Floats
from .apron import FloorError

RING_SCATTER_M = 0.02  # assumed of a ring's height, until enough rings say otherwise

_RING_GAP = math.tan(math.radians(0.25))  # beams closer than this are pooled
_MIN_RING_M = 0.5  # a shorter piece of ring is clutter
_LEVELLED_M = 1.5  # this far past where the slope would reach its height, a ring is off the crest's curve


@dataclass(frozen=True, eq=False)
class Rings:
    """Where each beam crosses a lane, near to far. A beam errs as a whole, so each counts once."""

    s_m: Floats
    rise_m: Floats  # without its sign
    across_m: Floats  # how much of the lane's width it covers

    @classmethod
    def of(cls, elevation: Floats, s_m: Floats, t_m: Floats, rise_m: Floats) -> Rings:
        rings = pool_rings(np.argsort(elevation), elevation, s_m, t_m, rise_m)
        return cls(*rings[np.argsort(rings[:, 0])].T)

    def __len__(self) -> int:
        return len(self.s_m)

    def where(self, keep: Bools) -> Rings:
        return Rings(self.s_m[keep], self.rise_m[keep], self.across_m[keep])


@njit(cache=True, nogil=True)
def pool_rings(order: np.ndarray, elevation: Floats, s: Floats, t: Floats, rise: Floats) -> Floats:
    """Mean s, mean rise and span of t (N, 3), of each run of cells at one elevation."""
    rings, count, start = np.empty((len(s), 3)), 0, 0
    while start < len(order):
        end, sum_s, sum_rise, least, most = start, 0.0, 0.0, np.inf, -np.inf
        while end < len(order) and elevation[order[end]] - elevation[order[start]] < _RING_GAP:
            i = order[end]
            sum_s, sum_rise, least, most = sum_s + s[i], sum_rise + rise[i], min(least, t[i]), max(most, t[i])
            end += 1
        if end - start >= 3 and most - least >= _MIN_RING_M:
            rings[count, 0], rings[count, 1] = sum_s / (end - start), sum_rise / (end - start)
            rings[count, 2] = most - least
            count += 1
        start = end
    return rings[:count]


@dataclass(frozen=True)
class Slope:
    """rise = gradient · (s − entry), through the rings between 20 % and 80 % of the rise."""

    entry_m: float
    gradient: float
    entry_sigma_m: float
    gradient_sigma: float
    scatter_m: float  # of the rings about the line
    rings: int

    @classmethod
    def through(cls, rings: Rings) -> Slope | None:
        if len(rings) < 2:
            return None
        weight = rings.across_m / rings.across_m.max()
        total = float(weight.sum())
        mean_s, mean_rise = float(weight @ rings.s_m) / total, float(weight @ rings.rise_m) / total
        ds, dz = rings.s_m - mean_s, rings.rise_m - mean_rise
        spread = float(weight @ (ds * ds))
        gradient = float(weight @ (ds * dz)) / max(spread, 1e-9)
        if spread < 0.1 or gradient < 0.01:
            return None
        squares = float(weight @ (dz - gradient * ds) ** 2)
        scatter_m = math.sqrt((squares + 2 * RING_SCATTER_M**2) / len(rings))
        run_m = mean_rise / gradient
        entry_sigma_m = scatter_m * math.sqrt(1 / total + run_m**2 / spread) / gradient
        return cls(
            mean_s - run_m, gradient, entry_sigma_m, scatter_m / math.sqrt(spread), scatter_m, len(rings)
        )

    def against(self, floor: FloorError) -> Slope:
        """With the floor's uncertainty added to its own."""
        return replace(
            self,
            entry_sigma_m=math.hypot(self.entry_sigma_m, floor.height_m / self.gradient),
            gradient_sigma=math.hypot(self.gradient_sigma, floor.gradient),
        )

    def past_crest_m(self, rings: Rings) -> Floats:
        """How far each ring lies beyond the place where the slope reaches its height."""
        return rings.s_m - self.entry_m - rings.rise_m / self.gradient


def fit_profile(rings: Rings) -> tuple[Slope, float | None] | None:
    """The slope, and the rise if the next floor shows."""
    if len(rings) < 2:
        return None
    slope = _middle_slope(rings, 0.8)
    if slope is None:
        return None
    rise_m = next_floor_m(rings, slope)
    if rise_m is None:  # the top is higher than anything seen, so more of what is seen is the middle
        slope = _middle_slope(rings, 0.92) or slope
    return slope, rise_m


def next_floor_m(rings: Rings, slope: Slope) -> float | None:
    """The height at which the rings level out, if they do."""
    past_m = slope.past_crest_m(rings)
    beyond = past_m > _LEVELLED_M
    if not beyond[-1]:
        return None
    if np.count_nonzero(beyond) == 1 and len(rings) > 1 and past_m[-1] < 2 * _LEVELLED_M:
        climb = (rings.rise_m[-1] - rings.rise_m[-2]) / max(rings.s_m[-1] - rings.s_m[-2], 0.1)
        if climb > 0.35 * slope.gradient:
            return None
    return float(np.average(rings.rise_m[beyond], weights=np.minimum(past_m[beyond], 3 * _LEVELLED_M) ** 2))


def _middle_slope(rings: Rings, upper_share: float) -> Slope | None:
    """Through the rings from 20 % of the highest up to that share of it; with too few, the nearest others."""
    share = rings.rise_m / rings.rise_m.max()
    outside = np.maximum(np.maximum(0.2 - share, share - upper_share), 0)
    outside[np.argmax(share > 0.93) + 1 :] += share[np.argmax(share > 0.93) + 1 :] > upper_share
    return Slope.through(rings.where(outside <= np.partition(outside, 1)[1]))
