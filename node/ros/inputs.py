# pyright: reportMissingImports=false
"""Finds the sensors' topics, follows them as publishers come and go, and feeds the engine."""

import math
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

from rclpy.node import Node

from ...core import InputError
from ...core.measurements import Sensor
from ...datasets.recordings.ros import calibrations, messages, topics
from ...datasets.recordings.ros.definitions import TWIST
from ...datasets.recordings.ros.unread import is_unread, note_unread, unread_topics
from ..decoding import Decoder
from ..engine import Engine, Read
from ..live_rig import LiveRig
from ..options import remapped_names
from ..sender import Sender
from .feed import Feed, Offer

# For each, the name that a remapping can replace, and how many messages may wait. The frames are taken first,
# so that none is used ahead of a sample that arrived before it.
_ROLES = {
    "lidar": ("points", 3),
    "camera": ("image", 1),
    "depth": ("depth", 1),
    "wheels": ("wheels", 200),
    "gyro": ("gyro", 800),
    "imu": ("imu", 800),
    "lens": ("camera_info", 1),
    "transforms": ("/tf_static", 100),
    "moving transforms": ("/tf", 100),
}
_KINDS = {*topics.TRANSFORMS, topics.CAMERA_INFO, TWIST, *chain(*topics.TYPES.values())}
_LATCHED_ROLES = ("transforms", "lens")  # a sensor's kept messages would be stale
_PACKETS = 30  # that may wait on a compressed topic: a video needs every one


