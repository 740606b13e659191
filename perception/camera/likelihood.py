"""How likely a sighting is to be a real ramp: the odds of its kind, times those of what bears on it.

`benchmarks/camera.py --held-out-styles` counts these on simulated drives that no model was trained on.
It meets too few "level" findings to measure their ratio, which is a judgement.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ...core import Ramp
from .entries import expit

Kind: TypeAlias = Literal["line", "mask"]  # an entry line, or a region from a model that gives masks alone
# What edges, stereo or points show: a ramp's slope, no ramp's, or nothing. None if there were none to ask.
Finding: TypeAlias = Literal["sloped", "level", "nothing"] | None

LOG_ODDS: dict[Kind, float] = {"line": 0.5, "mask": 0.5}  # a line also brings its own
FLOOR_END_LOG_ODDS = -1.2  # of a line that leads down: a drive meets more floors that just end than stills do
LOG_RATIOS: dict[Finding, float] = {"sloped": 2.0, "level": -4.0, "nothing": -0.5, None: 0.0}
LEVEL_LINE_LOG_RATIO = -1.5  # its network knew the horizon, and a gentle helix's edges often look level


@dataclass(frozen=True)
class Sighting:
    ramp: Ramp
    kind: Kind
    finding: Finding
    log_odds: float = 0.0  # the network's, calibrated by `train`

    @property
    def probability(self) -> float:
        is_floor_end = self.kind == "line" and self.ramp.direction == "down"
        prior = LOG_ODDS[self.kind] + FLOOR_END_LOG_ODDS * is_floor_end
        is_level_line = self.kind == "line" and self.finding == "level"
        return float(
            expit(
                prior + self.log_odds + (LEVEL_LINE_LOG_RATIO if is_level_line else LOG_RATIOS[self.finding])
            )
        )
