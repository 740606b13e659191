"""The alpha-beta filter of equation 12, which gives a noisy signal's rate."""

import math

import numpy as np

from ...core.arrays import Floats

ALPHA = 0.8  # at 100 Hz it passes a body's modes (1 to 3 Hz) unchanged
BETA = 2 * (2 - ALPHA) - 4 * math.sqrt(1 - ALPHA)  # the steady Kalman gain that goes with it
_LAG_STEPS = ALPHA / BETA - 0.5  # of the rate; under one step


def alpha_beta(samples: Floats, step_s: float) -> tuple[Floats, Floats]:
    """The value and the rate of each column after each row."""
    values, rates = np.empty_like(samples), np.empty_like(samples)
    value, rate = samples[0], np.zeros_like(samples[0])
    for row, sample in enumerate(samples):
        surprise = sample - value - step_s * rate
        values[row] = value = sample - (1 - ALPHA) * surprise
        rates[row] = rate = rate + BETA / step_s * surprise
    return values, rates


def rates_of(samples: Floats, step_s: float) -> Floats:
    """Rates without the filter's lag, which would make a damper look like a spring."""
    rates = alpha_beta(samples, step_s)[1]
    return rates + _LAG_STEPS * np.diff(rates, axis=0, append=rates[-1:])
