"""Finding the placement that matches best, and how sharply the data fix it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize

from ...core.arrays import Bools, Floats
from .contrast import LAYERS
from .matching import CLOCK, RPY, Matcher

_GRID_STEP_PX = np.array([3.0, 1.5, 1.5])  # a roll moves edges half as far as a pitch or a yaw
_CLOCK_TRIES_S = np.arange(-0.3, 0.301, 0.03)
_SLOPE_OVER_PX = 0.3
_BEND_OVER_PX = 0.7
_BIAS_DEG = 0.07  # an error that all edges of a scene share: wide beams, the lens's model, an unknown skew


@dataclass(frozen=True, eq=False)
class Guess:
    placement: Floats  # (7,)
    sigma: Floats  # (7,) how far off it may well be

    def cost(self, matcher: Matcher, placements: Floats) -> Floats:
        """Minus the log of the posterior: a score z is a likelihood ratio of exp(z²/2)."""
        strayed = np.sum(((placements - self.placement) / self.sigma) ** 2, axis=1)
        return (strayed - matcher.scores(placements) ** 2) / 2


def peaks(matcher: Matcher, centre: Floats, reach_deg: Sequence[float], count: int) -> Floats:
    """The best local maxima (count, 7) on a grid of rotations, each with its best clock offset."""
    steps_deg = np.degrees(_GRID_STEP_PX / matcher.contrast.lens.fx)
    axes = [
        step * np.arange(-round(reach / step), round(reach / step) + 1)
        for reach, step in zip(reach_deg, steps_deg, strict=True)
    ]
    turns_deg = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    placements = np.tile(centre, (turns_deg[..., 0].size, 1))
    placements[:, RPY] += turns_deg.reshape(-1, 3)
    scores = matcher.scores(placements).reshape(turns_deg.shape[:3])
    heights = np.where(scores == maximum_filter(scores, 3), scores, 0).ravel()
    found = placements[np.argsort(-heights)[:count]]
    for placement in found if matcher.probes.rates_mps.any() else ():
        tries = placement + _CLOCK_TRIES_S[:, None] * np.eye(7)[CLOCK]
        placement[:] = tries[matcher.scores(tries).argmax()]
    return found


def climb(matcher: Matcher, guess: Guess, start: Floats, free: Bools, steps: int = 20) -> Floats:
    """The nearest minimum of the cost, over the free axes."""
    basis = _pixel_basis(matcher, guess, start, free)
    stencil = _SLOPE_OVER_PX * np.vstack([np.zeros(len(basis)), np.eye(len(basis)), -np.eye(len(basis))])
    scale = 3 / (matcher.scores(start[None])[0] ** 2 + 10)  # about the inverse of the cost's curvature

    def cost_and_slope(moves_px: Floats) -> tuple[float, Floats]:
        costs = scale * guess.cost(matcher, start + (moves_px + stencil) @ basis)
        onward, back = np.split(costs[1:], 2)
        return costs.mean(), (onward - back) / (2 * _SLOPE_OVER_PX)

    options = {"maxfun": steps, "maxls": 4, "gtol": 2e-3}
    moved = minimize(cost_and_slope, np.zeros(len(basis)), jac=True, method="L-BFGS-B", options=options)
    return start + moved.x @ basis


def uncertainty(matcher: Matcher, guess: Guess, placement: Floats) -> Floats:
    """One sigma of each axis, from how much the pictures' tiles disagree: the sandwich H⁻¹·G·H⁻¹."""
    basis = _pixel_basis(matcher, guess, placement, np.ones(7, bool))
    cue_scores = np.maximum(matcher.cue_scores(placement[None])[0], 0)
    steps = _BEND_OVER_PX * basis
    onward, back = np.split(matcher.tile_sums(placement + np.vstack([steps, -steps]), cue_scores), 2)
    pulls = (onward - back) / (2 * _BEND_OVER_PX)
    corners = [
        placement + (a * steps[:, None] + b * steps) / 2 for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1))
    ]
    sums = (matcher.cue_scores(np.reshape(corners, (-1, 7))) @ cue_scores).reshape(4, 7, 7)
    bends, axes = np.linalg.eigh((sums[1] + sums[2] - sums[0] - sums[3]) / _BEND_OVER_PX**2)
    sharpness = axes * np.maximum(bends, 0) @ axes.T
    information = sharpness @ np.linalg.pinv(pulls @ pulls.T + 0.25 * sharpness) @ sharpness
    pictures = len(matcher.contrast.maps) / LAYERS
    bias_px = np.radians(_BIAS_DEG) * matcher.contrast.lens.fx / pictures**0.25
    information = np.linalg.solve(np.eye(7) + bias_px**2 * information, information)
    prior = basis / guess.sigma**2 @ basis.T
    return np.sqrt(np.diag(basis.T @ np.linalg.inv(information + prior) @ basis))


def _pixel_basis(matcher: Matcher, guess: Guess, placement: Floats, free: Bools) -> Floats:
    """Independent changes (F, 7) that each move the edges by a pixel, or at most the guess by its sigma."""
    metric = matcher.pixel_metric(placement) + np.diag(guess.sigma**-2.0)
    return np.linalg.inv(np.linalg.cholesky(metric[np.ix_(free, free)])) @ np.eye(7)[free]
