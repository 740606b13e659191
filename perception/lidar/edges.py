"""A lane's edges, from the cells that lie on its surface and those that rule it out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from ...core.arrays import Floats, Ints
from .lane import Lane

ROAD, RAISED, HOLE = 1, -1, -2  # on the surface; a kerb, wall or car on it; a beam went through it

_BIN_M, _HALF_SPAN_M = 0.1, 9.6
_BINS = round(2 * _HALF_SPAN_M / _BIN_M)
_SLICE_M, _SLICES = 0.5, 80
_HIDDEN_M = 2.0  # how much of the road's side may be out of sight, with its edge still known
_MIN_CURVATURE_PER_M = 1 / 60  # straighter than this is straight
_SLICE_SIGMA_M = 0.06  # of where one slice puts an edge
_FREE = np.diag([0.01, 0.01, 0.5, 2.0])  # damping of right, left, skew and bend, in slices
_BEND_HELD = _FREE + np.diag([0, 0, 0, 1e12])
_COURSE_HELD = _BEND_HELD + np.diag([0, 0, 1e12, 0])


@dataclass(frozen=True, eq=False)
class Evidence:
    """Cells in a lane's coordinates, each of them ROAD, RAISED or HOLE."""

    s_m: Floats
    t_m: Floats
    kind: Ints


@dataclass(frozen=True, eq=False)
class Edges:
    """A lane, and how well each side of it is known: infinite where the road merely ends in the unseen."""

    lane: Lane
    right_sigma_m: float
    left_sigma_m: float
    covariance: Floats  # of right, left, skew and bend

    def sigmas_at(self, s_m: float) -> tuple[float, float]:
        """Of the centre line's place across the lane, in metres, and of its heading, in radians."""
        asked = np.array([[0, 0, s_m, s_m * s_m / 2], [0, 0, 1, s_m]])
        place_m, heading = np.sqrt(np.diag(asked @ self.covariance @ asked.T)).tolist()
        return math.hypot(place_m, min(math.hypot(self.right_sigma_m, self.left_sigma_m) / 2, 0.7)), heading


def find_edges(lane: Lane, evidence: Evidence, skews: Floats, bends_per_m: Floats) -> Edges | None:
    """Try these changes of heading and curvature, take the corridor with the most road, and fit its sides.

    Where only one change is offered, the lane keeps its course.
    """
    s_m, t_m, kind = evidence.s_m, evidence.t_m, evidence.kind
    guess = best_corridor(s_m, t_m, kind, skews, bends_per_m)
    if not guess[0] < guess[1]:
        return None
    sides, held = innermost(s_m, t_m, kind, guess), len(skews) == 1
    fit, covariance = _fit_sides(sides, guess, _COURSE_HELD if held else _FREE)
    curvature = abs(lane.curvature_per_m + fit[3])
    if not held and curvature < max(_MIN_CURVATURE_PER_M, 3 * math.sqrt(covariance[3, 3])):
        fit[3] = -lane.curvature_per_m
        fit, covariance = _fit_sides(sides, fit, _BEND_HELD)
    return Edges(lane.between(*fit.tolist()), *side_sigmas(sides, fit), covariance)


def _fit_sides(sides: Floats, guess: Floats, damping: Floats) -> tuple[Floats, Floats]:
    """Iteratively reweighted least squares of (right, left, skew, bend), and its covariance."""
    fit, inverse = guess.copy(), damping
    for scale_m in (0.12, 0.05):
        moments = side_moments(sides, fit, scale_m)
        inverse = np.linalg.inv(moments[:, :4] + damping)
        fit += inverse @ moments[:, 4]
    return fit, _SLICE_SIGMA_M**2 * inverse


@njit(cache=True, nogil=True)
def _clearest_run(road: Ints, blocked: Ints) -> tuple[float, int, int]:
    """Kadane's best run of bins, never across a barrier: its score, first bin and last bin."""
    best, first, last, score, start = 0.0, 0, -1, 0.0, 0
    for b in range(len(road)):
        if blocked[b] > 3 * road[b] or score <= 0:
            score, start = 0.0, b
        score += road[b] - 0.5 * blocked[b]
        if score > best:
            best, first, last = score, start, b
    return best, first, last


