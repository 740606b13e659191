"""The LiDAR labels the camera's images."""
