"""What a planner needs of each ramp: the way to it, and the room along it."""
