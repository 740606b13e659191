"""Step 3: a sloped plane is traced out to its kerbs, as a lane."""
