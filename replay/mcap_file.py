"""`results.mcap`: what the node would have published, as a ROS 2 bag that needs no ROS to write."""

import json
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import yaml
from mcap.writer import Writer
from rosbags.interfaces import Nodetype

from .. import __version__
from ..core import Estimate, Image, Pose
from ..core.measurements import Sensor
from ..datasets import Recording
from ..datasets.recordings.ros.storage import typestore
from ..perception import Pipeline
from ..reports.ros.events import LevelChange
from ..reports.ros.message import Message, stamp
from ..reports.ros.status import sensor_status
from ..reports.ros.topics import ODOM_FRAME, TOPICS, Topic, Topics, diagnostic, transforms
from .results import LAYOUT, MCAP_VERSION
from .steps import Step

_NODE, _FRAME = "rampsight", "base_link"
_ODOM = ODOM_FRAME  # a child of the car, which may have a parent in the recording's own transforms
_TOPICS = TOPICS | {
    "/tf": Topic("tf2_msgs/msg/TFMessage", 100),
    "/tf_static": Topic("tf2_msgs/msg/TFMessage", 1, is_latched=True),
}
_DIAGNOSE_EVERY_S = 1.0
_OVERLAY_EVERY_S = 0.19  # five a second, with room for jitter: they are raw, and most of the file
_OTHER_CLOCK_S = 1.0  # a recorder that is further from the stamps is not merely late
_SAME_MOUNT = 2e-3  # metres and radians
_LAYOUT_LIDAR = "/velodyne_points"


class McapWriter:
    def __init__(self, stream: BinaryIO, recording: Recording, pipeline: Pipeline) -> None:
        self._writer, self._recording, self._pipeline = Writer(stream), recording, pipeline
        self._writer.start(profile="ros2", library=f"RampSight {__version__}")
        self._writer.add_metadata(_NODE, {"version": str(MCAP_VERSION)})
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._topics = Topics(self._write)
        latencies_s = [each.latency_s for each in recording.origins.values() if each.latency_s is not None]
        latency_s = min(latencies_s, default=0.0)
        self._recorder_ahead_s = latency_s if abs(latency_s) > _OTHER_CLOCK_S else 0.0
        self._now_s, self._diagnosed_s, self._overlaid_s = 0.0, -math.inf, -math.inf
        self._levels = pipeline.whereabouts.level, pipeline.whereabouts.level  # this one and the next
        self._health: Mapping[Sensor, str] = {}
        self._mounts: list[np.ndarray] = []

    def add(self, step: Step) -> None:
        self._now_s = step.measurement.time_s
        is_due = abs(self._now_s - self._overlaid_s) >= _OVERLAY_EVERY_S
        if (seen := step.segmentation) and isinstance(step.measurement, Image) and is_due:
            self._overlaid_s = self._now_s
            self._topics.publish_overlay(step.measurement, _FRAME, seen.probability > seen.threshold)
        if estimate := step.estimate:
            self._place(estimate)
            before, self._levels = self._levels, (estimate.level, self._pipeline.whereabouts.next_level)
            change = LevelChange.between(estimate.time_s, before, self._levels)
            self._topics.publish_estimate(estimate, _FRAME, self._levels[1], change and change.to_json())
            self._diagnose(estimate.health)

    def finish(self) -> None:
        self._writer.finish()

    def _place(self, estimate: Estimate) -> None:
        """The mounts are sent again when they change, as that of a LiDAR which is levelled on the floor."""
        mounts = self._mounts_by_frame()
        matrices = [pose.matrix for pose in mounts.values()]
        if len(matrices) != len(self._mounts) or not np.allclose(matrices, self._mounts, atol=_SAME_MOUNT):
            self._mounts = matrices
            self._write("/tf_static", transforms(self._now_s, _FRAME, mounts))
        self._write("/tf", transforms(self._now_s, _FRAME, {_ODOM: estimate.odom_from_vehicle.inverse()}))

    def _mounts_by_frame(self) -> dict[str, Pose]:
        """The LiDAR's frame keeps its name, so that the clouds of a recording with no transforms show."""
        recording, rig = self._recording, self._recording.rig
        placed = {"imu": rig.imu, "camera": rig.camera}
        mounts = {
            f"{_NODE}_{sensor}": mount.vehicle_from_sensor
            for sensor, mount in placed.items()
            if sensor in recording.sensors and (mount.xyz_m or mount.rpy_deg)
        }
        if "lidar" in recording.sensors:
            frame = (recording.origins["lidar"].frame or "").lstrip("/")
            is_own = frame and not frame.startswith("base_")  # some clouds are in the car's frame already
            mounts[frame if is_own else f"{_NODE}_lidar"] = self._pipeline.vehicle_from_lidar
        return mounts

    def _diagnose(self, health: Mapping[Sensor, str]) -> None:
        if health == self._health and abs(self._now_s - self._diagnosed_s) < _DIAGNOSE_EVERY_S:
            return
        self._health, self._diagnosed_s = dict(health), self._now_s
        statuses = (
            sensor_status(sensor, word, None, {}) for sensor, word in health.items() if word != "absent"
        )
        listed = (diagnostic(_NODE, each.name, each.severity, each.message, each.values) for each in statuses)
        self._topics.publish_statuses(self._now_s, listed)

    def _write(self, topic: str, message: Message) -> None:
        data = bytes(typestore(ros1=False).serialize_cdr(_as_stored(message), message.kind))
        seconds, nanoseconds = stamp(max(self._now_s + self._recorder_ahead_s, 0.0))
        logged_ns = seconds * 10**9 + nanoseconds
        self._writer.add_message(self._channel(topic), logged_ns, data, logged_ns)

    def _channel(self, topic: str) -> int:
        if topic not in self._channels:
            kind = _TOPICS[topic].kind
            if kind not in self._schemas:
                definition, _ = typestore(ros1=False).generate_msgdef(kind, ros_version=2)
                self._schemas[kind] = self._writer.register_schema(kind, "ros2msg", definition.encode())
            name, offered = topic.replace("~", f"/{_NODE}"), {"offered_qos_profiles": _qos(_TOPICS[topic])}
            self._channels[topic] = self._writer.register_channel(name, "cdr", self._schemas[kind], offered)
        return self._channels[topic]


