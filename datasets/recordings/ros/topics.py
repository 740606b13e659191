"""Which topic carries which sensor: found by type, and never guessed between two devices."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ....core import InputError
from ....core.measurements import Sensor
from ....core.rig import ImuMount
from ..lenses import is_rectified_name
from ..video import encoding_of
from .definitions import (
    ACKERMANN,
    DRACO_CLOUD,
    FFMPEG_PACKET,
    FOXGLOVE_PICTURES,
    LIVOX,
    PACKED_CLOUD,
    VELOCITY_REPORTS,
)

Topics: TypeAlias = Mapping[str, str]  # a topic's name, and its type as in "sensor_msgs/msg/Imu"

JOINT_STATE = "sensor_msgs/msg/JointState"
ODOMETRY = "nav_msgs/msg/Odometry"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
TYPES: dict[Sensor, tuple[str, ...]] = {
    "lidar": ("sensor_msgs/msg/PointCloud2", *LIVOX, PACKED_CLOUD, DRACO_CLOUD),
    "camera": ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage", *FOXGLOVE_PICTURES, FFMPEG_PACKET),
    "imu": ("sensor_msgs/msg/Imu",),
    "wheels": (
        "geometry_msgs/msg/TwistStamped",
        "geometry_msgs/msg/TwistWithCovarianceStamped",
        ODOMETRY,
        *VELOCITY_REPORTS,
        *ACKERMANN,
        JOINT_STATE,
    ),
}

# Topics of the right type that are something else, by their names. Their messages are looked at too.
_IMPOSTORS: dict[Sensor, str] = {
    "lidar": r"point_cloud/cloud_registered|fused_cloud|/zed_node/|/depth(_registered)?/",  # a camera's cloud
    "camera": r"/depth(?!_?cam)|depth$|aligned_depth|disparity|confidence|roi_mask|"
    r"(range|noise|intensity|signal|reflec|nearir)_image",
    "imu": r"$^",
    # Wishes, truth, other sensors, and our own outputs.
    "wheels": r"cmd|command|setpoint|ground_truth|[/_]zed|gps|gnss|/(odom|map)_pose$",
}
_CAMERA_FRAME = re.compile(r"(?<![a-z])(cam(era)?|zed[a-z]*|t26\d)(?![a-z])|optical")
# One device publishes several versions of its data; their names differ only in these words.
_TRANSPORTS = (  # the least wanted first
    *("theora", "cloudini", "draco", "zlib", "zstd", "ffmpeg", "foxglove", "h264", "h265", "hevc", "video"),
    "compressed",
)
_VERSION_WORDS = {
    *("left", "right", "rgb", "stereo", "image", "raw", "rect", "color", "gray", "mono", "data"),
    *("infra1", "infra2", "ir"),
    *_TRANSPORTS,
}
_LESS_WANTED = (
    "infra2",
    "infra1",
    "ir",
    "stereo",
    "right",
    "gray",
    "mono",
    "raw",
    "rgb",
    *_TRANSPORTS,
)  # the least wanted first
_UNREAD_PICTURES = ("/zstd", "/theora")
_HALVES = re.compile("accel(erometer)?|gyro(scope)?")
_AROUND = {"front", "rear", "back", "center", "centre", "side"}  # beside these, left and right are no eyes


def choose_topic(source: str | Path, sensor: Sensor, topics: Topics, wanted: str | None = None) -> str | None:
    """The sensor's topic, or None if it has none. `wanted` is the one that the rig names."""
    typed = sorted(name for name, kind in topics.items() if kind in TYPES[sensor])
    if wanted is not None:
        if named := [name for name in typed if name.lstrip("/") == wanted.lstrip("/")]:
            return named[0]
        remedy = _lines_to_paste(sensor, typed) if typed else f"Leave {sensor} out of --use, or mend the rig."
        raise InputError(source, f"has no {sensor} messages on {wanted}, which the rig names", remedy)
    return only_topic(source, sensor, candidate_topics(sensor, topics))


def only_topic(source: str | Path, sensor: Sensor, names: Sequence[str]) -> str | None:
    if len(names) > 1:
        raise InputError(source, f"has {len(names)} {sensor} topics", _lines_to_paste(sensor, names))
    return names[0] if names else None


