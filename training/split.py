"""Training and validation frames, split by drive or by stretch: neighbouring frames are near-copies."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..datasets.labelled import LabelledFrame, read_set
from ..datasets.labelled.splits import drives_to_hold_out

MAX_VALIDATION_FRAMES = 200  # more would spend the time budget on checking
SAMPLE_FRAMES = 40  # with nothing to hold out, so many training frames show that it learns
STRETCH_SHARE = 0.2  # of a lone drive's frames with a ramp
GUARD_FRAMES = 2  # on each side of a held-out stretch: too like it to be trained on
BETWEEN_RAMPS = 4  # so many frames without a ramp part one from the next
LEAST_RAMP_FRAMES = 10  # fewer cannot spare a stretch

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Split:
    training: Sequence[LabelledFrame]
    validation: Sequence[LabelledFrame]
    is_stretch: bool = False  # the validation frames are a part of a drive whose rest is trained on

    @cached_property
    def held_out(self) -> bool:
        """Whether the validation frames, and their neighbours, are kept out of training."""
        return self.is_stretch or not drives_of(self.training) & drives_of(self.validation)

    @property
    def digest(self) -> str:
        """Tells whether a resumed run has the frames that it began with, wherever they lie now."""
        sides = self.training, self.validation
        names = [[(frame.path.name, frame.has_ramp) for frame in side] for side in sides]
        return hashlib.sha256(repr(names).encode()).hexdigest()


def split_sets(
    sets: Sequence[Path],
    validation_sets: Sequence[Path],
    seed: int,
    class_name: Sequence[str] | None = None,
    resumed_digest: str | None = None,
) -> Split:
    frames = _read(sets, class_name)
    if validation_sets:
        training, validation = frames, _read(validation_sets, class_name)
    else:
        held = drives_to_hold_out(frames, seed)
        training = [frame for frame in frames if frame.drive not in held]
        validation = [frame for frame in frames if frame.drive in held] or spread(training, SAMPLE_FRAMES)
    split = Split(training, spread(validation, MAX_VALIDATION_FRAMES))
    if not split.held_out and not validation_sets and split.digest != resumed_digest:
        split = _without_a_stretch(frames) or split  # release 0.1.0 held none out, and its runs go on so
    if not split.held_out:
        _log.warning(
            "The validation frames come from drives that are trained on, so their scores say nothing about "
            "new drives. Label a second drive with a ramp, or give one with --val."
        )
    return split


def drives_of(frames: Sequence[LabelledFrame]) -> set[str]:
    return {frame.drive for frame in frames}


def spread(frames: Sequence[LabelledFrame], most: int) -> list[LabelledFrame]:
    """At most this many, evenly spaced, with and without ramps in about their proportion."""
    ordered = sorted(frames, key=lambda frame: not frame.has_ramp)
    return [ordered[index] for index in np.linspace(0, len(frames) - 1, min(most, len(frames)), dtype=int)]


def _read(sets: Sequence[Path], class_name: Sequence[str] | None) -> list[LabelledFrame]:
    frames = [frame for path in sets for frame in read_set(path, class_name)]
    if not any(frame.has_ramp for frame in frames):
        remedy = "Add a set with ramps, or name their class with --class."
        raise InputError(", ".join(map(str, sets)), "no frame shows a ramp", remedy)
    return frames


def _without_a_stretch(frames: Sequence[LabelledFrame]) -> Split | None:
    """Holds out a whole ramp of the one drive that has any, and the way to it; or else a ramp's end."""
    name = next(frame.drive for frame in frames if frame.has_ramp)
    drive = sorted((frame for frame in frames if frame.drive == name), key=lambda frame: frame.time_s or 0)
    shown = np.flatnonzero([frame.has_ramp for frame in drive])
    if len(shown) < LEAST_RAMP_FRAMES:
        return None
    wanted = STRETCH_SHARE * len(shown)
    ramps = np.split(shown, np.flatnonzero(np.diff(shown) > BETWEEN_RAMPS) + 1)
    held = min(ramps, key=lambda ramp: abs(np.log(len(ramp) / wanted)))
    if not wanted / 4 <= len(held) <= len(shown) / 2:
        held = shown[-round(wanted) :]
    before = shown[shown < held[0]]
    start, end = (held[0] + (before[-1] if len(before) else 0) + 1) // 2, held[-1] + 1
    barred = set(drive[max(start - GUARD_FRAMES, 0) : end + GUARD_FRAMES])
    training = [frame for frame in frames if frame not in barred]
    return Split(training, spread(drive[start:end], MAX_VALIDATION_FRAMES), is_stretch=True)
