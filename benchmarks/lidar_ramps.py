"""How well one scan finds and measures ramps in simulated garages, beside Saalfrank's recipe.

python benchmarks/lidar_ramps.py [--garages 220] [--first-seed N]
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from seeds import HELD_OUT

from rampsight.core import Ramp
from rampsight.core.jobs.progress import progress
from rampsight.datasets import simulate
from rampsight.datasets.simulation.scenario import RAMP_KINDS
from rampsight.evaluation.paper_recipe import PaperDetector
from rampsight.perception import LidarDetector

LIDARS = {"vlp32c": 0.6, "vlp16": 0.2, "hdl64": 0.08, "os1-64": 0.08, "os1-128": 0.04}
BANDS_M = (0, 5, 10, 15)
MET_DEG = 45.0  # a ramp counts if neither its heading nor its bearing from the LiDAR is wider
HEAD_ON_DEG, STRIP_M = 10.0, 4.0
SAME_RAMP_M = 3.0
FIGURES = ("angle_deg", "distance_m", "width_m", "heading_deg", "length_m")


@dataclass(frozen=True)
class Case:
    group: str
    true: Ramp
    ours: Ramp | None
    paper: Ramp | None


def cases(seed: int) -> Iterator[Case]:
    """One garage, scanned once at a random place in each band."""
    rng, kind = np.random.default_rng(seed), RAMP_KINDS[seed % len(RAMP_KINDS)]
    lidar = str(rng.choice(list(LIDARS), p=list(LIDARS.values())))
    columns = 1800 if lidar.startswith("vlp") else 1024
    drive = simulate(seed, kind, rig="random", lidar=lidar, columns=columns, skew=False, approach_m=24)
    detectors = LidarDetector(drive.rig), PaperDetector(drive.rig)
    for band_m in BANDS_M:
        time_s = drive.time_at(band_m + 5 * rng.random())
        points = drive.scan(time_s).points
        found = [detector.detect(points) for detector in detectors]
        for true in drive.truth.ramps_at(time_s):
            x_m, y_m, z_m = np.subtract(true.entry_m, (*drive.rig.lidar.xyz_m[:2], 0))
            is_met = max(abs(true.heading_deg), abs(math.degrees(math.atan2(y_m, x_m)))) <= MET_DEG
            if is_met and 0 <= true.distance_m < 20 and abs(z_m) < 1:
                group = "16 beams" if lidar == "vlp16" else "helix" if true.curvature_per_m else "straight"
                yield Case(f"{true.direction}, {group}", true, *(match(true, ramps) for ramps in found))


def gap_m(one: Ramp, other: Ramp) -> float:
    return math.dist(one.entry_m[:2], other.entry_m[:2])


def match(true: Ramp, ramps: list[Ramp]) -> Ramp | None:
    near = [ramp for ramp in ramps if ramp.direction == true.direction and gap_m(ramp, true) < SAME_RAMP_M]
    return min(near, key=lambda ramp: gap_m(ramp, true), default=None)


def errors(pairs: list[tuple[Ramp, Ramp]], figure: str) -> list[float]:
    known = [(ramp, true) for ramp, true in pairs if getattr(ramp, figure) is not None]
    return [getattr(ramp, figure) - getattr(true, figure) for ramp, true in known]


def rms(values: list[float]) -> str:
    return f"{np.sqrt(np.mean(np.square(values))):.2f}" if values else "–"


def summary(group: list[Case], method: str) -> str:
    pairs = [(getattr(case, method), case.true) for case in group if getattr(case, method)]
    figures = errors(pairs, "angle_deg"), [gap_m(*pair) for pair in pairs], errors(pairs, "width_m")
    return " | ".join([f"{len(pairs) / len(group):.1%}", *map(rms, figures)])


def is_in_recipes_range(true: Ramp) -> bool:
    """What Saalfrank claims: a ramp of 3° to 9° that the car heads for, in the searched strip."""
    return (
        abs(true.heading_deg) <= HEAD_ON_DEG
        and abs(true.entry_m[1]) <= STRIP_M / 2
        and 3 <= true.angle_deg <= 9
    )


def report(everything: list[Case]) -> None:
    groups = defaultdict(list)
    for case in sorted(everything, key=lambda case: case.true.distance_m):
        band_m = 5 * int(case.true.distance_m / 5)
        groups[case.group, f"{band_m:2}–{band_m + 5}"].append(case)
        groups[case.group, "all"].append(case)
        if case.group == "up, straight" and is_in_recipes_range(case.true):
            groups["up, straight, head-on, 3° to 9°", "all"].append(case)
    print("| Ramps | m | Scans | Found | Angle ° | Entry m | Width m | Saalfrank: found | ° | m | m |")
    for (name, band), group in sorted(groups.items()):
        print(f"| {name} | {band} | {len(group)} | {summary(group, 'ours')} | {summary(group, 'paper')} |")

    near = [case for case in everything if case.true.direction == "down" and case.true.distance_m <= 8]
    found = [(case.ours, case.true) for case in near if case.ours]
    along = sum(abs(error_m) <= 0.5 for error_m in errors(found, "distance_m"))
    placed = sum(gap_m(*pair) <= 0.5 for pair in found)
    print(f"Down-ramps within 8 m: {len(found)} of {len(near)} announced")
    print(f"  {placed} with the entry within 0.5 m, {along} with the distance within 0.5 m")
    ups = [case.ours for case in everything if case.ours and case.true.direction == "up"]
    print(f"Up-ramps found with no width: {sum(ramp.width_m is None for ramp in ups)} of {len(ups)}")
    for figure in FIGURES:
        pairs = [
            (each.ours, each.true) for each in everything if getattr(each.ours, figure, None) is not None
        ]
        sigmas = np.array([getattr(ramp.sigma, figure) for ramp, _ in pairs])
        print(
            f"{figure} within 2σ: {np.mean(np.abs(errors(pairs, figure)) <= 2 * sigmas):.1%} of {len(pairs)}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--garages", type=int, default=220)
    parser.add_argument("--first-seed", type=int, default=HELD_OUT)
    options, everything = parser.parse_args(), []
    with progress("Garages", options.garages) as done:
        for n in range(options.garages):
            everything += cases(options.first_seed + n)
            done(n + 1)
    report(everything)


if __name__ == "__main__":
    main()
