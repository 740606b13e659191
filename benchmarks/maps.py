"""Pairs of simulated visits: the first is mapped, and the second leaves a stall among other parked cars.

python benchmarks/maps.py [--pairs 40] [--seed N] [--storeys 4] [--kiss] [--keep DIR]

Every other car park has a roof deck. On the rest, the stall is on a floor that has twins.
--kiss also maps with KISS-SLAM, and needs `pip install kiss-slam`.
"""

import argparse
import logging
import math
import pickle
import re
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial.transform import Rotation
from seeds import HELD_OUT
from stored import StoredDrive, store
from visits import UNKIND, Drive, name_of, visit

from rampsight.core import Measurement, Pose, Whereabouts
from rampsight.core.estimate import SURE
from rampsight.core.site_map import MappedDrive, SiteMap
from rampsight.datasets.simulation.drive import SimulatedDrive
from rampsight.mapping.passage import SENSORS, pass_over
from rampsight.mapping.survey import Survey
from rampsight.node.warm_up import warm_up
from rampsight.perception import Pipeline

ON_FLOOR_S = 2.5  # from any ramp: nearer, either level may be named
FOREIGN_S = 30.0  # of each second visit is also run in the map of the pair before


def true_lidar(drive: Drive, time_s: float) -> Pose:
    """Poses are compared at the LiDAR, whose place on the car the pipeline may not know."""
    return drive.truth.trajectory.at(time_s) @ drive.rig.lidar.vehicle_from_sensor


def aligned(drive: Drive, places_m: dict[float, np.ndarray]) -> tuple[Pose, float]:
    """`world_from_map` that fits best within the car park, as `evo_ape -a` finds it, and the worst error."""
    times_s = [each for each in places_m if drive.truth.surroundings_at(each) == "car_park"]
    found_m = np.array([places_m[each] for each in times_s])
    true_m = np.array([true_lidar(drive, each).translation for each in times_s])
    turn = Rotation.align_vectors(true_m - true_m.mean(axis=0), found_m - found_m.mean(axis=0))[0]
    pose = Pose(turn.as_matrix(), true_m.mean(axis=0) - turn.apply(found_m.mean(axis=0)))
    return pose, float(np.linalg.norm(pose.apply(found_m) - true_m, axis=1).max())


def map_visit(folder: Path) -> tuple[SiteMap, Pose, dict[str, float]]:
    """In a process of its own, whose memory is then the mapping's."""
    logging.disable(logging.WARNING)
    warm_up((drive := StoredDrive(folder)).rig, SENSORS)
    began_s, passage = time.process_time(), pass_over(drive.measurements(), drive.given_rig, SENSORS)
    with closing(passage.journey) as journey:
        survey = Survey().with_drive(
            MappedDrive("first", 0.0, drive.duration_s), passage, None, lambda _: None
        )
    cpu_s, poses = survey.grids and time.process_time() - began_s, survey.trajectories["first"]
    places_m = {each: poses.at(each).apply(journey.vehicle_from_lidar.translation) for each in poses.times_s}
    world_from_map, worst_m = aligned(drive, places_m)
    is_right = set(survey.site.clouds) == set(drive.truth.grades.level)
    kept = pickle.dumps(replace(passage, journey=replace(journey, _spool=None)))  # all that grows with time
    peak_kb = int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0])
    figures = {"worst_m": worst_m, "levels_right": is_right, "map_cpu": cpu_s / drive.duration_s}
    memory = {"peak_mb": peak_kb / 1e3, "mb_per_hour": len(kept) / 1e6 * 3600 / drive.duration_s}
    return survey.site, world_from_map, figures | memory


def kiss_worst_m(drive: Drive) -> float:
    """With the range and the voxels that its authors suggest for indoors: a hundredth of the range."""
    from kiss_slam.config import load_config
    from kiss_slam.slam import KissSLAM

    config, times_s = load_config(None), []
    config.odometry.preprocessing.min_range, config.odometry.preprocessing.max_range = 2.5, 45.0
    config.odometry.mapping.voxel_size, config.odometry.registration.max_num_threads = 0.45, 1
    slam = KissSLAM(config)
    for scan in drive.measurements(["lidar"]):
        # It takes a sweep to last until the next. One more point, too near to count, puts that right.
        offsets_s = np.append(scan.offsets_s, -1 / drive.scenario.lidar_hz)
        slam.process_scan(np.vstack([scan.points, np.zeros(3)]), offsets_s)
        times_s.append(scan.time_s)
    slam.generate_new_node()
    slam.local_map_graph.erase_last_local_map()
    poses = slam.fine_grained_optimization()[0]
    return aligned(drive, {time_s: pose[:3, 3] for time_s, pose in zip(times_s, poses, strict=True)})[1]


