"""One list of ramps, and their map, from what the LiDAR, the camera and the drive itself say."""
