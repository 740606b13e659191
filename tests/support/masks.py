"""What a camera on a level floor sees of a straight ramp with sharp ends."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np

from rampsight.core import Pose, Rig
from rampsight.perception import Segmentation
from rampsight.perception.camera.entries import EntryLine

LENS = {"width": 256, "height": 144, "fx": 130, "fy": 130, "cx": 127.5, "cy": 71.5}
RIG = Rig().updated({"camera": {"xyz_m": [1.5, 0, 1.6], "rpy_deg": [0, -5, 0], "intrinsics": LENS}})


def view(entry_m, angle_deg=8.0, heading_deg=0.0, rig=RIG, width_m=3.0):
    """The mask of a lane 10 m long, and the depth of its plane."""
    lens, mount = rig.camera.intrinsics, rig.camera.vehicle_from_sensor
    fine = lens.resized(2 * lens.width, 2 * lens.height)
    lane_from_camera = Pose.from_xyz_rpy(entry_m, (0, -angle_deg, heading_deg)).inverse() @ mount
    rays = fine.rays(np.indices((fine.height, fine.width)).reshape(2, -1)[::-1].T)
    turned = rays @ lane_from_camera.rotation.T
    reach_m = -lane_from_camera.translation[2] / turned[:, 2]
    along_m, left_m, _ = (lane_from_camera.translation + reach_m[:, None] * turned).T
    on_ramp = (reach_m > 0) & (along_m > 0) & (along_m < 10) & (abs(left_m) < width_m / 2)
    probability = on_ramp.reshape(lens.height, 2, lens.width, 2).mean(axis=(1, 3), dtype=np.float32)
    depth_m = (reach_m * rays[:, 0]).reshape(fine.height, fine.width)
    return Segmentation(probability, (fine.width, fine.height), 0.49), depth_m


def line(entry_m, angle_deg=8.0, heading_deg=0.0, rig=RIG, width_m=3.0, **changes):
    """The entry line of that lane, as a network gives it that is good to a pixel."""
    lens, mount = rig.camera.intrinsics, rig.camera.vehicle_from_sensor
    ends_m = Pose.from_xyz_rpy(entry_m, (0, 0, heading_deg)).apply(np.outer([0.5, -0.5, 0], (0, width_m, 0)))
    pixels, (x_m, y_m, _) = lens.project(mount.inverse().apply(ends_m))[0], ends_m[2] - mount.translation
    turn_rad, angle_rad = np.radians(heading_deg) - np.arctan2(y_m, x_m), np.radians(angle_deg)
    exact = EntryLine(pixels[:2], np.full((2, 2), 0.7), pixels[2], turn_rad, 0.1, angle_rad, 0.03, 2.0)
    return replace(exact, **changes)


def with_lines(*lines, mask=None):
    mask = mask or Segmentation(np.zeros((144, 256), np.float32), (512, 288))
    return replace(mask, entries=lines)


def picture(entry_x_m, angle_deg=8.0, *, has_kerbs=True, grain=(12, 3), rig=RIG):
    """Of a mottled floor, and of a lane straight ahead with a bright stripe along each side.

    `grain` is how fine the mottle is, across the lane and along it. Unless both are the same, it has streaks.
    """
    lens, mount = rig.camera.intrinsics.resized(640, 360), rig.camera.vehicle_from_sensor
    rays, (x_m, y_m, z_m), rise = (
        _rays(lens) @ mount.rotation.T,
        mount.translation,
        np.tan(np.radians(angle_deg)),
    )
    to_floor_m = z_m / np.maximum(-rays[:, 2], 1e-3)
    to_slope_m = (z_m + rise * (entry_x_m - x_m)) / np.maximum(rise * rays[:, 0] - rays[:, 2], 1e-3)
    along_m, left_m = (np.minimum(to_floor_m, to_slope_m)[:, None] * rays[:, :2] + (x_m - entry_x_m, y_m)).T
    mottle = cv2.GaussianBlur(np.random.default_rng(0).standard_normal((256, 256), np.float32), (0, 0), 2)
    cells = np.float32(grain * np.c_[left_m, along_m] + (128, 64)).T.reshape(2, 360, 640)
    sharpness = np.clip((22 - entry_x_m - along_m) / 6, 0, 1)  # far away, a pixel averages it out
    grey = 100 + 60 * sharpness * cv2.remap(mottle, *cells, cv2.INTER_LINEAR).ravel()
    grey += has_kerbs * (along_m > 0) * 90 * np.clip(3 - 25 * abs(abs(left_m) - 1.5), 0, 1)
    grey[along_m > 14] = 60
    return cv2.cvtColor(grey.reshape(360, 640).astype(np.uint8), cv2.COLOR_GRAY2RGB)


@cache
def _rays(lens):
    return lens.rays(np.indices((lens.height, lens.width)).reshape(2, -1)[::-1].T)
