import json
import math
import shutil

import cv2
import numpy as np
import pytest
from labelling import cheap_drive
from photos import PAIRS, iou, ramp_in_photo
from pycocotools.coco import COCO

from rampsight.cli import main
from rampsight.core import Rig
from rampsight.datasets.bonnet import read_bonnet
from rampsight.datasets.labelled import FLOOR, RAMP, read_set
from rampsight.training.labelling.masks import MaskMaker


@pytest.fixture(scope="module")
def approach(tmp_path_factory):
    """A drive up to people in a ramp's mouth, its folder, and its set."""
    drive, folder = cheap_drive(21, "hidden", approach_m=20), tmp_path_factory.mktemp("labelling")
    drive.write(folder / "drive", "folder")
    assert main(["label", str(folder / "drive"), "--out", str(folder / "set"), "--no-check-rig"]) == 0
    return drive, folder / "drive", folder / "set"


def test_a_far_ramp_is_labelled_around_what_stands_in_front_of_it(approach):
    drive, _, labelled = approach
    scores = [iou(frame.labels() == RAMP, drive.truth.mask(frame.time_s)) for frame in read_set(labelled)]
    assert len(scores) > 4 and np.mean(scores) > 0.8


def test_each_picture_has_the_ramps_entry_the_horizon_and_the_floor(approach):
    drive, _, labelled = approach
    for frame in read_set(labelled):
        (true,), (ramp,), geometry = drive.truth.ramps_at(frame.time_s), frame.geometry.ramps, frame.geometry
        assert ramp.is_on_floor and ramp.entry_m == pytest.approx(true.entry_m, abs=0.3)
        assert (ramp.angle_deg, ramp.heading_deg) == pytest.approx((true.angle_deg, true.heading_deg), abs=1)
        assert math.dist(ramp.left_m[0], true.outline_m[0]) < 0.4
        world_from_camera = drive.truth.trajectory.at(frame.time_s) @ geometry.vehicle_from_camera
        assert geometry.up == pytest.approx(world_from_camera.rotation[2], abs=0.01)
        ahead_m = geometry.vehicle_from_camera.inverse().apply([(5.5, 0, 0), (9, 0, 2)])
        (u, v), (_, above) = np.rint(geometry.lens.project(ahead_m)[0]).astype(int).tolist()
        assert frame.floor()[v, u] == FLOOR and not frame.floor()[:above].any()
        assert np.mean(frame.floor()[drive.truth.mask(frame.time_s)] == FLOOR) < 0.1
    entry_px = np.vstack(ramp.entry_px)
    (left, right), _ = geometry.lens.project(
        geometry.vehicle_from_camera.inverse().apply([true.outline_m[0], true.outline_m[-1]])
    )
    assert np.interp(entry_px[:, 0], *np.transpose([left, right])) == pytest.approx(entry_px[:, 1], abs=2)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_set_is_valid_coco_with_qualities_and_a_contact_sheet(approach):
    coco = COCO(approach[2] / "annotations.json")
    for image, frame in zip(coco.imgs.values(), read_set(approach[2]), strict=True):
        assert 0 <= image["quality"] <= 1 and image["recording"] == "drive"
        assert np.array_equal(sum(map(coco.annToMask, coco.imgToAnns[image["id"]])), frame.labels() == RAMP)
    assert (approach[2] / "contact-sheet.html").read_text().count("<img") >= len(coco.imgs)


def test_an_interrupted_run_resumes_and_a_finished_one_is_skipped(approach, cli, tmp_path, monkeypatch):
    made, labels = [], MaskMaker.labels

    def interrupted(self, time_s, *arguments):
        made.append(time_s)
        if len(made) == 3:
            raise KeyboardInterrupt
        return labels(self, time_s, *arguments)

    monkeypatch.setattr(MaskMaker, "labels", interrupted)
    command = "label", approach[1], "--out", tmp_path, "--no-check-rig"
    assert cli(*command).status != 0
    assert cli(*command).status == 0
    assert "already done" in cli(*command).out
    assert len(made) == len(read_set(tmp_path)) + 1
    assert (tmp_path / "annotations.json").read_text() == (approach[2] / "annotations.json").read_text()


def test_a_standing_car_before_no_ramp_gives_one_negative(cli, tmp_path):
    drive = cheap_drive(22, "level")
    for name, each in (("lidar", drive.scan(0.1).points), ("camera", None)):
        (tmp_path / "drive" / name).mkdir(parents=True)
        for time_s in range(3):
            path = tmp_path / "drive" / name / f"{time_s}.000"
            if each is None:
                cv2.imwrite(f"{path}.png", np.full((180, 320, 3), 90 + time_s, np.uint8))
            else:
                np.save(f"{path}.npy", each)
    drive.rig.save(tmp_path / "drive/rig.yaml")
    outcome = cli("label", tmp_path / "drive", "--out", tmp_path / "set", "--no-check-rig")
    assert "1 frames, 0 with a ramp" in outcome.out


