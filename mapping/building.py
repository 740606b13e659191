"""Recordings in, a map's folder out."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from ..core import InputError, Measurement, RampMap
from ..core.errors import require
from ..core.io.files import AnyPath, as_path, as_paths
from ..core.io.results import result_folder
from ..core.jobs.progress import progress
from ..core.site_map import MappedDrive
from ..datasets import Recording, open_recording
from ..replay.settling import settle_rig
from ..reports.page import REPORT
from .files import files_of_map, read_survey, rewritten, write_survey
from .passage import SENSORS, Passage, pass_over
from .report import map_page
from .survey import NotPlacedError, Survey


@dataclass(frozen=True)
class Mapping:
    """The map as it now stands, and what became of each recording."""

    out: Path
    levels: dict[int, float]  # the height of each
    ramps: RampMap
    added: tuple[str, ...]  # the names of their trajectories
    known: tuple[str, ...]  # those that were in the map already
    failures: tuple[InputError, ...]

    @property
    def report(self) -> Path:
        return self.out / REPORT

    def to_json(self) -> dict[str, Any]:
        return {
            **self.ramps.to_json(),
            "levels": [{"level": level, "height_m": height_m} for level, height_m in self.levels.items()],
            "added": list(self.added),
            "known": list(self.known),
            "errors": list(map(str, self.failures)),
            "out": str(self.out),
            "report": str(self.report),
        }


def build_map(
    inputs: AnyPath | Iterable[AnyPath], *, out: AnyPath, rig: AnyPath | None = None, level: int | None = None
) -> Mapping:
    """`rampsight map`: make a map of a car park from drives through it, or extend the one in `out`.

    `level` is where the first of them begins. A drive that cannot be mapped is listed in the result's
    `failures`, and changes nothing.
    """
    require("gtsam", "map")
    out, paths = Path(out), as_paths(inputs)
    recordings = [_opened(path, as_path(rig)) for path in paths]
    if not recordings:
        raise InputError("INPUT", "names no recording", "Give one or more.")
    with (
        result_folder(out, "map", inputs=[*paths, rig], unlisted=files_of_map) as folder,
        ExitStack() as held,
    ):
        survey = before = replace(read_survey(out), storey_m=recordings[0].rig.site.storey_m)
        folder.claim(*rewritten(survey))
        waiting, known = [], []
        for recording in recordings:
            drives = [*survey.site.drives, *(each.drive for each in waiting)]
            if (drive := _drive_of(recording, drives)) in drives:
                known.append(drive.name)
                continue
            passage = _passage_of(recording)
            held.enter_context(closing(passage.journey))
            waiting.append(_Waiting(drive, passage, level if recording is recordings[0] else None))
        survey, failures = _with_drives(survey, waiting)
        added = [name for name in survey.trajectories if name not in before.trajectories]
        if added or not failures:  # a drive that is in the map already restores what was deleted
            write_survey(folder, survey, added, map_page(out.resolve().name, survey))
        elif not survey.site.clouds:
            raise failures[0]
    site = survey.site
    return Mapping(out, dict(site.floors.heights_m), site.ramps, tuple(added), tuple(known), tuple(failures))


@dataclass(frozen=True)
class _Waiting:
    drive: MappedDrive
    passage: Passage
    level: int | None


def _opened(path: Path, rig: Path | None) -> Recording:
    recording = open_recording(path, rig, SENSORS)
    if "lidar" not in recording.sensors:
        raise InputError(path, "holds no scans", "A map needs a recording with a LiDAR.")
    return recording


def _drive_of(recording: Recording, drives: list[MappedDrive]) -> MappedDrive:
    """The one of `drives` that it is, or else with a name that none of them has."""
    start_s, end_s = recording.start_s, recording.start_s + recording.duration_s
    drive, taken = (
        MappedDrive(recording.name, start_s, end_s),
        {each.name.casefold(): each for each in drives},
    )
    for number in count(2):
        other = taken.get(drive.name.casefold())
        if other is None or math.dist((other.start_s, other.end_s), (start_s, end_s)) < 1e-3:
            return other or drive
        drive = replace(drive, name=f"{recording.name}-{number}")
    raise AssertionError


def _passage_of(recording: Recording) -> Passage:
    def measurements(done: Callable[[float], None]) -> Iterator[Measurement]:
        for measurement in recording.measurements():
            done(measurement.time_s - recording.start_s)
            yield measurement

    settle_rig(recording)
    with progress(recording.name, recording.duration_s or None) as done:
        return pass_over(measurements(done), recording.rig, recording.sensors)


def _with_drives(survey: Survey, waiting: list[_Waiting]) -> tuple[Survey, list[InputError]]:
    """Those that are not placed are tried again for as long as the map grows."""
    failures: dict[str, InputError] = {}
    while waiting:
        before, again = survey, []
        for each in waiting:
            try:
                with progress(f"Mapping {each.drive.name}", 1.0) as done:
                    survey = survey.with_drive(each.drive, each.passage, each.level, done)
                failures.pop(each.drive.name, None)
            except InputError as error:
                failures[each.drive.name] = error
                again += [each] * isinstance(error, NotPlacedError)
        waiting = again if survey is not before else []
    return survey, list(failures.values())
