"""The main job: drives in, one comparison out."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core import InputError, RampSightError
from ...core.io.results import ResultFolder
from ...core.jobs.fleet import fingerprint, run_all
from ...core.measurements import SENSORS, Sensor
from ...datasets.recordings.rigs import RigOverrides
from ...models.card import SHIPPED_MODEL
from ...perception import Segmenter
from .changes import Change, changes_since, read_earlier
from .ground_truth import truth_beside
from .scorecard import Scorecard
from .scoring import Job, score
from .summary import Drive, Summary

CARDS = "drives"
_CODE = ("core", "datasets", "evaluation", "perception")  # a change to these outdates a scorecard


@dataclass(frozen=True)
class Comparison:
    summary: Summary
    model: Path
    failures: Sequence[RampSightError]
    reused: int  # drives that an earlier run had finished
    changes: Sequence[Change] | None  # None if there was nothing to hold it against

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.changes or () if change.verdict == "worse"]


def compare(
    inputs: Sequence[Path],
    folder: ResultFolder,
    *,
    rig: Path | None = None,
    model: Path | None = None,
    truth: Path | None = None,
    use: tuple[Sensor, ...] = SENSORS,
    against: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    class_names: tuple[str, ...] = (),
) -> Comparison:
    """Score each input that `folder` holds no scorecard of. It fails only if every input does."""
    names, out = _named(inputs), folder.path
    earlier = read_earlier(against, list(names.values())) if against else None
    _check(out, rig, model, truth)
    rig, model, truth = (each and each.resolve() for each in (rig, model, truth))
    jobs = [Job(path, _truth_of(path, truth, len(names)), rig, model, use, class_names) for path in names]
    code = [file for folder in _CODE for file in sorted((Path(__file__).parents[2] / folder).rglob("*.py"))]
    settings = use, class_names, fingerprint([*code, model or SHIPPED_MODEL, *filter(None, [rig])], None)
    prints = {job: fingerprint(job.sources, settings, ignore=out) for job in jobs}
    cards = {job: card for job in jobs if (card := Scorecard.finished(out / _card_name(job), prints[job]))}
    reused, failures = len(cards), {}
    for outcome in run_all(
        score, [job for job in jobs if job not in cards], workers=workers, scheduler=scheduler
    ):
        if outcome.result is None:
            failures[outcome.job] = outcome.error
        else:
            cards[outcome.job] = replace(outcome.result, fingerprint=prints[outcome.job])
            if folder.is_free(name := _card_name(outcome.job)):  # a scorecard only saves time
                cards[outcome.job].save(folder.draft(name))
                folder.update()
    errors = [failures[job] for job in jobs if job in failures]
    if not cards:
        raise errors[0] if len(errors) == 1 else RampSightError("\n".join(map(str, errors)))
    drives = [Drive(names[job.path], Path(_legible(job.path)), cards[job]) for job in jobs if job in cards]
    changes = None if earlier is None else changes_since(earlier, drives)
    return Comparison(Summary(drives), model or SHIPPED_MODEL, errors, reused, changes)


def _check(out: Path, rig: Path | None, model: Path | None, truth: Path | None) -> None:
    """What would fail for every drive, or only at the end, fails now."""
    if truth and not truth.is_dir():
        raise InputError(truth, "is not a folder", "Give --truth a folder with ramps.yaml and a trajectory.")
    RigOverrides.of(out / CARDS, rig).preview()
    if model:
        Segmenter(model)


def _named(inputs: Sequence[Path]) -> dict[Path, str]:
    """Each input once, with as much of its path as tells it from the others."""
    paths = list(dict.fromkeys(Path(os.path.abspath(path)) for path in inputs))  # noqa: PTH100 (keeps a link's name)
    taken, common = Counter(path.name for path in paths), os.path.commonpath([path.parent for path in paths])
    return {
        path: _legible(path.name if taken[path.name] == 1 else path.relative_to(common)) for path in paths
    }


def _legible(name: str | Path) -> str:
    return str(name).encode(errors="replace").decode()


def _truth_of(path: Path, given: Path | None, inputs: int) -> Path:
    if given is None:
        return truth_beside(path)
    own = given / (path.name if path.is_dir() else path.stem)
    return own if inputs > 1 or own.is_dir() else given


def _card_name(job: Job) -> str:
    return f"{CARDS}/{hashlib.sha256(os.fsencode(job.path)).hexdigest()[:16]}.json"
