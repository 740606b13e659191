"""Training and validation frames, split by drive: neighbouring frames are near-copies of each other."""

import hashlib
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..datasets.labelled import LabelledFrame, read_set

VALIDATION_SHARE = 0.1
MAX_VALIDATION_FRAMES = 200  # more would spend the time budget on checking
SAMPLE_FRAMES = 40  # with no drive to hold out, so many training frames show that it learns

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Split:
    training: Sequence[LabelledFrame]
    validation: Sequence[LabelledFrame]

    @cached_property
    def held_out(self) -> bool:
        """Whether no validation drive is trained on."""
        return not drives_of(self.training) & drives_of(self.validation)

    @property
    def digest(self) -> str:
        """Tells whether a resumed run has the frames that it began with, wherever they lie now."""
        sides = self.training, self.validation
        names = [[(frame.path.name, frame.has_ramp) for frame in side] for side in sides]
        return hashlib.sha256(repr(names).encode()).hexdigest()


def split_sets(
    sets: Sequence[Path], validation_sets: Sequence[Path], seed: int, class_name: Sequence[str] | None = None
) -> Split:
    frames = _read(sets, class_name)
    if validation_sets:
        training, validation = frames, _read(validation_sets, class_name)
    else:
        held = _drives_to_hold_out(frames, seed)
        training = [frame for frame in frames if frame.drive not in held]
        validation = [frame for frame in frames if frame.drive in held] or spread(training, SAMPLE_FRAMES)
    split = Split(training, spread(validation, MAX_VALIDATION_FRAMES))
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


def _drives_to_hold_out(frames: Sequence[LabelledFrame], seed: int) -> set[str]:
    """Whole drives, so that both sides have a ramp; none if only one drive has."""
    sizes = Counter(frame.drive for frame in frames)
    with_ramp = drives_of([frame for frame in frames if frame.has_ramp])
    if len(with_ramp) < 2:
        return set()
    drives = list(sizes)
    order = [drives[index] for index in np.random.default_rng(seed).permutation(len(drives))]
    order.remove(max((drive for drive in order if drive in with_ramp), key=sizes.__getitem__))
    held = {next(drive for drive in order if drive in with_ramp)}
    for drive in order:
        if sum(sizes[each] for each in held | {drive}) <= VALIDATION_SHARE * len(frames):
            held.add(drive)
    return held
