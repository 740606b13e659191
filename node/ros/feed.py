# pyright: reportMissingImports=false
"""One subscription, with the QoS that its publishers offer.

Its messages are taken directly. rclpy's executor rebuilds its wait set for every message, which for a
400 Hz IMU costs more than the whole pipeline.
"""

import importlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...datasets.recordings.ros.clouds import livox_message
from ...datasets.recordings.ros.definitions import LIVOX
from ...datasets.recordings.ros.messages import stamp_s
from ..traffic import Traffic

_SILENT_S = 1.0  # with _SILENT_PERIODS; `health` reacts sooner, and this adds the cause
_SILENT_PERIODS = 3
_MOST = 0.5


@dataclass(frozen=True)
class Offer:
    """A topic as its publishers have it. A subscriber that asks for more gets nothing."""

    topic: str
    kind: str  # as in "sensor_msgs/msg/Imu"
    is_reliable: bool
    is_latched: bool

    @classmethod
    def of(cls, topic: str, publishers: list[Any], *, apart: bool) -> list["Offer"]:
        """`apart` gives latched publishers their own, as a volatile one would hide what they keep."""

        def is_latched(publisher: Any) -> bool:
            return publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL

        def offer(group: list[Any]) -> "Offer":
            is_reliable = all(each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in group)
            return cls(topic, group[0].topic_type, is_reliable, all(map(is_latched, group)))

        latched = list(filter(is_latched, publishers)) if apart else []
        return list(dict.fromkeys(offer(group) for group in (latched, publishers) if group))


class _NotExecuted(CallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Feed:
    """Raises ImportError if the topic's message type is not installed."""

    def __init__(self, node: Node, offer: Offer, *, depth: int, takes_history: bool) -> None:
        package, _, name = offer.kind.split("/")
        kind = getattr(importlib.import_module(f"{package}.msg"), name)
        reliability = ReliabilityPolicy.RELIABLE if offer.is_reliable else ReliabilityPolicy.BEST_EFFORT
        is_latched = offer.is_latched and takes_history
        durability = DurabilityPolicy.TRANSIENT_LOCAL if is_latched else DurabilityPolicy.VOLATILE
        qos = QoSProfile(depth=depth, reliability=reliability, durability=durability)
        self._node, self._depth = node, depth
        self._subscription = node.create_subscription(
            kind, offer.topic, lambda _: None, qos, callback_group=_NotExecuted()
        )
        self.offer, self.topic, self.publishers = offer, offer.topic, 1
        self.traffic = Traffic(time.monotonic())
        self.unreadable: str | None = None  # why the latest message was

    def take(self) -> Iterator[tuple[Any, float]]:
        """Each waiting message, and when it arrived by `time.time`."""
        subscription, is_raw = self._subscription, self.offer.kind in LIVOX
        for _ in range(self._depth):
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, is_raw)
            if taken is None:
                return
            message, info = taken
            try:
                message = livox_message(message, is_ros1=False) if is_raw else message
            except ValueError as error:
                self.unreadable = str(error)
                continue
            number = info.get("publication_sequence_number") if self.publishers == 1 else None
            self.traffic.note(time.monotonic(), stamp_s(message), number)
            yield message, (info.get("received_timestamp") or time.time_ns()) / 1e9

    @property
    def problem(self) -> str | None:
        topic, traffic = self.offer.topic, self.traffic
        if not self.publishers:
            return f"{topic} has lost its publisher"
        if time.monotonic() - traffic.heard_s > max(_SILENT_S, _SILENT_PERIODS / (traffic.rate_hz or 10.0)):
            return f"{topic} is silent, though it has a publisher"
        if self.unreadable:
            return f"{topic} is unreadable ({self.unreadable})"
        if traffic.lost_share > _MOST:
            return f"most messages on {topic} are lost; large ones need socket buffers of 4 MiB"
        return None

    @property
    def values(self) -> dict[str, object]:
        return {
            "topic": self.offer.topic,
            "qos": "reliable" if self.offer.is_reliable else "best effort",
            "received": self.traffic.count,
            "rate_hz": round(self.traffic.rate_hz or 0.0, 1),
            "lost_share": round(self.traffic.lost_share, 2),
        }

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)
