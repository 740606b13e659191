"""The IMU's mount, from gravity and the car's motion."""
