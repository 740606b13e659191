"""How a running car shakes: the body on the road's unevenness, and the IMU on its mount.

The sizes are the RMS in each band of two real IMUs, read at 100 Hz in cars at 3 to 6 m/s and at rest:
a quiet one (yandld/nav_matlab) and a harsh one (rtklibexplorer/GNSS_IMU). `harshness` blends the two.
"""

from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq
from scipy.spatial.transform import Rotation

from ...core.arrays import Floats
from .motion import TICK_S, Motion
from .scenario import Random

_RIDE_HZ = (1.0, 2.6)  # the body's own modes
_RIDE = np.array([  # heave in m; roll, pitch and yaw in rad
    [0.0015, 0.0011, 0.0010, 0.0002],
    [0.0028, 0.0030, 0.0020, 0.0005],
])  # fmt: skip
_PIVOT_M = np.array([1.3, 0.0, 0.5])  # what the body rocks about

_BANDS_HZ = ((3, 8), (8, 18), (18, 35), (35, 50))
_DRIVING = np.array([  # for each car and band: m/s² along x, y and z, then rad/s about them
    [[0.07, 0.15, 0.13, 0.005, 0.003, 0.002], [0.09, 0.15, 0.10, 0.002, 0.0013, 0.0007],
     [0.05, 0.07, 0.05, 0.001, 0.001, 0.0004], [0.03, 0.05, 0.05, 0.0006, 0.0007, 0.0003]],
    [[0.10, 0.29, 0.26, 0.016, 0.007, 0.004], [0.19, 0.33, 0.16, 0.012, 0.015, 0.007],
     [0.32, 0.11, 0.21, 0.010, 0.056, 0.004], [0.28, 0.08, 0.12, 0.008, 0.018, 0.003]],
])  # fmt: skip
_IDLING = np.array([  # the engine's firing tone
    [0.012, 0.020, 0.021, 0.0005, 0.0005, 0.0002],
    [0.040, 0.040, 0.130, 0.0070, 0.0460, 0.0020],
])  # fmt: skip
_FIRING_HZ = (23.0, 33.0)  # four cylinders at 700 to 1000 rpm
_AT_REST = 0.12  # of the driving noise: fans, pumps and people
_BURSTS = 0.45  # sigma of the size's logarithm: joints and drains give the real kurtosis of 3 to 12
_GRID_S = 0.002  # fine enough to interpolate the highest band


def ridden(motion: Motion, harshness: float, rng: Random) -> Motion:
    """The body heaves and rocks while the car rolls. Every sensor goes with it, and so does the truth."""
    count, squares = len(motion.times_s), motion.speed_mps**2
    size = squares / (squares + 1.5**2) * _bursts(count, TICK_S, rng)
    modes = _band(count, TICK_S, _RIDE_HZ, 4, rng) * _between(_RIDE, harshness) * size[:, None]
    rotations = motion.rotations @ Rotation.from_rotvec(modes[:, 1:]).as_matrix()
    xyz_m = motion.xyz_m + (motion.rotations - rotations) @ _PIVOT_M + modes[:, :1] * rotations[:, :, 2]
    return replace(motion, xyz_m=xyz_m, rotations=rotations)


def shaking(motion: Motion, times_s: Floats, harshness: float, rng: Random) -> Floats:
    """What the mount adds to the specific force and the turn rate (N, 6), in the body's axes.

    It is read with no filter, so a slow IMU aliases it.
    """
    grid_s = np.arange(0, motion.times_s[-1], _GRID_S)
    count, speed_mps = len(grid_s), np.abs(np.interp(grid_s, motion.times_s, motion.speed_mps))
    road = sum(
        _band(count, _GRID_S, band_hz, 6, rng) * sizes
        for band_hz, sizes in zip(_BANDS_HZ, _between(_DRIVING, harshness), strict=True)
    )
    size = np.sqrt(speed_mps / 4.5).clip(_AT_REST, 1.4) * _bursts(count, _GRID_S, rng)
    revving = 1 + 0.01 * _band(count, _GRID_S, (0, 0.5), 1, rng)[:, 0] + 0.1 * speed_mps.clip(max=5)
    phase = 2 * np.pi * rng.uniform(*_FIRING_HZ) * np.cumsum(revving) * _GRID_S
    tone = np.sqrt(2) * np.sin(phase[:, None] + rng.uniform(0, 2 * np.pi, 6)) * _between(_IDLING, harshness)
    both = road * size[:, None] + tone / (1 + speed_mps[:, None])  # the driving bands hold the engine's share
    return np.column_stack([np.interp(times_s, grid_s, axis) for axis in both.T])


def _between(cars: Floats, harshness: float) -> Floats:
    return cars[0] * (cars[1] / cars[0]) ** harshness


def _band(count: int, step_s: float, band_hz: tuple[float, float], columns: int, rng: Random) -> Floats:
    """Noise (count, columns) with an RMS of 1, and even power within the band."""
    length = next_fast_len(max(count, round(10 / step_s)))
    hertz = rfftfreq(length, step_s)
    inside = (hertz > band_hz[0]) & (hertz <= band_hz[1])
    spectrum = np.zeros((columns, len(hertz)), complex)
    spectrum[:, inside] = rng.normal(size=(columns, inside.sum(), 2)) @ (1, 1j)
    noise = np.asarray(irfft(spectrum, length)).T
    return (noise / noise.std(axis=0))[:count]


def _bursts(count: int, step_s: float, rng: Random) -> Floats:
    """A slowly changing size with an RMS of 1."""
    return np.exp(_BURSTS * _band(count, step_s, (0, 0.7), 1, rng)[:, 0] - _BURSTS**2)
