"""Hypotheses of where the odom frame lies in a map, beside the one that the car is somewhere else.

A view that fits the map counts against "somewhere else". Among the hypotheses, it counts against those that
it rules out. So floors that look alike keep their weights until a roof, a gate or a ramp tells them apart.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.estimate import Fix
from ...core.pose import Pose
from ...core.rig import Rig
from ...core.site_map import SiteMap
from ..motion.twists import apart_m, pose_of, twist_of
from ..scales import body_radius_m
from .search import APART_M, Search
from .surfels import Surfels, cell_keys
from .view import LEAF_M, Verdict, View

PLACED = 0.97  # the probability of one hypothesis from which the car is placed

_VIEW_M, _FOUND_VIEW_M = 1.5, 4.0  # of driving between two views, each one piece of evidence
_SEARCH_S = (1.0, 8.0)  # between two searches: at first, and after many have found nothing
_FITS, _UNMAPPED, _RULED_OUT = 1.5, 0.3, 6.0  # the log likelihood ratios of such views
_WORSE = (0.05, 0.2)  # with so much less of a view on the map than the best, a place is less and less likely
_LOST, _EXPECTED, _SAVED = 1e-4, 0.1, 0.95  # the probabilities of being elsewhere, on a level, and not moved
_FAR_GATE_M, _GATES_M, _TRIED_AT_ONCE = 2.0, (0.7, 0.12), 4
_UNSEEN_M = 15.0  # of driving where the map has nothing
# As twists: in metres and radians.
_DRIFT = np.diag([0.03, 0.03, 0.03, *np.radians([0.15, 0.15, 0.1])]) ** 2  # of odometry, in a metre
_MAP_ERROR = np.diag(np.repeat([0.02, math.radians(0.08)], 3)) ** 2  # what no number of views removes


@dataclass(eq=False)
class _Hypothesis:
    map_from_odom: Pose
    weight: float
    unseen_m: float = 0.0  # driven since a view supported it
    place: Pose | None = None  # where the search found it, or its twin on another floor
    covariance: Floats = field(default_factory=lambda: _DRIFT * _UNSEEN_M)  # of the car's pose as a twist


class Localiser:
    """Give it each scan that it wants. `saved` is where the car was switched off."""

    def __init__(self, site: SiteMap, rig: Rig, saved: Pose | None = None) -> None:
        self.surfels = Surfels.of(cloud := site.cloud)
        solid = self.surfels[cloud[:, 6] > 0]
        cells = cell_keys(solid.points / np.where(solid.is_wall, LEAF_M, 1.0)[:, None])
        self._solid = solid[np.unique(cells, return_index=True)[1]]
        self._floors, self._search, self._rig, self._saved = site.floors, Search(self.surfels), rig, saved
        self._hypotheses: list[_Hypothesis] = []  # the likeliest first
        self._elsewhere = 1.0
        self._viewed: Pose | None = None
        self._expected: tuple[Mapping[int, float], Floats] | None = None
        self._began_unmapped = False
        self._placed: _Hypothesis | None = None  # the latest that was, unless it has been ruled out
        self._unplaced: deque[tuple[View, Pose]] = deque(maxlen=3)  # of the latest searches
        self._searching: Generator[None, None, list[_Hypothesis]] | None = None
        self._searched_s, self._wait_s = -math.inf, _SEARCH_S[0]
        self.surfels.holds(np.zeros((1, 3)))  # builds its tree now, and not during a scan

    def fix(self, odom_from_vehicle: Pose) -> Fix | None:
        """The car's pose in the map, if it is placed."""
        if not (best := self._placed) or best.weight < PLACED or best.unseen_m > _UNSEEN_M:
            return None
        pose = best.map_from_odom @ odom_from_vehicle
        covariance = best.covariance + _drift(self._moved_m(odom_from_vehicle)) + _MAP_ERROR
        axes = np.kron(np.eye(2), pose.rotation)
        return Fix(pose, axes @ covariance @ axes.T)

    def levels(self, odom_from_vehicle: Pose) -> dict[int, float]:
        """The probability of being on each floor. The rest is that of being between two, or elsewhere."""
        levels: dict[int, float] = defaultdict(float)
        for each in self._hypotheses:
            level, over_m = self._floors.nearest(each.map_from_odom.apply(odom_from_vehicle.translation))
            if abs(over_m) < LEAF_M:
                levels[int(level)] += each.weight
        return levels

    def expect(self, levels: Mapping[int, float] | None, odom_from_vehicle: Pose) -> None:
        """The probabilities of the levels at this pose, if their numbers are known."""
        if levels and self._viewed is None:
            self._began_unmapped = sum(levels.get(each, 0.0) for each in self._floors.heights_m) < _EXPECTED
        self._expected = (levels, odom_from_vehicle.translation) if levels else None

    def leave(self) -> None:
        """The car is on a road, so it may come back on any level."""
        self._began_unmapped = False
        self._placed = self._placed if self._placed in self._hypotheses else None

    def wants_scan(self, time_s: float, odom_from_vehicle: Pose) -> bool:
        return bool(self._searching) or self._is_new(odom_from_vehicle) or self._is_search_due(time_s)

    def add_scan(self, time_s: float, odom_from_vehicle: Pose, points: Floats, lidar_m: Floats) -> None:
        """De-skewed points, and the LiDAR's place, in the vehicle frame. A search is spread over several."""
        is_new, is_due = self._is_new(odom_from_vehicle), self._is_search_due(time_s)
        if is_due or (is_new and self._hypotheses):
            view = View.of(points, lidar_m, body_radius_m(self._rig))
            if view and self._saved:
                self._admit([_Hypothesis(self._saved @ odom_from_vehicle.inverse(), _SAVED / (1 - _SAVED))])
            if is_new or self._saved:
                self._follow(view, odom_from_vehicle)
            if is_due and self._is_search_due(time_s):
                self._searched_s, self._searching = time_s, view and self._found(view, odom_from_vehicle)
                self._wait_s = min(2 * self._wait_s, _SEARCH_S[1]) if view else _SEARCH_S[0]
            self._saved = None if view else self._saved
        self._viewed = odom_from_vehicle if is_new else self._viewed
        if self._searching:
            try:
                next(self._searching)
            except StopIteration as end:
                self._searching = None
                self._admit(end.value)

    def move_odom(self, new_from_old: Pose) -> None:
        """The filter has corrected its pose, and the car has not moved."""
        for each in self._hypotheses:
            each.map_from_odom = each.map_from_odom @ new_from_old.inverse()

    def _moved_m(self, odom_from_vehicle: Pose) -> float:
        return apart_m(self._viewed, odom_from_vehicle) if self._viewed else 0.0

    def _is_new(self, odom_from_vehicle: Pose) -> bool:
        every_m = _VIEW_M if self._elsewhere > 1 - PLACED else _FOUND_VIEW_M
        return not self._viewed or self._moved_m(odom_from_vehicle) > every_m

    def _is_search_due(self, time_s: float) -> bool:
        is_lost = self._elsewhere > 1 - PLACED and all(each.unseen_m for each in self._hypotheses)
        return is_lost and not self._searching and abs(time_s - self._searched_s) > self._wait_s

    def _follow(self, view: View | None, odom_from_vehicle: Pose) -> None:
        moved_m, fit, held = max(self._moved_m(odom_from_vehicle), _VIEW_M), 0.0, defaultdict(float)
        for each in self._hypotheses:
            each.covariance = each.covariance + _drift(moved_m)
            verdict = self._track(each, view, odom_from_vehicle) if view else Verdict()
            each.weight *= math.exp(-_UNMAPPED * (1 - verdict.support) - _RULED_OUT * verdict.conflict)
            each.unseen_m = 0.0 if verdict.fit else each.unseen_m + moved_m
            held[each.place] = max(held[each.place], verdict.held)
            # In a bare helix or corridor every place fits, and only some of them are hypotheses.
            fit = max(fit, verdict.fit * (verdict.is_pinned or each is self._placed))
            self._placed = None if each is self._placed and verdict.is_impossible else self._placed
        for each in self._hypotheses:  # twin floors differ by what parked cars hid, so they share the best
            each.weight *= math.exp(-_FITS * np.interp(max(held.values()) - held[each.place], _WORSE, (0, 1)))
        self._elsewhere *= math.exp(-_FITS * fit)
        self._admit([])

    def _track(self, each: _Hypothesis, view: View, odom_from_vehicle: Pose) -> Verdict:
        expected = each.map_from_odom @ odom_from_vehicle
        is_vague = 3 * math.sqrt(each.covariance[0, 0]) > _GATES_M[0]
        match = self.surfels.align(view.surfels, expected, (_FAR_GATE_M, *_GATES_M) if is_vague else _GATES_M)
        covariance = np.linalg.inv(np.linalg.inv(each.covariance) + match.information)
        pose = expected @ pose_of(covariance @ match.information @ twist_of(expected.inverse() @ match.pose))
        judge = partial(view.verdict, self.surfels, self._solid, is_placed=each is self._placed)
        has_slipped = abs(pose.xyz_m[2] - expected.xyz_m[2]) > self._rig.site.storey_m / 3  # to a twin floor
        if has_slipped or not (verdict := judge(pose)).fit:  # then the match means nothing
            return judge(expected)
        each.map_from_odom, each.covariance = pose @ odom_from_vehicle.inverse(), covariance
        return verdict

    def _found(self, view: View, odom_from_vehicle: Pose) -> Generator[None, None, list[_Hypothesis]]:
        """Each place is tried on every floor, since the car's own may be mapped less well than its twin."""
        places = yield from self._search.places(view, odom_from_vehicle)
        found, count, is_told = [], itertools.count(1), bool(self._placed or self._expected)
        # A floor that is not expected may be the twin of one that is not mapped.
        for is_expected in (True,) if self._placed or self._began_unmapped else (True, False):
            for place in [] if found else places.copy():
                twins = []
                for start in self._floors.twins(place):
                    prior = self._prior(start, odom_from_vehicle)
                    is_possible = (is_expected and is_told) or view.has_ground(self.surfels, start)
                    if (prior > _EXPECTED) == is_expected and is_possible:
                        twins += self._tried(view, odom_from_vehicle, start, prior, place)
                        if not next(count) % _TRIED_AT_ONCE:
                            yield
                if twins:
                    places.remove(place)
                    found += twins if any(not each.unseen_m for each in twins) else []
        if self._wait_s > 2 * _SEARCH_S[0]:  # at the first search, the LiDAR's mount may not have settled
            self._unplaced.append((view, odom_from_vehicle))
        return found

    def _tried(self, view: View, viewed: Pose, start: Pose, prior: float, place: Pose) -> list[_Hypothesis]:
        """Unless it is ruled out. It was chosen for fitting this view, so that does not count for it."""
        pose = self.surfels.align(view.surfels, start, _GATES_M).pose
        verdict = view.verdict(self.surfels, self._solid, pose)
        map_from_odom, conflict = (pose if verdict.fit else start) @ viewed.inverse(), verdict.conflict
        for earlier, there in self._unplaced if verdict.fit > 1 / 2 else ():
            there = self.surfels.align(earlier.surfels, map_from_odom @ there, _GATES_M).pose
            conflict += earlier.verdict(self.surfels, self._solid, there).conflict / 2
        odds = max(prior, _EXPECTED**2) * math.exp(-_FITS - _RULED_OUT * conflict)
        return [_Hypothesis(map_from_odom, odds, _VIEW_M * (not verdict.fit), place)] * (conflict < 1 / 2)

    def _prior(self, pose: Pose, odom_from_vehicle: Pose) -> float:
        storey_m = self._rig.site.storey_m
        if self._placed:
            reckoned = self._placed.map_from_odom @ odom_from_vehicle
            return float(abs(reckoned.xyz_m[2] - pose.xyz_m[2]) < storey_m / 3)
        if self._expected is None:
            return 1.0
        levels, then_m = self._expected  # on a slope, either of its floors may have been meant
        level = self._floors.level_at((pose @ odom_from_vehicle.inverse()).apply(then_m), storey_m)
        return max((each for near, each in levels.items() if abs(near - level) < 0.85), default=0.0)

    def _admit(self, found: list[_Hypothesis]) -> None:
        """What is found was a part of "elsewhere". Then merge, prune and normalise."""
        for each in found:
            each.weight *= self._elsewhere
        kept, poses = [], []
        for each in sorted([*self._hypotheses, *found], key=lambda each: -each.weight):
            pose = each.map_from_odom @ (self._viewed or Pose())
            if all(apart_m(pose, other) > APART_M for other in poses):
                kept.append(each)
                poses.append(pose)
        total = self._elsewhere + sum(each.weight for each in kept)
        self._hypotheses = [each for each in kept if each.weight > _LOST * total]
        for each in kept:
            each.weight *= (1 - _LOST) / total
        self._elsewhere = 1 - sum(each.weight for each in self._hypotheses)
        if self._hypotheses and (best := self._hypotheses[0]).weight > PLACED and not best.unseen_m:
            self._placed, self._began_unmapped, self._wait_s = best, False, _SEARCH_S[0]
            self._unplaced.clear()


def _drift(moved_m: float) -> Floats:
    """Between two views. Only a gap in the scans puts them further apart, and then the car steers unseen."""
    return _DRIFT * moved_m * max(moved_m / _FOUND_VIEW_M, 1.0) ** np.array([3, 3, 0, 0, 0, 3])
