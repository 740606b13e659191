"""The sensors check each other: a wrong axis, sign or unit is put right, and the odd one out is named."""

from .findings import Finding
from .look_ahead import LookAhead
from .referee import Referee

__all__ = ["Finding", "LookAhead", "Referee"]
