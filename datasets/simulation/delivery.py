"""The way from the sensors to the computer: messages come late, in bursts or never."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...core import Measurement
from ...core.arrays import Bools, Floats
from ...core.measurements import Sensor
from .scenario import Random, Scenario

_LATENCY_S: dict[Sensor, tuple[float, float]] = {
    "lidar": (0.01, 0.1),
    "camera": (0.03, 0.12),
    "imu": (0.0, 0.01),
    "wheels": (0.0, 0.03),
}
_LOST = 0.005  # of single messages
_GAP_EVERY_S, _GAP_S = 120.0, (0.2, 2.0)  # of one sensor, as when its driver reconnects
_OUTAGE_EVERY_S, _OUTAGE_S = 400.0, (1.0, 3.0)  # of all, as when the recorder's disk stalls
_STALL_EVERY_S, _STALL_S = 90.0, (0.2, 1.0)  # a queue fills, and then empties at once

Spans = tuple[tuple[float, float], ...]  # from when to when


@dataclass(frozen=True)
class Link:
    """One sensor's way. The default is a perfect one."""

    latency_s: float = 0.0  # after the stamp, so it takes the sensor's clock offset back out
    gaps_s: Spans = ()
    stalls_s: Spans = ()
    lost: float = 0.0

    def delivers(self, stamps_s: Floats, rng: Random) -> Bools:
        arrives = rng.random(len(stamps_s)) >= self.lost
        for start_s, end_s in self.gaps_s:
            arrives &= (stamps_s < start_s) | (stamps_s > end_s)
        return arrives

    def arrival_s(self, stamp_s: float) -> float:
        held_s = (end_s for start_s, end_s in self.stalls_s if start_s < stamp_s)
        return max([stamp_s, *held_s]) + self.latency_s


def draw_links(scenario: Scenario, duration_s: float, imu_clock_s: float) -> dict[Sensor, Link]:
    if not scenario.unkind:
        return dict.fromkeys(_LATENCY_S, Link())
    rng = scenario.random("links")

    def spans(every_s: float, lengths_s: tuple[float, float]) -> Spans:
        starts_s = np.sort(rng.uniform(0, duration_s, rng.poisson(duration_s / every_s))).tolist()
        return tuple((start_s, start_s + rng.uniform(*lengths_s)) for start_s in starts_s)

    outages_s = spans(_OUTAGE_EVERY_S, _OUTAGE_S)
    return {
        sensor: Link(
            rng.uniform(*latency_s) - imu_clock_s * (sensor in ("imu", "wheels")),
            outages_s + spans(_GAP_EVERY_S, _GAP_S),
            spans(_STALL_EVERY_S, _STALL_S),
            _LOST,
        )
        for sensor, latency_s in _LATENCY_S.items()
    }


def as_they_arrive(
    streams: Iterable[Iterable[Measurement]], links: Mapping[Sensor, Link]
) -> Iterator[Measurement]:
    return heapq.merge(*streams, key=lambda each: links[each.sensor].arrival_s(each.time_s))
