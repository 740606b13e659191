"""A chessboard, and where it is in a picture."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ...core import InputError, Intrinsics, Pose
from ...core.arrays import Floats, Pixels
from ...core.camera import OPTICAL_FROM_BODY

_SEARCH_WIDTHS_PX = (960, 2000)  # a small picture is quick, and enough for most boards
_MAX_MISS_SHARE = 0.05  # of a square: corners further from a flat grid are misread, or the lens is wrong


@dataclass(frozen=True)
class Board:
    """Its frame has x along the rows and y along the columns, from the middle of the pattern."""

    columns: int  # of inner corners
    rows: int
    square_m: float

    @classmethod
    def parse(cls, text: str) -> Board:
        """`7x5:0.095`."""
        match = re.fullmatch(r"(\d{1,2})[x×](\d{1,2}):(\d*\.?\d+)", text.strip().lower())
        if not match or min(int(match[1]), int(match[2])) < 3 or not 0.01 <= float(match[3]) <= 1:
            remedy = "Give the inner corners, at least 3 each way, and a square's side in metres: 7x5:0.095."
            raise InputError("--board", f"cannot be `{text}`", remedy)
        return cls(int(match[1]), int(match[2]), float(match[3]))

    def __str__(self) -> str:
        return f"{self.columns}x{self.rows}:{self.square_m:g}"

    @property
    def size_m(self) -> Floats:
        """Of the pattern. The plate that carries it may be larger."""
        return self.square_m * np.array([self.columns + 1, self.rows + 1])

    @property
    def corners_m(self) -> Floats:
        row, column = np.indices((self.rows, self.columns)).reshape(2, -1)
        corners_m = self.square_m * np.column_stack([column, row, 0 * row])
        return corners_m - corners_m.mean(axis=0)


def find_in_picture(board: Board, rgb: Pixels, lens: Intrinsics) -> Pose | None:
    """`camera_from_board`, with the board's z towards the camera."""
    grey = cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)
    pixels = _corners(board, np.asarray(grey, np.uint8))
    if pixels is None:
        return None
    rays = OPTICAL_FROM_BODY.apply(lens.resized(grey.shape[1], grey.shape[0]).rays(pixels))
    flat = rays[:, :2] / rays[:, 2:]
    is_solved, turn, shift_m = cv2.solvePnP(board.corners_m, flat, np.eye(3), None, flags=cv2.SOLVEPNP_IPPE)
    if not is_solved:
        return None
    turn, shift_m = cv2.solvePnPRefineLM(board.corners_m, flat, np.eye(3), np.zeros(5), turn, shift_m)
    pose = Pose(np.asarray(cv2.Rodrigues(turn)[0], float), np.asarray(shift_m, float).ravel())
    misses_m = np.linalg.norm(np.cross(pose.apply(board.corners_m), rays), axis=1)
    if not np.sqrt(np.mean(misses_m**2)) < _MAX_MISS_SHARE * board.square_m:
        return None
    facing = Pose(np.diag([1.0, -1, -1])) if pose.rotation[:, 2] @ pose.translation > 0 else Pose()
    return OPTICAL_FROM_BODY.inverse() @ pose @ facing


def _corners(board: Board, grey: Pixels) -> Floats | None:
    """OpenCV's first detector is ten times quicker; its second copes with blur and a board with no margin."""
    quick = partial(cv2.findChessboardCorners, flags=cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK)
    small, full = (min(width_px / grey.shape[1], 1) for width_px in _SEARCH_WIDTHS_PX)
    for detect, scale in dict.fromkeys([(quick, small), (cv2.findChessboardCornersSB, small), (quick, full)]):
        shrunk = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        is_found, corners = detect(shrunk, (board.columns, board.rows))
        if is_found:
            return _sharpened(grey, (np.reshape(corners, (board.rows, board.columns, 2)) + 0.5) / scale - 0.5)
    return None


def _sharpened(grey: Pixels, grid: Floats) -> Floats:
    square_px = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
    window = (int(np.clip(square_px / 4, 2, 11)),) * 2
    until = cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.01
    corners = cv2.cornerSubPix(grey, grid.reshape(-1, 1, 2).astype(np.float32), window, (-1, -1), until)
    return np.asarray(corners, float).reshape(-1, 2)
