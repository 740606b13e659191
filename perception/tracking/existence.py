"""The probability that a track is a ramp: the one thing that lists it, and that gives it up.

Its log odds are the sum of what each kind of evidence says. Successive frames share most of their errors:
what fools one fools the next, and what hides a ramp goes on hiding it. So a run of hits is worth little more
than its best detection, and a run of misses no more than the chance that the ramp was hidden all along.
"""

import math
from typing import Literal

from ...core.estimate import SURE
from ...core.measurements import Sensor

CERTAIN = 7.0  # log odds; no evidence is trusted beyond this

_FRAME = 1.2  # what one of the first hits can add. A later hit adds a third of it, and a miss takes half.
_RUN = {"lidar": 2.2, "camera": 0.8}  # what a run of hits adds to its best detection
_REFUTED = 0.3
_LIKELY = 0.75  # enough to list a slope under the car, and to keep a ramp that is left behind


def log_odds_of(probability: float) -> float:
    least = probability_of(-CERTAIN)
    probability = min(max(probability, least), 1 - least)
    return math.log(probability / (1 - probability))


def probability_of(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2


class Existence:
    def __init__(self, *, is_confirmed: bool = False) -> None:
        self._evidence: dict[str, float] = {}
        self._at_hit: dict[Sensor, float] = {}  # each sensor's evidence after its latest hit
        self._unchecked: Sensor | None = None  # whose lone frame has listed it
        self.is_confirmed, self.probability = is_confirmed, probability_of(0.0)

    @property
    def seen_log_odds(self) -> float:
        """Without what driving over it has shown."""
        return sum(value for name, value in self._evidence.items() if name != "drive")

    @property
    def is_refuted(self) -> bool:
        return self.probability < _REFUTED

    @property
    def is_listed(self) -> bool:
        return (self.is_confirmed or self._unchecked is not None) and self.probability >= 1 / 2

    def hit(self, sensor: Sensor, log_odds: float, *, is_lone: bool) -> None:
        """`log_odds` are those of the detection alone. No other frame can check a lone one, so it stands."""
        before = max(self._evidence.get(sensor, 0.0), 0.0)
        gain = _FRAME * probability_of(log_odds) / (3 if self.probability > SURE else 1)
        self._at_hit[sensor] = max(before, min(before + gain, log_odds + _RUN[sensor], CERTAIN))
        self.weigh(sensor, self._at_hit[sensor])
        if is_lone and log_odds >= 0:
            self._unchecked = sensor
        elif sensor == self._unchecked == "camera":  # what fooled the first picture goes on fooling
            self._unchecked = None

    def miss(self, sensor: Sensor, hidden: float) -> None:
        """`hidden` is the probability that a real ramp would have gone unseen in all frames since the hit."""
        before, least = self._evidence.get(sensor, 0.0), self._at_hit.get(sensor, 0.0) + math.log(hidden)
        self.weigh(sensor, max(before - _FRAME / 2, min(before, least)))
        self._unchecked = None if sensor == self._unchecked or hidden < 1 else self._unchecked

    def weigh(self, kind: Literal[Sensor, "ground", "drive", "road", "map"], log_ratio: float) -> None:
        """It replaces the earlier evidence of its kind."""
        self._evidence[kind] = log_ratio
        self.probability = probability_of(sum(self._evidence.values()))
        self.is_confirmed |= self.probability >= (_LIKELY if kind == "drive" else SURE)

    def lapse(self) -> None:
        """The car has driven on, so no frame will settle a doubt.

        A glimpse from the side fools all of its pictures alike, so the best of them must be sure by itself.
        """
        is_pictured = self._at_hit.keys() == {"camera"}
        if is_pictured:
            self.weigh("camera", min(self._evidence["camera"], self._at_hit["camera"] - _RUN["camera"]))
        self.is_confirmed &= self.probability >= (SURE if is_pictured else _LIKELY)
        self._unchecked = None

    def refute(self) -> None:
        """The ground shows that it is not there."""
        self.weigh("ground", -3 * CERTAIN)
