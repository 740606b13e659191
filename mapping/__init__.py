"""Drives to a map of the car park."""

from .building import Mapping, build_map

__all__ = ["Mapping", "build_map"]
