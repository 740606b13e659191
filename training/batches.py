"""Batches for training. Each depends only on the seed and its order, so a resumed run sees the same ones."""

from collections.abc import Sequence
from typing import TypeAlias

import cv2
import numpy as np
from torch.utils.data import Dataset

from ..core.arrays import Ints, Pixels
from ..datasets.labelled import RAMP, LabelledFrame
from ..datasets.labelled.scores import FALSE_RAMP_SHARE
from ..models.architectures import SIDE_STEP, architecture_named
from ..models.card import ModelCard
from .augment import Augmenter

CACHE_BYTES = 3 << 30  # for each process: 9,000 frames at the default size
RAMP_SHARE = 0.6  # of the frames drawn, however rare ramps are in the set
HARD_SHARE = 0.4  # of the others, once there are as many hard negatives as:
ENOUGH_HARD = 40  # fewer would be learnt by heart
CROP = (2 / 3, 5 / 7)  # of the width and height: a ramp with its walls and ceiling, for half of the work
WHOLE_EVERY = 2  # steps: half a batch of whole frames, so that the network also knows what it will be given

Order: TypeAlias = tuple[int, Sequence[int]]  # a step, and the hard ones among the frames without a ramp
Batch: TypeAlias = tuple[Pixels, Pixels, Ints]


class FrameCache:
    """Frames at the network's size, decoded once."""

    def __init__(self, card: ModelCard) -> None:
        self._card = card
        self._kept: dict[LabelledFrame, tuple[Pixels, Pixels]] = {}
        self._capacity = CACHE_BYTES // (4 * card.width * card.height)

    def __getitem__(self, frame: LabelledFrame) -> tuple[Pixels, Pixels]:
        if frame in self._kept:
            return self._kept[frame]
        labels = cv2.resize(frame.labels(), self._card.size, interpolation=cv2.INTER_NEAREST_EXACT)
        pair = self._card.resize(frame.rgb()), np.asarray(labels, np.uint8)
        if len(self._kept) < self._capacity:  # draws are uniform, so evicting would gain nothing
            self._kept[frame] = pair
        return pair

    def stack(self, frames: Sequence[LabelledFrame]) -> tuple[Pixels, Pixels]:
        images, labels = zip(*(self[frame] for frame in frames), strict=True)
        return np.stack(images), np.stack(labels)


class Batches(Dataset):
    """A batch is images (N, h, w, 3), labels (N, h, w), and each frame's number among the negatives or −1."""

    def __init__(
        self, frames: Sequence[LabelledFrame], card: ModelCard, size: int, seed: Sequence[int]
    ) -> None:
        self._with_ramp = [frame for frame in frames if frame.has_ramp]
        self._without = [frame for frame in frames if not frame.has_ramp]
        self._ramp_share = max(RAMP_SHARE, len(self._with_ramp) / len(frames))
        self._cache, self._augment = FrameCache(card), Augmenter()
        self._size, self._seed, self._whole = size, seed, card.size
        width, height = (
            SIDE_STEP * round(s * share / SIDE_STEP) for s, share in zip(card.size, CROP, strict=True)
        )
        self._crop = (width, height) if architecture_named(card.architecture).learns_from_crops else None

    def __getitem__(self, index: Order) -> Batch:
        step, hard = index
        rng = np.random.default_rng([*self._seed, step])
        window, count = self._crop or self._whole, self._size
        if self._crop and (step + 1) % WHOLE_EVERY == 0:
            window, count = self._whole, (count + 1) // 2
        frames, negatives = zip(*(self._draw(hard, rng) for _ in range(count)), strict=True)
        images, labels = zip(
            *(self._augment(*self._cache[each], window, rng) for each in frames), strict=True
        )
        return np.stack(images), np.stack(labels), np.array(negatives)

    def _draw(self, hard: Sequence[int], rng: np.random.Generator) -> tuple[LabelledFrame, int]:
        if rng.random() < self._ramp_share:
            first, second = (self._with_ramp[each] for each in rng.integers(len(self._with_ramp), size=2))
            is_sliver = np.mean(self._cache[first][1] == RAMP) < FALSE_RAMP_SHARE  # it teaches little
            return second if is_sliver else first, -1
        is_hard = rng.random() < HARD_SHARE * min(len(hard) / ENOUGH_HARD, 1)
        number = int(rng.choice(hard) if is_hard else rng.integers(len(self._without)))
        return self._without[number], number
