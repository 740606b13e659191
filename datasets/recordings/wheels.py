"""The car's speed from those of its wheels."""

from collections.abc import Mapping
from statistics import fmean

CORNERS = ("fl", "fr", "rl", "rr")


def axle_motion(speeds_mps: Mapping[str, float], track_m: float) -> tuple[float, float | None]:
    """Speed and yaw rate from wheels named as in CORNERS. The rear ones count, as they do not steer."""
    if "rl" in speeds_mps and "rr" in speeds_mps:
        left, right = speeds_mps["rl"], speeds_mps["rr"]
        return (left + right) / 2, (right - left) / track_m
    return fmean(speeds_mps.values()), None
