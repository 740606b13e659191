"""Smooth curves through gappy measurements with outliers among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats

_LENIENCE = (30.0, 10.0, 5.0, 3.0, 2.0, 2.0)  # in sigmas: from nearly least squares to robust


@dataclass(frozen=True, eq=False)
class Wish:
    """`matrix @ x` should equal `target` within `sigma`. A target of NaN asks for nothing."""

    matrix: Floats
    target: Floats | float
    sigma: float


def fulfil(wishes: Sequence[Wish], start: Floats) -> Floats:
    """Reweighted least squares with Cauchy's weights, so that a real kink or a stray point costs little."""
    matrix = np.vstack([wish.matrix / wish.sigma for wish in wishes])
    target = np.concatenate([np.broadcast_to(wish.target, len(wish.matrix)) / wish.sigma for wish in wishes])
    matrix, target, x = matrix[np.isfinite(target)], target[np.isfinite(target)], start
    for lenience in _LENIENCE:
        weighted = matrix.T / (1 + ((matrix @ x - target) / lenience) ** 2)
        x = x + np.linalg.solve(weighted @ matrix + 1e-6 * np.eye(len(x)), weighted @ (target - matrix @ x))
    return x


def smoothed(values: Floats, sigma: float, order: int, roughness: float) -> Floats:
    """A curve through values with NaN gaps, whose differences of this order are about `roughness`."""
    same, known = np.eye(len(values)), np.flatnonzero(np.isfinite(values))
    if not len(known):
        return np.zeros(len(values))
    start = np.interp(np.arange(len(values)), known, values[known])
    return fulfil([Wish(same, values, sigma), Wish(np.diff(same, order, axis=0), 0.0, roughness)], start)
