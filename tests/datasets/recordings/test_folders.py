import math
from collections import Counter

import cv2
import numpy as np
import pytest

from rampsight.core import Image, ImuSample, InputError, Rig, Scan, WheelSample
from rampsight.datasets import open_recording, read_image, write_bag, write_folder

LENS = {"width": 32, "height": 16, "fx": 20, "fy": 21, "cx": 15.5, "cy": 7.5}
RIG = Rig().updated(
    {
        "vehicle": {"front_m": 3.2},
        "lidar": {"xyz_m": [1.2, 0, 1.9], "rpy_deg": [1, -2, 170]},
        "imu": {"xyz_m": [1.5, 0.1, 1.6], "rpy_deg": [0, -11.5, 0]},
        "camera": {"xyz_m": [1.6, 0.1, 1.6], "rpy_deg": [0.5, -11.5, 3], "intrinsics": LENS},
    }
)
RED = np.full((16, 32, 3), (200, 30, 10), np.uint8)
DEPTH_M = np.where(np.eye(16, 32), np.nan, 4.25).astype(np.float32)
POINTS = np.array([[5, 1, -2], [6, 0, -2]], np.float32)
START_S = 1_700_000_000.0
DRIVE = [
    WheelSample(START_S, -1.5),
    ImuSample(START_S, (0.1, math.nan, 9.8), (0.01, -0.02, 0.03)),
    Image(START_S + 0.25, RED, DEPTH_M),
    Scan(START_S + 0.5, POINTS, np.array([7.0, 9.0]), np.array([-0.0625, 0.0])),
    WheelSample(START_S + 1, 2.0, yaw_rate_rps=0.25),
]
IMU = "time_s,accel_x,gyro_y\n0,0.5,-0.1\n0.1,0.6,-0.2\n"
writers = pytest.mark.parametrize("write", [write_folder, write_bag])


def folder_of(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder


@writers
def test_what_is_written_is_read_back(tmp_path, write):
    write(tmp_path / "Parkhaus Süd", RIG, iter(DRIVE))
    recording = open_recording(tmp_path / "Parkhaus Süd")
    assert recording.rig == RIG
    assert (recording.name, recording.start_s) == ("Parkhaus Süd", START_S)
    assert recording.duration_s == pytest.approx(1)
    wheels, imu, image, scan, turning = recording
    assert (wheels, turning) == (DRIVE[0], DRIVE[4])
    np.testing.assert_equal((imu.accel_mps2, imu.gyro_rps), (DRIVE[1].accel_mps2, DRIVE[1].gyro_rps))
    np.testing.assert_allclose(image.rgb, RED, atol=2)
    np.testing.assert_array_equal(image.depth_m, DEPTH_M)
    np.testing.assert_equal(vars(scan), vars(DRIVE[3]))
    assert [each.time_s for each in recording] == [each.time_s for each in DRIVE]


@pytest.mark.parametrize(
    "lens", [{"model": "fisheye", "distortion": [0.1, 0, 0, 0]}, {"distortion": [0.1] * 5}]
)
def test_a_bag_carries_the_lens_distortion_on_the_rigs_topic(tmp_path, lens):
    rig = RIG.updated({"camera": {"intrinsics": lens, "topic": "/front/image/compressed"}})
    write_bag(tmp_path, rig, DRIVE)
    assert open_recording(tmp_path).rig.camera.intrinsics == rig.camera.intrinsics
    assert "The camera topic is /front/image/compressed." in open_recording(tmp_path).notes


@writers
def test_the_users_rig_overrides_the_recordings_key_by_key(tmp_path, write):
    write(tmp_path / "drive", RIG, DRIVE)
    folder_of(tmp_path, {"mine.yaml": "version: 1\ncamera: {rpy_deg: [0, 5, 0], intrinsics: {fx: 99}}"})
    expected = RIG.updated({"camera": {"rpy_deg": [0, 5, 0], "intrinsics": {"fx": 99}}})
    assert open_recording(tmp_path / "drive", tmp_path / "mine.yaml").rig == expected
    lower = {"lidar": {"xyz_m": [1, 0, 1]}}
    assert open_recording(tmp_path / "drive", Rig().updated(lower)).rig == RIG.updated(lower)


@writers
def test_only_the_sensors_in_use_are_read(tmp_path, write):
    write(tmp_path, RIG, DRIVE)
    recording = open_recording(tmp_path, use=["lidar", "imu"])
    assert recording.sensors == {"lidar", "imu"}
    assert [each.sensor for each in recording] == ["imu", "lidar"]


@writers
def test_an_interrupted_write_leaves_the_earlier_recording_whole(tmp_path, write):
    def interrupted():
        yield DRIVE[0]
        raise KeyboardInterrupt

    write(tmp_path, RIG, DRIVE)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, RIG, interrupted())
    assert sorted(tmp_path.rglob("*")) == before
    assert len(list(open_recording(tmp_path))) == len(DRIVE)


def test_writing_again_replaces_the_recording_and_nothing_else(tmp_path):
    write_bag(folder_of(tmp_path, {"notes.txt": "mine"}), RIG, DRIVE)
    write_folder(tmp_path, RIG, DRIVE[:1])
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"notes.txt", "rig.yaml", "wheels.csv"}


