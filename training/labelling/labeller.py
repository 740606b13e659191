"""Labels many recordings into one set. Each joins it when it is finished, so a failure costs no other."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...core import RampSightError
from ...core.io.files import AnyPath, as_path, as_paths
from ...core.jobs.fleet import fingerprint, run_all
from ...datasets.bonnet import bonnet_of
from ...datasets.labelled import SetWriter
from .contact_sheet import SHEET_NAME, write_contact_sheet
from .drive import Job, label_drive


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
    results = list(
        _label_each(
            as_paths(inputs), Path(out), as_path(rig), as_path(bonnet), every, check_rig, workers, scheduler
        )
    )
    tallies = tuple(each for each in results if isinstance(each, Tally))
    return Labelling(Path(out), tallies, tuple(each for each in results if not isinstance(each, Tally)))


def _label_each(
    inputs: Sequence[Path],
    out: Path,
    rig: Path | None,
    bonnet: Path | None,
    every_s: float,
    checks_rig: bool,
    workers: int | None,
    scheduler: str | None,
) -> Iterator[Tally | RampSightError]:
    """Add the recordings to the set in `out`, and yield what became of each."""
    out, rig = out.resolve(), rig and rig.resolve()
    writer, jobs = SetWriter(out), []
    for path in dict.fromkeys(path.resolve() for path in inputs):
        name = writer.name_for(path, path.name if path.is_dir() else path.stem)
        rigs = [*([rig] if rig else []), *([] if path.is_dir() else [path.with_name("rig.yaml")])]
        own_car = bonnet.resolve() if bonnet else bonnet_of(path)
        key = fingerprint([path, *rigs, *([own_car] if own_car else [])], [every_s], ignore=out)
        if writer.notes(name).get("key") == key:
            yield _tally(writer, name, was_done=True)
        else:
            jobs.append(Job(path, name, key, out, rig, every_s, checks_rig, own_car))
    for outcome in run_all(label_drive, jobs, workers=workers, scheduler=scheduler, label="Labelling"):
        job = outcome.job
        if outcome.error:
            yield outcome.error
        elif outcome.result:
            writer.adopt(job.name, job.part, {"key": job.key, **asdict(outcome.result)})
            for part in out.glob(job.any_part):  # left by interrupted runs with other settings
                part.unlink()
            yield _tally(writer, job.name, was_done=False)
    if writer.entries():
        write_contact_sheet(writer)


def _tally(writer: SetWriter, name: str, *, was_done: bool) -> Tally:
    notes = writer.notes(name)
    return Tally(name, *writer.counts(name), notes["ramps"], tuple(notes["warnings"]), was_done)