def foxglove_layout(recording: Recording) -> str:
    """The shipped layout, showing this recording's clouds."""
    layout = json.loads(Path(__file__).with_name(LAYOUT).read_text(encoding="utf-8"))
    if (lidar := recording.origins.get("lidar")) and lidar.frame is not None:
        shown = layout["configById"]["3D!scene"]["topics"]
        shown[lidar.name] = shown.pop(_LAYOUT_LIDAR)
    return json.dumps(layout, indent=2) + "\n"


def _qos(topic: Topic) -> str:
    """With the policies as numbers, which is all that Humble can parse: keep last, reliable, automatic."""
    profile = {
        "history": 1,
        "depth": topic.depth,
        "reliability": 1,
        "durability": 1 if topic.is_latched else 2,
    }
    unset = {name: {"sec": 0, "nsec": 0} for name in ("deadline", "lifespan", "liveliness_lease_duration")}
    return yaml.safe_dump([{**profile, **unset, "liveliness": 1, "avoid_ros_namespace_conventions": False}])


def _as_stored(value: Any) -> Any:
    if isinstance(value, Message):
        fields = {name: _as_stored(each) for name, each in value.fields.items()}
        return typestore(ros1=False).types[value.kind](**_defaults(value.kind) | fields)
    if isinstance(value, bytes):
        return value[0]
    return [_as_stored(each) for each in value] if isinstance(value, list) else value


@cache
def _defaults(kind: str) -> dict[str, Any]:
    """As rclpy has them; rosbags has none."""
    defaults = {name: _default(*field) for name, field in typestore(ros1=False).fielddefs[kind][1]}
    return defaults | {"w": 1.0} if kind == "geometry_msgs/msg/Quaternion" else defaults


def _default(node: Nodetype, details: Any) -> Any:
    if node == Nodetype.NAME:
        return _as_stored(Message(details, {}))
    if node == Nodetype.BASE:
        return "" if details[0] == "string" else 0
    return np.zeros(0, np.uint8) if details[0][0] == Nodetype.BASE else []
