"""Recordings in every format, as one stream of measurements."""
