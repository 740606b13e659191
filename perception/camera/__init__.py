"""The camera's view of a ramp: a mask from an ONNX network, lifted to 3D with LiDAR points."""

from .lifting import lift
from .segmenter import Segmentation, Segmenter

__all__ = ["Segmentation", "Segmenter", "lift"]
