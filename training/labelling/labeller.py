"""Labels many recordings into one set. Each joins it when it is finished, so a failure costs no other."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from ...core import RampSightError
from ...core.fleet import fingerprint, run_all
from ...datasets.labelled import SetWriter
from .contact_sheet import write_contact_sheet
from .drive import Job, label_drive


@dataclass(frozen=True)
class Tally:
    recording: str
    frames: int
    with_ramp: int
    ramps: int
    warnings: tuple[str, ...]
    was_done: bool  # by an earlier run


def label_recordings(
    inputs: Sequence[Path],
    out: Path,
    *,
    rig: Path | None = None,
    every_s: float,
    checks_rig: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Tally | RampSightError]:
    """Add the recordings to the set in `out`, and yield what became of each."""
    out, rig = out.resolve(), rig and rig.resolve()
    writer, jobs = SetWriter(out), []
    for path in dict.fromkeys(path.resolve() for path in inputs):
        name = writer.name_for(path, path.name if path.is_dir() else path.stem)
        rigs = [*([rig] if rig else []), *([] if path.is_dir() else [path.with_name("rig.yaml")])]
        key = fingerprint([path, *rigs], [every_s], ignore=out)
        if writer.notes(name).get("key") == key:
            yield _tally(writer, name, was_done=True)
        else:
            jobs.append(Job(path, name, key, out, rig, every_s, checks_rig))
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
