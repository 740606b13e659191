"""Labelling with the LiDAR, augmentation and training. Only calling `train` loads torch."""

from .labelling.labeller import Labelling, label
from .starting import train

__all__ = ["Labelling", "label", "train"]
