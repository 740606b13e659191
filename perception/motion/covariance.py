"""A Kalman filter's two matrix steps, in place. At this size NumPy's cost is all call overhead."""

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import kernel

OUTLIER_SIGMAS = 3.0


@kernel()
def propagate(covariance: Floats, jacobian: Floats) -> None:
    """P ← F·P·Fᵀ"""
    n = len(covariance)
    half = np.empty((n, n))
    for source, target in ((covariance, half), (half, covariance)):
        for i in range(n):
            for j in range(n):
                total = 0.0
                for k in range(n):
                    total += jacobian[i, k] * source[j, k]
                target[i, j] = total


@kernel()
def correct(state: Floats, covariance: Floats, row: Floats, error: float, variance: float) -> None:
    """Update with a scalar measurement whose Jacobian is `row`. A larger spike counts for less."""
    n = len(state)
    spread = np.empty(n)
    for i in range(n):
        spread[i] = 0.0
        for j in range(n):
            spread[i] += covariance[i, j] * row[j]
        variance += row[i] * spread[i]
    variance = max(variance, (error / OUTLIER_SIGMAS) ** 2)
    for i in range(n):
        state[i] += spread[i] * error / variance
        for j in range(n):
            covariance[i, j] -= spread[i] * spread[j] / variance
