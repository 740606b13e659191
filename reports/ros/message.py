"""A ROS message as plain values. The node turns it into rclpy's classes, and `results.mcap` into CDR."""

import math
from dataclasses import dataclass
from typing import Any

from ...core import Pose
from ...core.arrays import Vector

_LAST_SECOND = 2**31 - 1  # that a ROS stamp can hold


@dataclass(frozen=True)
class Message:
    """A field that is left out has its default. A `byte` is `bytes`, and an array of numbers a NumPy one."""

    kind: str  # as in "std_msgs/msg/String"
    fields: dict[str, Any]


def message(kind: str, /, **fields: Any) -> Message:
    """`message("std_msgs/String", data="level")`."""
    return Message(kind.replace("/", "/msg/"), fields)


def stamp(time_s: float) -> tuple[int, int]:
    """Seconds and nanoseconds, apart because a float cannot hold an epoch's nanoseconds."""
    whole_s = min(math.floor(time_s), _LAST_SECOND)
    return whole_s, min(round((time_s - whole_s) * 1e9), 10**9 - 1)


def header(time_s: float, frame: str) -> Message:
    sec, nanosec = stamp(time_s)
    time = message("builtin_interfaces/Time", sec=sec, nanosec=nanosec)
    return message("std_msgs/Header", stamp=time, frame_id=frame)


def xyz(kind: str, values: Vector) -> Message:
    """A `Point` or a `Vector3`."""
    x, y, z = map(float, values)
    return message(f"geometry_msgs/{kind}", x=x, y=y, z=z)


def rotation(pose: Pose) -> Message:
    x, y, z, w = pose.xyzw.tolist()
    return message("geometry_msgs/Quaternion", x=x, y=y, z=z, w=w)
