"""Of several LiDARs on one car, the one that sees the way ahead.

Their clouds are not merged: the detector works along the rings of one sensor.
"""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from ....core import Scan
from ..velodyne import decode_packets
from . import messages
from .frames import FrameTree
from .storage import Bag

_FIRST_MESSAGES = 10
_AHEAD_M = np.array(
    [(6.0, -3.0, -2.0), (30.0, 3.0, 1.5)]
)  # corners of the lane in which ramps are looked for
_CLEAR_LEAD = 3  # times as many returns there as any other LiDAR


def to_scan(message: Any, time_s: float) -> Scan:
    """From a PointCloud2 or a VelodyneScan."""
    return (decode_packets if hasattr(message, "packets") else messages.to_scan)(message, time_s)


def first_scans(bag: Bag, topic: str) -> dict[str, Scan]:
    """By frame: two LiDARs may share a topic."""
    scans = {}
    for message in bag.messages([topic], _FIRST_MESSAGES):
        with suppress(ValueError):
            if message.header.frame_id not in scans:
                scans[message.header.frame_id] = to_scan(message, messages.stamp_s(message))
    return scans


def best_view(bag: Bag, topics: Collection[str], tree: FrameTree) -> tuple[str, str] | None:
    """The topic and the frame; None unless the transforms place them all, and one sees far the most."""
    returns = {}
    for topic in topics:
        for frame, scan in first_scans(bag, topic).items():
            if (vehicle_from_lidar := tree.vehicle_from(frame)) is None:
                return None
            points = vehicle_from_lidar.apply(scan.points)
            returns[topic, frame] = np.count_nonzero(
                ((points > _AHEAD_M[0]) & (points < _AHEAD_M[1])).all(axis=1)
            )
    ranked = sorted(returns, key=returns.__getitem__, reverse=True)
    return ranked[0] if len(ranked) > 1 and returns[ranked[0]] > _CLEAR_LEAD * returns[ranked[1]] else None
