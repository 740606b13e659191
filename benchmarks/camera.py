"""What the camera tells the car: on simulated approaches to one ramp, and on whole visits.

python benchmarks/camera.py [--approaches 28] [--visits 8] [--seed N] [--model FILE] [--use SENSORS...]
python benchmarks/camera.py --way-back --seed 160000          for the figures of `likelihood.py`
python benchmarks/camera.py DRIVE...                          any folders with a truth

The drives are kept in --cache, so a second run with another model costs about a third of the first.
"""

import argparse
import logging
import math
import zlib
from collections import defaultdict
from itertools import groupby, pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from masks import summary
from seeds import HELD_OUT

from rampsight.core import Estimate, Image, Pose, Ramp, RampMap, Rig
from rampsight.core.measurements import SENSORS as ALL_SENSORS
from rampsight.core.measurements import Sensor
from rampsight.datasets import Recording, open_recording, simulate
from rampsight.datasets.labelled.scores import FALSE_RAMP_SHARE, Overlap
from rampsight.datasets.simulation.styles import HELD_OUT_STYLES
from rampsight.datasets.truth import SurveyedRamp, Truth
from rampsight.evaluation.comparison.ground_truth import SAME_FLOOR_M, Known
from rampsight.evaluation.comparison.matching import Target, judge, pair_up, targets_at
from rampsight.evaluation.comparison.measures import ON_RAMP
from rampsight.evaluation.comparison.visit import VisitTally
from rampsight.perception import CameraDetector, Pipeline, Segmenter
from rampsight.perception.camera.likelihood import Sighting

KINDS = ("up", "steep", "corridor", "angled", "gentle", "offset", "sloped-ceiling")
KINDS += ("up", "double", "decoy", "helix", "pair", "down", "decoy")
LAYOUTS = ("split-level", "stacked", "spiral", "underground")
CEILINGS = ("parallel", "flat", "beamed")
SENSORS = {"rig": "random", "lidar": "vlp16", "columns": 900, "lidar_hz": 2.5, "imu_hz": 50, "wheels_hz": 25}
APPROACH = {"manoeuvre": "approach", "approach_m": 30, "rest_s": 0.7, "camera_hz": 2.5}
VISIT = {"street_m": 0, "storeys": 2, "camera_hz": 3, "image_size": (416, 234)}
CAMERA = "camera,imu,wheels"

Scores = defaultdict[str, list]


class Leg(NamedTuple):
    start_s: float
    end_s: float
    direction: str  # of the ramps that the car takes


class Watched(CameraDetector):
    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.sightings: list[Sighting] = []

    def weigh(self, sighting: Sighting) -> Ramp:
        self.sightings.append(sighting)
        return super().weigh(sighting)


