import numpy as np
import pytest

from rampsight.datasets import open_recording, simulate
from rampsight.datasets.truth import Truth

SMALL = (
    "--lidar-hz",
    0.5,
    "--camera-hz",
    0.3,
    "--imu-hz",
    5,
    "--wheels-hz",
    5,
    "--image-size",
    "96x54",
    "--set",
    "columns=60",
    "--set",
    "approach_m=6",
)


@pytest.mark.parametrize("format", ["bag", "folder"])
def test_a_drive_and_its_truth_read_back(cli, tmp_path, format):
    assert cli("simulate", "--out", tmp_path, "--seed", 3, "--format", format, *SMALL).status == 0
    drive = simulate(3, columns=60, approach_m=6, image_size=(96, 54), lidar_hz=0.5)
    recording, truth = open_recording(tmp_path), Truth.load(tmp_path)
    first = {each.sensor: each for each in reversed(list(recording))}
    assert set(first) == {"lidar", "camera", "imu", "wheels"}
    assert np.array_equal(first["lidar"].points, drive.scan(0.1).points)
    assert recording.rig.camera.xyz_m == pytest.approx(drive.rig.camera.xyz_m)
    assert truth.ramps_at(4)[0].entry_m == pytest.approx(drive.truth.ramps_at(4)[0].entry_m, abs=1e-3)
    assert truth.grades.grade_deg == pytest.approx(drive.truth.grades.grade_deg, abs=1e-4)
    assert drive.truth.mask(0.1).any()
    assert np.array_equal(truth.mask(first["camera"].time_s), drive.truth.mask(0.1))


def test_many_garages_take_the_kinds_in_turn(cli, tmp_path):
    cli("simulate", "--out", tmp_path, "--count", 3, "--kind", "down,dock", "--use", "imu", *SMALL)
    assert [Truth.load(folder).survey.kind for folder in sorted(tmp_path.iterdir())] == [
        "down",
        "dock",
        "down",
    ]


def test_a_second_run_leaves_no_mask_of_the_first(cli, tmp_path):
    for sensors in ("camera", "imu"):
        assert cli("simulate", "--out", tmp_path, "--use", sensors, *SMALL).status == 0
    assert not (tmp_path / "truth" / "masks").exists()


def test_a_surveyed_truth_is_never_replaced(cli, tmp_path):
    (tmp_path / "truth").mkdir()
    (tmp_path / "truth" / "ramps.yaml").write_text("version: 1\n")
    assert cli("simulate", "--out", tmp_path, *SMALL).status == 2
    assert (tmp_path / "truth" / "ramps.yaml").read_text() == "version: 1\n"


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (("--kind", "up,helics"), "'helix'"),
        (("--set", "angel_deg=5"), "angle_deg"),
        (("--set", "angle_deg=0"), "at least 1°"),
        (("--lidar", "vlp33"), "vlp32c"),
        (("--lidar-hz", 0), "lidar_hz"),
        (("--image-size", "big"), "640x360"),
        (("--rig", "absent.yaml"), "absent.yaml"),
    ],
)
def test_a_bad_option_exits_2_before_anything_is_written(cli, tmp_path, arguments, hint):
    outcome = cli("simulate", "--out", tmp_path / "drive", *arguments)
    assert (outcome.status, hint in outcome.err, list(tmp_path.iterdir())) == (2, True, [])
