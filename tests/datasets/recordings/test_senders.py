"""Topics that hold two sensors, repeats, wrong stamps, or something else than their name says."""

import numpy as np
import pytest
from bags import OPTICAL_XYZW, cloud, imu, picture, sent, transforms, write
from scipy.spatial.transform import Rotation

from rampsight.core import InputError
from rampsight.datasets import open_recording
from rampsight.datasets.recordings.ros.inertial import _are_interleaved

EPOCH_S = 1_700_000_000
TIMES_S = EPOCH_S + np.arange(300) / 50
WHEELS = [sent("/twist", "geometry_msgs/TwistStamped", each, late_s=0.002) for each in TIMES_S[::5]]

WRONG_STAMPS = {
    "32 bits of all nanoseconds": lambda sec, nanosec: (sec, (sec * 10**9 + nanosec) % 2**32),
    "the seconds in nanosec": lambda sec, nanosec: (1, sec - 10**9),
    "whole seconds": lambda sec, nanosec: (sec, 0),
    "microseconds in nanosec": lambda sec, nanosec: (sec, nanosec // 1000),
    "milliseconds in sec": lambda sec, nanosec: ((sec - EPOCH_S + 1) * 1000 + nanosec // 10**6, 0),
    "the fields swapped": lambda sec, nanosec: (nanosec, sec),
}


@pytest.mark.parametrize("fault", WRONG_STAMPS)
def test_stamps_that_are_no_times_give_way_to_the_arrival(tmp_path, caplog, fault):
    samples = [imu(each, 0.002) for each in TIMES_S]
    for index, (*_, values) in enumerate(samples):
        stamp, values["angular_velocity"] = values["header"]["stamp"], {"x": 1e-6 * index}
        stamp["sec"], stamp["nanosec"] = WRONG_STAMPS[fault](**stamp)
    recording = open_recording(write(tmp_path, [*samples, *WHEELS]))
    assert [each.time_s for each in recording if each.sensor == "imu"] == pytest.approx(
        TIMES_S, abs=1e-5, rel=0
    )
    assert ["stamps on /imu are unusable" in each for each in caplog.messages] == [True]


@pytest.mark.parametrize("kind", ["ros1", "mcap"])
def test_a_message_that_was_recorded_twice_counts_once(tmp_path, kind):
    drive = [cloud(10), picture(10), imu(10), imu(10.01)]
    relayed = [
        (topic, name, at_s + 0.02, {**v, "header": {**v["header"], "seq": 7}})
        for topic, name, at_s, v in drive
    ]
    assert len(list(open_recording(write(tmp_path, drive + relayed, kind)))) == len(drive)


def tilted(time_s, rpy_deg, frame="imu"):
    noise = np.random.default_rng(round(time_s * 1e4)).normal(0, 0.05, 3)
    force = Rotation.from_euler("xyz", rpy_deg, degrees=True).apply((0, 0, 9.8)) + noise
    return sent(
        "/imu", "sensor_msgs/Imu", time_s, frame, linear_acceleration=dict(zip("xyz", force, strict=True))
    )


@pytest.mark.parametrize("every", [1, 2])
def test_two_imus_in_one_frame_are_named_and_not_mixed(tmp_path, caplog, every):
    samples = [tilted(each, (0, 0, 0)) for each in TIMES_S]
    samples += [tilted(each + 0.002, (0, 15, 0)) for each in TIMES_S[::every]]
    assert open_recording(write(tmp_path, [*samples, *WHEELS])).sensors == {"wheels"}
    assert "Two IMUs share /imu" in caplog.text


def test_of_two_frames_on_one_topic_the_placed_one_is_read(tmp_path, caplog):
    samples = [
        each for t in TIMES_S[:20] for each in (tilted(t, (0, 40, 0), "other"), tilted(t + 0.002, (0, 0, 0)))
    ]
    recording = open_recording(write(tmp_path, [transforms(("base_link", "imu", (1, 0, 1))), *samples]))
    assert [each.accel_mps2[2] for each in recording] == pytest.approx([9.8] * 20, abs=0.2)
    assert "Two sensors share /imu" in caplog.text


@pytest.mark.parametrize("name", ["hill-streets-and-lot", "beijing-streets"])
def test_a_real_imu_that_shakes_is_not_taken_for_two(data, name):
    forces = np.array([each.accel_mps2 for each in open_recording(data / "shaking" / name, use=["imu"])])
    assert not any(map(_are_interleaved, forces[: len(forces) // 100 * 100].reshape(-1, 100, 3)))


@pytest.mark.parametrize(
    ("first", "later", "start_s", "is_placed"),
    [
        ("drive_0.mcap", "drive_1.mcap", 12, True),
        ("a_2024-05-31-14-00-10_0.bag", "a_2024-05-31-14-00-14_2.bag", 14, True),
        ("drive_0.mcap", "drive_1.mcap", 500, False),
        ("other_0.mcap", "drive_1.mcap", 12, False),
    ],
)
def test_a_later_part_takes_its_transforms_from_the_first(tmp_path, first, later, start_s, is_placed):
    parts = {
        first: [transforms(("base_link", "imu", (1, 0, 1))), imu(10), imu(12)],
        later: [imu(start_s + 0.1)],
    }
    for name, messages in parts.items():
        (folder := tmp_path / f"{name}.draft").mkdir()
        write(folder, messages, "ros1" if name.endswith("bag") else "lone.mcap").rename(tmp_path / name)
    recording = open_recording(tmp_path / later)
    assert (len(list(recording)), recording.rig.imu.xyz_m) == (1, (1, 0, 1) if is_placed else None)


@pytest.mark.parametrize(
    ("topic", "child"), [("/car/zed/odom", "base_link"), ("/car/front/odom", "front_camera_link")]
)
def test_a_cameras_odometry_is_not_the_wheels(tmp_path, topic, child):
    visual = sent(topic, "nav_msgs/Odometry", 10, child_frame_id=child)
    assert open_recording(write(tmp_path, [visual, imu(10)])).sensors == {"imu"}


@pytest.mark.parametrize("topic", ["/camera/aligned_depth_to_color/image_raw", "/tof/image_raw"])
def test_depth_is_not_a_camera(tmp_path, topic):
    pictures = [picture(10, topic, encoding="16UC1"), picture(10, "/camera/color/image_raw")]
    assert open_recording(write(tmp_path, pictures)).origins["camera"].name == "/camera/color/image_raw"


def test_a_surround_set_lists_its_right_camera(tmp_path):
    with pytest.raises(InputError, match=r"(?s)3 camera topics.*/cam/right/image_raw"):
        open_recording(
            write(tmp_path, [picture(10, f"/cam/{each}/image_raw") for each in ("front", "left", "right")])
        )


@pytest.mark.parametrize(("left_deg", "read"), [(90, "right"), (0, "left")])
def test_the_camera_that_the_transforms_turn_forward_is_read(tmp_path, left_deg, read):
    turn = Rotation.from_euler("z", left_deg, degrees=True) * Rotation.from_quat(OPTICAL_XYZW)
    links = [
        ("base_link", "left", (1, 0.1, 1), turn.as_quat()),
        ("base_link", "right", (1, 0, 1), OPTICAL_XYZW),
    ]
    pictures = [picture(10, f"/cam/{each}/image_raw", each) for each in ("left", "right")]
    recording = open_recording(write(tmp_path, [transforms(*links), *pictures]))
    assert recording.origins["camera"].name == f"/cam/{read}/image_raw"
