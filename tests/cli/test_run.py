import json
import re
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
import rolling

from rampsight.cli import demo, main
from rampsight.core import RampMap, Rig
from rampsight.datasets import write_folder
from rampsight.perception import Pipeline
from rampsight.replay import run

FIGURES = {"entry_m", "distance_m", "heading_deg", "angle_deg", "width_m", "length_m", "rise_m"}


@pytest.fixture(scope="module")
def results(data, tmp_path_factory):
    """Of the other simulator's drive, with every sensor and every file."""
    out = tmp_path_factory.mktemp("drive")
    assert (
        main(["run", str(data / "simulated/drive"), "--masks", "--elevation", "npz", "--out", str(out)]) == 0
    )
    return out


@pytest.fixture
def found(cli, tmp_path):
    """The ramps of a run."""

    def run(*arguments):
        outcome = cli("run", *arguments, "--out", tmp_path / "out", "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)["ramps"]

    return run


@pytest.fixture
def standing(tmp_path):
    """A recording of one sample, which needs no shared data."""
    (tmp_path / "standing").mkdir()
    (tmp_path / "standing/imu.csv").write_text("time_s,accel_x,gyro_y\n0,0.01,0\n")
    return tmp_path / "standing"


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def frames_in(out):
    return [json.loads(line) for line in (out / "frames.jsonl").read_text().splitlines()]


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_the_drive_has_one_ramp_and_ends_on_level_1(results):
    (ramp,) = json.loads((results / "ramps.json").read_text())["ramps"]
    assert ramp["angle_deg"] == pytest.approx(7.8, abs=0.2)
    assert ramp["length_m"] == pytest.approx(10.5, abs=0.3)
    assert ramp["left_s"] - ramp["entered_s"] == pytest.approx(3.4, abs=0.5)
    assert {"lidar", "imu", "wheels"} <= set(ramp["sources"])
    assert frames_in(results)[-1]["level"] == 1


def test_each_scan_has_a_line_with_the_promised_keys(results):
    frames = frames_in(results)
    assert len(frames) == 139
    assert all({"time_s", "state", "level", "grade_deg", "health", "ramps"} <= set(each) for each in frames)
    assert {each["state"] for each in frames} == {"level", "approaching", "on_ramp"}
    (ramp,) = frames[50]["ramps"]
    assert FIGURES | {"id", "confidence", "sources"} <= set(ramp)
    assert set(ramp["sigma"]) == FIGURES


def test_the_grade_follows_the_truth_at_the_imus_rate(cli, data, tmp_path):
    (tmp_path / "rig.yaml").write_text("version: 1\nvehicle: {squats_on_slopes: false}")  # its car does not
    cli(
        "run",
        data / "simulated/drive",
        "--use",
        "imu,wheels",
        "--rig",
        tmp_path / "rig.yaml",
        "--out",
        tmp_path / "out",
    )
    grade, true = table(tmp_path / "out/grade.csv"), table(data / "simulated/drive-truth.csv")
    assert grade.dtype.names == ("time_s", "pitch_deg", "grade_deg")
    assert np.median(np.diff(grade["time_s"])) == pytest.approx(0.005, abs=1e-4)
    errors_deg = grade["grade_deg"] - np.interp(grade["time_s"], true["time_s"], true["grade_deg"])
    assert np.sqrt(np.mean(errors_deg**2)) < 0.2


def test_the_wheels_profile_and_the_elevation_maps_hold_the_ramp(results):
    profile = table(results / "profile.csv")
    true_m = np.clip(profile["path_m"] + 2.63 - 16, 0, 10.5) * np.sin(np.radians(7.8))
    assert np.isfinite(profile["left_m"][profile["path_m"] > 7]).mean() > 0.9
    assert np.nanmax(abs(profile["left_m"] - true_m)) < 0.08
    maps = [np.load(file) for file in sorted((results / "elevation").iterdir())]
    assert [each["time_s"] for each in maps[-1:]] == [frames_in(results)[-1]["time_s"]]
    assert len(maps) > 4
    assert np.nanmedian(maps[-1]["wheel_height_m"]) == pytest.approx(1.425, abs=0.08)


def test_the_report_and_the_rest_of_the_folder_stand_alone(results):
    page = (results / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ('id="player"', "Car park", "Camera", "Top view", "Elevation map"))
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.{5})', page))
    assert len(list((results / "masks").iterdir())) == 28
    assert Rig.load(results / "rig.yaml").lidar.xyz_m is not None


def test_with_no_report_the_other_results_are_the_same(cli, data, tmp_path):
    arguments = "run", data / "garage/ramp-a-10m", "--out", tmp_path
    summary, before = cli(*arguments).out, contents(tmp_path)
    assert cli(*arguments, "--no-report").out.splitlines()[:-1] == summary.splitlines()[:-1]
    after = contents(tmp_path)
    assert {file.name for file in before if before[file] != after.get(file)} == {"report.html", "run.json"}
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("look_ahead", [False, True])
def test_only_with_look_ahead_do_later_data_change_earlier_frames(tmp_path, look_ahead):
    in_kmh = rolling.roll(rolling.ramp(8, 10), {0: 0, 1: 0, 3: 3, 5: 1.5, 6: 3.5, 13: 3.5}, scale=1 / 3.6)
    for name, end_s in (("whole", 13), ("cut", 1.8)):
        write_folder(tmp_path / name, Rig(), [each for each in in_kmh if each.time_s < end_s])
        run(tmp_path / name, out=tmp_path / name / "out", report=False, look_ahead=look_ahead)
    whole, cut = frames_in(tmp_path / "whole/out"), frames_in(tmp_path / "cut/out")
    assert len(cut) > 15 and (whole[: len(cut)] != cut) == look_ahead


