"""The size of `report.html`, and the memory that it takes, for an hour of made-up estimates.

Three ramps are always in view and the pictures are noise, which is worse than any real drive.

Usage: python benchmarks/long_report.py
"""

import resource
import sys
from pathlib import Path

import cv2
import numpy as np

from rampsight.core import Image, Pose, Scan
from rampsight.core.rig import Rig
from rampsight.reports.drive.log import DriveLog
from rampsight.reports.drive.report import drive_page

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
from visits import LEVEL_S, START_S, estimate_at, ramp_map

MINUTES = 5, 15, 30, 45, 53, 60  # at 53 the sample of estimates is at its fullest


def main() -> None:
    rng, log = np.random.default_rng(0), DriveLog(Rig(), START_S)
    rgb = cv2.resize(rng.integers(0, 256, (90, 160, 3), dtype=np.uint8), (640, 360))
    mask = cv2.circle(np.zeros((360, 640), np.uint8), (320, 200), 60, 255, cv2.FILLED)
    points = rng.uniform((-20, -20, -0.5), (30, 20, 1.5), (10_000, 3))
    for tenth in range(1, 600 * MINUTES[-1] + 1):
        estimate = estimate_at(tenth / 10, "late" if tenth % 40 < 5 else "ok", ramps=3)
        if tenth % 2:
            log.add_measurement(image := Image(estimate.time_s, rgb), Pose())
            log.add_mask(image, mask)
        log.add_measurement(Scan(estimate.time_s, points), Pose())
        log.add_tilts(np.array([[estimate.time_s, estimate.grade_deg, estimate.grade_deg]], float))
        log.add_estimate(estimate)
        if tenth / 600 in MINUTES:
            page = drive_page("drive", log, ramp_map(int(tenth / 10 / LEVEL_S)), log.rig, [], {})
            size_mb, peak_mib = (
                len(page.render().encode()) / 1e6,
                resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
            )
            pictures = len(log.footage.frames.items)
            print(
                f"{tenth // 600} min: {size_mb:.1f} MB, {pictures} pictures, peak memory {peak_mib:.0f} MiB"
            )


if __name__ == "__main__":
    main()
