"""The best truth that a drive has: the simulator's, a survey, or else its own hindsight."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from ...core import InputError, Pose, RampSightError
from ...core.arrays import Bools, Floats
from ...core.io.table import read_table
from ...core.pose import as_vector
from ...core.trajectory import Trajectory
from ...datasets import Recording
from ...datasets.truth import SurveyedRamp, Truth

Source: TypeAlias = Literal["simulator", "survey", "hindsight", "reference.csv", "labels", "none"]

REFERENCE_FILE = "reference.csv"
SAME_FLOOR_M = 1.0  # less than half a storey, more than a garage's tilt makes of 30 m

_SLACK_S = 0.2  # a trajectory still holds this far beyond its ends
_GAP_S = 2.0  # and across a gap up to this
_SAME_M = 3.0


@dataclass(frozen=True)
class Known:
    """A ramp of the truth, from one of its ends."""

    ramp: SurveyedRamp
    is_sure: bool = True  # if not, neither finding nor missing it counts
    has_length: bool = True
    during_s: tuple[float, float] = (-math.inf, math.inf)  # hindsight's poses hold together only so long
    number: int = 0  # among the truth's ramps; both ends have the same

    def reversed(self) -> "Known":
        return replace(self, ramp=self.ramp.from_far_end(), is_sure=self.is_sure and self.has_length)

    def is_at(self, other: "Known") -> bool:
        """Whether both are one end of one ramp. The same end a storey lower is another."""
        ours, theirs = self.ramp, other.ramp
        return (
            math.dist(ours.entry_m[:2], theirs.entry_m[:2]) < _SAME_M
            and abs(ours.entry_m[2] - theirs.entry_m[2]) < SAME_FLOOR_M
            and ours.rise_m * theirs.rise_m > 0
            and math.cos(math.radians(ours.heading_deg - theirs.heading_deg)) > 0
        )


@dataclass(frozen=True, eq=False)
class Tilts:
    source: Source
    times_s: Floats
    pitch_deg: Floats
    grade_deg: Floats | None = None


@dataclass(frozen=True, eq=False)
class GroundTruth:
    source: Source = "none"  # of the ramps
    kind: str | None = None
    trajectory: Trajectory | None = None
    ramps: tuple[Known, ...] = ()
    tilts: Tilts | None = None
    mask: Callable[[float], Bools | None] = lambda time_s: None
    truth: Truth | None = None  # of a survey or the simulator

    def returns_at(self, time_s: float) -> Sequence[int] | None:
        """How many of the LiDAR's returns lay on each ramp, where that is known."""
        return self.truth.returns(time_s) if self.truth else None

    def pose_at(self, time_s: float) -> Pose | None:
        """`world_from_vehicle`, where the trajectory covers this time."""
        if self.trajectory is None or not is_covered(self.trajectory.times_s, np.array(time_s)):
            return None
        return self.trajectory.at(time_s)


def is_covered(known_s: Floats, times_s: Floats) -> Bools:
    after = np.searchsorted(known_s, times_s)
    before_s, after_s = known_s[np.maximum(after - 1, 0)], known_s[np.minimum(after, len(known_s) - 1)]
    is_near = np.minimum(np.abs(times_s - before_s), np.abs(times_s - after_s)) <= _SLACK_S
    return is_near | ((before_s < after_s) & (after_s - before_s <= _GAP_S))


def truth_beside(path: Path) -> Path:
    """Where a recording's truth is looked for."""
    return path / "truth" if path.is_dir() else path.with_suffix(".truth")


def find_ground_truth(recording: Recording, folder: Path) -> GroundTruth:
    """A `reference.csv` gives the pitch, unless the simulator does."""
    files = folder / REFERENCE_FILE, recording.path / REFERENCE_FILE
    tilts = next((_read_reference(file, recording) for file in files if file.is_file()), None)
    if any(file.name != REFERENCE_FILE for file in folder.glob("*")):
        ground_truth = _surveyed(Truth.load(folder), folder, recording)
    else:
        ground_truth = _in_hindsight(recording) if "lidar" in recording.sensors else GroundTruth()
    return (
        replace(ground_truth, tilts=tilts) if tilts and ground_truth.source != "simulator" else ground_truth
    )


