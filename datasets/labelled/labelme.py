"""labelme folders: a JSON file for each picture."""

import base64
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .classes import labels_of
from .files import checked_polygons, checked_size, find_image, well_formed
from .frame import LabelledFrame, Patch, Shape
from .orientation import upright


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
            size = checked_size(content["imageWidth"], content["imageHeight"])
            shapes = [
                Shape(label, _segmentation(shape))
                for shape in content["shapes"]
                if (label := labels.get(shape["label"]))
            ]
            path = file if content["imageData"] else find_image(root, [file.parent], content["imagePath"])
            frames.append(LabelledFrame(path, size, str(file.parent.resolve()), tuple(shapes)))
    return upright(frames)


def _segmentation(shape: dict[str, Any]) -> Any:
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
    return checked_polygons([np.ravel(points).tolist()])
