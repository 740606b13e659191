"""`label` into a set that exists: nothing is lost, doubled or left stale."""

import json
import shutil

import cv2
import numpy as np
import pytest
from labelling import cheap_drive

from rampsight.datasets.labelled import SetWriter, read_set
from rampsight.training import label
from rampsight.training.labelling import labeller
from rampsight.training.labelling.masks import MaskMaker


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Two stills of a ramp in each of two recordings, both called `drive`."""
    drive, root = cheap_drive(24, "up", approach_m=8), tmp_path_factory.mktemp("recorded")
    for day, scanned_s in (("monday", 0.1), ("tuesday", 0.2)):
        folder = root / day / "drive"
        for sensor in ("lidar", "camera"):
            (folder / sensor).mkdir(parents=True)
        for second in range(2):
            np.save(folder / f"lidar/{second}.000.npy", drive.scan(scanned_s).points)
            picture = cv2.resize(drive.image(0).rgb[:9, :16], (320, 180))
            cv2.imwrite(str(folder / f"camera/{second}.000.png"), picture)
        drive.rig.save(folder / "rig.yaml")
    return root


@pytest.fixture
def monday(recorded, tmp_path):
    """It is in the set already."""
    folder = shutil.copytree(recorded / "monday/drive", tmp_path / "usb/drive")
    assert labelled(folder, tmp_path).recordings[0].with_ramp == 2
    return folder


@pytest.fixture
def wrong_rig(tmp_path):
    (tmp_path / "wrong.yaml").write_text("version: 1\ncamera: {rpy_deg: [0, -6, 6]}\n")
    return tmp_path / "wrong.yaml"


def labelled(inputs, tmp_path, **options):
    return label(inputs, out=tmp_path / "set", check_rig=False, workers=1, **options)


def drives_in(tmp_path):
    return [frame.drive for frame in read_set(tmp_path / "set")]


def shown(tmp_path):
    files = (file for file in (tmp_path / "set").rglob("*") if file.is_file())
    return {file: file.read_bytes() for file in files if "/." not in str(file.relative_to(tmp_path))}


def as_release_020_left_it(folder):
    (folder / ".rampsight-label.json").unlink()
    shutil.rmtree(folder / "floors")
    content = json.loads((folder / "annotations.json").read_text())
    content["info"]["notes"] = {"drive": {"key": "0123456789abcdef", "ramps": 1, "warnings": []}}
    for image in content["images"]:
        del image["geometry"], image["has_floor"]
    (folder / "annotations.json").write_text(json.dumps(content))


def test_a_moved_drive_is_already_done(monday, tmp_path):
    (tally,) = labelled(monday.rename(tmp_path / "archived"), tmp_path).recordings
    assert (tally.recording, tally.was_done) == ("drive", True)


def test_a_copy_replaces_its_original_under_any_rig(monday, tmp_path, wrong_rig, caplog):
    copies = [shutil.copytree(monday, tmp_path / name, copy_function=shutil.copy) for name in "ab"]
    before = shown(tmp_path)
    assert len(labelled(copies, tmp_path, rig=wrong_rig).recordings) == 1 and "same drive" in caplog.text
    assert drives_in(tmp_path) == ["drive"] * 2 and shown(tmp_path) != before


def test_another_drive_in_the_same_place_joins_the_set(monday, recorded, tmp_path):
    shutil.copytree(recorded / "tuesday/drive", monday, dirs_exist_ok=True)
    labelled(monday, tmp_path)
    assert drives_in(tmp_path) == ["drive", "drive", "drive-2", "drive-2"]


def test_an_interrupted_rerun_changes_nothing(monday, tmp_path, wrong_rig, monkeypatch):
    before, labels = shown(tmp_path), MaskMaker.labels

    def interrupted(self, time_s, *arguments):
        if time_s > 0.5:
            raise KeyboardInterrupt
        return labels(self, time_s, *arguments)

    monkeypatch.setattr(MaskMaker, "labels", interrupted)
    with pytest.raises(KeyboardInterrupt):
        labelled(monday, tmp_path, rig=wrong_rig)
    assert shown(tmp_path) == before and labelled(monday, tmp_path).recordings[0].was_done


def test_a_rerun_with_fewer_frames_leaves_no_files_behind(monday, tmp_path):
    labelled(monday, tmp_path, every=5)
    assert [len(list((tmp_path / "set" / kind).iterdir())) for kind in ("images", "masks", "floors")] == [
        1
    ] * 3
    assert not (tmp_path / "set/.rampsight-pending").exists()


def test_other_code_labels_again_and_names_the_drives_that_it_was_not_given(
    monday, recorded, tmp_path, monkeypatch, caplog
):
    labelled(recorded / "tuesday/drive", tmp_path)
    monkeypatch.setattr(labeller, "code_digest", lambda: "upgraded")
    assert not labelled(monday, tmp_path).recordings[0].was_done
    assert "these drives of the set: drive-2." in caplog.text


def test_a_released_set_is_labelled_again_in_place_although_its_drive_has_moved(monday, recorded, tmp_path):
    as_release_020_left_it(tmp_path / "set")
    assert all(frame.floor() is None and frame.geometry is None for frame in read_set(tmp_path / "set"))
    labelled([recorded / "tuesday/drive", monday.rename(tmp_path / "archived")], tmp_path)
    assert drives_in(tmp_path) == ["drive", "drive", "drive-2", "drive-2"]
    assert all(frame.geometry.ramps for frame in read_set(tmp_path / "set"))


def test_a_corrected_mask_is_kept_and_costs_only_its_own_drive(monday, recorded, tmp_path, wrong_rig):
    cv2.imwrite(str(mask := tmp_path / "set/masks/drive_1.000.png"), np.zeros((180, 320), np.uint8))
    corrected = mask.read_bytes()
    result = labelled([monday, recorded / "tuesday/drive"], tmp_path, rig=wrong_rig)
    assert "edited" in str(result.failures[0]) and result.recordings[0].recording == "drive-2"
    assert mask.read_bytes() == corrected


@pytest.mark.parametrize("name", ["contact-sheet.html", "images/drive_0.000.jpg"])
def test_a_users_file_is_not_overwritten(recorded, cli, tmp_path, name):
    (tmp_path / "images").mkdir()
    (tmp_path / name).write_text("mine")
    outcome = cli("label", recorded / "monday/drive", "--out", tmp_path, "--no-check-rig")
    assert outcome.status == 2 and name in outcome.err and (tmp_path / name).read_text() == "mine"


def test_a_second_writer_is_refused(recorded, cli, tmp_path):
    with SetWriter(tmp_path):
        outcome = cli("label", recorded / "monday/drive", "--out", tmp_path)
    assert outcome.status == 2 and "another run" in outcome.err
