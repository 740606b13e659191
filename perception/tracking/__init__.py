"""One list of ramps from what the LiDAR, the camera and the IMU say."""
