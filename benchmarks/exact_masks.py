"""Copies a labelled set of simulated drives, with the simulator's exact masks in place of the LiDAR's.

    python benchmarks/exact_masks.py SET FOLDER_OF_DRIVES OUT

The annotations stay, so training on either set draws the same frames.
"""

import shutil
import sys
from pathlib import Path

import cv2

from rampsight.datasets.labelled import read_set


def main(labelled: str, drives: str, out: str) -> None:
    shutil.copytree(labelled, out)
    for frame in read_set(out):
        exact = Path(drives, frame.drive, "truth", "masks", f"{frame.time_s:.3f}.png")
        cv2.imwrite(str(frame.mask_path), cv2.imread(str(exact), cv2.IMREAD_GRAYSCALE) // 255)


if __name__ == "__main__":
    main(*sys.argv[1:])
