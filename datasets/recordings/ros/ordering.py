"""A bag holds messages in the order they arrived; the pipeline does best in the order of measuring."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

from ..containers.blocks import Record

Stamped: TypeAlias = tuple[float, Record]

SAME_FRAME_S = 1e-3  # a ZED gives a picture, its depth and its right picture one stamp

_LATENCY_S = 0.5  # from measuring to logging: a sweep takes 0.1 s, and a ZED frame up to 0.2 s
_MAX_WAITING_BYTES = 128 * 2**20  # bounds the memory where a converter logged everything at one instant


def by_stamp(records: Iterable[Stamped], rank: Mapping[str, int]) -> Iterator[Stamped]:
    """Sort by stamp, and equal stamps by their topic's rank.

    As many records wait as were logged in the last _LATENCY_S, whatever their stamps. So the order is
    exact for any smaller latency, and a sensor on another clock cannot make the queue grow.
    """
    waiting: list[tuple[float, int, int, Record]] = []
    logged_s: deque[float] = deque()
    waiting_bytes = 0
    for index, (stamp_s, record) in enumerate(records):
        heapq.heappush(waiting, (stamp_s, rank[record.topic], index, record))
        logged_s.append(record.logged_s)
        waiting_bytes += len(record.data)
        while waiting and (
            abs(record.logged_s - logged_s[0]) > _LATENCY_S or waiting_bytes > _MAX_WAITING_BYTES
        ):
            logged_s.popleft()
            earliest_s, _, _, earliest = heapq.heappop(waiting)
            waiting_bytes -= len(earliest.data)
            yield earliest_s, earliest
    yield from ((stamp_s, record) for stamp_s, _, _, record in sorted(waiting))


def by_arrival(records: Iterable[Stamped], camera: str, stereo: str | None) -> Iterator[Stamped]:
    """As they came. Only a picture waits, as in the node: for its `stereo` message, or the next picture."""
    waiting: list[Stamped] = []
    stereo_s = -math.inf
    for stamp_s, record in records:
        if stereo and record.topic == camera:
            yield from waiting
            waiting = [(stamp_s, record)]
        else:
            stereo_s = stamp_s if record.topic == stereo else stereo_s
            yield stamp_s, record
        if waiting and abs(waiting[0][0] - stereo_s) < SAME_FRAME_S:
            yield waiting.pop()
    yield from waiting
