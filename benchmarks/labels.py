"""The labels of `rampsight label` against the simulator's exact masks. Unknown counts as a miss.

python benchmarks/labels.py [--rounds 1] [--folder out/labels]
"""

import argparse
import shutil
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from seeds import HELD_OUT

from rampsight.datasets import simulate
from rampsight.datasets.labelled import RAMP, UNKNOWN, read_set
from rampsight.datasets.truth import Truth
from rampsight.training import label

DRIVES = [
    *((kind, {}) for kind in ("up", "steep", "gentle", "angled", "offset", "helix", "hidden")),
    ("up", {"lidar": "vlp16", "angle_deg": 7.5}),
    *((kind, {}) for kind in ("down", "helix-down")),
    ("down", {"manoeuvre": "approach"}),
    ("down", {"lidar": "vlp16"}),
    *((kind, {"approach_m": 10}) for kind in ("bumps", "sloped-ceiling", "wheelchair", "dock")),
]
SENSORS = {"rig": "random", "lidar_hz": 2, "columns": 900, "camera_hz": 1, "speed_mps": 3.5, "rest_s": 1}
BANDS_M = {"15 to 25 m": (15, 25), "5 to 15 m": (5, 15), "0 to 5 m": (0, 5), "on the ramp": (-np.inf, 0)}
BANDS_M["all to 25 m"] = (0, 25)
VISIBLE_SHARE = 0.001  # of the picture; a frame with less has no IoU of its own, but counts in the pooled one


def record(folder: Path, rounds: int) -> list[str]:
    paths = []
    for seed, (kind, options) in enumerate(DRIVES * rounds, start=HELD_OUT):
        paths.append(folder / "all sensors" / str(seed))
        if not (paths[-1] / "truth").exists():
            simulate(seed, kind, **{"approach_m": 25, **SENSORS, **options}).write(paths[-1], "folder")
            blind = shutil.ignore_patterns("imu.csv", "wheels.csv")
            shutil.copytree(paths[-1], folder / "LiDAR alone" / str(seed), ignore=blind, dirs_exist_ok=True)
    return [path.name for path in paths]


def pixel_counts(drives: list[Path], labelled: Path) -> dict[str, np.ndarray]:
    """By direction: for each frame its distance, then shared, joint, true, ramp and unknown shares."""
    counts, truths = defaultdict(list), {path.name: Truth.load(path) for path in drives}
    for frame in read_set(labelled):
        truth, labels = truths[frame.drive], frame.labels()
        true, ramp, ramps = truth.mask(frame.time_s), labels == RAMP, truth.ramps_at(frame.time_s)
        distance_m = ramps[0].distance_m if ramps else 0.0
        if ramps and frame.time_s > (truth.ramps[0].entered_s or np.inf):
            distance_m = -1.0  # around a helix the entry can come to lie ahead again
        shares = [each.mean() for each in (true & ramp, true | ramp, true, ramp, labels == UNKNOWN)]
        counts[ramps[0].direction if ramps else "none"].append([distance_m, *shares])
    return {direction: np.array(rows) for direction, rows in counts.items()}


def report(counts: dict[str, np.ndarray]) -> None:
    for direction in ("up", "down"):
        distance_m, shared, joint, true = counts[direction].T[:4]
        for band, (near_m, far_m) in BANDS_M.items():
            within = (distance_m >= near_m) & (distance_m < far_m)
            visible = within & (true > VISIBLE_SHARE)
            pooled = f"{shared[within].sum() / joint[within].sum():.3f}" if joint[within].any() else "none"
            mean = f"{np.mean(shared[visible] / joint[visible]):.3f}" if visible.any() else "none"
            print(f"  {direction:4} {band:12} pooled IoU {pooled} of {within.sum():3} frames;", end=" ")
            print(f"mean {mean} of {visible.sum():3} that show it")
    ramp, unknown = counts["none"].T[4:]
    print(
        f"  no ramp: a label in {np.count_nonzero(ramp)} of {len(ramp)} frames; {unknown.mean():.2%} unknown"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1, help=f"of {len(DRIVES)} drives")
    parser.add_argument("--folder", type=Path, default=Path("out/labels"), help="keeps the drives")
    arguments = parser.parse_args()
    names = record(arguments.folder, arguments.rounds)
    for sensors in ("all sensors", "LiDAR alone"):
        drives, out = [arguments.folder / sensors / name for name in names], arguments.folder / "set"
        shutil.rmtree(out, ignore_errors=True)
        started_s = time.process_time()
        for failure in label(drives, out=out, every=0, check_rig=False, workers=1).failures:
            raise failure
        driven_s = sum(Truth.load(path).trajectory.times_s[-1] for path in drives)
        print(f"{sensors}: {time.process_time() - started_s:.0f} s of CPU for {driven_s:.0f} s of driving")
        report(pixel_counts(drives, out))


if __name__ == "__main__":
    main()
