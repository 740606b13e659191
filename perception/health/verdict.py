"""What a check says of one measurement."""

from typing import NamedTuple

FROZEN_S = 0.25  # of identical readings; drivers that resample repeat theirs for less


class Verdict(NamedTuple):
    fault: str | None  # the word for `health`
    is_usable: bool = False


SOUND = Verdict(None, is_usable=True)
REPEATED = Verdict(None)  # nothing new, but no fault yet
PARTIAL = Verdict("invalid", is_usable=True)
INVALID = Verdict("invalid")
FROZEN = Verdict("frozen")
SPIKE = Verdict("spike")
COVERED = Verdict("covered")
LATE = Verdict("late")
