"""One photo with one ramp, as each labelling tool exports it. Every export must read as the same labels."""

import base64
import json

import cv2
import numpy as np
import pytest
from PIL import Image
from toy_sets import write_toy_set

from rampsight.core import InputError
from rampsight.datasets.labelled import read_set
from rampsight.datasets.labelled.reader import is_set
from rampsight.training.split import split_sets

RAMP = np.zeros((40, 60), np.uint8)
RAMP[8:20, 30:54] = 1
PHOTO = np.dstack([200 * RAMP] * 3)
# What a camera stores, for each EXIF orientation.
STORED = {
    1: lambda a: a,
    2: np.fliplr,
    3: lambda a: np.rot90(a, 2),
    4: np.flipud,
    5: lambda a: a.swapaxes(0, 1),
    6: np.rot90,
    7: lambda a: np.rot90(a, 2).swapaxes(0, 1),
    8: lambda a: np.rot90(a, -1),
}


def outline(mask=RAMP):
    x, y, w, h = cv2.boundingRect(np.ascontiguousarray(mask))
    return np.array([(x, y), (x + w, y), (x + w, y + h), (x, y + h)], float)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content))


def photo(path, orientation=1):
    path.parent.mkdir(parents=True, exist_ok=True)
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(STORED[orientation](PHOTO)).save(path, exif=exif, quality=95)


def coco(name="a.jpg", corners=None, size=(60, 40), categories=({"id": 1, "name": "ramp"},)):
    polygon = (outline() if corners is None else corners).ravel().tolist()
    return {
        "categories": list(categories),
        "images": [{"id": 0, "file_name": name, "width": size[0], "height": size[1]}],
        "annotations": [{"image_id": 0, "category_id": 1, "segmentation": [polygon]}],
    }


def yolo_line(number=0):
    return f"{number} {' '.join(map(str, (outline() / (60, 40)).ravel()))}\n"


def assert_reads_the_ramp(path, class_name=None):
    assert is_set(path)
    for frame in read_set(path, class_name):
        assert np.array_equal(frame.labels(), RAMP)
        assert np.array_equal(frame.rgb()[..., 0] > 100, RAMP)


@pytest.mark.parametrize(
    ("project", "name"), [("garage-ramps", "slope"), ("objects", "slope"), ("ramp", "ramp")]
)
def test_roboflows_unused_parent_is_no_class(tmp_path, project, name):
    photo(tmp_path / "a.jpg")
    categories = (
        {"id": 0, "name": project, "supercategory": "none"},
        {"id": 1, "name": name, "supercategory": project},
    )
    write(tmp_path / "_annotations.coco.json", coco(categories=categories))
    assert_reads_the_ramp(tmp_path)


@pytest.mark.parametrize("subset", ["default", "night_drive"])
def test_cvats_folder_is_a_set(tmp_path, subset):
    photo(tmp_path / f"images/{subset}/a.jpg")
    write(tmp_path / f"annotations/instances_{subset}.json", coco())
    assert_reads_the_ramp(tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        "..\\..\\label-studio\\media\\upload\\4\\a b.jpg",
        "images/4/a b.jpg",
        "/data/upload/4/0c1f22ab-a b.jpg",
        "/data/local-files/?d=garage%2Fa%20b.jpg",
        "s3://bucket/garage/a%20b.jpg?Expires=1",
    ],
)
def test_label_studios_paths_lead_to_the_exported_images(tmp_path, name):
    photo(tmp_path / "set/images/a b.jpg")
    write(tmp_path / "set/result.json", coco(name))
    assert_reads_the_ramp(tmp_path / "set")


def test_two_names_never_share_one_picture(tmp_path):
    photo(tmp_path / "images/a.jpg")
    content = coco("monday/a.jpg")
    content["images"].append(content["images"][0] | {"id": 1, "file_name": "tuesday/a.jpg"})
    write(tmp_path / "result.json", content)
    with pytest.raises(InputError, match="names two images"):
        read_set(tmp_path)


