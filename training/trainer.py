"""The training loop: its budget, its checks, and the files that let it resume."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from torch import nn
from torch.utils.data import DataLoader, Dataset

from ..core.arrays import Pixels
from ..core.errors import InputError
from ..core.io.files import write_json
from ..core.jobs.progress import progress
from ..datasets.labelled.scores import MaskScores, Overlap
from ..models.architectures import architecture_named, new_card
from ..models.card import ModelCard
from ..models.weights import Trained, fill, load_tensors, read_weights, save_tensors
from .batches import Batches, FrameCache
from .history import Check, History
from .learner import Learner
from .processes import Processes, join_processes
from .report import write_report
from .settings import SHIPPED, TrainingSettings
from .split import Split, drives_of, split_sets, spread

RUN_VERSION = 1
CHECKPOINT = "checkpoint.pt"
CHECKPOINT_EVERY_S = 30.0  # the most that a kill can cost
EXPORT_FRAMES = 32  # of each side of the split, kept with the best weights
GPU_WORKERS = 4
CHECKING_SHARE = 0.1  # of a time budget: the most that validation may take from learning
_NEW_RUN = "Choose another folder with --out, or delete this one to start again."


@dataclass(frozen=True)
class Outcome:
    card: ModelCard
    device: str
    steps: int
    minutes: float
    stopped_early: bool
    held_out: bool  # false if the scores are of drives that were trained on
    best_step: int
    scores: MaskScores  # at the network's size, on the frames that chose the best step
    scores_before: MaskScores | None  # of the model that was fine-tuned, on the same frames

    def to_json(self) -> dict[str, Any]:
        return {"version": RUN_VERSION, **asdict(self), "card": self.card.model_dump(mode="json")}


def train(
    sets: Sequence[Path], out: Path, settings: TrainingSettings, validation_sets: Sequence[Path] = ()
) -> Outcome | None:
    """Train, or resume the run in `out`. Under torchrun, only the first process returns the outcome."""
    with join_processes(settings.device) as processes:
        split = split_sets(sets, validation_sets, settings.seed, settings.class_name)
        trainer = _Trainer(split, out, settings, processes)
        if not processes.leads:
            trainer.fit(lambda share: None)
            return None
        with progress("Training", 1.0) as show:
            trainer.fit(show)
        return trainer.finish()


class _Trainer:
    def __init__(self, split: Split, out: Path, settings: TrainingSettings, processes: Processes) -> None:
        self._split, self._out, self._settings, self._processes = split, out, settings, processes
        earlier = _read_checkpoint(out / CHECKPOINT)
        self._card, network = (
            _resumed_network(earlier, settings, split) if earlier else _first_network(settings, split)
        )
        self._learner = Learner(network, self._card, settings.rate, processes)
        self._identity = {
            **settings.fixed(),
            **self._card.model_dump(mode="json", include={"architecture", "width", "height"}),
            "set of frames": split.digest,
        }
        self._history = self._resume(earlier) if earlier else History()
        self._cache = FrameCache(self._card)
        self._saved_at_s, self._check_took_s = self._history.elapsed_s, 0.0
        if processes.leads:
            self._cache.stack(split.validation)  # a damaged frame or an unwritable folder shows at once
            if settings.start_from and not self._history.step:
                self._history.before = self._scores()
            self._checkpoint()

    def fit(self, show: Callable[[float], None]) -> None:
        history, processes = self._history, self._processes
        began_s = time.monotonic() - history.elapsed_s
        batches, stop = self._batches(), self._stalled()
        while not stop and self._share_done() < 1:
            history.losses.append(self._learner.learn(*next(batches), history.step, self._share_done()))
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
        outcome = Outcome(
            card=self._card,
            device=str(self._processes.device),
            steps=history.step,
            minutes=history.elapsed_s / 60,
            stopped_early=self._share_done() < 1,
            held_out=self._split.held_out,
            best_step=history.best.step,
            scores=history.best.scores,
            scores_before=history.before,
        )
        drives = {side: sorted(drives_of(getattr(self._split, side))) for side in ("training", "validation")}
        record = {"settings": self._settings.model_dump(mode="json"), "drives": drives}
        write_json(self._out / "run.json", {**outcome.to_json(), **record, "history": history.to_json()})
        self._learner.average.load_state_dict(Trained.load(self._out).network.state_dict())
        images, labels = self._cache.stack(self._split.validation)
        predicted = self._learner.predict(images) > self._card.threshold
        write_report(self._out / "report.html", self._card, self._split, history, images, labels, predicted)
        return outcome

    def _share_done(self) -> float:
        return self._settings.share_done(self._history.step, self._history.elapsed_s)

    def _stalled(self) -> bool:
        """On frames that are trained on, a score that stalls is no sign of overfitting."""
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

    def _scores(self) -> MaskScores:
        images, labels = self._cache.stack(self._split.validation)
        predicted = self._learner.predict(images) > self._card.threshold
        return MaskScores.of(list(map(Overlap.of, predicted, labels)))

    def _validate(self) -> None:
        history, began_s = self._history, time.monotonic()
        history.checks.append(Check(history.step, history.elapsed_s, self._scores()))
        self._check_took_s = time.monotonic() - began_s
        if history.checks_since_best == 0:
            training = self._cache.stack(spread(self._split.training, EXPORT_FRAMES))[0]
            validation = self._cache.stack(spread(self._split.validation, EXPORT_FRAMES))
            Trained(self._card, self._learner.average, training, *validation).save(self._out)

    def _checkpoint(self) -> None:
        content = {"identity": self._identity, "history": self._history.to_json()}
        content["card"] = self._card.to_metadata()
        save_tensors(self._out / CHECKPOINT, {**content, "learner": self._learner.state()})
        self._saved_at_s = self._history.elapsed_s

    def _resume(self, content: dict[str, Any]) -> History:
        for key, value in self._identity.items():
            if content["identity"].get(key) != value:
                raise InputError(self._out, f"holds a run with another {key.replace('_', ' ')}", _NEW_RUN)
        self._learner.restore(content["learner"])
        return History.from_json(content["history"])

    def _batches(self) -> Iterator[tuple[Pixels, Pixels]]:
        settings, processes = self._settings, self._processes
        batches = Batches(self._split.training, self._card, settings.batch, (settings.seed, processes.rank))
        workers = settings.workers
        if workers is None:
            workers = 0 if processes.device.type == "cpu" else GPU_WORKERS
        steps = itertools.count(self._history.step)
        for batch in DataLoader(
            _Caught(batches), None, sampler=steps, num_workers=workers, collate_fn=_as_is
        ):
            if isinstance(batch, InputError):
                raise batch
            yield batch


@dataclass(frozen=True)
class _Caught(Dataset):
    """Hands an InputError over as a value: from a worker, PyTorch would turn it into a traceback."""

    batches: Batches

    def __getitem__(self, index: int) -> tuple[Pixels, Pixels] | InputError:
        try:
            return self.batches[index]
        except InputError as error:
            return error


def _as_is(batch: Any) -> Any:
    return batch


def _read_checkpoint(path: Path) -> dict[str, Any] | None:
    """None if there is nothing to lose."""
    if not path.exists():
        return None
    content = load_tensors(path, {"identity", "history", "learner"}, _NEW_RUN)
    start = Path(content["identity"].get("start_from") or "")
    if "card" not in content and start.parts[-2:] == ("models", "ramp.onnx") and start.is_absolute():
        content["identity"]["start_from"] = str(SHIPPED)  # release 0.1.0 stored where its package lay
    return content if History.from_json(content["history"]).step else None


def _resumed_network(
    checkpoint: dict[str, Any], settings: TrainingSettings, split: Split
) -> tuple[ModelCard, nn.Module]:
    """It does not read what the run started from, which may be gone or replaced by now."""
    identity = checkpoint["identity"]
    size = settings.size or (identity["width"], identity["height"])
    card = new_card(settings.architecture or identity["architecture"], size)
    trained_on = _described(split) + (f", after {identity['start_from']}" if identity["start_from"] else "")
    if "card" in checkpoint:
        trained_on = ModelCard.from_metadata(checkpoint["card"], Path(CHECKPOINT)).trained_on
    return card.model_copy(update={"trained_on": trained_on}), architecture_named(card.architecture).blank()


def _first_network(settings: TrainingSettings, split: Split) -> tuple[ModelCard, nn.Module]:
    trained_on = _described(split)
    torch.manual_seed(settings.seed)
    if source := settings.first_weights:
        earlier, weights = read_weights(source)
        if settings.architecture not in (None, earlier.architecture):
            cause = f"is a {earlier.architecture} network, not {settings.architecture}"
            raise InputError(source, cause, "Leave out --architecture.")
        card = new_card(earlier.architecture, settings.size or earlier.size)
        network = architecture_named(card.architecture).blank()
        fill(network, weights, source)
        trained_on += f", after {earlier.trained_on}"
    else:
        card = new_card(settings.architecture or "fast", settings.size)
        network = architecture_named(card.architecture).pretrained()
    return card.model_copy(update={"trained_on": trained_on}), network


def _described(split: Split) -> str:
    return f"{len(split.training)} frames of {len(drives_of(split.training))} drive(s)"
