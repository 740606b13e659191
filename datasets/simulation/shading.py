"""How much light reaches each point that the camera sees."""

import numpy as np
from numba import njit

from ...core.arrays import Floats, Ints

_SOFTENING_M2 = 0.25  # a tube is no point: its light does not grow without bound near it
_STOREY_M = 4.0  # a lamp lights nothing further below it: there is a slab between


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def illuminate(
    points_m: Floats, rays: Floats, faces: Ints, normals: Floats, lamps: Floats, uplight: float, bounce: float
) -> Floats:
    """Direct light from `lamps` (4, L: x, y, z, power), and a share that has bounced and has no direction."""
    light = np.empty(len(faces), np.float32)
    zero, one, up, scattered = np.float32(0), np.float32(1), np.float32(uplight), np.float32(bounce)
    for i in range(len(faces)):
        x, y, z = points_m[i, 0], points_m[i, 1], points_m[i, 2]
        nx, ny, nz = normals[faces[i], 0], normals[faces[i], 1], normals[faces[i], 2]
        side = -one if nx * rays[i, 0] + ny * rays[i, 1] + nz * rays[i, 2] > 0 else one
        total = zero
        for k in range(lamps.shape[1]):
            dx, dy, dz = lamps[0, k] - x, lamps[1, k] - y, lamps[2, k] - z
            square = dx * dx + dy * dy + dz * dz + np.float32(_SOFTENING_M2)
            inverse = one / np.sqrt(square)
            facing = max(side * (nx * dx + ny * dy + nz * dz) * inverse, zero)
            beam = up + (one - up) * max(dz * inverse, zero)
            reaches = min(max(min(dz + one + one, np.float32(_STOREY_M + 1) - dz), zero), one)
            total += (
                lamps[3, k]
                * reaches
                * (facing * beam * inverse * inverse + scattered / (square + np.float32(9)))
            )
        light[i] = total
    return light
