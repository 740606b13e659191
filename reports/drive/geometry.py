"""Ramps and scans as seen from above."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from ...core import Pose, Ramp
from ...core.arrays import Floats
from ...core.ramp_map import MappedRamp, RampDrive
from ..svg import Span, png

USUAL_WIDTH_M, STUB_M = 3.0, 3.0  # to draw a ramp whose own width or length is unknown
HEADROOM_M = 1.6  # above this a top view would show the ceiling and its pipes
HEIGHTS_M: Span = (-1.0, HEADROOM_M)  # the ends of a scan's colour scale

_SECTIONS = 25
_SCAN_SHADES = 15  # with the empty cell, four bits a pixel


class Window(NamedTuple):
    """A rectangle in the vehicle frame. Its pictures have the car heading right."""

    x_m: Span
    y_m: Span


def scan_picture(points: Floats, window: Window, cell_m: float) -> bytes:
    """A PNG of the highest point in each cell."""
    (back_m, front_m), (right_m, left_m) = window
    shades = np.zeros((round((left_m - right_m) / cell_m), round((front_m - back_m) / cell_m)), np.uint8)
    rows, columns = (left_m - points[:, 1]) / cell_m, (points[:, 0] - back_m) / cell_m
    fits = (rows >= 0) & (rows < shades.shape[0]) & (columns >= 0) & (columns < shades.shape[1])
    fits &= np.isfinite(points[:, 2])
    cells = rows[fits].astype(np.int32) * shades.shape[1] + columns[fits].astype(np.int32)
    shares = (points[:, 2][fits].clip(*HEIGHTS_M) - HEIGHTS_M[0]) / (HEIGHTS_M[1] - HEIGHTS_M[0])
    np.maximum.at(shades.reshape(-1), cells, (1 + (_SCAN_SHADES - 1) * shares).astype(np.uint8))
    return png(shades, palette(cv2.COLORMAP_VIRIDIS, _SCAN_SHADES))


@cache
def palette(colour_map: int, shades: int) -> np.ndarray:
    """RGBA. Its first row is clear, for what was not seen."""
    bgr = cv2.applyColorMap(np.linspace(0, 255, shades).astype(np.uint8), colour_map).reshape(-1, 3)
    return np.vstack([np.zeros(4), np.insert(bgr[:, ::-1], 3, 255, axis=1)]).astype(np.uint8)


def run_m(ramp: Ramp) -> float:
    """Its length on the plan or, if that is unknown, as much of it as was seen."""
    if ramp.length_m:
        return ramp.length_m * math.cos(math.radians(ramp.angle_deg or 0.0))
    return max((math.dist(corner[:2], ramp.entry_m[:2]) for corner in ramp.outline_m), default=STUB_M)


def entry_pose(ramp: Ramp) -> Pose:
    return Pose.from_xyz_rpy(ramp.entry_m, (0, 0, ramp.heading_deg or 0.0))


def edges_m(ramp: Ramp, view_from_entry: Pose, exit_m: Sequence[float] | None = None) -> Floats:
    """(2, N, 2): its left and its right edge, from the entry on. They are bent to end at a known exit."""
    shares = np.linspace(0, 1, _SECTIONS)
    turn_rad = (ramp.curvature_per_m or 0.0) * run_m(ramp) * shares
    centre_m = run_m(ramp) * shares * np.sinc(turn_rad / math.tau) * np.exp(0.5j * turn_rad)  # x + iy
    if exit_m is not None:
        centre_m += shares * (complex(*view_from_entry.inverse().apply(exit_m)[:2]) - centre_m[-1])
    left_m = 0.5j * (ramp.width_m or USUAL_WIDTH_M) * np.exp(1j * np.angle(np.gradient(centre_m)))
    both_m = np.array([centre_m + left_m, centre_m - left_m])
    return view_from_entry.apply(np.stack([both_m.real, both_m.imag, 0 * both_m.real], axis=-1))[..., :2]


def outline_of(edges: Floats) -> Floats:
    return np.vstack([edges[0], edges[1][::-1]])


def drives_of(mapped: MappedRamp) -> tuple[RampDrive, ...]:
    """A map may give only the first."""
    if mapped.drives or mapped.entered_s is None:
        return mapped.drives
    return (RampDrive(mapped.entered_s, mapped.left_s, mapped.level, mapped.level_after),)


def far_level(mapped: MappedRamp) -> int:
    if mapped.exit_level is not None:
        return mapped.exit_level
    return mapped.level + (1 if mapped.ramp.direction == "up" else -1)
