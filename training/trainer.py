"""The training loop: its budget, its checks, and the files that let it resume."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.data import DataLoader, Dataset

from ..core.arrays import Bools
from ..core.errors import InputError
from ..core.io.files import write_json
from ..core.io.results import ResultFolder, result_folder
from ..core.jobs.progress import progress
from ..datasets.labelled.scores import MaskScores, Overlap
from ..models.card import EntryCalibration, ModelCard
from ..models.weights import BEST_WEIGHTS, Trained, load_tensors, save_tensors
from ..perception.camera.segmenter import without_weak_regions
from ..reports.page import REPORT, is_page
from .batches import Batch, Batches, FrameCache, Order
from .entry_scores import EntryScores, Matches
from .history import Check, History
from .learner import Learner
from .mining import FOOLED_PX, hard_frames
from .origins import CHECKPOINT, NEW_RUN, first_network, read_checkpoint, resumed_network
from .processes import Processes, join_processes
from .rehearsal import can_rehearse
from .report import report
from .settings import TrainingSettings
from .split import Split, drives_of, split_sets, spread

RUN_VERSION = 1
RECORD = "run.json"
CHECKPOINT_EVERY_S = 30.0  # the most that a kill can cost
EXPORT_FRAMES = 32  # of each side of the split, kept with the best weights
GPU_WORKERS = 4
MANY_DRIVES = 10  # on fewer, a network forgets other car parks
REHEARSED_REACH, BLIND_REACH = 0.75, 0.5  # so the kept weights go only this share of the way
CHECKING_SHARE = 0.1  # of a time budget: the most that validation may take from learning


@dataclass(frozen=True)
class Outcome:
    card: ModelCard
    device: str
    steps: int
    minutes: float
    stopped_early: bool
    held_out: bool  # false if the scores are of frames that were trained on
    best_step: int
    scores: MaskScores  # at the network's size, on the frames that chose the best step
    scores_before: MaskScores | None  # of the model that was fine-tuned, on the same frames
    is_stretch: bool = False  # what was held out is a part of a drive whose rest was trained on
    entries: EntryScores | None = None
    entries_before: EntryScores | None = None
    is_worse: bool = False  # than the model that was fine-tuned

    def to_json(self) -> dict[str, Any]:
        return {"version": RUN_VERSION, **asdict(self), "card": self.card.model_dump(mode="json")}


def train(
    sets: Sequence[Path], out: Path, settings: TrainingSettings, validation_sets: Sequence[Path] = ()
) -> Outcome | None:
    """Train, or resume the run in `out`. Under torchrun, only the first process returns the outcome."""
    inputs = [*sets, *validation_sets, settings.first_weights]
    with (
        join_processes(settings.device) as processes,
        result_folder(out, "train", inputs=inputs, unlisted=_of_an_earlier_release)
        if processes.leads
        else nullcontext() as folder,
    ):
        if folder:
            folder.claim(CHECKPOINT, BEST_WEIGHTS, RECORD, REPORT)
        earlier = read_checkpoint(out / CHECKPOINT)
        settings = settings.with_start(earlier["identity"]["start_from"] if earlier else None)
        digest = earlier["identity"]["set of frames"] if earlier else None
        split = split_sets(sets, validation_sets, settings.seed, settings.class_name, digest)
        trainer = _Trainer(split, out, folder, settings, processes, earlier)
        if not processes.leads:
            trainer.fit(lambda share: None)
            return None
        with progress("Training", 1.0) as show:
            trainer.fit(show)
        return trainer.finish()


def _of_an_earlier_release(out: Path) -> list[str]:
    """A checkpoint, which is written first, vouches for the other files."""
    with suppress(InputError):
        load_tensors(out / CHECKPOINT, {"identity", "history", "learner"}, NEW_RUN)
        return [CHECKPOINT, BEST_WEIGHTS, *([REPORT, RECORD] if is_page(out / REPORT, "Training") else [])]
    return []


class _Trainer:
    def __init__(
        self,
        split: Split,
        out: Path,
        folder: ResultFolder | None,
        settings: TrainingSettings,
        processes: Processes,
        earlier: dict[str, Any] | None,
    ) -> None:
        self._split, self._out, self._settings, self._processes = split, out, settings, processes
        self._held = folder  # by the first process alone
        self._card, network = (
            resumed_network(earlier, settings, split) if earlier else first_network(settings, split)
        )
        # One drive's own frames cannot show what a model forgets of other car parks.
        self._is_blind = split.is_stretch and settings.first_weights is not None
        is_careful = settings.first_weights is not None and settings.learning_rate is None
        is_narrow = self._card.entries is not None and len(drives_of(split.training)) < MANY_DRIVES
        self._rehearses = is_careful and is_narrow and can_rehearse()
        reach = REHEARSED_REACH if self._rehearses else BLIND_REACH if is_careful and self._is_blind else 1.0
        self._learner = Learner(
            network,
            self._card,
            settings.rate,
            processes,
            reach=settings.reach or reach,
            rehearses=self._rehearses,
        )
        self._identity = {
            **settings.fixed(),
            **self._card.model_dump(mode="json", include={"architecture", "width", "height"}),
            "set of frames": split.digest,
        }
        keeps_last = self._rehearses and split.is_stretch  # one ramp's scores are too noisy to choose a step
        self._history = self._resume(earlier) if earlier else History(keeps_last=keeps_last)
        self._cache = FrameCache(self._card)
        self._saved_at_s, self._check_took_s = self._history.elapsed_s, 0.0
        if processes.leads:
            self._cache.stack(split.validation)  # a damaged frame or an unwritable folder shows at once
            if settings.first_weights and not self._history.step:
                self._history.before = self._check()[0]
            self._checkpoint()

    def fit(self, show: Callable[[float], None]) -> None:
        history, processes = self._history, self._processes
        began_s = time.monotonic() - history.elapsed_s
        batches, stop = self._batches(), self._stalled()
        holds = self._card.entries != EntryCalibration()  # a start that is new to entries needs their labels
        while not stop and self._share_done() < 1:
            views, negatives, rehearsed = next(batches)
            loss, false_px = self._learner.learn(views, history.step, self._share_done(), rehearsed * holds)
            history.record(loss, negatives[(negatives >= 0) & (false_px > FOOLED_PX)].tolist())
            history.elapsed_s = processes.leaders(time.monotonic() - began_s)
            if processes.leads:
                self._check_and_save()
            stop = processes.leaders(self._stalled())
            show(self._share_done())

    def finish(self) -> Outcome:
        history = self._history
        if not history.checks or history.checks[-1].step < history.step:  # resumed with a smaller budget
            self._validate()
            self._checkpoint()
        best, folder = Trained.load(self._out), self._folder
        outcome = Outcome(
            card=best.card,
            device=str(self._processes.device),
            steps=history.step,
            minutes=history.elapsed_s / 60,
            stopped_early=self._share_done() < 1,
            held_out=self._split.held_out,
            best_step=history.best.step,
            scores=history.best.scores,
            scores_before=history.before and history.before.scores,
            is_stretch=self._split.is_stretch,
            entries=history.best.entries,
            entries_before=history.before and history.before.entries,
            is_worse=history.is_worse,
        )
        drives = {side: sorted(drives_of(getattr(self._split, side))) for side in ("training", "validation")}
        record = {"settings": self._settings.model_dump(mode="json"), "drives": drives}
        write_json(folder.draft(RECORD), {**outcome.to_json(), **record, "history": history.to_json()})
        self._learner.average.load_state_dict(best.network.state_dict())
        images, _, labels = self._cache.stack(self._split.validation)
        page = report(self._out, self._card, self._split, history, images, labels, self._predicted()[0])
        page.save(folder.draft(REPORT))
        folder.update()
        return outcome

    @property
    def _folder(self) -> ResultFolder:
        assert self._held
        return self._held

    def _share_done(self) -> float:
        return self._settings.share_done(self._history.step, self._history.elapsed_s)

    def _stalled(self) -> bool:
        """A score that stalls is no sign of overfitting on frames that are trained on."""
        return self._split.held_out and self._history.checks_since_best >= self._settings.patience

    def _check_and_save(self) -> None:
        history, settings = self._history, self._settings
        last = history.checks[-1] if history.checks else None
        checked = settings.share_done(last.step, last.elapsed_s) if last else 0.0
        due = int(self._share_done() * settings.checks) > int(checked * settings.checks)
        if due and last and settings.minutes and self._share_done() < 1:
            due = self._check_took_s <= CHECKING_SHARE * (history.elapsed_s - last.elapsed_s)
        if due:
            self._validate()
        if due or history.elapsed_s - self._saved_at_s >= CHECKPOINT_EVERY_S:
            self._checkpoint()

    def _predicted(self) -> tuple[Bools, Matches | None]:
        """The masks and the entries of the validation frames, as the car would get them."""
        card, frames = self._card, self._split.validation
        probabilities, said = self._learner.predict(*self._cache.stack(frames)[:2])
        masks = np.array([without_weak_regions(each, card) > card.threshold for each in probabilities])
        return masks, Matches(
            said, [self._cache[each] for each in frames]
        ) if card.entries and said is not None else None

    def _check(self) -> tuple[Check, ModelCard]:
        """And the card for these weights, calibrated if the frames are held out."""
        (masks, matches), card, history = self._predicted(), self._card, self._history
        labels = (self._cache[each].labels for each in self._split.validation)
        scores = MaskScores.of(list(map(Overlap.of, masks, labels)))
        if matches and card.entries and self._split.held_out and not self._is_blind:
            card = card.model_copy(update={"entries": matches.calibration(card.entries)})
        return Check(history.step, history.elapsed_s, scores, matches and matches.scores()), card

    def _validate(self) -> None:
        """Better weights are only a draft, until the next checkpoint takes them along."""
        history, began_s = self._history, time.monotonic()
        check, card = self._check()
        history.checks.append(check)
        self._check_took_s = time.monotonic() - began_s
        if history.checks_since_best == 0:
            training = self._cache.stack(spread(self._split.training, EXPORT_FRAMES))[0]
            images, rays, labels = self._cache.stack(spread(self._split.validation, EXPORT_FRAMES))
            Trained(card, self._learner.average, training, images, labels, rays).save(self._folder.drafts)

    def _checkpoint(self) -> None:
        content = {"identity": self._identity, "history": self._history.to_json()}
        content["card"] = self._card.to_metadata()
        save_tensors(self._folder.draft(CHECKPOINT), {**content, "learner": self._learner.state()})
        self._folder.update()
        self._saved_at_s = self._history.elapsed_s

    def _resume(self, content: dict[str, Any]) -> History:
        for key, value in self._identity.items():
            if content["identity"].get(key) != value:
                raise InputError(self._out, f"holds a run with another {key.replace('_', ' ')}", NEW_RUN)
        self._learner.restore(content["learner"])
        return History.from_json(content["history"])

    def _batches(self) -> Iterator[Batch]:
        settings, processes = self._settings, self._processes
        seed = settings.seed, processes.rank
        batches = Batches(self._split.training, self._card, settings.batch, seed, rehearses=self._rehearses)
        workers = settings.workers
        if workers is None:
            workers = 0 if processes.device.type == "cpu" else GPU_WORKERS
        history = self._history
        orders = (
            (step, hard_frames(history.fooled, step), settings.share_done(step, history.elapsed_s))
            for step in itertools.count(history.step)
        )
        for batch in DataLoader(
            _Caught(batches), None, sampler=orders, num_workers=workers, collate_fn=_as_is
        ):
            if isinstance(batch, InputError):
                raise batch
            yield batch


@dataclass(frozen=True)
class _Caught(Dataset):
    """Hands an InputError over as a value: from a worker, PyTorch would turn it into a traceback."""

    batches: Batches

    def __getitem__(self, index: Order) -> Batch | InputError:
        try:
            return self.batches[index]
        except InputError as error:
            return error


def _as_is(batch: Any) -> Any:
    return batch
