"""What a bag says about itself: the sensors' topics, their mounts and the camera's lens."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ....core import InputError, Rig
from ....core.measurements import SENSORS, Sensor
from ..entries import Notes
from ..rigs import RigOverrides
from ..urdf import read_urdf
from ..velodyne import PACKETS
from ..video import encoding_of
from . import calibrations, messages
from .definitions import TWIST
from .frames import FrameTree, find_mounts, looking_direction
from .lidars import Arrangement, arrange
from .ouster import IMU_PACKETS, LIDAR_PACKETS
from .sampling import MOMENTS, sample_clouds
from .storage import Bag
from .topics import (
    CAMERA_INFO,
    JOINT_STATE,
    TRANSFORMS,
    TYPES,
    Topics,
    camera_info_topic,
    candidate_topics,
    choose_topic,
    impostor_cause,
    imu_halves,
    is_impostor,
    is_rectified,
    is_static,
    only_topic,
)
from .unread import note_unread, unread_topics

_FIRST_MESSAGES = 10  # one of them is whole, unless the topic is wrong
_FIRST_TRANSFORMS = 500  # of /tf, where ROS 1's static publishers repeat theirs ten times a second
_AHEAD = 0.85  # the cosine of 32°; the next camera of a surround set is turned further
_RAW: dict[str, Sensor] = {PACKETS: "lidar", LIDAR_PACKETS: "lidar", IMU_PACKETS: "imu"}


@dataclass(frozen=True)
class Discovery:
    topics: dict[Sensor, str]  # of a split IMU the accelerometer's, and of several LiDARs the main one's
    frames: dict[Sensor, str]
    sensor_on: dict[str, Sensor]  # every topic that is read
    gyro_topic: str | None
    lidars: Arrangement | None  # unless none of their clouds is readable
    sweeps_s: dict[str, float]  # how long after its stamp each LiDAR's sweep ends
    encoding: str  # of the camera's messages
    tree: FrameTree
    rig: Rig


def discover(bag: Bag, overrides: RigOverrides, use: Collection[Sensor], notes: Notes) -> Discovery:
    wanted = overrides.preview()
    usable = _usable_topics(bag, wanted, use, notes)
    clouds = _cloud_topics(bag, usable, wanted) if "lidar" in use else []
    samples = sample_clouds(bag, clouds)
    others: list[Sensor] = [sensor for sensor in SENSORS if sensor in use and sensor != "lidar"]
    heard = {
        topic: list(bag.messages([topic], _FIRST_MESSAGES))
        for sensor in others
        for topic in _could_be(bag, sensor, usable, wanted)
    }
    placed = {_placed_frame(message) for firsts in heard.values() for message in firsts}
    tree = _frame_tree(bag, placed | {each.frame for each in samples}, overrides)
    firsts = {topic: _of_one_sender(firsts, tree) for topic, firsts in heard.items() if firsts}
    offered: dict[Sensor, list[str]] = {
        sensor: _offered(bag, sensor, usable, wanted, firsts, tree, notes) for sensor in others
    }
    topics: dict[Sensor, str] = {sensor: names[0] for sensor, names in offered.items() if names}
    _check_radius(bag, topics, wanted, notes, is_alone=not clouds)
    frames: dict[Sensor, str] = {
        sensor: messages.frame_of(firsts[topic]) for sensor, topic in topics.items() if topic in firsts
    }
    for sensor, frame in frames.items():
        if usable[topics[sensor]] != JOINT_STATE:  # each of its publishers gives some of the joints
            bag.keep_frame(topics[sensor], frame)

    lidars = arrange(samples, clouds, tree, wanted.lidar, notes)
    if lidars.main:
        topics["lidar"], frames["lidar"] = lidars.main
    elif clouds and (topic := _unarranged(bag, lidars, clouds, wanted, notes, is_alone=not topics)):
        topics["lidar"] = topic
    gyro_topic = offered["imu"][1] if len(offered.get("imu", [])) > 1 else None
    sensor_on: dict[str, Sensor] = {topic: sensor for sensor, topic in topics.items()}
    sensor_on |= {each.topic: "lidar" for each in lidars.main_from_others}
    sensor_on |= {gyro_topic: "imu"} if gyro_topic else {}
    _note_choices(bag, {name: usable[name] for name in usable if name not in clouds}, use, sensor_on, notes)

    sweeps_s = {
        lidar.topic: float(scan.offsets_s.max())
        for lidar, sample in samples.items()
        for scan in sample.scans
        if scan.offsets_s is not None
    }
    encoding = encoding_of(firsts.get(topics.get("camera", "")))
    rig = overrides.over(_recorded_rig(bag, topics, frames, tree, wanted, notes))
    arranged = lidars if lidars.main else None
    return Discovery(topics, frames, sensor_on, gyro_topic, arranged, sweeps_s, encoding, tree, rig)


def _cloud_topics(bag: Bag, usable: Topics, wanted: Rig) -> list[str]:
    names = [wanted.lidar.topic, *(other.topic for other in wanted.lidar.others or ())]
    named = [str(choose_topic(bag.path, "lidar", usable, name)) for name in names if name]
    return list(dict.fromkeys([*([] if names[0] else candidate_topics("lidar", usable)), *named]))


def _unarranged(
    bag: Bag, lidars: Arrangement, clouds: list[str], wanted: Rig, notes: Notes, *, is_alone: bool
) -> str | None:
    """The one topic that may be a LiDAR's though none of its clouds was readable: reading it says why."""
    if remaining := lidars.remaining(clouds):
        return clouds[0] if wanted.lidar.topic else only_topic(bag.path, "lidar", remaining)
    cause = "; ".join(f"the cloud on {each.topic} {cause}" for each, cause in lidars.passed_over.items())
    error = InputError(
        bag.path, cause, "Record the driver's own cloud, in the LiDAR's frame or in base_link."
    )
    if is_alone:
        raise error
    notes.leave_out("lidar", error)
    return None


