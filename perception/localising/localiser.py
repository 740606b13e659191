"""Hypotheses of where the odom frame lies in a map, beside the one that the car is somewhere else.

A view counts against a hypothesis only as far as it agrees worse than a right one does. So floors that look
alike keep equal weights, however their parked cars differ, until a roof, a gate or a ramp tells them apart.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Generator, Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.estimate import Fix
from ...core.pose import Pose
from ...core.rig import Rig
from ...core.site_map import SiteMap
from ..motion.twists import apart_m, pose_of, twist_of
from ..scales import body_radius_m
from .search import Search
from .surfels import Alignment, Surfels
from .view import View

PLACED = 0.97  # the probability of one hypothesis from which the car is placed

_VIEW_M = 1.5  # of driving between two views; each counts as one piece of evidence
_SEARCH_M, _SEARCH_S = (4.0, 16.0), 5.0  # between two searches: at first, and after many have found nothing
# Each part of a right view has at least this share on the map, and a wrong one typically this.
_RIGHT, _WRONG = np.array([0.75, 0.75, 0.9, 0.8, 0.7]), np.array([0.3, 0.3, 0.6, 0.6, 0.2])
_POINTS_PER_TRIAL, _MOST_TRIALS = 20, np.array([4, 4, 3, 1, 2])  # neighbours agree or not together
_MOST_EVIDENCE = (-4.0, 2.0)  # of one view against anywhere else, as a log likelihood ratio
_LOST, _OTHER_LEVEL = (
    1e-4,
    1e-3,
)  # the least probability of being elsewhere; and on a level that is not expected
_NEGLIGIBLE, _MOST_HYPOTHESES = 1e-4, 24
_NEARLY_BEST, _MOST_TRIED, _TRIED_AT_ONCE = 0.75, 48, 16  # of a search's places
_FOUND_GATES_M, _TRACKED_GATES_M = (0.8, 0.2), (0.4, 0.1)
_SAME_M, _ON_FLOOR_M, _PINNED_M = 0.6, 0.3, 0.05
# As twists: in metres and radians.
_DRIFT_SIGMA = np.array([0.03, 0.03, 0.03, *np.radians([0.15, 0.15, 0.1])])  # of odometry, per √m
_MAP_SIGMA = np.repeat([0.02, math.radians(0.08)], 3)  # what no number of views removes


@dataclass(eq=False)
class _Hypothesis:
    map_from_odom: Pose
    covariance: Floats  # of the car's pose as a twist, at the latest view
    weight: float


class Localiser:
    """Give it each scan that it `wants`. A search is spread over several, so that none takes long."""

    def __init__(self, site: SiteMap, rig: Rig) -> None:
        self.surfels = Surfels(*np.hsplit(site.cloud, 2))
        self._floors, self._search, self._blind_m = site.floors, Search(self.surfels), body_radius_m(rig)
        self._hypotheses: list[_Hypothesis] = []  # the likeliest first
        self._elsewhere = 1.0
        self._viewed: Pose | None = None
        self._searching: Generator[None, None, list[_Hypothesis]] | None = None
        self._searched_s, self._unsearched_m, self._searches = -math.inf, math.inf, 0
        self.surfels.holds(np.zeros((1, 3)))  # builds its tree now, and not during a scan

    def fix(self, odom_from_vehicle: Pose) -> Fix | None:
        """The car's pose in the map, if it is placed."""
        if not self._hypotheses or (best := self._hypotheses[0]).weight < PLACED:
            return None
        pose = best.map_from_odom @ odom_from_vehicle
        covariance = self._carried(best, odom_from_vehicle) + np.diag(_MAP_SIGMA**2)
        axes = np.kron(np.eye(2), pose.rotation)
        return Fix(pose, axes @ covariance @ axes.T)

    def levels(self, odom_from_vehicle: Pose) -> dict[int, float]:
        """The probability of being on each floor. The rest is that of being between two, or elsewhere."""
        levels: dict[int, float] = defaultdict(float)
        for each in self._hypotheses:
            level, over_m = self._floors.nearest(each.map_from_odom.apply(odom_from_vehicle.translation))
            if abs(over_m) < _ON_FLOOR_M:
                levels[int(level)] += each.weight
        return levels

    def wants_scan(self, time_s: float, odom_from_vehicle: Pose) -> bool:
        if self._searching or self._viewed is None or apart_m(self._viewed, odom_from_vehicle) > _VIEW_M:
            return True
        is_standing_lost = not self._hypotheses and self._searches < 3
        return is_standing_lost and abs(time_s - self._searched_s) > _SEARCH_S

    def add_scan(
        self,
        time_s: float,
        odom_from_vehicle: Pose,
        points: Floats,
        vehicle_from_lidar: Pose,
        expected: Mapping[int, float] | None,
    ) -> None:
        """De-skewed points in the vehicle frame. `expected` has the probabilities of the levels."""
        moved_m = apart_m(self._viewed, odom_from_vehicle) if self._viewed else math.inf
        if moved_m > _VIEW_M or not self._searching:
            self._unsearched_m += moved_m
            wait_m = min(_SEARCH_M[0] * (1 + self._searches // 2), _SEARCH_M[1])
            is_due = self._unsearched_m > wait_m or moved_m <= _VIEW_M
            is_due &= not self._searching and self._elsewhere > 1 - PLACED
            is_needed = is_due or self._hypotheses
            view = View.of(points, vehicle_from_lidar, self._blind_m) if is_needed else None
            self._follow(view, odom_from_vehicle)
            if is_due:
                self._searched_s, self._unsearched_m = time_s, 0.0
                self._searches = self._searches + 1 if view else 0
                self._searching = view and self._found(view, odom_from_vehicle, expected)
        if self._searching:
            try:
                next(self._searching)
            except StopIteration as end:
                self._searching = None
                self._admit(end.value)

    def move_odom(self, new_from_old: Pose) -> None:
        """The filter has corrected its pose, and the car has not moved."""
        self._viewed = self._viewed and new_from_old @ self._viewed
        for each in self._hypotheses:
            each.map_from_odom = each.map_from_odom @ new_from_old.inverse()

    def _follow(self, view: View | None, odom_from_vehicle: Pose) -> None:
        for each in self._hypotheses:
            each.covariance = self._carried(each, odom_from_vehicle)
            if view is None:
                each.weight *= math.exp(-_MOST_EVIDENCE[1] / 2)  # it may have left the map
                continue
            expected = each.map_from_odom @ odom_from_vehicle
            match = self.surfels.align(view.surfels, expected, _TRACKED_GATES_M)
            covariance = np.linalg.inv(np.linalg.inv(each.covariance) + match.information)
            pose = expected @ pose_of(
                covariance @ match.information @ twist_of(expected.inverse() @ match.pose)
            )
            log_ratio = _log_ratio(*view.agreement(self.surfels, pose))
            # In a bare helix or corridor every place fits, and only some of them are hypotheses.
            each.weight *= math.exp(
                log_ratio if each.weight > PLACED or _is_pinned(match) else min(log_ratio, 0.0)
            )
            if log_ratio > _MOST_EVIDENCE[0]:
                each.map_from_odom, each.covariance = pose @ odom_from_vehicle.inverse(), covariance
        self._viewed = odom_from_vehicle
        self._admit([])

    def _found(
        self, view: View, odom_from_vehicle: Pose, expected: Mapping[int, float] | None
    ) -> Generator[None, None, list[_Hypothesis]]:
        """Each with its weight against anywhere else."""
        places: list[tuple[float, Pose]] = []
        for more in self._search.places(view, Pose.from_xyz_rpy(rpy_deg=(*odom_from_vehicle.rpy_deg[:2], 0))):
            places += more
            yield
        least = _NEARLY_BEST * max((share for share, _ in places), default=0.0)
        ranked = [(self._prior(pose, expected), share, pose) for share, pose in places if share > least]
        ranked.sort(key=lambda each: (each[0] > _OTHER_LEVEL, each[1]), reverse=True)
        found = []
        for count, (prior, _, start) in enumerate(ranked[:_MOST_TRIED], 1):
            match = self.surfels.align(view.surfels, start, _FOUND_GATES_M)
            pose, log_ratio = match.pose, _log_ratio(*view.agreement(self.surfels, match.pose))
            if log_ratio > _MOST_EVIDENCE[0] / 3 and _is_pinned(match):
                covariance = np.diag(_DRIFT_SIGMA**2) * _SEARCH_M[1]
                weight = prior * math.exp(
                    log_ratio - 2 * _MOST_EVIDENCE[1]
                )  # it was chosen for fitting this view
                found.append(_Hypothesis(pose @ odom_from_vehicle.inverse(), covariance, weight))
            if not count % _TRIED_AT_ONCE:
                yield
        return found

    def _prior(self, pose: Pose, expected: Mapping[int, float] | None) -> float:
        if expected is None:
            return 1.0
        level, over_m = self._floors.nearest(pose.translation)
        levels = {int(level), int(level + np.sign(over_m) * (abs(over_m) > _ON_FLOOR_M))}
        return max(_OTHER_LEVEL, *(expected.get(each, 0.0) for each in levels))

    def _admit(self, found: list[_Hypothesis]) -> None:
        """What is found was a part of "elsewhere". Then merge, prune and normalise."""
        assert self._viewed
        for each in found:
            each.weight *= self._elsewhere
        kept, poses = [], []
        for each in [*sorted(self._hypotheses, key=_lightness), *sorted(found, key=_lightness)]:
            pose = each.map_from_odom @ self._viewed
            if all(apart_m(pose, other) > _SAME_M for other in poses):
                kept.append(each)
                poses.append(pose)
        kept.sort(key=_lightness)
        total = self._elsewhere + sum(each.weight for each in kept)
        # The best outlasts the others, as the car may only be passing through what is not mapped.
        least = [_NEGLIGIBLE**2 * total, *[_NEGLIGIBLE * total] * (_MOST_HYPOTHESES - 1)]
        self._hypotheses = [each for each, weight in zip(kept, least, strict=False) if each.weight > weight]
        for each in self._hypotheses:
            each.weight *= (1 - _LOST) / total
        self._elsewhere = 1 - sum(each.weight for each in self._hypotheses)
        self._searches *= self._elsewhere > 1 - PLACED

    def _carried(self, hypothesis: _Hypothesis, odom_from_vehicle: Pose) -> Floats:
        moved_m = apart_m(self._viewed or odom_from_vehicle, odom_from_vehicle)
        return hypothesis.covariance + np.diag(_DRIFT_SIGMA**2) * moved_m


def _is_pinned(match: Alignment) -> bool:
    return bool(np.linalg.inv(match.information + np.eye(6))[:2, :2].trace() < _PINNED_M**2)


def _lightness(hypothesis: _Hypothesis) -> float:
    return -hypothesis.weight


def _log_ratio(agreeing: Floats, judged: Floats) -> float:
    """Of a right place against a wrong one. A part's points are a few trials, each on the map or not."""
    trials = np.minimum(judged / _POINTS_PER_TRIAL, _MOST_TRIALS)
    shortfalls = np.maximum(_RIGHT - agreeing / np.maximum(judged, 1), 0.0)
    against = trials @ (shortfalls * np.log(_RIGHT * (1 - _WRONG) / (_WRONG * (1 - _RIGHT))))
    both_ways = min(*trials[:2], 1.0)  # walls that run one way fit many a car park
    return max(float(_MOST_EVIDENCE[1] * both_ways - against), _MOST_EVIDENCE[0])
