"""What `~/level_change` says."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from ...core import Estimate

EVENT_VERSION = 1


@dataclass(frozen=True)
class LevelChange:
    event: Literal["entering", "arrived", "cancelled"]
    time_s: float
    from_level: int
    to_level: int

    @classmethod
    def of(cls, estimate: Estimate, level_before: int, next_level_before: int) -> "LevelChange | None":
        level, next_level = estimate.level, next_level_of(estimate)
        if (level, next_level) == (level_before, next_level_before):
            return None
        if next_level != level:
            return cls("entering", estimate.time_s, level, next_level)
        if level != level_before:
            return cls("arrived", estimate.time_s, level_before, level)
        return cls("cancelled", estimate.time_s, next_level_before, level)

    def to_json(self) -> dict[str, Any]:
        return {"version": EVENT_VERSION, **asdict(self)}


def next_level_of(estimate: Estimate) -> int:
    """Where the ramp under the car leads; off a ramp, the level."""
    driven = (ramp for ramp in estimate.ramps if ramp.state == "on_ramp")
    return estimate.level + sum(1 if ramp.direction == "up" else -1 for ramp in driven)
