"""Ray-cast garages, a car that drives through them, its sensors, and the exact truth."""
