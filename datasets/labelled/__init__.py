"""Labelled sets on disk: ours, other COCO sets, labelme folders and YOLO sets."""

from .frame import BACKGROUND, RAMP, UNKNOWN, LabelledFrame
from .reader import read_set
from .writer import SetWriter

__all__ = ["BACKGROUND", "RAMP", "UNKNOWN", "LabelledFrame", "SetWriter", "read_set"]
