"""A chessboard in a bare room, as a 16-beam LiDAR and a camera see it."""

import cv2
import numpy as np

from rampsight.calibration import Board
from rampsight.core import Image, Intrinsics, Pose, Scan

BOARD = Board(7, 5, 0.095)
PLATE_M = np.array([0.9, 0.7])
LIDAR_FROM_CAMERA = Pose.from_xyz_rpy((0.1, 0.25, -0.2), (2, 4, 100))
_FACING = Pose.from_xyz_rpy(rpy_deg=(0, -90, 0))


def lens_of(model):
    distortion = (-0.05, 0.02, 0, 0)
    return Intrinsics(
        width=640, height=480, fx=430, fy=430, cx=322, cy=236, model=model, distortion=distortion
    )


def lidar_from_board(xyz_m, rpy_deg):
    """Placed in the camera's frame; with no angles the board faces it."""
    return LIDAR_FROM_CAMERA @ Pose.from_xyz_rpy(xyz_m, rpy_deg) @ _FACING


def _on_board(rays, sensor_from_board):
    board_from_sensor = sensor_from_board.inverse()
    turned = rays @ board_from_sensor.rotation.T
    ranges_m = -board_from_sensor.translation[2] / turned[:, 2]
    xy_m = board_from_sensor.translation[:2] + ranges_m[:, None] * turned[:, :2]
    return ranges_m, xy_m, (ranges_m > 0) & (np.abs(xy_m) < PLATE_M / 2).all(axis=1)


def scan_of(time_s, *boards):
    up, around = np.radians(np.meshgrid(np.linspace(-15, 15, 16), np.arange(0.1, 360, 0.25))).reshape(2, -1)
    rays = np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    ranges_m = (np.array([7.0, 6.0, 1.5]) / np.abs(rays)).min(axis=1)
    for board in boards:
        board_m, _, is_hit = _on_board(rays, board)
        ranges_m = np.where(is_hit, board_m, ranges_m)
    return Scan(time_s, rays * np.random.default_rng(0).normal(ranges_m, 0.01)[:, None])


def images_of(lens, boards):
    rays = lens.rays(np.indices((lens.height, lens.width)).reshape(2, -1)[::-1].T)
    for time_s, board in enumerate(boards):
        _, xy_m, is_hit = _on_board(rays, LIDAR_FROM_CAMERA.inverse() @ board)
        waves = np.sin(np.pi * (xy_m + BOARD.size_m / 2) / BOARD.square_m)
        pattern = 128 + 100 * np.clip(6 * waves, -1, 1).prod(axis=1)
        grey = np.where((np.abs(xy_m) < BOARD.size_m / 2).all(axis=1), pattern, 228)
        grey = np.where(is_hit, grey, 110).astype(np.uint8).reshape(lens.height, lens.width)
        yield Image(float(time_s), cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB))
