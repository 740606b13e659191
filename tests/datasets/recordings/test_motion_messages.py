"""Odometry in any frame, and IMUs that are split, lack gravity or have no transform."""

import math

import numpy as np
import pytest
from bags import OPTICAL_XYZW, picture, sent, transforms, write

from rampsight.core import Pose, Rig
from rampsight.datasets import open_recording
from rampsight.datasets.recordings.ros import messages
from rampsight.datasets.recordings.ros.inertial import IMU, ImuMessage
from rampsight.datasets.recordings.ros.storage import typestore


def vector(values):
    return dict(zip("xyzw", map(float, values), strict=False))


def odometry(twist, heading_deg, speed_mps=2.0, child=None):
    """On a circle at 0.2 rad/s."""
    child_from = child or Pose()
    for step in range(100):
        yaw = math.radians(heading_deg) + 0.2 * step / 50
        at_m = speed_mps / 0.2 * np.array([math.sin(yaw), -math.cos(yaw), 0])
        pose = Pose.from_xyz_rpy(at_m, (0, 0, math.degrees(yaw))) @ child_from
        linear = (
            np.array([speed_mps, 0, 0]) + np.cross([0, 0, 0.2], child_from.translation)
        ) @ child_from.rotation
        angular = np.array([0, 0, 0.2]) @ child_from.rotation
        turn = {"body": np.eye(3), "world": pose.rotation, "pose": np.zeros((3, 3))}[twist]
        yield sent(
            "/odom",
            "nav_msgs/Odometry",
            10 + step / 50,
            "odom",
            child_frame_id="ins" if child else "base_link",
            pose={"pose": {"position": vector(pose.translation), "orientation": vector(pose.xyzw)}},
            twist={"twist": {"linear": vector(turn @ linear), "angular": vector(turn @ angular)}},
        )


@pytest.mark.parametrize("twist", ["body", "world", "pose"])
@pytest.mark.parametrize(("heading_deg", "speed_mps"), [(60, 2), (180, 2), (-100, -1)])
@pytest.mark.parametrize("child", [None, Pose.from_xyz_rpy((1, 0.5, 1), (180, 0, 90))])
def test_any_odometry_gives_the_rear_axles_speed(tmp_path, caplog, twist, heading_deg, speed_mps, child):
    mounts = [transforms(("base_link", "ins", child.xyz_m, child.xyzw))] if child else []
    samples = list(
        open_recording(write(tmp_path, [*mounts, *odometry(twist, heading_deg, speed_mps, child)]))
    )
    assert len(samples) >= 99
    np.testing.assert_allclose(
        [(s.speed_mps, s.yaw_rate_rps) for s in samples], [(speed_mps, 0.2)] * len(samples), 1e-3
    )
    assert [f"`wheels: {{twist: {twist}}}`" in text for text in caplog.messages] == [True] * (twist != "body")


def test_the_rig_settles_the_twist_and_a_jump_of_a_standing_pose_is_no_motion(tmp_path, caplog):
    path = write(tmp_path, list(odometry("world", 60)))
    assert next(
        iter(open_recording(path, Rig().updated({"wheels": {"twist": "world"}})))
    ).speed_mps == pytest.approx(2)
    poses = ({"pose": {"position": {"x": 1.0 * (n > 5)}, "orientation": {"w": 1}}} for n in range(20))
    standing = [sent("/odom", "nav_msgs/Odometry", 10 + n / 10, pose=pose) for n, pose in enumerate(poses)]
    assert {each.speed_mps for each in open_recording(write(tmp_path, standing, "ros1"))} == {0}
    assert not caplog.messages


TILT = Pose.from_xyz_rpy(rpy_deg=(3, -11, 40))
GRAVITY = 9.80665 * TILT.rotation[2]


def imu_messages(accel, topic="/imu", frame="imu", gyro=(0, 0, 0), count=30, step_s=0.01, **values):
    readings = {"linear_acceleration": vector(accel), "angular_velocity": vector(gyro), **values}
    return [sent(topic, "sensor_msgs/Imu", 10 + n * step_s, frame, **readings) for n in range(count)]


@pytest.mark.parametrize("driving", [(0.01, 0, 0), (1, 0, 0), (-3, 1, 0)])
def test_gravity_is_restored_from_the_orientation(tmp_path, caplog, driving):
    accel = np.array(driving) @ TILT.rotation
    samples = list(open_recording(write(tmp_path, imu_messages(accel, orientation=vector(TILT.xyzw)))))
    np.testing.assert_allclose([each.accel_mps2 for each in samples], [accel + GRAVITY] * 30)
    (warning,) = caplog.messages
    assert "`imu: {gravity: removed}`" in warning


def test_gravity_in_g_is_not_taken_for_removed(tmp_path):
    first, *_ = open_recording(
        write(tmp_path, imu_messages(GRAVITY / 9.80665, orientation=vector(TILT.xyzw)))
    )
    np.testing.assert_allclose(first.accel_mps2, GRAVITY)


