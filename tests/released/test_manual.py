"""A program that follows the manual of commit 64bd1e1 keeps working."""

import importlib
import re
import shlex
import shutil
from dataclasses import replace
from functools import wraps
from pathlib import Path

import cv2
import numpy as np
import pytest

from rampsight.datasets import simulate, write_bag
from rampsight.models.card import SHIPPED_MODEL
from rampsight.perception import Pipeline

MANUAL = (Path(__file__).with_name("64bd1e1") / "manual.md").read_text()
EPOCH_S = 1718000306.0  # an example names an instant of its drive
SMALL = {"lidar": "vlp16", "lidar_hz": 2, "camera_hz": 1, "imu_hz": 50, "image_size": (192, 108)}


def blocks(language, text=MANUAL):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


EXAMPLES = {
    f"{page.split()[0]}-{number}": code
    for page in MANUAL.split("\n## ")
    for number, code in enumerate(blocks("python", page))
}


@pytest.fixture(scope="module")
def drive():
    return simulate(1, "up", approach_m=12, speed_mps=3, rest_s=1, manoeuvre="slalom", **SMALL)


@pytest.fixture(scope="module")
def measurements(drive):
    return [replace(each, time_s=each.time_s + EPOCH_S) for each in drive.measurements()]


@pytest.fixture(scope="module")
def files(drive, measurements, tmp_path_factory):
    """Those that the examples name."""
    folder = tmp_path_factory.mktemp("files")
    write_bag(folder / "drive", drive.rig, measurements)
    shutil.copy(next(folder.glob("drive/*.mcap")), folder / "drive.mcap")
    shutil.copy(SHIPPED_MODEL, folder / "garage.onnx")
    cv2.imwrite(str(folder / "photo.jpg"), drive.image(drive.time_at(8)).rgb[..., ::-1])
    for name in ("rig.yaml", "guess.yaml"):
        drive.rig.save(folder / name)
    (folder / "car.yaml").write_text("version: 1\nmass_kg: 1500\n")  # for a Car and for a Chassis
    return folder


@pytest.fixture(scope="module")
def given(drive, measurements):
    """The values that the examples take for granted."""
    time_s, pipeline = drive.time_at(8), Pipeline(drive.rig, sensors=("lidar", "imu", "wheels"))
    for each in measurements:
        if each.time_s < EPOCH_S + time_s and each.sensor != "camera":
            pipeline.push(each)
    scan = drive.scan(time_s)
    pose = drive.truth.trajectory.at(time_s)
    return {
        "rig": drive.rig,
        "pipeline": pipeline,
        "points": scan.points,
        "rgb": drive.image(time_s).rgb,
        "odom_from_vehicle": pose,
        "odom_from_lidar": pose @ drive.rig.lidar.vehicle_from_sensor,
        "covariance": 1e-6 * np.eye(6),
        **{"start_m": -20.0, "heights_m": np.zeros((2, 400)), "position_m": 0.0, "speed_mps": 10.0},
        **{"pose": np.zeros(3), "rates": np.zeros(3), "travel_m": np.zeros(4)},
    }


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_python_example_runs(name, files, given, tmp_path, monkeypatch):
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    exec(EXAMPLES[name].replace("minutes=5", "minutes=0.01, checks=1"), dict(given))


@pytest.mark.parametrize("line", "".join(blocks("sh")).splitlines(), ids=lambda line: line.split()[1])
def test_a_command_is_understood(line, cli, monkeypatch):
    _, command, *arguments = shlex.split(line, comments=True)
    module, calls = importlib.import_module(f"rampsight.cli.{command}"), []
    monkeypatch.setattr(module, command, wraps(getattr(module, command))(lambda **given: calls.append(given)))
    outcome = cli(command, *arguments)
    assert (outcome.status, len(calls)) == (0, 1), outcome.err


@pytest.mark.parametrize("line", blocks("flags")[0].splitlines(), ids=lambda line: line.split()[0])
def test_a_command_has_its_flags(line, cli):
    command, *flags = line.split()
    outcome = cli(command, "--help")
    assert outcome.status == 0 and set(flags) <= set(re.findall(r"--[\w-]+", outcome.out))
