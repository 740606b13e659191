"""The elevation of each laser of common spinning LiDARs."""

from pathlib import Path

import numpy as np

from .arrays import Floats
from .errors import InputError
from .io.text import read_text

_VLP32C_DEG = (
    *(-25, -15.639, -11.31, -8.843, -7.254, -6.148, -5.333, -4.667),
    *(step / 3 for step in range(-12, 6)),
    *(2.333, 3.333, 4.667, 7, 10.333, 15),
)

BEAM_TABLES_DEG: dict[str, Floats] = {
    "vlp16": np.linspace(-15, 15, 16),
    "vlp32c": np.array(_VLP32C_DEG),
    "bpearl": 89.5 - 2.8125 * np.arange(32),  # all on one side of its base
    "hdl64": np.concatenate([np.linspace(-24.33, -8.83, 32), np.linspace(-8.33, 2, 32)]),  # nominal
    "os1-64": np.linspace(-22.5, 22.5, 64),  # nominal
    "os1-128": np.linspace(-22.5, 22.5, 128),  # nominal
}


def beam_elevations_deg(table: str | Path) -> Floats:
    """Ascending elevations of a named LiDAR, or of a text file of degrees split by commas or white space."""
    if str(table) in BEAM_TABLES_DEG:
        return np.sort(BEAM_TABLES_DEG[str(table)])
    remedy = f"Give one of {', '.join(BEAM_TABLES_DEG)}, or a file with each beam's elevation in degrees."
    if not Path(table).is_file():
        raise InputError(table, "is neither a known LiDAR nor a file", remedy)
    try:
        elevations_deg = np.array(read_text(Path(table)).replace(",", " ").split(), dtype=float)
    except ValueError as error:
        raise InputError(table, "holds something other than numbers", remedy) from error
    if not len(elevations_deg) or not np.all(np.abs(elevations_deg) <= 90):
        raise InputError(table, "needs elevations between -90° and 90°", remedy)
    return np.sort(elevations_deg)
