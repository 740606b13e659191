"""Use the road ahead: forecast the car's motion, and drive an active suspension."""
