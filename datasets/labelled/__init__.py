"""Labelled sets on disk: ours, other COCO sets, labelme folders and YOLO sets."""

from .frame import BACKGROUND, FLOOR, RAMP, UNKNOWN, LabelledFrame
from .geometry import Geometry, RampGeometry
from .reader import read_set
from .writer import SetWriter

__all__ = [
    "BACKGROUND",
    "FLOOR",
    "RAMP",
    "UNKNOWN",
    "Geometry",
    "LabelledFrame",
    "RampGeometry",
    "SetWriter",
    "read_set",
]
