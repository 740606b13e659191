"""Recordings, labelled sets and the garage simulator."""
