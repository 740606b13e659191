"""The elevation map inside the pipeline, on dead-reckoned poses: its error, its cost and its uses.

Usage: python benchmarks/terrain.py [accuracy] [gathering] [clearance] [--garages 6] [--seed N]
"""

import argparse
import math
import time
from collections.abc import Iterator
from itertools import takewhile

import numpy as np
from seeds import HELD_OUT

from rampsight.core import Estimate, Rig, Scan
from rampsight.datasets import simulate
from rampsight.datasets.simulation.drive import SimulatedDrive
from rampsight.perception import ElevationMap, LidarDetector, Pipeline
from rampsight.perception.terrain.clearance import least_gap_m

SENSORS = ("lidar", "imu", "wheels")
AHEAD_M, ASIDE_M = (4.0, 6.0), 1.0  # of the bumper: the strip that is scored
TARGET_M = 0.022
CAR = {"ground_clearance_m": 0.12, "front_clearance_m": 0.17, "rear_clearance_m": 0.25}


def frames(drive: SimulatedDrive, pipeline: Pipeline, end_s: float) -> Iterator[tuple[Scan, Estimate]]:
    for measurement in takewhile(lambda each: each.time_s < end_s, drive.measurements(SENSORS)):
        if (estimate := pipeline.push(measurement)) and isinstance(measurement, Scan):
            yield measurement, estimate


def strip_errors(drive: SimulatedDrive, pipeline: Pipeline, estimate: Estimate) -> np.ndarray:
    """Error, sigma, and height over the strip's median, of each seen cell; in the vehicle frame."""
    cells = pipeline.elevation.grid().points
    points = estimate.odom_from_vehicle.inverse().apply(cells[:, :3])
    ahead_m = points[:, 0] - drive.rig.vehicle.front_m
    chosen = (AHEAD_M[0] < ahead_m) & (ahead_m < AHEAD_M[1]) & (abs(points[:, 1]) < ASIDE_M)
    points = points[chosen]
    true_m = drive.surface_below(points + np.array([0, 0, 0.5]), estimate.time_s)[:, 2]
    relief_m = true_m - np.nanmedian(true_m) if len(true_m) else true_m
    return np.column_stack([np.nan_to_num(points[:, 2] - true_m, nan=1.0), cells[chosen, 3], relief_m])


def accuracy(seeds: range) -> None:
    for kind in ("bumps", "up"):
        rows = []
        for seed in seeds:
            drive = simulate(seed, kind, rig="random", approach_m=16, rest_s=1, columns=900)
            pipeline = Pipeline(drive.rig, sensors=SENSORS)
            steps = enumerate(frames(drive, pipeline, drive.time_at(1)))
            rows += [strip_errors(drive, pipeline, each) for n, (_, each) in steps if n > 10 and n % 3 == 0]
        errors_m, sigmas_m, relief_m = abs(np.vstack(rows)).T
        parts = {"all cells": relief_m >= 0} | ({"on a bump": relief_m > 0.02} if kind == "bumps" else {})
        for name, chosen in parts.items():
            print(
                f"{kind:6}{name:10} {chosen.sum():6} cells, {np.mean(errors_m[chosen] <= TARGET_M):.1%} "
                f"within 2.2 cm; 95 % within {100 * np.percentile(errors_m[chosen], 95):.1f} cm; "
                f"{np.mean(errors_m[chosen] <= 2 * sigmas_m[chosen]):.1%} within 2σ"
            )
    cost(simulate(seeds[0], "up"))


def cost(drive: SimulatedDrive) -> None:
    elevation, detector, rows = ElevationMap(), LidarDetector(drive.rig), []
    for time_s in drive.time_at(12) + 0.1 * np.arange(12):
        points, pose = drive.scan(time_s).points, drive.truth.trajectory.at(time_s)
        start_s = time.process_time()
        elevation.update(points, pose @ drive.rig.lidar.vehicle_from_sensor)
        middle_s = time.process_time()
        detector.detect(points)
        rows.append((middle_s - start_s, time.process_time() - middle_s))
    update_ms, detect_ms = 1e3 * np.median(rows, axis=0)
    print(f"{len(points)} points: update {update_ms:.1f} ms, {update_ms / detect_ms:.2f} of a detection")


