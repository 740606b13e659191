"""COCO sets: ours, and those that Roboflow, CVAT and Label Studio export."""

from collections import Counter, defaultdict
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from .classes import labels_of
from .files import count_unused, find_image, size_of
from .frame import BACKGROUND, SET_VERSION, UNKNOWN, LabelledFrame
from .orientation import upright
from .shapes import checked_polygons, layered

_EXPORT_AGAIN = "Mend the ids, or export the set again."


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
    entries: defaultdict[Path, dict[str, Any]] = defaultdict(dict)  # by id: a picture may be listed twice
    for image in content["images"]:
        entries[find_image(root, folders, image["file_name"])][_id(image["id"])] = image
    frames = []
    for path, listed in entries.items():
        image, *twins = listed.values()
        if other := next(
            (each["file_name"] for each in twins if each["file_name"] != image["file_name"]), None
        ):
            cause = f"names two images, {image['file_name']} and {other}, and the set has only {path.name}"
            raise InputError(file, cause, "Export the set again, with its images.")
        size = size_of(path, image.get("width"), image.get("height"))
        drawn = (each for key in listed for each in annotations[key])
        shapes = layered((label, partial(_checked, outline, size)) for label, outline in drawn)
        drive = str(image.get("recording") or file.resolve())
        frame = LabelledFrame(path, size, drive, shapes, time_s=image.get("time_s"))
        # Another tool's masks/ may use 255 for the object, so only ours are read.
        frames.append(frame.in_own_set(root, image) if version else frame)
    is_label_studio = info.get("contributor") == "Label Studio" or file.name == "result.json"
    return frames if version else upright(frames, is_stretched=is_label_studio)


def _annotations_by_image(
    file: Path, content: dict[str, Any], asked: Collection[str]
) -> defaultdict[str, list[tuple[int, Any]]]:
    """The label and the segmentation of each."""
    images = _by_id(file, content["images"], "images", "file_name")
    categories = _by_id(file, content["categories"], "categories", "name")
    used = {_id(each["category_id"]) for each in content["annotations"]}
    if strangers := used - categories.keys():
        cause = f"has annotations whose category_id, such as {min(strangers)}, is that of no category"
        raise InputError(file, cause, _EXPORT_AGAIN)
    parents = {
        each.get("supercategory")
        for each in content["categories"]
        if each.get("supercategory") != each["name"]
    }
    # Roboflow lists the project's name as a category of its own, which nothing is labelled with.
    names = {key: name for key, name in categories.items() if key in used or name not in parents}
    labels = labels_of(file, [name for key, name in names.items() if key in used], asked, names.values())
    annotations = defaultdict(list)
    for each in content["annotations"]:
        label = labels.get(names[_id(each["category_id"])], BACKGROUND)
        label = UNKNOWN if label and each.get("unknown") else label
        annotations[_id(each["image_id"])].append((label, each.get("segmentation")))
    orphans = [f"image_id {key}" for key, drawn in annotations.items() if key not in images for _ in drawn]
    if orphans and annotations.keys().isdisjoint(images):
        raise InputError(
            file, f"has no annotation whose image_id is an image's id ({orphans[0]})", _EXPORT_AGAIN
        )
    count_unused(file, "annotation(s) of images that it does not list", orphans)
    return annotations


def _by_id(file: Path, entries: list[dict[str, Any]], kind: str, name: str) -> dict[str, str]:
    pairs = dict.fromkeys((_id(each["id"]), str(each[name])) for each in entries)
    if shared := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        names = " and ".join(value for key, value in pairs if key == shared[0])
        remedy = "If exports were pasted together, give each as a set of its own."
        raise InputError(file, f"gives several {kind} the id {shared[0]} ({names})", remedy)
    return dict(pairs.keys())


def _id(value: Any) -> str:
    """Tools write one id as 7, "7" or 7.0."""
    return str(value).strip().removesuffix(".0")


def _checked(segmentation: Any, size: tuple[int, int]) -> Any:
    if not isinstance(segmentation, dict):
        return checked_polygons(segmentation, size)
    if tuple(segmentation["size"]) != size[::-1]:
        raise ValueError("a run-length mask has another size than its image")
    return segmentation
