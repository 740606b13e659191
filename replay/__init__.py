"""A recording through the `Pipeline`, to result files."""

from .running import Run, run

__all__ = ["Run", "run"]
