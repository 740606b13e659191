"""A rig's mounts as ROS takes them. `base_link` is the vehicle frame."""

from xml.etree import ElementTree

import numpy as np

from ..core import Pose, Rig
from ..core.camera import OPTICAL_FROM_BODY

_BASE = "base_link"


def urdf(rig: Rig) -> str:
    """A link and a fixed joint for each sensor that the rig places."""
    robot = ElementTree.Element("robot", name="rampsight_rig")
    ElementTree.SubElement(robot, "link", name=_BASE)
    for parent, child, pose in _joints(rig):
        ElementTree.SubElement(robot, "link", name=child)
        joint = ElementTree.SubElement(robot, "joint", name=f"{parent}_to_{child}", type="fixed")
        ElementTree.SubElement(joint, "parent", link=parent)
        ElementTree.SubElement(joint, "child", link=child)
        numbers = _numbers(pose)
        ElementTree.SubElement(joint, "origin", xyz=" ".join(numbers[:3]), rpy=" ".join(numbers[3:]))
    ElementTree.indent(robot)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(robot, encoding="unicode")}\n'


def static_transforms(rig: Rig) -> str:
    """A ROS 2 command for each of those joints."""
    lines = []
    for parent, child, pose in _joints(rig):
        named = zip(("x", "y", "z", "roll", "pitch", "yaw"), _numbers(pose), strict=True)
        arguments = [
            *(f"--{name} {value}" for name, value in named),
            f"--frame-id {parent} --child-frame-id {child}",
        ]
        lines.append(f"ros2 run tf2_ros static_transform_publisher {' '.join(arguments)}\n")
    return "".join(lines)


def _joints(rig: Rig) -> list[tuple[str, str, Pose]]:
    mounts = {"lidar": rig.lidar, "imu": rig.imu, "camera": rig.camera}
    placed = {name: mount for name, mount in mounts.items() if mount.xyz_m or mount.rpy_deg}
    joints = [(_BASE, f"{name}_link", mount.vehicle_from_sensor) for name, mount in placed.items()]
    optical = ("camera_link", "camera_optical_frame", OPTICAL_FROM_BODY.inverse())
    return [*joints, optical] if "camera" in placed else joints


def _numbers(pose: Pose) -> list[str]:
    """Metres, then radians."""
    return [f"{round(value, 6) + 0.0:.6f}" for value in (*pose.xyz_m, *np.radians(pose.rpy_deg))]
