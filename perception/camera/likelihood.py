"""How likely a sighting is to be a real ramp: the odds of its kind, times those of what bears on it.

`benchmarks/camera.py --likelihoods` counts these on simulated drives that no model was trained on.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from scipy.special import expit

from ...core import Ramp

Kind: TypeAlias = Literal["line", "mask"]  # an entry line, or a region from a model that gives masks alone
# What edges, stereo or points show: a ramp's slope, no ramp's, or nothing. None if there were none to ask.
Finding: TypeAlias = Literal["sloped", "level", "nothing"] | None

LOG_ODDS: dict[Kind, float] = {"line": 0.0, "mask": 0.5}  # a line also brings its own
LOG_RATIOS: dict[Finding, float] = {"sloped": 2.0, "level": -4.0, "nothing": -0.5, None: 0.0}


@dataclass(frozen=True)
class Sighting:
    ramp: Ramp
    kind: Kind
    finding: Finding
    log_odds: float = 0.0  # the network's, calibrated by `train`

    @property
    def probability(self) -> float:
        return float(expit(LOG_ODDS[self.kind] + self.log_odds + LOG_RATIOS[self.finding]))
