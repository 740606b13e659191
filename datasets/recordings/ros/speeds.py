"""The car's speed from a stream of messages, whichever frame they give it in."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ....core import Pose, Rig, WheelSample
from ....core.arrays import Floats
from ..entries import Notes
from . import messages
from .frames import FrameTree

Twist: TypeAlias = Literal["body", "world", "pose"]

_BASELINE_S = 0.039  # two poses closer in time give more noise than speed
_MAX_BASELINE_S = 2.0  # over a longer gap, the mean speed is not the present one
_STRETCH_M = 0.15  # long enough for a direction to show through a pose's noise
_STRETCHES = 3  # in a row that agree; a localiser's jump makes one
_ALONG, _ASTRAY = math.cos(math.radians(8)), math.cos(math.radians(12))  # a twist against the pose's way
_CAUSES: dict[Twist, str] = {
    "pose": "is zero while its pose moves, so the speed and the yaw rate are taken from the pose",
    "world": "is in the world's frame and not in the car's, so it is turned by the pose's heading",
}


@dataclass(frozen=True)
class _Fix:
    time_s: float
    world_from_child: Pose


class SpeedReader:
    """Give it one topic's messages in order. `twist` is how an Odometry is read until it shows otherwise."""

    def __init__(
        self, topic: str, rig: Rig, tree: FrameTree, notes: Notes, twist: Twist | None = None
    ) -> None:
        self._topic, self._rig, self._tree, self._notes = topic, rig, tree, notes
        self.twist: Twist | None = rig.wheels.twist or twist
        self._fixes: deque[_Fix] = deque()
        self._has_speed = self._has_turn_rate = False
        self._votes: deque[Twist | None] = deque(maxlen=_STRETCHES)
        self._start_m: Floats | None = None  # of the present stretch
        self._ways = np.zeros((2, 3))  # along it, the twists summed as the body's and as the world's
        self._voted_s, self._is_moving = -math.inf, False
        self.stretches = 0

    def read(self, message: Any, time_s: float) -> WheelSample | None:
        """None for the first pose, which gives no speed alone."""
        if not hasattr(message, "pose"):
            return messages.to_wheels(message, time_s, self._rig)
        twist = message.twist.twist
        linear, angular = (np.array(messages.xyz(each)) for each in (twist.linear, twist.angular))
        if fix := _fix(message.pose.pose, time_s):
            if (motion := self._of_odometry(fix, linear, angular)) is None:
                return None
            linear, angular = motion
        elif self.twist in _CAUSES:
            raise ValueError(f"it has no pose, which `wheels: {{twist: {self.twist}}}` needs")
        mount = self._tree.vehicle_from(message.child_frame_id)
        if mount is not None and np.isfinite([linear, angular]).all():
            angular = mount.rotation @ angular
            linear = mount.rotation @ linear - np.cross(angular, mount.translation)
        return WheelSample(time_s, float(linear[0]), None if math.isnan(angular[2]) else float(angular[2]))

    @property
    def is_in_doubt(self) -> bool:
        """The pose has begun to contradict the twist, and has not gone far enough to settle it."""
        return (
            bool(self._votes)
            and self._votes[-1] in _CAUSES
            and self._votes[-1] != self.twist
            and self._is_moving
        )

    def _of_odometry(self, fix: _Fix, linear: Floats, angular: Floats) -> tuple[Floats, Floats] | None:
        """Both velocities in the child frame."""
        self._has_speed |= bool(np.nan_to_num(linear).any())
        self._has_turn_rate |= bool(angular.any())
        if self._rig.wheels.twist is None:
            stretches = self.stretches
            self._judge(fix.world_from_child, np.nan_to_num(linear))
            self._voted_s = fix.time_s if self.stretches > stretches else self._voted_s
            self._is_moving = fix.time_s - self._voted_s < _MAX_BASELINE_S
        of_pose = self._differentiate(fix)
        if self.twist == "pose":
            return of_pose
        if self.twist == "world":
            linear, angular = linear @ fix.world_from_child.rotation, angular @ fix.world_from_child.rotation
        return linear, angular if self._has_turn_rate or of_pose is None else of_pose[1]

    def _differentiate(self, fix: _Fix) -> tuple[Floats, Floats] | None:
        fixes = self._fixes
        if fixes and not 0 <= fix.time_s - fixes[-1].time_s < _MAX_BASELINE_S:
            fixes.clear()
        if not fixes or fix.time_s > fixes[-1].time_s:
            fixes.append(fix)
        while len(fixes) > 2 and fix.time_s - fixes[1].time_s >= _BASELINE_S:
            fixes.popleft()
        if len(fixes) < 2:
            return None
        step, step_s = (
            fixes[0].world_from_child.inverse() @ fix.world_from_child,
            fix.time_s - fixes[0].time_s,
        )
        skew = (step.rotation - step.rotation.T) / 2
        midway_m = (step.translation + step.translation @ step.rotation) / 2  # along the chord of a turn
        return midway_m / step_s, np.array([skew[2, 1], skew[0, 2], skew[1, 0]]) / step_s

    def _judge(self, pose: Pose, linear: Floats) -> None:
        """By direction alone, so that a speed in another unit does not matter."""
        self._start_m = pose.translation if self._start_m is None else self._start_m
        self._ways += pose.rotation @ linear, linear
        moved_m = (pose.translation - self._start_m)[:2]
        if (length_m := math.hypot(*moved_m)) < _STRETCH_M:
            return
        as_body, as_world = (way @ moved_m / (length_m * math.hypot(*way) or 1) for way in self._ways[:, :2])
        vote: Twist | None = None
        if not self._has_speed:
            vote = "pose"
        elif as_world > _ALONG and as_body < _ASTRAY:
            vote = "world"
        elif as_body > _ALONG and (as_world < _ASTRAY or self.twist == "pose"):
            vote = "body"
        self._votes.append(vote)
        self._start_m, self._ways, self.stretches = pose.translation, np.zeros((2, 3)), self.stretches + 1
        if vote and self._votes.count(vote) == _STRETCHES:
            self.twist = vote
            if vote in _CAUSES:
                self._notes.warn(
                    f"The wheels' twist on {self._topic} {_CAUSES[vote]}. "
                    f"`wheels: {{twist: {vote}}}` in the rig settles it."
                )


def _fix(pose: Any, time_s: float) -> _Fix | None:
    rotation, position_m = messages.rotation(pose.orientation), np.array(messages.xyz(pose.position))
    return (
        _Fix(time_s, Pose(rotation, position_m))
        if rotation is not None and np.isfinite(position_m).all()
        else None
    )
