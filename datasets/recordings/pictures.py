"""Fitting a recording's pictures to its lens: side-by-side stereo, rolled, scaled and cropped ones."""

from dataclasses import replace

import cv2
import numpy as np

from ...core import Image, Intrinsics
from ...core.arrays import Pixels
from ...core.camera import Turn
from ...core.rig import CameraMount
from .entries import Notes

_SAME_SHAPE = 0.03  # of the aspect ratio; a ZED's 672×376 is 0.5 % from its 1280×720
_OFF_CENTRE = 0.1  # of the picture's size
_STEREO_ASPECT = 2.4  # two 4:3 pictures give 2.67
_THUMBNAIL = (48, 24)  # so coarse that the disparity between two eyes hardly shows
_SAME_SCENE = 0.6  # correlation of the halves, once what whole rows share (sky, road) is taken out


def is_side_by_side(rgb: Pixels, lens: Intrinsics | None) -> bool:
    """Twice as wide as the lens's pictures or, where the lens does not tell, the same scene twice."""
    height, width = rgb.shape[:2]
    if lens is not None and _has_shape(lens, width // 2, height):
        return True
    is_centred = lens is not None and _has_shape(lens, width, height) and lens.cx > 0.35 * lens.width
    if is_centred or width < _STEREO_ASPECT * height or width < 2 * _THUMBNAIL[0]:
        return False
    grey = rgb.mean(axis=2, dtype=np.float32)
    halves = [
        cv2.resize(half, _THUMBNAIL, interpolation=cv2.INTER_AREA) for half in np.array_split(grey, 2, 1)
    ]
    left, right = (half - half.mean(axis=1, keepdims=True) for half in halves)
    return bool(np.sum(left * right) > _SAME_SCENE * np.linalg.norm(left) * np.linalg.norm(right))


def left_eye(image: Image) -> Image:
    half = image.rgb.shape[1] // 2
    depth_m = image.depth_m
    if depth_m is not None:  # it is the left eye's alone, and was stretched over both
        depth_m = np.ascontiguousarray(depth_m[:, : 2 * half : 2])
    return replace(image, rgb=np.ascontiguousarray(image.rgb[:, :half]), depth_m=depth_m)


def upright(image: Image, camera: CameraMount) -> Image:
    """`camera` is that of `Rig.upright`."""
    if not camera.turn_deg or not image.rgb.size:
        return image
    lens = camera.intrinsics and camera.intrinsics.turned(-camera.turn_deg)
    turn = Turn.of((image.rgb.shape[1], image.rgb.shape[0]), camera.turn_deg, lens)
    depth_m = None if image.depth_m is None else turn.upright(image.depth_m)
    return replace(image, rgb=turn.upright(image.rgb), depth_m=depth_m, turn=turn)


def as_recorded(image: Image) -> Image:
    if image.turn is None:
        return image
    depth_m = None if image.depth_m is None else image.turn.as_recorded(image.depth_m)
    return replace(image, rgb=image.as_recorded(image.rgb), depth_m=depth_m, turn=None)


def with_true_size(lens: Intrinsics, width: int, height: int, notes: Notes) -> Intrinsics:
    """A principal point lies near the middle, so it tells which size of picture a lens was calibrated on."""

    def is_centred(width: int, height: int) -> bool:
        return max(abs(lens.cx / width - 0.5), abs(lens.cy / height - 0.5)) < _OFF_CENTRE

    if is_centred(lens.width, lens.height) or not is_centred(width, height):
        return lens
    notes.warn(
        f"The intrinsics are said to be for {lens.width}×{lens.height}, but their principal point is in the "
        f"middle of the pictures' {width}×{height}, so they are taken to be for those."
    )
    return lens.model_copy(update={"width": width, "height": height})


def note_fit(rgb: Pixels, lens: Intrinsics | None, notes: Notes) -> None:
    """Whoever uses a lens scales it to the picture, which is right only if nothing was cut off."""
    height, width = rgb.shape[:2]
    if lens is None or (width, height) == (lens.width, lens.height):
        return
    sizes = f"The pictures are {width}×{height} and the intrinsics are for {lens.width}×{lens.height}"
    if _has_shape(lens, width, height):
        notes.add(f"{sizes}, so those are scaled.")
    else:
        notes.warn(
            f"{sizes}, another shape. They are taken to be stretched; if cropped, give their own intrinsics."
        )


def _has_shape(lens: Intrinsics, width: int, height: int) -> bool:
    return abs(width * lens.height / (height * lens.width) - 1) < _SAME_SHAPE