@writers
def test_a_users_own_recording_is_never_written_over(tmp_path, write):
    with pytest.raises(InputError, match="did not write"):
        write(folder_of(tmp_path, {"imu.csv": IMU}), RIG, DRIVE)
    assert (tmp_path / "imu.csv").read_text() == IMU


def test_files_come_in_the_order_of_their_times_and_strays_are_ignored(tmp_path):
    folder_of(tmp_path, {"lidar/.DS_Store": "x", "lidar/._9.5.npy": "x", "lidar/notes.txt": "x"})
    for stem in ("10.25", "9.5", "100"):
        np.save(tmp_path / "lidar" / f"{stem}.npy", POINTS)
    recording = open_recording(tmp_path)
    assert [scan.time_s for scan in recording] == [9.5, 10.25, 100]
    assert not [note for note in recording.notes if "left out" in note]


def test_pictures_are_read_only_a_few_frames_ahead_and_keep_their_order(tmp_path):
    write_folder(tmp_path, RIG, [Image(step, RED) for step in range(12)])
    recording = open_recording(tmp_path)
    images = iter(recording)
    assert next(images).time_s == 0
    (tmp_path / "camera" / "6.000000.jpg").write_text("damaged after the reading began")
    assert [image.time_s for image in images] == [1, 2, 3, 4, 5, 7, 8, 9, 10, 11]
    assert "Skipped 1 damaged camera" in recording.notes[0]


def test_a_lone_image_is_a_recording_in_rgb(tmp_path):
    cv2.imwrite(str(tmp_path / "ramp.png"), RED[..., ::-1])
    (image,) = open_recording(tmp_path / "ramp.png")
    assert (image.name, image.time_s) == ("ramp", 0)
    np.testing.assert_array_equal(image.rgb, RED)
    np.testing.assert_array_equal(read_image(tmp_path / "ramp.png").rgb, RED)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_axes_that_a_table_lacks_are_nan(tmp_path, encoding):
    (tmp_path / "imu.csv").write_bytes(IMU.replace("\n", "\r\n\r\n").encode(encoding))
    first, _ = open_recording(tmp_path)
    np.testing.assert_equal([*first.accel_mps2, *first.gyro_rps], [0.5, np.nan, np.nan, np.nan, -0.1, np.nan])


def test_four_wheels_give_the_rear_axles_speed_and_a_left_turn_is_positive(tmp_path):
    header = "time_s,wheel_fl_mps,wheel_fr_mps,wheel_rl_mps,wheel_rr_mps,steering_wheel_deg"
    files = {"wheels.csv": f"{header}\n1,5,6,1,2,90\n", "rig.yaml": "version: 1\nvehicle: {track_m: 2}"}
    assert list(open_recording(folder_of(tmp_path, files))) == [WheelSample(1, 1.5, 0.5, 90)]


def test_damaged_rows_and_files_are_skipped_and_counted(tmp_path, caplog):
    folder_of(tmp_path, {"imu.csv": IMU + "0.2,oops,0\n0.3,1,1\n0.4,1", "lidar/0.pcd": ""})
    np.save(tmp_path / "lidar" / "1.npy", POINTS)
    recording = open_recording(tmp_path)
    assert [each.time_s for each in recording] == [0, 0.1, 0.3, 1]
    assert "Skipped 2 damaged imu" in caplog.text and "line 4" in caplog.text
    assert "Skipped 1 damaged lidar" in caplog.text


@pytest.mark.parametrize(
    ("files", "opened", "cause"),
    [
        ({}, "gone", "does not exist"),
        ({}, "", "holds none of"),
        ({"a.docx": "x"}, "a.docx", "is not a recording"),
        ({"a.jpg": "x"}, "a.jpg", "not a readable image"),
        ({"lidar/a.txt": "x"}, "", "holds no lidar"),
        ({"lidar/0.pcd": ""}, "", r"0\.pcd: is empty"),
        ({"lidar/first.pcd": "x"}, "", "no file named by its time"),
        ({"imu.csv": ""}, "", "is empty"),
        ({"imu.csv": "time_s,accel_x,gyro_y\n"}, "", "no row"),
        ({"imu.csv": "time_s,accel_x\n0,1\n"}, "", "lacks a column.*gyro_y"),
        ({"wheels.csv": "time_s,speed_mps\n0,fast\n"}, "", "line 2"),
        ({"imu.csv": IMU, "rig.yaml": "version: 1\nlidr: {}"}, "", "Did you mean `lidar`"),
        *[({name: ""}, name, "is empty") for name in ("a.bag", "a.mcap", "a.db3")],
        *[({name: "some text"}, name, "not a readable bag") for name in ("a.bag", "a.mcap", "a.db3")],
        ({"metadata.yaml": "[", "a.mcap": "x"}, "", "not a readable bag"),
    ],
)
def test_a_missing_empty_or_wrong_input_is_refused_on_opening(tmp_path, files, opened, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(folder_of(tmp_path, files) / opened)


def test_a_real_drive_is_read_whole_and_in_order(data):
    measurements = list(open_recording(data / "road" / "comma-rav4"))
    assert Counter(each.sensor for each in measurements) == {"imu": 6256, "wheels": 4974}
    assert np.diff([each.time_s for each in measurements]).min() >= 0
