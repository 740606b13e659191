"""Labels many recordings into one set. Each joins it when it is finished, so a failure costs no other."""

import logging
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ...core import InputError, RampSightError
from ...core.io.files import AnyPath, as_path, as_paths
from ...core.jobs.fleet import fingerprint, run_all
from ...datasets.bonnet import bonnet_of
from ...datasets.labelled import SetWriter
from .contact_sheet import SHEET_NAME, own_sheet, write_contact_sheet
from .drive import Job, label_drive
from .identity import Names, Traits, code_digest

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tally:
    recording: str
    frames: int
    with_ramp: int
    ramps: int
    warnings: tuple[str, ...]
    was_done: bool  # by an earlier run


@dataclass(frozen=True)
class Labelling:
    """What became of each recording."""

    out: Path
    recordings: tuple[Tally, ...]
    failures: tuple[RampSightError, ...]

    @property
    def contact_sheet(self) -> Path:
        return self.out / SHEET_NAME

    def to_json(self) -> dict[str, Any]:
        recordings, errors = list(map(asdict, self.recordings)), list(map(str, self.failures))
        return {"version": 1, "recordings": recordings, "errors": errors}


def label(
    inputs: AnyPath | Iterable[AnyPath],
    *,
    out: AnyPath,
    rig: AnyPath | None = None,
    every: float = 0.3,
    check_rig: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    bonnet: AnyPath | None = None,
) -> Labelling:
    """`rampsight label`: let the LiDAR label the camera's images, at least `every` seconds apart.

    The frames join the COCO set in `out`. A recording that fails is listed in the result's `failures`.
    `bonnet` is a picture that is white where the camera sees its own car, which is never labelled as ramp.
    """
    paths, folder = list(dict.fromkeys(path.resolve() for path in as_paths(inputs))), Path(out).resolve()
    rig, bonnet = (path and path.resolve() for path in (as_path(rig), as_path(bonnet)))
    with SetWriter(folder, inputs=[*paths, rig, bonnet], pages=own_sheet) as writer:
        writer.results.claim(SHEET_NAME)
        jobs = [_keyed(Job(path, folder, rig, every, check_rig, bonnet or bonnet_of(path))) for path in paths]
        results = list(_label_each(writer, jobs, workers, scheduler))
        if writer.entries():
            write_contact_sheet(writer)
    _warn_of_stale(writer)
    tallies = tuple(each for each in results if isinstance(each, Tally))
    return Labelling(Path(out), tallies, tuple(each for each in results if not isinstance(each, Tally)))


def _keyed(job: Job) -> Job:
    beside = None if job.path.is_dir() else job.path.with_name("rig.yaml")
    files = [path for path in (job.path, job.rig, beside, job.bonnet) if path]
    return replace(job, key=fingerprint(files, [job.every_s, code_digest()], ignore=job.out))


def _label_each(
    writer: SetWriter, jobs: Sequence[Job], workers: int | None, scheduler: str | None
) -> Iterator[Tally | RampSightError]:
    """Add the recordings to the set, and yield what became of each."""
    done = {writer.notes(name).get("key"): name for name in writer.recordings() if writer.is_whole(name)}
    taken = {done[job.key]: job for job in jobs if job.key in done}
    yield from (_tally(writer, name, was_done=True) for name in taken)
    names, named = Names(writer), {}

    def identify(job: Job) -> tuple[str, Traits]:
        recording = job.open_camera()
        name = names.of(recording, traits := Traits.of(recording))
        writer.claim(name)
        return name, traits

    for outcome in run_all(
        identify, [job for job in jobs if job.key not in done], workers=1, label="Reading"
    ):
        if outcome.error:
            yield outcome.error
        elif outcome.result:
            name, traits = outcome.result
            if taken.setdefault(name, outcome.job) is outcome.job:
                named[replace(outcome.job, name=name)] = traits
            else:
                _log.warning("%s is the same drive as %s, and is labelled once.", outcome.job, taken[name])
    for outcome in run_all(label_drive, list(named), workers=workers, scheduler=scheduler, label="Labelling"):
        job = outcome.job
        if outcome.error:
            yield outcome.error
        elif outcome.result:
            notes = {"key": job.key, "code": code_digest(), "traits": named[job], **asdict(outcome.result)}
            yield _adopt(writer, job, notes)


def _adopt(writer: SetWriter, job: Job, notes: dict[str, Any]) -> Tally | InputError:
    try:
        writer.results.claim(*(name for entry in job.pending for name in entry.files))
    except InputError as error:
        return error
    writer.adopt(job.pending, notes)
    attempts = job.pending.folder.parent  # also those that were interrupted, with other settings
    shutil.rmtree(attempts)
    with suppress(OSError):
        attempts.parent.rmdir()
    return _tally(writer, job.name, was_done=False)


def _tally(writer: SetWriter, name: str, *, was_done: bool) -> Tally:
    notes = writer.notes(name)
    return Tally(name, *writer.counts(name), notes["ramps"], tuple(notes["warnings"]), was_done)


def _warn_of_stale(writer: SetWriter) -> None:
    notes = {name: writer.notes(name) for name in writer.recordings()}
    if stale := [name for name, each in notes.items() if each and each.get("code") != code_digest()]:
        _log.warning(
            "Another release labelled these drives of the set: %s. Label them again.", ", ".join(stale)
        )
