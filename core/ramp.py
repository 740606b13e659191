"""A ramp, as one sensor or all of them together see it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, TypeAlias

from .arrays import Vector
from .measurements import Sensor

Direction: TypeAlias = Literal["up", "down"]
RampState: TypeAlias = Literal["seen", "approaching", "on_ramp", "driven"]
Source: TypeAlias = Literal[Sensor, "map"]
End: TypeAlias = Literal["foot", "crest"]  # the lower and the upper, whichever way the ramp is driven

_DECIMALS = 4  # a tenth of a millimetre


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
    distance_m: float  # forward from the front bumper to the entry; negative once passed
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

    def to_json(self) -> dict[str, Any]:
        content = asdict(replace(self, outline_m=()))
        del content["outline_m"]
        return rounded({"id": content.pop("id"), **content})


def rounded(content: Any) -> Any:
    """Nested content, with plain short floats and lists, ready for JSON."""
    if isinstance(content, dict):
        return {key: rounded(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [rounded(value) for value in content]
    return round(float(content), _DECIMALS) if isinstance(content, float) else content