@pytest.mark.parametrize("orientation", [(0, 0, 0, 0), (0, 0, 0, 1)])
def test_with_no_gravity_and_no_orientation_the_imu_is_left_out(tmp_path, caplog, orientation):
    messages = [*imu_messages((0.05, 0, 0.02), orientation=vector(orientation)), *odometry("body", 0)]
    assert open_recording(write(tmp_path, messages)).sensors == {"wheels"}
    assert "gives no orientation" in caplog.text


@pytest.mark.parametrize(
    ("accel", "gyro", "keys"),
    [
        ("/camera/accel/sample", "/camera/gyro/sample", {}),
        ("/camera/accel/sample", "/camera/gyro/sample", {"topic": "/camera/gyro/sample"}),
        ("/z/one", "/a/other", {}),
        ("/z/one", "/a/other", {"topic": "/z/one", "gyro_topic": "/a/other"}),
    ],
)
def test_a_gyro_and_an_accelerometer_on_two_topics_are_one_imu(tmp_path, accel, gyro, keys):
    messages = imu_messages(GRAVITY, accel, count=10, step_s=0.03) + imu_messages(
        (0, 0, 0), gyro, gyro=(0, 0.1, 0)
    )
    samples = list(open_recording(write(tmp_path, messages), Rig().updated({"imu": keys})))
    np.testing.assert_allclose(
        [(*each.accel_mps2, *each.gyro_rps) for each in samples], [(*GRAVITY, 0, 0.1, 0)] * 30
    )


CAMERA = Pose.from_xyz_rpy((1.5, 0, 1.4), (0, -11, 0))
ZED = transforms(
    ("base_link", "zed_left_camera_frame", CAMERA.xyz_m, CAMERA.xyzw),
    ("zed_left_camera_frame", "zed_left_camera_optical_frame", (0, 0, 0), OPTICAL_XYZW),
)


@pytest.mark.parametrize("source", ["tf", "tf, no pictures", "rig"])
def test_a_zeds_imu_with_no_transform_takes_the_cameras_mount(tmp_path, source):
    messages = imu_messages(GRAVITY, "/zed/zed_node/imu/data", "zed_imu_link")
    messages += [] if "no pictures" in source else [picture(10, frame="zed_left_camera_optical_frame")]
    rig = Rig().updated({"camera": {"rpy_deg": CAMERA.rpy_deg}} if source == "rig" else {})
    recording = open_recording(write(tmp_path, messages + [ZED] * (source != "rig")), rig)
    assert recording.rig.imu.rpy_deg == pytest.approx((0, -11, 0))


def test_another_imu_does_not(tmp_path):
    messages = [
        ZED,
        picture(10, frame="zed_left_camera_optical_frame"),
        *imu_messages(GRAVITY, frame="xsens"),
    ]
    assert open_recording(write(tmp_path, messages)).rig.imu.rpy_deg is None


@pytest.mark.parametrize(("name", "pitch_deg"), [("image_rect_color", -13), ("image_raw", -11)])
def test_a_rectified_camera_is_turned_by_its_infos_r(tmp_path, name, pitch_deg):
    down = Pose.from_xyz_rpy(
        rpy_deg=(-2, 0, 0)
    ).rotation  # a ray along the raw axis lies 2° below the new one
    lens = {"k": [1, 0, 0, 0, 1, 0, 0, 0, 1], "p": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0], "r": down.ravel()}
    info = sent("/zed/left/camera_info", "sensor_msgs/CameraInfo", 10, width=1, height=1, **lens)
    image = picture(10, f"/zed/left/{name}", "zed_left_camera_optical_frame")
    assert open_recording(write(tmp_path, [ZED, info, image])).rig.camera.rpy_deg == pytest.approx(
        (0, pitch_deg, 0)
    )


@pytest.mark.parametrize("frame", ["", "imu", "imu_link", "zed2i_imu_link"])
@pytest.mark.parametrize("form", ["ros1", "little", "big"])
def test_an_imu_message_reads_as_the_general_deserialiser_reads_it(frame, form):
    store, values = typestore(ros1=form == "ros1"), np.arange(37.0)
    kinds = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    header = kinds["Header"](
        *[7][: form == "ros1"], store.types["builtin_interfaces/msg/Time"](12, 34), frame
    )
    turn, force = (kinds["Vector3"](*values[first : first + 3]) for first in (13, 25))
    parts = kinds["Quaternion"](*values[:4]), values[4:13], turn, values[16:25], force, values[28:]
    message = store.types[IMU](header, *parts)
    if form == "ros1":
        data = bytes(store.serialize_ros1(message, IMU))
    else:
        data = bytes(store.serialize_cdr(message, IMU, little_endian=form == "little"))
    extent = 12, 34, 16, 16 + len(frame) + (form != "ros1")
    read = ImuMessage(data, extent, is_ros1=form == "ros1")
    assert messages.to_imu(read, 0.0) == messages.to_imu(message, 0.0)
    assert (messages.stamp_s(read), messages.frame_of(read)) == (messages.stamp_s(message), frame)
    assert (read.orientation.w, read.orientation_covariance[0]) == (3, 4)
    with pytest.raises(ValueError, match="not a whole"):
        ImuMessage(data[:-1], extent, is_ros1=form == "ros1")
