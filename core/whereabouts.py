"""What one `Pipeline` hands to the next, so that the level outlasts a restart."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .estimate import Surroundings
from .pose import Pose


@dataclass(frozen=True)
class Whereabouts:
    level: int = 0
    leads: int = 0  # the ramp under the car: 1 up, −1 down; 0 on a floor
    height_m: float | None = 0.0  # of `level`
    level_confidence: float = 1.0
    surroundings: Surroundings = "unknown"
    gate_level: int | None = None  # that the road led onto
    storeys_m: Mapping[int, float] = field(default_factory=dict)  # from each known floor up to the next
    map_pose: Pose | None = None  # while the car stands in a map

    @property
    def next_level(self) -> int:
        return self.level + self.leads
