"""Where the sensors sit, from tf."""

import math
import re
from collections.abc import Collection, Mapping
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
_IMU_FRAME = re.compile(r"(.*?)_?(imu|accel|gyro)(_link|_frame|_optical_frame)?")
_HOUSINGS = ("left_camera_frame", "camera_center", "camera_link", "link")  # a ZED's frames, and a RealSense's


class FrameTree:
    """The frames that are fixed to the car."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Pose]] = {}
        self._fixed: set[str] = set()
        self._mounts: dict[str, Pose | None] = {}  # asked for with every Odometry

    def __len__(self) -> int:
        return len(self._parents)

    @property
    def frames(self) -> set[str]:
        return {*self._parents, *(parent for parent, _ in self._parents.values())}

    def add(self, message: Any, *, replace: bool = True) -> bool:
        """Take in a TFMessage, and tell whether it held anything new."""
        is_new = False
        for link in message.transforms:
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            if (
                _leaf(parent) in _WORLD_FRAMES
                or child in self._fixed
                or (child in self._parents and not replace)
            ):
                continue
            shift, turn = link.transform.translation, link.transform.rotation
            xyz_m, xyzw = (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)
            if math.hypot(*xyz_m) < _MAX_LINK_M and 0.5 < math.hypot(*xyzw) < 2:  # a quaternion's length is 1
                self._parents[child], self._mounts, is_new = (
                    (parent, Pose.from_quaternion(xyz_m, xyzw)),
                    {},
                    True,
                )
        return is_new

    def fix(self, parent: str, child: str, parent_from_child: Pose) -> None:
        """A link that the user gives, and that no message replaces."""
        if _leaf(parent) not in _WORLD_FRAMES:
            self._parents[child], self._mounts = (parent, parent_from_child), {}
            self._fixed.add(child)

    def root_at_vehicle(self) -> None:
        if self.frames and not any(map(is_vehicle_frame, self.frames)):
            self.fix("base_link", self.chain(min(self.frames))[-1], Pose())

    def chain(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        chain = [frame.lstrip("/")]
        while chain[-1] in self._parents and (parent := self._parents[chain[-1]][0]) not in chain:
            chain.append(parent)
        return chain

    def tips(self, frames: Collection[str]) -> list[str]:
        """Those from which none of the others hangs: a sensor's own frame, and not its bracket's."""
        return sorted(set(frames) - {above for frame in frames for above in self.chain(frame)[1:]})

    def between(self, target: str, source: str) -> Pose | None:
        """`target_from_source`, or None if no chain of transforms joins them."""
        (root, root_from_target), (other_root, root_from_source) = self._root(target), self._root(source)
        return root_from_target.inverse() @ root_from_source if root == other_root else None

    def vehicle_from(self, frame: str) -> Pose | None:
        """A base_link that no transform mentions does not count: it is only a driver's default name."""
        if frame not in self._mounts:
            bases = (name for base in _VEHICLE_FRAMES for name in sorted(self.frames) if _leaf(name) == base)
            self._mounts[frame] = next((pose for base in bases if (pose := self.between(base, frame))), None)
        return self._mounts[frame]

    def _root(self, frame: str) -> tuple[str, Pose]:
        *below, root = self.chain(frame)
        pose = Pose()
        for child in below:
            pose = self._parents[child][1] @ pose
        return root, pose


def is_vehicle_frame(frame: str) -> bool:
    return _leaf(frame) in _VEHICLE_FRAMES


def find_mounts(
    tree: FrameTree,
    frames: Mapping[Sensor, str],
    rig: Rig,
    notes: Notes,
    imu_topic: str = "",
    rectified_from_raw: Pose | None = None,
) -> dict[str, Any]:
    """The rig's keys for the sensors in these frames, placed from base_link or from the LiDAR in `rig`."""

    def placed(frame: str) -> Pose | None:
        if (pose := tree.vehicle_from(frame)) or not (frame and "lidar" in frames and rig.lidar.xyz_m):
            return pose
        lidar_from_frame = tree.between(frames["lidar"], frame)
        return lidar_from_frame and rig.lidar.vehicle_from_sensor @ lidar_from_frame

    poses = {
        sensor: (tree.vehicle_from if sensor == "lidar" else placed)(frame)
        for sensor, frame in frames.items()
    }
    if pose := poses.get("camera"):
        if _is_optical(frames["camera"], pose):
            pose = pose @ OPTICAL_FROM_BODY
        else:
            notes.add(
                f"The camera's frame {frames['camera']!r} is taken to have x forward, not optical axes."
            )
        poses["camera"] = pose
    if "imu" in frames and poses["imu"] is None and rig.imu.rpy_deg is None:
        housings = (placed(frame) for frame in _housing_frames(frames["imu"]))
        poses["imu"] = _in_camera(
            frames, imu_topic, rig, next(filter(None, housings), None), poses.get("camera")
        )
        if poses["imu"]:
            notes.add(
                f"No transform places the IMU's frame {frames['imu']!r}, so it takes its camera's mount."
            )
    if pose and rectified_from_raw:
        poses["camera"] = (
            pose @ OPTICAL_FROM_BODY.inverse() @ rectified_from_raw.inverse() @ OPTICAL_FROM_BODY
        )
    for sensor, frame in frames.items():
        if poses[sensor] is None and getattr(rig, sensor).xyz_m is None:
            notes.add(f"No transform leads from base_link to the {sensor}'s frame {frame!r}.")
    return {sensor: mount_keys(pose) for sensor, pose in poses.items() if pose}


def _housing_frames(imu_frame: str) -> list[str]:
    match = _IMU_FRAME.fullmatch(imu_frame)
    return [f"{match[1]}_{name}" for name in _HOUSINGS] if match and match[1] else []


def _in_camera(
    frames: Mapping[Sensor, str], topic: str, rig: Rig, housing: Pose | None, camera: Pose | None
) -> Pose | None:
    """The mount of an IMU whose axes are known to be its camera's: a ZED's, or one in an optical frame."""
    is_optical, maker = "optical" in frames["imu"], re.split("[/_]", frames["imu"].lstrip("/"))[0]
    if not is_optical and "zed" not in f"{topic} {frames['imu']}".lower():
        return None
    camera_frame = frames.get("camera", "").lstrip("/")
    if camera_frame.startswith(maker) or not (camera_frame or housing):  # the rig's camera is the same device
        keys = rig.camera.model_dump(include={"xyz_m", "rpy_deg"}, exclude_none=True)
        recorded = housing or camera
        housing = Pose.from_xyz_rpy(**(mount_keys(recorded or Pose()) | keys)) if keys else recorded
    return housing @ OPTICAL_FROM_BODY.inverse() if housing and is_optical else housing


def _is_optical(frame: str, vehicle_from_frame: Pose) -> bool:
    """Drivers also stamp pictures with a body frame, whose z is the upright axis and not its y."""
    _, y_up, z_up = np.abs(vehicle_from_frame.rotation[2])
    return "optical" in frame.lower() or bool(y_up > z_up)


def _leaf(frame: str) -> str:
    return frame.rpartition("/")[2]
