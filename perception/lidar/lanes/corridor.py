"""The search for the corridor that holds the most road."""

from typing import TypeAlias

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.compiled import helper
from .evidence import PUDDLE, ROAD

Corridor: TypeAlias = Floats  # right, left, skew, bend: its edges are t = right or left + skew·s + bend·s²/2

_BIN_M, _HALF_SPAN_M = 0.1, 9.6  # a cell; and more than the widest lane to each side
_BINS = round(2 * _HALF_SPAN_M / _BIN_M)
_CLEAN = 0.08  # a course that mixes less of the road with obstacles needs no better
_CLEAN_DENSE = 1.2  # under many beams the road grows as an area, and its edges do not
_PLENTY_M = 4.0  # longer than a person or a car's tail in the mouth
_HIDDEN_M = 2.0  # how much of the road's side may be out of sight, with its edge still known


@helper()
def best_corridor(s: Floats, t: Floats, kind: Ints, courses: Floats) -> Corridor:
    """The first course (skew, bend) to part road from obstacles, or else the best; and its clearest run."""
    counts, best, chosen = np.zeros((2, _BINS + 2), np.int32), -np.inf, 0
    for n in range(len(courses)):
        _count(s, t, kind, courses[n, 0], courses[n, 1], -np.inf, counts)
        clear, mixed = _alignment(counts[0], counts[1])
        score = max(clear - mixed, 0.01 * clear) * (1 - 0.1 * abs(courses[n, 0]) - 0.6 * abs(courses[n, 1]))
        if score > best:
            best, chosen = score, n
            if mixed < min(_CLEAN * clear, _CLEAN_DENSE * clear**0.5):
                break
    corridor = np.zeros(4)
    corridor[2], corridor[3] = courses[chosen, 0], courses[chosen, 1]
    _count(s, t, kind, corridor[2], corridor[3], -np.inf, counts)
    on_slope = np.zeros((2, _BINS + 2), np.int32)  # a person in the ramp's mouth is no kerb
    _count(s, t, kind, corridor[2], corridor[3], _past_the_mouth(s, kind), on_slope)
    first, last = _clearest_run(on_slope[0], on_slope[1])
    if first <= last:
        corridor[0] = (_edge_bin(counts[0], counts[1], first, -1) - 0.5) * _BIN_M - _HALF_SPAN_M
        corridor[1] = (_edge_bin(counts[0], counts[1], last, 1) - 0.5) * _BIN_M - _HALF_SPAN_M
    return corridor


@helper()
def _count(s: Floats, t: Floats, kind: Ints, skew: float, bend: float, from_s: float, counts: Ints) -> None:
    """Road (row 0) and obstacles (row 1) across this course. The outer two bins take what falls outside."""
    slots = np.empty(len(s), np.uint32)
    for i in range(len(s)):  # apart from the counting, this is vectorised
        place = (t[i] - s[i] * (skew + 0.5 * bend * s[i]) + _HALF_SPAN_M) * (1 / _BIN_M) + 1
        place = min(max(place, 0.0), _BINS + 1.0) if (s[i] > from_s) & (kind[i] != PUDDLE) else 0.0
        slots[i] = np.int32(place) + (_BINS + 2) * (kind[i] != ROAD)
    counts.fill(0)
    for i in range(len(s)):
        counts.flat[slots[i]] += 1


@helper()
def _past_the_mouth(s: Floats, kind: Ints) -> float:
    """Where the road begins, if there is plenty of it; else the whole of the lane counts."""
    first, last = np.inf, -np.inf
    for i in range(len(s)):
        if kind[i] == ROAD:
            first, last = min(first, s[i]), max(last, s[i])
    return first if last - first > _PLENTY_M else -np.inf


@helper()
def _alignment(road: Ints, blocked: Ints) -> tuple[int, int]:
    """Kadane's best sum of road less obstacles, and how much is mixed: aligned kerbs mix with nothing."""
    best, run, mixed = 0, 0, 0
    for b in range(1, _BINS + 1):
        run = max(run + road[b] - blocked[b], 0)
        best, mixed = max(best, run), mixed + min(road[b], blocked[b])
    return best, mixed


@helper()
def _clearest_run(road: Ints, blocked: Ints) -> tuple[int, int]:
    """The first and last bin of the run with the most road. It passes a car, but never a kerb."""
    best, first, last, score, start = 0.0, 0, -1, 0.0, 0
    for b in range(1, _BINS + 1):
        if blocked[b] > 2 * road[b] or score <= 0:
            score, start = 0.0, b
        score += road[b] - 0.5 * blocked[b]
        if score > best:
            best, first, last = score, start, b
    return first, last


@helper()
def _edge_bin(road: Ints, blocked: Ints, end: int, outward: int) -> int:
    """From the road's last bin, the first one that is blocked; the very next if none is near."""
    for step in range(1, int(_HIDDEN_M / _BIN_M)):
        b = end + outward * step
        if 0 < b <= _BINS and blocked[b] > road[b]:
            return b
    return end + outward
