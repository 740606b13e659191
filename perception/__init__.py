"""The estimators and the `Pipeline`: arrays in, dataclasses out."""

from .camera.detector import CameraDetector
from .camera.segmenter import Segmentation, Segmenter
from .lidar import LidarDetector
from .motion.output import Motion
from .motion.references import GRADE_METHODS
from .pipeline import Pipeline
from .terrain.elevation import ElevationMap
from .terrain.profiles import WheelProfiles, wheel_profiles

__all__ = [
    "GRADE_METHODS",
    "CameraDetector",
    "ElevationMap",
    "LidarDetector",
    "Motion",
    "Pipeline",
    "Segmentation",
    "Segmenter",
    "WheelProfiles",
    "wheel_profiles",
]
