"""First approaches: how far along its route the car knew of each ramp that it then took.

Once it has driven a ramp, any method lists that ramp from memory, so only the first time tells of a sensor.
"""

import math
from collections.abc import Collection, Mapping, Sequence

from ...core import Pose
from .matching import Target
from .measures import ALL, ON_RAMP, Key, Sums, add


class Approaches:
    def __init__(self) -> None:
        self.sums: Sums = {}
        self.driven: set[int] = set()  # the ramps' numbers
        self._pose: Pose | None = None
        self._path_m = 0.0
        self._listed_at_m: dict[tuple[str, int | None], float] = {}  # since the car came onto this floor

    def add(
        self, pose: Pose, targets: Sequence[Target], listed: Mapping[str, Collection[int | None]]
    ) -> None:
        """`listed` holds the ids of the targets that each method has in this frame."""
        self._path_m += math.dist(pose.xyz_m, (self._pose or pose).xyz_m)
        for method, ends in listed.items():
            for end in ends:
                self._listed_at_m.setdefault((method, end), self._path_m)
        for target in (each for each in targets if each.band == ON_RAMP):
            if target.number not in self.driven and self._pose:
                for method in listed:
                    self._score(method, target)
            self.driven.add(target.number)
            self._listed_at_m.clear()
        self._pose = pose

    def _score(self, method: str, entered: Target) -> None:
        """By now the bumper is past the entry, by the ramp's negative distance."""
        listed_at_m = self._listed_at_m.get((method, entered.ramp.id), self._path_m)
        warning_m = max(self._path_m - listed_at_m + min(entered.ramp.ahead_m, 0), 0)
        values = {
            "taken": 1,
            "announced": warning_m > 0,
            f"visit_listed_{entered.ramp.direction}_m": warning_m,
        }
        for measure, value in values.items():
            add(self.sums, Key(method, ALL, ALL, measure), value)