def test_an_earlier_runs_map_announces_the_ramp_to_a_car_without_lidar(results, data, found, tmp_path):
    (ramp,) = found(data / "simulated/drive", "--use", "imu,wheels", "--prior", results / "ramps.json")
    assert ramp["sources"] == ["imu", "wheels", "map"]
    assert ramp["width_m"] == RampMap.load(results / "ramps.json").ramps[0].ramp.width_m
    assert frames_in(tmp_path / "out")[0]["ramps"][0]["entry_m"][0] == pytest.approx(16, abs=0.3)


@pytest.mark.parametrize(("name", "entry_m"), [("10m", 11.7), ("7m", 8.95), ("strip", 10.75)])
def test_each_real_scan_of_ramp_a_gives_it_once(found, data, name, entry_m):
    (ramp,) = found(data / f"garage/ramp-a-{name}")
    assert ramp["entry_m"][0] == pytest.approx(entry_m, abs=0.4)
    assert ramp["angle_deg"] == pytest.approx(7.4, abs=0.6)
    assert name == "strip" or ramp["width_m"] == pytest.approx(2.8, abs=0.15)


def test_a_lone_scan_needs_no_rig(found, data):
    (scan,) = (data / "garage/ramp-a-10m/lidar").iterdir()
    (ramp,) = found(scan)
    assert ramp["distance_m"] == pytest.approx(11.7 - 1.17, abs=0.5)  # from under the LiDAR


def test_a_lone_image_gives_its_mask(found, data, tmp_path):
    (image,) = (data / "garage/ramp-a-10m/camera").iterdir()
    found(image)
    mask = cv2.imread(str(tmp_path / f"out/masks/{image.stem}.png"), cv2.IMREAD_UNCHANGED)
    assert mask.shape == cv2.imread(str(image)).shape[:2]
    assert set(np.unique(mask)) <= {0, 255}


@pytest.mark.parametrize(
    "name", ["kitti-street", "indoor-64.pcd", "tilted-32.pcd", "indoor-low-vlp32.pcd", "uphill-street.bin"]
)
def test_real_places_without_a_ramp_give_none(found, data, name, tmp_path):
    assert found(data / "no-ramp" / name) == []
    assert not any(frame["ramps"] for frame in frames_in(tmp_path / "out"))


@pytest.mark.parametrize(
    ("name", "text", "option", "said"),
    [
        ("missing.pcd", None, None, "missing.pcd"),
        ("empty.pcd", "", None, "empty.pcd"),
        ("notes.bag", "not a bag", None, "notes.bag"),
        ("notes.jpg", "not a picture", None, "notes.jpg"),
        ("typo.yaml", "version: 1\nlidar: {xyz: [0, 0, 2]}", "--rig", "xyz_m"),
        ("ramps.json", "{}", "--prior", "ramps.json"),
        ("obj", None, "--elevation", "npz or ply"),
        ("taken", "a file", "--out", "is a file"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, standing, tmp_path, name, text, option, said):
    if text is not None:
        (tmp_path / name).write_text(text)
    arguments = [standing, option, tmp_path / name] if option else [tmp_path / name]
    outcome = cli("run", "--out", tmp_path / "out", *arguments)
    assert (outcome.status, outcome.out, len(outcome.err.splitlines())) == (2, "", 1)
    assert said in outcome.err
    assert not list(tmp_path.glob("out/*"))


def test_an_interrupted_run_keeps_the_earlier_results(cli, standing, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    cli("run", standing, "--out", out := tmp_path / "out")
    before = contents(out)
    monkeypatch.setattr(Pipeline, "push", interrupt)
    assert cli("run", standing, "--out", out).status == 130
    assert contents(out) == before


def test_a_run_replaces_its_own_files_and_no_others(cli, results, standing, tmp_path):
    out = Path(shutil.copytree(results, tmp_path / "out"))
    (out / "notes.txt").write_text("mine")
    assert cli("run", standing, "--out", out).status == 0
    kept = {"frames.jsonl", "grade.csv", "ramps.json", "report.html", "rig.yaml", "run.json", "notes.txt"}
    assert {file.name for file in out.iterdir()} == kept
    (out / "ramps.json").write_text("edited")
    assert cli("run", standing, "--out", out).status == 2
    assert (out / "ramps.json").read_text() == "edited"


def test_the_demo_finds_the_ramps_that_it_built(cli, tmp_path, monkeypatch):
    cheap = {"lidar_hz": 3, "camera_hz": 0.1, "columns": 450, "image_size": (160, 90)}
    monkeypatch.setattr(demo, "_SENSORS", demo._SENSORS | cheap)
    outcome = cli("demo", "--out", tmp_path)
    built = [float(each) for each in re.findall(r"Simulated: (\S+)°", outcome.out)]
    found = [float(each) for each in re.findall(r"Ramp \d+: up, (\S+)°.*entered at", outcome.out)]
    assert len(built) == 2 and found == pytest.approx(built, abs=0.3)
    assert re.findall(r"Level (\d): at", outcome.out) == ["0", "1", "2"]
    assert f"Ends on level 2.\nReport: {tmp_path / 'report.html'}" in outcome.out
