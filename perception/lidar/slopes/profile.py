"""A lane's height along its centre line, ring by ring, and the straight slope through it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.compiled import helper, kernel
from ....core.slope import MIDDLE_OF_RISE
from ...scales import ON_PLANE_M
from .apron import FloorError

RING_SCATTER_M = 0.015  # assumed of a ring's height, until enough rings say otherwise

_RING_GAP = math.radians(0.25)  # beams closer than this are pooled
_STRIP_M, _MIN_RING_M = 0.3, 0.6  # a ring covers the strips that it has a cell in; less is clutter
_LONE_RING_M = 8.0  # this far past the last, a ring that neither goes on climbing nor is level hit a wall
_USUAL_MIDDLE_M = (0.5, 1.1)  # these heights are between 20 % and 80 % of a storey, and of half a one
_CREST_M = 0.35  # of height: what a rounded crest takes off the slope, extended
_FADE = 0.08  # of the rise: rings fade out of the middle over this much
_LEVELLED_M = 1.5  # this far past where the slope would reach its height, a ring is off the crest's curve


@dataclass(frozen=True, eq=False)
class Rings:
    """Where each beam crosses a lane, near to far. A beam errs as a whole, so each counts once."""

    s_m: Floats
    rise_m: Floats  # without its sign
    across_m: Floats  # how much of the lane's width it covers
    elevation: Floats

    @classmethod
    def of(cls, elevation: Floats, s_m: Floats, t_m: Floats, rise_m: Floats) -> Rings:
        rings = pool_rings(np.argsort(elevation), elevation, s_m, t_m, rise_m)
        rings = rings.take(np.argsort(rings[0]), axis=1)
        return cls(*rings.compress(one_climb(rings[0], rings[1]), axis=1))

    def __len__(self) -> int:
        return len(self.s_m)


@kernel()
def pool_rings(order: Ints, elevation: Floats, s: Floats, t: Floats, rise: Floats) -> Floats:
    """The fields of `Rings` (4, N), for each run of cells at one elevation."""
    rings, count, start = np.empty((4, len(s))), 0, 0
    while start < len(order):
        end, sum_s, sum_rise, strips, across = start, 0.0, 0.0, 0, 0.0
        while end < len(order) and elevation[order[end]] - elevation[order[start]] < _RING_GAP:
            i, end = order[end], end + 1
            strip = 1 << (math.floor(t[i] / _STRIP_M) % 62)
            across += 0.0 if strips & strip else _STRIP_M
            sum_s, sum_rise, strips = sum_s + s[i], sum_rise + rise[i], strips | strip
        rings[0, count], rings[1, count], rings[2, count] = (
            sum_s / (end - start),
            sum_rise / (end - start),
            across,
        )
        rings[3, count] = elevation[order[(start + end) // 2]]
        count, start = count + (across > _MIN_RING_M), end
    return rings[:, :count]


@kernel()
def one_climb(s: Floats, rise: Floats) -> Bools:
    """The rings up to and along the first landing, without the next ramp or the wall behind it."""
    keep, steepest, previous, levelled = np.ones(len(s), np.bool_), 0.0, 0, False
    highest = np.inf
    for i in range(1, len(s)):
        climb, run = rise[i] - rise[previous], s[i] - s[previous]
        keep[i] = -2 * ON_PLANE_M < climb < (ON_PLANE_M + 0.01 * run if levelled else np.inf)
        keep[i] &= not (run > _LONE_RING_M and ON_PLANE_M + 0.005 * run < climb < 0.6 * steepest * run)
        keep[i] &= rise[i] < highest
        if keep[i] and run > 1.5:
            if (
                climb < 0.5 * steepest * run and steepest * run - climb > _CREST_M
            ):  # the crest lay between them
                highest = min(highest, rise[i] + _CREST_M)
            levelled |= climb / run < 0.25 * steepest
            steepest, previous = max(steepest, climb / run), i
    return keep


@dataclass(frozen=True)
class Slope:
    """rise = gradient · (s − entry), through the rings between 20 % and 80 % of the rise."""

    entry_m: float
    gradient: float
    entry_sigma_m: float
    gradient_sigma: float
    scatter_m: float  # of the rings about the line
    rings: int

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
    slope = Slope(*middle_slope(rings.s_m, rings.rise_m, rings.across_m, *MIDDLE_OF_RISE))
    if not slope.rings:
        return None
    rise_m = next_floor_m(rings, slope)
    return (slope, rise_m) if rise_m is not None else (_lower_slope(rings) or slope, None)


def _lower_slope(rings: Rings) -> Slope | None:
    """Of a ramp whose top is unseen. Its foot counts too, unless the rest is clearly steeper."""
    top_m = max(float(rings.rise_m.max()), _USUAL_MIDDLE_M[0])
    upper = min(max(_USUAL_MIDDLE_M[1] / top_m, 0.9), 1.0)
    whole, higher = (
        Slope(*middle_slope(rings.s_m, rings.rise_m, rings.across_m, lower, upper))
        for lower in (0.22, min(max(_USUAL_MIDDLE_M[0] / top_m, 0.25), 0.55))
    )
    sigma = math.sqrt(max(higher.gradient_sigma**2 - whole.gradient_sigma**2, 0.0))
    slope = higher if higher.gradient - whole.gradient > 2 * sigma else whole
    return slope if slope.rings else None


def next_floor_m(rings: Rings, slope: Slope) -> float | None:
    """The height at which the rings level out, if they do."""
    past_m = slope.past_crest_m(rings)
    if past_m[-1] < _LEVELLED_M or len(rings) < 2:
        return None
    climb = (rings.rise_m[-1] - rings.rise_m[-2]) / max(rings.s_m[-1] - rings.s_m[-2], 0.1)
    if past_m[-1] < 2 * _LEVELLED_M and climb > 0.3 * slope.gradient:
        return None
    weight = np.minimum(np.maximum(past_m - _LEVELLED_M, 0), 2 * _LEVELLED_M) ** 2 + 1e-12
    return float(weight @ rings.rise_m / weight.sum())


@helper()
def _middle(rise: Floats, across: Floats, lower: float, upper: float) -> Floats:
    """Weights of the rings between these shares of the top; with fewer than two there, the nearest others."""
    top, widest, outside, topped, least, second = 1e-3, 0.0, np.empty(len(rise)), False, np.inf, np.inf
    for i in range(len(rise)):
        top, widest = max(top, rise[i]), max(widest, across[i])
    for i in range(len(rise)):
        outside[i] = max(lower - rise[i] / top, rise[i] / top - upper, 0.0) + topped
        topped |= rise[i] > 0.95 * top  # what follows is the next floor
        least, second = min(least, outside[i]), min(second, max(least, outside[i]))
    for i in range(len(rise)):
        outside[i] = across[i] / widest * (1.0 if outside[i] <= second else max(1 - outside[i] / _FADE, 0.0))
    return outside


@kernel()
def middle_slope(
    s: Floats, rise: Floats, across: Floats, lower: float, upper: float
) -> tuple[float, float, float, float, float, int]:
    """The fields of a `Slope` by weighted least squares; no rings if they make none."""
    n, total, sum_s, sum_z, ss, sz, zz = 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for i, w in enumerate(_middle(rise, across, lower, upper)):
        n, total, sum_s, sum_z = n + (w > 0), total + w, sum_s + w * s[i], sum_z + w * rise[i]
        ss, sz, zz = ss + w * s[i] ** 2, sz + w * s[i] * rise[i], zz + w * rise[i] ** 2
    ss, sz, zz = ss - sum_s**2 / total, sz - sum_s * sum_z / total, zz - sum_z**2 / total
    if ss < 0.1 or sz < 0.01 * ss:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0
    gradient = sz / ss
    scatter, run = math.sqrt((zz - gradient * sz + 2 * RING_SCATTER_M**2) / n), sum_z / total / gradient
    entry_sigma = scatter * math.sqrt(1 / total + run**2 / ss) / gradient
    return sum_s / total - run, gradient, entry_sigma, scatter / math.sqrt(ss), scatter, n
