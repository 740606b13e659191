"""The main job: drives in, one comparison out."""

import hashlib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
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
    models: Mapping[str, Summary]  # by the name of each model or folder of masks
    model: Path  # the first
    failures: Sequence[RampSightError]
    reused: int  # drives that an earlier run had finished
    changes: Sequence[Change] | None  # None if there was nothing to hold it against

    @property
    def summary(self) -> Summary:
        """Of the first model, and of all that needs no camera."""
        return next(iter(self.models.values()))

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.changes or () if change.verdict == "worse"]


def compare(
    inputs: Sequence[Path],
    folder: ResultFolder,
    *,
    rig: Path | None = None,
    models: Sequence[Path] = (),
    masks: Sequence[Path] = (),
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
    _check(out, rig, models, masks, truth)
    rig, truth = (each and each.resolve() for each in (rig, truth))
    sources = _named([*models, *masks] or [SHIPPED_MODEL])

    def job_of(path: Path, source: Path) -> Job:
        model = _part_for(path, source, len(names)) if source.is_dir() else source
        own_truth = _part_for(path, truth, len(names)) if truth else truth_beside(path)
        return Job(path, own_truth, rig, model, use, class_names, is_rival=source != next(iter(sources)))

    jobs = {(path, source): job_of(path, source) for path in names for source in sources}
    code = [file for folder in _CODE for file in sorted((Path(__file__).parents[2] / folder).rglob("*.py"))]
    settings = use, class_names, fingerprint([*code, *filter(None, [rig])], None)
    prints = {job: fingerprint(job.sources, settings, ignore=out) for job in jobs.values()}
    cards = {job: card for job in prints if (card := Scorecard.finished(out / _card_name(job), prints[job]))}
    reused, failures = sum(all(jobs[path, each] in cards for each in sources) for path in names), {}
    for outcome in run_all(
        score, [job for job in prints if job not in cards], workers=workers, scheduler=scheduler
    ):
        if outcome.result is None:
            failures.setdefault(outcome.job.path, outcome.error)
        else:
            cards[outcome.job] = replace(outcome.result, fingerprint=prints[outcome.job])
            if folder.is_free(name := _card_name(outcome.job)):  # a scorecard only saves time
                cards[outcome.job].save(folder.draft(name))
                folder.update()
    errors = [failures[path] for path in names if path in failures]
    if not (scored := [path for path in names if path not in failures]):  # all models have the same drives
        raise errors[0] if len(errors) == 1 else RampSightError("\n".join(map(str, errors)))
    summaries = {
        "shipped" if source == SHIPPED_MODEL else name: Summary(
            [Drive(names[path], Path(_legible(path)), cards[jobs[path, source]]) for path in scored]
        )
        for source, name in sources.items()
    }
    changes = None if earlier is None else changes_since(earlier, next(iter(summaries.values())).drives)
    return Comparison(summaries, next(iter(sources)), errors, reused, changes)


def _check(
    out: Path, rig: Path | None, models: Sequence[Path], masks: Sequence[Path], truth: Path | None
) -> None:
    """What would fail for every drive, or only at the end, fails now."""
    if truth and not truth.is_dir():
        raise InputError(truth, "is not a folder", "Give --truth a folder with ramps.yaml and a trajectory.")
    RigOverrides.of(out / CARDS, rig).preview()
    for model in models:
        Segmenter(model)
    for folder in masks:
        if not folder.is_dir():
            raise InputError(folder, "is not a folder", "Give --masks a folder with a PNG for each picture.")


def _named(inputs: Sequence[Path]) -> dict[Path, str]:
    """Each input once, with as much of its path as tells it from the others."""
    paths = list(dict.fromkeys(Path(os.path.abspath(path)) for path in inputs))  # noqa: PTH100 (keeps a link's name)
    taken, common = Counter(path.name for path in paths), os.path.commonpath([path.parent for path in paths])
    return {
        path: _legible(path.name if taken[path.name] == 1 else path.relative_to(common)) for path in paths
    }


def _legible(name: str | Path) -> str:
    return str(name).encode(errors="replace").decode()


def _part_for(path: Path, given: Path, inputs: int) -> Path:
    """Of a folder of truths or of masks, the part that belongs to one input."""
    own = given / (path.name if path.is_dir() else path.stem)
    return own if inputs > 1 or own.is_dir() else given


def _card_name(job: Job) -> str:
    key = os.fsencode(f"{job.path}\0{job.model}" if job.is_rival else job.path)
    return f"{CARDS}/{hashlib.sha256(key).hexdigest()[:16]}.json"
