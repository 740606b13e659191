"""Averages of measurements whose errors are partly shared.

Successive scans see the same kerb with the same rings through the same mounting error. So the mean of many
is little surer than the best of them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Floats

_SHARED = 0.7  # of a position's variance is common to the others from its sensor
_KEPT = 15  # so that a long wait far away does not outweigh the approach
_AGEING = 1.05  # with each newer one, a measurement's claim to be kept falls by this factor
OUTLIER_SIGMAS = 3.0
_DOUBT = 0.1  # of a wild miss is taken for the estimate's own error, so that a wrong start does not last


@dataclass(frozen=True)
class Figure:
    value: float
    sigma: float

    def fused(self, other: Figure) -> Figure:
        """With an independent measurement. If the two cannot both be right, the sharper is believed."""
        variance = self.sigma**2 + other.sigma**2
        if not self.agrees_with(other):
            return other if other.sigma <= self.sigma else self
        value = self.value + (other.value - self.value) * self.sigma**2 / variance
        return Figure(value, self.sigma * other.sigma / math.sqrt(variance))

    def intersected(self, other: Figure) -> Figure:
        """With a measurement that may share all its errors, so that no number of drives makes it surer."""
        return Figure(self.fused(other).value, min(self.sigma, other.sigma))

    def agrees_with(self, other: Figure) -> bool:
        return abs(self.value - other.value) < OUTLIER_SIGMAS * math.hypot(self.sigma, other.sigma)


@dataclass(frozen=True, eq=False)
class Average:
    """Of one figure from one sensor: of the best recent measurements that agree with their median."""

    kept: tuple[Figure, ...] = ()

    def plus(self, new: Figure, recent: int = _KEPT) -> Average:
        """Only so many of the earlier ones may stay."""
        kept = [*self.kept[-recent:], new]
        if len(kept) > _KEPT:
            del kept[max(range(len(kept)), key=lambda n: kept[n].sigma / _AGEING**n)]
        return Average(tuple(kept))

    def loosened(self, variance: float) -> Average:
        return Average(tuple(Figure(each.value, math.sqrt(each.sigma**2 + variance)) for each in self.kept))

    @cached_property
    def figure(self) -> Figure:
        ordered, passed = sorted(self.kept, key=lambda each: each.value), 0.0
        half = sum(1 / each.sigma for each in ordered) / 2
        median = next(each for each in ordered if (passed := passed + 1 / each.sigma) >= half)
        misses = [abs(each.value - median.value) / math.hypot(each.sigma, median.sigma) for each in ordered]
        agreeing = [each for each, miss in zip(ordered, misses, strict=True) if miss < OUTLIER_SIGMAS]
        weight = sum(each.sigma**-2 for each in agreeing)
        value = sum(each.value * each.sigma**-2 for each in agreeing) / weight
        surprise = 2 * sum(min(miss, 2 * OUTLIER_SIGMAS) ** 2 for miss in misses) / len(misses)
        return Figure(value, min(each.sigma for each in agreeing) * math.sqrt(max(surprise, 1.0)))


class Position:
    """The same for a point, which dead reckoning blurs between measurements."""

    def __init__(self, point_m: Floats, covariance: Floats) -> None:
        self.point_m = point_m
        self._covariance = self._best = covariance

    @property
    def covariance(self) -> Floats:
        return _SHARED * self._best + (1 - _SHARED) * self._covariance

    def loosen(self, covariance: Floats) -> None:
        self._covariance, self._best = self._covariance + covariance, self._best + covariance

    def add(self, point_m: Floats, covariance: Floats) -> None:
        error_m, inverse = point_m - self.point_m, np.linalg.inv(self._covariance + covariance)
        sigmas = math.sqrt(error_m @ inverse @ error_m)
        gain = self._covariance @ inverse / max(sigmas / OUTLIER_SIGMAS, 1.0)
        self.point_m = self.point_m + gain @ error_m
        self._covariance = self._covariance - gain @ self._covariance
        if sigmas > OUTLIER_SIGMAS:
            self.loosen(_DOUBT**2 * np.outer(error_m, error_m))
        elif covariance.trace() < self._best.trace():
            self._best = covariance