def _could_be(bag: Bag, sensor: Sensor, usable: Topics, wanted: Rig) -> list[str]:
    if named := getattr(wanted, sensor).topic:
        return [str(choose_topic(bag.path, sensor, usable, named))]
    halves = imu_halves(usable, wanted.imu) if sensor == "imu" else None
    return list(dict.fromkeys([*candidate_topics(sensor, usable, has_eyes=False), *(halves or ())]))


def _of_one_sender(firsts: list[Any], tree: FrameTree) -> Any:
    """Where two frames share a topic, a message in the one that is placed, or else in the commoner."""
    counts = Counter(map(messages.frame_of, firsts))
    frame = max(counts, key=lambda frame: (tree.vehicle_from(frame) is not None, counts[frame]))
    return next(message for message in firsts if messages.frame_of(message) == frame)


def _offered(
    bag: Bag,
    sensor: Sensor,
    usable: Topics,
    wanted: Rig,
    firsts: Mapping[str, Any],
    tree: FrameTree,
    notes: Notes,
) -> list[str]:
    """One topic or none; but of a split IMU the accelerometer's and the gyro's."""
    named = getattr(wanted, sensor).topic
    if sensor == "imu" and (
        halves := imu_halves(usable, wanted.imu) or _halves_by_readings(bag, usable, named)
    ):
        return [str(choose_topic(bag.path, sensor, usable, half)) for half in halves]
    if sensor == "camera" and not named and (ahead := _camera_ahead(bag, usable, firsts, tree)):
        notes.add(f"Of the cameras, {ahead} is the one that the transforms turn forward.")
        return [ahead]
    return [topic] if (topic := choose_topic(bag.path, sensor, usable, named)) else []


def _camera_ahead(bag: Bag, usable: Topics, firsts: Mapping[str, Any], tree: FrameTree) -> str | None:
    """Where the transforms turn the cameras apart, `left` and `right` are no eyes either."""
    cameras = candidate_topics("camera", usable, has_eyes=False)
    axes = [looking_direction(tree, messages.frame_of(firsts.get(topic))) for topic in cameras]
    known = [axis for axis in axes if axis is not None]
    if len(known) < len(cameras) or all(axis @ known[0] > _AHEAD for axis in known):
        return None
    ahead = {topic: usable[topic] for topic, axis in zip(cameras, known, strict=True) if axis[0] > _AHEAD}
    return only_topic(bag.path, "camera", candidate_topics("camera", ahead) or cameras)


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


