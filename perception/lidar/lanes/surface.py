"""A lane's surface: a smooth profile along it, and a crossfall that may twist."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Floats
from ....core.compiled import helper, kernel
from ..kernels.linear import solve

_KNOT_M, _REACH_M = 1.0, 16.0  # the profile is straight between knots, and beyond the last
_KNOTS = round(2 * _REACH_M / _KNOT_M) + 1
_HALF_WIDTH_M = 4.0  # the crossfall is not carried further aside


def _priors() -> tuple[Floats, Floats]:
    """Penalties in units of one cell's miss: stiff enough to pass between rings, and sloped where none is."""
    steps, bends = (np.diff(np.eye(_KNOTS, _KNOTS + 2), order, axis=0) for order in (1, 2))
    stiffness = 300 * bends.T @ bends + steps.T @ steps + np.diag(np.r_[np.zeros(_KNOTS), 30.0, 30.0])
    return stiffness, _KNOT_M * steps.sum(axis=0)


_TWISTING, _PULL = _priors()
_UNTWISTED = _TWISTING + np.diag(np.r_[np.zeros(_KNOTS + 1), 1e5])


class Surface(NamedTuple):
    """z = profile(s) + crossfall·t + twist·s·t."""

    coefficients: Floats  # the knots' heights, the crossfall, the twist

    def foot_m(self) -> float:
        """Roughly where the profile meets z = 0."""
        before_m, here_m, after_m = self.coefficients[_KNOTS // 2 - 2 : _KNOTS // 2 + 3 : 2].tolist()
        return -4 * _KNOT_M * abs(here_m) / max(abs(after_m - before_m), 0.1)

    def height_m(self, s_m: Floats, t_m: Floats) -> Floats:
        return surface_height(s_m, t_m, self.coefficients)

    def crossfall_m(self, s_m: Floats, t_m: Floats) -> Floats:
        """The height above the centre line."""
        return t_m * (self.coefficients[-2] + self.coefficients[-1] * s_m)


@helper()
def _terms(s: float, t: float) -> tuple[tuple[int, int, int, int], tuple[float, float, float, float]]:
    """Which four coefficients give the height here, and the weight of each."""
    place = (s + _REACH_M) * (1 / _KNOT_M)
    knot = min(max(int(place), 0), _KNOTS - 2)
    t = min(max(t, -_HALF_WIDTH_M), _HALF_WIDTH_M)
    return (knot, knot + 1, _KNOTS, _KNOTS + 1), (knot + 1 - place, place - knot, t, s * t)


@helper()
def fit_surface(s: Floats, t: Floats, xyz: Floats, chosen: Bools, gradient: float, twists: bool) -> Surface:
    """To the chosen cells. Where they say nothing, the profile has this gradient."""
    moments = np.zeros((_KNOTS + 2, _KNOTS + 3))
    for i in range(len(s)):
        if chosen[i]:
            index, weight = _terms(s[i], t[i])
            for j in range(4):
                moments[index[j], -1] += weight[j] * xyz[i, 2]
                for k in range(4):
                    moments[index[j], index[k]] += weight[j] * weight[k]
    for j in range(len(moments)):
        moments[j, -1] += gradient * _PULL[j]
    return Surface(solve(moments, _TWISTING if twists else _UNTWISTED))


@kernel()
def surface_height(s: Floats, t: Floats, coefficients: Floats) -> Floats:
    z = np.empty(len(s))
    for i in range(len(s)):
        (j, k, m, n), (a, b, c, d) = _terms(s[i], t[i])
        z[i] = a * coefficients[j] + b * coefficients[k] + c * coefficients[m] + d * coefficients[n]
    return z
