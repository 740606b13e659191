"""What a whole drive shows once it is over: where the car went, and the surface of each ramp.

with closing(follow(recording, recording.rig)) as journey:
    trajectory, ramps = journey.trajectory, find_ramps(journey, recording.rig)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .ribbon import HindsightRamp

if TYPE_CHECKING:
    from .journey import Journey, follow
    from .ramps import find_ramps

__all__ = ["HindsightRamp", "Journey", "find_ramps", "follow"]


def __getattr__(name: str) -> Any:
    """Late: the corridor uses the ribbons here on every run, and should not pay for SciPy's import."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".ramps" if name == "find_ramps" else ".journey", __name__), name)
