"""Steady motions. A twist is a velocity and a turn rate, in the axes of the body that moves."""

import cv2
import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose


def rotation_of(turn_rad: Floats) -> Floats:
    return np.asarray(cv2.Rodrigues(turn_rad)[0], float)  # for one rotation, far faster than SciPy


def turn_of(rotation: Floats) -> Floats:
    return np.asarray(cv2.Rodrigues(rotation)[0], float).ravel()


def pose_of(twist: Floats) -> Pose:
    """The step that it makes in a second."""
    half = rotation_of(twist[3:] / 2)
    return Pose(half @ half, half @ twist[:3])


def twist_of(step: Pose) -> Floats:
    turn_rad = turn_of(step.rotation)
    return np.append(rotation_of(-turn_rad / 2) @ step.translation, turn_rad)


def apart_m(one: Pose, other: Pose) -> float:
    """How far a point a few metres from the body moves between two poses."""
    shift_m, turn = one.translation - other.translation, one.rotation - other.rotation
    return float(np.linalg.norm(shift_m) + 2 * np.linalg.norm(turn))
