"""Metrics, and comparisons of the methods against the ground truth."""

from .comparison.comparing import Comparison
from .evaluating import evaluate

__all__ = ["Comparison", "evaluate"]