@pytest.mark.parametrize(("left", "top", "value"), [(30, 8, 1), (-5, -3, 255)])
def test_a_labelme_mask_is_placed_by_its_box_and_cut_at_the_edge(tmp_path, left, top, value):
    photo(tmp_path / "a.jpg")
    patch = value * np.pad(RAMP, 10)[top + 10 :, left + 10 :]
    points = [[left, top], [left + patch.shape[1] - 1.0, top + patch.shape[0] - 1.0]]
    png = base64.b64encode(cv2.imencode(".png", patch)[1]).decode()
    shape = {"label": "ramp", "shape_type": "mask", "points": points, "mask": png}
    write(tmp_path / "a.json", {"shapes": [shape], "imagePath": "a.jpg", "imageWidth": 60, "imageHeight": 40})
    assert_reads_the_ramp(tmp_path)


@pytest.mark.parametrize("orientation", STORED)
def test_labels_drawn_on_the_upright_photo_stay(tmp_path, orientation):
    photo(tmp_path / "a.jpg", orientation)
    write(tmp_path / "annotations.json", coco())
    assert_reads_the_ramp(tmp_path)


def test_labels_drawn_on_the_stored_pixels_turn_with_the_photos(tmp_path):
    content = coco() | {"images": [], "annotations": []}
    for orientation, stored in STORED.items():
        photo(tmp_path / f"{orientation}.jpg", orientation)
        one = coco(f"{orientation}.jpg", outline(stored(RAMP)), stored(RAMP).shape[::-1])
        content["images"].append(one["images"][0] | {"id": orientation})
        content["annotations"].append(one["annotations"][0] | {"image_id": orientation})
    write(tmp_path / "annotations.json", content)
    assert_reads_the_ramp(tmp_path)


@pytest.mark.parametrize(("file", "scale"), [("result.json", (40 / 60, 60 / 40)), ("annotations.json", 1)])
def test_upright_labels_under_a_photos_stored_size_are_recognised(tmp_path, file, scale):
    photo(tmp_path / "a.jpg", 6)
    write(tmp_path / file, coco(corners=outline() * scale, size=(40, 60)))
    assert_reads_the_ramp(tmp_path)


@pytest.mark.parametrize(
    ("images", "labels", "names", "given"),
    [
        ("images", "labels", {"classes.txt": "car\nramp\n"}, "."),
        ("images/train", "labels/train", {"data.yaml": "names: {0: car, 1: ramp}"}, "data.yaml"),
        ("images/val", "labels/val", {"data.yaml": "names: [car, ramp]"}, "images/val"),
        ("train/images", "train/labels", {"data.yaml": "names: [car, ramp]"}, "train"),
        ("obj_train_data", "obj_train_data", {"obj.names": "car\nramp"}, "."),
    ],
)
def test_yolo_sets_are_read_in_each_layout(tmp_path, images, labels, names, given):
    photo(tmp_path / images / "a.b.jpg", 6)
    write(tmp_path / labels / "a.b.txt", "0 0.1 0.1 0.2 0.2\n\n" + yolo_line(1))
    for name, text in names.items():
        write(tmp_path / name, text)
    assert_reads_the_ramp(tmp_path / given)


def test_a_yolo_picture_without_a_file_is_a_negative(tmp_path):
    for name in "ab":
        photo(tmp_path / f"images/{name}.jpg")
    write(tmp_path / "labels/a.txt", yolo_line())
    assert [frame.has_ramp for frame in read_set(tmp_path)] == [True, False]


@pytest.mark.parametrize(
    ("line", "splits", "cause"),
    [
        ("0 0.5 0.5 0.2 0.2", ["train"], "boxes are not enough"),
        ("0 30 8 54 8 54 20", ["train"], "not in shares"),
        ("ramp 0 0 1 1 0 1", ["train"], "wrong value"),
        (yolo_line(), ["train", "val"], "several splits"),
    ],
)
def test_a_faulty_yolo_set_is_refused_with_its_cause(tmp_path, line, splits, cause):
    for split in splits:
        photo(tmp_path / f"images/{split}/a.jpg")
        write(tmp_path / f"labels/{split}/a.txt", line)
    with pytest.raises(InputError, match=cause):
        read_set(tmp_path)


