"""Scores a whole visit: the level and the height, how early each ramp is listed, and the final map."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from ...core import Estimate, Pose, Ramp, RampMap, Rig
from ...datasets.truth import RampDrive, SurveyedRamp, Truth
from .measures import ALL, Key, Sums, add

SURE = 0.9  # the `level_confidence` from which a user may act on the level
FIGURES = ("distance_m", "side_m", "heading_deg", "angle_deg", "width_m", "length_m", "rise_m")

_GATE_M = (3.0, 1.0, 1.0)  # of an entry: along the ramp, beyond its edges, and in height
_GENTLE_GATE_M = 6.0  # along a sloped floor, where a decimetre of height is two metres
_LANDING_M = 5.0  # from its middle to the entry of either flight, at most
_UNDERFOOT_S = 3.0  # before and after its middle is on a ramp, a car may call itself on it
_LATE_S = 10.0  # a level change is counted within this time


@dataclass
class VisitScore:
    frames: int = 0
    false_frames: int = 0  # that list a ramp which is not there
    levels: list[int] = field(default_factory=list)  # as they followed each other
    true_levels: list[int] = field(default_factory=list)
    late_changes: int = 0
    ends_right: bool = False
    on_floors: list[tuple[float, bool]] = field(
        default_factory=list
    )  # the level's confidence, and if it is right
    grade_errors_deg: list[float] = field(default_factory=list)
    height_errors_m: list[float] = field(default_factory=list)  # at each level that was reached
    first_listed_m: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))  # by direction
    false_in_map: int = 0  # a second entry of one ramp is false too
    heading_errors_deg: list[float] = field(default_factory=list)  # of the map's driven ramps
    sigmas: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))  # errors over sigma
    mapped_sigmas: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))

    @property
    def is_level_right(self) -> bool:
        return self.levels == self.true_levels and not self.late_changes

    def sums(self, method: str) -> Sums:
        """Of the level alone: `evaluate` judges the listings of every method by the rule in `matching`."""
        sums: Sums = {}
        values = {"visit_level_right": [self.is_level_right], "visit_height_rmse_m": self.height_errors_m}
        values["visit_sure"] = [sure >= SURE for sure, _ in self.on_floors]
        values["visit_sure_wrong"] = [sure >= SURE and not is_right for sure, is_right in self.on_floors]
        for measure, each in values.items():
            for value in each:
                add(sums, Key(method, ALL, ALL, measure), value)
        return sums


class VisitTally:
    def __init__(self, truth: Truth, rig: Rig) -> None:
        self._truth, self._rig = truth, rig
        self._ends = [end for ramp in truth.ramps for end in (ramp, ramp.from_far_end())]
        self._entries_m = np.reshape([end.entry_m for end in self._ends], (-1, 3))
        path = truth.trajectory
        self._paths_m = np.append(0, np.linalg.norm(np.diff(path.xyz_m, axis=0), axis=1).cumsum())
        self._listed_s: dict[int, list[float]] = defaultdict(list)  # by the end's index
        self._states: list[tuple[float, int, float | None]] = []
        self._origins: list[tuple[float, Pose]] = []
        self._drives = [  # each with the end where it began
            (index, drive)
            for index, end in enumerate(self._ends)
            for drive in _drives_of(self._ends[index - index % 2])
            if drive.level == end.level
        ]
        self.score = VisitScore()

    def add(self, estimate: Estimate, vehicle_from_origin: Pose | None = None) -> list[Ramp]:
        """Returns the ramps that it lists falsely. With no rig, its origin need not be the truth's."""
        time_s, score, false, found = estimate.time_s, self.score, [], set()
        self._origins.append((time_s, vehicle_from_origin or Pose()))
        for ramp in estimate.ramps:
            index = self._end_of(ramp, time_s)
            if ramp.state == "on_ramp":
                false += [] if self._is_underfoot(ramp, time_s) else [ramp]
            elif index is None and self._is_on_landing(ramp, time_s):
                continue
            elif index is None or index in found:
                false.append(ramp)
            else:
                found.add(index)
                self._listed_s[index].append(time_s)
                self._note_sigmas(score.sigmas, ramp, index, time_s)
        score.frames, score.false_frames = score.frames + 1, score.false_frames + bool(false)
        self._note_level(estimate)
        if (grades := self._truth.grades) and estimate.grade_deg is not None:
            true_deg = float(np.interp(time_s, grades.times_s, grades.grade_deg))
            score.grade_errors_deg.append(estimate.grade_deg - true_deg)
        return false

    def finish(self, ramps: RampMap) -> VisitScore:
        if self._states:
            self._score_levels()
        self._score_warnings()
        mapped: set[int] = set()
        for each in ramps.ramps:
            if self._is_on_landing(each.ramp, each.time_s):
                continue
            index = self._end_of(each.ramp, each.time_s)
            if index is None and each.entered_s is not None:
                index = next((i for i, _ in self._drives_at(each.ramp, each.entered_s)), None)
            self.score.false_in_map += index is None or index // 2 in mapped
            if index is not None:
                mapped.add(index // 2)
                true = self._seen(index, each.time_s)
                self._note_sigmas(self.score.mapped_sigmas, each.ramp, index, each.time_s)
                if (
                    each.left_s
                    and each.ramp.heading_deg is not None
                    and not self._ends[index].is_sloped_floor
                ):
                    self.score.heading_errors_deg.append(_error(each.ramp, true, "heading_deg"))
        return self.score

    def _end_of(self, ramp: Ramp, time_s: float) -> int | None:
        offsets_m = self._world_from_origin(time_s).apply(ramp.entry_m) - self._entries_m
        fits = []
        for index in np.flatnonzero(np.abs(offsets_m[:, 2]) < _GATE_M[2]).tolist():
            end = self._ends[index]
            offset_m = complex(*offsets_m[index, :2]) * np.exp(-1j * math.radians(end.heading_deg))
            along_m = _GENTLE_GATE_M if end.is_sloped_floor else _GATE_M[0]
            misfit = max(abs(offset_m.real) / along_m, abs(offset_m.imag) / (end.width_m / 2 + _GATE_M[1]))
            if misfit < 1 and _direction(end) == ramp.direction:
                fits.append((misfit, index))
        return min(fits)[1] if fits else None

    def _is_on_landing(self, ramp: Ramp, time_s: float) -> bool:
        """A sensor cannot tell a ramp's second flight from a ramp, so that is neither false nor found."""
        entry_m = self._world_from_origin(time_s).apply(ramp.entry_m)
        return any(
            math.dist(entry_m, each.landing_m) < _LANDING_M
            and abs(entry_m[2] - each.landing_m[2]) < _GATE_M[2] / 2
            for each in self._truth.ramps
            if each.landing_m
        )

    def _world_from_origin(self, time_s: float) -> Pose:
        index = min(bisect_left(self._origins, time_s, key=lambda each: each[0]), len(self._origins) - 1)
        return self._truth.trajectory.at(time_s) @ (self._origins[index][1] if self._origins else Pose())

    def _drives_at(self, ramp: Ramp, time_s: float) -> list[tuple[int, RampDrive]]:
        return [
            (index, drive)
            for index, drive in self._drives
            if _direction(self._ends[index]) == ramp.direction
            and drive.entered_s - _UNDERFOOT_S < time_s < (drive.left_s or math.inf) + _UNDERFOOT_S
        ]

    def _is_underfoot(self, ramp: Ramp, time_s: float) -> bool:
        return bool(self._drives_at(ramp, time_s))

    def _seen(self, index: int, time_s: float) -> Ramp:
        return self._ends[index].seen_from(
            self._world_from_origin(time_s).inverse(), self._rig.bumper_m, index
        )

    def _note_sigmas(self, sigmas: dict[str, list[float]], ramp: Ramp, index: int, time_s: float) -> None:
        if self._ends[index].is_sloped_floor or self._ends[index].landing_m:  # no one slope describes those
            return
        true = self._seen(index, time_s)
        if ramp.sigma.entry_m:
            sigmas["side_m"].append((ramp.entry_m[1] - true.entry_m[1]) / ramp.sigma.entry_m[1])
        for name in FIGURES:
            if getattr(ramp, name, None) is not None and (sigma := getattr(ramp.sigma, name)):
                sigmas[name].append(_error(ramp, true, name) / sigma)

    def _note_level(self, estimate: Estimate) -> None:
        """The car is on a floor while its middle is over a car's length of driving from any ramp's span."""
        time_s, truth, vehicle = estimate.time_s, self._truth, self._rig.vehicle
        start = truth.level_at(self._origins[0][0])
        self.score.ends_right = estimate.level == truth.level_at(time_s) - start
        near = []
        for _, drive in self._drives:
            times_s = drive.entered_s, time_s, drive.left_s or math.inf
            entered_m, now_m, left_m = np.interp(times_s, truth.trajectory.times_s, self._paths_m)
            if max(entered_m - now_m, now_m - left_m) < vehicle.front_m + vehicle.rear_overhang_m:
                near.append(sorted((drive.level - start, drive.level_after - start)))
        if not near:
            self.score.on_floors.append((estimate.level_confidence, self.score.ends_right))
        if not any(
            low < estimate.level < high for low, high in near
        ):  # it may count the storeys that it passes
            self._states.append((time_s, estimate.level, estimate.height_m))

    def _score_levels(self) -> None:
        score, truth, first_s = self.score, self._truth, self._states[0][0]
        ours = [next(group) for _, group in groupby(self._states, key=lambda state: state[1])]
        changes = sorted((d.left_s, i, d) for i, d in self._drives if d.left_s and d.level_after != d.level)
        changes = [change for change in changes if first_s < change[0] <= self._states[-1][0]]
        start = truth.level_at(first_s)
        score.levels = [level for _, level, _ in ours]
        score.true_levels = [0, *(drive.level_after - start for *_, drive in changes)]
        if score.levels == score.true_levels:
            heights_m = np.cumsum([self._ends[index].rise_m for _, index, _ in changes])
            for (time_s, _, height_m), (left_s, *_), true_m in zip(ours[1:], changes, heights_m, strict=True):
                score.late_changes += abs(time_s - left_s) > _LATE_S
                score.height_errors_m += [] if height_m is None else [height_m - float(true_m)]

    def _score_warnings(self) -> None:
        """Along the route, from the first listing since the car came off the ramp before, to the bumper."""
        drives = sorted(self._drives, key=lambda each: each[1].entered_s)
        lead_m = self._rig.vehicle.front_m - self._rig.vehicle.wheelbase_m / 2
        for number, (index, drive) in enumerate(drives):
            since_s = drives[number - 1][1].entered_s if number else -math.inf
            listed_s = [time_s for time_s in self._listed_s[index] if since_s < time_s < drive.entered_s]
            start_m, end_m = np.interp(
                [min([*listed_s, drive.entered_s]), drive.entered_s],
                self._truth.trajectory.times_s,
                self._paths_m,
            )
            if not self._ends[index].is_sloped_floor:
                self.score.first_listed_m[_direction(self._ends[index])].append(
                    max(end_m - start_m - lead_m, 0.0)
                )


def tells_levels(truth: Truth) -> bool:
    """A survey may give the ramps' places and not say when they were driven."""
    return truth.survey.simulated or any(ramp.entered_s is not None or ramp.drives for ramp in truth.ramps)


def _drives_of(ramp: SurveyedRamp) -> Sequence[RampDrive]:
    """An older truth tells only of one."""
    if ramp.drives or ramp.entered_s is None:
        return ramp.drives
    after = ramp.level + ramp.steps_by(math.inf)
    return [RampDrive(entered_s=ramp.entered_s, left_s=ramp.left_s, level=ramp.level, level_after=after)]


def _direction(ramp: SurveyedRamp) -> str:
    return "up" if ramp.rise_m > 0 else "down"


def _error(ramp: Ramp, true: Ramp, name: str) -> float:
    error = getattr(ramp, name) - getattr(true, name)
    return math.remainder(error, 360.0) if name == "heading_deg" else error