class Recorder(LidarDetector):
    """Keeps what it found in the scan alone, and then in the gathered ground if it was asked to."""

    calls: list

    def detect(self, points, **options):  # noqa: ANN001, ANN003, ANN201
        self.calls.append(ramps := super().detect(points, **options))
        return ramps


def gathering(seeds: range) -> None:
    rows = []
    for seed in seeds:
        kind = ("up", "angled", "steep", "offset", "gentle", "decoy")[seed % 6]
        drive = simulate(seed, kind, lidar="vlp16", approach_m=24, rest_s=0.5, lidar_hz=5, columns=900)
        detector = Recorder(drive.rig)
        detector.calls, pipeline = [], Pipeline(drive.rig, sensors=SENSORS, lidar_detector=detector)
        for _, estimate in frames(drive, pipeline, drive.time_at(8)):
            true = drive.truth.ramps_at(estimate.time_s)
            found = [[ramp for ramp in ramps if ramp.angle_deg] for ramps in detector.calls]
            hits = [
                [r for r in ramps if true and math.dist(r.entry_m, true[0].entry_m) < 1] for ramps in found
            ]
            error_deg = hits[-1][0].angle_deg - true[0].angle_deg if len(hits) > 1 and hits[-1] else math.nan
            false = [len(ramps) - len(right) for ramps, right in zip(found, hits, strict=True)]
            distance_m = true[0].distance_m if true else math.nan
            rows.append((distance_m, bool(hits[0]), bool(hits[-1]), false[0], false[-1], error_deg))
            detector.calls = []
    distance_m, alone, both, false_alone, false_both, errors_deg = np.array(rows).T
    for near_m in (10, 15, 20):
        band = (near_m <= distance_m) & (distance_m < near_m + 5) & (distance_m < 23)
        print(
            f"{near_m} m on: {band.sum()} scans, {alone[band].mean():.0%}, gathered {both[band].mean():.0%}"
        )
    print(f"over 1 m off in {len(rows)} scans: {false_alone.sum():.0f}, gathered {false_both.sum():.0f}")
    print(f"angle RMSE where only gathering found it: {np.sqrt(np.nanmean(errors_deg**2)):.2f}°")


def clearance(seeds: range) -> None:
    rig = Rig().updated({"vehicle": CAR})
    for seed in seeds:
        kind = ("steep", "up", "down")[seed % 3]
        drive = simulate(seed, kind, rig=rig, approach_m=14, rest_s=1, lidar_hz=5, columns=600)
        pipeline = Pipeline(drive.rig, sensors=SENSORS)
        for measurement in drive.measurements(SENSORS):
            pipeline.push(measurement)
        profile = drive._layout.ramps[0].profile
        along_m = np.arange(-6, profile.run_m + 6, 0.02)
        halves_m = np.array_split(np.interp(along_m, profile.stations_m, profile.heights_m), 2)
        true_m = [least_gap_m(half_m, rig.vehicle, 0.02) for half_m in halves_m][
            :: -1 if kind == "down" else 1
        ]
        room = next((each.ramp.clearance for each in pipeline.ramp_map().ramps if each.entered_s), None)
        found = room and f"foot {room.foot_m:+.3f}, crest {room.crest_m:+.3f}, mapped {room.mapped}"
        print(f"{kind:6} true: foot {true_m[0]:+.3f}, crest {true_m[1]:+.3f}; found: {found}")


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, gathering, clearance)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--garages", type=int, default=6)
    parser.add_argument("--seed", type=int, default=HELD_OUT, help="the first")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](range(options.seed, options.seed + options.garages))


if __name__ == "__main__":
    main()