def _read_reference(file: Path, recording: Recording) -> Tilts:
    table = read_table(file, required=["time_s", "pitch_deg"])
    known = np.isfinite(table["pitch_deg"])
    _check_clock(table["time_s"][known], file, recording)
    return Tilts("reference.csv", table["time_s"][known], table["pitch_deg"][known])


def _check_clock(times_s: Floats, source: Path, recording: Recording) -> None:
    start_s, end_s = recording.start_s, recording.start_s + recording.duration_s
    if not len(times_s) or times_s[0] > end_s + _SLACK_S or times_s[-1] < start_s - _SLACK_S:
        cause = f"has no row within the recording's time, {start_s:.3f} s to {end_s:.3f} s"
        raise InputError(source, cause, "Give its times on the sensors' clock.")


def _surveyed(truth: Truth, folder: Path, recording: Recording) -> GroundTruth:
    _check_clock(truth.trajectory.times_s, folder, recording)
    survey, grades = truth.survey, truth.grades
    source: Source = "simulator" if survey.simulated else "survey"
    tilts = _tilts_of(truth.trajectory, source)
    if grades:
        tilts = Tilts(source, grades.times_s, grades.pitch_deg, grades.grade_deg)
    kind = survey.kind if "kind" in survey.model_fields_set else None
    ramps = _from_both_ends([Known(ramp) for ramp in truth.ramps])
    return GroundTruth(source, kind, truth.trajectory, ramps, tilts, truth.mask, truth)


def _in_hindsight(recording: Recording) -> GroundTruth:
    from ...perception.hindsight.journey import follow
    from ...perception.hindsight.ramps import find_ramps
    from ...perception.hindsight.survey import MET_WITHIN_M

    try:
        journey = follow(recording, recording.rig)
    except RampSightError as error:
        if not isinstance(error.__cause__, ImportError):
            raise
        recording.notes.warn(f"No truth, and no hindsight: {error}")
        return GroundTruth()
    with closing(journey):
        if not journey.keyframes:
            return GroundTruth()
        known = []
        for found in find_ramps(journey, recording.rig):
            figures = {
                name: getattr(found, name) for name in SurveyedRamp.model_fields if hasattr(found, name)
            }
            figures |= {"entry_m": as_vector(found.entry_m), "outline_m": ()}
            met = journey.along(found.path_m[0] - MET_WITHIN_M, found.path_m[1] + MET_WITHIN_M)
            is_last = met[-1] is journey.keyframes[-1]
            during_s = met[0].time_s - _SLACK_S, math.inf if is_last else met[-1].time_s
            is_sure = found.is_sure and not found.goes_on[0]
            known.append(
                Known(SurveyedRamp.model_construct(**figures), is_sure, not found.goes_on[1], during_s)
            )
    trajectory = journey.trajectory
    return GroundTruth(
        "hindsight", None, trajectory, _from_both_ends(known), _tilts_of(trajectory, "hindsight")
    )


def _from_both_ends(ramps: list[Known]) -> tuple[Known, ...]:
    """A truth may list a ramp at each of its ends, and hindsight lists it each time that the car met it."""
    twins = [each.reversed() for each in ramps]
    numbers = [
        next(n for n, first in enumerate(ramps) if first is each or each.is_at(first) or twin.is_at(first))
        for each, twin in zip(ramps, twins, strict=True)
    ]

    def is_listed(twin: Known) -> bool:
        start_s, end_s = twin.during_s
        return any(twin.is_at(r) and r.during_s[0] < end_s and start_s < r.during_s[1] for r in ramps)

    ends = [replace(end, number=n) for ends in (ramps, twins) for end, n in zip(ends, numbers, strict=True)]
    return *ends[: len(ramps)], *(twin for twin in ends[len(ramps) :] if not is_listed(twin))


def _tilts_of(trajectory: Trajectory, source: Source) -> Tilts:
    x, y, z, w = trajectory.xyzw.T
    return Tilts(source, trajectory.times_s, np.degrees(np.arcsin(np.clip(2 * (x * z - w * y), -1, 1))))
