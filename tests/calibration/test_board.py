import numpy as np
import pytest
from boards import BOARD, LIDAR_FROM_CAMERA, images_of, lens_of, lidar_from_board, scan_of
from mounts import apart, lidar_from_camera

from rampsight.calibration import Board, calibrate
from rampsight.calibration.camera.board_fit import calibrate_on_board
from rampsight.calibration.findings import applied
from rampsight.core import InputError, Pose, Rig
from rampsight.datasets import open_recording, write_folder

POSES = [
    lidar_from_board((2.0, 0.6, 0.3), (40, 15, 25)),
    lidar_from_board((2.3, -0.7, 0.4), (-35, -20, -25)),
    lidar_from_board((2.8, 0.1, 0.3), (50, 25, -10)),
    lidar_from_board((1.8, -0.1, 0.3), (30, -15, 20)),
]
DECOY = lidar_from_board((-2.2, 0.5, 0.0), (45, 0, 180))


@pytest.mark.parametrize("model", ["pinhole", "fisheye"])
def test_a_board_is_found_with_no_guess_and_a_pose_that_moved_is_dropped(model):
    lens = lens_of(model)
    pictured = [*POSES, lidar_from_board((2.4, 0.5, 0.3), (45, 0, 0))]
    scanned = [*POSES, lidar_from_board((2.55, 0.5, 0.3), (45, 0, 0))]
    scans = [scan_of(time_s, board, DECOY) for time_s, board in enumerate(scanned)]
    findings, poses = calibrate_on_board(BOARD, Rig(), lens, scans, list(images_of(lens, pictured)))
    error_m, error_deg = apart(lidar_from_camera(applied(Rig(), findings)), LIDAR_FROM_CAMERA)
    assert error_m < 0.015 and error_deg < 0.3
    assert [pose.name for pose in poses if pose.dropped] == ["4.000"]


def test_parallel_boards_that_the_rings_cross_squarely_leave_the_height_as_given():
    lens, camera = lens_of("pinhole"), LIDAR_FROM_CAMERA
    upright = Pose.from_xyz_rpy(rpy_deg=(0, -90, 100))
    boards = [Pose(upright.rotation, np.array([x_m, 1.5, 0.0])) for x_m in (-0.35, -0.2, -0.05)]
    given = Rig().updated({"camera": {"xyz_m": (0.1, 0.25, -0.23), "rpy_deg": camera.rpy_deg}})
    scans = [scan_of(time_s, board) for time_s, board in enumerate(boards)]
    findings, _ = calibrate_on_board(BOARD, given, lens, scans, list(images_of(lens, boards)))
    assert applied(given, findings).camera.xyz_m[2] == -0.23
    assert "too much alike" in findings[2].reason


def test_the_real_board_agrees_with_its_authors(data):
    result = calibrate(open_recording(data / "calibration/board"), Board.parse("7x5:0.095"))
    authors = Pose.from_xyz_rpy((0.063, 0.004, -0.196), (-1.21, 7.14, 4.31))
    error_m, error_deg = apart(lidar_from_camera(result.rig), authors)
    assert error_m < 0.04 and error_deg < 1
    assert not any(pose.dropped for pose in result.board_poses)


def test_too_few_poses_are_refused_with_the_count_and_no_rig_is_written(cli, tmp_path):
    lens = lens_of("pinhole")
    rig = Rig().updated({"camera": {"intrinsics": lens.model_dump()}})
    write_folder(tmp_path / "one", rig, [*images_of(lens, POSES[:1]), scan_of(0.0, POSES[0])])
    outcome = cli("calibrate", tmp_path / "one", "--board", "7x5:0.095", "--out", tmp_path / "rig.yaml")
    assert outcome.status == 2 and "It takes 3" in outcome.err
    assert not (tmp_path / "rig.yaml").exists()


@pytest.mark.parametrize("text", ["7x5", "7x5:95", "2x5:0.1", "seven"])
def test_a_board_that_cannot_be_is_refused(text):
    with pytest.raises(InputError, match="inner corners"):
        Board.parse(text)
