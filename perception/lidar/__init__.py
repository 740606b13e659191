"""Ramps from LiDAR scans."""

from .detector import LidarDetector

__all__ = ["LidarDetector"]
