"""Figures with 95 % intervals. Drives are resampled, because the frames of one drive share their errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .measures import MEASURES, Key, Sum, Sums

LEAST_DRIVES = 3  # fewer give no interval

_RESAMPLES = 1000


@dataclass(frozen=True)
class Figure:
    value: float
    low: float | None = None
    high: float | None = None
    drives: int = 1  # that had something to count


def resamplings(drives: int, count: int = _RESAMPLES) -> Floats:
    """How often each drive is drawn, a row a resampling. The first row takes each once."""
    drawn = np.random.default_rng(0).multinomial(drives, np.full(drives, 1 / drives), count)
    return np.vstack([np.ones(drives), drawn], dtype=float)


def resampled(parts: Sequence[Sum], measure: str, weights: Floats) -> Floats:
    """A measure's value in each resampling."""
    totals, samples = np.array(parts).T
    return MEASURES[measure].of(weights @ totals, weights @ samples)


def interval(values: Floats) -> tuple[float, float]:
    """Of the resamplings in which there was something to count."""
    known = np.sort(values[np.isfinite(values)])
    tail = int(0.025 * len(known))
    return float(known[tail]), float(known[-1 - tail])


def figure_of(values: Floats, drives: int) -> Figure:
    low, high = interval(values) if drives >= LEAST_DRIVES else (None, None)
    return Figure(float(values[0]), low, high, drives)


def pool(drives: Sequence[Sums]) -> dict[Key, Figure]:
    """Every figure for which some drive counted something."""
    weights, figures = resamplings(len(drives)), {}
    for key in sorted({key for sums in drives for key in sums}):
        parts = [sums.get(key, Sum()) for sums in drives]
        counted, pooling = sum(part.samples > 0 for part in parts), MEASURES[key.measure].pooling
        if pooling in ("sum", "max"):
            totals = [part.total for part in parts]
            figures[key] = Figure(sum(totals) if pooling == "sum" else max(totals), drives=counted)
        elif counted:
            figures[key] = figure_of(resampled(parts, key.measure, weights), counted)
    return figures
