"""Batches for training. Each depends only on the seed and its order, so a resumed run sees the same ones."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from torch.utils.data import Dataset

from ..core.arrays import Floats, Ints, Pixels
from ..datasets.labelled import RAMP, LabelledFrame
from ..datasets.labelled.scores import FALSE_RAMP_SHARE
from ..models.architectures import SIDE_STEP, architecture_named
from ..models.card import ModelCard
from ..models.cells import no_rays
from .augment import Augmenter, View
from .lessons import Lesson
from .rehearsal import Rehearsal

CACHE_BYTES = 5 << 30  # for each process: 14,000 frames at the default size
RAMP_SHARE = 0.6  # of the frames drawn, however rare ramps are in the set
ENTRY_SHARE = 0.3  # likewise: behind a U-turn an entry shows for a second, and would be unlearnt
HARD_SHARE = 0.4  # of the others, once there are as many hard negatives as:
ENOUGH_HARD = 40  # fewer would be learnt by heart
CROP = (2 / 3, 5 / 7)  # of the width and height: a ramp with its walls and ceiling, for half of the work
WHOLE_EVERY = 2  # steps: half a batch of whole frames, so that the network also knows what it will be given
# A small network cannot fit every look. So late in a run, a share of the views keep that of their frame.
LATE_SHARE, PLAIN_SHARE = 0.5, 0.5
MANY_FRAMES = 5000  # the looks of fewer would be learnt by heart

Order: TypeAlias = tuple[
    int, Sequence[int], float
]  # a step, the hard negatives, and how much of the run is done


class Batch(NamedTuple):
    views: View
    negatives: Ints  # each frame's number among those with no ramp, or −1
    rehearsed: int  # so many views, the first, are of simulated stills


class _Draw(NamedTuple):
    lesson: Lesson
    negative: int = -1
    is_hard: bool = False


class FrameCache:
    """Frames at the network's size, decoded once."""

    def __init__(self, card: ModelCard) -> None:
        self._card = card
        self._kept: dict[LabelledFrame, Lesson] = {}
        self._capacity = CACHE_BYTES // (4.25 * card.width * card.height)

    def __getitem__(self, frame: LabelledFrame) -> Lesson:
        lesson = self._kept.get(frame) or Lesson.of(frame, self._card)
        if len(self._kept) < self._capacity:  # draws are uniform, so evicting would gain nothing
            self._kept[frame] = lesson
        return lesson

    def stack(self, frames: Sequence[LabelledFrame]) -> tuple[Pixels, Floats, Pixels]:
        """Their images, rays and labels."""
        lessons, size = [self[frame] for frame in frames], self._card.size
        rays = [each.horizon.rays(size) if each.horizon else no_rays(size) for each in lessons]
        return (
            np.stack([each.rgb for each in lessons]),
            np.stack(rays),
            np.stack([each.labels for each in lessons]),
        )


class Batches(Dataset):
    def __init__(
        self,
        frames: Sequence[LabelledFrame],
        card: ModelCard,
        size: int,
        seed: Sequence[int],
        *,
        rehearses: bool = False,
    ) -> None:
        self._with_ramp = [frame for frame in frames if _shows_a_ramp(frame)]
        self._without = [frame for frame in frames if not _shows_a_ramp(frame)]
        self._ramp_share = max(RAMP_SHARE, len(self._with_ramp) / len(frames))
        self._with_entry = [frame for frame in frames if _shows_an_entry(frame)]
        drawn = self._ramp_share * len(self._with_entry) / max(len(self._with_ramp), 1)
        self._entry_share = (ENTRY_SHARE - drawn) / (1 - drawn) if 0 < drawn < ENTRY_SHARE else 0.0
        self._cache, self._augment = FrameCache(card), Augmenter()
        self._rehearsal = Rehearsal(card) if rehearses else None
        self._late_share = LATE_SHARE if len(frames) > MANY_FRAMES else 1.0
        self._size, self._seed, self._whole = size, seed, card.size
        width, height = (
            SIDE_STEP * round(s * share / SIDE_STEP) for s, share in zip(card.size, CROP, strict=True)
        )
        self._crop = (width, height) if architecture_named(card.architecture).learns_from_crops else None

    def __getitem__(self, index: Order) -> Batch:
        step, hard, share_done = index
        rng = np.random.default_rng([*self._seed, step])
        window, count = self._crop or self._whole, self._size
        if self._crop and (step + 1) % WHOLE_EVERY == 0:
            window, count = self._whole, (count + 1) // 2
        stills = [self._rehearsal.draw(step, rng) for _ in range(count // 2)] if self._rehearsal else []
        draws = [*map(_Draw, stills), *(self._draw(hard, rng) for _ in range(count - len(stills)))]
        # The hardest negatives are level lanes. Drilled without the horizon, they can only be told from ramps
        # by the look of the set, and the network then takes any ramp that looks otherwise for level.
        views = [
            self._augment(
                each.lesson,
                window,
                rng,
                keeps_horizon=each.is_hard,
                keeps_look=share_done > self._late_share and rng.random() < PLAIN_SHARE,
            )
            for each in draws
        ]
        negatives = np.array([each.negative for each in draws])
        return Batch(View(*map(np.stack, zip(*views, strict=True))), negatives, len(stills))

    def _draw(self, hard: Sequence[int], rng: np.random.Generator) -> _Draw:
        if self._entry_share and rng.random() < self._entry_share:
            return _Draw(self._cache[self._with_entry[rng.integers(len(self._with_entry))]])
        if rng.random() < self._ramp_share:
            first, second = (self._with_ramp[each] for each in rng.integers(len(self._with_ramp), size=2))
            return _Draw(self._cache[second if _teaches_little(self._cache[first]) else first])
        is_hard = rng.random() < HARD_SHARE * min(len(hard) / ENOUGH_HARD, 1)
        number = int(rng.choice(hard) if is_hard else rng.integers(len(self._without)))
        return _Draw(self._cache[self._without[number]], number, is_hard)


def _shows_a_ramp(frame: LabelledFrame) -> bool:
    """Of a down-ramp, often only the entry line shows."""
    return frame.has_ramp or bool(frame.geometry and frame.geometry.ramps)


def _shows_an_entry(frame: LabelledFrame) -> bool:
    return bool(frame.geometry and any(ramp.is_on_floor and ramp.entry_px for ramp in frame.geometry.ramps))


def _teaches_little(lesson: Lesson) -> bool:
    is_sliver = np.count_nonzero(lesson.labels == RAMP) < FALSE_RAMP_SHARE * lesson.labels.size
    return bool(is_sliver) and not any(entry.is_taught for entry in lesson.entries or ())
