"""Counts levels: one for each ramp or sloped floor that the car drives from floor to floor."""

from collections import deque
from dataclasses import dataclass

from ...core.ramp import Direction

ACCEPTED = 2.5  # log odds, of a slope's shape and its surroundings together, at which it counts

_PATIENCE_M = 60.0  # if the surroundings have not borne a slope out by then, it was a road's
_STOREY_SHARE = 0.6  # of this car park's storeys: a gentle slope that rises less stays on its level
_REMEMBERED = 6  # climbs; the next car park has other storeys
_SAME_FLOOR_SHARE = 0.3  # of a rise: the floor that it leads to is a known one if it misses it by less


@dataclass(frozen=True, eq=False)
class Climb:
    """A slope that was driven to its end."""

    direction: Direction
    rise_m: float
    is_measured: bool  # if not, the rise is a guess: the speed was unknown, or the drive began on the slope
    is_gentle: bool  # no steeper than a sloped floor, and no sensor has seen a lane there
    log_odds: float  # that its shape is a car park's
    driven_m: float  # all told, by its end
    ends_on_road: bool = False  # a car park that comes later may lift that doubt, but says nothing for it


class LevelCounter:
    """A slope that may be a road's waits for the surroundings to tell."""

    def __init__(self) -> None:
        self.level = 0
        self.height_m: float | None = 0.0
        self._heights_m: dict[int, float] = {0: 0.0}  # of the floors that the car has been on
        self._rises_m: deque[float] = deque(maxlen=_REMEMBERED)  # of the latest climbs that counted
        self.waiting: list[Climb] = []

    def set(self, level: int) -> None:
        """The floors keep their heights, under their new numbers."""
        self._heights_m = {known + level - self.level: z_m for known, z_m in self._heights_m.items()}
        self.level, self.waiting = level, []

    def decide(self, surroundings_log_odds: float, driven_m: float) -> tuple[Climb, bool] | None:
        """The earliest waiting climb and whether it counted, once that is clear."""
        if not self.waiting:
            return None
        climb = self.waiting[0]
        if climb.is_gentle and abs(climb.rise_m) < _STOREY_SHARE * min(self._rises_m, default=0.0):
            return self.waiting.pop(0), False
        around = min(surroundings_log_odds, 0.0) if climb.ends_on_road else surroundings_log_odds
        counts = climb.log_odds + around >= ACCEPTED
        if counts:
            self._count(climb)
        return (self.waiting.pop(0), counts) if counts or driven_m - climb.driven_m > _PATIENCE_M else None

    def _count(self, climb: Climb) -> None:
        """A ramp that ends at the height of a known floor leads to it, even past a half-level."""
        step = 1 if climb.direction == "up" else -1
        self._rises_m.append(abs(climb.rise_m))
        if self.height_m is None or not climb.is_measured:
            self.level += step
            self.height_m = self._heights_m.get(self.level)
            return
        height_m = self.height_m + climb.rise_m
        beyond = {
            level: abs(z_m - height_m)
            for level, z_m in self._heights_m.items()
            if (level - self.level) * step > 0
        }
        nearest = min(beyond, key=beyond.__getitem__, default=None)
        if nearest is not None and beyond[nearest] < _SAME_FLOOR_SHARE * abs(climb.rise_m):
            self.level, self.height_m = nearest, self._heights_m[nearest]
        else:
            self.level, self.height_m = self.level + step, height_m
            self._heights_m[self.level] = height_m
