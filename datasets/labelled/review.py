"""`review.json`, `review-2.json` and so on: what was rejected on a set's contact sheet.

A browser can neither read nor write them, so each visit saves one more, and they are merged here. A review
only ever grows: it lists decisions with their times, and of those that cover a frame the latest holds.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

from pydantic import FiniteFloat

from ...core.errors import InputError
from ...core.settings import Settings, parse_settings
from .files import read_json
from .frame import LabelledFrame

REVIEW_FILE = "review.json"
REVIEW_VERSION = 2  # version 1 had `rejected` alone, with no times
SAME_FRAME_S = 0.0005  # a frame's file is named by its millisecond

_NAME = re.compile(r"review([- ]\d+| ?\(\d+\)| \(?copy\)?| - Copy)*\.json")  # and as second copies are named

_log = logging.getLogger(__name__)


class Stretch(Settings):
    """Both ends belong to it. It goes by time, so it also holds for frames that a later `label` adds."""

    recording: str
    from_s: FiniteFloat
    to_s: FiniteFloat
    decided_ms: int = 0  # since 1970

    def covers(self, frame: LabelledFrame) -> bool:
        first_s, last_s = sorted((self.from_s, self.to_s))
        if frame.drive != self.recording or frame.time_s is None:
            return False
        return first_s - SAME_FRAME_S <= frame.time_s <= last_s + SAME_FRAME_S


class Review(Settings):
    version: Literal[1, 2]
    rejected: tuple[Stretch, ...] = ()
    restored: tuple[Stretch, ...] = ()
    undone: tuple[int, ...] = ()  # decisions that were taken back, by their `decided_ms`

    @classmethod
    def of(cls, folder: Path) -> Review:
        """All those of the set in `folder`, as one. Without any, nothing is rejected."""
        reviews = reviews_in(folder).values()
        undone = {time_ms for review in reviews for time_ms in review.undone}

        def standing(stretches: Iterable[Stretch]) -> tuple[Stretch, ...]:
            return tuple(dict.fromkeys(each for each in stretches if each.decided_ms not in undone))

        return cls(
            version=REVIEW_VERSION,
            rejected=standing(each for review in reviews for each in review.rejected),
            restored=standing(each for review in reviews for each in review.restored),
        )

    def rejects(self, frame: LabelledFrame) -> bool:
        rejected_ms, restored_ms = (
            max((each.decided_ms for each in stretches if each.covers(frame)), default=-1)
            for stretches in (self.rejected, self.restored)
        )
        return rejected_ms > restored_ms


def review_files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("review*.json") if _NAME.fullmatch(file.name))


def reviews_in(folder: Path) -> dict[str, Review]:
    """By the name of its file."""
    return {file.name: parse_settings(Review, read_json(file), file) for file in review_files(folder)}


def accepted(folder: Path, frames: Sequence[LabelledFrame]) -> list[LabelledFrame]:
    """The frames that the set's reviews do not reject."""
    files, review = " with ".join(map(str, review_files(folder))), Review.of(folder)
    if strangers := sorted({each.recording for each in review.rejected} - {frame.drive for frame in frames}):
        _log.warning("%s names recordings that are not in this set: %s.", files, ", ".join(strangers))
    kept = [frame for frame in frames if not review.rejects(frame)]
    if frames and not kept:
        raise InputError(files, "rejects every frame of its set", "Restore some on the contact sheet.")
    if len(kept) < len(frames):
        _log.warning(
            "%s rejects %d of %d frames, which are left out.", files, len(frames) - len(kept), len(frames)
        )
    return kept
