"""What a bag says about itself: the sensors' topics, their mounts and the camera's lens."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

from ....core import InputError, Intrinsics, Rig
from ....core.measurements import SENSORS, Sensor
from ..recording import Notes
from . import messages
from .frames import FrameTree, find_mounts
from .storage import Bag
from .topics import JOINT_STATE, TRANSFORMS, TYPES, camera_info_topic, choose_topic, is_rectified

_FIRST_MESSAGES = 10  # one of them is whole, unless the topic is wrong
_FIRST_TRANSFORMS = 500  # of /tf, where ROS 1's static publishers repeat theirs ten times a second
_SAME_CLOCK_S = 5.0  # no driver is this much later than another


def find_topics(bag: Bag, wanted: Rig, use: Collection[Sensor], notes: Notes) -> dict[Sensor, str]:
    usable = {
        name: kind for name, kind in bag.topics.items() if kind != JOINT_STATE or _has_wheels(bag, name)
    }
    chosen: dict[Sensor, str] = {}
    for sensor in sorted(set(use), key=SENSORS.index):
        if topic := choose_topic(bag.path, sensor, usable, getattr(wanted, sensor).topic):
            chosen[sensor] = topic
            notes.add(f"The {sensor} topic is {topic}.")
        elif others := sorted(name for name, kind in usable.items() if kind in TYPES[sensor]):
            notes.add(f"Not taken for the {sensor}, unless the rig names it as `topic`: {', '.join(others)}.")
    if not chosen:
        held = ", ".join(
            f"{name} ({kind.rpartition('/')[2]})" for name, kind in islice(bag.topics.items(), 20)
        )
        kinds = ", ".join(kind.rpartition("/")[2] for sensor in use for kind in TYPES[sensor])
        remedy = f"Record one of {kinds}, or name its `topic` in the rig."
        raise InputError(bag.path, f"has no {' or '.join(use)} topic; it holds {held or 'nothing'}", remedy)
    if "wheels" in chosen and bag.topics[chosen["wheels"]] == JOINT_STATE and wanted.wheels.radius_m is None:
        raise InputError(
            bag.path,
            f"gives the wheels' turn rates on {chosen['wheels']}, and the rig has no tyre radius",
            "Add it to the file given to --rig, or leave wheels out of --use:\n  wheels: {radius_m: 0.31}",
        )
    return chosen


def recorded_rig(bag: Bag, topics: Mapping[Sensor, str], wanted: Rig, notes: Notes) -> Rig:
    """The rig that the bag's transforms and camera info describe."""
    firsts: dict[Sensor, Any] = {sensor: _first(bag, topic) for sensor, topic in topics.items()}
    frames: dict[Sensor, str] = {
        sensor: first.header.frame_id for sensor, first in firsts.items() if first and sensor != "wheels"
    }
    keys = find_mounts(_frame_tree(bag, frames.values()), frames, wanted, notes)
    if "camera" in topics and (lens := _lens(bag, topics["camera"], notes)):
        keys.setdefault("camera", {})["intrinsics"] = lens.model_dump()
    return Rig().updated(keys)


def check_clocks(bag: Bag, topics: Mapping[Sensor, str], notes: Notes) -> None:
    """Warn of sensors that stamp on different clocks."""
    delays_s = {}
    for topic in topics.values():
        stamped = (record for record in islice(bag.records([topic]), _FIRST_MESSAGES) if bag.stamp_s(record))
        if record := next(stamped, None):
            delays_s[topic] = record.logged_s - bag.stamp_s(record)
    if delays_s:
        ordered = sorted(delays_s, key=delays_s.__getitem__)
        if (apart_s := delays_s[ordered[-1]] - delays_s[ordered[0]]) > _SAME_CLOCK_S:
            notes.warn(
                f"{bag.path}: the clock of {ordered[-1]} is {apart_s:,.1f} s behind that of {ordered[0]}, "
                "so their data cannot be fused. Leave one out of --use."
            )


def _messages(bag: Bag, topics: Collection[str], most: int | None) -> Iterator[Any]:
    for record in islice(bag.records(topics), most):
        with suppress(ValueError):
            yield bag.message(record)


def _first(bag: Bag, topic: str) -> Any:
    return next(_messages(bag, [topic], _FIRST_MESSAGES), None)


def _has_wheels(bag: Bag, topic: str) -> bool:
    return any(map(messages.wheel_rates_rps, _messages(bag, [topic], _FIRST_MESSAGES)))


def _frame_tree(bag: Bag, frames: Collection[str]) -> FrameTree:
    topics = {name for name, kind in bag.topics.items() if kind in TRANSFORMS}
    static = {name for name in topics if name.endswith("tf_static")}
    tree = FrameTree()
    for message in _messages(bag, static, None):
        tree.add(message)
    if any(tree.vehicle_from(frame) is None for frame in frames):
        for message in _messages(bag, topics - static, _FIRST_TRANSFORMS):
            tree.add(message, replace=False)
    return tree


def _lens(bag: Bag, image_topic: str, notes: Notes) -> Intrinsics | None:
    topic = camera_info_topic(image_topic, bag.topics)
    if topic is None or (info := _first(bag, topic)) is None:
        notes.add(f"There is no camera info beside {image_topic}.")
        return None
    try:
        lens = messages.to_intrinsics(info, rectified=is_rectified(image_topic))
    except ValueError:
        lens = None
    if lens is None:
        notes.warn(f"{topic} holds no usable calibration. Give `camera: {{intrinsics: ...}}` in the rig.")
    return lens