class Inputs:
    """`sensors` are those that come through ROS."""

    def __init__(
        self,
        node: Node,
        sensors: Collection[Sensor],
        live_rig: LiveRig,
        engine: Engine,
        ros_args: Sequence[str] = (),
    ) -> None:
        self._node, self._sensors, self._live_rig, self._engine = node, sensors, live_rig, engine
        self._decoder, self._remapped_names = Decoder(live_rig), remapped_names(ros_args)
        self._picture: tuple[Feed, Any, float] | None = None  # waits for its depth
        self._depth: Any = None
        self._feeds: dict[tuple[str, Offer], Feed] = {}
        self._senders: dict[str, Sender] = {}
        self._impostors: set[str] = set()  # topics whose messages showed them to be something else
        self.feeds: dict[str, Feed] = {}  # the one that stands for each role
        self.missing: dict[str, str] = {}  # why a role has no feed

    def discover(self) -> None:
        publishers = {
            topic: found
            for topic, kinds in self._node.get_topic_names_and_types()
            if any(kind in _KINDS or is_unread(topic, kind) for kind in kinds)
            if not topic.endswith("/overlay") and (found := self._node.get_publishers_info_by_topic(topic))
        }
        kinds, self.missing = {topic: found[0].topic_type for topic, found in publishers.items()}, {}
        chosen = {"transforms": [self._node.resolve_topic_name("/tf_static")]}
        if not self._live_rig.is_placed:  # a busy /tf costs more than a sensor
            chosen["moving transforms"] = [self._node.resolve_topic_name("/tf")]
        elif self._topics_of("moving transforms"):
            self._subscribe("moving transforms", [])
        chosen |= {sensor: self._choose(sensor, kinds) for sensor in self._sensors}
        self._note_unread(kinds, chosen)
        if len(chosen.get("imu", ())) == 2:
            chosen["gyro"] = [chosen["imu"].pop()]
        elif chosen.get("imu"):
            self._subscribe("gyro", [])
        for camera in chosen.get("camera", ()):
            chosen["lens"] = [self._remapped("lens") or topics.camera_info_topic(camera, kinds) or ""]
            if "lidar" not in self._sensors:
                chosen["depth"] = [self._remapped("depth") or topics.depth_topic(camera, kinds) or ""]
        for role, names in chosen.items():
            published = (name for name in names if name in publishers)
            apart = role in _LATCHED_ROLES
            if offers := [
                each for name in published for each in Offer.of(name, publishers[name], apart=apart)
            ]:
                self._subscribe(role, offers)
        for feed in self._feeds.values():
            feed.publishers = len(publishers.get(feed.topic, ()))
        self.feeds = {role: feed for (role, _), feed in self._feeds.items()}
        self._name_main_lidar()
        self._decoder.watch_floor()

    @property
    def scan_due_s(self) -> float:
        """In how long the next scan should come; infinite while none is expected."""
        return feed.traffic.due_s(time.monotonic()) if (feed := self.feeds.get("lidar")) else math.inf

    def poll(self) -> None:
        feeds = sorted(self._feeds.items(), key=lambda each: list(_ROLES).index(each[0][0]))
        taken = [(role, feed, *each) for (role, _), feed in feeds for each in feed.take()]
        for role, feed, message, arrived_s in sorted(taken, key=lambda each: each[3]):
            if role.endswith("transforms"):
                self._live_rig.add_transforms(message, is_static=role == "transforms")
            elif role == "lens":
                self._take_lens(message)
            elif role == "depth":
                self._depth = message
            else:
                self._take_measurement(role, feed, message, max(time.time() - arrived_s, 0.0))
        if self._picture and self._depth and messages.stamp_s(self._depth) == self._picture[2]:
            self._submit_picture(self._depth)
        self._share_rig()

    def _choose(self, sensor: Sensor, kinds: Mapping[str, str]) -> list[str]:
        """One topic or none; but every LiDAR's, and of a split IMU the accelerometer's and the gyro's."""
        given = getattr(self._live_rig.given, sensor)
        wanted = self._named(sensor, given.topic)
        if wanted and kinds.get(wanted) not in (*topics.TYPES[sensor], *[TWIST] * (sensor == "wheels")):
            self.missing[sensor] = f"nothing publishes {sensor} messages on {wanted}"
            return []
        if sensor == "imu":
            named = {"topic": wanted, "gyro_topic": self._named("gyro", given.gyro_topic)}
            if halves := topics.imu_halves(kinds, given.model_copy(update=named)):
                return list(halves)
        if sensor == "lidar":
            others = [self._resolved(other.topic) for other in given.others or ()]
            found = [*([wanted] if wanted else topics.candidate_topics(sensor, kinds)), *others]
            found = [name for name in dict.fromkeys(found) if kinds.get(name) in topics.TYPES[sensor]]
            found = self._decoder.survey.worth_hearing(found)
        else:
            genuine = {name: kind for name, kind in kinds.items() if name not in self._impostors}
            found = [wanted] if wanted else topics.candidate_topics(sensor, genuine)
        if len(found) != 1:
            remedy = f"choose one with `--ros-args -r {_ROLES[sensor][0]}:=TOPIC`, or as `topic` in the rig"
            doubt = f"it could be {' or '.join(found)}; {remedy}"
            self.missing[sensor] = doubt if found else "no topic of its type"
        if len(found) > 1 and sensor != "lidar":
            return [name for name in found if name in self._topics_of(sensor)]
        if len(found) > 1 and self._decoder.survey.main_topic in found and not self._live_rig.places("lidar"):
            return (
                found if given.others else [str(self._decoder.survey.main_topic)]
            )  # keep to the one that came first
        return found

    def _note_unread(self, kinds: Mapping[str, str], chosen: Mapping[Any, list[str]]) -> None:
        unread = list(unread_topics(kinds, self._sensors))
        note_unread(unread, chosen, self._live_rig.warnings)
        self.missing |= {each.sensor: each.text for each in unread if not chosen[each.sensor]}

    def _name_main_lidar(self) -> None:
        lidars = {feed.topic: feed for (role, _), feed in self._feeds.items() if role == "lidar"}
        if main := lidars.get(self._decoder.survey.main_topic or ""):
            self.feeds["lidar"] = main
        elif len(lidars) > 1:
            del self.feeds["lidar"]

    def _topics_of(self, role: str) -> list[str]:
        return [offer.topic for each, offer in self._feeds if each == role]

    def _named(self, role: str, in_rig: str | None) -> str | None:
        return self._remapped(role) or (in_rig and self._resolved(in_rig))

    def _resolved(self, topic: str) -> str:
        try:
            return self._node.resolve_topic_name(topic)
        except Exception as error:  # rclpy's errors for names share no other base
            raise InputError(f"topic {topic!r}", "is not a ROS name", "Correct it in the rig.") from error

    def _remapped(self, role: str) -> str | None:
        """`-r imu:=/imu` changes no name, and shows only in the arguments."""
        resolve = partial(self._node.resolve_topic_name, name := _ROLES[role][0])
        expanded = resolve(only_expand=True)
        return resolve() if resolve() != expanded or {name, expanded} & self._remapped_names else None

    def _subscribe(self, role: str, offers: Collection[Offer]) -> None:
        for key in [key for key in self._feeds if key[0] == role and key[1] not in offers]:
            self._feeds.pop(key).close()
        for offer in (offer for offer in offers if (role, offer) not in self._feeds):
            is_packed = role == "camera" and offer.kind != topics.TYPES["camera"][0]
            depth = _PACKETS if is_packed else _ROLES[role][1]
            try:
                feed = Feed(self._node, offer, depth=depth, takes_history=role in _LATCHED_ROLES)
            except ImportError as error:
                remedy = f"source the workspace that holds {offer.kind}"
                self.missing[role] = f"{offer.topic} cannot be read ({error}); {remedy}"
            else:
                self._feeds[role, offer] = feed
                self._node.get_logger().info(f"{role}: {offer.topic} ({offer.kind}, {feed.values['qos']})")

    def _take_lens(self, info: Any) -> None:
        is_rectified = any(map(topics.is_rectified, self._topics_of("camera")))
        with suppress(ValueError):
            lens = calibrations.to_intrinsics(info, rectified=is_rectified)
            self._live_rig.set_lens(lens, calibrations.rectification(info) if is_rectified else None)

    def _take_measurement(self, role: Any, feed: Feed, message: Any, age_s: float) -> None:
        decoder = self._decoder
        if feed.topic not in self._senders:
            self._senders[feed.topic] = Sender(feed.topic, self._live_rig.warnings)
            self._judge(role, feed.topic, message)
        arrived_s = self._node.get_clock().now().nanoseconds / 1e9 - age_s
        is_one_frame = role != "lidar" and feed.offer.kind != topics.JOINT_STATE
        time_s = self._senders[feed.topic].time_s(message, arrived_s, is_one_frame=is_one_frame)
        if time_s is None or feed.topic in self._impostors:
            return
        if role in ("camera", "imu"):
            self._live_rig.set_frame(role, messages.frame_of(message), feed.topic)
        match role:
            case "lidar":
                self._submit(role, decoder.scan(feed, message, time_s, self._topics_of(role), age_s), age_s)
            case "imu":
                self._submit(role, decoder.imu(feed, message, time_s, is_half="gyro" in self.feeds))
            case "gyro":
                self._submit("imu", decoder.gyro(message, time_s))
            case "wheels":
                self._submit(role, decoder.wheels(feed, message, time_s))
            case "camera":
                self._submit_picture(None)  # the one before waited in vain
                self._picture = feed, message, time_s
                if "depth" not in self.feeds:
                    self._submit_picture(None)

    def _judge(self, role: Any, topic: str, message: Any) -> None:
        if (cause := topics.impostor_cause(role, message)) and not self._named(
            role, getattr(self._live_rig.given, role).topic
        ):
            self._impostors.add(topic)
            self._live_rig.warnings.warn(
                f"Not taken for the {role}, unless it is named: {topic}, which {cause}."
            )

    def _submit_picture(self, depth: Any) -> None:
        if self._picture:
            self._submit("camera", self._decoder.image(*self._picture, depth))
        self._picture = None

    def _submit(self, sensor: Sensor, read: Read | None, age_s: float = 0.0) -> None:
        self._share_rig()
        if read:
            self._engine.submit(sensor, read, age_s)

    def _share_rig(self) -> None:
        if self._live_rig.has_news and (rig := self._live_rig.rig()) != self._engine.rig:
            self._engine.rig = rig
        self._decoder.rig = self._engine.rig