def recorded(seed: int, kind: str, options: argparse.Namespace) -> Path:
    style = HELD_OUT_STYLES[(seed + seed // 4) % 2] if options.held_out_styles else options.style
    is_visit, sensors = kind in LAYOUTS, sensors_of(options.use)
    scenario = VISIT | {"round_trip": options.way_back} if is_visit else APPROACH
    scenario = SENSORS | scenario | {"style": style} | ({} if is_visit else {"ceiling": CEILINGS[seed % 3]})
    scenario["rig"] = Rig.load(options.rig) if options.rig else scenario["rig"]
    folder = options.cache / f"{seed}-{kind}-{zlib.crc32(repr((scenario, sensors)).encode()):08x}"
    if not (folder / "truth").is_dir():
        simulate(seed, kind, **scenario).write(folder, "folder", sensors)
    return folder


def sensors_of(uses: list[str]) -> list[Sensor]:
    return [sensor for sensor in ALL_SENSORS if sensor in ",".join(uses)]


def legs_of(truth: Truth) -> list[Leg]:
    """The way out and any way back. The car forgets the one before the other, so it has met no ramp."""
    drives = sorted((each for ramp in truth.ramps for each in ramp.drives), key=lambda each: each.entered_s)
    ways = [list(run) for _, run in groupby(drives, key=lambda each: each.level_after > each.level)]
    turns_s = [((out[-1].left_s or 0) + back[0].entered_s) / 2 for out, back in pairwise(ways)]
    directions = ["up" if way[0].level_after > way[0].level else "down" for way in ways] or ["up"]
    return list(map(Leg, [-math.inf, *turns_s], [*turns_s, math.inf], directions))


def score_drive(folder: Path, network: Segmenter, uses: list[str]) -> dict[str, Scores]:
    truth, scores = Truth.load(folder), {use: Scores(list) for use in uses}
    for leg in legs_of(truth):
        score_leg(scores, open_recording(folder, None, sensors_of(uses)), leg, truth, network)
    return scores


def score_leg(
    scores: dict[str, Scores], recording: Recording, leg: Leg, truth: Truth, network: Segmenter
) -> None:
    rig, watched, uses = recording.rig, Watched(recording.rig), list(scores)
    pipelines = {
        use: Pipeline(rig, sensors=use.split(","), camera_detector=watched if use == CAMERA else None)
        for use in uses
    }
    tallies, flawless = {use: VisitTally(truth, rig) for use in uses}, VisitTally(truth, rig)
    for measurement in takewhile(lambda each: each.time_s < leg.end_s, recording):
        time_s, mask = measurement.time_s, None
        if time_s < leg.start_s:
            continue
        if isinstance(measurement, Image):
            mask, true = network.segment(measurement.rgb, pipelines[uses[0]].horizon), truth.mask(time_s)
            overlap = Overlap.of(mask.mask > 0, true.view(np.uint8))
            for group in ("masks", f"masks: {view_of(truth, rig, time_s, true)}"):
                scores[uses[0]][group].append(overlap)
            shown = tuple(ramp for ramp in ends_at(truth, rig, time_s) if shows(ramp, rig, true))
            flawless.add(Estimate(time_s, "level", 0, None, None, {}, shown, Pose()))
        for use, pipeline in pipelines.items():
            estimate = pipeline.push(measurement, segmentation=mask)
            if estimate and measurement.sensor == use.split(",")[0]:
                score_frame(scores[use], estimate, truth, rig)
                scores[use]["false"].append(bool(tallies[use].add(estimate)))
        while watched.sightings:
            score_sighting(scores[CAMERA], watched.sightings.pop(), time_s, truth, rig)
    for use, pipeline in pipelines.items():
        scores[use][leg.direction] += tallies[use].finish(pipeline.ramp_map()).first_listed_m[leg.direction]
    scores[uses[0]][f"in view: {leg.direction}"] += flawless.finish(RampMap()).first_listed_m[leg.direction]


def ends_at(truth: Truth, rig: Rig, time_s: float) -> list[Ramp]:
    vehicle_from_world = truth.trajectory.at(time_s).inverse()
    ends = (end for each in truth.ramps for end in (each, each.from_far_end()))
    return [end.seen_from(vehicle_from_world, rig.bumper_m, 0) for end in ends]


def shows(ramp: Ramp, rig: Rig, mask: np.ndarray) -> bool:
    """Whether the car is before this entry and on its floor, and a fifth of the line is in the picture."""
    vehicle_from_entry = Pose.from_xyz_rpy(ramp.entry_m, (0, 0, ramp.heading_deg))
    before_m, _, above_m = vehicle_from_entry.inverse().translation
    line_m = vehicle_from_entry.apply(np.linspace((0, -0.5, 0), (0, 0.5, 0), 20) * ramp.width_m)
    pixels, seen = rig.camera.intrinsics.project(rig.camera.vehicle_from_sensor.inverse().apply(line_m))
    columns, rows = np.rint(pixels[seen]).astype(int).T
    seen[seen] = cv2.dilate(mask.view(np.uint8), np.ones((5, 5)))[rows, columns] > 0
    return before_m < 0 and abs(above_m) < SAME_FLOOR_M and seen.mean() >= 0.2


def view_of(truth: Truth, rig: Rig, time_s: float, mask: np.ndarray) -> str:
    """How the camera sees the nearest piece of ramp in the mask."""
    if not mask.any():
        return f"no ramp: {'street' if truth.surroundings_at(time_s) == 'road' else 'car park'}"
    if mask.mean() < FALSE_RAMP_SHARE:
        return "a sliver of ramp"
    camera_from_world = (truth.trajectory.at(time_s) @ rig.camera.vehicle_from_sensor).inverse()
    places_m, uphill = np.concatenate([surface_of(ramp) for ramp in truth.ramps], axis=1)
    places_m = camera_from_world.apply(places_m)
    pixels, seen = rig.camera.intrinsics.project(places_m)
    columns, rows = np.rint(pixels[seen]).astype(int).T
    seen[seen] = cv2.dilate(mask.view(np.uint8), np.ones((5, 5)))[rows, columns] > 0
    nearest = np.where(seen, np.linalg.norm(places_m, axis=1), np.inf).argmin()
    ahead, left, _ = camera_from_world.rotation @ uphill[nearest]
    return "from the side" if abs(left) > abs(ahead) else "up-ramp ahead" if ahead > 0 else "down-ramp ahead"


def surface_of(ramp: SurveyedRamp) -> np.ndarray:
    """Points all over it (N, 3), stacked on the uphill direction at each."""
    left_m, right_m = np.split(np.array(ramp.outline_m), 2)
    grid_m = cv2.resize(np.stack([left_m, right_m[::-1]]), (60, 12))
    return np.stack(
        [grid_m, np.sign(ramp.rise_m) * cv2.resize(np.gradient(left_m, axis=0)[None], (60, 12))]
    ).reshape(2, -1, 3)


def score_frame(scores: Scores, estimate: Estimate, truth: Truth, rig: Rig) -> None:
    """As `rampsight evaluate` judges it. A ramp that is hidden or missed counts against every share."""
    known, time_s = [Known(ramp) for ramp in truth.ramps], estimate.time_s
    for verdict in judge(estimate.ramps, targets_at(known, time_s, truth.trajectory.at(time_s), rig)):
        if verdict.true is None or verdict.band == ON_RAMP:
            continue
        if verdict.true.direction != "up" or verdict.true.distance_m < 3:
            continue
        if verdict.true.distance_m >= 15:
            scores["found far"].append(verdict.found is not None)
            continue
        errors = verdict.errors()
        scores["found"].append(verdict.found is not None)
        scores["within"].append(errors.get("within_tenth", False))
        scores["has angle"].append("angle_rmse_deg" in errors)
        scores["angle"] += [errors["angle_rmse_deg"] ** 2] if "angle_rmse_deg" in errors else []


def score_sighting(scores: Scores, sighting: Sighting, time_s: float, truth: Truth, rig: Rig) -> None:
    """Before the tracker: whether it is real, and its errors in sigmas."""
    ramp = sighting.ramp.from_bumper(rig.bumper_m)
    targets = [Target(end, None) for end in ends_at(truth, rig, time_s)]
    true = next((targets[index].ramp for index in pair_up([ramp], targets)), None)
    scores["sightings"].append((sighting, true is not None))
    for name in ("distance_m", "heading_deg", "angle_deg", "width_m"):
        if true and sighting.probability > 0.5 and getattr(ramp, name) is not None:
            scores[name].append(
                math.remainder(getattr(ramp, name) - getattr(true, name), 360) / getattr(ramp.sigma, name)
            )


def mean(values: list) -> float:
    return float(np.mean(values)) if values else math.nan


def row(scores: Scores) -> str:
    near = " | ".join(f"{mean(scores[name]):.0%}" for name in ("found", "within", "has angle"))
    firsts = " | ".join(
        f"{np.median(scores[way] or math.nan):.1f} m ({len(scores[way])})" for way in ("up", "down")
    )
    far = f"{math.sqrt(mean(scores['angle'])):.2f}° | {mean(scores['found far']):.0%}"
    return f"{near} | {far} | {firsts} | {mean(scores['false']):.1%} of {len(scores['false'])}"


def report_sightings(scores: Scores) -> None:
    sightings = scores["sightings"]
    for low, high in ((0, 0.2), (0.2, 0.5), (0.5, 0.8), (0.8, 0.95), (0.95, 1)):
        inside = [(each.probability, real) for each, real in sightings if low <= each.probability < high]
        stated, real = (mean([each[column] for each in inside]) for column in (0, 1))
        print(f"Stated {stated:.2f}, real {real:.2f}, of {len(inside)}")
    for finding in (None, "sloped", "level", "nothing"):
        odds, real = np.reshape(
            [(each.log_odds, real) for each, real in sightings if each.finding == finding], (-1, 2)
        ).T
        shifts = np.linspace(-8, 8, 161)  # the likeliest, with one real and one false sighting added
        signs, odds = np.append(2 * real - 1, (1, -1)), np.append(odds, (0, 0))
        shift = shifts[np.logaddexp(0, -signs * (odds + shifts[:, None])).sum(axis=1).argmin()]
        print(f"Finding {finding}: {real.sum():.0f} real of {len(real)}, log odds {shift:+.1f}")
    for name in ("distance_m", "heading_deg", "angle_deg", "width_m"):
        errors = np.abs(scores[name] or math.nan)
        print(
            f"{name}: {np.mean(errors < 1):.0%} within σ, {np.mean(errors < 2):.0%} in 2σ, of {errors.size}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("drives", nargs="*", type=Path)
    parser.add_argument("--approaches", type=int, default=2 * len(KINDS), help="the kinds take turns")
    parser.add_argument("--visits", type=int, default=2 * len(LAYOUTS), help="the layouts take turns")
    parser.add_argument("--layouts", nargs="+", default=LAYOUTS, choices=LAYOUTS)
    parser.add_argument("--seed", type=int, default=HELD_OUT, help="the first")
    parser.add_argument("--held-out-styles", action="store_true", help="render as no model has seen it")
    parser.add_argument("--style", default="lamps", help="of rendering")
    parser.add_argument("--rig", type=Path, help="one car for all drives")
    parser.add_argument("--way-back", action="store_true", help="each visit returns, with its memory wiped")
    parser.add_argument("--cache", type=Path, default=Path("out/camera"), help="where the drives are kept")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--use", nargs="+", default=[CAMERA, "lidar,imu,wheels", "lidar,camera,imu,wheels"])
    parser.add_argument("-v", action="store_true", help="print each drive")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    network, totals = Segmenter(options.model), defaultdict(lambda: Scores(list))
    wanted = [(options.seed + n, KINDS[n % len(KINDS)]) for n in range(options.approaches)]
    wanted += [(options.seed + n, options.layouts[n % len(options.layouts)]) for n in range(options.visits)]
    for folder in options.drives or (recorded(*each, options) for each in wanted):
        kind = Truth.load(folder).survey.kind
        for use, scores in score_drive(folder, network, options.use).items():
            for group in ("all", *(("visits", kind) if kind in LAYOUTS else ("approaches",))):
                for name, values in scores.items():
                    totals[use, group][name] += values
            if options.v:
                print(folder.name, use, row(scores), flush=True)
    print(
        "| Sensors | Drives | Up-ramps at 3-15 m: found | entry within 10 % | with an angle | its RMSE ",
        end="",
    )
    print("| At 15-30 m: found | First listed: up | down | Frames with a false ramp |")
    for (use, group), scores in sorted(totals.items()):
        print(f"| {use} | {group} | {row(scores)} |")
    for group in ("visits", *LAYOUTS):
        if scores := totals.get((options.use[0], group)):
            up_m, down_m = (np.median(scores[f"in view: {way}"] or math.nan) for way in ("up", "down"))
            print(f"{group}: the entry comes into view at {up_m:.1f} m (up) and {down_m:.1f} m (down)")
    for group in ("approaches", "visits"):
        for name, overlaps in sorted(totals[options.use[0], group].items()):
            if name.startswith("masks"):
                print(f"{group}, {name}: {summary(overlaps)}")
    report_sightings(totals[CAMERA, "all"])


if __name__ == "__main__":
    main()
