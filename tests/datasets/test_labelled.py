import base64
import json

import cv2
import numpy as np
import pytest
from pycocotools.coco import COCO
from toy_sets import toy_frame, write_toy_set

from rampsight.core import InputError
from rampsight.datasets.labelled import UNKNOWN, SetWriter, read_set
from rampsight.datasets.labelled.scores import MaskScores, Overlap

SQUARE = [10, 10, 30, 10, 30, 30, 10, 30]


def write_coco(folder, file_name="a.png", segmentation=(SQUARE,), names=("car", "Up_Ramp")):
    folder.mkdir(exist_ok=True)
    cv2.imwrite(str(folder / "a.png"), np.zeros((40, 60, 3), np.uint8))
    content = {
        "categories": [{"id": n, "name": name} for n, name in enumerate(names)],
        "images": [{"id": 7, "file_name": file_name, "width": 60, "height": 40}],
        "annotations": [
            {"image_id": 7, "category_id": 0, "segmentation": [[40, 0, 60, 0, 60, 20]]},
            {"image_id": 7, "category_id": 1, "segmentation": segmentation},
        ],
    }
    (folder / "annotations.json").write_text(json.dumps(content))
    return folder


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_written_set_reads_back_and_is_valid_under_pycocotools(tmp_path):
    rgb, labels = toy_frame(np.random.default_rng(1))
    labels[:3] = UNKNOWN
    with SetWriter(tmp_path) as writer:
        writer.add("one", 12.5, rgb, labels, quality=0.9)
    (frame,) = read_set(tmp_path)
    assert (frame.drive, frame.time_s) == ("one", 12.5)
    assert np.array_equal(frame.labels(), labels)
    assert np.abs(frame.rgb().astype(int) - rgb).mean() < 2
    coco = COCO(tmp_path / "annotations.json")
    assert np.array_equal(coco.annToMask(coco.anns[1]), labels == 1)
    assert coco.imgs[1]["quality"] == 0.9


def test_an_interrupted_writer_keeps_its_frames_and_the_earlier_ones(tmp_path):
    write_toy_set(tmp_path, drives=1)
    with pytest.raises(KeyboardInterrupt), SetWriter(tmp_path) as writer:
        assert writer.has("drive0", 1.0)
        writer.add("drive0", 9.0, *toy_frame(np.random.default_rng(1)))
        raise KeyboardInterrupt
    assert [frame.has_ramp for frame in read_set(tmp_path)] == [True, True, True, False, True]


def test_a_foreign_set_is_not_overwritten(tmp_path):
    with pytest.raises(InputError, match="did not write"):
        SetWriter(write_coco(tmp_path))


@pytest.mark.parametrize("segmentation", [[SQUARE], {"size": [40, 60], "counts": [400, 400, 1600]}])
def test_only_the_ramps_of_a_coco_set_are_read(tmp_path, segmentation):
    (frame,) = read_set(write_coco(tmp_path, segmentation=segmentation))
    assert frame.labels().sum() == 400


@pytest.mark.parametrize("embedded", [False, True])
def test_a_labelme_folder_is_read(tmp_path, embedded):
    png = cv2.imencode(".png", np.full((40, 60, 3), 9, np.uint8))[1].tobytes()
    content = {"imagePath": "a.png", "imageWidth": 60, "imageHeight": 40}
    content["shapes"] = [
        {"label": "ramp1", "points": np.reshape(SQUARE, (4, 2)).tolist()},
        {"label": "ignore", "shape_type": "rectangle", "points": [[40, 0], [50, 10]]},
    ]
    if embedded:
        content["imageData"] = base64.b64encode(png).decode()
    else:
        (tmp_path / "a.png").write_bytes(png)
    (tmp_path / "a.json").write_text(json.dumps(content))
    (frame,) = read_set(tmp_path)
    assert frame.rgb().mean() == 9
    assert [(frame.labels() == value).sum() for value in (1, UNKNOWN)] == [400, 100]


@pytest.mark.parametrize("name", ["../other.png", "..\\other.png", "{outside}", "link.png"])
def test_a_file_name_cannot_reach_outside_its_set(tmp_path, name):
    outside = tmp_path / "other.png"
    folder = write_coco(tmp_path / "set", name.format(outside=outside))
    outside.write_bytes((folder / "a.png").read_bytes())
    (folder / "link.png").symlink_to(outside)
    with pytest.raises(InputError, match=r"outside the set"):
        read_set(folder)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"file_name": "b.png"}, "lacks the image"),
        ({"segmentation": []}, "boxes are not enough"),
        ({"segmentation": [[0, 0, 1e12, 0, 5, 5]]}, "far outside"),
        ({"names": ("car", "tree")}, "no category for ramps"),
    ],
)
def test_a_faulty_set_is_refused_with_its_cause(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_set(write_coco(tmp_path, **change))


@pytest.mark.parametrize("side", [0, 100_000, 1e999])
def test_an_absurd_image_size_is_refused_before_any_memory_is_claimed(tmp_path, side):
    content = {"imagePath": "a.png", "imageWidth": side, "imageHeight": side, "shapes": []}
    (tmp_path / "a.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="wrong value"):
        read_set(tmp_path)


def test_scores_leave_out_unknown_pixels_and_count_false_ramps():
    everything = np.ones((1, 4), bool)
    frames = ([1, 1, 0, UNKNOWN], [0, 0, 0, 0], [UNKNOWN] * 4)
    scores = MaskScores.of([Overlap.of(everything, np.array([labels])) for labels in frames])
    assert scores == MaskScores(iou=2 / 7, frame_iou=2 / 3, false_ramps=1, empty_frames=2)
