"""Sensors' clocks, brought together by the one clock that saw them all: the recorder's."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..entries import Notes
from .ordering import Stamped
from .senders import JUDGED_S, leaps_s, stamp_fault, unusable_stamps
from .storage import Bag

_SAME_CLOCK_S = 1.0  # no driver is this much later than another
_LOOK_S, _LOOK_MESSAGES = 2.0, (5, 2000)  # of each topic's beginning
_STEADY_S = 0.2  # the scatter of delays, where a recorder logged the messages as they came
_COPIED_S = 1e-6  # a delay this small means that a converter logged each message at its stamp


@dataclass(frozen=True)
class Clock:
    """How a topic's stamps relate to the others'."""

    shift_s: float = 0.0  # added to them
    latency_s: float = 0.0  # from a stamp, so shifted, to the message's arrival
    is_steady: bool = True  # if not, the times of arrival say nothing
    is_stamped: bool = True  # if not, they are all that there is


def find_clocks(
    bag: Bag, topics: Collection[str], busy_s: Mapping[str, float], notes: Notes
) -> dict[str, Clock]:
    """Sensors that share a clock keep their own timing. The clock nearest to the recorder's is kept.

    `busy_s` is how long after its stamp a topic's measurement ends: a LiDAR may stamp its sweep's start.
    """
    seen = {topic: times_s for topic in topics if (times_s := _observe(bag, topic))[0]}
    clocks = {topic: _clock_of(*times_s) for topic, times_s in seen.items()}
    for topic, (stamps_s, arrivals_s) in seen.items():
        beside = (other for other in clocks if other != topic and clocks[other].is_steady)
        is_live = any(abs(seen[other][1][0] - arrivals_s[0]) < JUDGED_S for other in beside)
        if fault := stamp_fault(stamps_s, arrivals_s, is_live=is_live):
            notes.warn(unusable_stamps(topic, fault))
            del clocks[topic]
    if clocks and all(clock.is_steady for clock in clocks.values()):
        groups: list[list[str]] = []
        for topic in sorted(clocks, key=lambda topic: clocks[topic].latency_s):
            if not groups or clocks[topic].latency_s - clocks[groups[-1][-1]].latency_s > _SAME_CLOCK_S:
                groups.append([])
            groups[-1].append(topic)
        main = min(groups, key=lambda group: abs(clocks[group[0]].latency_s))
        is_live = abs(clocks[main[0]].latency_s) > _COPIED_S
        waits_s = {
            topic: clock.latency_s - is_live * busy_s.get(topic, 0.0) for topic, clock in clocks.items()
        }
        for group in (group for group in groups if group is not main):
            shift_s = min(waits_s[topic] for topic in group) - min(waits_s[topic] for topic in main)
            clocks |= {topic: Clock(shift_s, clocks[topic].latency_s - shift_s) for topic in group}
            notes.warn(
                f"{bag.path}: the clock of {' and '.join(group)} is {abs(shift_s):,.3f} s "
                f"{'behind' if shift_s > 0 else 'ahead of'} that of {main[0]}, and was aligned by the "
                "messages' arrival. The drivers' delays remain as an error; synchronise the sensors."
            )
    promptest_s = min((clock.latency_s for clock in clocks.values()), default=0.0)
    is_steady = all(clock.is_steady for clock in clocks.values())
    return {
        topic: clocks.get(topic)
        or Clock(0.0, promptest_s + busy_s.get(topic, 0.0), is_steady, is_stamped=topic not in seen)
        for topic in topics
    }


def stamped(bag: Bag, clocks: Mapping[str, Clock], notes: Notes) -> Iterator[Stamped]:
    """The records of these topics, each with its time on the common clock."""
    followers = {topic: _Follower(topic, clock, notes) for topic, clock in clocks.items()}
    for record in bag.records(clocks):
        follower = followers[record.topic]
        shift_s, is_first, follower.is_heard = follower.shift_s, not follower.is_heard, True
        time_s = follower.time_s(bag.stamp_s(record), record.logged_s)
        yield (
            time_s,
            record if is_first or follower.shift_s == shift_s else record._replace(follows_jump=True),
        )


def _observe(bag: Bag, topic: str) -> tuple[list[float], list[float]]:
    """The first stamps that are not zero, and when they arrived. After a leap it looks for more."""
    stamps_s, arrivals_s, look_s = [], [], _LOOK_S
    for record in islice(bag.records([topic]), _LOOK_MESSAGES[1]):
        if stamp_s := bag.stamp_s(record):
            stamps_s.append(stamp_s)
            arrivals_s.append(record.logged_s)
        if len(stamps_s) >= _LOOK_MESSAGES[0] and arrivals_s[-1] - arrivals_s[0] > look_s:
            if look_s == JUDGED_S or not leaps_s(stamps_s, arrivals_s):
                break
            look_s = JUDGED_S
    return stamps_s, arrivals_s


def _clock_of(stamps_s: list[float], arrivals_s: list[float]) -> Clock:
    delays_s = np.subtract(arrivals_s, stamps_s)
    usual_s = float(np.quantile(delays_s, 0.5, method="lower"))
    off_s = delays_s - usual_s
    promptest_s = usual_s + float(off_s[np.abs(off_s) < _STEADY_S].min())
    return Clock(0.0, promptest_s, is_steady=bool(np.median(np.abs(off_s)) < _STEADY_S))


class _Follower:
    """Follows one topic through stamps of zero, and through jumps, as when a LiDAR locks on to GPS."""

    def __init__(self, topic: str, clock: Clock, notes: Notes) -> None:
        self._topic, self._clock, self._notes = topic, clock, notes
        self.shift_s, self._latency_s = clock.shift_s, clock.latency_s
        self._stamp_s, self.is_heard = math.inf, False

    def time_s(self, stamp_s: float, logged_s: float) -> float:
        expected_s = logged_s - self._latency_s
        if not self._clock.is_stamped:
            return expected_s
        if not stamp_s:
            if logged_s:
                self._notes.add(
                    f"Messages on {self._topic} that are stamped zero are timed by their arrival."
                )
            return expected_s
        # A stalled recorder also changes the delay, but leaves the stamps in step.
        has_jumped = abs(stamp_s - self._stamp_s) > _SAME_CLOCK_S and self._clock.is_steady
        if has_jumped and abs(stamp_s + self.shift_s - expected_s) > _SAME_CLOCK_S:
            wanted_s = expected_s - stamp_s
            known_s = (each for each in (0.0, self._clock.shift_s) if abs(each - wanted_s) < _SAME_CLOCK_S)
            self.shift_s = next(known_s, wanted_s)
            self._notes.warn(f"The clock of {self._topic} jumps. Its messages' arrival bridges the jumps.")
        self._stamp_s, self._latency_s = stamp_s, logged_s - stamp_s - self.shift_s
        return stamp_s + self.shift_s
