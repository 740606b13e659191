# pyright: reportMissingImports=false
"""Publishes the node's topics, all of standard types. `reports/ros/` builds their messages."""

import importlib
from array import array
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ...core import Image
from ...core.whereabouts import Whereabouts
from ...perception import Segmentation
from ...reports.ros.message import Message
from ...reports.ros.status import Status
from ...reports.ros.topics import TOPICS, Topic, Topics, diagnostic
from ..engine import Report


class Outputs:
    """The engine's listener. What is costly to make is made only while something subscribes to it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.frame = "base_link"
        publishers = {
            name: node.create_publisher(_type(each.kind), name, _qos(each)) for name, each in TOPICS.items()
        }
        self._overlay = publishers["~/overlay"]
        self._topics = Topics(
            send=lambda topic, message: publishers[topic].publish(as_ros(message)),
            is_heard=lambda topic: publishers[topic].get_subscription_count() > 0,
        )

    @property
    def are_masks_heard(self) -> bool:
        return self._overlay.get_subscription_count() > 0

    def on_report(self, report: Report) -> None:
        change = report.change
        self._topics.publish_estimate(
            report.estimate,
            self.frame,
            report.next_level,
            change and change.to_json(),
            is_blind=report.is_blind,
        )
        if change:
            self._node.get_logger().info(f"Level {change.from_level} to {change.to_level}: {change.event}")

    def on_mask(self, image: Image, segmentation: Segmentation) -> None:
        self._topics.publish_overlay(image, self.frame, segmentation.probability > segmentation.threshold)

    def publish_levels(self, now: Whereabouts) -> None:
        self._topics.publish_whereabouts(now.level, now.level_confidence, now.next_level, now.surroundings)

    def publish_statuses(self, statuses: Sequence[Status]) -> None:
        node = self._node.get_name()
        listed = (diagnostic(node, each.name, each.severity, each.message, each.values) for each in statuses)
        self._topics.publish_statuses(self._node.get_clock().now().nanoseconds / 1e9, listed)


def as_ros(value: Any) -> Any:
    if isinstance(value, Message):
        return _type(value.kind)(**{name: as_ros(each) for name, each in value.fields.items()})
    if isinstance(value, np.ndarray) and value.dtype == np.uint8:
        return array("B", value.tobytes())  # of any other type, rclpy checks each byte
    return [as_ros(each) for each in value] if isinstance(value, list) else value


@cache
def _type(kind: str) -> Any:
    package, _, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def _qos(topic: Topic) -> Any:
    durability = DurabilityPolicy.TRANSIENT_LOCAL if topic.is_latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=topic.depth, durability=durability)
