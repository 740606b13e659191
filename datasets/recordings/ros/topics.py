"""Which topic carries which sensor: found by type, and never guessed between two devices."""

import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TypeAlias

from ....core import InputError
from ....core.measurements import Sensor
from ..lenses import is_rectified_name

Topics: TypeAlias = Mapping[str, str]  # a topic's name, and its type as in "sensor_msgs/msg/Imu"

JOINT_STATE = "sensor_msgs/msg/JointState"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
TYPES: dict[Sensor, tuple[str, ...]] = {
    "lidar": ("sensor_msgs/msg/PointCloud2",),
    "camera": ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"),
    "imu": ("sensor_msgs/msg/Imu",),
    "wheels": (
        "geometry_msgs/msg/TwistStamped",
        "geometry_msgs/msg/TwistWithCovarianceStamped",
        "nav_msgs/msg/Odometry",
        JOINT_STATE,
    ),
}

# Topics of the right type that are something else.
_IMPOSTORS: dict[Sensor, str] = {
    "lidar": r"cloud_registered|fused_cloud|/zed_node/|/depth(_registered)?/",  # a camera's cloud
    "camera": r"/depth|_depth$|disparity|confidence|(range|noise|intensity|signal|reflec|nearir)_image",
    "imu": r"$^",
    "wheels": r"cmd|command|setpoint|ground_truth|/zed_node/|gps|gnss",  # wishes, truth, other sensors
}
# One device publishes several versions of its data; their names differ only in these words.
_VERSION_WORDS = {
    *("left", "right", "rgb", "stereo", "image", "raw", "rect", "color", "gray", "mono", "compressed", "data")
}
_LESS_WANTED = ("stereo", "right", "gray", "mono", "raw", "rgb", "compressed")  # the least wanted first


def choose_topic(source: str | Path, sensor: Sensor, topics: Topics, wanted: str | None = None) -> str | None:
    """The sensor's topic, or None if it has none. `wanted` is the one that the rig names."""
    typed = sorted(name for name, kind in topics.items() if kind in TYPES[sensor])
    if wanted is not None:
        if named := [name for name in typed if name.lstrip("/") == wanted.lstrip("/")]:
            return named[0]
        remedy = _lines_to_paste(sensor, typed) if typed else f"Leave {sensor} out of --use, or mend the rig."
        raise InputError(source, f"has no {sensor} messages on {wanted}, which the rig names", remedy)
    best = candidate_topics(sensor, topics)
    if len(best) > 1:
        raise InputError(source, f"has {len(best)} {sensor} topics", _lines_to_paste(sensor, best))
    return best[0] if best else None


def candidate_topics(sensor: Sensor, topics: Topics) -> list[str]:
    """One for each device that could be this sensor."""
    typed = (name for name, kind in topics.items() if kind in TYPES[sensor])
    found = sorted(name for name in typed if not re.search(_IMPOSTORS[sensor], name.lower()))
    if sensor == "wheels":
        found = [name for name in found if topics[name] != JOINT_STATE] or found  # joints need a radius
    return _best_of_each_device(found)


def camera_info_topic(image_topic: str, topics: Topics) -> str | None:
    """The CameraInfo beside the pictures, as image_transport lays them out."""
    infos = {name.rpartition("/")[0]: name for name, kind in topics.items() if kind == CAMERA_INFO}
    beside = [space for space in infos if image_topic.startswith(f"{space}/") or image_topic == space]
    if not beside and "stereo" in image_topic:  # side by side, of which the left eye is read
        return infos.get(image_topic.replace("stereo", "left").removesuffix("/compressed").rpartition("/")[0])
    return infos[max(beside, key=len)] if beside else None


def depth_topic(image_topic: str, topics: Topics) -> str | None:
    """Depth that the same device registered to these pictures. A ZED registers it to its left eye."""
    if "right" in _words(image_topic) or not is_rectified(image_topic):
        return None
    names = (depth_beside(image_topic) + transport for transport in ("", "/compressedDepth"))
    return next((name for name in names if topics.get(name) in TYPES["camera"]), None)


def depth_beside(image_topic: str) -> str:
    return f"{_device(image_topic)}/depth/depth_registered"


def is_rectified(image_topic: str) -> bool:
    return is_rectified_name(image_topic)


def _best_of_each_device(names: Collection[str]) -> list[str]:
    def drawbacks(name: str) -> list[bool]:
        words = _words(name.removeprefix(_device(name)))
        flaws = [word in words for word in _LESS_WANTED]
        return [*flaws[:2], not is_rectified(name), *flaws[2:]]

    devices = sorted({_device(name) for name in names})
    return [min((name for name in names if _device(name) == device), key=drawbacks) for device in devices]


def _device(topic: str) -> str:
    """`/zed/zed_node/left/image_rect_color` is from `/zed/zed_node`."""
    parts = topic.split("/")
    while len(parts) > 2 and _words(parts[-1]) <= _VERSION_WORDS:
        parts.pop()
    return "/".join(parts)


def _words(name: str) -> set[str]:
    return set(re.split("[/_]", name.lower()))


def _lines_to_paste(sensor: Sensor, names: Collection[str]) -> str:
    scalars = (name if re.fullmatch(r"[\w/]*/[\w/]*", name) else json.dumps(name) for name in names)
    lines = "".join(f"\n  {sensor}: {{topic: {scalar}}}" for scalar in scalars)
    return f"Put one of these lines in the file given to --rig, which starts with `version: 1`:{lines}"
