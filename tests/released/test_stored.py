"""What users stored with an earlier release opens whole."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader

from rampsight import __version__
from rampsight.core import RampMap, Rig
from rampsight.datasets.labelled import read_set
from rampsight.datasets.truth import Truth
from rampsight.node.levels import Levels
from rampsight.perception import Segmenter
from rampsight.vehicle import Car, Chassis

FIRST, SECOND = (Path(__file__).with_name(commit) for commit in ("6693a7a", "64bd1e1"))
TRAIN = "train set --size 96x64 --batch 2 --checks 1"
RUNS = {  # the first release started from ImageNet by default
    FIRST: {"tuned": "--start-from shipped", "fresh": ""},
    SECOND: {"tuned": ""},
}
SCRIPT = """
import sys, rampsight
from rampsight.cli import main
assert rampsight.__file__.startswith(sys.argv[1]), rampsight.__file__
sys.exit(any(main(command.split()) for command in sys.argv[2:]))
"""


@pytest.fixture(scope="module", params=[FIRST, SECOND], ids=lambda folder: folder.name)
def kept(request):
    return request.param


@pytest.fixture(scope="module")
def stored(kept, tmp_path_factory):
    """A folder with the kept files, and with what the release's code made of them."""
    archive = subprocess.run(["git", "archive", kept.name], cwd=kept.parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs commit {kept.name} in the git history")
    code, folder = tmp_path_factory.mktemp("release"), tmp_path_factory.mktemp("stored")
    (code / "rampsight").mkdir()
    subprocess.run(["tar", "-x", "-C", code / "rampsight"], input=archive.stdout, check=True)
    shutil.copytree(kept, folder, dirs_exist_ok=True)
    commands = [f"{TRAIN} {start} --steps 2 --out {run}" for run, start in RUNS[kept].items()]
    commands.append("export tuned --out model.onnx")
    environment = {**os.environ, "PYTHONPATH": str(code)}
    subprocess.run([sys.executable, "-c", SCRIPT, code, *commands], cwd=folder, env=environment, check=True)
    shutil.rmtree(code)  # the package now lies elsewhere
    return folder


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize(
    ("kind", "name"),
    [(Rig, "drive/rig.yaml"), (Rig, "results/rig.yaml"), (Car, "car.yaml"), (Chassis, "chassis.yaml")],
)
def test_a_rig_or_a_vehicle_file_keeps_every_key(kept, kind, name):
    assert holds(kind.load(kept / name).model_dump(mode="json"), yaml.safe_load((kept / name).read_text()))


@pytest.mark.parametrize(
    "file", [FIRST / "ramps.json", SECOND / "results/ramps.json"], ids=["first", "second"]
)
def test_a_ramp_map_keeps_every_key_and_serves_as_a_prior(file, cli, tmp_path):
    [before] = json.loads(file.read_text())["ramps"]
    assert holds(RampMap.load(file).to_json()["ramps"], [before])
    drive = (FIRST if FIRST in file.parents else SECOND) / "drive"
    [ramp] = json.loads(cli("run", drive, "--prior", file, "--out", tmp_path, "--json").out)["ramps"]
    assert "map" in ramp["sources"] and ramp["width_m"] == before["width_m"]


@pytest.mark.parametrize(
    ("folder", "counts"), [(FIRST, (10, 7)), (SECOND, (8, 5))], ids=["first", "reviewed"]
)
def test_a_labelled_set_opens_without_the_frames_that_its_review_rejects(folder, counts):
    frames = read_set(folder / "set")
    assert (len(frames), sum(frame.has_ramp for frame in frames)) == counts
    assert all(frame.labels().shape == frame.rgb().shape[:2] for frame in frames)


def test_a_truth_folder_opens(kept):
    assert Truth.load(kept / "drive").level_at(18.0) == 1


def test_the_node_resumes_on_its_stored_level(kept, tmp_path):
    assert Levels(Path(shutil.copy(kept / "state.json", tmp_path))).now.level == -2


def test_a_result_folder_is_known_as_ours_and_replaced(kept, cli, tmp_path):
    out = shutil.copytree(kept / "results", tmp_path / "results")
    assert cli("run", kept / "drive", "--out", out).status == 0
    assert json.loads((out / "run.json").read_text())["release"] == __version__
    assert not (out / "rig-used.yaml").exists()


def test_the_stored_topics_are_still_written_with_their_types(cli, tmp_path):
    def topics(folder):
        with (folder / "results.mcap").open("rb") as file:
            return {(channel.topic, schema.name) for schema, channel, _ in make_reader(file).iter_messages()}

    assert cli("run", SECOND / "drive", "--mcap", "--out", tmp_path).status == 0
    assert len(topics(SECOND / "results")) > 8 and topics(SECOND / "results") <= topics(tmp_path)


def test_figures_are_compared_with(kept, cli, tmp_path):
    outcome = cli("evaluate", kept / "drive", "--against", kept / "figures.json", "--out", tmp_path, "--json")
    assert any(each["measure"] == "pitch_rmse_deg" for each in json.loads(outcome.out)["changes"])


def test_a_run_exports_the_model_that_the_release_did(cli, stored, tmp_path):
    assert cli("export", stored / "tuned", "--out", tmp_path / "model.onnx").status == 0
    rgb = read_set(stored / "set")[1].rgb()
    then, now = (Segmenter(folder / "model.onnx").segment(rgb).probability for folder in (stored, tmp_path))
    assert np.abs(then - now).max() < 1e-4 < np.ptp(then)


def test_a_run_resumes_by_its_own_command(cli, kept, stored, tmp_path, monkeypatch):
    monkeypatch.chdir(stored)
    for run, start in RUNS[kept].items():
        out = shutil.copytree(run, tmp_path / run)
        outcome = cli(*f"{TRAIN} {start} --steps 3".split(), "--out", out)
        assert outcome.status == 0, outcome.err
        before, after = (json.loads(Path(each, "run.json").read_text()) for each in (run, out))
        assert after["steps"] == 3 and after["history"]["losses"][:2] == before["history"]["losses"]
