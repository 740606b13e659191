"""The `Pipeline`, fed live: threads and faults here, and ROS 2 in `ros/`."""