def from_stall(drive: SimulatedDrive) -> list[Measurement]:
    """All that is measured from when the car has last backed up on its furthest level, until the road."""
    poses, levels = drive.truth.trajectory, np.abs(drive.truth.grades.level)
    steps_m = np.sum(
        np.diff(poses.xyz_m, axis=0) * Rotation.from_quat(poses.xyzw[1:]).apply((1, 0, 0)), axis=1
    )
    is_backing = (steps_m < -1e-3) & (levels[1:] == levels.max())
    on_slope = [
        (each.entered_s, each.left_s or math.inf) for ramp in drive.truth.ramps for each in ramp.drives
    ]
    times_s = poses.times_s[1:][is_backing]
    start_s = (
        max((each for each in times_s if not any(a < each < b for a, b in on_slope)), default=times_s[-1])
        + 0.3
    )
    end_s = min([drive.duration_s, *(first for first, _ in drive.truth.survey.on_road_s if first > start_s)])
    stamps_s = [each for each in drive.stamps_s(drive.scenario.lidar_hz) if start_s <= each < end_s]
    drive.stamps_s = lambda _: stamps_s  # casting the rays of the others would take most of the time
    return [each for each in drive.measurements(SENSORS) if start_s <= each.time_s < end_s]


def leave(
    drive: Drive,
    measurements: list[Measurement],
    site: SiteMap,
    world_from_map: Pose,
    foreign: SiteMap | None,
) -> dict:
    start_s, truth, rig = measurements[0].time_s, drive.truth, drive.given_rig
    warm_up(rig, SENSORS)
    known = Whereabouts(truth.level_at(start_s))
    setups = {
        "plain": (None, known),
        "known": (site, known),
        "unknown": (site, None),
        "foreign": (foreign, None),
    }
    runs = {
        name: Pipeline(rig, sensors=SENSORS, prior=prior, start=start)
        for name, (prior, start) in setups.items()
    }
    frames, cpu_s = defaultdict(list), defaultdict(float)
    for measurement in measurements:
        for name, pipeline in runs.items():
            if name != "foreign" or (foreign and measurement.time_s < start_s + FOREIGN_S):
                began_s, estimate = time.process_time(), pipeline.push(measurement)
                cpu_s[name] += time.process_time() - began_s
                frames[name] += [(estimate, pipeline.vehicle_from_lidar)] * (estimate is not None)

    figures = {"extra_cpu": cpu_s["known"] / cpu_s["plain"] - 1}
    figures["foreign_placed"] = [estimate.map_pose is not None for estimate, _ in frames["foreign"]]
    placed = next((index for index, (each, _) in enumerate(frames["known"]) if each.map_pose), None)
    way_m = [truth.trajectory.at(each.time_s).xyz_m for each, _ in frames["known"][: placed and placed + 1]]
    figures["placed_m"] = math.inf if placed is None else np.linalg.norm(np.diff(way_m, axis=0), axis=1).sum()
    figures["poses_good"] = []  # from then on; a frame with no pose is not good
    for estimate, mount in frames["known"][placed:]:
        found = world_from_map @ estimate.map_pose.pose @ mount if estimate.map_pose else Pose()
        off = true_lidar(drive, estimate.time_s).inverse() @ found
        figures["poses_good"].append(math.hypot(*off.xyz_m) <= 0.15 and math.hypot(*off.rpy_deg) <= 1)
    times = [each for ramp in truth.ramps for each in ramp.drives]
    figures["sure_wrong"] = [
        each.level_confidence >= SURE and each.level != truth.level_at(each.time_s)
        for each, _ in frames["unknown"]
        if not any(
            a.entered_s - ON_FLOOR_S < each.time_s < (a.left_s or math.inf) + ON_FLOOR_S for a in times
        )
    ]
    last = frames["unknown"][-1][0]
    return figures | {"gate_right": last.level == truth.level_at(last.time_s)}


def report(rows: list[dict]) -> None:
    def values(name: str) -> np.ndarray:
        return np.concatenate([np.ravel(row.get(name, [])) for row in rows])

    for name in ("worst_m", "kiss_worst_m", "placed_m", "map_cpu", "extra_cpu", "peak_mb", "mb_per_hour"):
        if values(name).size:
            print(f"  {name}: median {np.median(values(name)):.2f}, most {values(name).max():.2f}")
    for name in ("levels_right", "gate_right", "poses_good", "sure_wrong", "foreign_placed"):
        print(f"  {name}: {values(name).sum():.0f} of {values(name).size}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pairs", type=int, default=40, help="the layouts take turns")
    parser.add_argument("--seed", type=int, default=HELD_OUT, help="the first")
    parser.add_argument("--storeys", type=int, default=4)
    parser.add_argument("--kiss", action="store_true")
    parser.add_argument("--keep", metavar="DIR", help="stores the first visits, for corridors.py")
    options, rows, foreign = parser.parse_args(), [], None
    logging.disable(logging.WARNING)
    for seed in range(options.seed, options.seed + options.pairs):
        scenario = UNKIND | {"storeys": options.storeys, "street_m": 20, "roof": bool(seed % 2)}
        with TemporaryDirectory() as folder:
            store(visit(seed, **scenario), kept := Path(options.keep or folder, str(seed)))
            with ProcessPoolExecutor(1, get_context("spawn")) as child:
                first, (site, world_from_map, row) = StoredDrive(kept), child.submit(map_visit, kept).result()
            row |= {"kiss_worst_m": kiss_worst_m(first)} if options.kiss else {}
        second = visit(seed, route_seed=1, **scenario)
        rows.append(row | leave(second, from_stall(second), site, world_from_map, foreign))
        print(name_of(first))
        report(rows[-1:])
        foreign = site
    print("All")
    report(rows)


if __name__ == "__main__":
    main()
