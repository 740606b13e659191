"""The corridor and `approaching` on whole simulated visits.

python benchmarks/corridors.py [--visits 40] [--seed N] [--short] [DIR...]   DIR holds stored visits
"""

import argparse
import logging
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
from seeds import HELD_OUT
from stored import StoredDrive, stored_in
from visits import SHORT, UNKIND, Drive, name_of, visit

from rampsight.core import Estimate, Pose, Ramp, RampMap
from rampsight.datasets.simulation.drive import SimulatedDrive
from rampsight.datasets.truth import SurveyedRamp
from rampsight.perception import Pipeline

LAST_M = 5.0  # of the route to a ramp


def off_centre_m(true: SurveyedRamp, point_m: np.ndarray) -> float:
    along_m, left_m, _ = Pose.from_xyz_rpy(true.entry_m, (0, 0, true.heading_deg)).inverse().apply(point_m)
    bend = true.curvature_per_m
    return (1 - math.hypot(along_m * bend, 1 - left_m * bend)) / bend if bend else left_m


class CorridorTally:
    """`errors` holds lists by name. A centre line that is missing has an infinite error."""

    def __init__(self, drive: Drive) -> None:
        self.drive, self.errors = drive, defaultdict(list)
        self._frames: list[tuple[Estimate, Pose]] = []

    def add(self, estimate: Estimate, vehicle_from_lidar: Pose) -> None:
        """Places count from the LiDAR, whose mount the pipeline may not know."""
        world_from_lidar = (
            self.drive.truth.trajectory.at(estimate.time_s) @ self.drive.rig.lidar.vehicle_from_sensor
        )
        self._frames.append((estimate, world_from_lidar @ vehicle_from_lidar.inverse()))

    def finish(self, ramps: RampMap) -> dict[str, list[float]]:
        drive = self.drive
        scene = drive if isinstance(drive, SimulatedDrive) else SimulatedDrive(drive.scenario, drive.rig)
        headrooms_m = {each.ramp.id: each.ramp.headroom_m for each in ramps.ramps}
        for index, true in enumerate(drive.truth.ramps):
            for time in (each for each in true.drives if each.left_s and each.level != each.level_after):
                met = true if time.level == true.level else true.from_far_end()
                self._note_approach(met, time.entered_s)
                if not true.is_sloped_floor:
                    number = self._note_centre(met, time.entered_s, time.left_s)
                    found_m, true_m = headrooms_m.get(number) or math.inf, scene.headroom_m(index)
                    self.errors["headroom"].append(0.0 if found_m == true_m else found_m - true_m)
        return self.errors

    def _note_centre(self, true: SurveyedRamp, entered_s: float, left_s: float) -> int | None:
        """Where the line passes the rear axle, while both axles are on the slope. Gives the ramp's id."""
        number, wheelbase_m = None, self.drive.rig.vehicle.wheelbase_m
        for estimate, pose in self._frames:
            is_clear = math.dist(pose.xyz_m, true.entry_m) > wheelbase_m
            if entered_s < estimate.time_s < left_s and is_clear and estimate.state == "on_ramp":
                number, line_m, error_m = (
                    estimate.ramps[0].id,
                    np.array(estimate.ramps[0].centre_line_m),
                    math.inf,
                )
                if len(line_m):
                    shares = np.arange(0, len(line_m) - 1, 0.1)
                    line_m = np.column_stack(
                        [np.interp(shares, range(len(line_m)), each) for each in line_m.T]
                    )
                    error_m = off_centre_m(true, pose.apply(line_m[np.linalg.norm(line_m, axis=1).argmin()]))
                self.errors["centre up" if true.rise_m > 0 else "centre down"].append(error_m)
        return number

    def _note_approach(self, true: SurveyedRamp, entered_s: float) -> None:
        """Over the last metres before the bumper is at the entry, if the ramp was listed before them."""
        vehicle, frames = (
            self.drive.rig.vehicle,
            [each for each in self._frames if each[0].time_s < entered_s],
        )
        places_m = np.array([pose.xyz_m for _, pose in frames[::-1]]).reshape(-1, 3)
        ways_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(places_m, axis=0), axis=1)))
        routes_m = ways_m - (vehicle.front_m - vehicle.wheelbase_m / 2)

        def listed(estimate: Estimate, pose: Pose) -> Ramp | None:
            gaps_m = {ramp.id: pose.apply(ramp.entry_m) - true.entry_m for ramp in estimate.ramps}
            near = (
                ramp
                for ramp in estimate.ramps
                if np.linalg.norm(gaps_m[ramp.id] * (1, 1, 3)) < true.width_m / 2 + 2
            )
            return next((ramp for ramp in near if (ramp.direction == "up") == (true.rise_m > 0)), None)

        last = [
            frame for frame, route_m in zip(frames[::-1], routes_m, strict=False) if 0 < route_m <= LAST_M
        ]
        if last and listed(*last[-1]) and last[-1][0].state != "on_ramp":
            self.errors["approaching"].append(all(estimate.state != "level" for estimate, _ in last))


def report(errors: dict[str, list[float]]) -> None:
    for name, within_m in (("centre up", 0.1), ("centre down", 0.1), ("headroom", 0.05)):
        if len(sizes_m := np.abs(errors[name])):
            share = f"{np.mean(sizes_m <= within_m):.0%} of {len(sizes_m)}"
            print(f"{name}: {share} within {within_m} m; median {np.median(sizes_m):.3f} m")
    print(
        f"approaching for the last {LAST_M:g} m: {sum(errors['approaching'])} of {len(errors['approaching'])}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("stored", nargs="*", type=Path)
    parser.add_argument("--visits", type=int, default=40)
    parser.add_argument("--seed", type=int, default=HELD_OUT, help="the first")
    parser.add_argument("--short", action="store_true", help="two levels, and 30 m of street")
    options, errors = parser.parse_args(), defaultdict(list)
    logging.disable(logging.WARNING)
    scenario, seeds = (
        UNKIND | (SHORT if options.short else {}),
        range(options.seed, options.seed + options.visits),
    )
    for drive in (
        map(StoredDrive, stored_in(options.stored))
        if options.stored
        else (visit(seed, **scenario) for seed in seeds)
    ):
        sensors = ("lidar", "imu", "wheels")
        pipeline, tally = Pipeline(drive.given_rig, sensors=sensors), CorridorTally(drive)
        for estimate in filter(None, map(pipeline.push, drive.measurements(sensors))):
            tally.add(estimate, pipeline.vehicle_from_lidar)
        print(name_of(drive))
        report(found := tally.finish(pipeline.ramp_map()))
        for name, values in found.items():
            errors[name] += values
    print("All")
    report(errors)


if __name__ == "__main__":
    main()
