"""What a bag says about itself: the sensors' topics, their mounts and the camera's lens."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ....core import InputError, RampSightError, Rig, Scan
from ....core.measurements import SENSORS, Sensor
from ..entries import Notes
from ..rigs import RigOverrides
from ..urdf import read_urdf
from ..velodyne import PACKETS
from ..video import codec_of
from . import clouds, messages
from .definitions import TWIST
from .frames import FrameTree, find_mounts
from .lidars import Arrangement, Lidar, arrange
from .ouster import IMU_PACKETS, LIDAR_PACKETS
from .storage import Bag
from .topics import (
    JOINT_STATE,
    TRANSFORMS,
    TYPES,
    Topics,
    camera_info_topic,
    candidate_topics,
    choose_topic,
    imu_halves,
    is_rectified,
    lidar_candidates,
)
from .unread import note_unread, unread_topics

_FIRST_MESSAGES = 10  # one of them is whole, unless the topic is wrong
_FIRST_TRANSFORMS = 500  # of /tf, where ROS 1's static publishers repeat theirs ten times a second
_RAW: dict[str, Sensor] = {PACKETS: "lidar", LIDAR_PACKETS: "lidar", IMU_PACKETS: "imu"}


@dataclass(frozen=True)
class Discovery:
    topics: dict[Sensor, str]  # of a split IMU the accelerometer's, and of several LiDARs the main one's
    frames: dict[Sensor, str]
    sensor_on: dict[str, Sensor]  # every topic that is read
    gyro_topic: str | None
    lidars: Arrangement | None  # where there are several
    sweeps_s: dict[str, float]  # how long after its stamp each LiDAR's sweep ends
    codec: str | None  # of a camera that sends video
    tree: FrameTree
    rig: Rig


def discover(bag: Bag, overrides: RigOverrides, use: Collection[Sensor], notes: Notes) -> Discovery:
    wanted = overrides.preview()
    usable = _usable_topics(bag, wanted)
    offered: dict[Sensor, list[str]] = {
        sensor: _offered(bag, sensor, usable, wanted) for sensor in SENSORS if sensor in use
    }
    firsts = {topic: first for names in offered.values() for topic in names if (first := _first(bag, topic))}
    scans = _first_scans(bag, offered.get("lidar", []))
    tree = _frame_tree(
        bag, {*map(_placed_frame, firsts.values()), *(each.frame for each in scans)}, overrides
    )
    topics: dict[Sensor, str] = {sensor: names[0] for sensor, names in offered.items() if names}
    lidars = None
    if len(scans) > 1 or len(offered.get("lidar", [])) > 1:
        lidars = arrange(scans, offered["lidar"], tree, wanted.lidar, notes)
        topics["lidar"] = (
            lidars.main.topic if lidars else str(choose_topic(bag.path, "lidar", usable, wanted.lidar.topic))
        )
    _check_radius(bag, topics, wanted, notes)
    gyro_topic = offered["imu"][1] if len(offered.get("imu", [])) > 1 else None
    sensor_on: dict[str, Sensor] = {topic: sensor for sensor, topic in topics.items()}
    sensor_on |= {each.topic: "lidar" for each in (lidars.main_from_others if lidars else ())}
    sensor_on |= {gyro_topic: "imu"} if gyro_topic else {}
    _note_choices(bag, usable, use, sensor_on, notes)

    frames: dict[Sensor, str] = {
        sensor: messages.frame_of(firsts[topic]) for sensor, topic in topics.items() if topic in firsts
    }
    frames |= {"lidar": lidars.main.frame} if lidars else {}
    sweeps_s = {
        each.topic: float(scan.offsets_s.max(initial=0))
        for each, scan in scans.items()
        if scan.offsets_s is not None
    }
    codec = codec_of(firsts.get(topics.get("camera", "")))
    rig = overrides.over(_recorded_rig(bag, topics, frames, tree, wanted, notes))
    return Discovery(topics, frames, sensor_on, gyro_topic, lidars, sweeps_s, codec, tree, rig)


def _offered(bag: Bag, sensor: Sensor, usable: Topics, wanted: Rig) -> list[str]:
    """One topic or none; but every LiDAR's, and of a split IMU the accelerometer's and the gyro's."""
    named = getattr(wanted, sensor).topic

    def chosen(*names: str | None) -> list[str]:
        return [topic for name in names if (topic := choose_topic(bag.path, sensor, usable, name))]

    if sensor == "lidar":
        others = chosen(*(other.topic for other in wanted.lidar.others or ()))
        return list(dict.fromkeys([*(chosen(named) if named else lidar_candidates(usable)), *others]))
    if sensor == "imu" and (
        halves := imu_halves(usable, wanted.imu) or _halves_by_readings(bag, usable, named)
    ):
        return chosen(*halves)
    return chosen(named)


def _halves_by_readings(bag: Bag, usable: Topics, named: str | None) -> tuple[str, str] | None:
    """Of two topics, one that never measures a force is a gyro's."""
    topics = candidate_topics("imu", usable)
    if len(topics) != 2 or (named and named.lstrip("/") not in (topic.lstrip("/") for topic in topics)):
        return None
    measured = {}
    for topic in topics:
        samples = [messages.to_imu(message, 0.0) for message in bag.messages([topic], _FIRST_MESSAGES)]
        has_force = any(abs(value) > 0 for sample in samples for value in sample.accel_mps2)
        measured[
            has_force, has_force and any(abs(value) > 0 for each in samples for value in each.gyro_rps)
        ] = topic
    halves = measured.get((True, False)), measured.get((False, False))
    return (halves[0], halves[1]) if halves[0] and halves[1] else None


