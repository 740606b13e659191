"""A few clouds of each topic, from which to tell what the topic is."""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from ....core import RampSightError, Scan
from ..sweeps import BURST_S
from . import clouds, messages
from .derived import Lidar, Sample
from .storage import Bag

MOMENTS = (0.0, 0.5, 1.0)  # of the way through; a car that stands makes any frame look fixed
_PATIENCE_S = 1.5  # for a topic that comes once a second
_MOST_A_BURST = 500  # a turn of single packets, or a converter's messages that all have one time


class Heard(NamedTuple):
    message: Any
    arrived_s: float
    scan: Scan


def heard(message: Any, arrived_s: float) -> Heard | None:
    """None if it is unreadable: reading it says why."""
    with suppress(ValueError, RampSightError):
        return Heard(message, arrived_s, clouds.to_scan(message, messages.stamp_s(message) or arrived_s))


def sample_of(bursts: Sequence[Sequence[Heard]]) -> Sample:
    every = [each for burst in bursts for each in burst]
    return Sample(
        [[each.scan for each in burst] for burst in bursts],
        {each.scan.time_s: each.arrived_s for each in every},
        is_coloured=all(clouds.is_coloured(each.message) for each in every),
        has_lost_times=all(clouds.has_lost_times(each.message, each.scan) for each in every),
    )


def sample_clouds(bag: Bag, topics: Collection[str]) -> dict[Lidar, Sample]:
    moments = [_burst(bag, topics, since_s) for since_s in bag.moments_s(topics, MOMENTS)]
    for topic in set(topics) - {lidar.topic for moment in moments for lidar in moment}:
        moments.append(_burst(bag, [topic], -float("inf")))
    lidars = dict.fromkeys(lidar for moment in moments for lidar in moment)
    return {lidar: sample_of([moment.get(lidar, ()) for moment in moments]) for lidar in lidars}


def _burst(bag: Bag, topics: Collection[str], since_s: float) -> Mapping[Lidar, Sequence[Heard]]:
    """Each topic's last clouds, once every one has been heard or has been waited for long enough."""
    awaited = {topic for topic in topics if bag.counts[topic] > len(MOMENTS)}
    recent: defaultdict[str, deque[Any]] = defaultdict(deque)
    first_s, is_whole = None, False
    for record in islice(bag.records(topics, since_s), _MOST_A_BURST * len(topics)):
        first_s = record.logged_s if first_s is None else first_s
        if record.logged_s - first_s > (_PATIENCE_S if awaited - recent.keys() else BURST_S):
            break
        (records := recent[record.topic]).append((bag.stamp_s(record) or record.logged_s, record))
        while len(records) > 1 and abs(records[-1][0] - records[0][0]) > BURST_S:
            is_whole = bool(records.popleft())
        if is_whole and not awaited - recent.keys():
            break
    burst = defaultdict(list)
    for _, record in (each for records in recent.values() for each in records):
        with suppress(ValueError):
            if cloud := heard(message := bag.message(record), record.logged_s):
                burst[Lidar(record.topic, messages.frame_of(message))].append(cloud)
    return burst
