"""Which sensors carry the filter, and whether their innovations pass the chi-square test."""

import math
from typing import Literal, TypeAlias, get_args

from ...core.measurements import Sensor
from ..scales import FRESH_S
from .kalman import GATE

# The last two are the scans' too: their tilt, and the part of "scans" that is not along the way.
Test: TypeAlias = Literal["wheels", "sliding", "scans", "tilt", "aside"]

_SCANS_FRESH_S = 1.1  # scans may come as seldom as once a second
_SOUND = 0.25  # of the gate; the chi-squares of sound data average less
_MOST_FAILING_S = 2.0


def fresh_s(*sensors: Sensor) -> float:
    """How long the motion that these sensors gave stays of use."""
    return _SCANS_FRESH_S if "lidar" in sensors else FRESH_S


class Sources:
    def __init__(self) -> None:
        self.now_s = -math.inf  # the newest time of any sensor
        self.heard_s: dict[Sensor, float] = {}
        self.failing_s: dict[Test, float] = dict.fromkeys(get_args(Test), 0.0)
        self.has_failed = dict.fromkeys(self.failing_s, False)  # the latest measurement

    def hear(self, sensor: Sensor, time_s: float) -> None:
        self.now_s = self.heard_s[sensor] = max(self.now_s, time_s)

    def silent_s(self, sensor: Sensor) -> float:
        return self.now_s - self.heard_s.get(sensor, -math.inf)

    def __contains__(self, sensor: Sensor) -> bool:
        return self.silent_s(sensor) <= fresh_s(sensor)

    def fresh(self) -> tuple[Sensor, ...]:
        return tuple(sorted(sensor for sensor in self.heard_s if sensor in self))

    def tally(self, test: Test, chi_square: float, span_s: float) -> None:
        """Page's cumulative sum: a second beyond the gate adds one, and small innovations take some away."""
        share = (min(chi_square / GATE, 1.0) - _SOUND) / (1 - _SOUND)
        self.failing_s[test] = min(max(self.failing_s[test] + share * span_s, 0.0), _MOST_FAILING_S)
        self.has_failed[test] = chi_square > GATE

    def forgive(self) -> None:
        self.failing_s = dict.fromkeys(self.failing_s, 0.0)
