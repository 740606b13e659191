"""How likely a sighting is to be a real ramp: the odds of its kind, times those of what bears on it.

`benchmarks/camera.py` counts these on simulated drives. It meets too few level lanes to measure the odds of a
"level" mask or foot, which are judgements.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from ...core import Ramp
from .entries import expit

# The entry line of an up-ramp or of a down-ramp, or a region from a model that gives no lines.
Kind: TypeAlias = Literal["foot", "crest", "mask"]
# What edges, stereo or points show: a ramp's slope, no ramp's, or nothing. None if there were none to ask.
Finding: TypeAlias = Literal["sloped", "level", "nothing"] | None

LOG_ODDS: dict[Kind, dict[Finding, float]] = {
    # A line also brings its own odds. Its network knew the horizon, and a helix's edges often look level.
    "foot": {"sloped": 2.0, "level": 0.0, "nothing": 1.0, None: 0.3},
    # A floor that ends with no ramp's surface beyond it mostly just ends.
    # Over a down-ramp's sliver, the edges are those of walls and railings.
    "crest": {"sloped": 2.0, "level": 1.5, "nothing": 1.5, None: -0.5},
    "mask": {"sloped": 2.8, "level": -3.5, "nothing": 0.0, None: 0.5},
}
_UNMEASURED_LOG_RATIO = -0.7  # a scan came with the picture, and still nothing has measured a slope
_HERE_M = 3.0  # the tracker takes an entry that is further off for another one


@dataclass(frozen=True)
class Sighting:
    ramp: Ramp
    kind: Kind
    finding: Finding
    log_odds: float = 0.0  # the network's, calibrated by `train`
    is_scanned: bool = False

    @property
    def probability(self) -> float:
        """That there is a ramp, and that its entry lies about here."""
        sigma_m = 0.0 if self.kind == "mask" else math.hypot(*(self.ramp.sigma.entry_m or ())[:2])
        is_here = math.erf(_HERE_M / (math.sqrt(2) * sigma_m)) if sigma_m else 1.0
        doubt = _UNMEASURED_LOG_RATIO * (self.is_scanned and self.finding != "sloped")
        return is_here * float(expit(self.log_odds + LOG_ODDS[self.kind][self.finding] + doubt))
