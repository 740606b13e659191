"""The belief over the level, and over road or car park: a multi-hypothesis filter.

Each hypothesis is one account of the floors, and has a weight in each state of a Markov chain: on a road, in
a car park, or on a slope that began in one. Every metre weighs the states, and every climb branches the
hypotheses. So what comes after a slope, such as a ceiling, still decides whether it led to another level.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.estimate import SURE, Surroundings
from ...core.whereabouts import Whereabouts
from ..traversal import STEP_SHARE
from .storeys import SLOPING_SITE, Climb, Hypothesis, Storey, probability_within

Weighted = tuple[Floats, Hypothesis]  # in each state

_ROAD, _PARK, _SLOPE = range(3)
# The mean way between two changes of state.
_ROAD_M = 1000.0  # before a car park; and in one whose gate is not known, before the road
_GATE_M, _OPEN_GATE_M = 200.0, 40.0  # on the level that the road led onto: under a roof, and under the sky
_NO_GATE_M = 5000.0  # on any other
_SKY = -0.03  # the log likelihood ratio of a metre under it, but on a level that can be the roof
_LEAST, _MOST_HYPOTHESES = 1e-4, 20
_IN_PARK = 0.3  # at the start of a drive
_STORED_M2 = 0.15**2  # of a storey from before a restart
_UNDONE = 0.75  # that a climb which rests on a wrong motion never happened


class LevelBelief:
    def __init__(self, storey_m: float, start: Whereabouts) -> None:
        self._storey_m = storey_m
        storeys = {level: Storey(rise_m, _STORED_M2, True) for level, rise_m in start.storeys_m.items()}
        stay = 0 if start.gate_level is None else 1  # the gate has a stay of its own before the first
        levels = (start.gate_level or 0,) * stay
        self._hypotheses = [
            Hypothesis((*levels, start.level + by), storeys, (start.level, start.height_m))
            for by in (0, 1, -1)
        ]
        # What is in doubt lies on the floors beside it. A level that is even less sure may be any.
        sure, self._numbering = max(start.level_confidence, 1 / 3), min(3 * start.level_confidence, 1.0)
        doubt = min((1 - sure) / 2, sure - _LEAST)
        in_park = {"car_park": SURE, "road": 1 - SURE, "unknown": _IN_PARK}[start.surroundings]
        self._weights = np.outer([sure, doubt, doubt], [1 - in_park, in_park, 0])
        self._gate_stay = 0 if stay else None
        self._road_m, self._is_sloped = 0.0, False
        self.surroundings: Surroundings = start.surroundings
        self._regroup(list(zip(self._weights, self._hypotheses, strict=True)))

    @property
    def confidence(self) -> float:
        """Between two floors, either may be called the level."""
        level = self.best.level
        shares = [
            (each.level == level) / (1 + each.is_between_floors(self._storey_m)) for each in self._hypotheses
        ]
        return self._well_numbered * min(float(self._weights.sum(axis=1) @ shares), 1.0)

    @property
    def on_road(self) -> float:
        return float(self._weights[:, _ROAD].sum())

    @property
    def gate_level(self) -> int | None:
        return None if self._gate_stay is None else self.best.levels[self._gate_stay]

    @property
    def by_level(self) -> dict[int, float] | None:
        """The probability of each level; None while the floors' numbers are not known."""
        levels: dict[int, float] = defaultdict(float)
        for weight, each in zip(self._weights.sum(axis=1).tolist(), self._hypotheses, strict=True):
            levels[each.level] += weight
        return levels if self._well_numbered > SURE else None

    def changed(self, stay: int) -> float:
        """The probability that the climb before this stay led to another level."""
        has_changed = [each.levels[stay] != each.levels[stay - 1] for each in self._hypotheses]
        return float(self._weights.sum(axis=1) @ has_changed)

    def on_ramp(self, log_odds: float) -> float:
        """The probability that the slope under the car, with these odds of its shape, is a car park's."""
        sloped = float(self._weights[:, _SLOPE].sum())
        ramp = sloped * math.exp(log_odds)
        return ramp / (ramp + 1 - sloped + SLOPING_SITE * sloped)

    def leads_on(self, climb: Climb) -> float:
        """The probability that the level changes, were the slope to end with this climb."""
        branches = self._branches(self._weights.sum(axis=0), self.best, climb)
        weights = np.array([each.sum() for each, _ in branches])
        return float(weights @ [each.level != self.best.level for _, each in branches] / weights.sum())

    def drive(self, step_m: float, log_ratio: float, *, is_under_sky: bool) -> None:
        """Predict over a step, and weigh its evidence for a car park."""
        weights, over_gate = self._weights, self._levels_over_gate()
        if self._gate_stay is None:
            staying_m = _ROAD_M
        else:
            staying_m = np.where(over_gate == 0, _OPEN_GATE_M if is_under_sky else _GATE_M, _NO_GATE_M)
        entering = weights[:, _ROAD] * -math.expm1(-step_m / _ROAD_M)
        entering -= weights[:, _PARK] * -np.expm1(-step_m / staying_m)
        weights[:, _ROAD] -= entering
        weights[:, _PARK] += entering
        weights[:, _PARK:] *= np.exp(log_ratio + _SKY * step_m * is_under_sky * (over_gate <= 0))[:, None]
        weights /= weights.sum()
        if self.on_road > (1 / 2 if is_under_sky else SURE):
            self._gate_stay = len(self.best.levels) - 1
        self._conclude(max(step_m, _LEAST))

    def begin_slope(self) -> None:
        self._is_sloped = True
        self._weights[:, _SLOPE] += self._weights[:, _PARK]
        self._weights[:, _PARK] = 0

    def resume_slope(self) -> None:
        """What seemed a floor was a landing."""
        self._hypotheses = [each.on_landing() for each in self._hypotheses]
        self._conclude()

    def end_slope(self, climb: Climb | None) -> None:
        """A climb that may have led to another level begins a new stay. None: it was no slope after all."""
        self._is_sloped, parents = False, zip(self._weights, self._hypotheses, strict=True)
        self._regroup([branch for parent in parents for branch in self._branches(*parent, climb)])
        if all(each.levels[-1] == each.levels[-2] for each in self._hypotheses):
            self._hypotheses = [replace(each, levels=each.levels[:-1]) for each in self._hypotheses]
            self._conclude()

    def undo(self, stay: int) -> None:
        """The climbs since this stay rest on a wrong motion."""
        branches = []
        for weights, each in zip(self._weights, self._hypotheses, strict=True):
            levels = each.levels[:stay] + (each.levels[stay],) * (len(each.levels) - stay)
            low, high = min(levels), max(levels)
            storeys = {level: storey for level, storey in each.storeys.items() if low <= level < high}
            branches += [
                (_UNDONE * weights, Hypothesis(levels, storeys, each.datum)),
                ((1 - _UNDONE) * weights, each),
            ]
        self._regroup(branches)

    def set_level(self, level: int) -> None:
        """The floors keep their heights, under their new numbers."""
        best, self._numbering = self.best.without_doubts(), 1.0
        self._regroup([(self._weights.sum(axis=0), best.renumbered(level - best.level))])

    def observe(self, levels: Mapping[int, float]) -> None:
        """A map's probabilities of the levels, which hold this belief as their prior (Jeffrey's rule).

        A level that no hypothesis has is the best one's floor under another number.
        """
        branches, best, self._numbering = [], self.best, 1.0
        for level, probability in levels.items():
            own = [
                each for each in zip(self._weights, self._hypotheses, strict=True) if each[1].level == level
            ]
            own = own or [(self._weights.sum(axis=0), best.renumbered(level - best.level))]
            share = probability / sum(weights.sum() for weights, _ in own)
            branches += [(share * weights, each.without_doubts()) for weights, each in own]
        self._regroup(branches)

    def pass_gate(self, *, entering: bool) -> None:
        weights, self._weights = self._weights.sum(axis=1), np.zeros_like(self._weights)
        self._weights[:, (_SLOPE if self._is_sloped else _PARK) if entering else _ROAD] = weights
        self._gate_stay = len(self.best.levels) - 1
        self._conclude()

    @property
    def _well_numbered(self) -> float:
        """The probability that the floors' numbers are right: that of the start, and the count since."""
        return self._numbering * self.best.well_counted

    def _branches(self, weights: Floats, each: Hypothesis, climb: Climb | None) -> list[Weighted]:
        step_m, (road, park, sloped) = STEP_SHARE * self._storey_m, weights.tolist()
        is_low = probability_within(-step_m, step_m, climb.rise_m, climb.sigma_m**2) if climb else 1.0
        each = replace(each, before=replace(each, before=None)) if is_low < 1 / 2 else each
        stays = np.array([road, park + sloped * max(is_low, SLOPING_SITE), 0]), each.staying()
        ways = each.after(climb, self._storey_m) if climb else ()
        return [stays, *((np.array([0, sloped * ratio, 0]), after) for ratio, after in ways)]

    def _levels_over_gate(self) -> Floats:
        return np.array([each.level - each.levels[self._gate_stay or 0] for each in self._hypotheses])

    def _conclude(self, step_m: float = 0.0) -> None:
        """`best` is the likeliest hypothesis of those on the likeliest level."""
        if (on_road := self.on_road) > SURE:
            self.surroundings, self._road_m = "road", self._road_m + step_m
        elif on_road < 1 - SURE:
            self.surroundings, self._road_m = "car_park", 0.0
        if self._road_m > _GATE_M:  # the next car park has other floors
            self._hypotheses, self._road_m = [each.without_floors() for each in self._hypotheses], 0.0
        weights, levels = self._weights.sum(axis=1), [each.level for each in self._hypotheses]
        by_level = np.equal.outer(levels, levels) @ weights
        if step_m:  # between two climbs, the level gives way only to one that is twice as likely
            by_level *= 1 + np.equal(levels, self.best.level)
        self.best = self._hypotheses[int(np.argmax(weights * (by_level == by_level.max())))]

    def _regroup(self, branches: list[Weighted]) -> None:
        """Merge those that agree on the level and on the floors into the likeliest of them, and prune."""
        sums: dict[tuple, Floats] = defaultdict(lambda: np.zeros(3))
        likeliest: dict[tuple, Hypothesis] = {}
        for weights, each in sorted(branches, key=lambda branch: -branch[0].sum()):
            key = each.level, each.is_between_floors(self._storey_m), frozenset(each.storeys)
            sums[key] += weights
            likeliest.setdefault(key, each)
        keys = sorted(sums, key=lambda key: -sums[key].sum())[:_MOST_HYPOTHESES]
        keys = [key for key in keys if sums[key].sum() > _LEAST * sums[keys[0]].sum()]
        self._hypotheses, weights = [likeliest[key] for key in keys], np.array([sums[key] for key in keys])
        self._weights = weights / weights.sum()
        self._conclude()
