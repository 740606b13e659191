"""Where the sensors sit, from tf."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....core import Pose, Rig
from ....core.camera import OPTICAL_FROM_BODY
from ....core.measurements import Sensor
from ..entries import Notes
from ..rigs import mount_keys

_VEHICLE_FRAMES = ("base_footprint", "base_link")  # the first is on the ground by definition (REP 120)
_WORLD_FRAMES = ("odom", "map", "world", "earth", "utm")  # the car moves in these (REP 105)
_MAX_LINK_M = 1000.0  # a longer link is damaged, or not on the car


class FrameTree:
    """The frames that are fixed to the car."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Pose]] = {}

    def add(self, message: Any, *, replace: bool = True) -> None:
        """Take in a TFMessage."""
        for link in message.transforms:
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            if _leaf(parent) in _WORLD_FRAMES or (child in self._parents and not replace):
                continue
            shift, turn = link.transform.translation, link.transform.rotation
            xyz_m, xyzw = (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)
            if math.hypot(*xyz_m) < _MAX_LINK_M and 0.5 < math.hypot(*xyzw) < 2:  # a quaternion's length is 1
                self._parents[child] = parent, Pose.from_quaternion(xyz_m, xyzw)

    def between(self, target: str, source: str) -> Pose | None:
        """`target_from_source`, or None if no chain of transforms joins them."""
        (root, root_from_target), (other_root, root_from_source) = self._root(target), self._root(source)
        return root_from_target.inverse() @ root_from_source if root == other_root else None

    def vehicle_from(self, frame: str) -> Pose | None:
        """A base_link that no transform mentions does not count: it is only a driver's default name."""
        known = sorted({*self._parents, *(parent for parent, _ in self._parents.values())})
        bases = (name for base in _VEHICLE_FRAMES for name in known if _leaf(name) == base)
        return next((pose for base in bases if (pose := self.between(base, frame)) is not None), None)

    def _root(self, frame: str) -> tuple[str, Pose]:
        frame, pose, passed = frame.lstrip("/"), Pose(), set()
        while frame in self._parents and frame not in passed:
            passed.add(frame)
            frame, parent_from_child = self._parents[frame]
            pose = parent_from_child @ pose
        return frame, pose


def find_mounts(tree: FrameTree, frames: Mapping[Sensor, str], rig: Rig, notes: Notes) -> dict[str, Any]:
    """The rig's keys for the sensors in these frames, placed from base_link or from the LiDAR in `rig`."""
    mounts = {}
    for sensor, frame in frames.items():
        pose = tree.vehicle_from(frame)
        if pose is None and sensor != "lidar" and "lidar" in frames and rig.lidar.xyz_m and frame:
            lidar_from_sensor = tree.between(frames["lidar"], frame)
            pose = None if lidar_from_sensor is None else rig.lidar.vehicle_from_sensor @ lidar_from_sensor
        if pose is None:
            if getattr(rig, sensor).xyz_m is None:
                notes.add(f"No transform leads from base_link to the {sensor}'s frame {frame!r}.")
            continue
        if sensor == "camera":
            if _is_optical(frame, pose):
                pose = pose @ OPTICAL_FROM_BODY
            else:
                notes.add(f"The camera's frame {frame!r} is taken to have x forward, not optical axes.")
        mounts[sensor] = mount_keys(pose)
    return mounts


def _is_optical(frame: str, vehicle_from_frame: Pose) -> bool:
    """Drivers also stamp pictures with a body frame, whose z is the upright axis and not its y."""
    _, y_up, z_up = np.abs(vehicle_from_frame.rotation[2])
    return "optical" in frame.lower() or bool(y_up > z_up)


def _leaf(frame: str) -> str:
    return frame.rpartition("/")[2]
