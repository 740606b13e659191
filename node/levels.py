"""Which level the car is on, kept across restarts, and the events of a change."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ..core import Estimate
from ..core.ramp import rounded
from ..core.settings import Settings
from ..reports.ros.events import LevelChange, next_level_of
from .state_file import StateFile

_FLOOR_DEG, _FLOOR_S = 1.5, 1.0  # this level for this long, and the car is off the ramp
_BACK_M = 0.2  # of height, against the ramp's direction


class Whereabouts(Settings):
    """The state file."""

    version: Literal[1] = 1
    level: int = 0
    next_level: int = 0  # where the ramp under the car leads; off a ramp, `level`
    height_m: float | None = 0.0


class Levels:
    """A pipeline counts from 0. This adds where the car was when that pipeline started."""

    def __init__(self, state_file: Path | None = None, level: int | None = None) -> None:
        self._file = StateFile(state_file)
        stored = self._file.load(_parse)
        self.now = stored or Whereabouts(height_m=None if self._file.is_lost else 0.0)
        if level is not None:
            self.now = Whereabouts(level=level, next_level=level, height_m=None if level else 0.0)
            self._file.is_lost = False
        self._save()
        self.restart()

    @property
    def problem(self) -> str | None:
        return self._file.problem

    def set(self, level: int) -> None:
        """The car is on this level, whatever was counted. Its height above level 0 is then unknown."""
        self._base_level += level - self.now.level
        self._base_m = (
            None if level or self.now.height_m is None else (self._base_m or 0.0) - self.now.height_m
        )
        step = 0 if self._is_stranded else self.now.next_level - self.now.level
        if self._is_stranded:
            self._base_level, self._is_stranded = level, False
        self.now = Whereabouts(
            level=level, next_level=level + step, height_m=None if self._base_m is None else 0.0
        )
        self._file.is_lost = False
        self._save()

    def restart(self) -> None:
        """The estimates that follow are a new pipeline's."""
        self._base_level, self._base_m = self.now.level, self.now.height_m
        self._is_stranded = self.now.next_level != self.now.level  # on a ramp whose foot it did not see
        self._sloped_s: float | None = None

    def follow(self, estimate: Estimate) -> tuple[Estimate, LevelChange | None]:
        """The estimate with the garage's level, and the change, if this is one."""
        if self._is_stranded and not self._has_reached_floor(estimate):
            return replace(estimate, state="on_ramp", level=self.now.level, height_m=self.now.height_m), None
        level = self._base_level + estimate.level
        known = self._base_m is not None and estimate.height_m is not None
        height_m = (self._base_m or 0.0) + (estimate.height_m or 0.0) if known else None
        estimate = replace(estimate, level=level, height_m=height_m)
        if change := LevelChange.of(estimate, self.now.level, self.now.next_level):
            next_level = next_level_of(estimate)
            self.now = Whereabouts(level=level, next_level=next_level, height_m=rounded(height_m))
        self._save()
        return estimate, change

    def _has_reached_floor(self, estimate: Estimate) -> bool:
        """What is left of the ramp may be too little to count, so the way the car went decides the level."""
        is_sloped = estimate.state == "on_ramp" or abs(estimate.grade_deg or 0.0) > _FLOOR_DEG
        if is_sloped or self._sloped_s is None:
            self._sloped_s = estimate.time_s
        if abs(estimate.time_s - self._sloped_s) < _FLOOR_S:
            return False
        step = self.now.next_level - self.now.level
        went_back = step * estimate.odom_from_vehicle.xyz_m[2] < -_BACK_M
        self._base_level = (self.now.level if went_back else self.now.next_level) - estimate.level
        self._base_m, self._is_stranded = None, False
        return True

    def _save(self) -> None:
        if not self._file.is_lost:  # after a restart, a saved guess would pass for knowledge
            self._file.save(self.now.model_dump())


def _parse(content: Any) -> Whereabouts:
    return Whereabouts.model_validate({"next_level": content["level"], **content})
