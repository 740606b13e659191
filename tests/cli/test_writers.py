"""Every command that writes meets a foreign file, a second writer, a kill and a full disk."""

import multiprocessing
import random
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from disks import room_for
from labelling import cheap_drive
from onnx import TensorProto, helper, numpy_helper, save
from rolling import ramp, roll
from toy_sets import write_toy_set

from rampsight.cli import app, demo, main
from rampsight.core import Rig
from rampsight.datasets import write_folder
from rampsight.reports.page import Picture

SEED = 27
TRAIN = "train {set} --size 96x64 --batch 2 --checks 1 --out {out} --steps"
LABEL = "label {scans} --no-check-rig --workers 1 --out {out} --every"
# A first run, and what a second one adds to its arguments.
COMMANDS = {
    "run": ("run {drive} --out {out}", "--use imu"),
    "map": ("map {scans} --out {out}", ""),
    "demo": ("demo --out {out}", ""),
    "evaluate": ("evaluate {drive} --workers 1 --out {out}", ""),
    "calibrate": ("calibrate {drive} --out {out}/rig.yaml --urdf {out}/rig.urdf", ""),
    "simulate": ("simulate --use imu --imu-hz 5 --set approach_m=6 --out {out}", "--format folder"),
    "mount": ("mount --lidar vlp16 --out {out}", "--pitch 3"),
    "predict": ("predict {drive} --at 1 --horizon 0.5 --out {out}", "--horizon 0.4"),
    "ride": ("ride --profile {road} --speed-kmh 60 --out {out}", "--seed 1"),
    "label": (f"{LABEL} 3", "--every 2"),
    "train": (f"{TRAIN} 1", "--steps 2"),
    "export": ("export {run} --out {out}/model.onnx", "--threshold 0.6"),
    "export a set": ("export {set} --out {out} --format masks", "--seed 1"),
    "export theirs": ("export {theirs} --out {out}/model.onnx", "--threshold 0.6"),
}
CHARTS = (
    "calibration.lidar.planner_",
    "evaluation.comparison.",
    "mapping.",
    "training.",
    "vehicle.dynamics.",
)


class Inputs:
    """Each is made when a command first names it."""

    def __init__(self, folder):
        self.folder = folder

    def __getitem__(self, name):
        if not (path := self.folder / {"theirs": "theirs.onnx"}.get(name, name)).exists():
            getattr(self, name)(path)
        return path

    def drive(self, path):
        write_folder(path, Rig(), roll(ramp(8, 10, start_m=3), {0: 3, 3: 3}, rate_hz=50))
        (path / "reference.csv").write_text("time_s,pitch_deg\n0,0\n1,0\n")

    def scans(self, path):
        cheap_drive(21, "up", approach_m=8, manoeuvre="approach", lidar_hz=1, columns=300).write(
            path, "folder"
        )

    def road(self, path):
        path.write_text("path_m,left_m,right_m\n" + "".join(f"{step},0,0\n" for step in range(7)))

    def set(self, path):
        write_toy_set(path, drives=2, frames=2)

    def theirs(self, path):
        """Another tool's model, of one convolution."""
        weights = numpy_helper.from_array(np.ones((1, 3, 1, 1), np.float32), "weights")
        ends = (
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, (1, planes, 32, 64))]
            for name, planes in (("pixels", 3), ("logits", 1))
        )
        nodes = [helper.make_node("Conv", ["pixels", "weights"], ["logits"])]
        graph = helper.make_graph(nodes, "theirs", *ends, [weights])
        save(helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)]), path)

    def run(self, path):
        assert main(f"{TRAIN} 1".format(set=self["set"], out=path).split()) == 0


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return Inputs(tmp_path_factory.mktemp("inputs"))


@pytest.fixture(autouse=True)
def cheap(monkeypatch, request):
    """Charts and the demo's sensors cost more than all the rest."""
    for module in (*CHARTS, "vehicle.suspension."):
        if module != "training." or any(name in request.node.name for name in ("train", "export")):
            monkeypatch.setattr(f"rampsight.{module}report.chart", lambda *_, **__: Picture(b"", "image/png"))
    sparse = {"lidar_hz": 0.1, "camera_hz": 0.05, "columns": 60, "image_size": (96, 54), "imu_hz": 5}
    monkeypatch.setattr(demo, "_SENSORS", sparse | {"wheels_hz": 5})


def state(folder):
    """With each file's time, so that one which was replaced by its like shows too.

    Frames that `label` keeps aside to resume from are no results.
    """
    files = (file for file in folder.rglob("*") if file.is_file() and ".rampsight-pending" not in file.parts)
    return {file.relative_to(folder): (file.stat().st_mtime_ns, file.read_bytes()) for file in files}


