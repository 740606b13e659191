"""The camera's view of a ramp: a mask from an ONNX network, placed by LiDAR points or by the floor."""

from .detector import CameraDetector
from .lifting import lift
from .segmenter import Segmentation, Segmenter

__all__ = ["lift"]
