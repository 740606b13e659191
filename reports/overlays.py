"""Masks and LiDAR points drawn on camera images. Each function leaves its input as it was."""

import cv2
import numpy as np

from ..core.arrays import Bools, Floats, Pixels
from ..core.rig import CameraMount

Colour = tuple[int, int, int]

RAMP_RGB: Colour = (255, 140, 20)
TRUTH_RGB: Colour = (40, 220, 140)

_NEAR_M, _FAR_M = 2.0, 40.0  # the ends of the colour scale, which is logarithmic as a garage's depths are
_OUTLINE_PX = 0.8  # smooths the pixels' stairs away, and no more
_PIXELS_PER_STROKE = 640  # of image width, for each pixel of a line's or a dot's size


def shrunk(image: Pixels, width_px: int) -> Pixels:
    """The image, no wider than `width_px`."""
    height, width = image.shape[:2]
    if width <= width_px:
        return image
    size = width_px, max(round(height * width_px / width), 1)
    return np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA), np.uint8)


def draw_mask(rgb: Pixels, mask: Pixels | Bools, colour: Colour = RAMP_RGB, opacity: float = 0.4) -> Pixels:
    """Tint and outline where `mask` is not 0. A mask of another size is stretched over the image."""
    height, width = rgb.shape[:2]
    inside = cv2.resize((mask != 0).astype(np.uint8), (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
    drawn = rgb.copy()
    drawn[inside > 0] = (1 - opacity) * rgb[inside > 0] + opacity * np.array(colour)
    contours, _ = cv2.findContours(inside, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    cv2.drawContours(drawn, contours, -1, colour, _stroke_px(rgb), cv2.LINE_AA)
    return drawn


def outline_path(mask: Bools) -> str:
    """The mask's edges as the `d` of an SVG path, to be filled by the even-odd rule."""
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    corners = (cv2.approxPolyDP(each, _OUTLINE_PX, closed=True).ravel().tolist() for each in contours)
    return "".join(f"M{' '.join(map(str, each))}Z" for each in corners)


def draw_points(rgb: Pixels, camera: CameraMount, vehicle_points: Floats) -> Pixels:
    """Project points (N, 3) of the vehicle frame, red when near and blue when far. No lens, no points."""
    drawn = rgb.copy()
    if camera.intrinsics is None:
        return drawn
    height, width = rgb.shape[:2]
    points = camera.vehicle_from_sensor.inverse().apply(vehicle_points)
    pixels, seen = camera.intrinsics.resized(width, height).project(points)
    ranges_m = np.linalg.norm(points[seen], axis=1)
    far_first = np.argsort(-ranges_m)
    u, v = np.rint(pixels[seen][far_first]).astype(int).T
    colours = _range_colours(ranges_m[far_first])
    for down, right in np.ndindex(_stroke_px(rgb), _stroke_px(rgb)):
        drawn[np.minimum(v + down, height - 1), np.minimum(u + right, width - 1)] = colours
    return drawn


def _stroke_px(rgb: Pixels) -> int:
    return -(-rgb.shape[1] // _PIXELS_PER_STROKE)


def _range_colours(ranges_m: Floats) -> Pixels:
    scale = cv2.applyColorMap(np.arange(256, dtype=np.uint8), cv2.COLORMAP_TURBO).reshape(256, 3)[:, ::-1]
    steps = np.interp(np.log(ranges_m), np.log([_NEAR_M, _FAR_M]), [235, 20])  # turbo's ends are too dark
    return np.asarray(scale[steps.astype(int)], np.uint8)