def stop_in_the_swap(arguments, moves, stopped):
    """Run a command, and hang before the given move of a result, or at the latest before its swap is done."""
    rename, left = Path.rename, iter(range(moves))

    def move(source, target):
        is_result = any(Path(each).name.startswith(".rampsight-") for each in (source, target))
        if source.name == "swapping.json" or (is_result and next(left, None) is None):
            stopped.set()
            signal.pause()
        return rename(source, target)

    Path.rename = move
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(1)  # its threads do not survive a fork
    main(arguments)


def test_no_command_that_writes_is_left_out():
    assert set(app._COMMANDS) - set(COMMANDS) == {"inspect", "compile", "node"}  # tests/node has the node's


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_loses_no_file(cli, inputs, tmp_path, name):
    rng, out = random.Random(f"{SEED} {name}"), tmp_path / "out"
    first, more = COMMANDS[name]
    first = [word.replace("{out}", str(out)).format_map(inputs) for word in first.split()]
    second = [*first, *more.split()]
    assert (outcome := cli(*first)).status == 0, outcome.err
    before = state(out)
    results = sorted(file for file in before if not file.name.startswith("."))

    forks = multiprocessing.get_context("fork")
    moves, stopped = rng.randrange(1, 2 * len(results) + 1), forks.Event()
    writer = forks.Process(target=stop_in_the_swap, args=(second, moves, stopped))
    writer.start()
    try:
        while not stopped.wait(0.1):
            assert writer.is_alive(), "it wrote nothing through a transaction"
        outcome = cli(*second)
        assert outcome.status == 2 and "another run is writing" in outcome.err
    finally:
        writer.kill()
        writer.join()

    with room_for(rng.randrange(20, 100)):
        outcome = cli(*second)
    assert outcome.status == 2 and "cannot be written" in outcome.err
    assert state(out) == before

    shutil.rmtree(out)
    (mine := out / rng.choice(results)).parent.mkdir(parents=True)
    mine.write_text("my own")
    outcome = cli(*first)
    assert b"my own" in [content for _, content in state(out).values()]
    assert outcome.status == 0 or (outcome.status == 2 and mine.name in outcome.err)


@pytest.mark.parametrize("option", ["--out", "--report", "--urdf", "--tf"])
def test_calibrate_never_replaces_a_part_of_its_recording(cli, inputs, tmp_path, option):
    before = state(inputs["drive"])
    outcome = cli(
        "calibrate", inputs["drive"], "--out", tmp_path / "new.yaml", option, inputs["drive"] / "imu.csv"
    )
    assert outcome.status == 2 and "an input" in outcome.err and state(inputs["drive"]) == before


def test_a_baseline_in_the_results_folder_stays_the_baseline(cli, inputs, tmp_path):
    evaluate = ("evaluate", inputs["drive"], "--workers", 1, "--out", tmp_path)
    cli(*evaluate)
    baseline = (tmp_path / "figures.json").read_bytes()
    (tmp_path / "worse.yaml").write_text("version: 1\nimu: {rpy_deg: [0, 3, 0]}\n")
    worse = (*evaluate, "--rig", tmp_path / "worse.yaml", "--against", tmp_path / "figures.json")
    assert [cli(*worse).status for _ in range(2)] == [1, 1]
    assert (
        (tmp_path / "figures.json").read_bytes() == baseline != (tmp_path / "figures-new.json").read_bytes()
    )


def test_the_rig_that_a_run_used_is_kept_when_it_is_given_to_the_next(cli, inputs, tmp_path):
    cli("run", inputs["drive"], "--out", tmp_path)
    before = state(tmp_path)[Path("rig.yaml")]
    assert cli("run", inputs["drive"], "--out", tmp_path, "--rig", tmp_path / "rig.yaml").status == 0
    assert state(tmp_path)[Path("rig.yaml")] == before


@pytest.mark.parametrize("name", ["evaluate", "mount", "predict", "simulate"])
def test_a_folder_of_a_release_that_wrote_no_manifest_is_still_ours(cli, inputs, tmp_path, name):
    arguments = [
        word.replace("{out}", str(tmp_path)).format_map(inputs) for word in COMMANDS[name][0].split()
    ]
    cli(*arguments)
    (tmp_path / f".rampsight-{name}.json").unlink()
    if name == "simulate":
        (tmp_path / ".rampsight-recording").write_text("version: 1\n")
    assert (outcome := cli(*arguments)).status == 0, outcome.err
