"""What a bag says about itself: the sensors' topics, their mounts and the camera's lens."""

from collections.abc import Collection, Mapping
from itertools import islice
from typing import Any

from ....core import InputError, Intrinsics, Rig
from ....core.measurements import SENSORS, Sensor
from ..entries import Notes
from ..velodyne import PACKETS
from . import messages
from .frames import FrameTree, find_mounts
from .lidars import best_view, first_scans
from .storage import Bag
from .topics import (
    JOINT_STATE,
    TRANSFORMS,
    TYPES,
    Topics,
    camera_info_topic,
    candidate_topics,
    choose_topic,
    is_rectified,
)

_FIRST_MESSAGES = 10  # one of them is whole, unless the topic is wrong
_FIRST_TRANSFORMS = 500  # of /tf, where ROS 1's static publishers repeat theirs ten times a second


def find_topics(bag: Bag, wanted: Rig, use: Collection[Sensor], notes: Notes) -> dict[Sensor, str]:
    usable = _usable_topics(bag, wanted)
    chosen: dict[Sensor, str] = {}
    for sensor in sorted(set(use), key=SENSORS.index):
        named = getattr(wanted, sensor).topic or (
            _best_lidar(bag, usable, notes) if sensor == "lidar" else None
        )
        if topic := choose_topic(bag.path, sensor, usable, named):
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


def find_frames(bag: Bag, topics: Mapping[Sensor, str], notes: Notes) -> dict[Sensor, str]:
    firsts: dict[Sensor, Any] = {sensor: _first(bag, topic) for sensor, topic in topics.items()}
    frames: dict[Sensor, str] = {sensor: first.header.frame_id for sensor, first in firsts.items() if first}
    if "lidar" in topics and len(shared := first_scans(bag, topics["lidar"])) > 1:
        best = best_view(bag, [topics["lidar"]], _frame_tree(bag, shared))
        frames["lidar"] = best[1] if best else frames["lidar"]
        notes.warn(f"{topics['lidar']} mixes the frames {', '.join(shared)}. Only {frames['lidar']} is read.")
    return frames


def recorded_rig(
    bag: Bag, topics: Mapping[Sensor, str], frames: Mapping[Sensor, str], wanted: Rig, notes: Notes
) -> Rig:
    """The rig that the bag's transforms and camera info describe."""
    frames = {sensor: frame for sensor, frame in frames.items() if sensor != "wheels"}
    keys = find_mounts(_frame_tree(bag, frames.values()), frames, wanted, notes)
    if "camera" in topics and (lens := _lens(bag, topics["camera"], notes)):
        keys.setdefault("camera", {})["intrinsics"] = lens.model_dump()
    return Rig().updated(keys)


def _usable_topics(bag: Bag, wanted: Rig) -> Topics:
    """Raw packets pass for a cloud if the rig names them, or if no driver has decoded them."""
    usable = {
        name: kind for name, kind in bag.topics.items() if kind != JOINT_STATE or _has_wheels(bag, name)
    }
    if wanted.lidar.topic or not candidate_topics("lidar", usable):
        usable |= {name: TYPES["lidar"][0] for name, kind in usable.items() if kind == PACKETS}
    return usable


def _best_lidar(bag: Bag, usable: Topics, notes: Notes) -> str | None:
    topics = candidate_topics("lidar", usable)
    if len(topics) < 2:
        return None
    frames = [first.header.frame_id for topic in topics if (first := _first(bag, topic))]
    if (best := best_view(bag, topics, _frame_tree(bag, frames))) is None:
        return None
    notes.warn(
        f"Of the LiDARs on {', '.join(topics)}, only {best[0]} is read: it sees most of the way ahead. "
        "`lidar: {topic: ...}` in the rig names another."
    )
    return best[0]


def _first(bag: Bag, topic: str) -> Any:
    return next(bag.messages([topic], _FIRST_MESSAGES), None)


def _has_wheels(bag: Bag, topic: str) -> bool:
    return any(map(messages.wheel_rates_rps, bag.messages([topic], _FIRST_MESSAGES)))


def _frame_tree(bag: Bag, frames: Collection[str]) -> FrameTree:
    topics = {name for name, kind in bag.topics.items() if kind in TRANSFORMS}
    static = {name for name in topics if name.endswith("tf_static")}
    tree = FrameTree()
    for message in bag.messages(static, None):
        tree.add(message)
    if any(tree.vehicle_from(frame) is None for frame in frames):
        for message in bag.messages(topics - static, _FIRST_TRANSFORMS):
            tree.add(message, replace=False)
    return tree


def _lens(bag: Bag, image_topic: str, notes: Notes) -> Intrinsics | None:
    topic = camera_info_topic(image_topic, bag.topics)
    if topic is None or (info := _first(bag, topic)) is None:
        notes.add(f"There is no camera info beside {image_topic}.")
        return None
    try:
        lens, cause = (
            messages.to_intrinsics(info, rectified=is_rectified(image_topic)),
            "it is not calibrated",
        )
    except ValueError as error:
        lens, cause = None, str(error)
    if lens is None:
        notes.warn(f"{topic} is of no use: {cause}. Give `camera: {{intrinsics: ...}}` in the rig.")
    return lens
