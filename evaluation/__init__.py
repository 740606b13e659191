"""Recordings replayed through the pipeline, with their results, metrics and comparisons."""
