"""Finds out what kind of labelled set a path holds, and lists its frames."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.io.text import read_text
from ..recordings.images import check_pixel_count
from .classes import as_names, labels_of
from .frame import SET_VERSION, LabelledFrame, Shape, inside, label_named

_COCO_NAMES = ("annotations.json", "_annotations.coco.json")  # ours, and Roboflow's
_REMEDY = "Give a folder from `rampsight label`, a COCO set or its JSON file, or a folder of labelme files."
_MAX_COORDINATE_PX = 1e5  # pycocotools walks every pixel of an edge, however far it strays


def read_set(path: str | Path, class_name: str | Iterable[str] | None = None) -> list[LabelledFrame]:
    """The frames of a COCO set (its folder or its JSON file) or of a labelme folder."""
    path = Path(path)
    if not path.exists():
        raise InputError(path, "does not exist", _REMEDY)
    named = [path] if path.is_file() else [path / name for name in _COCO_NAMES if (path / name).is_file()]
    files = named[:1] or sorted(path.rglob("*.json"))
    root = path.parent if path.is_file() else path
    frames, coco_files = [], []
    for file in files:
        content = read_json(inside(root, file))
        with _well_formed(file):
            if isinstance(content, dict) and "shapes" in content:
                frames.append(_labelme_frame(root, file, content))
            elif isinstance(content, dict) and "images" in content:
                coco_files.append(file)
                frames += _coco_frames(file, content, as_names(class_name))
    if len(coco_files) > 1:  # most likely a training and a test set, which must not be mixed unseen
        raise InputError(path, "holds several COCO sets", f"Name one, such as {coco_files[0]}.")
    if not frames:
        raise InputError(path, "holds no labelled images", _REMEDY)
    return frames


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"is not valid JSON ({error})", "Correct that line.") from error


@contextmanager
def _well_formed(file: Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"lacks the key {error}" if isinstance(error, KeyError) else f"has a wrong value ({error})"
        raise InputError(file, cause, "Correct it, or export the set again.") from error


def _coco_frames(file: Path, content: dict[str, Any], asked: tuple[str, ...]) -> list[LabelledFrame]:
    version = (content.get("info") or {}).get("rampsight_version")
    if version not in (None, SET_VERSION):
        cause = f"is a set of format {version}, and this release reads format {SET_VERSION}"
        raise InputError(file, cause, "Label the recordings again.")
    root = file.resolve().parent.parent if file.resolve().parent.name == "annotations" else file.parent
    split = file.stem.rpartition("_")[2]  # annotations/instances_train.json goes with train/
    folders = [root / "images", root, root / split, root / "images" / split]
    named = labels_of(file, (each["name"] for each in content["categories"]), () if version else asked)
    labels = {each["id"]: named[each["name"]] for each in content["categories"] if each["name"] in named}
    annotations = defaultdict(list)
    for annotation in content["annotations"]:
        if labels.get(annotation["category_id"]):
            annotations[annotation["image_id"]].append(annotation)
    frames = []
    for image in content["images"]:
        path = _find(root, folders, image["file_name"])
        size = _size(image["width"], image["height"])
        shapes = [
            Shape(labels[each["category_id"]], _checked(each.get("segmentation"), size))
            for each in annotations[image["id"]]
        ]
        mask = root / "masks" / f"{path.stem}.png"
        # Another tool's masks/ may use 255 for the object, so only ours are read.
        mask_path = inside(root, mask) if version else None
        drive = str(image.get("recording") or file.resolve())
        frames.append(LabelledFrame(path, size, drive, tuple(shapes), mask_path, image.get("time_s")))
    return frames


def _size(width: Any, height: Any) -> tuple[int, int]:
    if not (float(width) >= 1 and float(height) >= 1):
        raise ValueError(f"an image is {width}×{height}")
    check_pixel_count(width := int(width), height := int(height))
    return width, height


def _checked(segmentation: Any, size: tuple[int, int]) -> Any:
    if isinstance(segmentation, dict):
        if tuple(segmentation["size"]) != size[::-1]:
            raise ValueError("a run-length mask has another size than its image")
        return segmentation
    polygons = [[float(value) for value in polygon] for polygon in segmentation or () if len(polygon) >= 6]
    if not polygons:
        raise ValueError("an annotation has no outline; boxes are not enough")
    if not all(abs(value) < _MAX_COORDINATE_PX for polygon in polygons for value in polygon):
        raise ValueError("an outline lies far outside its image")
    return polygons


def _labelme_frame(root: Path, file: Path, content: dict[str, Any]) -> LabelledFrame:
    size = _size(content["imageWidth"], content["imageHeight"])
    shapes = [
        Shape(label, _checked([_labelme_polygon(shape)], size))
        for shape in content["shapes"]
        if (label := label_named(shape["label"]))
    ]
    path = file if content.get("imageData") else _find(root, [file.parent], content["imagePath"])
    return LabelledFrame(path, size, str(file.parent.resolve()), tuple(shapes))


def _labelme_polygon(shape: dict[str, Any]) -> list[float]:
    kind, points = shape.get("shape_type") or "polygon", shape["points"]
    if kind == "rectangle" and len(points) == 2:
        (left, top), (right, bottom) = points
        return [left, top, right, top, right, bottom, left, bottom]
    if kind == "circle":
        turn = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        points = np.add(points[0], math.dist(*points) * np.column_stack([np.cos(turn), np.sin(turn)]))
    elif kind not in ("polygon", "rectangle"):
        raise ValueError(f"a ramp is drawn as a {kind}; use a polygon")
    return np.ravel(points).tolist()


def _find(root: Path, folders: list[Path], name: str) -> Path:
    for folder in folders:
        path = inside(root, folder / name.replace("\\", "/"))
        if path.is_file():
            return path
    raise InputError(root, f"lacks the image {name}", "Restore it, or take it out of the annotations.")
