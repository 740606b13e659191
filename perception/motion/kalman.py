"""The Kalman filter's algebra, and a fixed-lag smoother of the motion (Anderson and Moore 1979, 7.3)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Bools, Floats
from .state import MOTION, SIZE, rows_of

GATE = 3.5**2  # chi-square with one degree of freedom; sound data exceeds it once in 2,000 times


class Observation(NamedTuple):
    """Measurements less their predictions, and the predictions' Jacobian, in units of the noise."""

    innovation: Floats
    jacobian: Floats

    @classmethod
    def of(cls, innovation: ArrayLike, jacobian: Floats, variance: ArrayLike) -> Observation:
        """For one measurement, or for several with independent noises."""
        weight = np.power(variance, -0.5).reshape(-1, 1)
        return cls(np.ravel(innovation) * weight[:, 0], jacobian * weight)

    @classmethod
    def informed(cls, innovation: Floats, jacobian: Floats, information: Floats) -> Observation:
        """Directions in which the information is zero say nothing."""
        values, axes = np.linalg.eigh(information)
        root = (axes * np.sqrt(np.maximum(values, 0.0))) @ axes.T
        return cls(root @ innovation, root @ jacobian)

    @classmethod
    def together(cls, observations: Sequence[Observation]) -> Observation:
        return cls(*map(np.concatenate, zip(*observations, strict=True)))

    def rows(self, kept: Bools) -> Observation:
        return Observation(self.innovation[kept], self.jacobian[kept])


class Kalman:
    """`past` holds the motion at `times_s`, up to the present, as every later measurement corrects it."""

    def __init__(self, x: Floats, covariance: Floats) -> None:
        self.x, self.covariance = x, covariance
        self.times_s: list[float] = []
        self.past = np.empty((0, MOTION.stop))
        self._cross = np.empty((0, SIZE))  # the covariance of each value in `past` with the present state

    def sigma(self, state: int) -> float:
        return math.sqrt(max(self.covariance.item(state, state), 0.0))

    def variance(self, jacobian: Floats) -> Floats:
        """Of each function of the state with these derivatives."""
        return ((jacobian @ self.covariance) * jacobian).sum(axis=-1)

    def widen(self, states: int | slice, variance: ArrayLike) -> None:
        """Add process noise."""
        self.covariance.reshape(-1)[:: SIZE + 1][states] += np.asarray(variance)

    def jolt(self, covariance: Floats, since_s: float = -math.inf) -> None:
        """Add the covariance of an error that has been there since this time."""
        self.covariance += covariance
        rows = sum(each >= since_s for each in self.times_s)
        self._cross[len(self._cross) - rows * MOTION.stop :] += np.tile(covariance[MOTION], (rows, 1))

    def replace(
        self, states: slice, values: ArrayLike, jacobian: Floats, noise: Floats | float = 0.0
    ) -> None:
        """These states become a function of the whole state: a step in time, a clone or a fresh start."""
        p = self.covariance
        self.x[states] = values
        p[states] = jacobian @ p
        p[:, states] = p @ jacobian.T
        p[states, states] += noise
        self._cross[:, states] = self._cross @ jacobian.T

    def reset(self, states: slice, values: ArrayLike, sigma: ArrayLike) -> None:
        """Forget what was known of these states, in the past too."""
        self.replace(states, values, 0 * rows_of(states))
        self.widen(states, np.square(sigma))
        if states.stop <= MOTION.stop:
            self.past[:, states] = self.x[states]
            self._cross.reshape(-1, MOTION.stop, SIZE)[:, states] = self.covariance[states]

    def chi_square(self, observation: Observation) -> Floats:
        """Of each innovation alone."""
        return observation.innovation**2 / (self.variance(observation.jacobian) + 1)

    def update(self, observation: Observation, considered: int | None = None) -> Floats:
        """Gives each innovation's chi-square. One beyond the gate is taken to be that much noisier.

        The doubt of a `considered` state counts, but the state stays as it is (Schmidt 1966).
        """
        innovation, jacobian = observation
        spread = self.covariance @ jacobian.T
        expected = jacobian @ spread
        variances = expected.diagonal() + 1
        np.fill_diagonal(expected, np.maximum(variances, innovation**2 / GATE))
        weight = np.linalg.inv(expected)
        gain, then = spread @ weight, self._cross @ jacobian.T
        correction, shrunk = gain @ innovation, self.covariance - gain @ spread.T
        if considered is not None:
            correction[considered], shrunk[considered, considered] = (
                0.0,
                self.covariance[considered, considered],
            )
        self.x += correction
        self.covariance = (shrunk + shrunk.T) / 2
        self.past += (then @ (weight @ innovation)).reshape(self.past.shape)
        self._cross -= then @ gain.T
        return innovation**2 / variances

    def remember(self, time_s: float, lag_s: float) -> None:
        """Add the present to `past`, and drop what is older than the lag."""
        old = min(sum(each < time_s - lag_s for each in self.times_s[:-2]), len(self.times_s))
        self.times_s = [*self.times_s[old:], time_s]
        self.past = np.concatenate([self.past[old:], self.x[None, MOTION]])
        self._cross = np.concatenate([self._cross[old * MOTION.stop :], self.covariance[MOTION]])

    def fix(self, states: list[int], present: Floats, past: Floats) -> None:
        """Take these states as exact from now on, and every error as relative to them.

        `present` and `past` hold how all values would move with them, were the whole world moved.
        """
        self._cross -= past.reshape(-1, len(states)) @ self.covariance[states]
        relative = np.eye(SIZE)
        relative[:, states] -= present
        self.replace(slice(None), self.x, relative)
