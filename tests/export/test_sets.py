import json

import cv2
import numpy as np
import pytest
import yaml
from PIL import Image as Pillow
from pycocotools.coco import COCO

from rampsight.datasets.labelled import RAMP, UNKNOWN, SetWriter, read_set
from rampsight.export import export_set
from rampsight.training.split import split_sets


def labels_of(rng, frame):
    """Near and far ramps, cut by a post, with holes, and some with a doubtful part."""
    labels, scale = np.zeros((180, 320), np.uint8), (1.0, 0.3, 0.08, 0.0)[frame]
    corners = scale * np.array([[-170, 90], [90, 70], [33, -40], [-20, -45]]) + rng.integers(90, 150, 2)
    cv2.fillConvexPoly(labels, corners.astype(np.int32), RAMP * bool(scale))
    labels[:, 120:124] = 0
    for centre in rng.integers(60, 170, (6, 2)):
        cv2.circle(labels, centre.tolist(), 6, 0, -1)
    labels[10:30, 200:260] = UNKNOWN * (frame % 2)
    return labels


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("set"), np.random.default_rng(0)
    with SetWriter(folder) as writer:
        for drive, frame in np.ndindex(4, 4):
            writer.add(
                f"drive{drive}", float(frame), np.full((180, 320, 3), 90, np.uint8), labels_of(rng, frame)
            )
    review = {"version": 1, "rejected": [{"recording": "drive0", "from_s": 1, "to_s": 1}]}
    (folder / "review.json").write_text(json.dumps(review))
    return folder


def iou(ours, theirs):
    return np.sum(ours & theirs) / np.sum(ours | theirs) if np.any(ours | theirs) else 1.0


@pytest.mark.parametrize("format", ["yolo", "coco", "masks"])
def test_a_set_reads_back_less_its_rejected_frames_and_split_as_train_would(cli, labelled, tmp_path, format):
    assert cli("export", labelled, "--format", format, "--out", tmp_path).status == 0
    split = split_sets([labelled], [], seed=0)
    assert len(split.training) + len(split.validation) == 15 and split.held_out
    for name, side in (("train", split.training), ("val", split.validation)):
        back = {frame.path.name: frame for frame in read_set(tmp_path / name)}
        assert back.keys() == {frame.path.name for frame in side}
        for frame in side:
            ours, theirs = frame.labels(), back[frame.path.name].labels()
            assert iou(ours == RAMP, theirs == RAMP) >= 0.99
            assert format == "yolo" or np.array_equal(ours == UNKNOWN, theirs == UNKNOWN)
            assert frame.path.read_bytes() == back[frame.path.name].path.read_bytes()
            if format == "masks":
                assert np.array_equal(Pillow.open(tmp_path / name / f"masks/{frame.path.stem}.png"), ours)


def test_pycocotools_reads_polygons_for_ramps_and_a_crowd_for_what_is_unknown(labelled, tmp_path):
    export_set(labelled, format="coco", out=tmp_path)
    coco, frames = COCO(tmp_path / "train/annotations.json"), {f.path.name: f for f in read_set(labelled)}
    for image in coco.imgs.values():
        labels = frames[image["file_name"]].labels()
        for label, is_crowd in ((RAMP, False), (UNKNOWN, True)):
            shapes = coco.loadAnns(coco.getAnnIds(image["id"], iscrowd=is_crowd))
            assert all(isinstance(each["segmentation"], list) != is_crowd for each in shapes)
            assert iou(sum(map(coco.annToMask, shapes), 0 * labels) > 0, labels == label) >= 0.99


def test_a_yolo_set_names_its_folders_and_says_what_it_cannot_hold(labelled, tmp_path, caplog):
    export_set(labelled, format="coco", out=tmp_path)
    export_set(labelled, format="yolo", out=tmp_path)
    content = yaml.safe_load((tmp_path / "data.yaml").read_text())
    assert content["names"] == {0: "ramp"} and content["train"] != content["val"]
    assert all(any((tmp_path / content[name]).iterdir()) for name in ("train", "val"))
    assert "unknown pixels are background in 7 frames" in caplog.text
    assert not any(tmp_path.rglob("annotations.json"))


def test_photos_of_one_name_and_with_an_exif_rotation_are_written_apart_and_upright(tmp_path):
    shape = {"label": "ramp", "shape_type": "polygon", "points": [[2, 2], [18, 2], [18, 30]]}
    for name, orientation, size in (("a", 1, (20, 40)), ("b", 6, (40, 20))):
        (folder := tmp_path / "set" / name).mkdir(parents=True)
        (exif := Pillow.Exif())[0x0112] = orientation
        Pillow.new("RGB", size).save(folder / "photo.jpg", exif=exif)
        content = {"shapes": [shape], "imagePath": "photo.jpg", "imageWidth": 20, "imageHeight": 40}
        (folder / "photo.json").write_text(json.dumps(content))
    export_set(tmp_path / "set", format="masks", out=tmp_path / "out")
    pictures = [Pillow.open(each) for each in (tmp_path / "out").glob("*/images/*")]
    assert [each.size for each in pictures] == [(20, 40)] * 2 and not any(
        each.getexif().get(0x0112, 1) > 1 for each in pictures
    )


def test_a_users_file_in_the_way_is_kept(cli, labelled, tmp_path):
    (tmp_path / "data.yaml").write_text("mine")
    assert cli("export", labelled, "--format", "yolo", "--out", tmp_path).status == 2
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
