"""The sensors' mounts in a robot's URDF."""

import re
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...core import InputError, Pose, Rig
from ...core.errors import command
from ...core.io.files import unused
from ...core.io.text import plain, read_text
from ...core.measurements import Sensor
from .entries import Notes
from .files import reading
from .ros.frames import FrameTree, find_mounts

MAX_URDF_BYTES = 16 * 2**20  # it holds no meshes, only their names
MAX_JOINTS = 2000  # a car has a hundred

# An unclosed one runs to the end, or each of many would be searched to the end again.
_IGNORED = re.compile(r"<\?xml.*?(\?>|\Z)|<!--.*?(-->|\Z)|^```.*?$", re.DOTALL | re.MULTILINE)
_LINK_NAMES: dict[Sensor, str] = {
    "lidar": r"lidar|velodyne|laser|ouster|os\d?_sensor|livox|hesai|pandar|vlp",
    "imu": r"imu|xsens",
    "camera": r"^(?!.*(imu|depth|right|infra|accel|gyro)).*(cam|zed)",
}


def read_urdf(path: Path) -> FrameTree:
    """A joint that moves is taken at zero. With no base_link, the robot's root stands in for it."""
    tree = FrameTree()
    with reading(path, "URDF file"):
        if len(joints := _robot(path).findall("joint")) > MAX_JOINTS:
            raise ValueError(f"it has more joints than the limit of {MAX_JOINTS:,}")
        for joint in joints:
            parent, child = (joint.find(tag) for tag in ("parent", "child"))
            if parent is None or child is None:
                raise ValueError(f"the joint {joint.get('name')!r} lacks its parent or its child")
            tree.fix(parent.get("link", ""), child.get("link", ""), _origin(joint))
        if not tree.frames:
            raise ValueError("it has no joints")
    tree.root_at_vehicle()
    return tree


def with_urdf(rig: Rig, path: Path, frames: Mapping[Sensor, str | None], notes: Notes) -> Rig:
    """A sensor's link is its messages' frame, or else the one link that is named like such a sensor."""
    tree = read_urdf(path)
    links: dict[Sensor, str] = {}
    for sensor, frame in frames.items():
        if frame and frame.lstrip("/") in tree.frames:
            links[sensor] = frame.lstrip("/")
        elif sensor in _LINK_NAMES and not (frame and getattr(rig, sensor).xyz_m):  # tf goes on from a link
            named = tree.tips([link for link in tree.frames if re.search(_LINK_NAMES[sensor], link.lower())])
            if len(named) == 1:
                links[sensor] = named[0]
            else:
                doubt = f"could be {' or '.join(named)}" if named else "has no link there"
                notes.warn(
                    f"{path}: the {sensor} {doubt}, so the file does not place it. Give its mount in a rig."
                )
    links.pop("wheels", None)
    used = {step for link in links.values() for step in tree.chain(link)}
    placed = ", ".join(f"the {sensor} at {link}" for sensor, link in links.items()) or "no sensor"
    unused = ", ".join(sorted(tree.frames - used))
    (notes.warn if unused else notes.add)(f"{path} places {placed}. Links not used: {unused or 'none'}.")
    return rig.updated(find_mounts(tree, links, rig, notes))


def _robot(path: Path) -> ElementTree.Element:
    if path.stat().st_size > MAX_URDF_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_URDF_BYTES >> 20} MiB")
    text = _IGNORED.sub("", plain(read_text(path)))
    if "<!ENTITY" in text:  # a few lines of them can stand for gigabytes
        raise ValueError("it defines XML entities")
    if re.search(r"<xacro:|\$[{(]", text):
        plain_urdf = unused(path.with_name(f"{path.stem}.plain{number or ''}.urdf") for number in count())
        remedy = f"Expand them first: {command('xacro', path, '-o', plain_urdf)}"
        raise InputError(path, "holds xacro macros", remedy)
    try:
        robot = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise ValueError(str(error)) from error
    if robot.tag != "robot":
        raise ValueError("it has no <robot>")
    return robot


def _origin(joint: ElementTree.Element) -> Pose:
    origin = joint.find("origin")
    texts = [(origin.get(key) if origin is not None else None) or "0 0 0" for key in ("xyz", "rpy")]
    try:
        xyz_m, rpy_rad = values = np.array([text.split() for text in texts], float).reshape(2, 3)
    except ValueError:
        values = xyz_m = rpy_rad = np.full(3, np.nan)
    if not np.isfinite(values).all():
        raise ValueError(
            f"the origin of the joint {joint.get('name')!r} needs three numbers in xyz and in rpy"
        )
    return Pose.from_xyz_rpy(xyz_m, np.degrees(rpy_rad))
