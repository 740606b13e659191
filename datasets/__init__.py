"""Recordings, labelled sets and the garage simulator."""

from typing import TYPE_CHECKING, Any

from .recordings.images import read_image
from .recordings.inspection import inspect_recording
from .recordings.lenses import read_intrinsics
from .recordings.opening import open_recording
from .recordings.recording import Recording
from .recordings.scans import read_point_fields, read_scan
from .recordings.writing import write_bag, write_folder

if TYPE_CHECKING:
    from .simulation.drive import simulate
from .site_maps import read_prior

__all__ = [
    "Recording",
    "inspect_recording",
    "open_recording",
    "read_image",
    "read_intrinsics",
    "read_point_fields",
    "read_prior",
    "read_scan",
    "simulate",
    "write_bag",
    "write_folder",
]


def __getattr__(name: str) -> Any:
    if name != "simulate":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .simulation.drive import (
        simulate,
    )  # late: reading a recording should not cost numba's and SciPy's import

    return simulate
