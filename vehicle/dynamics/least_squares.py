"""Recursive least squares (equation 19) that says which parameters the data do not determine."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats

_PRIOR_SHARE = 0.3  # how far a vehicle file's value may be off, as one standard deviation
_CORRELATED_ROWS = 25  # residuals hang together for a quarter of a second
_MOST_SIGMA_SHARE = 0.1  # a value known worse than this is no better than the file's
_PLAUSIBLE = (0.25, 4.0)  # times the file's value


@dataclass(frozen=True, eq=False)
class Fit:
    values: Floats  # (P,) the prior where it is not excited
    sigmas: Floats  # (P,) from the residuals alone; NaN where not excited
    excited: Bools  # (P,)
    history: Floats  # (N, P) after each row


def fit(regressors: Floats, targets: Floats, prior: Floats, least_rms: float) -> Fit:
    """Solve (N, M, P) regressors · parameters = (N, M) targets, row after row.

    The recursion is in information form, where it is a running sum. A parameter is excited if the part of its
    regressor that no other explains has an RMS above `least_rms`: noise alone gives a confident zero.
    """
    information = np.cumsum(np.einsum("nmp,nmq->npq", regressors, regressors), axis=0)
    evidence = np.cumsum(np.einsum("nmp,nm->np", regressors, targets), axis=0)
    ridge = 1e-9 * (np.diag(information[-1]) + least_rms**2)  # for regressors that are zero or alike
    inverse = np.linalg.inv(information[-1] + np.diag(ridge))
    variance = _CORRELATED_ROWS * np.mean((targets - regressors @ (inverse @ evidence[-1])) ** 2) + 1e-9
    weights = variance / (_PRIOR_SHARE * prior) ** 2
    history = np.linalg.solve(information + np.diag(weights), (evidence + weights * prior)[..., None])[..., 0]

    sigmas, shares = np.sqrt(variance * np.diag(inverse)), history[-1] / prior
    excited = (np.diag(inverse) * len(targets) * least_rms**2 < 1) & (sigmas < _MOST_SIGMA_SHARE * prior)
    excited &= (shares > _PLAUSIBLE[0]) & (shares < _PLAUSIBLE[1])
    history = np.where(excited, history, prior)
    return Fit(history[-1], np.where(excited, sigmas, np.nan), excited, history)


def joined(*fits: Fit) -> Fit:
    parts = ((each.values, each.sigmas, each.excited, each.history) for each in fits)
    return Fit(*(np.concatenate(same, axis=-1) for same in zip(*parts, strict=True)))
