"""A planner's path in the vehicle frame, whichever frame it is given in."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..core import Estimate, Pose
from ..core.arrays import Floats
from ..reports.ros.topics import MAP_FRAME, ODOM_FRAME


class PathFrames:
    """Unlike a rig's frames these move, so the latest transform of each link counts."""

    def __init__(self) -> None:
        self._links: dict[str, Any] = {}  # by their children

    def add(self, message: Any) -> None:
        """A TFMessage."""
        self._links |= {link.child_frame_id.lstrip("/"): link for link in message.transforms}

    def placed(self, path: Any, vehicle_frame: str, estimate: Estimate) -> Floats | None:
        """The points of a nav_msgs/Path. None if nothing leads from its frame to the car."""
        points_m = np.reshape([_xyz(each.pose.position) for each in path.poses], (-1, 3))
        frame = path.header.frame_id.lstrip("/")
        ours = {ODOM_FRAME: estimate.odom_pose, MAP_FRAME: estimate.map_pose}
        if not len(points_m):
            return points_m
        if frame in ours:
            pose = fix.pose.inverse() if (fix := ours[frame]) else None
        else:
            (root, from_frame), (other, from_vehicle) = self._to_root(frame), self._to_root(vehicle_frame)
            pose = from_vehicle.inverse() @ from_frame if root == other else None
        if pose is None:
            return None
        if not np.ptp(
            points_m[:, 2]
        ):  # a planner in the plane, such as Nav2, means the floor that the car is on
            points_m[:, 2] = pose.inverse().translation[2]
        return pose.apply(points_m)

    def _to_root(self, frame: str) -> tuple[str, Pose]:
        links, pose = dict(self._links), Pose()
        with suppress(ValueError):  # a quaternion of zero length
            while link := links.pop(frame, None):
                shift, turn = link.transform.translation, link.transform.rotation
                pose = Pose.from_quaternion(_xyz(shift), (*_xyz(turn), turn.w)) @ pose
                frame = link.header.frame_id.lstrip("/")
        return frame, pose


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z
