"""What a camera on a level floor sees of a straight ramp with sharp ends."""

import numpy as np

from rampsight.core import Pose, Rig
from rampsight.perception import Segmentation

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
