"""One live topic's messages, each once, from one sensor, and at a time that can be trusted."""

import math
from typing import Any

from ..datasets.recordings.entries import Notes
from ..datasets.recordings.ros import messages
from ..datasets.recordings.ros.senders import JUDGED_S, Repeats, stamp_fault, two_senders, unusable_stamps

_LOOK_S = 1.0
_GONE_S = 5.0  # after this long, another frame is from a driver that was restarted, and not from a rival
_MOST_JUDGED = 5000  # stamps


class Sender:
    def __init__(self, topic: str, notes: Notes) -> None:
        self._topic, self._notes = topic, notes
        self._repeats = Repeats()
        self._frame, self._heard_s = "", -math.inf
        self._stamps_s: list[float] = []
        self._arrivals_s: list[float] = []
        self._looks, self._is_stamped = 0, True

    def time_s(self, message: Any, arrived_s: float, *, is_one_frame: bool) -> float | None:
        """None for a message that is to be left out."""
        stamp_s, frame = messages.stamp_s(message), messages.frame_of(message)
        if stamp_s and self._repeats.is_repeat((stamp_s, frame), message, arrived_s):
            return None
        if is_one_frame and frame != self._frame and self._frame and arrived_s - self._heard_s < _GONE_S:
            self._notes.warn(two_senders(self._topic, self._frame, frame))
            return None
        self._frame, self._heard_s = frame, arrived_s
        if stamp_s and self._is_stamped and self._looks < JUDGED_S / _LOOK_S:
            self._judge(stamp_s, arrived_s)
        return stamp_s if stamp_s and self._is_stamped else arrived_s

    def _judge(self, stamp_s: float, arrived_s: float) -> None:
        """A bag may be played at any pace, so the arrival is not taken to be in real time."""
        self._stamps_s.append(stamp_s)
        self._arrivals_s.append(arrived_s)
        if (
            arrived_s - self._arrivals_s[0] > (self._looks + 1) * _LOOK_S
            or len(self._stamps_s) > _MOST_JUDGED
        ):
            self._looks += 1
            if fault := stamp_fault(self._stamps_s, self._arrivals_s, is_live=False):
                self._notes.warn(unusable_stamps(self._topic, fault))
                self._is_stamped = False
