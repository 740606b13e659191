# pyright: reportMissingImports=false
"""The topics that the node publishes, all of standard types."""

import json
import math
from array import array
from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Image as ImageMessage
from std_msgs.msg import Float32, Header, Int32, String
from visualization_msgs.msg import MarkerArray

from ...core import Image
from ...perception import Segmentation
from ...reports.overlays import draw_mask, shrunk
from ..diagnosis import Status
from ..engine import Report
from .drawing import markers, ramp_pose

RAMPS_VERSION = 1

_DEPTH = 10
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_OVERLAY_WIDTH_PX = 640
_LAST_SECOND = 2**31 - 1  # that a ROS stamp can hold


class Outputs:
    """The engine's listener. What is costly to make is made only while something subscribes to it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.frame = "base_link"
        self._ramps = node.create_publisher(String, "~/ramps", _DEPTH)
        self._nearest = node.create_publisher(PoseStamped, "~/nearest_ramp", _DEPTH)
        self._state = node.create_publisher(String, "~/state", _DEPTH)
        self._grade = node.create_publisher(Float32, "~/grade_deg", _DEPTH)
        self._level = node.create_publisher(Int32, "~/level", _LATCHED)
        self._next_level = node.create_publisher(Int32, "~/next_level", _LATCHED)
        self._level_change = node.create_publisher(String, "~/level_change", _DEPTH)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
        self._overlay = node.create_publisher(ImageMessage, "~/overlay", 1)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", _DEPTH)

    def on_report(self, report: Report) -> None:
        estimate = report.estimate
        state = "unknown" if report.is_blind else estimate.state
        line = {**estimate.to_json(), "state": state, "frame_id": self.frame, "version": RAMPS_VERSION}
        if change := report.change:
            self._level_change.publish(String(data=json.dumps(change.to_json())))
            self._node.get_logger().info(f"Level {change.from_level} to {change.to_level}: {change.event}")
        self._ramps.publish(String(data=json.dumps(line, allow_nan=False)))
        self._state.publish(String(data=state))
        self._grade.publish(
            Float32(data=math.nan if estimate.grade_deg is None else float(estimate.grade_deg))
        )
        self.publish_levels(estimate.level, report.next_level)
        ahead = [ramp for ramp in estimate.ramps if ramp.state != "driven"]
        if ahead and self._nearest.get_subscription_count():
            self._nearest.publish(PoseStamped(header=self._header(estimate.time_s), pose=ramp_pose(ahead[0])))
        if self._markers.get_subscription_count():
            self._markers.publish(markers(report, self._header(estimate.time_s)))

    def on_mask(self, image: Image, segmentation: Segmentation) -> None:
        if not self._overlay.get_subscription_count():
            return
        drawn = draw_mask(
            shrunk(image.rgb, _OVERLAY_WIDTH_PX), segmentation.probability > segmentation.threshold
        )
        height, width = drawn.shape[:2]
        layout = {"height": height, "width": width, "encoding": "rgb8", "step": 3 * width}
        data = array("B", drawn.tobytes())  # of any other type, rclpy checks each byte
        self._overlay.publish(ImageMessage(header=self._header(image.time_s), data=data, **layout))

    def publish_levels(self, level: int, next_level: int) -> None:
        self._level.publish(Int32(data=level))
        self._next_level.publish(Int32(data=next_level))

    def publish_statuses(self, statuses: Sequence[Status]) -> None:
        listed = [
            DiagnosticStatus(
                name=f"{self._node.get_name()}: {status.name}",
                hardware_id=status.name,
                level=bytes([status.severity]),
                message=status.message,
                values=[KeyValue(key=key, value=str(value)) for key, value in status.values.items()],
            )
            for status in statuses
        ]
        header = Header(stamp=self._node.get_clock().now().to_msg())
        self._diagnostics.publish(DiagnosticArray(header=header, status=listed))

    def _header(self, time_s: float) -> Any:
        whole_s = min(math.floor(time_s), _LAST_SECOND)
        stamp = Time(sec=whole_s, nanosec=min(round((time_s - whole_s) * 1e9), 10**9 - 1))
        return Header(stamp=stamp, frame_id=self.frame)
