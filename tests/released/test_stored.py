"""What users stored with commit 6693a7a opens whole."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from rampsight.core import RampMap, Rig
from rampsight.datasets.labelled import read_set
from rampsight.datasets.truth import Truth
from rampsight.node.levels import Levels
from rampsight.perception import Segmenter
from rampsight.vehicle import Car, Chassis

RELEASE = "6693a7a"
KEPT = Path(__file__).with_name(RELEASE)
TRAIN = "train set --size 96x64 --batch 2 --checks 1"
COMMANDS = (
    "run drive --out results",
    "evaluate drive --workers 1 --out evaluation",
    f"{TRAIN} --start-from shipped --steps 2 --out tuned",
    f"{TRAIN} --steps 2 --out fresh",
    "export tuned --out model.onnx",
)
SCRIPT = """
import sys, rampsight
from rampsight.cli import main
assert rampsight.__file__.startswith(sys.argv[1]), rampsight.__file__
sys.exit(any(main(command.split()) for command in sys.argv[2:]))
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A folder with the kept files, and with what the release's code made of them."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=KEPT.parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs commit {RELEASE} in the git history")
    code, folder = tmp_path_factory.mktemp("release"), tmp_path_factory.mktemp("stored")
    (code / "rampsight").mkdir()
    subprocess.run(["tar", "-x", "-C", code / "rampsight"], input=archive.stdout, check=True)
    shutil.copytree(KEPT, folder, dirs_exist_ok=True)
    environment = {**os.environ, "PYTHONPATH": str(code)}
    subprocess.run([sys.executable, "-c", SCRIPT, code, *COMMANDS], cwd=folder, env=environment, check=True)
    shutil.rmtree(code)  # the package now lies elsewhere
    return folder


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize(
    ("kind", "name"), [(Rig, "drive/rig.yaml"), (Car, "car.yaml"), (Chassis, "chassis.yaml")]
)
def test_a_rig_or_a_vehicle_file_keeps_every_key(kind, name):
    assert holds(kind.load(KEPT / name).model_dump(mode="json"), yaml.safe_load((KEPT / name).read_text()))


def test_a_ramp_map_keeps_every_key_and_serves_as_a_prior(cli, tmp_path):
    [before] = json.loads((KEPT / "ramps.json").read_text())["ramps"]
    assert holds(RampMap.load(KEPT / "ramps.json").to_json()["ramps"], [before])
    outcome = cli("run", KEPT / "drive", "--prior", KEPT / "ramps.json", "--out", tmp_path, "--json")
    [ramp] = json.loads(outcome.out)["ramps"]
    assert "map" in ramp["sources"] and ramp["width_m"] == before["width_m"]


def test_a_labelled_set_and_a_truth_folder_open():
    frames = read_set(KEPT / "set")
    assert len(frames) == 10 and sum(frame.has_ramp for frame in frames) == 7
    assert all(frame.labels().shape == frame.rgb().shape[:2] for frame in frames)
    assert Truth.load(KEPT / "drive").level_at(18.0) == 1


def test_the_node_resumes_on_its_stored_level(tmp_path):
    assert Levels(Path(shutil.copy(KEPT / "state.json", tmp_path))).now.level == -2


def test_a_result_folder_is_known_as_ours_and_replaced(cli, stored):
    assert Rig.load(stored / "results/rig.yaml").imu.xyz_m
    assert len(RampMap.load(stored / "results/ramps.json").ramps) == 1
    assert cli("run", stored / "drive", "--out", stored / "results").status == 0
    assert not (stored / "results/rig-used.yaml").exists()


def test_figures_are_compared_with(cli, stored):
    out = stored / "evaluation"
    outcome = cli("evaluate", stored / "drive", "--against", out / "figures.json", "--out", out, "--json")
    assert any(each["measure"] == "pitch_rmse_deg" for each in json.loads(outcome.out)["changes"])


def test_a_run_exports_the_model_that_the_release_did(cli, stored, tmp_path):
    assert cli("export", stored / "tuned", "--out", tmp_path / "model.onnx").status == 0
    rgb = read_set(KEPT / "set")[1].rgb()
    then, now = (Segmenter(folder / "model.onnx").segment(rgb).probability for folder in (stored, tmp_path))
    assert np.abs(then - now).max() < 1e-4 < np.ptp(then)


@pytest.mark.parametrize(("run", "start"), [("tuned", "--start-from shipped"), ("fresh", "")])
def test_a_run_resumes_by_its_own_command(cli, stored, tmp_path, monkeypatch, run, start):
    monkeypatch.chdir(stored)
    shutil.copytree(run, tmp_path / "run")
    outcome = cli(*f"{TRAIN} {start} --steps 3".split(), "--out", tmp_path / "run")
    assert outcome.status == 0, outcome.err
    before, after = (json.loads(Path(each, "run.json").read_text()) for each in (run, tmp_path / "run"))
    assert after["steps"] == 3 and after["history"]["losses"][:2] == before["history"]["losses"]
