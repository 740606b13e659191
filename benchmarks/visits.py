"""Whole simulated visits, from the street to the roof and back, with each set of sensors.

python benchmarks/visits.py [--visits 40] [--seed N] [--use lidar,imu,wheels lidar,imu lidar imu,wheels] [-v]
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain

import numpy as np
from seeds import HELD_OUT

from rampsight.core import Image, Measurement, Rig
from rampsight.datasets import simulate
from rampsight.datasets.simulation.drive import SimulatedDrive
from rampsight.datasets.simulation.scenario import VISIT_KINDS
from rampsight.datasets.truth import Truth
from rampsight.evaluation.comparison.visit import FIGURES, VisitScore, VisitTally
from rampsight.perception import Pipeline, Segmenter

SENSOR_SETS = ("lidar,imu,wheels", "lidar,imu", "lidar", "imu,wheels")
LIDARS = ("vlp32c", "os1-64", "vlp32c", "vlp16", "vlp32c", "mid360", "vlp32c", "hdl64")
RATES = {"lidar_hz": 4, "camera_hz": 2, "imu_hz": 50, "wheels_hz": 25}  # low, because casting rays costs most


def visit(seed: int) -> SimulatedDrive:
    kind, lidar = VISIT_KINDS[seed % len(VISIT_KINDS)], LIDARS[seed // len(VISIT_KINDS) % len(LIDARS)]
    columns = 900 if lidar.startswith("vlp") else 512
    return simulate(seed, kind, rig="random", lidar=lidar, columns=columns, image_size=(384, 216), **RATES)


def score(
    measurements: Iterable[Measurement], rig: Rig, truth: Truth, uses: Sequence[str]
) -> list[VisitScore]:
    """The perception gets the mounts, and nothing else of the car or its sensors' errors."""
    rig = rig.updated({"vehicle": {"squats_on_slopes": None}})
    pipelines = [Pipeline(rig, sensors=use.split(",")) for use in uses]
    tallies, network = [VisitTally(truth, rig) for _ in uses], Segmenter()
    for measurement in measurements:
        mask = network.segment(measurement.rgb) if isinstance(measurement, Image) else None
        for pipeline, tally in zip(pipelines, tallies, strict=True):
            if estimate := pipeline.push(measurement, segmentation=mask):
                tally.add(estimate)
    return [tally.finish(pipeline.ramp_map()) for pipeline, tally in zip(pipelines, tallies, strict=True)]


def score_seed(seed: int, uses: Sequence[str]) -> tuple[str, list[VisitScore]]:
    drive = visit(seed)
    return drive.kind, score(drive.measurements(set(",".join(uses).split(","))), drive.rig, drive.truth, uses)


def row(scores: Sequence[VisitScore]) -> str:
    def joined(name: str) -> np.ndarray:
        return np.abs([value for each in scores for value in getattr(each, name)] or [np.nan])

    firsts_m = [
        [m for each in scores for m in each.first_listed_m[way]] or [np.nan] for way in ("up", "down")
    ]
    false_share = sum(each.false_frames for each in scores) / sum(each.frames for each in scores)
    heights_m, headings_deg = joined("height_errors_m"), joined("heading_errors_deg")
    cells = [
        f"{sum(each.is_level_right for each in scores)} of {len(scores)}",
        f"{np.median(heights_m):.2f} m, {heights_m.max():.2f} m",
        *(f"{np.median(each):.1f} m" for each in firsts_m),
        f"{false_share:.2%}",
        str(sum(each.false_in_map for each in scores)),
        f"{np.median(headings_deg):.1f}°, {np.mean(headings_deg <= 3):.0%}",
    ]
    return " | ".join(cells)


def report(scores: dict[str, dict[str, list[VisitScore]]]) -> None:
    print("| Sensors | Layout | Levels right | Height: median, worst | First listed: up | down ", end="")
    print("| False frames | False in map | Mapped heading: median, within 3° |")
    for use, kinds in scores.items():
        for kind, group in {**kinds, "all": list(chain(*kinds.values()))}.items():
            print(f"| {use} | {kind} | {row(group)} |")
    print(f"| Truth within 2σ | {' | '.join(FIGURES)} |")
    for use, kinds in scores.items():
        errors = [
            [e for group in kinds.values() for each in group for e in each.sigmas[name]] for name in FIGURES
        ]
        print(
            f"| {use} |",
            " | ".join(f"{np.mean(np.abs(each) <= 2):.1%}" if each else "–" for each in errors),
            "|",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visits", type=int, default=40, help="the layouts take turns")
    parser.add_argument("--seed", type=int, default=HELD_OUT, help="the first")
    parser.add_argument("--use", nargs="+", default=SENSOR_SETS)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("-v", action="store_true", help="print each visit")
    options = parser.parse_args()
    seeds, scores = range(options.seed, options.seed + options.visits), defaultdict(lambda: defaultdict(list))
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, (kind, results) in zip(
            seeds, pool.map(partial(score_seed, uses=options.use), seeds), strict=True
        ):
            for use, result in zip(options.use, results, strict=True):
                scores[use][kind].append(result)
                if options.v:
                    print(seed, kind, use, row([result]), result.levels, flush=True)
    report(scores)


if __name__ == "__main__":
    main()