def candidate_topics(sensor: Sensor, topics: Topics, *, has_eyes: bool = True) -> list[str]:
    """One for each device that could be this sensor. `has_eyes`: `left` and `right` may be of one device."""
    typed = (name for name, kind in topics.items() if kind in TYPES[sensor])
    found = sorted(name for name in typed if not is_impostor(sensor, name))
    if sensor == "wheels":  # joints need a radius, and an Ackermann message is often a command
        found = _without(
            _without(found, lambda name: topics[name] == JOINT_STATE), lambda name: topics[name] in ACKERMANN
        )
        found = [
            name for name in found if topics[name] in VELOCITY_REPORTS
        ] or found  # the rest derive from it
    if sensor == "camera":
        found = _without(found, lambda name: name.endswith(_UNREAD_PICTURES))
    if sensor == "imu":  # a RealSense can also publish the two halves joined
        found = _without(found, lambda name: _other_half(name, topics) is not None)
    return _best_of_each_device(found, has_eyes=has_eyes and sensor == "camera")


def is_static(topic: str) -> bool:
    return topic.endswith("tf_static")


def is_impostor(sensor: Sensor, topic: str) -> bool:
    return re.search(_IMPOSTORS[sensor], topic.lower()) is not None


def impostor_cause(sensor: Sensor, message: Any) -> str | None:
    """What a message shows its topic to hold, if that is not this sensor's data."""
    if sensor == "wheels" and _CAMERA_FRAME.search(child := getattr(message, "child_frame_id", "").lower()):
        return f"is the visual odometry of {child!r}"
    if sensor == "camera" and re.search("^(16uc1|32fc1|64fc1)|compresseddepth", encoding_of(message)):
        return "holds depth"
    return None


def imu_halves(topics: Topics, given: ImuMount) -> tuple[str, str] | None:
    """The topics of an accelerometer and of its gyro, if they differ: as the rig says, or by their names."""
    found = candidate_topics("imu", topics)
    if given.gyro_topic:
        others = [name for name in found if name.lstrip("/") != given.gyro_topic.lstrip("/")]
        accel = given.topic or (others[0] if len(others) == 1 else None)
        return (accel, given.gyro_topic) if accel else None
    if given.topic:
        found = [name for name in topics if name.lstrip("/") == given.topic.lstrip("/")]
    pairs = {tuple(sorted((name, _other_half(name, topics) or ""))) for name in found}
    accel, gyro = pairs.pop() if len(pairs) == 1 else ("", "")
    return (accel, gyro) if accel else None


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


def right_topic(image_topic: str, topics: Topics) -> str | None:
    """The other eye of a rectified left one. A ZED's `rgb` is its left eye too."""
    device = _device(image_topic)
    name = device + re.sub("^/(left|rgb)/", "/right/", image_topic.removeprefix(device))
    is_twin = name != image_topic and topics.get(name) == topics.get(image_topic)
    return name if is_twin and is_rectified(image_topic) else None


def depth_beside(image_topic: str) -> str:
    return f"{_device(image_topic)}/depth/depth_registered"


def is_rectified(image_topic: str) -> bool:
    return is_rectified_name(image_topic)


def _other_half(topic: str, topics: Topics) -> str | None:
    twins = (name for name in topics if name != topic and _HALVES.sub("", name) == _HALVES.sub("", topic))
    return next((name for name in twins if topics[name] in TYPES["imu"]), None)


def _without(names: list[str], is_last_resort: Callable[[str], bool]) -> list[str]:
    return [name for name in names if not is_last_resort(name)] or names


def _best_of_each_device(names: Collection[str], *, has_eyes: bool) -> list[str]:
    def drawbacks(name: str) -> list[bool]:
        words = _words(name.removeprefix(_device(name)))
        flaws, first = [word in words for word in _LESS_WANTED], _LESS_WANTED.index("gray")
        return [*flaws[:first], not is_rectified(name), *flaws[first:]]

    def device(name: str) -> tuple[str, frozenset[str]]:
        space = f"{_device(name)}/"
        beside = (other.removeprefix(space).partition("/")[0] for other in names if other.startswith(space))
        is_stereo = has_eyes and not any(_words(each) & _AROUND for each in beside)
        return space, frozenset(() if is_stereo else _words(name.removeprefix(space)) & {"left", "right"})

    return sorted({device(name): name for name in sorted(names, key=drawbacks)[::-1]}.values())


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
