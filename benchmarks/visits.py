"""Whole simulated visits, from the street to the roof and back, with each set of sensors.

python benchmarks/visits.py [--visits 40] [--seed N] [--clean] [--short] [--use lidar,imu imu,wheels] [-v]
python benchmarks/visits.py --store DIR ...   simulates them into DIR, and scores nothing
python benchmarks/visits.py DIR...            scores what was stored there
"""

import argparse
import logging
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from seeds import HELD_OUT
from stored import StoredDrive, store, stored_in

from rampsight.core import Image, Measurement, Pose
from rampsight.datasets import simulate
from rampsight.datasets.simulation.drive import SimulatedDrive
from rampsight.datasets.simulation.scenario import VISIT_KINDS
from rampsight.evaluation.comparison.visit import FIGURES, SURE, VisitScore, VisitTally
from rampsight.perception import Pipeline, Segmenter

SENSOR_SETS = ("lidar,imu,wheels", "lidar,imu", "lidar", "imu,wheels")
LIDARS = ("vlp32c", "os1-64", "vlp32c", "vlp16", "vlp32c", "mid360", "vlp32c", "hdl64")
CLEAN = {"lidar_hz": 4, "camera_hz": 2, "imu_hz": 50, "wheels_hz": 25}  # low, because casting rays costs most
UNKIND = CLEAN | {"lidar_hz": 5, "imu_hz": 100, "unkind": True}  # the rate that the vibration was measured at
SHORT = {"storeys": 2, "street_m": 30}
CONFIDENCES = (0, 0.5, 0.7, SURE, 0.99, 0.999, np.inf)

Drive = SimulatedDrive | StoredDrive


