"""Step 4: a lane is measured, or refuted."""
