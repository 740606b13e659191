"""The estimators and the `Pipeline`: arrays in, dataclasses out."""

from .camera import Segmentation, Segmenter
from .lidar import LidarDetector
from .motion.estimator import Motion
from .motion.references import GRADE_METHODS
from .pipeline import Pipeline

__all__ = ["GRADE_METHODS", "LidarDetector", "Motion", "Pipeline", "Segmentation", "Segmenter"]