@pytest.mark.parametrize("pair", PAIRS)
def test_a_real_scan_labels_its_photo(cli, data, tmp_path, pair):
    outcome = cli("label", data / "garage" / pair, "--out", tmp_path)
    assert "1 frames, 1 with a ramp" in outcome.out and "WARNING" not in outcome.err
    (frame,) = read_set(tmp_path)
    assert iou(frame.labels() == RAMP, ramp_in_photo(data, pair)) >= 0.75


def test_a_real_street_has_no_ramp_and_its_floor_lies_on_the_road(cli, data, tmp_path):
    command = "label", data / "outdoors/kitti-0052", "--out", tmp_path, "--every", 1, "--no-check-rig"
    assert "0 with a ramp" in cli(*command).out
    first = read_set(tmp_path)[0]
    floor = cv2.resize(first.floor(), (100, 100), interpolation=cv2.INTER_NEAREST) == FLOOR
    road, car, lorry = floor[85:98, 40:60], floor[55:72, 47:54], floor[:70, 68:]
    assert road.mean() > 0.9 and car.mean() < 0.1 and not lorry.any()


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        ({"lidar": {"xyz_m": [1.17, 0, 1.4]}}, "above the floor"),
        ({"lidar": {"rpy_deg": [4, 0, 0]}}, "tilted"),
        ({"camera": {"rpy_deg": [0, -11.5, 3]}}, "edges"),
        ({"camera": {"intrinsics": {"height": 960, "cy": 472}}}, "intrinsics"),
    ],
)
def test_a_wrong_rig_is_warned_of(cli, data, tmp_path, change, doubt):
    Rig.load(data / "garage/ramp-a-10m/rig.yaml").updated(change).save(tmp_path / "rig.yaml")
    outcome = cli(
        "label", data / "garage/ramp-a-10m", "--rig", tmp_path / "rig.yaml", "--out", tmp_path / "set"
    )
    assert outcome.status == 0 and "The rig looks wrong" in outcome.err and doubt in outcome.err


def test_a_recording_without_a_camera_exits_2_and_writes_nothing(cli, data, tmp_path):
    outcome = cli("label", data / "garage/ramp-a-strip", "--out", tmp_path)
    assert outcome.status == 2 and "only lidar" in outcome.err
    assert list(tmp_path.iterdir()) == []


def test_two_workers_on_a_cluster_label_the_good_drives_and_name_the_bad_one(approach, cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    for name, others in (("one", "[1-9]*"), ("two", "[02-9]*")):
        shutil.copytree(approach[1], tmp_path / name, ignore=shutil.ignore_patterns(others))
    inputs = [tmp_path / name for name in ("one", "missing", "two")]
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    with distributed.LocalCluster(**options, dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        outcome = cli(
            "label", *inputs, "--out", tmp_path / "set", "--scheduler", address, "--no-check-rig", "--json"
        )
    (error,) = json.loads(outcome.out)["errors"]
    assert outcome.status == 2 and "missing" in error
    assert [frame.drive for frame in read_set(tmp_path / "set")] == ["one", "two"]


def test_neither_the_bonnet_nor_a_streets_hill_is_labelled(cli, tmp_path):
    options = {"storeys": 1, "street_m": 110, "round_trip": False, "wet": False, "camera_hz": 0.5}
    low_camera = Rig().updated({"camera": {"xyz_m": [1.6, 0, 1.3], "rpy_deg": [0, 5, 0]}})
    drive = cheap_drive(23, "underground", rig=low_camera, **options)
    drive.write(tmp_path / "drive", "folder")
    assert cli("label", tmp_path / "drive", "--out", tmp_path / "set", "--no-check-rig").status == 0
    truth, bonnet = drive.truth, read_bonnet(tmp_path / "drive/bonnet.png")
    labelled = {frame.time_s: frame.labels() == RAMP for frame in read_set(tmp_path / "set")}
    on_hill = np.abs(np.interp(list(labelled), truth.grades.times_s, truth.grades.grade_deg)) > 2.5
    on_hill &= [truth.surroundings_at(time_s) == "road" for time_s in labelled]
    ramps = np.array(list(labelled.values()))
    assert on_hill.any() and ramps[on_hill].mean() < 0.002
    assert bonnet.any() and not ramps[:, bonnet].any()
    assert iou(ramps, np.array([truth.mask(time_s) for time_s in labelled])) > 0.8
