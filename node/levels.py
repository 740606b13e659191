"""Keeps the pipeline's whereabouts across restarts, and tells the events of a change of level."""

import math
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PositiveFloat

from ..core import Estimate, Pose
from ..core.arrays import Vector
from ..core.estimate import SURE, Surroundings
from ..core.ramp import rounded
from ..core.settings import Settings
from ..core.whereabouts import Whereabouts
from ..reports.ros.events import LevelChange
from .state_file import StateFile

_CONFIDENCE_STEPS = 20  # it changes with every metre, and each change is a write to the disk


class _Stored(Settings):
    """The state file. Version 1 has only the first three keys, and was always sure."""

    version: Literal[1, 2] = 2
    level: int
    next_level: int | None = None  # where the ramp under the car leads; off a ramp, `level`
    height_m: float | None = 0.0
    level_confidence: float = Field(default=1.0, ge=0, le=1)
    surroundings: Surroundings = "unknown"
    gate_level: int | None = None
    storeys_m: dict[int, PositiveFloat] = Field(default_factory=dict)
    map_pose: tuple[Vector, Vector] | None = None  # xyz_m and rpy_deg


class Levels:
    """`now` is what the next pipeline starts from. A `level` that is given replaces the stored one.

    With neither, the count starts at 0, unless it `has_map` whose numbers it must find.
    """

    def __init__(
        self, state_file: Path | None = None, level: int | None = None, *, has_map: bool = False
    ) -> None:
        self._file = StateFile(state_file)
        stored = self._file.load(_parse)
        if level is not None:
            self.keep(Whereabouts(level, height_m=None if level else 0.0))
        else:
            self.keep(
                stored
                or (
                    Whereabouts(height_m=None, level_confidence=0.0)
                    if self._file.is_lost or has_map
                    else Whereabouts()
                )
            )

    @property
    def problem(self) -> str | None:
        return self._file.problem

    def follow(self, estimate: Estimate, whereabouts: Whereabouts) -> LevelChange | None:
        """Keep the whereabouts that go with an estimate. Returns the change, if this is one."""
        before = self.now
        self.keep(whereabouts)
        return LevelChange.between(
            estimate.time_s, (before.level, before.next_level), (whereabouts.level, whereabouts.next_level)
        )

    def keep(self, whereabouts: Whereabouts) -> None:
        self.now = whereabouts
        self._file.is_lost &= whereabouts.level_confidence < SURE
        if not self._file.is_lost:  # the broken file stays until the level is known again
            confidence = (
                math.floor(round(whereabouts.level_confidence, 2) * _CONFIDENCE_STEPS) / _CONFIDENCE_STEPS
            )
            pose = whereabouts.map_pose and (whereabouts.map_pose.xyz_m, whereabouts.map_pose.rpy_deg)
            content = {**vars(whereabouts), "level_confidence": confidence, "map_pose": pose}
            del content["leads"]
            self._file.save(
                _Stored(**rounded(content), next_level=whereabouts.next_level).model_dump(mode="json")
            )


def _parse(content: Any) -> Whereabouts:
    stored = _Stored.model_validate(content)
    ahead = 0 if stored.next_level is None else stored.next_level - stored.level
    pose = stored.map_pose and Pose.from_xyz_rpy(*stored.map_pose)
    others = stored.model_dump(exclude={"version", "next_level", "map_pose"})
    return Whereabouts(leads=max(-1, min(ahead, 1)), map_pose=pose, **others)
