"""`review.json`: the frames of a set that were rejected on its contact sheet."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import FiniteFloat

from ...core.errors import InputError
from ...core.settings import Settings, parse_settings
from .files import read_json
from .frame import LabelledFrame

REVIEW_FILE = "review.json"
SAME_FRAME_S = 0.0005  # a frame's file is named by its millisecond

_log = logging.getLogger(__name__)


class Stretch(Settings):
    """Both ends belong to it. It goes by time, so it also holds for frames that a later `label` adds."""

    recording: str
    from_s: FiniteFloat
    to_s: FiniteFloat

    def covers(self, time_s: float) -> bool:
        first_s, last_s = sorted((self.from_s, self.to_s))
        return first_s - SAME_FRAME_S <= time_s <= last_s + SAME_FRAME_S


class Review(Settings):
    version: Literal[1]
    rejected: tuple[Stretch, ...] = ()

    @classmethod
    def of(cls, folder: Path) -> "Review":
        """That of the set in `folder`. Without the file, nothing is rejected."""
        file = folder / REVIEW_FILE
        return parse_settings(cls, read_json(file), file) if file.exists() else cls(version=1)

    def rejects(self, frame: LabelledFrame) -> bool:
        stretches = (each for each in self.rejected if each.recording == frame.drive)
        return frame.time_s is not None and any(each.covers(frame.time_s) for each in stretches)


def accepted(folder: Path, frames: Sequence[LabelledFrame]) -> list[LabelledFrame]:
    """The frames that the set's review does not reject."""
    file, review = folder / REVIEW_FILE, Review.of(folder)
    if strangers := sorted({each.recording for each in review.rejected} - {frame.drive for frame in frames}):
        _log.warning("%s names recordings that are not in this set: %s.", file, ", ".join(strangers))
    kept = [frame for frame in frames if not review.rejects(frame)]
    if frames and not kept:
        raise InputError(file, "rejects every frame of its set", "Restore some on the contact sheet.")
    if len(kept) < len(frames):
        _log.warning(
            "%s rejects %d of %d frames, which are left out.", file, len(frames) - len(kept), len(frames)
        )
    return kept
