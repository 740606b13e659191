"""The labels of `rampsight label` on simulated visits, against the exact masks. Unknown counts as a miss.

python benchmarks/labels.py [--whole] [--folder out/labels]
"""

import argparse
import shutil
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from seeds import HELD_OUT

from rampsight.core.arrays import Bools
from rampsight.datasets import simulate
from rampsight.datasets.labelled import BACKGROUND, RAMP, UNKNOWN, LabelledFrame, read_set
from rampsight.datasets.simulation.scenario import VISIT_KINDS
from rampsight.datasets.truth import Truth
from rampsight.training import label

SENSORS = {"rig": "random", "columns": 900, "camera_hz": 1, "image_size": (512, 288), "rest_s": 1}
VIEWS = ("up, ahead", "down, ahead", "from the side", "on a ramp", "no ramp")
SHARES = ("IoU", "unknown", "background", "false")  # of the pixels that are ramp in the truth or the labels
SIDE_DEG = 45  # between the car's heading and the ramp's axis
NEAR_M = 0.8  # in height: a ramp's end is on the car's floor


def record(folder: Path, seed: int, *, whole: bool) -> None:
    """Unless `whole`, a visit starts inside and ends a storey further on."""
    for kind in VISIT_KINDS:
        short = {"storeys": 2 if kind == "split-level" else 1, "street_m": 0, "round_trip": False}
        if not (folder / "LiDAR alone" / kind).exists():
            drive = simulate(seed, kind, **SENSORS, **({} if whole else short))
            drive.write(path := folder / "all sensors" / kind, "folder")
            blind = shutil.ignore_patterns("imu.csv", "wheels.csv")
            shutil.copytree(path, folder / "LiDAR alone" / kind, ignore=blind)


def view_of(frame: LabelledFrame, truth: Truth, true: Bools) -> str:
    """After the ramp that is nearest to the middle of the true mask."""
    assert frame.geometry and frame.time_s is not None
    drives = (drive for ramp in truth.ramps for drive in ramp.drives)
    if not true.any():
        return "no ramp"
    if any(drive.entered_s < frame.time_s < (drive.left_s or np.inf) for drive in drives):
        return "on a ramp"
    camera, middle_px, seen = frame.geometry, np.argwhere(true).mean(axis=0)[::-1], []
    for ramp in truth.ramps_at(frame.time_s):
        outline_m = np.array(ramp.outline_m)
        pixels, shows = camera.lens.project(camera.vehicle_from_camera.inverse().apply(outline_m))
        if shows.any() and np.abs(outline_m[:, 2]).min() < NEAR_M:
            seen.append((np.linalg.norm(pixels[shows].mean(axis=0) - middle_px), ramp.heading_deg, outline_m))
    if not seen:
        return "from the side"
    _, heading_deg, outline_m = min(seen, key=lambda each: each[0])
    if SIDE_DEG < abs(heading_deg) < 180 - SIDE_DEG:
        return "from the side"
    return "up, ahead" if outline_m[:, 2].mean() > 0 else "down, ahead"


def report(drives: Sequence[Path], labelled: Path) -> None:
    counts, truths = defaultdict(list), {path.name: Truth.load(path) for path in drives}
    for frame in read_set(labelled):
        truth, labels = truths[frame.drive], frame.labels()
        true, ramp = truth.mask(frame.time_s), labels == RAMP
        masks = (
            true | ramp,
            true & ramp,
            true & (labels == UNKNOWN),
            true & (labels == BACKGROUND),
            ramp & ~true,
        )
        for group in ("all", frame.drive, view_of(frame, truth, true)):
            counts[group].append([each.sum() for each in masks])
    print(f"  {'':16}{'frames':>7}{'pixels':>9}" + "".join(f"{each:>12}" for each in SHARES))
    for group in (each for each in ("all", *VIEWS, *truths) if each in counts):
        joint, *parts = np.sum(counts[group], axis=0)
        shares = "".join(f"{each / max(joint, 1):12.3f}" for each in parts)
        print(f"  {group:16}{len(counts[group]):7}{joint:9}{shares}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--whole", action="store_true", help="from the street to the roof and back")
    parser.add_argument("--seed", type=int, default=HELD_OUT)
    parser.add_argument("--folder", type=Path, default=Path("out/labels"), help="keeps the drives")
    arguments = parser.parse_args()
    record(arguments.folder, arguments.seed, whole=arguments.whole)
    for sensors in ("all sensors", "LiDAR alone"):
        drives = [arguments.folder / sensors / kind for kind in VISIT_KINDS]
        shutil.rmtree(out := arguments.folder / f"set from {sensors}", ignore_errors=True)
        started_s = time.process_time()
        for failure in label(drives, out=out, every=0, check_rig=False, workers=1).failures:
            raise failure
        driven_s = sum(Truth.load(path).trajectory.times_s[-1] for path in drives)
        print(f"{sensors}: {time.process_time() - started_s:.0f} s of CPU for {driven_s:.0f} s of driving")
        report(drives, out)


if __name__ == "__main__":
    main()
