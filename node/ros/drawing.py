# pyright: reportMissingImports=false
"""A ramp as a ROS pose, and a report as RViz markers."""

import math
from itertools import count
from typing import Any

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ... import core
from ...core.arrays import Vector
from ..engine import Report

_LIFETIME = Duration(sec=1, nanosec=500_000_000)  # so that a dead node leaves no ramp behind
_RGB = {
    "seen": (0.45, 0.7, 1.0),
    "approaching": (1.0, 0.55, 0.08),
    "on_ramp": (0.16, 0.86, 0.55),
    "driven": (0.6, 0.6, 0.6),
}
_WHITE, _RED = (1.0, 1.0, 1.0), (1.0, 0.3, 0.3)
_STROKE_M, _LETTER_M, _ARROW_M, _LABEL_UP_M = 0.1, 0.5, 3.0, 2.5


def ramp_pose(ramp: core.Ramp) -> Any:
    """At the entry, with x along the slope. An angle that is not known yet counts as zero."""
    rpy_deg = 0.0, -(ramp.angle_deg or 0.0), ramp.heading_deg or 0.0
    x, y, z, w = core.Pose.from_xyz_rpy(rpy_deg=rpy_deg).xyzw.tolist()
    return Pose(position=_point(ramp.entry_m), orientation=Quaternion(x=x, y=y, z=z, w=w))


def markers(report: Report, header: Any) -> Any:
    estimate, ids = report.estimate, count(1)

    def marker(name: str, kind: int, rgb: Vector, size_m: Vector, **fields: Any) -> Any:
        colour = ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)
        scale = Vector3(x=size_m[0], y=size_m[1], z=size_m[2])
        look = {"type": kind, "color": colour, "scale": scale, "lifetime": _LIFETIME}
        return Marker(header=header, ns=name, id=next(ids), **look, **fields)

    def label(text: str, rgb: Vector, over_m: Vector) -> Any:
        pose = Pose(position=_point((over_m[0], over_m[1], over_m[2] + _LABEL_UP_M)))
        return marker("labels", Marker.TEXT_VIEW_FACING, rgb, (0.0, 0.0, _LETTER_M), text=text, pose=pose)

    faults = [f"{sensor} {word}" for sensor, word in estimate.health.items() if word not in ("ok", "absent")]
    status = label(
        "\n".join([f"level {estimate.level}", *faults]), _RED if faults else _WHITE, (0.0, 0.0, 0.0)
    )
    drawn = [Marker(header=header, action=Marker.DELETEALL), status]
    for ramp in estimate.ramps:
        rgb, arrow_m = _RGB[ramp.state], (_ARROW_M, 2 * _STROKE_M, 2 * _STROKE_M)
        drawn += [marker("entries", Marker.ARROW, rgb, arrow_m, pose=ramp_pose(ramp))]
        drawn += [label(_caption(ramp), rgb, ramp.entry_m)]
        if outline := [_point(each) for each in _outline_m(ramp)]:
            drawn += [
                marker(
                    "outlines", Marker.LINE_STRIP, rgb, (_STROKE_M, 0.0, 0.0), points=outline + outline[:1]
                )
            ]
    return MarkerArray(markers=drawn)


def _outline_m(ramp: core.Ramp) -> list[Vector]:
    """The surface seen so far, or else the rectangle that its figures give."""
    if ramp.outline_m or not (ramp.width_m and ramp.length_m and ramp.angle_deg):
        return list(ramp.outline_m)
    half_m, pose = (
        ramp.width_m / 2,
        core.Pose.from_xyz_rpy(ramp.entry_m, (0, -ramp.angle_deg, ramp.heading_deg or 0)),
    )
    corners_m = [(0, half_m, 0), (ramp.length_m, half_m, 0), (ramp.length_m, -half_m, 0), (0, -half_m, 0)]
    return pose.apply(corners_m).tolist()


def _caption(ramp: core.Ramp) -> str:
    """RViz's font has no degree sign."""
    figures = [
        (ramp.angle_deg, "{:+.1f} deg"),
        (ramp.width_m, "{:.1f} m wide"),
        (ramp.distance_m, "{:.1f} m ahead"),
    ]
    known = [form.format(value) for value, form in figures if value is not None and math.isfinite(value)]
    return "\n".join([f"ramp {ramp.id} {ramp.direction}", *known])


def _point(xyz_m: Vector) -> Any:
    return Point(x=float(xyz_m[0]), y=float(xyz_m[1]), z=float(xyz_m[2]))
