"""Which sensor is at fault where two disagree and nothing explains it."""

from dataclasses import dataclass, field

import numpy as np

from ...core.measurements import Sensor
from .comparisons import Comparison
from .findings import NAMES, Finding, odd

_DISPUTED = (
    "The {} and the {} disagree about {}, and no other sensor tells which is right. "
    "The level does not change while that lasts."
)
_OF_THE_GYRO, _TWICE_S = (
    ("turn", "force by wheels"),
    0.7,
)  # a contradiction from both sides is believed sooner
_OUTVOTED = 4.0  # in cost: how much worse one of the two must fit the third sensor


@dataclass
class Blame:
    odd: dict[Sensor, str] = field(default_factory=dict)  # the sensors to leave out, and on what they differ
    disputed: dict[tuple[Sensor, ...], str] = field(default_factory=dict)  # pairs, with nothing to decide

    @property
    def sensors(self) -> set[Sensor]:
        return {*self.odd, *(sensor for pair in self.disputed for sensor in pair)}

    @property
    def findings(self) -> list[Finding]:
        return [odd(*each) for each in self.odd.items()] + [
            Finding(pair[0], _DISPUTED.format(*(NAMES[sensor] for sensor in pair), subject), {})
            for pair, subject in self.disputed.items()
        ]


def blame(comparisons: dict[str, Comparison], before: Blame) -> Blame:
    """A sensor that was found odd stays so while it is at odds, unless a third one speaks for it."""
    verdict = Blame()
    at_odds = [each for each in comparisons.values() if each.is_at_odds]
    if all(name in comparisons and comparisons[name].lately_apart_s >= _TWICE_S for name in _OF_THE_GYRO):
        at_odds.append(comparisons["turn"])
    for each in sorted(at_odds, key=lambda each: len(each.sensors)):
        if verdict.odd.keys().isdisjoint(each.sensors):
            known: Sensor | None = next((sensor for sensor in each.sensors if sensor in before.odd), None)
            if culprit := _outvoted(each.sensors, comparisons) or _lone_gyro(each, comparisons) or known:
                verdict.odd[culprit] = each.subject
            else:
                verdict.disputed.setdefault(each.sensors, each.subject)
    verdict.disputed = {
        pair: why for pair, why in verdict.disputed.items() if verdict.odd.keys().isdisjoint(pair)
    }
    return verdict


def _lone_gyro(at_odds: Comparison, comparisons: dict[str, Comparison]) -> Sensor | None:
    """The accelerometer is a third witness to how the car pitches."""
    felt = comparisons.get("force by scans")
    is_borne_out = felt and felt.agreed_s and not felt.lately_apart_s and np.isfinite(felt.misfit.flat[-1])
    return "imu" if at_odds is comparisons.get("turn") and is_borne_out else None


def _outvoted(sensors: tuple[Sensor, ...], comparisons: dict[str, Comparison]) -> Sensor | None:
    """The one that also fits the third sensor worse."""
    if len(sensors) == 1:
        return sensors[0]
    costs: dict[Sensor, float] = {}
    for each in comparisons.values():
        if len(each.sensors) == 2 and len(shared := set(each.sensors) & set(sensors)) == 1:
            sensor = shared.pop()
            costs[sensor] = max(costs.get(sensor, 0.0), each.cost.item())
    if len(costs) < 2:
        return None
    better, worse = sorted(costs, key=costs.__getitem__)
    return worse if costs[worse] > costs[better] + _OUTVOTED else None
