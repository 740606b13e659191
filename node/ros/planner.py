# pyright: reportMissingImports=false
"""Hands the planner's path to the engine."""

import importlib
from collections import deque
from contextlib import suppress
from typing import Any

from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ...reports.ros.topics import MAP_FRAME, ODOM_FRAME
from ..engine import Engine
from ..planned import PathFrames

_TRANSFORMS = {"/tf": DurabilityPolicy.VOLATILE, "/tf_static": DurabilityPolicy.TRANSIENT_LOCAL}


class Planner:
    """A busy /tf costs more than a sensor, so it is heard only once a path needs it."""

    def __init__(self, node: Node, engine: Engine) -> None:
        self._node, self._engine, self._frames = node, engine, PathFrames()
        self._waiting: deque[Any] = deque(maxlen=1)
        self._hears_transforms = False
        node.create_subscription(Path, "~/path", lambda path: self._waiting.append(path), 1)

    def tend(self, vehicle_frame: str) -> None:
        if not self._waiting or (report := self._engine.latest) is None:
            return
        path = self._waiting.pop()
        points_m = self._frames.placed(path, vehicle_frame, report.estimate)
        self._engine.set_path(points_m, report.estimate.time_s)
        if points_m is None:
            self._waiting.extend([] if self._waiting else [path])
            if path.header.frame_id not in (MAP_FRAME, ODOM_FRAME):
                self._hear_transforms(path.header.frame_id)

    def _hear_transforms(self, frame: str) -> None:
        if self._hears_transforms:
            text = f"The path is not used: no transforms lead from its frame, {frame!r}, to the car."
            self._node.get_logger().warning(text, throttle_duration_sec=30, skip_first=True)
            return
        self._hears_transforms = True
        with suppress(ImportError):  # a ROS without tf has no transforms, and the warning follows
            kind = importlib.import_module("tf2_msgs.msg").TFMessage
            for topic, durability in _TRANSFORMS.items():
                qos = QoSProfile(depth=100, durability=durability)
                self._node.create_subscription(kind, topic, self._frames.add, qos)
