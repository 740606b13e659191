"""Which bin a point falls in."""

import numpy as np

from ....core.arrays import Floats
from ....core.compiled import helper, kernel

_TWO = np.float32(2)
_BITS = 21  # of each coordinate in a voxel's key
_GOLDEN = 0x61C8864680B583EB  # Fibonacci hashing


@helper()
def quarter_turns(x: np.float32, y: np.float32) -> np.float32:
    """From 0 to 4. It grows with the azimuth, and costs no arctangent."""
    turn = y / (abs(x) + abs(y))
    return _TWO + (turn if x >= 0 else np.copysign(_TWO, y) - turn)


@kernel()
def voxel_sums(points: Floats, leaf_m: float) -> Floats:
    """The sums of x, y, z and 1 over the finite points of each cube, in the order of their first points."""
    keys, per_m, half = np.empty(len(points), np.int64), 1 / leaf_m, 2.0 ** (_BITS - 1)
    for i in range(len(points)):
        x, y, z = points[i, 0] * per_m, points[i, 1] * per_m, points[i, 2] * per_m
        key = (int(x + half) << 2 * _BITS) + (int(y + half) << _BITS) + int(z + half)
        keys[i] = key if abs(x) + abs(y) + abs(z) < half else -1
    first_at = np.zeros(3 * len(points), np.uint32)  # a hash table of each cube's first point, counted from 1
    numbers, count = np.empty(len(points), np.uint32), 0
    for i in range(len(points)):
        at = (keys[i] * _GOLDEN >> 32 & 0x7FFFFFFF) * len(first_at) >> 31
        while (first_at[at] > 0) & (keys[first_at[at] - 1] != keys[i]):
            at = (at + 1) % len(first_at)
        if first_at[at]:
            numbers[i] = numbers[first_at[at] - 1]
        else:
            first_at[at], numbers[i], count = i + 1, count, count + (keys[i] >= 0)
    sums = np.zeros((count, 4))
    for i in range(len(points)):
        if keys[i] >= 0:
            for axis in range(3):
                sums[numbers[i], axis] += points[i, axis]
            sums[numbers[i], 3] += 1
    return sums
