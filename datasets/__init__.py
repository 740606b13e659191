"""Recordings, labelled sets and the garage simulator."""

from .recordings.images import read_image
from .recordings.opening import open_recording
from .recordings.recording import Recording
from .recordings.scans import read_point_fields, read_scan
from .recordings.writing import write_bag, write_folder

__all__ = [
    "Recording",
    "open_recording",
    "read_image",
    "read_point_fields",
    "read_scan",
    "write_bag",
    "write_folder",
]
