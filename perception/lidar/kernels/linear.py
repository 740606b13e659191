"""Small systems of normal equations. LAPACK's call overhead is many times the work at these sizes."""

import numpy as np

from ....core.arrays import Floats
from ....core.compiled import kernel


@kernel()
def solve(moments: Floats, penalty: Floats) -> Floats:
    """x of (A + penalty)·x = b, given moments = [A | b]. A + penalty is positive definite and mostly zero."""
    n = len(penalty)
    x = np.empty(n)
    work = moments.copy()
    for i in range(n):
        for j in range(n):
            work[i, j] += penalty[i, j]
    for i in range(n):
        for row in range(i + 1, n):
            if work[row, i] != 0:
                factor = work[row, i] / work[i, i]
                for j in range(i, n + 1):
                    work[row, j] -= factor * work[i, j]
    for i in range(n - 1, -1, -1):
        x[i] = work[i, n]
        for j in range(i + 1, n):
            x[i] -= work[i, j] * x[j]
        x[i] /= work[i, i]
    return x


@kernel()
def variance(moments: Floats, penalty: Floats, weights: Floats) -> float:
    """Of the weighted sum of the unknowns, for observations of unit variance."""
    asked = moments.copy()
    for i in range(len(weights)):
        asked[i, -1] = weights[i]
    x, total = solve(asked, penalty), 0.0
    for i in range(len(weights)):
        total += weights[i] * x[i]
    return total
