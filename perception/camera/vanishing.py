"""Which way a ramp runs and how steeply: the direction in which its two sides meet.

A wall, a pillar or a car often stands in for a side. So every heading and angle is weighed, each edge counts
only as far as it is likely to be the ramp's own, and the spread of the weights gives the sigmas.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.rig import RampLimits
from .outline import Edge, Outline

_STEP_DEG = 0.5  # well under a mask's error
_HEADINGS_RAD = np.radians(np.arange(-60, 60.1, 2 * _STEP_DEG, dtype=np.float32))[:, None]
_USUAL_HEADING_RAD = math.radians(25)  # one sigma: a ramp in view mostly leads away from the car
_CROOKED_RAD = math.radians(1.0)  # no kerb is straighter, and no car more level
_BORDER_RAD = math.radians(0.7)  # of the angle: a network rounds off both sides alike
_FOREIGN = 0.15  # of the straight edges are not the ramp's; half of those are upright
_UNLIKELY = 1e-3  # no one edge may rule a direction out
_FAR_OUT = 5.0**2  # squared sigmas: further out, a weight no longer falls
_MOST_RISE_M = 4.5  # a storey with lorries under it
_SLIVER = 0.85  # a region whose top is this share as far under the horizon as its foot shows only the brow


@dataclass(frozen=True)
class Course:
    """In the floor's frame."""

    heading_rad: float
    angle_rad: float
    heading_sigma_rad: float
    angle_sigma_rad: float
    certainty: float  # that it goes up, or down, as the angle says

    @property
    def forward(self) -> Floats:
        """On the floor."""
        return np.array([math.cos(self.heading_rad), math.sin(self.heading_rad)])


@dataclass(frozen=True, eq=False)
class Gradient:
    """Of the surface under a region, from stereo: rise for a metre forward and for a metre to the left."""

    per_m: Floats
    sigma: float

    @property
    def angle_rad(self) -> float:
        return math.atan(math.hypot(*self.per_m))

    def bears_out(self, course: Course) -> bool:
        off = math.dist(self.per_m, math.tan(course.angle_rad) * course.forward)
        return off < 3 * math.hypot(self.sigma, course.angle_sigma_rad)


def find_course(outline: Outline, height_m: float, limits: RampLimits, depth: Gradient | None) -> Course:
    steps_rad = np.radians(np.arange(limits.angle_deg[0], limits.angle_deg[1] + 1e-6, _STEP_DEG))
    angles_rad = np.concatenate([-steps_rad, steps_rad], dtype=np.float32)
    turned_rad, rise = _HEADINGS_RAD - outline.bearing_rad, np.tan(angles_rad)
    forward, left = np.cos(turned_rad), np.sin(turned_rad)
    weights = np.exp(-0.5 * (_HEADINGS_RAD / _USUAL_HEADING_RAD) ** 2)
    weights = weights * _fits_a_storey(outline, height_m, rise * np.maximum(forward, 0.1), limits.min_rise_m)
    for points, outward, way in (
        (outline.left, (1, 0), (forward, left, rise)),
        (outline.right, (-1, 0), (forward, left, rise)),
        (outline.foot, (0, -1), (-left, forward, 0.0)),
    ):
        if edge := Edge.through(points, outward, outline.pixel):
            weights = weights * _runs_towards(edge, *way)
    if depth:
        off_x, off_y = rise * np.cos(_HEADINGS_RAD), rise * np.sin(_HEADINGS_RAD)
        squares = ((off_x - depth.per_m[0]) ** 2 + (off_y - depth.per_m[1]) ** 2) / depth.sigma**2
        weights = weights * np.exp(-0.5 * np.minimum(squares, _FAR_OUT))
    upwards = float(weights[:, angles_rad > 0].sum() / weights.sum())
    weights = weights * ((angles_rad > 0) == (upwards > 0.5))
    heading_rad, heading_sigma_rad = middle(_HEADINGS_RAD[:, 0], weights.sum(axis=1))
    angle_rad, angle_sigma_rad = middle(angles_rad, weights.sum(axis=0))
    angle_sigma_rad = math.hypot(angle_sigma_rad, _BORDER_RAD)
    return Course(heading_rad, angle_rad, heading_sigma_rad, angle_sigma_rad, max(upwards, 1 - upwards))


def _fits_a_storey(outline: Outline, height_m: float, rise: Floats, min_rise_m: float) -> Floats:
    """The weight of each slope along the line of sight, by how high the region's top would lie on it."""
    foot_v, top_v = outline.foot_v, outline.top_v
    foot_m = height_m / max(-foot_v, outline.pixel)
    closing = rise - top_v
    top_m = np.where(
        closing > 0, height_m + top_v * (height_m + rise * foot_m) / np.maximum(closing, 1e-6), 99
    )
    is_in_garage = np.abs(top_m) < _MOST_RISE_M
    upwards = is_in_garage * np.clip(top_m / (2 * min_rise_m), 0, 1) ** 4
    downwards = is_in_garage | (top_v < _SLIVER * foot_v)
    return np.maximum(np.where(rise > 0, upwards, downwards), _UNLIKELY, dtype=np.float32)


def _runs_towards(edge: Edge, forward: Floats, left: Floats, up: Floats | float) -> Floats:
    """The likelihood of an edge, if the ramp's own runs in this direction of space."""
    u, v = left - edge.centre[0] * forward, up - edge.centre[1] * forward
    reach = np.hypot(u, v)
    variance = edge.sigma_rad**2 + _CROOKED_RAD**2
    off_rad = (edge.direction[0] * v - edge.direction[1] * u) / reach
    own = _bell(off_rad, variance + (math.radians(_STEP_DEG) / reach) ** 2)
    foreign = (1 / math.pi + float(_bell(edge.direction[0], variance))) / 2
    trust = (1 - _FOREIGN) * edge.support
    return trust * own + (1 - trust) * foreign


def _bell(off: Floats | float, variance: Floats | float) -> Floats:
    return np.exp(-0.5 * np.minimum(off**2 / variance, _FAR_OUT)) / np.sqrt(2 * np.pi * variance)


def middle(values: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted mean, and the spread about it."""
    mean = float(np.average(values, weights=weights))
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))
