"""Where the sensors sit, from tf."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ....core import Pose, Rig
from ....core.arrays import Floats
from ....core.camera import OPTICAL_FROM_BODY
from ....core.measurements import Sensor
from ..entries import Notes
from ..rigs import mount_keys

_VEHICLE_FRAMES = ("base_footprint", "base_link")  # the first is on the ground by definition (REP 120)
_WORLD_FRAMES = ("odom", "map", "world", "earth", "utm")  # the car moves in these (REP 105)
_MAX_LINK_M = 1000.0  # a longer link is damaged, or not on the car
_SAME_M, _SAME_RAD = 0.02, math.radians(0.3)  # two publishers of one mount round it differently
_PLACEHOLDER_M = 0.05  # a driver's launch file puts its sensor at base_link, unturned
_DRIVEN_M = 1.0  # no joint on a car moves so far
_MOST_CLAIMS = 3  # a link with more values is a joint that moves
_IMU_FRAME = re.compile(r"(.*?)_?(imu|accel|gyro)(_link|_frame|_optical_frame)?")
_HOUSINGS = ("left_camera_frame", "camera_center", "camera_link", "link")  # a ZED's frames, and a RealSense's


class _Link(NamedTuple):
    parent: str
    parent_from_child: Pose

    @property
    def is_placeholder(self) -> bool:
        return _agree(self.parent_from_child, Pose(), _PLACEHOLDER_M)


class FrameTree:
    """The frames that are fixed to the car."""

    def __init__(self) -> None:
        self._parents: dict[str, _Link] = {}
        self._claims: dict[str, list[_Link]] = {}  # the differing values that a child's link was given
        self._world: set[str] = set()
        self._fixed: set[str] = set()
        self._mounts: dict[str, Pose | None] = {}  # asked for with every Odometry

    def __len__(self) -> int:
        """It grows with whatever is learnt."""
        return len(self._fixed) + len(self._world) + sum(map(len, self._claims.values()))

    @property
    def frames(self) -> set[str]:
        return {*self._parents, *(parent for parent, _ in self._parents.values())}

    def add(self, message: Any, *, is_static: bool = True) -> bool:
        """Take in a TFMessage, and tell whether it held anything new."""
        known = len(self)
        for link in message.transforms:
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            shift, turn = link.transform.translation, link.transform.rotation
            xyz_m, xyzw = (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)
            if is_world_name(parent) or parent in self._world:
                self._world |= set() if is_static else {parent}
            elif (
                math.hypot(*xyz_m) < _MAX_LINK_M and 0.5 < math.hypot(*xyzw) < 2
            ):  # a quaternion's length is 1
                self._claim(child, _Link(parent, Pose.from_quaternion(xyz_m, xyzw)), is_static=is_static)
        return len(self) != known

    def is_world(self, frame: str) -> bool:
        """Whether the transforms show something driving about in it."""
        return frame.lstrip("/") in self._world

    def rivals(self, frame: str) -> list[tuple[str, _Link, Pose]]:
        """The other mounts that the transforms give this frame, each with the link that gives it."""
        used, rivals = self.vehicle_from(frame), []
        for child in self.chain(frame)[:-1]:
            held, claims = self._parents[child], self._claims.get(child, [])
            for claim in claims if len(claims) <= _MOST_CLAIMS else ():
                self._hold(child, claim)
                if used and (mount := self.vehicle_from(frame)) and not _agree(mount, used):
                    rivals.append((child, claim, mount))
            self._hold(child, held)
        return rivals

    def settle(self, frame: str, fits: Callable[[Pose | None], bool]) -> None:
        """Among conflicting transforms, go over to one whose mount fits, unless the present one does."""
        if (rivals := self.rivals(frame)) and not fits(self.vehicle_from(frame)):
            for child, claim, _ in [rival for rival in rivals if fits(rival[2])][:1]:
                self._hold(child, claim)

    def fix(self, parent: str, child: str, parent_from_child: Pose) -> None:
        """A link that the user gives, and that no message replaces."""
        if not is_world_name(parent):
            self._hold(child, _Link(parent, parent_from_child))
            self._fixed.add(child)

    def root_at_vehicle(self) -> None:
        if self.frames and not any(map(is_vehicle_frame, self.frames)):
            self.fix("base_link", self.chain(min(self.frames))[-1], Pose())

    def chain(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        chain = {(frame := frame.lstrip("/")): None}
        while frame in self._parents and (frame := self._parents[frame].parent) not in chain:
            chain[frame] = None
        return list(chain)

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

    def _claim(self, child: str, link: _Link, *, is_static: bool) -> None:
        """On /tf_static the latest value holds, as in tf, and on /tf the first; but never a placeholder."""
        claims, held = self._claims.setdefault(child, []), self._parents.get(child)
        is_on_car = any(map(is_vehicle_frame, self.chain(link.parent)))
        if held and held.parent == link.parent and not (is_static or is_on_car or child in self._fixed):
            if math.dist(held.parent_from_child.translation, link.parent_from_child.translation) > _DRIVEN_M:
                self._world.add(link.parent)
                self._parents.pop(child)
                self._mounts = {}
            return
        is_known = any(
            each.parent == link.parent and _agree(each.parent_from_child, link.parent_from_child)
            for each in claims
        )
        if is_known or child in self._fixed or (len(claims) > _MOST_CLAIMS and not is_static):
            return
        claims.append(link)
        if not held or (not link.is_placeholder and (is_static or held.is_placeholder)):
            self._hold(child, link)

    def _hold(self, child: str, link: _Link) -> None:
        self._parents[child], self._mounts = link, {}

    def _root(self, frame: str) -> tuple[str, Pose]:
        *below, root = self.chain(frame)
        pose = Pose()
        for child in below:
            pose = self._parents[child][1] @ pose
        return root, pose


def is_vehicle_frame(frame: str) -> bool:
    return _leaf(frame) in _VEHICLE_FRAMES


def is_world_name(frame: str) -> bool:
    return _leaf(frame) in _WORLD_FRAMES


def looking_direction(tree: FrameTree, frame: str) -> Floats | None:
    """Of a camera in this frame, in the vehicle's axes."""
    if (pose := tree.vehicle_from(frame)) is None:
        return None
    return pose.rotation[:, 2 if _is_optical(frame, pose) else 0]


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
        if getattr(rig, sensor).xyz_m is None:
            _note_doubts(tree, sensor, frame, notes, is_placed=poses[sensor] is not None)
    return {sensor: mount_keys(pose) for sensor, pose in poses.items() if pose}


def _note_doubts(tree: FrameTree, sensor: Sensor, frame: str, notes: Notes, *, is_placed: bool) -> None:
    if not is_placed:
        notes.add(f"No transform leads from base_link to the {sensor}'s frame {frame!r}.")
    elif (used := tree.vehicle_from(frame)) and (rivals := tree.rivals(frame)):
        others = " and ".join(_described(mount) for _, _, mount in rivals)
        notes.warn(
            f"Two transforms place the {sensor}'s frame {frame!r}. It is taken to be {_described(used)}, and "
            f"not {others}. Stop the wrong publisher, or give `{sensor}.xyz_m` and `rpy_deg` in the rig."
        )


def _described(mount: Pose) -> str:
    xyz, rpy = (
        ", ".join(f"{round(value, 2) + 0.0:g}" for value in each) for each in (mount.xyz_m, mount.rpy_deg)
    )
    return f"at [{xyz}] m turned by [{rpy}]°"


def _agree(one: Pose, other: Pose, within_m: float = _SAME_M) -> bool:
    is_near = math.dist(one.translation, other.translation) < within_m
    return is_near and bool(np.abs(one.rotation - other.rotation).max() < _SAME_RAD)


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
