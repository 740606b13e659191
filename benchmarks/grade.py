"""Pitch error and cost of each grade method, on recordings with a `reference.csv`.

Usage: python benchmarks/grade.py ../shared/data
"""

import sys
import time
from pathlib import Path

import numpy as np

from rampsight.datasets import open_recording
from rampsight.perception import GRADE_METHODS, Pipeline

# The stretch that is scored, and whether the mean error is a mounting tilt to take out.
DRIVES = {
    "garage/drive-up": (0, 30, False),
    "garage/drive-down": (0, 30, False),
    "road/comma-rav4": (5, np.inf, True),
    "road/kitti-0086": (5, np.inf, True),
    "road/kitti-0033": (5, np.inf, True),
}


def score(folder: Path, method: str, start_s: float, end_s: float, centred: bool) -> tuple[float, float]:
    """The RMSE in degrees, and the CPU microseconds for each IMU sample."""
    recording = open_recording(folder)
    pipeline = Pipeline(recording.rig, sensors=recording.sensors, grade_method=method)
    measurements, rows = list(recording), []
    began_s = time.process_time()
    for measurement in measurements:
        pipeline.push(measurement)
        if measurement.sensor == "imu" and pipeline.motion:
            rows.append((measurement.time_s, pipeline.motion.pitch_deg))
    cost_us = 1e6 * (time.process_time() - began_s) / len(rows)
    times_s, pitch_deg = np.array([row for row in rows if start_s <= row[0] <= end_s]).T
    reference = np.genfromtxt(folder / "reference.csv", delimiter=",", names=True)
    errors_deg = pitch_deg - np.interp(times_s, reference["time_s"], reference["pitch_deg"])
    return float(np.sqrt(np.mean((errors_deg - centred * errors_deg.mean()) ** 2))), cost_us


def main(data: Path) -> None:
    print(f"{'pitch RMSE, °':20}", *(f"{method:>14}" for method in GRADE_METHODS), "  µs a sample")
    for name, stretch in DRIVES.items():
        errors_deg, costs_us = zip(
            *(score(data / name, each, *stretch) for each in GRADE_METHODS), strict=True
        )
        print(f"{name:20}", *(f"{each:14.3f}" for each in errors_deg), f"{np.median(costs_us):13.0f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
