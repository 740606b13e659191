"""Averages of measurements whose errors are partly shared.

Successive scans see the same kerb with the same rings through the same mounting error. So the mean of many
is given a share of the best single measurement's variance that no number of them removes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats

_SHARED = 0.7  # of a measurement's variance is common to the others from its sensor
_MOST_AVERAGED = 20  # so that a long wait far away does not outweigh the approach
_OUTLIER_SIGMAS = 3.0


@dataclass(frozen=True)
class Figure:
    value: float
    sigma: float

    def fused(self, other: Figure) -> Figure:
        """With an independent measurement. If the two cannot both be right, `other` is believed."""
        variance = self.sigma**2 + other.sigma**2
        if (self.value - other.value) ** 2 > _OUTLIER_SIGMAS**2 * variance:
            return other
        value = self.value + (other.value - self.value) * self.sigma**2 / variance
        return Figure(value, self.sigma * other.sigma / math.sqrt(variance))

    def intersected(self, other: Figure) -> Figure:
        """With a measurement that may share all its errors, so that no number of drives makes it surer."""
        fused = self.fused(other)
        return fused if fused is other else Figure(fused.value, min(self.sigma, other.sigma))


class Average:
    """Of one figure from one sensor."""

    def __init__(self, first: Figure) -> None:
        self._value = first.value
        self._variance = self._best = first.sigma**2
        self._surprise = 1.0  # running mean of the squared errors over their expected size

    @property
    def figure(self) -> Figure:
        variance = _SHARED * self._best + (1 - _SHARED) * self._variance
        return Figure(self._value, math.sqrt(variance * max(self._surprise, 1.0)))

    def loosen(self, variance: float) -> None:
        self._variance += variance
        self._best += variance

    def add(self, new: Figure) -> None:
        error, expected = new.value - self._value, self._variance + new.sigma**2
        self._surprise += (min(error**2 / expected, _OUTLIER_SIGMAS**2) - self._surprise) / _MOST_AVERAGED
        gain = self._variance / max(expected, abs(error) * math.sqrt(expected) / _OUTLIER_SIGMAS)
        self._value += gain * error
        self._best = min(self._best, new.sigma**2)
        self._variance = max((1 - gain) * self._variance, self._best / _MOST_AVERAGED)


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
        gain = self._covariance @ inverse / max(sigmas / _OUTLIER_SIGMAS, 1.0)
        self.point_m = self.point_m + gain @ error_m
        self._covariance = self._covariance - gain @ self._covariance
        if np.trace(covariance) < np.trace(self._best):
            self._best = covariance
