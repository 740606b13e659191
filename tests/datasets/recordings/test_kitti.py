import cv2
import numpy as np
import pytest

from rampsight.core import InputError, Rig
from rampsight.datasets import open_recording, read_scan
from rampsight.datasets.recordings.lenses import read_kitti_numbers

FILES = {
    "calib_cam_to_cam.txt": "calib_time: 09-Jan-2012 13:57:47\nS_rect_02: 8 4\nR_rect_00: 1 0 0 0 1 0 0 0 1\n"
    "P_rect_02: 10 0 4 0.6 0 10 2 0 0 0 1 0",
    "calib_velo_to_cam.txt": "R: 0 -1 0 0 0 -1 1 0 0\nT: 0 -0.08 -0.27",
    "calib_imu_to_velo.txt": "R: 1 0 0 0 1 0 0 0 1\nT: -0.81 0.32 -0.8",
    "drive/oxts/data/0000000000.txt": " ".join(
        map(str, [0] * 8 + [-4, 0, 3, 0.1, 0.2, 9.8, 7, 7, 7, 0.01, 0.02, 0.03] + [7] * 10)
    ),
    "drive/oxts/timestamps.txt": "2011-09-26 13:02:25.250000000\n",
    "drive/image_02/timestamps.txt": "2011-09-26 13:02:25.500000000\n",
    "drive/velodyne_points/timestamps.txt": "\n2011-09-26 13:02:25.750000000\n",
}


@pytest.fixture
def drive(tmp_path):
    for part in ("oxts", "image_02", "velodyne_points"):
        (tmp_path / "drive" / part / "data").mkdir(parents=True)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    cv2.imwrite(str(tmp_path / "drive/image_02/data/0000000000.png"), np.zeros((4, 8), np.uint8))
    np.ones(4, np.float32).tofile(tmp_path / "drive/velodyne_points/data/0000000001.bin")
    return tmp_path / "drive"


def test_a_raw_drive_gives_four_sensors_on_their_own_times_and_their_mounts(drive):
    recording = open_recording(drive)
    wheels, imu, _, _ = measurements = list(recording)
    assert [each.time_s - 1_317_042_145 for each in measurements] == [0.25, 0.25, 0.5, 0.75]
    assert (wheels.speed_mps, imu.accel_mps2, imu.gyro_rps) == (-5, (0.1, 0.2, 9.8), (0.01, 0.02, 0.03))
    rig = recording.rig
    assert (rig.camera.xyz_m, rig.camera.rpy_deg, rig.imu.xyz_m) == (
        (1.03, 0.06, 1.65),
        (0, 0, 0),
        (-0.05, 0.32, 0.93),
    )
    assert (rig.camera.intrinsics.width, rig.camera.intrinsics.fx) == (8, 10)


def test_on_another_car_the_camera_follows_the_rigs_lidar(drive):
    assert open_recording(drive, Rig().updated({"lidar": {"xyz_m": [1, 0, 2]}})).rig.camera.xyz_m == (
        1.27,
        0.06,
        1.92,
    )


def test_a_missing_calibration_file_is_named(drive):
    (drive.parent / "calib_velo_to_cam.txt").unlink()
    with pytest.raises(InputError, match=r"no calib_velo_to_cam\.txt"):
        open_recording(drive)


def test_an_odometry_sequence_has_its_times_and_one_calibration(tmp_path):
    (tmp_path / "velodyne").mkdir()
    np.ones(4, np.float32).tofile(tmp_path / "velodyne/000001.bin")
    (tmp_path / "times.txt").write_text("0.000000e+00\n1.036e-01\n")
    lines = "P2: 10 0 4 0.6 0 10 2 0 0 0 1 0\nTr: 0 -1 0 0 0 0 -1 -0.08 1 0 0 -0.27\n"
    (tmp_path / "calib.txt").write_text(lines)
    recording = open_recording(tmp_path)
    assert (recording.start_s, recording.rig.camera.xyz_m) == (0.1036, (1.03, 0.06, 1.65))


def test_real_object_frames_of_two_days_project_as_their_own_calibration_says(data):
    folder = data / "calibration" / "kitti"
    recording = open_recording(folder)
    rig, measurements = recording.rig, list(recording)
    camera_from_lidar = rig.camera.vehicle_from_sensor.inverse() @ rig.lidar.vehicle_from_sensor
    for number, (image, scan) in enumerate(zip(measurements[::2], measurements[1::2], strict=True)):
        calib = read_kitti_numbers(folder / f"calib/{number:06}.txt")
        points = read_scan(folder / f"velodyne/{number:06}.bin").points
        to_camera, projection = calib["Tr_velo_to_cam"].reshape(3, 4), calib["P2"].reshape(3, 4)
        rectified = (points @ to_camera[:, :3].T + to_camera[:, 3]) @ calib["R0_rect"].reshape(3, 3).T
        own = rectified @ projection[:, :3].T + projection[:, 3]
        pixels, seen = rig.camera.intrinsics.project(camera_from_lidar.apply(scan.points))
        original = cv2.imread(str(folder / f"image_2/{number:06}.png"))[..., 1]

        def greens(picture, pixels):
            at = pixels[::2].astype(np.float32)[None]
            return cv2.remap(picture, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).astype(
                float
            )

        difference = greens(image.rgb[..., 1], pixels[seen]) - greens(original, own[seen, :2] / own[seen, 2:])
        assert np.abs(difference).mean() < (0.1 if number else 3)  # the first is resampled
