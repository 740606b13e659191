"""The foot or the crest of a simulated ramp, and what a camera sees of it: the exact labels of a still."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Bools, Floats
from ...core.pose import as_vector
from ..labelled import RampGeometry
from ..labelled.geometry import Polyline
from .lanes import Lane
from .mesh import Scene

SAME_FLOOR_M = 0.25

_LINE_POINTS = 25


@dataclass(frozen=True, eq=False)
class RampEnd:
    """A ramp, as a car meets it at its foot or at its crest."""

    lane: Lane
    way: int  # 1 along the lane, −1 against it

    @property
    def rise_m(self) -> float:
        return self.way * self.lane.profile.rise_m

    @property
    def plan_from_entry(self) -> Pose:
        """On the floor, and facing into the ramp."""
        lane = self.lane
        pose = lane.pose_at(lane.profile.span_m[:: self.way][0])
        floor_m = lane.plan_from_lane.translation[2] + (self.way < 0) * lane.profile.rise_m
        return Pose(pose.rotation * (self.way, self.way, 1), np.append(pose.translation[:2], floor_m))

    def edge_m(self, side: int) -> Floats:
        along_m = np.linspace(*self.lane.profile.span_m, num=12)[:: self.way]
        return self.lane.points(along_m, side * self.way * self.lane.width_m / 2)

    def line_m(self) -> Floats:
        """The entry, from left to right."""
        return self.plan_from_entry.apply(
            np.linspace((0, 0.5, 0), (0, -0.5, 0), _LINE_POINTS) * self.lane.width_m
        )


def geometry_of(
    end: RampEnd, scene: Scene, plan_from_vehicle: Pose, mount: Pose, lens: Intrinsics
) -> RampGeometry | None:
    """Only an entry on the car's floor, of which something shows."""
    vehicle_from_plan, plan_from_camera = plan_from_vehicle.inverse(), plan_from_vehicle @ mount
    entry = vehicle_from_plan @ end.plan_from_entry
    if abs(entry.translation[2]) > SAME_FLOOR_M or is_tilted(entry):
        return None

    def pieces(points_m: Floats) -> tuple[Polyline, ...]:
        pixels, shows = lens.project(plan_from_camera.inverse().apply(points_m))
        shows &= in_sight(scene, plan_from_camera.translation, points_m)
        runs = np.split(np.arange(len(shows)), np.flatnonzero(np.diff(shows)) + 1)
        return tuple(
            tuple(map(tuple, pixels[run].tolist())) for run in runs if shows[run[0]] and len(run) > 1
        )

    line_m, left_m, right_m = end.line_m(), end.edge_m(1), end.edge_m(-1)
    left_m[0], right_m[0] = line_m[0], line_m[-1]
    if not (entry_px := pieces(line_m)):
        return None
    return RampGeometry(
        angle_deg=math.degrees(math.atan2(end.rise_m, np.ptp(end.lane.profile.span_m))),
        heading_deg=entry.rpy_deg[2],
        width_m=end.lane.width_m,
        left_m=tuple(map(as_vector, vehicle_from_plan.apply(left_m))),
        right_m=tuple(map(as_vector, vehicle_from_plan.apply(right_m))),
        entry_px=entry_px,
        left_px=pieces(left_m),
        right_px=pieces(right_m),
    )


def is_tilted(pose: Pose) -> bool:
    return bool(pose.rotation[2, 2] < math.cos(math.radians(2)))


def in_sight(scene: Scene, eye_m: Floats, points_m: Floats) -> Bools:
    """Of points on a road. A rounded foot buries the entry by some centimetres, so rays aim above them."""
    towards_m = np.add(points_m, (0, 0, 0.1)) - eye_m
    ranges_m = np.linalg.norm(towards_m, axis=1)
    hits = scene.look(eye_m, towards_m / ranges_m[:, None], None)
    return (hits.faces < 0) | (hits.ranges_m > ranges_m - 0.2)
