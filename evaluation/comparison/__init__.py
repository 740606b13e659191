"""`rampsight evaluate`: every method on the same frames, scored against the best truth that a drive has."""
