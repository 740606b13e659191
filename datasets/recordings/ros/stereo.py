"""The right eye of a stereo camera in a bag."""

from dataclasses import dataclass

import numpy as np

from ..entries import Notes
from .storage import Bag
from .topics import camera_info_topic, right_topic

_BASELINES_M = (0.02, 2.0)  # outside these, P was left empty, or is in millimetres


@dataclass(frozen=True)
class RightEye:
    topic: str
    baseline_m: float


def find_right_eye(bag: Bag, left_topic: str, notes: Notes) -> RightEye | None:
    """The baseline is in the right CameraInfo, whose P[0, 3] is -fx times it."""
    if (topic := right_topic(left_topic, bag.topics)) is None:
        return None
    info_topic = camera_info_topic(topic, bag.topics)
    for info in bag.messages([info_topic], 1) if info_topic else ():
        fx, _, _, tx = np.ravel(info.p if hasattr(info, "p") else info.P)[:4].tolist()
        if fx > 0 and _BASELINES_M[0] < -tx / fx < _BASELINES_M[1]:
            return RightEye(topic, -tx / fx)
    notes.add(f"{topic} is left out: no camera info beside it gives the baseline in metres.")
    return None
