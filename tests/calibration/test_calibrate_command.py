import json
from xml.etree import ElementTree

import numpy as np
import pytest
from mounts import apart, lidar_from_camera, misplaced, turned_deg

from rampsight.cli import main
from rampsight.core import Image, Pose, Rig
from rampsight.datasets import simulate, write_folder

CAR = {"lidar": {"rpy_deg": (178, 3, 120)}, "camera": {"time_offset_s": -0.06}}


@pytest.fixture(scope="module")
def drive():
    rates = {"columns": 600, "lidar_hz": 5, "camera_hz": 1.3, "image_size": (480, 270)}
    return simulate(
        14, "up", rig=Rig().updated(CAR), manoeuvre="approach", approach_m=10, tilt_deg=0, **rates
    )


@pytest.fixture(scope="module")
def folder(drive, tmp_path_factory):
    """Calibrated over an older rig, from a guess that has the upside-down LiDAR upright."""
    folder = tmp_path_factory.mktemp("calibrated")
    guess = misplaced(drive.rig).updated({"lidar": {"rpy_deg": (0, 0, 0)}, "imu": {"rpy_deg": (0, 0, 0)}})
    write_folder(folder / "drive", guess, drive.measurements())
    (folder / "rig.yaml").write_text("older")
    assert main(["calibrate", str(folder / "drive"), "--out", str(folder / "rig.yaml")]) == 0
    return folder


@pytest.fixture(scope="module")
def still(drive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("still")
    write_folder(folder, drive.rig, [drive.scan(1.0)])
    return folder


def test_one_short_drive_gives_every_mount_and_the_clock(drive, folder):
    rig = Rig.load(folder / "rig.yaml")
    assert np.all(turned_deg(rig.lidar, drive.rig.lidar) < (0.2, 0.2, 0.5))
    assert np.all(turned_deg(rig.imu, drive.rig.imu) < (0.2, 0.2, 0.5))
    error_m, error_deg = apart(lidar_from_camera(rig), lidar_from_camera(drive.rig))
    assert error_m < 0.04 and error_deg < 0.2
    assert rig.camera.time_offset_s == pytest.approx(-0.06, abs=0.01)


def test_the_older_rig_is_kept_and_the_new_one_has_its_uncertainties_and_overlays(folder):
    assert (folder / "rig.yaml.1.bak").read_text() == "older"
    assert "# camera pitch: ± 0." in (folder / "rig.yaml").read_text()
    assert (folder / "rig.report.html").read_text().count("data:image/jpeg") == 6


def test_check_passes_a_true_rig_fails_a_wrong_one_and_writes_nothing(cli, still, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Rig().updated({"lidar": {"rpy_deg": (178, 6, 120)}}).save("wrong.yaml")
    good, bad = (
        cli("calibrate", still, "--check"),
        cli("calibrate", still, "--check", "--rig", "wrong.yaml", "--json"),
    )
    assert (good.status, bad.status) == (0, 1)
    assert [each["axis"] for each in json.loads(bad.out)["axes"] if each["contradicts_given"]] == ["pitch"]
    assert [file.name for file in tmp_path.iterdir()] == ["wrong.yaml"]


def test_a_zed_file_gives_the_lens_and_is_called_unrectified(cli, data, drive, tmp_path, caplog):
    write_folder(tmp_path / "zed", Rig(), [drive.scan(1.0), Image(9.0, np.zeros((720, 1280, 3), np.uint8))])
    conf = data / "formats/camera/SN4353.conf"
    outcome = cli("calibrate", tmp_path / "zed", "--intrinsics", conf, "--out", tmp_path / "rig.yaml")
    assert any(Rig.load(tmp_path / "rig.yaml").camera.intrinsics.distortion)
    assert "unrectified" in caplog.text and "The camera was not calibrated" in outcome.out


def test_both_exports_place_the_optical_frame(cli, tmp_path):
    Rig().updated({"camera": {"xyz_m": (1.5, 0, 1.4), "rpy_deg": (0, 30, 0)}}).save(tmp_path / "rig.yaml")
    cli(
        "calibrate",
        "--rig",
        tmp_path / "rig.yaml",
        "--urdf",
        tmp_path / "rig.urdf",
        "--tf",
        tmp_path / "tf.sh",
    )
    pose = Pose()
    for origin in ElementTree.parse(tmp_path / "rig.urdf").iter("origin"):
        xyz_m, rpy_rad = (np.array(origin.get(key).split(), float) for key in ("xyz", "rpy"))
        pose = pose @ Pose.from_xyz_rpy(xyz_m, np.degrees(rpy_rad))
    assert pose.apply((0, 0, 2)) == pytest.approx((1.5 + np.sqrt(3), 0, 0.4), abs=1e-5)
    assert "--pitch 0.523599 --yaw 0.000000 --frame-id base_link" in (tmp_path / "tf.sh").read_text()


def test_pictures_alone_are_refused(cli, tmp_path):
    write_folder(tmp_path, Rig(), [Image(0.0, np.zeros((36, 64, 3), np.uint8))])
    outcome = cli("calibrate", tmp_path, "--out", tmp_path / "new.yaml")
    assert outcome.status == 2 and "neither scans nor IMU" in outcome.err
