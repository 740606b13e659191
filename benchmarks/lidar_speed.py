"""`LidarDetector.detect` beside the paper's recipe on Open3D and Patchwork++, on simulated VLP-32C scans.

python benchmarks/lidar_speed.py
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pypatchworkpp

from rampsight.datasets import simulate
from rampsight.evaluation.paper_recipe import PaperDetector
from rampsight.perception import LidarDetector

SEEDS = range(100_000, 100_008)
DISTANCES_M = (5, 10, 15)
REPEATS = 7


def medians_ms(jobs: list[Callable[[], object]]) -> np.ndarray:
    """Taken in turn, so that a busy machine slows all alike. The first round warms up."""
    times_s = np.empty((REPEATS + 1, len(jobs)))
    for turn, job in np.ndindex(times_s.shape):
        start_s = time.perf_counter()
        jobs[job]()
        times_s[turn, job] = time.perf_counter() - start_s
    return 1e3 * np.median(times_s[1:], axis=0)


def against_peers(kind: str) -> str:
    parameters = pypatchworkpp.Parameters()
    parameters.sensor_height, parameters.verbose = 1.88, False
    patchwork, rows = pypatchworkpp.patchworkpp(parameters), []
    for drive in (simulate(seed, kind, skew=False) for seed in SEEDS):
        ours, paper = LidarDetector(drive.rig), PaperDetector(drive.rig)
        for scan in (drive.scan(drive.time_at(distance_m)) for distance_m in DISTANCES_M):
            with_intensity = np.column_stack([scan.points, scan.intensity])
            detections = [partial(detector.detect, scan.points) for detector in (ours, paper)]
            rows.append(medians_ms([*detections, partial(patchwork.estimateGround, with_intensity)]))
    ours_ms, *peers_ms = np.mean(rows, axis=0)
    return f"{kind:6} ours {ours_ms:.1f} ms" + "".join(
        f", {name} {peer_ms:.1f} ms ({peer_ms / ours_ms:.2f}×)"
        for name, peer_ms in zip(("paper's recipe", "Patchwork++"), peers_ms, strict=True)
    )


def growth() -> str:
    drives = [simulate(SEEDS[0], "up", skew=False, columns=1800 * times) for times in (1, 3, 10)]
    scans = [drive.scan(drive.time_at(10)).points for drive in drives]
    times_ms = medians_ms([partial(LidarDetector(drives[0].rig).detect, points) for points in scans])
    return ", ".join(
        f"{len(points)} points {time_ms / times_ms[0]:.1f}×"
        for points, time_ms in zip(scans, times_ms, strict=True)
    )


if __name__ == "__main__":
    for kind in ("up", "level", "down"):
        print(against_peers(kind))
    print("Time with", growth())
