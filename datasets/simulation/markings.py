"""Lanes and fields of paint, laid at random over the floors and ramps of one picture.

Without them, lines that run together or a colour that changes across the way would nearly always be a ramp's.
"""

import math

import cv2
import numpy as np

from ...core.arrays import Bools, Floats, Pixels
from .scenario import Random, pick

_WHITE, _YELLOW = (1.9, 1.9, 1.9), (1.9, 1.5, 0.45)  # by which they multiply a pixel


def marked(rgb: Pixels, points_m: Floats, is_road: Bools, rng: Random) -> Pixels:
    """`points_m` (H, W, 3) is what each pixel shows, in the vehicle's frame."""
    gain = np.ones(rgb.shape, np.float32)
    for number in range(rng.integers(1, 4)):
        heading_rad = pick(rng, [0, 0.05, 0.3]) * rng.normal() if number == 0 else rng.uniform(0, math.pi)
        along_m, across_m = _along_a_lane(points_m, heading_rad, rng)
        begins_m = pick(rng, [-99, rng.uniform(-8, 0)])
        is_laid = is_road * _between(along_m, begins_m, pick(rng, [99, 99, rng.uniform(1, 15)]))
        for cover, colour in _coats(along_m, across_m, rng):
            gain *= 1 + (is_laid * cover)[..., None] * np.subtract(colour, 1, dtype=np.float32)
    return np.asarray(cv2.multiply(rgb, gain, dtype=cv2.CV_8U), np.uint8)


def _along_a_lane(points_m: Floats, heading_rad: float, rng: Random) -> tuple[Floats, Floats]:
    """Straight or curved, and through a place some way ahead."""
    x_m, y_m = points_m[..., 0] - rng.uniform(5, 14), points_m[..., 1] - rng.normal(0, 1.5)
    cos, sin = math.cos(heading_rad), math.sin(heading_rad)
    ahead_m, left_m = cos * x_m + sin * y_m, cos * y_m - sin * x_m
    if rng.random() < 0.55:
        return ahead_m, left_m
    radius_m, left_m = math.exp(rng.uniform(1.3, 4.5)), pick(rng, [-1, 1]) * left_m
    return radius_m * np.arctan2(ahead_m, radius_m - left_m), radius_m - np.hypot(ahead_m, radius_m - left_m)


def _coats(along_m: Floats, across_m: Floats, rng: Random) -> list[tuple[Floats, Floats]]:
    """How much of each pixel they cover, and their colours."""
    half_m, line_m = rng.uniform((1.2, 0.04), (3, 0.11)).tolist()
    paint = np.power(pick(rng, [_WHITE, _YELLOW]), rng.uniform(0.5, 1.2))
    lane, coats = _between(across_m, -half_m, half_m), []
    if rng.random() < 0.45:
        tint = np.exp(rng.normal(-0.1, 0.2) + pick(rng, [0.03, 0.3]) * rng.normal(size=3))
        coats.append((pick(rng, [lane, 1 - lane]), tint))
    for side_m in (-half_m, half_m, *pick(rng, [(), (), (0,), (half_m + 4 * line_m,), (3 * half_m,)])):
        if rng.random() < 0.8:
            dashes = np.sin(along_m * rng.uniform(0.7, 3)) > pick(rng, [-2, -2, -2, 0])
            coats.append((dashes * _between(across_m, side_m - line_m, side_m + line_m), paint))
    if rng.random() < 0.2:  # bars, hatching or chevrons
        slanted_m = along_m + pick(rng, [0, 1]) * pick(rng, [across_m, np.abs(across_m)])
        period_m = rng.uniform(1, 3)
        bars = _between(np.abs(slanted_m % period_m - period_m / 2), -1, 1.5 * line_m)
        coats.append((bars * pick(rng, [lane, _between(across_m, half_m, half_m + 2)]), paint))
    return coats


def _between(values: Floats, low: float, high: float) -> Floats:
    """The share of each pixel in which the values lie between these."""
    down, right = np.gradient(values)
    spans = 1.5 * (np.abs(down) + np.abs(right)) + 1e-3
    return (np.minimum(values + spans / 2, high) - np.maximum(values - spans / 2, low)).clip(0) / spans
