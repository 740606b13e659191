"""The car's own motion from its IMU and wheels, and the ramps that it drives over."""
