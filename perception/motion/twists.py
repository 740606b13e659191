"""Steady motions, and small changes of a pose.

A twist is a velocity and then a turn rate, in the axes of the body that moves. So is the error of a pose.
"""

import math

import cv2
import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose, rotation_by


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
    return np.concatenate([rotation_of(-turn_rad / 2) @ step.translation, turn_rad])


def apart_m(one: Pose, other: Pose) -> float:
    """How far a point a few metres from the body moves between two poses."""
    turn = (one.rotation - other.rotation).ravel().tolist()
    return math.dist(one.xyz_m, other.xyz_m) + 2 * math.hypot(*turn)


def levelling(up: Floats) -> Floats:
    """The least rotation that turns this direction to z."""
    axis = np.array([up[1], -up[0], 0.0])
    return rotation_of(axis * math.acos(min(up[2], 1.0)) / max(math.hypot(*up[:2]), 1e-12))


def skew(vector: Floats) -> Floats:
    """The matrix of the cross product with it."""
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def rotation_at(rpy_rad: Floats) -> Floats:
    return rotation_by(*rpy_rad.tolist())


def pose_at(xyz_rpy: Floats) -> Pose:
    return Pose(rotation_at(xyz_rpy[3:6]), xyz_rpy[:3].copy())


def coordinates_of(pose: Pose, yaw_rad: float) -> Floats:
    """Undoes `pose_at`, with the yaw that is nearest to this one."""
    roll, pitch, yaw = map(math.radians, pose.rpy_deg)
    return np.array([*pose.xyz_m, roll, pitch, yaw_rad + math.remainder(yaw - yaw_rad, math.tau)])


def turn_by_angles(rpy_rad: Floats) -> Floats:
    """The derivative of a body's turn, in its own axes, by its roll, pitch and yaw."""
    roll, pitch, _ = rpy_rad.tolist()
    cr, cp, sr, sp = math.cos(roll), math.cos(pitch), math.sin(roll), math.sin(pitch)
    return np.array([[1.0, 0.0, -sp], [0.0, cr, sr * cp], [0.0, -sr, cr * cp]])


def twist_by_coordinates(xyz_rpy: Floats, onward: Pose) -> Floats:
    """The derivative of the pose `pose_at(xyz_rpy) @ onward`, as a twist."""
    back, turn, jacobian = onward.rotation.T, turn_by_angles(xyz_rpy[3:6]), np.zeros((6, 6))
    jacobian[:3, :3] = back @ rotation_at(xyz_rpy[3:6]).T
    jacobian[:3, 3:] = -back @ skew(onward.translation) @ turn
    jacobian[3:, 3:] = back @ turn
    return jacobian
