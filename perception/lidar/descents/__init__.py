"""Step 5: down-ramps whose surface is hidden."""
