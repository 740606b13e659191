import numpy as np
import pytest

from rampsight.core import Pose, Rig, Scan, WheelSample
from rampsight.perception.motion.deskew import deskew
from rampsight.perception.motion.ego_motion import EgoMotion

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(-15, 15, (200, 3)).astype(np.float32)
OFFSETS_S = RNG.uniform(-0.1, 0, 200).astype(np.float32)


def test_the_kernel_matches_numpy():
    velocity, turn = np.array([3.0, 0.2, -0.1]), np.array([0.05, -0.2, 0.4])
    expected = POINTS + OFFSETS_S[:, None] * (velocity + np.cross(turn, POINTS))
    moved = deskew(Scan(0.0, POINTS, offsets_s=OFFSETS_S), np.append(velocity, turn), Pose())
    assert moved == pytest.approx(expected, abs=1e-5)


def test_a_sweep_taken_in_a_turn_is_straightened():
    estimator, mount = EgoMotion(Rig()), Pose.from_xyz_rpy((1.2, 0, 1.9), (0, 5, 180))
    for step in range(51):
        estimator.push_wheels(WheelSample(step / 50, 4.0, 0.5))

    def lidar_from_world(time_s):
        yaw = 0.5 * time_s
        car = Pose.from_xyz_rpy((8 * np.sin(yaw), 8 - 8 * np.cos(yaw), 0), (0, 0, np.degrees(yaw)))
        return (car @ mount).inverse()

    seen = np.array([lidar_from_world(1 + t).apply(p) for p, t in zip(POINTS, OFFSETS_S, strict=True)])
    straight = deskew(Scan(1.0, seen, offsets_s=OFFSETS_S), estimator.odometry.twist_at(1.0), mount)
    assert np.abs(seen - lidar_from_world(1).apply(POINTS)).max() > 0.5
    assert straight == pytest.approx(lidar_from_world(1).apply(POINTS), abs=0.04)


def test_with_no_motion_known_the_points_stay():
    assert (
        deskew(Scan(1.0, POINTS, offsets_s=OFFSETS_S), EgoMotion(Rig()).odometry.twist_at(1.0), Pose())
        is POINTS
    )
