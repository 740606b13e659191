from collections import Counter
from itertools import count, islice

import numpy as np
import pytest
from bags import KINDS, OPTICAL_XYZW, cloud, imu, picture, sent, transforms, write
from hypothesis import given
from hypothesis import strategies as st

from rampsight.core import InputError, Rig
from rampsight.datasets import open_recording
from rampsight.datasets.recordings.containers.blocks import Record
from rampsight.datasets.recordings.ros.ordering import by_stamp

DRIVE = [
    transforms(
        ("/base_link", "roof", (1, 0, 1.5)),
        ("roof", "/lidar", (0, 0, 0.4), (0, 0, 1, 0)),
        ("roof", "cam", (0.5, 0, 0), (0, np.sin(np.radians(5)), 0, np.cos(np.radians(5)))),
        ("cam", "cam_optical", (0, 0, 0), OPTICAL_XYZW),
    ),
    sent(
        "/zed/left/camera_info",
        "sensor_msgs/CameraInfo",
        10,
        width=1,
        height=1,
        p=[7, 0, 0, 0, 0, 8, *[0] * 6],
    ),
    sent("/odom", "nav_msgs/Odometry", 10.125, twist={"twist": {"linear": {"x": -2}, "angular": {"z": 0.5}}}),
    *(imu(10 + step / 16) for step in range(16)),
    cloud(10.01),
    picture(10.25),
    picture(10.25, "/zed/depth/depth_registered", encoding="32FC1", data=list(np.float32(6.5).tobytes())),
    picture(10.5),
]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_bag_gives_the_same_measurements_and_rig(tmp_path, kind):
    recording = open_recording(write(tmp_path, DRIVE, kind))
    measurements = list(recording)
    assert Counter(each.sensor for each in measurements) == {"imu": 16, "camera": 2, "lidar": 1, "wheels": 1}
    assert np.diff([each.time_s for each in measurements]).min() >= 0
    first = {each.sensor: each for each in reversed(measurements)}
    assert first["lidar"].points.tolist() == [[5, 1, -2]]
    assert first["imu"].accel_mps2 == (0, 0, 9.8)
    assert (first["wheels"].speed_mps, first["wheels"].yaw_rate_rps) == (-2, 0.5)
    assert (first["camera"].rgb.tolist(), first["camera"].depth_m.tolist()) == ([[[3, 2, 1]]], [[6.5]])
    assert [each.depth_m is None for each in measurements if each.sensor == "camera"] == [False, True]
    rig = recording.rig
    assert (rig.lidar.xyz_m, rig.lidar.rpy_deg) == ((1, 0, 1.9), (0, 0, 180))
    assert (rig.camera.xyz_m, rig.camera.rpy_deg) == ((1.5, 0, 1.5), (0, 10, 0))
    assert (rig.camera.intrinsics.fx, rig.camera.intrinsics.fy) == (7, 8)
    assert rig.imu.xyz_m is None


@pytest.mark.parametrize("xyzw", [OPTICAL_XYZW, (0, 0, 0, 1)])
def test_a_camera_frames_axes_are_told_whatever_its_name(tmp_path, xyzw):
    bag = write(tmp_path, [transforms(("base_link", "cam", (2, 0, 1), xyzw)), picture(10, frame="cam")])
    assert open_recording(bag).rig.camera.rpy_deg == (0, 0, 0)


def test_the_ground_frame_is_preferred_and_fixed_links_on_tf_count(tmp_path):
    links = [("base_footprint", "base_link", (0, 0, 0.3)), ("base_link", "lidar", (1, 0, 1.5))]
    moving = [("odom", "base_footprint", (9, 9, 0)), ("odom", "imu", (8, 8, 0))]
    rig = open_recording(write(tmp_path, [transforms(*links, *moving, topic="/tf"), cloud(10), imu(10)])).rig
    assert (rig.lidar.xyz_m, rig.imu.xyz_m) == ((1, 0, 1.8), None)


def test_without_base_link_sensors_are_placed_from_the_rigs_lidar(tmp_path):
    bag = write(tmp_path, [transforms(("lidar", "imu", (0.5, 0, -0.25))), cloud(10), imu(10)])
    assert open_recording(bag).rig.imu.xyz_m is None
    assert open_recording(bag, Rig().updated({"lidar": {"xyz_m": [1, 0, 2]}})).rig.imu.xyz_m == (1.5, 0, 1.75)


def test_a_cloud_merely_named_base_link_does_not_put_the_lidar_on_the_ground(tmp_path):
    assert open_recording(write(tmp_path, [cloud(10, frame="base_link")])).rig.lidar.xyz_m is None


