"""Least squares with a prior, for a model that is not linear in its unknowns."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats

NUDGE = 0.02  # for a slope, in the prior's sigmas like all unknowns here
_FURTHEST = 3.0
_CORRELATED_ROWS = 5  # in weighing the channels, errors are taken to hang together for so long
_MOST_ROUNDS = 8
_SETTLED = 4.0  # chi-square of a step that is not worth another round


def solve(misfit: Callable[[Floats], Floats], count: int, offsets: Floats) -> tuple[Floats, Floats, Floats]:
    """Gauss-Newton on (N, C) errors in C channels, each with a steady offset of so many sigmas.

    Returns the unknowns, their covariance, and their (N, count) values from the rows so far. That last is the
    recursion of equation 19 in information form, where it is a running sum.
    """
    unknowns = np.zeros(count)
    errors, telling = misfit(unknowns), np.ones(count, bool)
    slopes, information, evidence = np.zeros((*errors.shape, count)), np.eye(count), unknowns
    rows = slopes
    for _ in range(_MOST_ROUNDS):
        for index in np.flatnonzero(telling):
            slopes[..., index] = (misfit(unknowns + NUDGE * np.eye(count)[index]) - errors) / NUDGE
        weigh = _weighing(errors, offsets)
        rows, misses = weigh(slopes), weigh(errors[..., None])
        information = np.eye(count) + np.cumsum(rows.transpose(0, 2, 1) @ rows, axis=0)
        evidence = np.cumsum(rows.transpose(0, 2, 1) @ (rows @ unknowns[:, None] - misses), axis=0)
        step = np.linalg.solve(information[-1], evidence[-1, :, 0]) - unknowns
        telling = np.diag(information[-1]) > 1.2  # the other slopes are too small to be worth renewing
        for share in (1, 0.5, 0.2, 0.05, 0):
            trial = np.clip(unknowns + share * step, -_FURTHEST, _FURTHEST)
            left = misfit(trial) if share else errors
            if np.sum(weigh(left[..., None]) ** 2) + trial @ trial <= np.sum(misses**2) + unknowns @ unknowns:
                step, unknowns, errors = trial - unknowns, trial, left
                break
        if step @ information[-1] @ step < _SETTLED:
            break
    history = np.linalg.solve(information, evidence)[..., 0].clip(-_FURTHEST, _FURTHEST)
    return unknowns, _covariance(information[-1], rows, errors), history


def _covariance(information: Floats, weighted_slopes: Floats, errors: Floats) -> Floats:
    """The sandwich estimate. Noise averages out over a log, but a model's own error does not.

    That error is the part of a channel's residual that carries over from row to row. The fit may have taken
    up as much again in its unknowns, so that part counts as one sample, however long the log is.
    """
    errors = errors - errors.mean(axis=0)
    carried = np.sum(errors[1:] * errors[:-1], axis=0) / (np.sum(errors**2, axis=0) + 1e-30)
    correlated_rows = np.maximum(carried.clip(0) ** 2 * len(errors), _CORRELATED_ROWS)
    slopes = (weighted_slopes * np.sqrt(correlated_rows / _CORRELATED_ROWS)[:, None]).reshape(
        -1, len(information)
    )
    spread = np.linalg.inv(information)
    return spread @ (np.eye(len(information)) + slopes.T @ slopes) @ spread


def _weighing(errors: Floats, offsets: Floats) -> Callable[[Floats], Floats]:
    """Each channel counts by how well the model follows it, and its mean no more than its offset allows."""
    variances = _CORRELATED_ROWS * (errors.var(axis=0) + (0.01 * offsets) ** 2 + 1e-12)[:, None]
    forgiven = 1 - (1 + len(errors) * offsets[:, None] ** 2 / variances) ** -0.5
    return lambda values: (values - forgiven * values.mean(axis=0)) / np.sqrt(variances)