def _check_radius(bag: Bag, topics: dict[Sensor, str], wanted: Rig, notes: Notes, *, is_alone: bool) -> None:
    if bag.topics.get(topics.get("wheels", "")) == JOINT_STATE and wanted.wheels.radius_m is None:
        cause = f"gives the wheels' turn rates on {topics.pop('wheels')}, and the rig has no tyre radius"
        error = InputError(bag.path, cause, "Add it to the file given to --rig:\n  wheels: {radius_m: 0.31}")
        if is_alone and not topics:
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
    if "camera" in topics and (found := _camera_info(bag, topics["camera"], frames.get("camera"), notes)):
        lens, rectification = found
    placed: dict[Sensor, str] = {sensor: frame for sensor, frame in frames.items() if sensor != "wheels"}
    keys = find_mounts(tree, placed, wanted, notes, topics.get("imu", ""), rectification)
    if lens:
        keys.setdefault("camera", {})["intrinsics"] = lens.model_dump()
    return Rig().updated(keys)


def _usable_topics(bag: Bag, wanted: Rig, use: Collection[Sensor], notes: Notes) -> Topics:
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
    judged: list[Sensor] = [
        each for each in use if each in ("camera", "wheels") and not getattr(wanted, each).topic
    ]
    for sensor in judged:
        for name in [name for name, kind in usable.items() if kind in TYPES[sensor]]:
            if not is_impostor(sensor, name) and (cause := impostor_cause(sensor, _first(bag, name))):
                notes.add(f"Not taken for the {sensor}, unless the rig names it: {name}, which {cause}.")
                del usable[name]
    return usable


def _first(bag: Bag, topic: str) -> Any:
    return next(bag.messages([topic], _FIRST_MESSAGES), None)


def _placed_frame(message: Any) -> str:
    return getattr(message, "child_frame_id", None) or messages.frame_of(message)


def _has_wheels(bag: Bag, topic: str) -> bool:
    return any(map(messages.wheel_rates_rps, bag.messages([topic], _FIRST_MESSAGES)))


def _frame_tree(bag: Bag, frames: Collection[str], overrides: RigOverrides) -> FrameTree:
    topics = {name for name, kind in bag.topics.items() if kind in TRANSFORMS}
    static = set(filter(is_static, topics))
    tree = read_urdf(overrides.urdf) if overrides.urdf else FrameTree()
    for message in bag.messages(static, None):
        tree.add(message)
    if any(frame and tree.vehicle_from(frame) is None for frame in frames):
        for since_s in bag.moments_s(topics - static, MOMENTS):
            for message in bag.messages(topics - static, _FIRST_TRANSFORMS, since_s):
                tree.add(message, is_static=False)
    return tree


def _camera_info(bag: Bag, image_topic: str, frame: str | None, notes: Notes) -> tuple[Any, Any] | None:
    """The lens, and the rotation that rectified the pictures."""
    topic, rectified = camera_info_topic(image_topic, bag.topics), is_rectified(image_topic)
    names = [topic] if topic else [name for name, kind in bag.topics.items() if kind == CAMERA_INFO]
    infos = [(name, info) for name in names for info in bag.messages([name], _FIRST_MESSAGES)]
    same = [(name, info) for name, info in infos if frame and messages.frame_of(info) == frame]
    topic, info = next(iter(same or (infos if topic else ())), (None, None))
    if info is None:
        notes.add(f"There is no camera info beside {image_topic}.")
        return None
    try:
        if lens := calibrations.to_intrinsics(info, rectified=rectified):
            return lens, calibrations.rectification(info) if rectified else None
        cause = "it is not calibrated"
    except ValueError as error:
        cause = str(error)
    notes.warn(f"{topic} is of no use: {cause}. Give `camera: {{intrinsics: ...}}` in the rig.")
    return None
