"""A ramp as a ROS pose, and an estimate as RViz markers."""

import math
from itertools import count
from typing import Any

import numpy as np

from ...core import Estimate, Pose, Ramp
from ...core.arrays import Vector
from .message import Message, message, rotation, xyz

_ARROW, _LINE_STRIP, _TEXT_VIEW_FACING, _DELETEALL = 0, 4, 9, 3  # as in visualization_msgs/Marker
# So that a dead node leaves no ramp behind.
_LIFETIME = message("builtin_interfaces/Duration", sec=1, nanosec=500_000_000)
_RGB = {
    "seen": (0.45, 0.7, 1.0),
    "approaching": (1.0, 0.55, 0.08),
    "on_ramp": (0.16, 0.86, 0.55),
    "driven": (0.6, 0.6, 0.6),
}
_WHITE, _RED = (1.0, 1.0, 1.0), (1.0, 0.3, 0.3)
_STROKE_M, _LETTER_M, _ARROW_M, _LABEL_UP_M = 0.1, 0.5, 3.0, 2.5


def ramp_pose(ramp: Ramp) -> Message:
    """At the entry, with x along the slope. An angle that is not known yet counts as zero."""
    return pose_of(_on_slope(ramp))


def pose_of(pose: Pose) -> Message:
    return message("geometry_msgs/Pose", position=xyz("Point", pose.xyz_m), orientation=rotation(pose))


def centre_line(ramp: Ramp, header: Message) -> list[Message]:
    """Each pose has its x along the lane."""
    if len(ramp.centre_line_m) < 2:
        return []
    x, y, z = np.gradient(np.array(ramp.centre_line_m), axis=0).T
    angles_deg = np.degrees([0 * x, -np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T
    poses = map(Pose.from_xyz_rpy, ramp.centre_line_m, angles_deg)
    return [message("geometry_msgs/PoseStamped", header=header, pose=pose_of(each)) for each in poses]


def markers(estimate: Estimate, header: Message) -> list[Message]:
    ids = count(1)

    def marker(name: str, kind: int, rgb: Vector, size_m: Vector, **fields: Any) -> Message:
        colour = message("std_msgs/ColorRGBA", r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)
        look = {"type": kind, "color": colour, "scale": xyz("Vector3", size_m), "lifetime": _LIFETIME}
        return message("visualization_msgs/Marker", header=header, ns=name, id=next(ids), **look, **fields)

    def label(text: str, rgb: Vector, over_m: Vector) -> Message:
        pose = message("geometry_msgs/Pose", position=xyz("Point", (*over_m[:2], over_m[2] + _LABEL_UP_M)))
        return marker("labels", _TEXT_VIEW_FACING, rgb, (0.0, 0.0, _LETTER_M), text=text, pose=pose)

    faults = [f"{sensor} {word}" for sensor, word in estimate.health.items() if word not in ("ok", "absent")]
    status = label(
        "\n".join([f"level {estimate.level}", *faults]), _RED if faults else _WHITE, (0.0, 0.0, 0.0)
    )
    drawn = [message("visualization_msgs/Marker", header=header, action=_DELETEALL), status]
    for ramp in estimate.ramps:
        rgb, arrow_m = _RGB[ramp.state], (_ARROW_M, 2 * _STROKE_M, 2 * _STROKE_M)
        drawn += [marker("entries", _ARROW, rgb, arrow_m, pose=ramp_pose(ramp))]
        drawn += [label(_caption(ramp), rgb, ramp.entry_m)]
        if outline := [xyz("Point", each) for each in _outline_m(ramp)]:
            drawn += [
                marker("outlines", _LINE_STRIP, rgb, (_STROKE_M, 0.0, 0.0), points=outline + outline[:1])
            ]
    return drawn


def _on_slope(ramp: Ramp) -> Pose:
    return Pose.from_xyz_rpy(ramp.entry_m, (0.0, -(ramp.angle_deg or 0.0), ramp.heading_deg or 0.0))


def _outline_m(ramp: Ramp) -> list[Vector]:
    """The surface seen so far, or else the rectangle that its figures give."""
    if ramp.outline_m or not (ramp.width_m and ramp.length_m and ramp.angle_deg):
        return list(ramp.outline_m)
    half_m = ramp.width_m / 2
    corners_m = [(0, half_m, 0), (ramp.length_m, half_m, 0), (ramp.length_m, -half_m, 0), (0, -half_m, 0)]
    return _on_slope(ramp).apply(corners_m).tolist()


def _caption(ramp: Ramp) -> str:
    """RViz's font has no degree sign."""
    figures = [
        (ramp.angle_deg, "{:+.1f} deg"),
        (ramp.width_m, "{:.1f} m wide"),
        (ramp.distance_m, "{:.1f} m away"),
    ]
    known = [form.format(value) for value, form in figures if value is not None and math.isfinite(value)]
    return "\n".join([f"ramp {ramp.id} {ramp.direction}", *known])