def _check_radius(bag: Bag, topics: dict[Sensor, str], wanted: Rig, notes: Notes) -> None:
    if bag.topics.get(topics.get("wheels", "")) == JOINT_STATE and wanted.wheels.radius_m is None:
        cause = f"gives the wheels' turn rates on {topics.pop('wheels')}, and the rig has no tyre radius"
        error = InputError(bag.path, cause, "Add it to the file given to --rig:\n  wheels: {radius_m: 0.31}")
        if not topics:
            raise error
        notes.leave_out("wheels", error)


def _note_choices(
    bag: Bag, usable: Topics, use: Collection[Sensor], sensor_on: Mapping[str, Sensor], notes: Notes
) -> None:
    unread = list(unread_topics(usable, use, bag.remedies))
    if not sensor_on:
        held = ", ".join(
            f"{name} ({kind.rpartition('/')[2]})" for name, kind in islice(bag.topics.items(), 20)
        )
        kinds = ", ".join(TYPES[sensor][0].rpartition("/")[2] for sensor in use)
        remedy = (
            " ".join(each.text for each in unread)
            or f"Record one of {kinds}, or name its `topic` in the rig."
        )
        raise InputError(bag.path, f"has no {' or '.join(use)} topic; it holds {held or 'nothing'}", remedy)
    read: dict[Sensor, list[str]] = {
        sensor: [topic for topic in sensor_on if sensor_on[topic] == sensor] for sensor in SENSORS
    }
    for sensor in sorted(set(use), key=SENSORS.index):
        if read[sensor]:
            notes.add(f"The {sensor} topic is {' with '.join(read[sensor])}.")
        elif others := sorted(name for name, kind in usable.items() if kind in TYPES[sensor]):
            notes.add(f"Not taken for the {sensor}, unless the rig names it as `topic`: {', '.join(others)}.")
    note_unread(unread, read, notes)


def _recorded_rig(
    bag: Bag,
    topics: Mapping[Sensor, str],
    frames: Mapping[Sensor, str],
    tree: FrameTree,
    wanted: Rig,
    notes: Notes,
) -> Rig:
    """The rig that the bag's transforms and camera info describe."""
    lens = rectification = None
    if "camera" in topics and (found := _camera_info(bag, topics["camera"], notes)):
        lens, rectification = found
    placed: dict[Sensor, str] = {sensor: frame for sensor, frame in frames.items() if sensor != "wheels"}
    keys = find_mounts(tree, placed, wanted, notes, topics.get("imu", ""), rectification)
    if lens:
        keys.setdefault("camera", {})["intrinsics"] = lens.model_dump()
    return Rig().updated(keys)


def _usable_topics(bag: Bag, wanted: Rig) -> Topics:
    """Raw packets pass for a sensor's topic if the rig names them, or if no driver has decoded any."""
    usable = {
        name: kind for name, kind in bag.topics.items() if kind != JOINT_STATE or _has_wheels(bag, name)
    }
    named = {str(each.topic).lstrip("/") for each in (wanted.lidar, wanted.imu, *(wanted.lidar.others or ()))}
    decoded = {sensor for sensor in _RAW.values() if candidate_topics(sensor, usable)}
    for name, kind in bag.topics.items():
        if kind in _RAW and (name.lstrip("/") in named or _RAW[kind] not in decoded):
            usable[name] = TYPES[_RAW[kind]][0]
        elif kind == TWIST and name.lstrip("/") == str(wanted.wheels.topic).lstrip("/"):
            usable[name] = TYPES["wheels"][0]
    return usable


def _first(bag: Bag, topic: str) -> Any:
    return next(bag.messages([topic], _FIRST_MESSAGES), None)


def _first_scans(bag: Bag, topics: Collection[str]) -> dict[Lidar, Scan]:
    scans = {}
    for topic in topics:
        for message in bag.messages([topic], _FIRST_MESSAGES):
            with suppress(ValueError, RampSightError):  # reading it says why
                if (lidar := Lidar(topic, messages.frame_of(message))) not in scans or not len(
                    scans[lidar].points
                ):
                    scans[lidar] = clouds.to_scan(message, messages.stamp_s(message))
    return scans


def _placed_frame(message: Any) -> str:
    return getattr(message, "child_frame_id", None) or messages.frame_of(message)


def _has_wheels(bag: Bag, topic: str) -> bool:
    return any(map(messages.wheel_rates_rps, bag.messages([topic], _FIRST_MESSAGES)))


def _frame_tree(bag: Bag, frames: Collection[str], overrides: RigOverrides) -> FrameTree:
    topics = {name for name, kind in bag.topics.items() if kind in TRANSFORMS}
    static = {name for name in topics if name.endswith("tf_static")}
    tree = read_urdf(overrides.urdf) if overrides.urdf else FrameTree()
    for message in bag.messages(static, None):
        tree.add(message)
    if any(frame and tree.vehicle_from(frame) is None for frame in frames):
        for message in bag.messages(topics - static, _FIRST_TRANSFORMS):
            tree.add(message, replace=False)
    return tree


def _camera_info(bag: Bag, image_topic: str, notes: Notes) -> tuple[Any, Any] | None:
    """The lens, and the rotation that rectified the pictures."""
    topic, rectified = camera_info_topic(image_topic, bag.topics), is_rectified(image_topic)
    if topic is None or (info := _first(bag, topic)) is None:
        notes.add(f"There is no camera info beside {image_topic}.")
        return None
    try:
        if lens := messages.to_intrinsics(info, rectified=rectified):
            return lens, messages.rectification(info) if rectified else None
        cause = "it is not calibrated"
    except ValueError as error:
        cause = str(error)
    notes.warn(f"{topic} is of no use: {cause}. Give `camera: {{intrinsics: ...}}` in the rig.")
    return None
