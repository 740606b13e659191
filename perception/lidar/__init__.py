"""Ramps from LiDAR scans."""

from .detector import LidarDetector