def visit(seed: int, **options: object) -> SimulatedDrive:
    kind, lidar = VISIT_KINDS[seed % len(VISIT_KINDS)], LIDARS[seed // len(VISIT_KINDS) % len(LIDARS)]
    sensors = {"lidar": lidar, "columns": 900 if lidar.startswith("vlp") else 512, "image_size": (384, 216)}
    return simulate(seed, kind, rig="random", **(sensors | CLEAN | options))


def name_of(drive: Drive) -> str:
    return f"{'unkind' if drive.scenario.unkind else 'clean'}-{drive.scenario.seed}-{drive.kind}"


@dataclass(frozen=True)
class Result:
    name: str
    kind: str
    mounts: str
    use: str
    score: VisitScore
    cpu_s: float  # in `Pipeline.push`, without the network
    duration_s: float


class Run:
    """One pipeline on one drive. It is told the mounts that a user gave, and none of the sensors' errors."""

    def __init__(self, drive: Drive, use: str) -> None:
        rig = drive.given_rig.updated({"vehicle": {"squats_on_slopes": None}})
        self.drive, self.use, self.sensors, self.cpu_s = drive, use, use.split(","), 0.0
        self.pipeline, self.tally = Pipeline(rig, sensors=self.sensors), VisitTally(drive.truth, rig)

    def push(self, measurement: Measurement, mask: object = None) -> None:
        if measurement.sensor not in self.sensors:
            return
        if not {"lidar", "camera"} & {*self.sensors}:  # the IMU's clock is then the only one, so it is right
            measurement = replace(measurement, time_s=measurement.time_s - self.drive.errors.imu_clock_s)
        began_s = time.process_time()
        estimate = self.pipeline.push(measurement, segmentation=mask)
        self.cpu_s += time.process_time() - began_s
        if estimate:
            self.tally.add(estimate, self.vehicle_from_origin())

    def vehicle_from_origin(self) -> Pose:
        """Where no rig places the LiDAR, the estimates count from the floor under it."""
        if "lidar" not in self.sensors or self.drive.given_rig.lidar.xyz_m:
            return Pose()
        origin = self.drive.rig.lidar.vehicle_from_sensor @ self.pipeline.vehicle_from_lidar.inverse()
        return Pose.from_xyz_rpy((*origin.xyz_m[:2], 0), (0, 0, origin.rpy_deg[2]))

    def result(self) -> Result:
        drive, score = self.drive, self.tally.finish(self.pipeline.ramp_map())
        mounts = drive.scenario.known_mounts
        return Result(name_of(drive), drive.kind, mounts, self.use, score, self.cpu_s, drive.duration_s)


def score(load: Callable[[], Drive], uses: Sequence[str]) -> list[Result]:
    logging.disable(logging.WARNING)
    drive, sensors = load(), set(",".join(uses).split(","))
    runs, network = [Run(drive, use) for use in uses], Segmenter() if "camera" in sensors else None
    for measurement in drive.measurements(sensors):
        mask = (
            network.segment(measurement.rgb, runs[0].pipeline.horizon)
            if isinstance(measurement, Image)
            else None
        )
        for run in runs:
            run.push(measurement, mask)
    return [run.result() for run in runs]


def joined(results: Iterable[Result], values: Callable[[VisitScore], Iterable]) -> np.ndarray:
    return np.array([value for each in results for value in values(each.score)], float)


def level_cells(results: Sequence[Result]) -> dict[str, str]:
    confidence, is_right = joined(results, lambda score: score.on_floors).reshape(-1, 2).T
    heights_m = np.abs(joined(results, lambda score: score.height_errors_m or []))
    grades_deg = joined(results, lambda score: score.grade_errors_deg)
    return {
        "Final level right": f"{sum(each.score.ends_right for each in results)} of {len(results)}",
        "Every level right": f"{sum(each.score.is_level_right for each in results)} of {len(results)}",
        "Sure": f"{np.mean(confidence >= SURE):.1%}",
        "Sure and wrong": f"{np.mean((confidence >= SURE) & (is_right == 0)):.2%}",
        "Height: median, worst": f"{np.median(heights_m):.2f} m, {heights_m.max():.2f} m"
        if heights_m.size
        else "–",
        "Grade RMSE": f"{np.sqrt(np.mean(grades_deg**2)):.2f}°" if grades_deg.size else "–",
        "CPU": f"{sum(each.cpu_s for each in results) / sum(each.duration_s for each in results):.1%}",
    }


def ramp_cells(results: Sequence[Result]) -> dict[str, str]:
    false_frames, frames = joined(results, lambda score: [(score.false_frames, score.frames)]).sum(axis=0)
    headings_deg = np.abs(joined(results, lambda score: score.heading_errors_deg))
    cells = {"False frames": f"{false_frames / frames:.2%}"}
    cells["False in map"] = str(sum(each.score.false_in_map for each in results))
    for way in ("up", "down"):
        firsts_m = joined(results, lambda score, way=way: score.first_listed_m[way])
        cells[f"First listed, {way}"] = f"{np.median(firsts_m):.1f} m" if firsts_m.size else "–"
    heading = (
        f"{np.median(headings_deg):.1f}°, {np.mean(headings_deg <= 3):.0%}" if headings_deg.size else "–"
    )
    return cells | {"Mapped heading: median, within 3°": heading}


def reliability_cells(results: Sequence[Result]) -> dict[str, str]:
    """In each range of `level_confidence`: its mean, the share that was right, and the frames."""
    confidence, is_right = joined(results, lambda score: score.on_floors).reshape(-1, 2).T
    cells = {}
    for low, high in pairwise(CONFIDENCES):
        inside = (confidence >= low) & (confidence < high)
        cells[f"From {low:g}"] = (
            f"{confidence[inside].mean():.1%}, {is_right[inside].mean():.1%} of {inside.sum()}"
            if inside.any()
            else "–"
        )
    return cells


def sigma_cells(results: Sequence[Result], kind: str) -> dict[str, str]:
    errors = {name: joined(results, lambda score, name=name: getattr(score, kind)[name]) for name in FIGURES}
    return {
        name: f"{np.mean(np.abs(each) <= 2):.1%} of {each.size}" if each.size else "–"
        for name, each in errors.items()
    }


def table(title: str, groups: dict[str, list[Result]], cells: Callable[..., dict[str, str]]) -> None:
    rows = {name: cells(group) for name, group in groups.items() if group}
    heads = [title, *next(iter(rows.values()))]
    print(f"\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(row.values())} |")


def report(results: list[Result], uses: Sequence[str]) -> None:
    by_use, parts = {use: [each for each in results if each.use == use] for use in uses}, {}
    for use, group in by_use.items():
        parts[use] = group
        parts |= {f"{use}: {kind}": [each for each in group if each.kind == kind] for kind in VISIT_KINDS}
        parts[f"{use}: no mounts"] = [each for each in group if each.mounts == "none"]
    table("Levels", parts, level_cells)
    table("Ramps", parts, ramp_cells)
    table("Confidence: stated, right", by_use, reliability_cells)
    table("Listed: truth within 2σ", by_use, partial(sigma_cells, kind="sigmas"))
    table("Mapped: truth within 2σ", by_use, partial(sigma_cells, kind="mapped_sigmas"))


def line(result: Result) -> str:
    cells, score = level_cells([result]) | ramp_cells([result]), result.score
    figures = ("Sure", "Sure and wrong", "False frames", "False in map", "Grade RMSE", "CPU")
    verdict = "right" if score.is_level_right else "ends right" if score.ends_right else "WRONG"
    levels = f"{verdict} {score.levels} for {score.true_levels}"
    rest = ", ".join(f"{name.lower()} {cells[name]}" for name in figures)
    return f"{result.name} (mounts: {result.mounts}) {result.use}: {levels}; {rest}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("stored", nargs="*", type=Path, help="stored visits, or folders of them")
    parser.add_argument("--visits", type=int, default=40, help="the layouts take turns")
    parser.add_argument("--seed", type=int, default=HELD_OUT, help="the first")
    parser.add_argument("--clean", action="store_true", help="sound sensors, whole rigs and plain car parks")
    parser.add_argument("--short", action="store_true", help="two levels, and 30 m of street")
    parser.add_argument("--store", type=Path, metavar="DIR")
    parser.add_argument("--use", nargs="+", default=SENSOR_SETS)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("-v", action="store_true", help="print each visit")
    options = parser.parse_args()
    scenario = ({} if options.clean else UNKIND) | (SHORT if options.short else {})
    loads = [partial(visit, seed, **scenario) for seed in range(options.seed, options.seed + options.visits)]
    if options.store:
        for load in loads:
            drive = load()
            store(drive, options.store / name_of(drive))
            print(f"{name_of(drive)}: {drive.duration_s:.0f} s", flush=True)
        return
    if options.stored and not (loads := [partial(StoredDrive, each) for each in stored_in(options.stored)]):
        parser.error("no visit is stored there")
    results = []
    with ProcessPoolExecutor(options.workers) as pool:
        for each in (pool.map if options.workers > 1 else map)(partial(score, uses=options.use), loads):
            results += each
            if options.v:
                print(*map(line, each), sep="\n", flush=True)
    report(results, options.use)


if __name__ == "__main__":
    main()
