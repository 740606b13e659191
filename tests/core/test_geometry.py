import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from rampsight.core import Intrinsics, Pose
from rampsight.core.camera import OPTICAL_FROM_BODY
from rampsight.core.plane import Plane
from rampsight.core.trajectory import Trajectory

angles = st.tuples(st.floats(-180, 180), st.floats(-90, 90), st.floats(-180, 180))
LENS = {"width": 1280, "height": 720, "fx": 700, "fy": 690, "cx": 631, "cy": 352}


@given(angles)
def test_roll_pitch_and_yaw_are_about_fixed_axes_and_round_trip(rpy_deg):
    pose = Pose.from_xyz_rpy((1, 2, 3), rpy_deg)
    assert pose.rotation == pytest.approx(Rotation.from_euler("xyz", rpy_deg, degrees=True).as_matrix())
    again = Pose.from_xyz_rpy(pose.xyz_m, pose.rpy_deg)
    assert (again @ pose.inverse()).matrix == pytest.approx(np.eye(4), abs=1e-6)


def test_a_trajectory_turns_the_short_way_and_holds_its_ends():
    poses = [Pose.from_xyz_rpy((0, 0, 0), (0, 0, 170)), Pose.from_xyz_rpy((2, 0, 0), (0, 0, -170))]
    trajectory = Trajectory.from_poses([1, 2], poses)
    assert abs(trajectory.at(1.5).rpy_deg[2]) == pytest.approx(180)
    assert [trajectory.at(time_s).xyz_m[0] for time_s in (0, 1.5, 9)] == [0, 1, 2]


def test_levelling_on_a_floor_recovers_the_mount():
    mount = Pose.from_xyz_rpy((0, 0, 1.9), (170, 8, 0))
    floor = np.random.default_rng(0).uniform(-5, 5, (50, 3)) * (1, 1, 0)
    assert Plane.fit(mount.inverse().apply(floor)).level_from_sensor().matrix == pytest.approx(mount.matrix)


@pytest.mark.parametrize(
    ("model", "distortion"),
    [("pinhole", ()), ("pinhole", (-0.1, 0.02, 0.001, -0.002, 0.001)), ("fisheye", (-0.05, 0.02, 0, 0.01))],
)
def test_projection_agrees_with_opencv_and_rays_invert_it(model, distortion):
    lens = Intrinsics(**LENS, model=model, distortion=distortion)
    points = np.random.default_rng(0).uniform((5, -3, -2), (9, 3, 2), (40, 3))
    pixels, visible = lens.project(points)
    project = cv2.fisheye.projectPoints if model == "fisheye" else cv2.projectPoints
    optical = OPTICAL_FROM_BODY.apply(points)[:, None]
    expected, _ = project(optical, np.zeros(3), np.zeros(3), lens.matrix, np.array(distortion or [0.0] * 4))
    assert visible.all()
    assert pixels == pytest.approx(expected[:, 0], abs=1e-6)
    assert lens.rays(pixels) == pytest.approx(points / np.linalg.norm(points, axis=1)[:, None], abs=1e-4)


def test_points_behind_or_far_beside_the_lens_are_not_in_the_picture():
    lens = Intrinsics(**LENS, distortion=(-0.2, 0, 0, 0))
    assert not lens.project(np.array([[-5.0, 0, 0], [1, 2.2, 0], [1, 2.3, 0]]))[1].any()
