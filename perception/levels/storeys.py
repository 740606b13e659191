"""One account of the floors of a car park, and the accounts that a climb can turn it into.

A floor is known by its height. Each way to explain a climb gets the likelihood of its rise, against that of
a road's hill: it ends on a known floor, on a new one, on the same one, or between two.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..traversal import STEP_SHARE

SLOPING_SITE = 0.05  # the chance that a slope in a car park is only the lie of its land

# The priors of a climb in a car park. Heights are in shares of `site.storey_m`.
_NEW_STOREYS = ((0.6, 1.03, 0.09), (0.3, 0.52, 0.08))  # probability, mean and sigma: a whole one, a half
_ALIKE = 0.7  # that a new storey is as high as the one beside it
_ASIDE = 0.06  # that it is a step; that it ends between two floors; that it passes a floor
_PASSES_IN_HELIX = 0.25  # more floors than it has turns
_HILL_M = 1.5  # the median rise of a road's slopes, which follow a Cauchy distribution
_FLOOR_M = 30.0  # a part of a floor that is driven for this long is the floor
_MOST_STOREYS = 15
_TAILS = 4  # the degrees of freedom of Student's t: buildings and sensors both have outliers


@dataclass(frozen=True)
class Climb:
    """The way from one stretch of level ground to the next."""

    rise_m: float
    sigma_m: float
    direction: int  # 1 up, −1 down; 0 if no slope was felt, as in a gap in the data or a lift
    log_odds: float  # that a slope of this shape is a car park's, and no road's
    floor_m: float = 0.0  # driven on the level before it
    is_measured: bool = False  # if not, the rise is a guess
    turns: float = 0.0  # a helix climbs about a storey in each
    doubt: float = 0.0  # the probability that the floor before it was only a landing


class Storey(NamedTuple):
    rise_m: float
    variance_m2: float
    is_measured: bool
    doubt: float = 0.0  # of the latest climb through it. No height can settle that.


@dataclass(frozen=True)
class Hypothesis:
    levels: tuple[int, ...]  # of each stay on a floor, in order; the last is the car's
    storeys: Mapping[int, Storey]  # from that level up to the next
    datum: tuple[int, float | None]  # a level, and its height
    above_m: float = 0.0  # of the car over its floor
    above_m2: float = 0.0
    before: Hypothesis | None = None  # the latest climb that was more than a step
    excess: float = 0.0  # the share by which that was measured too high, as the known floors tell

    @property
    def level(self) -> int:
        return self.levels[-1]

    @property
    def height_m(self) -> float | None:
        (level, height_m), between = self.datum, self._from_datum()
        rises_m = [each.rise_m for each in between if each and each.is_measured]
        if height_m is None or len(rises_m) < len(between):
            return None
        return height_m + math.copysign(sum(rises_m), self.level - level)

    @property
    def well_counted(self) -> float:
        """The probability that no landing was counted on the way from the datum."""
        return math.prod(1 - each.doubt for each in self._from_datum() if each)

    def is_between_floors(self, storey_m: float) -> bool:
        return abs(self.above_m) > STEP_SHARE * storey_m

    def renumbered(self, by: int) -> Hypothesis:
        storeys = {level + by: storey for level, storey in self.storeys.items()}
        levels, datum = tuple(each + by for each in self.levels), (self.datum[0] + by, self.datum[1])
        return Hypothesis(levels, storeys, datum, before=self.before and self.before.renumbered(by))

    def without_doubts(self) -> Hypothesis:
        return replace(self, storeys={key: each._replace(doubt=0.0) for key, each in self.storeys.items()})

    def on_landing(self) -> Hypothesis:
        """The latest climb has not ended after all."""
        before = self.before or self
        return replace(
            before, levels=before.levels + (before.level,) * (len(self.levels) - len(before.levels))
        )

    def without_floors(self) -> Hypothesis:
        return Hypothesis(self.levels, {}, (self.level, self.height_m))

    def staying(self) -> Hypothesis:
        return replace(self, levels=(*self.levels, self.level), excess=0.0)

    def after(self, climb: Climb, storey_m: float) -> Iterator[tuple[float, Hypothesis]]:
        """Each way in which a built slope explains the climb, with its likelihood ratio against a hill."""
        kept = 1.0 if self.is_between_floors(storey_m) else math.exp(-climb.floor_m / _FLOOR_M)
        height_m = kept * self.above_m + climb.rise_m
        variance_m2 = kept * (self.above_m2 + (1 - kept) * self.above_m**2) + climb.sigma_m**2
        scale_m, step_m = math.hypot(_HILL_M, climb.sigma_m), STEP_SHARE * storey_m
        shape = math.exp(climb.log_odds) * math.pi / 2 * (scale_m + climb.rise_m**2 / scale_m)

        def within(low_m: float, high_m: float) -> tuple[float, Hypothesis]:
            density = probability_within(low_m, high_m, height_m, variance_m2) / (high_m - low_m)
            above_m, above_m2 = min(max(height_m, low_m), high_m), min(variance_m2, step_m**2)
            return shape * _ASIDE * density, replace(self.staying(), above_m=above_m, above_m2=above_m2)

        yield within(-step_m, step_m)
        passes, turns = _PASSES_IN_HELIX if climb.turns > 1 / 2 else _ASIDE, max(climb.turns, 1.0)
        for way in (climb.direction,) if climb.direction else (1, -1):
            ahead = self.storeys.get(self.level + min(way, 0))
            if (far_m := (ahead.rise_m if ahead else storey_m) - step_m) > step_m:
                likelihood, between = within(*sorted((way * step_m, way * far_m)))
                yield likelihood * (1.0 if ahead else _ASIDE), between
            measured = Storey(way * height_m, variance_m2, climb.is_measured, climb.doubt)
            for prior, storeys in self._ways_on(way, measured, storey_m):
                density, arrived = self._arriving(way, storeys, measured, step_m)
                yield shape * prior * passes ** max(len(storeys) - turns, 0) * density, arrived

    def _from_datum(self) -> list[Storey | None]:
        return [self.storeys.get(each) for each in range(*sorted((self.datum[0], self.level)))]

    def _ways_on(self, way: int, measured: Storey, storey_m: float) -> Iterator[tuple[float, list[Storey]]]:
        """Each floor that a climb may end on, by the storeys up to it, with the prior of their kind."""
        known: list[Storey] = []
        while storey := self.storeys.get(self.level + min(way, 0) + way * len(known)):
            known.append(storey)
            yield 1.0, [*known]
        beside = known[-1] if known else self.storeys.get(self.level - max(way, 0))
        unlike = 1 - _ALIKE * bool(beside)
        kinds = [(unlike * prior, mean * storey_m, sigma * storey_m) for prior, mean, sigma in _NEW_STOREYS]
        if beside:
            kinds.append((_ALIKE, beside.rise_m, math.sqrt(beside.variance_m2 + kinds[-1][2] ** 2)))
        reach_m = max(measured.rise_m, 0.0) + math.sqrt(measured.variance_m2)
        for prior, rise_m, sigma_m in kinds:
            is_half = rise_m < (1 - STEP_SHARE) * storey_m  # a floor that is passed is a whole storey's
            for count in range(1, 2 if is_half else 2 + min(int(reach_m / rise_m), _MOST_STOREYS)):
                new = [Storey(rise_m, count * sigma_m**2, False)] * count  # they err alike
                yield prior, known + new

    def _arriving(
        self, way: int, storeys: list[Storey], measured: Storey, step_m: float
    ) -> tuple[float, Hypothesis]:
        """The density of the measured rise if it spans these storeys, and their Kalman update by it."""
        expected_m, expected_m2, known, _ = np.sum(storeys, axis=0).tolist()
        innovation_m, variance_m2 = measured.rise_m - expected_m, expected_m2 + measured.variance_m2
        # A storey's usual height tells which floor it is, and says less against a measured one.
        doubts_m2 = [each.variance_m2 * (1 if each.is_measured else _TAILS) for each in storeys]
        gains = np.divide(doubts_m2, sum(doubts_m2) + measured.variance_m2).tolist()
        updated = {
            self.level + min(way, 0) + way * n: Storey(
                each.rise_m + innovation_m * gains[n],
                doubts_m2[n] * measured.variance_m2 / (doubts_m2[n] + measured.variance_m2),
                each.is_measured or measured.is_measured,
                measured.doubt,
            )
            for n, each in enumerate(storeys)
        }
        lowest = min(updated.values())
        is_no_step = probability_within(step_m, math.inf, lowest.rise_m, lowest.variance_m2)
        levels = (*self.levels, self.level + way * len(storeys))
        excess = (known == len(storeys)) * innovation_m * measured.variance_m2 / variance_m2 / expected_m
        arrived = Hypothesis(
            levels, {**self.storeys, **updated}, self.datum, before=self.before, excess=excess
        )
        return _student(innovation_m, variance_m2) * is_no_step, arrived


def probability_within(low: float, high: float, mean: float, variance: float) -> float:
    """Of a normal distribution."""
    scale = math.sqrt(2 * variance)
    return (math.erf((high - mean) / scale) - math.erf((low - mean) / scale)) / 2


def _student(error: float, variance: float) -> float:
    peak = math.gamma((_TAILS + 1) / 2) / math.gamma(_TAILS / 2) / math.sqrt(_TAILS * math.pi * variance)
    return peak * (1 + error**2 / variance / _TAILS) ** (-(_TAILS + 1) / 2)
