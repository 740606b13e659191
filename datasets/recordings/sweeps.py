"""Whole sweeps from clouds that each hold a part of a turn, and one scan from several."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from ...core import Scan
from .points import MAX_POINTS

ReadScan: TypeAlias = Callable[[], Scan]
Burst: TypeAlias = Sequence[Scan]  # in a row

LONGEST_SWEEP_S = 0.25  # the slowest LiDARs turn at 5 Hz
BURST_S = 0.35  # shows a whole sweep, wherever it begins

_SECTORS = 72
_WHOLE = 0.98  # of a burst's returns lie in the sectors that a whole sweep has any in
_LEAST_POINTS = 50  # a Velodyne's packet has seven times that


def parts_a_sweep(bursts: Iterable[Burst]) -> int:
    """How many clouds in a row it takes to look in every direction that the LiDAR looks in."""
    counts = []
    for burst in bursts:
        if len(burst) < 2 or np.median([len(scan.points) for scan in burst]) < _LEAST_POINTS:
            continue
        returns = np.array([_returns_by_sector(scan) for scan in burst])
        shares = returns.sum(axis=0) / returns.sum()
        totals = np.vstack([np.zeros(_SECTORS), np.cumsum(returns, axis=0)])
        most = min(int(LONGEST_SWEEP_S / _step_s(burst)), len(burst))
        covered = (np.median((totals[n:] > totals[:-n]) @ shares) for n in range(1, most + 1))
        counts.append(next((n for n, share in enumerate(covered, 1) if share >= _WHOLE), 1))
    return int(np.quantile(counts, 0.5, method="lower")) if counts else 1


def sweeps_at_once(bursts: Iterable[Burst]) -> int:
    """How many clouds are being taken at any instant, by their points' times. One LiDAR takes one."""
    counts = [
        np.median([span_s(scan) for scan in burst]) / _step_s(burst) for burst in bursts if len(burst) > 3
    ]
    return max(int(np.median(counts) + 0.4), 1) if counts else 1


def span_s(scan: Scan) -> float:
    return 0.0 if scan.offsets_s is None or not len(scan.points) else float(np.ptp(scan.offsets_s))


class Joiner:
    """Nothing is decoded until a sweep is read. The sweep has the time of its last part."""

    def __init__(self, parts: int) -> None:
        self._parts = parts
        self._waiting: list[tuple[float, ReadScan]] = []

    def add(self, time_s: float, read: ReadScan) -> ReadScan | None:
        if self._parts == 1:
            return read
        waiting = [each for each in self._waiting if abs(time_s - each[0]) < LONGEST_SWEEP_S]
        if len(waiting) + 1 < self._parts:
            self._waiting = [*waiting, (time_s, read)]
            return None
        self._waiting = []
        return partial(_sweep, [(each_s - time_s, each) for each_s, each in [*waiting, (time_s, read)]])


def whole_sweeps(burst: Burst, parts: int) -> list[Scan]:
    """Every run of that many."""
    runs = (burst[start : start + parts] for start in range(max(len(burst) - parts, 0) + 1))
    return [joined(run[-1], [(each.time_s - run[-1].time_s, each) for each in run]) for run in runs if run]


def joined(main: Scan, parts: Sequence[tuple[float, Scan]]) -> Scan:
    """At the time of `main`, from scans that are each so much later. Each point keeps its own time."""
    if len(parts) == 1:
        return main
    columns = [
        (scan.points, _or_zero(scan.intensity, scan), _or_zero(scan.offsets_s, scan) + later_s)
        for later_s, scan in parts
    ]
    points, intensity, offsets_s = (
        np.concatenate(column, dtype=np.float32)[:MAX_POINTS] for column in zip(*columns, strict=True)
    )
    has_intensity, has_times = main.intensity is not None, bool(offsets_s.any())
    return Scan(main.time_s, points, intensity if has_intensity else None, offsets_s if has_times else None)


def _sweep(parts: Sequence[tuple[float, ReadScan]]) -> Scan:
    scans = [(later_s, read()) for later_s, read in parts]
    return joined(scans[-1][1], scans)


def _or_zero(values: np.ndarray | None, scan: Scan) -> np.ndarray:
    return np.zeros(len(scan.points)) if values is None else values


def _step_s(burst: Burst) -> float:
    return max(abs(burst[-1].time_s - burst[0].time_s) / (len(burst) - 1), 1e-4)


def _returns_by_sector(scan: Scan) -> np.ndarray:
    x, y = scan.points[:: len(scan.points) // 5000 | 1, :2].T
    return np.histogram(np.arctan2(y, x), _SECTORS, (-np.pi, np.pi))[0]
