"""COCO sets: ours, and those that Roboflow, CVAT and Label Studio export."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from .classes import labels_of
from .files import checked_polygons, checked_size, find_image
from .frame import SET_VERSION, UNKNOWN, LabelledFrame, Shape
from .orientation import upright


def is_coco(content: Any) -> bool:
    return isinstance(content, dict) and "images" in content


def root_of(file: Path) -> Path:
    """The folder of the set that this annotation file belongs to."""
    folder = file.resolve().parent
    return folder.parent if folder.name == "annotations" else file.parent


def read_coco(file: Path, content: dict[str, Any], asked: Collection[str]) -> list[LabelledFrame]:
    info = content.get("info") or {}
    version = info.get("rampsight_version")
    if version not in (None, SET_VERSION):
        cause = f"is a set of format {version}, and this release reads format {SET_VERSION}"
        raise InputError(file, cause, "Label the recordings again.")
    root = root_of(file)
    splits = file.stem.partition("_")[2], file.stem.rpartition("_")[2]  # instances_train.json has train/
    folders = [root / "images", root, *(base / split for split in splits for base in (root, root / "images"))]
    annotations = _annotations_by_image(file, content, () if version else asked)
    frames, names = [], {}
    for image in content["images"]:
        path = find_image(root, folders, name := image["file_name"])
        if names.setdefault(path, name) != name:
            cause = f"names two images, {names[path]} and {name}, and the set has only {path.name}"
            raise InputError(file, cause, "Export the set again, with its images.")
        size = checked_size(image["width"], image["height"])
        shapes = tuple(Shape(label, _checked(outline, size)) for label, outline in annotations[image["id"]])
        drive = str(image.get("recording") or file.resolve())
        frame = LabelledFrame(path, size, drive, shapes, time_s=image.get("time_s"))
        # Another tool's masks/ may use 255 for the object, so only ours are read.
        frames.append(frame.in_own_set(root, image) if version else frame)
    is_label_studio = info.get("contributor") == "Label Studio" or file.name == "result.json"
    return frames if version else upright(frames, is_stretched=is_label_studio)


def _annotations_by_image(
    file: Path, content: dict[str, Any], asked: Collection[str]
) -> defaultdict[Any, list[tuple[int, Any]]]:
    """The label and the segmentation of each that is not background."""
    used = {each["category_id"] for each in content["annotations"]}
    categories = content["categories"]
    parents = {each.get("supercategory") for each in categories if each.get("supercategory") != each["name"]}
    # Roboflow lists the project's name as a category of its own, which nothing is labelled with.
    names = {
        each["id"]: each["name"] for each in categories if each["id"] in used or each["name"] not in parents
    }
    labels = labels_of(file, [name for key, name in names.items() if key in used], asked, names.values())
    annotations = defaultdict(list)
    for each in content["annotations"]:
        if label := labels.get(names.get(each["category_id"], "")):
            annotations[each["image_id"]].append(
                (UNKNOWN if each.get("unknown") else label, each.get("segmentation"))
            )
    return annotations


def _checked(segmentation: Any, size: tuple[int, int]) -> Any:
    if not isinstance(segmentation, dict):
        return checked_polygons(segmentation)
    if tuple(segmentation["size"]) != size[::-1]:
        raise ValueError("a run-length mask has another size than its image")
    return segmentation
