"""One labelled image, read when it is asked for."""

from __future__ import annotations

import base64
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...core.arrays import Bools, Pixels
from ...core.errors import InputError, require
from ...core.settings import parse_settings
from ..recordings.images import decode
from .geometry import Geometry

BACKGROUND, RAMP, UNKNOWN = 0, 1, 255
FLOOR = 1  # in a floor's mask, in place of RAMP
SET_VERSION = 1

ON_ITS_SIDE = (5, 6, 7, 8)  # these EXIF orientations swap width and height
_BOTTOM_UP, _RIGHT_TO_LEFT = (3, 4, 7, 8), (2, 3, 6, 7)  # once that is undone


@dataclass(frozen=True, eq=False)
class Patch:
    """A small mask, and the pixel of the image at its top left corner."""

    left: int
    top: int
    png: bytes

    def drawn(self, width: int, height: int) -> Bools:
        rows, columns = np.nonzero(decode(self.png, cv2.IMREAD_GRAYSCALE))
        rows, columns = rows + self.top, columns + self.left
        fits = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        mask = np.zeros((height, width), bool)
        mask[rows[fits], columns[fits]] = True
        return mask


@dataclass(frozen=True, eq=False)
class Shape:
    label: int  # RAMP, UNKNOWN or, for a hole in the shapes before it, BACKGROUND
    segmentation: Any  # a Patch or, as in COCO, a list of polygons or a run-length code


@dataclass(frozen=True, eq=False)
class LabelledFrame:
    path: Path  # the image, or the labelme file that embeds it
    size: tuple[int, int]  # width and height, when upright
    drive: str  # frames of one drive look alike, so they stay on one side of a split
    shapes: tuple[Shape, ...] = ()
    mask_path: Path | None = None  # outranks the shapes, because it also says what is unknown
    time_s: float | None = None
    orientation: int = 1  # EXIF's, where the shapes were drawn on the picture as it is stored
    floor_path: Path | None = None
    geometry: Geometry | None = None  # this and the floor are known only where a LiDAR made the labels

    @property
    def has_ramp(self) -> bool:
        return any(shape.label == RAMP for shape in self.shapes)

    def in_own_set(self, root: Path, entry: Mapping[str, Any]) -> LabelledFrame:
        """With all that `label` stored for it. `entry` is its own in the set's `images`."""
        mask, floor = (inside(root, root / kind / f"{self.path.stem}.png") for kind in ("masks", "floors"))
        geometry = parse_settings(Geometry, entry["geometry"], root) if "geometry" in entry else None
        return replace(
            self, mask_path=mask, floor_path=floor if entry.get("has_floor") else None, geometry=geometry
        )

    def rgb(self) -> Pixels:
        return np.asarray(
            cv2.cvtColor(self._decode(self.path, cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB), np.uint8
        )

    def labels(self) -> Pixels:
        """BACKGROUND, RAMP or UNKNOWN for each pixel."""
        if self.mask_path:
            return self._mask(self.mask_path)
        is_sideways = self.orientation in ON_ITS_SIDE
        labels = np.zeros(self.size if is_sideways else self.size[::-1], np.uint8)
        for shape in sorted(self.shapes, key=lambda shape: shape.label == UNKNOWN):
            labels[self._draw(shape.segmentation, *labels.shape)] = shape.label
        mirrored = [
            axis for axis, each in enumerate((_BOTTOM_UP, _RIGHT_TO_LEFT)) if self.orientation in each
        ]
        return np.ascontiguousarray(np.flip(labels.T if is_sideways else labels, tuple(mirrored)))

    def floor(self) -> Pixels | None:
        """BACKGROUND, FLOOR or UNKNOWN for each pixel. None if the set holds no floors."""
        return self._mask(self.floor_path) if self.floor_path else None

    def _mask(self, path: Path) -> Pixels:
        labels = self._decode(path, cv2.IMREAD_GRAYSCALE)
        if np.any((labels > RAMP) & (labels < UNKNOWN)):
            raise InputError(path, "has other values than 0, 1 and 255", "Label it again.")
        return labels

    def _decode(self, path: Path, flags: int) -> Pixels:
        remedy = "Restore it, or take it out of the set."
        try:
            content = path.read_bytes()
            if path.suffix == ".json":
                content = base64.b64decode(json.loads(content)["imageData"])
            image = decode(content, flags)
        except (OSError, ValueError) as error:
            raise InputError(path, f"cannot be read as an image ({error})", remedy) from error
        if image.shape[1::-1] != self.size:
            cause = f"is {image.shape[1]}×{image.shape[0]}, but is labelled as {self.size[0]}×{self.size[1]}"
            raise InputError(path, cause, remedy)
        return np.asarray(image, np.uint8)

    def _draw(self, segmentation: Any, height: int, width: int) -> Bools:
        coco = require("pycocotools.mask", "train")
        try:
            if isinstance(segmentation, Patch):
                return segmentation.drawn(width, height)
            if isinstance(segmentation, list):
                codes = coco.frPyObjects(segmentation, height, width)
            elif isinstance(segmentation["counts"], list):
                codes = [coco.frPyObjects(segmentation, height, width)]
            else:
                codes = [segmentation]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # NumPy 2's, about pycocotools' insides
                return _with_holes(coco, codes)
        except Exception as error:  # pycocotools raises plain Exceptions
            raise InputError(self.path, "has a damaged segmentation", "Label it again.") from error


def _with_holes(coco: Any, codes: list[Any]) -> Bools:
    """A polygon inside another of its annotation would add nothing, so it is a hole."""
    whole = coco.merge(codes) if len(codes) > 1 else codes[0]
    if len(codes) == 1 or coco.area(whole) == sum(map(coco.area, codes)):
        return coco.decode(whole) > 0
    masks = (coco.decode(code) > 0 for code in sorted(codes, key=coco.area, reverse=True))
    mask = next(masks)
    for each in masks:
        mask[each] = not (mask[each].all() and each.sum() < mask.sum())
    return mask


def inside(root: Path, path: Path) -> Path:
    """`path`, if it lies in the set once links and `..` are followed."""
    if not path.resolve().is_relative_to(root.resolve()):
        raise InputError(root, f"names a file outside the set ({path})", "Copy the file into the set.")
    return path
