"""A lane's edges: the inner envelope of what stands beside its road."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.compiled import helper
from ..kernels.linear import solve, variance
from .corridor import Corridor, best_corridor
from .evidence import PUDDLE, ROAD, Evidence
from .lane import Lane, between

_RIGHT, _LEFT = np.arange(2)  # for plain numbers, Numba would compile a helper twice
_SLICE_M, _SLICES = 0.5, 80  # 40 m of lane, in steps that hold a few cells
_SLICE_SIGMA_M = 0.06  # of where one slice puts an edge
_MAX_GAP_M = 2.0  # the most that may be hidden between the road and its edge
_MIN_CURVATURE_PER_M = 1 / 50  # straighter than this is straight
_BEND = np.array([0.0, 0.0, 0.0, 1.0])
_FREE = np.diag([0.01, 0.01, 0.5, 2.0])  # damping of right, left, skew and bend, in slices
_BEND_HELD = _FREE + np.diag([0, 0, 0, 1e12])
_COURSE_HELD = _BEND_HELD + np.diag([0, 0, 1e12, 0])


class Edges(NamedTuple):
    lane: Lane
    width_sigma_m: float  # infinite where the road merely ends in the unseen
    moments: Floats  # of the fit, for the uncertainty of its course

    def sigmas_at(self, s_m: float) -> tuple[float, float]:
        """Of the centre line's place across the lane, in metres, and of its heading, in radians."""
        damping = _FREE if self.lane.curvature_per_m else _BEND_HELD
        place_m, heading = (
            _SLICE_SIGMA_M * math.sqrt(variance(self.moments, damping, weights))
            for weights in np.array([(0.0, 0.0, s_m, s_m * s_m / 2), (0.0, 0.0, 1.0, s_m)])
        )
        return math.hypot(place_m, min(self.width_sigma_m / 2, 0.7)), heading


@helper()
def find_edges(lane: Lane, evidence: Evidence, courses: Floats) -> Edges:
    """Fit the sides of the best of these changes (skew, bend) to the lane's course. One alone is held.

    With no corridor along any of them, the lane has no width.
    """
    s, t, kind = evidence
    corridor, held = best_corridor(s, t, kind, courses), len(courses) == 1
    if not corridor[0] < corridor[1]:
        return Edges(Lane(0.0, 0.0, 0.0, 0.0, 0.0), np.inf, np.zeros((4, 5)))
    sides = innermost(s, t, kind, corridor)
    corridor, moments = fit_sides(sides, corridor, _COURSE_HELD if held else _FREE)
    bend_sigma = _SLICE_SIGMA_M * math.sqrt(variance(moments, _FREE, _BEND))
    bend = 0.0 if held else corridor[3]
    if not held and abs(lane.curvature_per_m + bend) < max(_MIN_CURVATURE_PER_M, 4 * bend_sigma):
        corridor[3] = bend = -lane.curvature_per_m
        corridor, moments = fit_sides(sides, corridor, _BEND_HELD)
    right_in_m, right_sigma_m = unseen(sides, corridor, _RIGHT)
    left_in_m, left_sigma_m = unseen(sides, corridor, _LEFT)
    found = between(lane, corridor[0] + right_in_m, corridor[1] - left_in_m, corridor[2], bend)
    return Edges(found, math.hypot(right_sigma_m, left_sigma_m), moments)


@helper()
def _outside(s: float, t: float, corridor: Corridor, side: int | np.intp) -> float:
    """How far beyond the right (0) or left (1) edge a place is."""
    return (t - corridor[side] - s * (corridor[2] + 0.5 * corridor[3] * s)) * (2 * side - 1)


@helper()
def innermost(s: Floats, t: Floats, kind: Ints, corridor: Corridor) -> Floats:
    """For each side and slice: s and t of the innermost obstacle by the edge, and of the outermost road."""
    sides, reach = np.full((2, _SLICES, 4), np.nan), np.full((2, _SLICES, 2), 1.0)
    for i in range(len(s)):
        n, is_road = int(s[i] * (1 / _SLICE_M) + _SLICES / 2), int(kind[i] == ROAD)
        for side in range(2):
            beyond = _outside(s[i], t[i], corridor, side) * (1 - 2 * is_road)
            if 0 <= n < _SLICES and kind[i] != PUDDLE and -0.25 < beyond < reach[side, n, is_road]:
                reach[side, n, is_road] = beyond
                sides[side, n, 2 * is_road], sides[side, n, 2 * is_road + 1] = s[i], t[i]
    return sides


@helper()
def fit_sides(sides: Floats, guess: Corridor, damping: Floats) -> tuple[Corridor, Floats]:
    """Iteratively reweighted least squares, and its last normal equations (4, 5)."""
    corridor, moments = guess.copy(), np.zeros((4, 5))
    for scale_m in (0.15, 0.07, 0.04):
        moments.fill(0.0)
        for side in range(2):
            for n in range(_SLICES):
                s, t = sides[side, n, 0], sides[side, n, 1]
                beyond = _outside(s, t, corridor, side)
                if math.isnan(beyond):
                    continue
                # A wall behind the kerb says little; something inside the edge says the edge is too wide.
                weight = 1 / (1 + (beyond / (scale_m if beyond > 0 else 3 * scale_m)) ** 2) ** 2
                row = (1.0 - side, float(side), s, 0.5 * s * s, beyond * (2 * side - 1))
                for j in range(4):
                    for k in range(5):
                        moments[j, k] += weight * row[j] * row[k]
        change = solve(moments, damping)
        for j in range(4):
            corridor[j] += change[j]
    return corridor, moments


@helper()
def unseen(sides: Floats, corridor: Corridor, side: np.intp) -> tuple[float, float]:
    """An edge lies between the last road and the first obstacle: how far in to move it, and its sigma."""
    obstacles, gap = 0, _MAX_GAP_M
    for n in range(_SLICES):
        obstacles += abs(_outside(sides[side, n, 0], sides[side, n, 1], corridor, side)) < 0.15
        inside = -_outside(sides[side, n, 2], sides[side, n, 3], corridor, side)
        if inside < gap:
            gap = max(inside, 0.0)
    if not obstacles:
        return 0.0, np.inf
    return gap / 2, math.sqrt(0.015**2 + 0.07**2 / obstacles + (0.3 * gap) ** 2)
