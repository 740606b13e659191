"""Real ramps are S-shaped, so a ramp's angle is defined as its slope between 20 % and 80 % of the rise."""

MIDDLE_OF_RISE = (0.2, 0.8)


def floor_to_floor_m(low_m: float, high_m: float) -> tuple[float, float]:
    """Where that slope, extended, meets the two floors, given where the road passes those two heights."""
    low, high = MIDDLE_OF_RISE
    length_m = (high_m - low_m) / (high - low)
    return low_m - low * length_m, high_m + (1 - high) * length_m
