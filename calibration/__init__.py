"""Procedures that produce a rig."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .exports import static_transforms, urdf

if TYPE_CHECKING:
    from .camera.board import Board
    from .camera.targetless import Alignment, line_up
    from .procedure import Calibration, calibrate

__all__ = ["Alignment", "Board", "Calibration", "calibrate", "line_up", "static_transforms", "urdf"]

_LATE = {"Alignment": "camera.targetless", "line_up": "camera.targetless", "Board": "camera.board"}


def __getattr__(name: str) -> Any:
    """The solvers take seconds to import, which planning a mount or exporting a rig should not cost."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_LATE.get(name, 'procedure')}", __name__), name)
