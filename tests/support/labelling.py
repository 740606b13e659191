"""Cheap simulated drives for labelling: few scans, and small pictures of noise in place of rendered ones."""

import numpy as np

from rampsight.core import Image
from rampsight.datasets import simulate

CHEAP = {"lidar_hz": 2, "columns": 500, "speed_mps": 3.5, "rest_s": 0.5, "imu_hz": 50, "wheels_hz": 20}


def cheap_drive(seed, kind, **options):
    drive = simulate(seed, kind, image_size=(320, 180), **{"camera_hz": 1, **CHEAP, **options})
    rng = np.random.default_rng(seed)
    drive.image = lambda time_s: Image(time_s, rng.integers(0, 255, (180, 320, 3), np.uint8))
    return drive
