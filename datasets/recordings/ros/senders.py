"""What one topic's stream shows of its sender: messages that come twice, and stamps that are no times."""

from collections import deque
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

JUDGED_S = 5.0  # of a topic's beginning; 32 bits of nanoseconds wrap in 4.3 s

_ECHO_S = 0.25  # a relay's copy comes sooner; one that comes later is from a frozen sensor
_LEAP_S = 0.5
_LEAST_STEP_S = 5e-5  # no sensor on a car sends at 20 kHz
_LEAST_STAMPS = 5
_PACE = 5.0  # stamps that run this much faster than time count in another unit


class Repeats:
    """Tells the messages that came before, through a relay, a second recorder or overlapping files."""

    def __init__(self) -> None:
        self._contents: dict[Hashable, Any] = {}
        self._arrivals: deque[tuple[float, Hashable]] = deque()

    def is_repeat(self, key: Hashable, content: Any, arrived_s: float) -> bool:
        """Only contents with the same key, such as a topic and a stamp, are compared."""
        while self._arrivals and abs(arrived_s - self._arrivals[0][0]) > _ECHO_S:
            del self._contents[self._arrivals.popleft()[1]]
        if key in self._contents:
            return bool(self._contents[key] == content)
        self._contents[key] = content
        self._arrivals.append((arrived_s, key))
        return False


def leaps_s(stamps_s: Sequence[float], arrivals_s: Sequence[float]) -> list[float]:
    """The stamps' steps that neither their usual step nor the messages' arrival explains."""
    steps_s = np.diff(stamps_s)
    usual_s = np.median(steps_s) if len(steps_s) else 0.0
    is_leap = (np.abs(steps_s - usual_s) > _LEAP_S) & (np.abs(steps_s - np.diff(arrivals_s)) > _LEAP_S)
    return steps_s[is_leap].tolist()


def stamp_fault(stamps_s: Sequence[float], arrivals_s: Sequence[float], *, is_live: bool) -> str | None:
    """Why these stamps tell less than the messages' arrival, if they do.

    `is_live` says that the arrival is known to be in real time, as a converter's is not.
    """
    if len(stamps_s) < _LEAST_STAMPS or (lasted_s := arrivals_s[-1] - arrivals_s[0]) < _LEAP_S:
        return None
    if np.quantile(np.abs(np.diff(stamps_s)), 0.75) < _LEAST_STEP_S < np.median(np.diff(arrivals_s)):
        return "hardly advance from one message to the next"
    if len(leaps := leaps_s(stamps_s, arrivals_s)) > 2 and min(leaps) < 0:
        return "leap back and forth"
    pace = np.median(np.diff(stamps_s)) * (len(stamps_s) - 1) / lasted_s
    return f"run {pace:,.0f} times too fast" if is_live and pace > _PACE else None


def unusable_stamps(topic: str, fault: str) -> str:
    return (
        f"The stamps on {topic} are unusable: they {fault}. Its messages are timed by their arrival, whose "
        "jitter remains as an error. Mend the driver's `sec` and `nanosec`."
    )


def two_senders(topic: str, kept: str, other: str) -> str:
    return (
        f"Two sensors share {topic}. The one in the frame {kept!r} is read, and the one in {other!r} is left "
        "out. Give each a topic of its own."
    )
