# pyright: reportMissingImports=false
"""Finds the sensors' topics, follows them as publishers come and go, and feeds the engine."""

import math
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from ...core import Image, ImuSample, InputError, Measurement, Scan, WheelSample
from ...core.measurements import Sensor
from ...datasets.recordings.images import with_depth
from ...datasets.recordings.imu_units import ImuUnits
from ...datasets.recordings.ros import messages, topics
from ..engine import Engine
from ..live_rig import LiveRig
from .feed import Feed, Offer

# For each, the name that a remapping can replace, and how many messages may wait. The frames are taken first,
# so that none is used ahead of a sample that arrived before it.
_ROLES = {
    "lidar": ("points", 3),
    "camera": ("image", 1),
    "depth": ("depth", 1),
    "wheels": ("wheels", 200),
    "imu": ("imu", 800),
    "lens": ("camera_info", 1),
    "transforms": ("/tf_static", 100),
}
_KINDS = {
    *topics.TRANSFORMS,
    topics.CAMERA_INFO,
    *(kind for kinds in topics.TYPES.values() for kind in kinds),
}
_NAN = (math.nan, math.nan, math.nan)


class Inputs:
    """`sensors` are those that come through ROS."""

    def __init__(self, node: Node, sensors: Collection[Sensor], live_rig: LiveRig, engine: Engine) -> None:
        self._node, self._sensors, self._live_rig, self._engine = node, sensors, live_rig, engine
        self._units = ImuUnits.of(live_rig.given.imu)
        self._picture: tuple[Any, float] | None = None  # waits for its depth
        self._depth: Any = None
        self.feeds: dict[str, Feed] = {}
        self.missing: dict[str, str] = {}  # why a role has no feed

    def discover(self) -> None:
        publishers = {
            topic: found
            for topic, kinds in self._node.get_topic_names_and_types()
            if _KINDS.intersection(kinds) and not topic.endswith("/overlay")
            if (found := self._node.get_publishers_info_by_topic(topic))
        }
        offers = {topic: Offer.of(topic, found) for topic, found in publishers.items()}
        kinds, self.missing = {topic: offer.kind for topic, offer in offers.items()}, {}
        chosen: dict[str, str | None] = {"transforms": self._node.resolve_topic_name("/tf_static")}
        chosen |= {sensor: self._choose(sensor, kinds) for sensor in self._sensors}
        if camera := chosen.get("camera"):
            chosen["lens"] = self._remapped("lens") or topics.camera_info_topic(camera, kinds)
            if "lidar" not in self._sensors:
                chosen["depth"] = self._remapped("depth") or topics.depth_topic(camera, kinds)
        for role, topic in chosen.items():
            if topic in offers:
                self._subscribe(role, offers[topic])
        for feed in self.feeds.values():
            feed.publishers = len(publishers.get(feed.offer.topic, ()))

    def poll(self) -> None:
        roles = [role for role in _ROLES if role in self.feeds]
        taken = [(role, *each) for role in roles for each in self.feeds[role].take()]
        for role, message, arrived_s in sorted(taken, key=lambda each: each[2]):
            if role == "transforms":
                self._live_rig.add_transforms(message)
            elif role == "lens":
                self._take_lens(message)
            elif role == "depth":
                self._depth = message
            else:
                self._take_measurement(role, message, max(time.time() - arrived_s, 0.0))
        self._pair_with_depth()
        self._share_rig()

    def _choose(self, sensor: Sensor, kinds: Mapping[str, str]) -> str | None:
        named = getattr(self._live_rig.given, sensor).topic
        if wanted := self._remapped(sensor) or (named and self._resolved(named)):
            if kinds.get(wanted) in topics.TYPES[sensor]:
                return wanted
            self.missing[sensor] = f"nothing publishes {sensor} messages on {wanted}"
            return None
        found = topics.candidate_topics(sensor, kinds)
        if len(found) == 1:
            return found[0]
        remedy = f"choose one with `--ros-args -r {_ROLES[sensor][0]}:=TOPIC`, or as `topic` in the rig"
        self.missing[sensor] = (
            f"it could be {' or '.join(found)}; {remedy}" if found else "no topic of its type"
        )
        return next(
            (topic for topic in found if sensor in self.feeds and topic == self.feeds[sensor].offer.topic),
            None,
        )

    def _resolved(self, topic: str) -> str:
        try:
            return self._node.resolve_topic_name(topic)
        except Exception as error:  # rclpy's errors for names share no other base
            raise InputError(f"topic {topic!r}", "is not a ROS name", "Correct it in the rig.") from error

    def _remapped(self, role: str) -> str | None:
        resolve = partial(self._node.resolve_topic_name, _ROLES[role][0])
        return None if resolve() == resolve(only_expand=True) else resolve()

    def _subscribe(self, role: str, offer: Offer) -> None:
        if role in self.feeds and self.feeds[role].offer == offer:
            return
        if role in self.feeds:
            self.feeds.pop(role).close()
        is_description = role in ("transforms", "lens")  # a sensor's kept messages would be stale
        try:
            feed = self.feeds[role] = Feed(
                self._node, offer, depth=_ROLES[role][1], takes_history=is_description
            )
        except ImportError as error:
            self.missing[role] = f"{offer.topic} cannot be read ({error})"
        else:
            self._node.get_logger().info(f"{role}: {offer.topic} ({offer.kind}, {feed.values['qos']})")

    def _take_lens(self, info: Any) -> None:
        is_rectified = "camera" in self.feeds and topics.is_rectified(self.feeds["camera"].offer.topic)
        with suppress(ValueError):
            self._live_rig.set_lens(messages.to_intrinsics(info, rectified=is_rectified))

    def _take_measurement(self, sensor: Any, message: Any, age_s: float) -> None:
        feed = self.feeds[sensor]
        if feed.offer.kind == topics.JOINT_STATE and not messages.wheel_rates_rps(message):
            return
        time_s = messages.stamp_s(message) or self._node.get_clock().now().nanoseconds / 1e9
        self._live_rig.set_frame(sensor, message.header.frame_id)
        self._share_rig()
        if sensor == "camera" and "depth" in self.feeds:
            self._submit_picture(None)  # the one before waited in vain
            self._picture = message, time_s
        else:
            self._engine.submit(sensor, partial(self._read, sensor, feed, message, time_s), age_s)

    def _pair_with_depth(self) -> None:
        if self._picture and self._depth and self._depth.header.stamp == self._picture[0].header.stamp:
            self._submit_picture(self._depth)

    def _submit_picture(self, depth: Any) -> None:
        if self._picture and "camera" in self.feeds:
            self._engine.submit(
                "camera", partial(self._read, "camera", self.feeds["camera"], *self._picture, depth)
            )
        self._picture = None

    def _share_rig(self) -> None:
        if self._live_rig.has_news and (rig := self._live_rig.rig()) != self._engine.rig:
            self._engine.rig = rig

    def _read(
        self, sensor: Sensor, feed: Feed, message: Any, time_s: float, depth: Any = None
    ) -> Measurement:
        """An unreadable message gives an empty measurement, which the pipeline flags."""
        try:
            measurement, feed.unreadable = self._decode(sensor, message, time_s), None
        except ValueError as error:
            feed.unreadable = str(error)
            return _empty(sensor, time_s)
        if depth and isinstance(measurement, Image):
            with suppress(ValueError):
                return with_depth(measurement, messages.to_depth_m(depth))
        return measurement

    def _decode(self, sensor: Sensor, message: Any, time_s: float) -> Measurement:
        match sensor:
            case "lidar":
                return messages.to_scan(message, time_s)
            case "camera":
                return messages.to_image(message, time_s)
            case "imu":
                return self._units.convert(messages.to_imu(message, time_s))
            case "wheels":
                return messages.to_wheels(message, time_s, self._live_rig.given)


def _empty(sensor: Sensor, time_s: float) -> Measurement:
    return {
        "lidar": Scan(time_s, np.empty((0, 3), np.float32)),
        "camera": Image(time_s, np.empty((0, 0, 3), np.uint8)),
        "imu": ImuSample(time_s, _NAN, _NAN),
        "wheels": WheelSample(time_s, math.nan),
    }[sensor]