def test_the_line_printed_for_an_ambiguous_topic_settles_it(tmp_path):
    bag = write(tmp_path, [cloud(10, "/front/points"), cloud(11, "/rear/points"), imu(10)])
    with pytest.raises(InputError, match="2 lidar topics") as refusal:
        open_recording(bag)
    (tmp_path / "rig.yaml").write_text(f"version: 1\n{str(refusal.value).splitlines()[-1].strip()}\n")
    assert [scan.time_s for scan in open_recording(bag, tmp_path / "rig.yaml", ["lidar"])] == [11]
    assert open_recording(bag, use=["imu"]).sensors == {"imu"}
    with pytest.raises(InputError, match=r"(?s)no lidar messages on /pionts.*/front/points"):
        open_recording(bag, Rig().updated({"lidar": {"topic": "/pionts"}}))


def test_joint_states_need_wheels_in_them_and_a_radius(tmp_path):
    wheels = sent(
        "/joints", "sensor_msgs/JointState", 10, name=["left_wheel", "right_wheel"], velocity=[4, 4]
    )
    bag = write(tmp_path, [wheels, sent("/arm", "sensor_msgs/JointState", 10, name=["elbow"], velocity=[1])])
    with pytest.raises(InputError, match=r"wheels: \{radius_m"):
        open_recording(bag)
    (sample,) = open_recording(bag, Rig().updated({"wheels": {"radius_m": 0.25}}))
    assert sample.speed_mps == 1


def test_a_bags_metadata_file_stands_for_the_bag(tmp_path):
    assert open_recording(write(tmp_path, [imu(10)]) / "metadata.yaml").name == "drive"


def test_a_damaged_message_is_skipped_and_counted(tmp_path):
    recording = open_recording(write(tmp_path, [imu(10), ("/imu", "sensor_msgs/Imu", 11, b"\0\1"), imu(12)]))
    assert [sample.time_s for sample in recording] == [10, 12]
    assert "Skipped 1 damaged imu" in recording.notes[-1]


def test_a_message_stamped_zero_is_timed_by_its_arrival(tmp_path):
    recording = open_recording(write(tmp_path, [imu(10, late_s=5), imu(0, late_s=16), imu(12, late_s=5)]))
    assert [sample.time_s for sample in recording] == pytest.approx([10, 11, 12])


@given(st.lists(st.floats(0, 0.49), min_size=50, max_size=50))
def test_any_latency_under_half_a_second_is_sorted_out(delays_s):
    records = [(step / 20, Record("/a", step / 20 + delay_s, b"")) for step, delay_s in enumerate(delays_s)]
    assert list(by_stamp(sorted(records, key=lambda each: each[1].logged_s), {"/a": 0})) == records


def test_sorting_streams_even_when_two_sensors_have_different_clocks():
    steps = count()
    endless = ((step / 100 + step % 2 * 1e9, Record("/a", step / 100, b"")) for step in steps)
    assert len(list(islice(by_stamp(endless, {"/a": 0}), 1000))) == 1000
    assert next(steps) < 1060


def test_the_independent_simulators_bag_is_read_whole_with_its_rig(data):
    recording = open_recording(data / "simulated" / "drive")
    stamps = [(each.sensor, each.time_s) for each in recording]
    assert Counter(sensor for sensor, _ in stamps) == {"lidar": 139, "camera": 28, "imu": 2799, "wheels": 701}
    assert np.diff([time_s for _, time_s in stamps]).min() >= 0
    assert recording.rig.lidar.xyz_m == (1.17, 0, 1.88)
    assert recording.rig.camera.rpy_deg == pytest.approx((0.4, 3, -0.8))


def test_a_real_ros1_bag_with_padded_points_is_read(data):
    scans = list(open_recording(data / "formats" / "luminar-ros1.bag"))
    assert len(scans) == 5
    assert all(len(scan.points) > 30_000 and 0.05 < np.ptp(scan.offsets_s) < 0.11 for scan in scans)


def test_a_real_ousters_images_are_no_camera_and_its_two_clocks_are_aligned(data, caplog):
    recording = open_recording(data / "formats" / "ouster-ros1-profile.mcap")
    assert Counter(each.sensor for each in recording) == {"lidar": 2, "imu": 17}
    assert np.ptp([each.time_s for each in recording]) < 0.3
    assert "the clock of /os1_cloud_node/imu" in caplog.text


@pytest.mark.parametrize(("tx", "baseline_m"), [(-0.84, 0.12), (0, None), (-840, None)])
def test_a_right_picture_joins_its_left_one_if_its_info_gives_the_baseline(tmp_path, tx, baseline_m):
    info = sent("/zed/right/camera_info", "sensor_msgs/CameraInfo", 10, p=[7, 0, 0, tx, 0, 8, *[0] * 6])
    right = picture(10.25, "/zed/right/image_rect_color", data=(7, 8, 9, 0))
    bag = write(tmp_path, [*DRIVE[:2], info, picture(10.25), right, picture(10.5)])
    paired, alone = (image.right for image in open_recording(bag))
    assert alone is None and (paired and paired.baseline_m) == pytest.approx(baseline_m)
    assert paired is None or paired.rgb.tolist() == [[[9, 8, 7]]]
