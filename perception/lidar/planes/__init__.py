"""Step 2: the planes in the ground, and which of them are floors."""