def test_the_class_can_be_named_in_train_and_in_evaluate(tmp_path, cli):
    folder, out = tmp_path / "set", tmp_path / "out"
    photo(folder / "a.jpg")
    write(folder / "result.json", coco(categories=[{"id": 1, "name": "Slope"}, {"id": 2, "name": "car"}]))
    assert "--class" in cli("evaluate", folder, "--out", out).err
    assert "it has: Slope, car" in cli("evaluate", folder, "--out", out, "--class", "incline").err
    assert cli("evaluate", folder, "--out", out, "--class", "slope").status == 0
    assert split_sets([folder], [], 0, ["slope"]).training[0].has_ramp
    assert_reads_the_ramp(folder, "slope")


def test_a_recording_is_no_set(tmp_path):
    photo(tmp_path / "image_02/data/0.jpg")
    write(tmp_path / "image_02/timestamps.txt", "0")
    write(tmp_path / "calib.json", {"camera": {}})
    assert not is_set(tmp_path)


def test_rejected_frames_are_neither_trained_on_nor_scored(tmp_path, cli):
    folder = write_toy_set(tmp_path / "set", drives=2)

    def scored():
        outcome = cli("evaluate", folder / "annotations.json", "--out", tmp_path / "out", "--json")
        return json.loads(outcome.out)["drives"][0]["frames"]

    assert scored() == 8
    write(
        folder / "review.json", {"version": 1, "rejected": [{"recording": "drive0", "from_s": 1, "to_s": 2}]}
    )
    split = split_sets([folder], [], 0)
    kept = sorted((frame.drive, frame.time_s) for frame in [*split.training, *split.validation])
    assert kept[:3] == [("drive0", 0), ("drive0", 3), ("drive1", 0)]
    assert scored() == 6
    assert len(list((folder / "images").iterdir())) == 8


@pytest.mark.parametrize(
    "review",
    ["[", [], {"version": 3}, {"version": 1, "rejected": [{"recording": "drive0", "from_s": 0, "to_s": 9}]}],
)
def test_a_review_that_cannot_be_obeyed_is_refused(tmp_path, review):
    write(write_toy_set(tmp_path, drives=1) / "review.json", review)
    with pytest.raises(InputError, match=r"review\.json"):
        read_set(tmp_path)


def two_photos(folder):
    content = coco()
    content["images"].append(content["images"][0] | {"id": 1, "file_name": "b.jpg"})
    for name in "ab":
        photo(folder / f"{name}.jpg")
    return content


@pytest.mark.parametrize(
    ("part", "change", "cause"),
    [
        ("images", {"id": 1}, "several images the id 1"),
        ("images", {"id": 5}, "no annotation whose image_id"),
        ("images", {"width": 120, "height": 80}, "is 60×40, but is labelled as 120×80"),
        ("annotations", {"category_id": 0}, "that of no category"),
        ("annotations", {"segmentation": [[-99999, 0, 99999, 9] * 500]}, "longer than the limit"),
    ],
)
def test_ids_and_sizes_that_do_not_fit_are_refused(tmp_path, part, change, cause):
    content = two_photos(tmp_path)
    content[part][0] |= change
    write(tmp_path / "annotations.json", content)
    with pytest.raises(InputError, match=cause):
        read_set(tmp_path)


def test_ids_as_text_null_sizes_and_a_picture_listed_twice_change_nothing(tmp_path, caplog):
    photo(tmp_path / "a.jpg")
    content = coco(size=(None, None))
    content["images"].insert(0, content["images"][0] | {"id": 9})
    content["annotations"][0] |= {"image_id": "0", "category_id": 1.0}
    write(tmp_path / "result.json", content)
    assert_reads_the_ramp(tmp_path)
    assert len(read_set(tmp_path)) == 1 and not caplog.messages


