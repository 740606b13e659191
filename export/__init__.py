"""Models and labelled sets, in the forms that the car and other tools take."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .exporter import ExportResult, export_model
    from .sets import export_set
    from .wrapping import wrap_model

__all__ = ["ExportResult", "export_model", "export_set", "wrap_model"]

_LATE = {"export_set": "sets", "wrap_model": "wrapping"}


def __getattr__(name: str) -> Any:
    """Only a run needs torch."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_LATE.get(name, 'exporter')}", __name__), name)
