"""A ramp, as one sensor or all of them together see it."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field, replace
from operator import mul
from typing import Any, Literal, TypeAlias

from .arrays import Vector
from .measurements import Sensor

Direction: TypeAlias = Literal["up", "down"]
RampState: TypeAlias = Literal["seen", "approaching", "on_ramp", "driven"]
Source: TypeAlias = Literal[Sensor, "map"]
End: TypeAlias = Literal["foot", "crest"]  # the lower and the upper, whichever way the ramp is driven

_DECIMALS = 4  # a tenth of a millimetre
_LANE_M, _MOUTH_M = 3.0, 5.0  # a usual width; and about a car's length


@dataclass(frozen=True)
class Sigma:
    """One standard deviation of each figure; None where the figure is unknown."""

    entry_m: Vector | None = None
    distance_m: float | None = None
    heading_deg: float | None = None
    angle_deg: float | None = None
    width_m: float | None = None
    length_m: float | None = None
    rise_m: float | None = None


@dataclass(frozen=True)
class Clearance:
    """The least room under the car at each end of a ramp; negative where it scrapes."""

    foot_m: float
    crest_m: float
    scrapes: tuple[End, ...]
    mapped: tuple[End, ...]  # measured on the elevation map; another end is taken as sharp, the worst case


@dataclass(frozen=True)
class Ramp:
    """In the vehicle frame at the instant it was seen. A figure that no sensor can see yet is None."""

    entry_m: Vector  # middle of the line where the slope, extended, meets the floor before it
    distance_m: float  # straight from the middle of the front bumper to the entry; negative once over it
    direction: Direction
    heading_deg: float | None = None  # at the entry, left positive
    angle_deg: float | None = None  # between 20 % and 80 % of the rise, against that floor; uphill positive
    width_m: float | None = None  # between the kerbs
    length_m: float | None = None  # along the slope, from the entry to the next floor
    rise_m: float | None = None  # signed height between the floors
    curvature_per_m: float | None = None  # of the centre line, left positive; 0 if straight
    confidence: float = 1.0
    sources: tuple[Source, ...] = ()
    sigma: Sigma = field(default_factory=Sigma)
    outline_m: tuple[Vector, ...] = ()  # the surface seen so far: up the left edge, back down the right
    id: int | None = None  # this and the state come from the tracker
    state: RampState = "seen"
    clearance: Clearance | None = None  # where the rig gives the car's ground clearance
    bearing_deg: float | None = None  # of the entry from the bumper, left positive
    route_m: float | None = None  # to the entry, along the way that the car would drive
    centre_line_m: tuple[Vector, ...] = ()  # the middle of the lane, from the entry to as far as it is known
    widths_m: tuple[float, ...] = ()  # at each of those points
    grades_deg: tuple[float, ...] = ()
    headroom_m: float | None = None  # the least free height over as much of the lane as has been seen
    fits_under: bool | None = None  # where the rig gives the car's height
    offset_m: float | None = None  # on the ramp: of the rear axle from the centre line, left positive
    gaps_m: tuple[float, float] | None = None  # and the least from the car to the left and the right kerb

    @property
    def ahead_m(self) -> float:
        """The part of `distance_m` that lies along the car; negative behind the bumper."""
        if self.bearing_deg is None:
            return self.distance_m
        plan_m = math.sqrt(max(self.distance_m**2 - self.entry_m[2] ** 2, 0.0))
        return plan_m * math.cos(math.radians(self.bearing_deg))

    def from_bumper(self, bumper_m: float) -> Ramp:
        """With the distance and the bearing that its entry has from a bumper this far ahead."""
        offset_m, sigma = (self.entry_m[0] - bumper_m, *self.entry_m[1:]), self.sigma
        distance_m, plan_m = math.hypot(*offset_m), complex(*offset_m[:2])
        if sigma.entry_m and distance_m:
            sigma = replace(sigma, distance_m=math.hypot(*map(mul, sigma.entry_m, offset_m)) / distance_m)
        way = cmath.rect(1, math.radians(self.heading_deg or 0.0))
        is_faced, in_lane_m = way.real > 1 / 2, plan_m / way
        is_in_mouth = is_faced and abs(in_lane_m.imag) < (self.width_m or _LANE_M) / 2
        if self.state == "on_ramp":  # around a helix, the entry comes to lie ahead again
            is_over = in_lane_m.real < 0 or not is_in_mouth or distance_m > _MOUTH_M
        else:
            is_over = is_in_mouth and -_MOUTH_M < in_lane_m.real < 0
        bearing_deg = math.degrees(cmath.phase(plan_m))
        return replace(
            self, distance_m=-distance_m if is_over else distance_m, bearing_deg=bearing_deg, sigma=sigma
        )

    def to_json(self) -> dict[str, Any]:
        content = {"id": self.id, **vars(self), "sigma": vars(self.sigma)}
        content["clearance"] = self.clearance and vars(self.clearance)
        del content["outline_m"]
        return rounded(content)


def rounded(content: Any) -> Any:
    """Nested content, with plain short floats and lists, ready for JSON."""
    if isinstance(content, dict):
        return {key: rounded(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [rounded(value) for value in content]
    return round(float(content), _DECIMALS) if isinstance(content, float) else content
