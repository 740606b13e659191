"""RampSight: camera, LiDAR and IMU perception of garage ramps."""

__version__ = "0.1.0"
