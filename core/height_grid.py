"""An elevation map at one instant, its files, and the road that it shows ahead of the wheels."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import InputError
from .io.files import replacing

GRID_VERSION = 1
GRID_FORMATS = ("npz", "ply")
BOUND_SIGMAS = 2.0


@dataclass(frozen=True, eq=False)
class HeightGrid:
    """Rows run along x and columns along y. NaN marks what has not been seen."""

    height_m: Floats
    sigma_m: Floats
    origin_m: tuple[float, float]  # the middle of the first cell
    cell_m: float

    @property
    def bounds_m(self) -> tuple[Floats, Floats]:
        """The lower and the upper surface between which the ground lies, with 95 % confidence."""
        return self.height_m - BOUND_SIGMAS * self.sigma_m, self.height_m + BOUND_SIGMAS * self.sigma_m

    @property
    def points(self) -> Floats:
        """(N, 4): x, y, z and sigma of each seen cell."""
        i, j = np.nonzero(np.isfinite(self.height_m))
        x_m, y_m = self.origin_m[0] + self.cell_m * i, self.origin_m[1] + self.cell_m * j
        return np.column_stack([x_m, y_m, self.height_m[i, j], self.sigma_m[i, j]])

    def save(self, path: str | Path, extra: Mapping[str, Any] | None = None) -> None:
        """As `.ply`, or as `.npz`, which also takes the `extra` arrays."""
        path = Path(path)
        if path.suffix[1:] not in GRID_FORMATS:
            raise InputError(path, "is neither .npz nor .ply", "Give the file one of these endings.")
        with replacing(path) as draft:
            if path.suffix == ".ply":
                draft.write_bytes(self._ply())
                return
            lower_m, upper_m = self.bounds_m
            arrays = {**vars(self), "lower_m": lower_m, "upper_m": upper_m, **(extra or {})}
            np.savez_compressed(draft, version=GRID_VERSION, **arrays)

    def _ply(self) -> bytes:
        points = self.points
        header = [
            "ply",
            "format binary_little_endian 1.0",
            f"comment RampSight elevation map, version {GRID_VERSION}, cells of {self.cell_m} m",
            f"element vertex {len(points)}",
            *(f"property float {name}" for name in ("x", "y", "z", "sigma")),
            "end_header\n",
        ]
        return "\n".join(header).encode() + points.astype("<f4").tobytes()


@dataclass(frozen=True, eq=False)
class WheelProfiles:
    """Rows are the front left, front right, rear left and rear right wheel. NaN marks unseen road."""

    ahead_m: Floats  # (N,) how far the car has to drive until the wheel is there; negative in reverse
    xy_m: Floats  # (4, N, 2) in the map's frame, as are the heights
    height_m: Floats  # (4, N)
    sigma_m: Floats  # (4, N)
