"""What a whole drive shows once it is over: where the car went, and the surface of each ramp."""
