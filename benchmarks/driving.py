"""Whole drives through seeded garages: the grade, the ramps once driven, the level, and whether sigma holds.

Usage: python benchmarks/driving.py [--garages 200] [--use imu,wheels] [--seed N] [--no-slope-key] [-v]
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from seeds import HELD_OUT

from rampsight.core import Ramp, RampMap, Rig
from rampsight.datasets import simulate
from rampsight.datasets.simulation.drive import SimulatedDrive
from rampsight.datasets.truth import SurveyedRamp
from rampsight.perception import Pipeline

MANOEUVRES = ("through", "stop", "turn", "back-out", "slalom", "through", "slope-start")
FIGURES = ("distance_m", "heading_deg", "angle_deg", "width_m", "length_m", "rise_m")
SETTLING_S = 1.0
SAME_RAMP_M = 3.0

Scores = defaultdict[str, list[float]]


def garage(seed: int) -> SimulatedDrive:
    """One in five has no ramp. The LiDAR is slow and coarse, because casting its rays is most of the cost."""
    kind, manoeuvre = ("decoy", "through") if seed % 5 == 4 else ("ramp", MANOEUVRES[seed % len(MANOEUVRES)])
    imu = ("zed2i", "myahrs")[seed % 2]
    options = {"approach_m": 14, "rest_s": 1, "lidar_hz": 3, "columns": 600}
    return simulate(seed, kind, rig="random", manoeuvre=manoeuvre, imu=imu, **options)


def score_drive(drive: SimulatedDrive, rig: Rig, sensors: list[str]) -> Scores:
    scores: Scores = defaultdict(list)
    pipeline, truth, rows = Pipeline(rig, sensors=sensors), drive.truth, []
    for measurement in drive.measurements(sensors):
        estimate = pipeline.push(measurement)
        if measurement.sensor == "imu" and measurement.time_s > SETTLING_S:
            rows.append((measurement.time_s, pipeline.motion.grade_deg))
        if estimate and measurement.sensor == "lidar":
            score_sigmas(scores, estimate.ramps, truth.ramps_at(estimate.time_s))
    if rows:
        times_s, grade_deg = np.array(rows).T
        errors_deg = grade_deg - np.interp(times_s, truth.grades.times_s, truth.grades.grade_deg)
        scores["grade_deg"].append(math.sqrt(np.mean(errors_deg**2)))
        squat = pipeline.learnt["vehicle"]["squat_deg_per_mps2"]
        scores["squat_deg_per_mps2"].append(squat - drive.errors.squat_deg_per_mps2)
    scores["level"].append(pipeline.estimate(drive.duration_s).level - truth.level_at(drive.duration_s))
    score_driven(scores, pipeline.ramp_map(), truth.ramps)
    return scores


def score_sigmas(scores: Scores, ramps: Iterable[Ramp], true_ramps: list[Ramp]) -> None:
    """Of each ramp that a frame lists before the car."""
    for ramp in (each for each in ramps if each.distance_m > 0):
        gaps_m = [(math.dist(ramp.entry_m, true.entry_m), true.id) for true in true_ramps]
        gap_m, index = min(gaps_m, default=(math.inf, 0))
        scores["false ramp in a frame"].append(gap_m > SAME_RAMP_M)
        for name in FIGURES if gap_m <= SAME_RAMP_M else ():
            if (value := getattr(ramp, name)) is not None:
                error = value - getattr(true_ramps[index], name)
                scores[f"σ ahead: {name}"].append(error / getattr(ramp.sigma, name))


def score_driven(scores: Scores, found: RampMap, true_ramps: Iterable[SurveyedRamp]) -> None:
    """Of each ramp that was driven from floor to floor."""
    driven = [each for each in found.ramps if each.ramp.state == "driven"]
    for true in (each for each in true_ramps if each.entered_s and each.left_s):
        ramp = next(
            (each.ramp for each in driven if each.entered_s < true.left_s and true.entered_s < each.left_s),
            None,
        )
        scores["missed"].append(ramp is None)
        for name in ("angle_deg", "length_m", "rise_m"):
            if ramp and (value := getattr(ramp, name)) is not None:
                scores[f"driven: {name}"].append(value - getattr(true, name))
                scores[f"σ driven: {name}"].append((value - getattr(true, name)) / getattr(ramp.sigma, name))


def show(scores: Scores) -> None:
    limits = {"grade_deg": 0.15, "driven: angle_deg": 0.2, "driven: length_m": 0.3, "driven: rise_m": 0.05}
    limits |= {"squat_deg_per_mps2": 0.05}
    print(f"{'error':26}{'count':>7}{'mean':>8}{'RMS':>8}{'worst':>8}  within")
    for name, values in sorted(scores.items()):
        errors, limit = np.array(values, float), 2 if name.startswith("σ") else limits.get(name, 0)
        figures = errors.mean(), np.sqrt(np.mean(errors**2)), abs(errors).max()
        within = f"  {limit}: {np.mean(abs(errors) <= limit):.1%}"
        print(f"{name:26}{len(errors):7}", *(f"{each:7.3f}" for each in figures), within)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--garages", type=int, default=200)
    parser.add_argument("--seed", type=int, default=HELD_OUT, help="the first")
    parser.add_argument("--use", default="imu,wheels")
    parser.add_argument("--no-slope-key", action="store_true", help="withhold vehicle.squats_on_slopes")
    parser.add_argument("-v", action="store_true", help="print each drive")
    options = parser.parse_args()
    total: Scores = defaultdict(list)
    for seed in range(options.seed, options.seed + options.garages):
        drive = garage(seed)
        rig = (
            drive.rig.updated({"vehicle": {"squats_on_slopes": None}}) if options.no_slope_key else drive.rig
        )
        scores = score_drive(drive, rig, options.use.split(","))
        for name, values in scores.items():
            total[name] += values
        if options.v:
            worst = {
                name: round(max(values, key=abs), 2) for name, values in scores.items() if "σ" not in name
            }
            print(seed, drive.kind, drive.scenario.manoeuvre, *(f"{k}={v}" for k, v in worst.items() if v))
    show(total)


if __name__ == "__main__":
    main()
