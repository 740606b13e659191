"""labelme folders: a JSON file for each picture."""

import base64
import math
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..recordings.files import files_in
from ..recordings.images import IMAGE_SUFFIXES
from .classes import labels_of
from .files import checked_size, count_unused, find_image, size_of, well_formed
from .frame import BACKGROUND, LabelledFrame, Patch
from .orientation import upright
from .shapes import checked_polygons, layered


def is_labelme(content: Any) -> bool:
    return isinstance(content, dict) and "shapes" in content


def without_picture(content: dict[str, Any]) -> dict[str, Any]:
    """A file's content, small enough to keep while the others are read."""
    return content | {"imageData": bool(content.get("imageData"))}


def read_labelme(
    root: Path, contents: Mapping[Path, dict[str, Any]], asked: Collection[str]
) -> list[LabelledFrame]:
    used = []
    for file, content in contents.items():
        with well_formed(file):
            used += [str(shape["label"]) for shape in content["shapes"]]
    labels, frames = labels_of(root, used, asked), []
    for file, content in contents.items():
        with well_formed(file):
            given = content.get("imageWidth"), content.get("imageHeight")
            given = given if None in given else checked_size(*given)
            path = file if content["imageData"] else find_image(root, [file.parent], content["imagePath"])
            size = size_of(path, *given)
            shapes = layered(
                (labels.get(str(shape["label"]), BACKGROUND), partial(_segmentation, shape, size))
                for shape in content["shapes"]
            )
            frames.append(LabelledFrame(path, size, str(file.parent.resolve()), shapes))
    labelled = {each.with_suffix("") for each in (*contents, *(frame.path for frame in frames))}
    pictures = (
        each for folder in {file.parent for file in contents} for each in files_in(folder, IMAGE_SUFFIXES)
    )
    count_unused(
        root, "picture(s) with no JSON file", [p for p in pictures if p.with_suffix("") not in labelled]
    )
    return upright(frames)


def _segmentation(shape: dict[str, Any], size: tuple[int, int]) -> Any:
    kind, points = shape.get("shape_type") or "polygon", shape["points"]
    if kind == "mask":
        left, top = (int(min(values)) for values in zip(*points, strict=True))
        return Patch(left, top, base64.b64decode(shape["mask"]))
    if kind == "rectangle" and len(points) == 2:
        (left, top), (right, bottom) = points
        points = [left, top, right, top, right, bottom, left, bottom]
    elif kind == "circle":
        turn = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        points = np.add(points[0], math.dist(*points) * np.column_stack([np.cos(turn), np.sin(turn)]))
    elif kind not in ("polygon", "rectangle", "oriented_rectangle"):
        raise ValueError(f"a ramp is drawn as a {kind}; use a polygon or a mask")
    return checked_polygons([np.ravel(points).tolist()], size)
