"""Where the car is in a map that an earlier drive made."""