@njit(cache=True, nogil=True)
def _edge_bin(road: Ints, blocked: Ints, end: int, outward: int) -> int:
    """From the road's last bin, the first one that is blocked; the very next if none is near."""
    for step in range(1, int(_HIDDEN_M / _BIN_M)):
        b = end + outward * step
        if 0 <= b < _BINS and blocked[b] > road[b]:
            return b
    return end + outward


@njit(cache=True, nogil=True)
def best_corridor(s: Floats, t: Floats, kind: Ints, skews: Floats, bends: Floats) -> Floats:
    """(right, left, skew, bend) of the corridor with the most road and the least in its way."""
    best, corridor, counts = 0.0, np.zeros(4), np.zeros((2, _BINS), np.int32)
    for bend in bends:
        for skew in skews:
            counts[:] = 0
            for i in range(len(s)):
                b = int((t[i] - s[i] * (skew + 0.5 * bend * s[i]) + _HALF_SPAN_M) * (1 / _BIN_M))
                if 0 <= b < _BINS:
                    counts[int(kind[i] != ROAD), b] += 1
            score, first, last = _clearest_run(counts[0], counts[1])
            score *= 1 - 0.1 * abs(skew) - 0.3 * abs(bend)  # of equals, the least change
            if score > best:
                best, corridor[2], corridor[3] = score, skew, bend
                corridor[0] = (_edge_bin(counts[0], counts[1], first, -1) + 0.5) * _BIN_M - _HALF_SPAN_M
                corridor[1] = (_edge_bin(counts[0], counts[1], last, 1) + 0.5) * _BIN_M - _HALF_SPAN_M
    return corridor


@njit(cache=True, nogil=True, inline="always")
def _outside(s: float, t: float, corridor: Floats, side: int) -> float:
    """How far beyond the right (0) or left (1) edge a place is."""
    return (t - corridor[side] - s * (corridor[2] + 0.5 * corridor[3] * s)) * (2 * side - 1)


@njit(cache=True, nogil=True)
def innermost(s: Floats, t: Floats, kind: Ints, corridor: Floats) -> Floats:
    """For each side and slice: s and t of the innermost obstacle by the edge, and of the outermost road."""
    sides, reach = np.full((2, _SLICES, 4), np.nan), np.full((2, _SLICES, 2), np.inf)
    for i in range(len(s)):
        n, is_road = int(s[i] / _SLICE_M + _SLICES / 2), int(kind[i] == ROAD)
        for side in range(2):
            beyond = _outside(s[i], t[i], corridor, side) * (1 - 2 * is_road)
            if 0 <= n < _SLICES and -0.25 < beyond < min(reach[side, n, is_road], 1.0):
                reach[side, n, is_road] = beyond
                sides[side, n, 2 * is_road], sides[side, n, 2 * is_road + 1] = s[i], t[i]
    return sides


@njit(cache=True, nogil=True)
def side_moments(sides: Floats, corridor: Floats, scale_m: float) -> Floats:
    """Normal equations (4, 5) that pull the edges onto the obstacles' inner envelope."""
    moments = np.zeros((4, 5))
    for side in range(2):
        for n in range(_SLICES):
            s, t = sides[side, n, 0], sides[side, n, 1]
            beyond = _outside(s, t, corridor, side)
            if not math.isnan(beyond):
                # A wall behind the kerb says little; something inside the edge says the edge is too wide.
                weight = (1 + (beyond / (scale_m if beyond > 0 else 2 * scale_m)) ** 2) ** -2
                row = (1.0 - side, float(side), s, 0.5 * s * s, beyond * (2 * side - 1))
                for j in range(4):
                    for k in range(5):
                        moments[j, k] += weight * row[j] * row[k]
    return moments


@njit(cache=True, nogil=True)
def side_sigmas(sides: Floats, corridor: Floats) -> tuple[float, float]:
    """An edge is as uncertain as the gap between the last road and the first obstacle."""
    sigmas = np.full(2, np.inf)
    for side in range(2):
        obstacles, gap = 0, 1.0
        for n in range(_SLICES):
            if abs(_outside(sides[side, n, 0], sides[side, n, 1], corridor, side)) < 0.15:
                obstacles += 1
            inside = -_outside(sides[side, n, 2], sides[side, n, 3], corridor, side)
            if inside < gap:
                gap = max(inside, 0.0)
        if obstacles:
            sigmas[side] = math.sqrt(0.015**2 + 0.07**2 / obstacles + (0.3 * gap) ** 2)
    return sigmas[0], sigmas[1]
