"""Where a LiDAR points in one sweep: a spinning one's rings, or a Livox-like pattern that never repeats."""

import numpy as np

from ...core.arrays import Floats

_GOLDEN = (5**0.5 - 1) / 2


def directions(azimuths: Floats, elevations: Floats) -> Floats:
    level = np.cos(elevations)
    return np.stack([level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)], -1).astype(
        np.float32
    )


def _mid360(times_s: Floats) -> Floats:
    """All round, from −7° to 52°: four lasers on a fast turn and a slow nod."""
    lasers = np.arange(4)
    nod = np.arcsin(np.sin(2 * np.pi * 16 * _GOLDEN * times_s))[:, None] / np.pi + 0.5
    azimuths = 2 * np.pi * 293 * _GOLDEN * times_s[:, None] + 0.02 * lasers
    return directions(azimuths, np.radians(-7 + 56 * nod + lasers))


def _avia(times_s: Floats) -> Floats:
    """A rosette of 70° by 77° ahead, densest in its middle: six lasers behind two turning prisms."""
    swing = (np.exp(2j * np.pi * 121.6 * times_s) + np.exp(-2j * np.pi * 125.7 * _GOLDEN * times_s))[
        :, None
    ] / 2
    elevations_deg = 37.6 * swing.imag + np.linspace(-1, 1, 6)
    return directions(np.radians(35.2 * swing.real) + 0 * elevations_deg, np.radians(elevations_deg))


# The firings a second, and the directions (firings, lasers, 3) at given times. The fields of view and the
# rates of points are the data sheets'; the curves only resemble the real ones.
PATTERNS = {"mid360": (50_000, _mid360), "avia": (40_000, _avia)}
