"""Stands in for the ZED SDK's package."""
