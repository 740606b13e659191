"""What each tyre did in the past, from the fused motion: its load, its slips and its grip."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .car import Constants
from .conditioning import STEP_S, Samples
from .fusion import Fused
from .model import KNEE

_CRAWL_MPS = 1.0  # slip means little below it


@dataclass(frozen=True, eq=False)
class Tyres:
    """(N, 4) each."""

    loads_n: Floats  # across the road
    slip_ratio: Floats
    slip_angle: Floats  # its tangent; positive where the force is to the left

    @classmethod
    def of(cls, samples: Samples, fused: Fused, relaxation_m: float) -> Tyres:
        velocity_mps = fused.velocity_mps[:, None] + np.cross(fused.turn_rps[:, None], samples.contacts_m)
        along, across, _ = np.einsum("nij,nwj->inw", fused.road_from_body, velocity_mps)
        cos, sin = np.cos(samples.steer_rad), np.sin(samples.steer_rad)
        forward_mps, left_mps = along * cos + across * sin, across * cos - along * sin
        rolling_mps = np.maximum(np.abs(forward_mps), _CRAWL_MPS)
        steady = np.stack([fused.wheel_mps - forward_mps, -left_mps], axis=1) / rolling_mps[:, None]
        lagged = _relaxed(steady, rolling_mps[:, None] * STEP_S / relaxation_m)
        # A leaning strut also carries some of the side force, whose direction the accelerometer gives.
        leaning = np.einsum("ni,ni->n", fused.accel_mps2, fused.road_up) / np.maximum(
            fused.accel_mps2[:, 2], 1
        )
        return cls(np.maximum(samples.loads_n * leaning[:, None], 0), lagged[:, 0], lagged[:, 1])

    def grip(self, car: Constants) -> Floats:
        """The forward model's force, over that of a linear tyre at rest with the same slip."""
        scale = (self.loads_n / car.rest_load_n) ** (1 - car.load_sensitivity)
        linear_n = scale * np.hypot(
            car.tracking_n * self.slip_ratio, car.cornering_n_per_rad * self.slip_angle
        )
        asked = linear_n / (car.friction * self.loads_n + 1e-9)
        return scale * (1 + asked**KNEE) ** (-1 / KNEE)


def _relaxed(steady: Floats, lengths: Floats) -> Floats:
    """A first-order lag, exact for an input that is linear between rows; a row rolls so many `lengths`."""
    kept = np.exp(-lengths)
    gained = (1 - kept) * steady - ((1 - kept) / lengths - kept) * np.diff(steady, axis=0, prepend=steady[:1])
    lagged = steady.copy()
    for row in range(1, len(steady)):
        lagged[row] = kept[row] * lagged[row - 1] + gained[row]
    return lagged
