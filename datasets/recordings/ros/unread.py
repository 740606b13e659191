"""Sensor data of types that are not read. It gets a warning that says how to convert it."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from ....core.measurements import Sensor
from ..entries import Notes
from .topics import TYPES, Topics, is_impostor

_TO_CLOUD = "to get sensor_msgs/PointCloud2"

# A sensor, a pattern for "<type> <topic>" in lower case, and the remedy. The first that matches counts.
_KINDS: tuple[tuple[Sensor, str, str], ...] = (
    ("lidar", r"^\S*(pandar|hesai)", f"Play it through Hesai's ROS driver or Nebula, {_TO_CLOUD}."),
    ("lidar", r"^\S*(rslidar|robosense)", f"Play it through rslidar_sdk or Nebula, {_TO_CLOUD}."),
    ("lidar", r"^velodyne\S*scan ", f"Play it through velodyne_pointcloud, {_TO_CLOUD}."),
    ("lidar", r"^ouster\S*packet\S* (?!.*imu)", f"Play it through ouster_ros, {_TO_CLOUD}."),
    ("lidar", r"^udp/", f"Replay the capture into its maker's ROS driver, {_TO_CLOUD}."),
    (
        "lidar",
        r"^sensor_msgs/msg/pointcloud ",
        "Convert it with sensor_msgs' convertPointCloudToPointCloud2.",
    ),
    ("lidar", r"^\S*laserscan ", "A scan in one plane cannot show a slope; record a 3D LiDAR."),
    (
        "lidar",
        r"^\S*(point_?cloud|lidar|livox|nebula|innovusion|cepton)",
        f"Use its maker's driver {_TO_CLOUD}.",
    ),
    ("camera", r"^theora", "`ros2 run image_transport republish` turns it into sensor_msgs/Image."),
    (
        "camera",
        r"^\S*(image|video|h26[45])\w*(\s|$)",
        "Republish it as sensor_msgs/Image or CompressedImage.",
    ),
    (
        "imu",
        r"^\S*[/._](raw|corr)?imu|^\S*(vector3|accel)\S* .*(imu|gyro|accel)"
        r"|^ouster\S*packet|^px4\S*sensorcombined",
        "Republish it as sensor_msgs/Imu.",
    ),
    (
        "wheels",
        r"^geometry_msgs/msg/twist ",
        "If it is measured and no command, name it as `wheels: {topic: ...}`.",
    ),
    (
        "wheels",
        r"^\S*/\w*(wheel|speed|velocity|odom|vehiclestate|steeringreport)"
        r"|^std_msgs/msg/float\d+ .*(speed|veloc)",
        "Republish the speed as geometry_msgs/TwistStamped, in m/s.",
    ),
    (
        "wheels",
        r"^\S*can_msgs/\S*frame",
        "Decode the speed with the car's DBC file, to geometry_msgs/TwistStamped.",
    ),
)
_NO_DATA = "cmd|command|control|limit|config|status|info|diagnostic|annotation|marker|calibration|telemetry"


class Unread(NamedTuple):
    sensor: Sensor
    topic: str
    text: str


def unread_topics(
    topics: Topics, use: Collection[Sensor], remedies: Mapping[str, str] | None = None
) -> Iterator[Unread]:
    """`remedies` replace the usual ones, by topic."""
    for topic, kind in sorted(topics.items()):
        if (found := _sensor_and_remedy(topic, kind)) and found[0] in use:
            sensor, remedy = found[0], (remedies or {}).get(topic, found[1])
            yield Unread(
                sensor, topic, f"The {sensor} data on {topic} is {kind}, which is not read. {remedy}"
            )


def is_unread(topic: str, kind: str) -> bool:
    return _sensor_and_remedy(topic, kind) is not None


def note_unread(unread: Collection[Unread], read: Mapping[Sensor, Collection[str]], notes: Notes) -> None:
    """Drivers publish raw data beside what they make of it, and that needs no warning."""
    for each in unread:
        topics = read.get(each.sensor, ())
        if each.topic not in topics:
            is_covered = any(
                each.sensor == "wheels" or _maker(topic) == _maker(each.topic) for topic in topics
            )
            (notes.add if is_covered else notes.warn)(each.text)


@lru_cache(maxsize=4096)  # the node asks four times a second, of every topic on the car
def _sensor_and_remedy(topic: str, kind: str) -> tuple[Sensor, str] | None:
    if any(kind in kinds for kinds in TYPES.values()) or re.search(_NO_DATA, kind.rpartition("/")[2].lower()):
        return None
    for sensor, pattern, remedy in _KINDS:
        if re.search(pattern, f"{kind} {topic}".lower()):
            return None if is_impostor(sensor, topic) else (sensor, remedy)
    return None


def _maker(topic: str) -> str:
    return re.split("[/_]", topic.lstrip("/"))[0]
