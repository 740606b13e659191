"""Step 1: a scan is placed on the car, thinned to cells, and reduced to the ground."""
