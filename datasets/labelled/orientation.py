"""Photos with an EXIF orientation. They are read upright, but not every tool labels them that way."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import ExifTags
from PIL import Image as Pillow

from ...core.errors import InputError
from ..recordings.files import reading
from ..recordings.images import open_header
from .frame import ON_ITS_SIDE, LabelledFrame, Shape

_STRAY_PX = 2.0  # an outline may end this far over the edge

_log = logging.getLogger(__name__)


class Header(NamedTuple):
    size: tuple[int, int]  # as stored
    orientation: int

    @property
    def upright_size(self) -> tuple[int, int]:
        width, height = self.size
        return (height, width) if self.orientation in ON_ITS_SIDE else self.size


def read_header(path: Path) -> Header:
    with reading(path, "image"), path.open("rb") as file:
        picture, exif = open_header(file), Pillow.Exif()
        with suppress(SyntaxError, ValueError, OSError):
            exif.load(picture.info.get("exif", b""))  # `getexif` would decode a whole PNG
        orientation = exif.get(ExifTags.Base.Orientation, 1)
        return Header(picture.size, orientation if orientation in range(1, 9) else 1)


def upright(frames: Sequence[LabelledFrame], *, is_stretched: bool = False) -> list[LabelledFrame]:
    """The frames, with labels that fit the upright pictures. A picture of another size is refused.

    A set that gives a sideways photo's stored size was labelled by a tool that ignores EXIF, unless its
    outlines only fit the upright photo. Label Studio shows it upright but scales the outlines to the stored
    size: that is `is_stretched`.
    """
    headers = {frame: read_header(frame.path) for frame in frames if frame.path.suffix != ".json"}
    for frame, header in headers.items():
        if frame.size not in (header.size, header.upright_size):
            cause = "is {}×{}, but is labelled as {}×{}".format(*header.upright_size, *frame.size)
            raise InputError(
                frame.path, cause, "Restore the picture that was labelled, or export the set again."
            )
    stored = {frame: each for frame, each in headers.items() if frame.size == each.size}
    sideways = [frame for frame, each in stored.items() if each.upright_size != each.size]
    if not sideways:
        return list(frames)
    if any(map(_overflows, sideways)):
        mended = {frame: replace(frame, size=stored[frame].upright_size) for frame in sideways}
    elif is_stretched and all(isinstance(s.segmentation, list) for frame in sideways for s in frame.shapes):
        mended = {frame: _stretched(frame, stored[frame].upright_size) for frame in sideways}
    else:
        mended = {
            frame: replace(frame, size=each.upright_size, orientation=each.orientation)
            for frame, each in stored.items()
        }
    _log.warning(
        "%s and %d more photo(s) have an EXIF rotation that the set's sizes ignore. Their labels were fitted "
        "to the upright photos; look at some in `evaluate`'s report.",
        sideways[0].path,
        len(sideways) - 1,
    )
    return [mended.get(frame, frame) for frame in frames]


def _overflows(frame: LabelledFrame) -> bool:
    polygons = (
        p for shape in frame.shapes if isinstance(shape.segmentation, list) for p in shape.segmentation
    )
    reach = [(max(polygon[::2]), max(polygon[1::2])) for polygon in polygons]
    far_px = np.max(reach or [(0, 0)], axis=0) - _STRAY_PX
    return bool(np.any(far_px > frame.size) and np.all(far_px <= frame.size[::-1]))


def _stretched(frame: LabelledFrame, size: tuple[int, int]) -> LabelledFrame:
    scales = np.divide(size, frame.size)
    shapes = (
        Shape(shape.label, [(np.resize(scales, len(each)) * each).tolist() for each in shape.segmentation])
        for shape in frame.shapes
    )
    return replace(frame, size=size, shapes=tuple(shapes))
