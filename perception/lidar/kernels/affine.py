"""Rigid transforms inside kernels. The matrix is read into registers once, ahead of a loop."""

from typing import TypeAlias

import numpy as np

from ....core.arrays import Floats, Vector
from ....core.compiled import helper, kernel

Row: TypeAlias = tuple[float, float, float, float]


@helper()
def affine(m: Floats) -> tuple[Row, Row, Row]:
    return (
        (m[0, 0], m[0, 1], m[0, 2], m[0, 3]),
        (m[1, 0], m[1, 1], m[1, 2], m[1, 3]),
        (m[2, 0], m[2, 1], m[2, 2], m[2, 3]),
    )


@helper()
def apply(rows: tuple[Row, Row, Row], x: float, y: float, z: float) -> Vector:
    a, b, c = rows
    return (
        a[0] * x + a[1] * y + a[2] * z + a[3],
        b[0] * x + b[1] * y + b[2] * z + b[3],
        c[0] * x + c[1] * y + c[2] * z + c[3],
    )


@kernel()
def moved(xyz: Floats, matrix: Floats) -> Floats:
    out, rows = np.empty((len(xyz), 3)), affine(matrix)
    for i in range(len(xyz)):
        out[i, 0], out[i, 1], out[i, 2] = apply(rows, xyz[i, 0], xyz[i, 1], xyz[i, 2])
    return out
