"""What the camera's geometry gives on simulated approaches: with IMU and wheels, and beside a 16-beam LiDAR.

python benchmarks/camera.py [--drives 28] [--seed N] [--cache out/camera] [--model FILE | --true-masks] [-v]

The drives are kept in the cache, so a second run with another model costs about a third of the first.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from seeds import HELD_OUT

from rampsight.core import Estimate, Image, Rig
from rampsight.datasets import open_recording, simulate
from rampsight.datasets.truth import Truth
from rampsight.evaluation.comparison.ground_truth import Known
from rampsight.evaluation.comparison.matching import judge, targets_at
from rampsight.evaluation.comparison.visit import VisitTally
from rampsight.perception import Pipeline, Segmentation, Segmenter

KINDS = ("up", "steep", "corridor", "angled", "gentle", "offset", "sloped-ceiling")
KINDS += ("up", "double", "decoy", "helix", "pair", "down", "decoy")
CEILINGS = ("parallel", "flat", "beamed")
RATES = {"camera_hz": 2.5, "lidar_hz": 2.5, "imu_hz": 50, "wheels_hz": 25}  # low: casting rays costs most
USES = ("camera,imu,wheels", "lidar,imu,wheels", "lidar,camera,imu,wheels")

Scores = defaultdict[str, list[float]]
Masker = Callable[[Image, Truth], Segmentation]


def recorded(seed: int, cache: Path) -> Path:
    if not (folder := cache / str(seed)).joinpath("truth").is_dir():
        options = {"manoeuvre": "approach", "approach_m": 30, "rest_s": 0.7, "ceiling": CEILINGS[seed % 3]}
        drive = simulate(seed, KINDS[seed % len(KINDS)], rig="random", lidar="vlp16", **options, **RATES)
        drive.write(folder, "folder")
    return folder


def masker(model: Path | None, *, is_true: bool) -> Masker:
    network = Segmenter(model)

    def true_mask(image: Image, truth: Truth) -> Segmentation:
        mask = np.asarray(truth.mask(image.time_s), np.float32)
        probability = cv2.resize(mask, network.card.size, interpolation=cv2.INTER_AREA)
        return Segmentation(probability, mask.shape[::-1])

    return true_mask if is_true else lambda image, _: network.segment(image.rgb)


def score_drive(folder: Path, mask_of: Masker) -> dict[str, Scores]:
    recording, truth = open_recording(folder), Truth.load(folder / "truth")
    rig, scores = recording.rig, {use: Scores(list) for use in USES}
    pipelines = {use: Pipeline(rig, sensors=use.split(",")) for use in USES}
    tallies = {use: VisitTally(truth, rig) for use in USES}
    for measurement in recording:
        mask = mask_of(measurement, truth) if isinstance(measurement, Image) else None
        for use, pipeline in pipelines.items():
            estimate = pipeline.push(measurement, segmentation=mask)
            if estimate and measurement.sensor == use.split(",")[0]:
                score_frame(scores[use], estimate, truth, rig)
                scores[use]["misplaced"].append(bool(tallies[use].add(estimate)))
    return scores


def score_frame(scores: Scores, estimate: Estimate, truth: Truth, rig: Rig) -> None:
    """As `rampsight evaluate` judges it. A ramp that is hidden or missed counts against every share."""
    known = [Known(ramp) for ramp in truth.ramps]
    verdicts = judge(
        estimate.ramps, targets_at(known, estimate.time_s, truth.trajectory.at(estimate.time_s), rig)
    )
    scores["false"].append(any(verdict.true is None for verdict in verdicts))
    for verdict in verdicts:
        if verdict.true is None or verdict.true.direction != "up" or verdict.true.distance_m < 3:
            continue
        if verdict.true.distance_m >= 15:
            scores["found far"].append(verdict.found is not None)
            continue
        errors = verdict.errors()
        scores["found"].append(verdict.found is not None)
        scores["within"].append(errors.get("within_tenth", False))
        scores["has angle"].append("angle_rmse_deg" in errors)
        scores["angle"] += [errors["angle_rmse_deg"] ** 2] if "angle_rmse_deg" in errors else []


def row(scores: Scores) -> str:
    def mean(name: str) -> float:
        return float(np.mean(scores[name])) if scores[name] else math.nan

    near = " | ".join(f"{mean(name):.0%}" for name in ("found", "within", "has angle"))
    false = " | ".join(f"{mean(name):.1%}" for name in ("false", "misplaced"))
    return f"{near} | {math.sqrt(mean('angle')):.2f}° | {mean('found far'):.0%} | {false}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drives", type=int, default=2 * len(KINDS), help="the kinds take turns")
    parser.add_argument("--seed", type=int, default=HELD_OUT, help="the first")
    parser.add_argument("--cache", type=Path, default=Path("out/camera"), help="where the drives are kept")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--true-masks", action="store_true", help="the simulator's, to judge geometry alone")
    parser.add_argument("-v", action="store_true", help="print each drive")
    options = parser.parse_args()
    mask_of, totals = masker(options.model, is_true=options.true_masks), {use: Scores(list) for use in USES}
    for seed in range(options.seed, options.seed + options.drives):
        for use, scores in score_drive(recorded(seed, options.cache), mask_of).items():
            for name, values in scores.items():
                totals[use][name] += values
            if options.v:
                print(seed, KINDS[seed % len(KINDS)], use, row(scores), flush=True)
    print("| Sensors | Up-ramps at 3-15 m: found | entry within 10 % | with an angle | its RMSE ", end="")
    print("| At 15-30 m: found | Frames with a false ramp | or one 3 m off |")
    for use, scores in totals.items():
        print(f"| {use} | {row(scores)} |")
    print(", ".join(f"{len(totals[USES[0]][name])} {name}" for name in ("found", "found far", "false")))


if __name__ == "__main__":
    main()