def test_whatever_is_not_used_is_counted(tmp_path, caplog):
    content = two_photos(tmp_path / "coco")
    content["annotations"] += [content["annotations"][0] | {"image_id": 7}] * 2
    write(tmp_path / "coco/annotations.json", content)
    two_photos(tmp_path / "labelme")
    write(tmp_path / "labelme/a.json", {"shapes": [], "imagePath": "a.jpg"})
    write(tmp_path / "labelme/c.json", {"regions": []})
    photo(tmp_path / "yolo/images/a.jpg")
    for name in ("a", "renamed"):
        write(tmp_path / f"yolo/labels/{name}.txt", yolo_line())
    for name in ("coco", "labelme", "yolo"):
        read_set(tmp_path / name)
    for unused in ("2 annotation(s)", "1 picture(s)", "1 JSON file(s)", "1 label file(s)"):
        assert f"left out {unused}" in caplog.text


HOLE, BACKDROP = (
    np.array([(36, 10), (40, 10), (40, 14), (36, 14)]),
    np.array([(0, 0), (60, 0), (60, 40), (0, 40)]),
)


@pytest.mark.parametrize("tool", ["labelme", "coco", "yolo"])
@pytest.mark.parametrize(
    ("name", "corners", "order", "cut"),
    [("_background_", HOLE, 1, 16), ("car", HOLE, 1, 16), ("car", HOLE, -1, 0), ("floor", BACKDROP, 1, 0)],
)
def test_a_later_shape_cuts_a_hole_in_a_ramp(tmp_path, tool, name, corners, order, cut):
    photo(tmp_path / "a.jpg")
    drawn = [(0, "ramp", outline()), (1, name, corners)][::order]
    if tool == "labelme":
        shapes = [{"label": label, "points": each.tolist()} for _, label, each in drawn]
        write(tmp_path / "a.json", {"shapes": shapes, "imagePath": "a.jpg"})
    elif tool == "coco":
        shapes = [
            {"image_id": 0, "category_id": n, "segmentation": [each.ravel().tolist()]} for n, _, each in drawn
        ]
        categories = [{"id": number, "name": label} for number, label, _ in drawn]
        write(tmp_path / "annotations.json", coco(categories=categories) | {"annotations": shapes})
    else:
        write(tmp_path / "classes.txt", f"ramp\n{name}")
        write(
            tmp_path / "a.txt",
            "\n".join(" ".join(map(str, [n, *(each / (60, 40)).ravel()])) for n, _, each in drawn),
        )
    assert read_set(tmp_path)[0].labels().sum() == RAMP.sum() - cut


def test_a_polygon_inside_another_of_its_annotation_is_a_hole(tmp_path):
    photo(tmp_path / "a.jpg")
    content = coco()
    content["annotations"][0]["segmentation"].insert(0, HOLE.ravel().tolist())
    write(tmp_path / "annotations.json", content)
    assert read_set(tmp_path)[0].labels().sum() == RAMP.sum() - 16


@pytest.mark.parametrize(
    ("folders", "splits", "given"),
    [
        (("images/monday", "images/friday"), ("images/monday", "/data/set/images/friday"), "images/monday"),
        (("monday/images", "friday/images"), ("../monday/images", "../friday/images"), "monday"),
        (("images", "images"), ("first.txt", "second.txt"), "first.txt"),
    ],
)
def test_a_yolo_sets_splits_are_those_that_its_yaml_names(tmp_path, folders, splits, given):
    for folder, name, listing in zip(folders, "ab", ("first", "second"), strict=True):
        photo(tmp_path / folder / f"{name}.jpg")
        write(tmp_path / folder.replace("images", "labels") / f"{name}.txt", yolo_line(1))
        write(tmp_path / f"{listing}.txt", f"./{folder}/{name}.jpg\n")
    write(tmp_path / "data.yaml", f"train: {splits[0]}\nval: {splits[1]}\nnames: [car, ramp]")
    for whole in (tmp_path, tmp_path / "data.yaml"):
        with pytest.raises(InputError, match="several splits"):
            read_set(whole)
    assert [frame.path.name for frame in read_set(tmp_path / given)] == ["a.jpg"]
    assert_reads_the_ramp(tmp_path / given)


def test_a_yolo_class_that_the_set_does_not_name_is_refused(tmp_path):
    photo(tmp_path / "a.jpg")
    write(tmp_path / "classes.txt", "ramp")
    write(tmp_path / "a.txt", yolo_line(1))
    with pytest.raises(InputError, match="class 1 is not among"):
        read_set(tmp_path)
