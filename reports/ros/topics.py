"""Which topics there are, and what goes out on each."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core import Estimate, Image, Pose
from ...core.arrays import Bools
from ...core.estimate import Fix
from ..overlays import draw_mask, shrunk
from .drawing import centre_line, markers, pose_of, ramp_pose
from .message import Message, header, message, rotation, xyz

RAMPS_VERSION = 1
ODOM_FRAME, MAP_FRAME = "rampsight_odom", "rampsight_map"  # no transform is published for either

_OVERLAY_WIDTH_PX = 640
_UNKNOWN = 1e6  # a variance


class Topic(NamedTuple):
    kind: str
    depth: int = 10
    is_latched: bool = False


TOPICS = {
    "~/ramps": Topic("std_msgs/msg/String"),
    "~/nearest_ramp": Topic("geometry_msgs/msg/PoseStamped"),
    "~/centre_line": Topic("nav_msgs/msg/Path", 1),
    "~/odom_pose": Topic("nav_msgs/msg/Odometry"),
    "~/map_pose": Topic("nav_msgs/msg/Odometry"),
    "~/state": Topic("std_msgs/msg/String"),
    "~/grade_deg": Topic("std_msgs/msg/Float32"),
    "~/level": Topic("std_msgs/msg/Int32", 1, is_latched=True),
    "~/level_confidence": Topic("std_msgs/msg/Float32", 1, is_latched=True),
    "~/next_level": Topic("std_msgs/msg/Int32", 1, is_latched=True),
    "~/level_change": Topic("std_msgs/msg/String"),
    "~/surroundings": Topic("std_msgs/msg/String", 1, is_latched=True),
    "~/markers": Topic("visualization_msgs/msg/MarkerArray", 1),
    "~/overlay": Topic("sensor_msgs/msg/Image", 1),
    "/diagnostics": Topic("diagnostic_msgs/msg/DiagnosticArray"),
}


class Topics:
    """Builds each message and hands it to `send`. What is costly is built only if its topic `is_heard`."""

    def __init__(
        self, send: Callable[[str, Message], None], is_heard: Callable[[str], bool] = lambda topic: True
    ) -> None:
        self._send, self._is_heard = send, is_heard

    def publish_estimate(
        self,
        estimate: Estimate,
        frame: str,
        next_level: int,
        change: Mapping[str, Any] | None,
        *,
        is_blind: bool = False,
    ) -> None:
        state = "unknown" if is_blind else estimate.state
        line = {**estimate.to_json(), "state": state, "frame_id": frame, "version": RAMPS_VERSION}
        if change:
            self._send_value("~/level_change", json.dumps(change))
        self._send_value("~/ramps", json.dumps(line, allow_nan=False))
        self._send_value("~/state", state)
        self._send_value("~/grade_deg", math.nan if estimate.grade_deg is None else float(estimate.grade_deg))
        self.publish_whereabouts(estimate.level, estimate.level_confidence, next_level, estimate.surroundings)
        stamped = header(estimate.time_s, frame)
        ahead = [ramp for ramp in estimate.ramps if ramp.state != "driven"]
        if ahead and self._is_heard("~/nearest_ramp"):
            self._send_fields("~/nearest_ramp", header=stamped, pose=ramp_pose(ahead[0]))
        if self._is_heard("~/centre_line"):  # an empty one withdraws the last
            self._send_fields(
                "~/centre_line", header=stamped, poses=centre_line(ahead[0], stamped) if ahead else []
            )
        fixes = {
            "~/odom_pose": (ODOM_FRAME, estimate.odom_pose),
            "~/map_pose": (MAP_FRAME, estimate.map_pose),
        }
        for topic, (parent, fix) in fixes.items():
            if fix and not is_blind and self._is_heard(topic):
                self._send_fields(
                    topic, header=header(estimate.time_s, parent), child_frame_id=frame, **_odometry(fix)
                )
        if self._is_heard("~/markers"):
            self._send_fields("~/markers", markers=markers(estimate, stamped))

    def publish_whereabouts(self, level: int, confidence: float, next_level: int, surroundings: str) -> None:
        self._send_value("~/level", level)
        self._send_value("~/level_confidence", float(confidence))
        self._send_value("~/next_level", next_level)
        self._send_value("~/surroundings", surroundings)

    def publish_overlay(self, image: Image, frame: str, mask: Bools) -> None:
        if self._is_heard("~/overlay"):
            drawn = draw_mask(shrunk(image.rgb, _OVERLAY_WIDTH_PX), mask)
            height, width = drawn.shape[:2]
            layout = {"height": height, "width": width, "encoding": "rgb8", "step": 3 * width}
            self._send_fields("~/overlay", header=header(image.time_s, frame), data=drawn.ravel(), **layout)

    def publish_statuses(self, time_s: float, statuses: Iterable[Message]) -> None:
        self._send_fields("/diagnostics", header=header(time_s, ""), status=list(statuses))

    def _send_value(self, topic: str, value: object) -> None:
        self._send_fields(topic, data=value)

    def _send_fields(self, topic: str, **fields: Any) -> None:
        self._send(topic, Message(TOPICS[topic].kind, fields))


def _odometry(fix: Fix) -> dict[str, Message]:
    """The twist is not given. Its covariance says so to whatever fuses it."""
    return {
        "pose": message(
            "geometry_msgs/PoseWithCovariance", pose=pose_of(fix.pose), covariance=fix.covariance.ravel()
        ),
        "twist": message("geometry_msgs/TwistWithCovariance", covariance=(_UNKNOWN * np.eye(6)).ravel()),
    }


def diagnostic(node: str, name: str, severity: int, text: str, values: Mapping[str, object]) -> Message:
    return message(
        "diagnostic_msgs/DiagnosticStatus",
        name=f"{node}: {name}",
        hardware_id=name,
        level=bytes([severity]),
        message=text,
        values=[
            message("diagnostic_msgs/KeyValue", key=key, value=str(each)) for key, each in values.items()
        ],
    )


def transforms(time_s: float, parent: str, children: Mapping[str, Pose]) -> Message:
    """Each pose is `parent_from_child`."""
    links = [
        message(
            "geometry_msgs/TransformStamped",
            header=header(time_s, parent),
            child_frame_id=child,
            transform=message(
                "geometry_msgs/Transform", translation=xyz("Vector3", pose.xyz_m), rotation=rotation(pose)
            ),
        )
        for child, pose in children.items()
    ]
    return message("tf2_msgs/TFMessage", transforms=links)
