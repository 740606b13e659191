"""`LidarDetector.detect` beside the paper's recipe on Open3D and Patchwork++, on simulated VLP-32C scans.

python benchmarks/lidar_speed.py
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pypatchworkpp
from seeds import HELD_OUT

from rampsight.datasets import simulate
from rampsight.evaluation.paper_recipe import PaperDetector
from rampsight.perception import LidarDetector

SEEDS = range(HELD_OUT, HELD_OUT + 8)
DISTANCES_M = (5, 10, 15)
REPEATS = 3


def medians_ms(jobs: list[Callable[[], object]]) -> np.ndarray:
    """Each job's CPU time straight after the others, which leave the caches cold, and then at once again."""
    times_s = np.empty((REPEATS + 1, len(jobs), 2))
    for turn, job, call in np.ndindex(times_s.shape):
        start_s = time.process_time()
        jobs[job]()
        times_s[turn, job, call] = time.process_time() - start_s
    return 1e3 * np.median(times_s[1:], axis=0).T  # the first round compiles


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
    return "\n".join(
        f"{kind}, {caches}: ours {ours_ms:.1f} ms, paper {paper_ms:.1f} ms ({paper_ms / ours_ms:.2f}×), "
        f"Patchwork++ {patchwork_ms:.1f} ms ({patchwork_ms / ours_ms:.1f}×)"
        for caches, (ours_ms, paper_ms, patchwork_ms) in zip(
            ("cold", "warm"), np.mean(rows, axis=0), strict=True
        )
    )


def growth() -> str:
    drives = [simulate(SEEDS[0], "up", skew=False, columns=1800 * times) for times in (1, 3, 10)]
    scans = [drive.scan(drive.time_at(10)).points for drive in drives]
    times_ms = medians_ms([partial(LidarDetector(drives[0].rig).detect, points) for points in scans])[1]
    return ", ".join(
        f"{len(points)} points {time_ms / times_ms[0]:.1f}×"
        for points, time_ms in zip(scans, times_ms, strict=True)
    )


if __name__ == "__main__":
    for kind in ("up", "level", "down"):
        print(against_peers(kind))
    print("Time with", growth())
