"""What `~/level_change` says."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

EVENT_VERSION = 1


@dataclass(frozen=True)
class LevelChange:
    event: Literal["entering", "arrived", "cancelled"]
    time_s: float
    from_level: int
    to_level: int

    @classmethod
    def between(cls, time_s: float, before: tuple[int, int], now: tuple[int, int]) -> "LevelChange | None":
        """`before` and `now` are each the level and the next level."""
        if now == before:
            return None
        (level_before, next_level_before), (level, next_level) = before, now
        if next_level != level:
            return cls("entering", time_s, level, next_level)
        if level != level_before:
            return cls("arrived", time_s, level_before, level)
        return cls("cancelled", time_s, next_level_before, level)

    def to_json(self) -> dict[str, Any]:
        return {"version": EVENT_VERSION, **asdict(self)}
