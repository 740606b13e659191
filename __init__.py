"""RampSight: camera, LiDAR and IMU perception of garage ramps."""

__version__ = "0.3.0"
