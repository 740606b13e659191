"""Small labelled sets in which a ramp is a bright trapezium: a network learns them in seconds."""

import cv2
import numpy as np

from rampsight.datasets.labelled import SetWriter

QUICK = ("--size", "96x64", "--batch", 4)


def toy_frame(rng, has_ramp=True):
    rgb = cv2.resize(rng.integers(20, 90, (8, 12, 3), dtype=np.uint8), (192, 128))
    labels = np.zeros((128, 192), np.uint8)
    if has_ramp:
        corners = np.array([[-40, 30], [40, 30], [20, -30], [-20, -30]]) + rng.integers((45, 35), (145, 95))
        cv2.fillConvexPoly(labels, corners.astype(np.int32), 1)
        rgb[labels == 1] = 220
    return rgb, labels


def write_toy_set(folder, drives=3, frames=4):
    """The last frame of each drive has no ramp."""
    rng = np.random.default_rng(0)
    with SetWriter(folder) as writer:
        for drive, frame in np.ndindex(drives, frames):
            writer.add(f"drive{drive}", float(frame), *toy_frame(rng, has_ramp=frame < frames - 1))
    return folder
