"""The position over four half-storeys of simulated split-level car parks, beside RKO-LIO.

python benchmarks/odometry.py [--drives 4] [--seed N] [--clean] [--store DIR]
python benchmarks/odometry.py DIR...   scores stored drives, also those of visits.py

It needs `pip install rko-lio`. Both get the same scans and IMU samples.
RKO-LIO needs the mounts, so it is always told the true ones.
The error is that of the LiDAR's place, after the rigid fit of the whole path that trajectory benchmarks use.
"""

import argparse
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rko_lio.config import LIOConfig
from rko_lio.lio import LIO
from scipy.spatial.transform import Rotation
from seeds import HELD_OUT
from stored import StoredDrive, store, stored_in
from visits import UNKIND, Drive, name_of, visit

from rampsight.core import Scan
from rampsight.core.arrays import Floats
from rampsight.datasets.simulation.scenario import VISIT_KINDS
from rampsight.perception import Pipeline

CLIMB = {"storeys": 4, "street_m": 0, "round_trip": False, "lidar_hz": 10, "imu_hz": 100, "mounts": "all"}

Places = Iterator[tuple[float, Floats]]  # the LiDAR's, at the time of each scan


def rampsight(drive: Drive, sensors: tuple[str, ...]) -> Places:
    pipeline = Pipeline(drive.given_rig.updated({"vehicle": {"squats_on_slopes": None}}), sensors=sensors)
    for measurement in drive.measurements(sensors):
        if (estimate := pipeline.push(measurement)) and isinstance(measurement, Scan):
            yield estimate.time_s, estimate.odom_from_vehicle.apply(pipeline.vehicle_from_lidar.translation)


def rko_lio(drive: Drive, voxel_m: float) -> Places:
    """As in its own pipeline, a scan waits until the IMU has passed its end."""
    lio, waiting = LIO(LIOConfig(voxel_size=voxel_m, max_num_threads=1)), deque()
    lidar_from_imu = drive.rig.lidar.vehicle_from_sensor.inverse() @ drive.rig.imu.vehicle_from_sensor
    for each in sorted(drive.measurements(("lidar", "imu")), key=lambda each: each.time_s):
        if isinstance(each, Scan):
            waiting.append(each)
            continue
        while waiting:
            scan = waiting.popleft()
            try:
                lio.register_scan(scan.points, nanoseconds(scan.time_s + scan.offsets_s.astype(float)))
            except ValueError:  # it refuses a scan after a gap; its path then stands still
                logging.getLogger(__name__).debug("RKO-LIO refused the scan at %s s", scan.time_s)
            yield scan.time_s, lio.pose()[:3, 3].copy()
        lio.add_imu_measurement(
            each.accel_mps2, each.gyro_rps, nanoseconds(each.time_s), lidar_from_imu.matrix
        )


def nanoseconds(time_s: Floats | float) -> np.ndarray:
    return np.rint((np.asarray(time_s) + 1) * 1e9).astype(np.int64)  # the first sweep starts at about 0 s


METHODS: dict[str, Callable[[Drive], Places]] = {
    "RampSight, with wheels": partial(rampsight, sensors=("lidar", "imu", "wheels")),
    "RampSight": partial(rampsight, sensors=("lidar", "imu")),
    "RKO-LIO": partial(rko_lio, voxel_m=1.0),
    "RKO-LIO, 0.5 m voxels": partial(rko_lio, voxel_m=0.5),
}


def measure(drive: Drive, method: Callable[[Drive], Places]) -> tuple[float, float]:
    """The RMSE in metres, and the CPU time over the drive's."""
    began_s = time.process_time()
    times_s, places_m = map(np.array, zip(*method(drive), strict=True))
    load = (time.process_time() - began_s) / drive.duration_s
    true_m = np.array([drive.truth.trajectory.at(time_s).apply(drive.rig.lidar.xyz_m) for time_s in times_s])
    distance_m = Rotation.align_vectors(true_m - true_m.mean(axis=0), places_m - places_m.mean(axis=0))[1]
    return distance_m / np.sqrt(len(times_s)), load


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("stored", nargs="*", type=Path, help="stored drives, or folders of them")
    parser.add_argument("--drives", type=int, default=4)
    parser.add_argument("--seed", type=int, default=HELD_OUT, help="the first")
    parser.add_argument("--clean", action="store_true", help="sound sensors and exact mounts")
    parser.add_argument("--store", type=Path, metavar="DIR", help="keep the drives there")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as scratch:  # so that no method's time holds the casting of rays
        folders = (
            stored_in(options.stored)
            if options.stored
            else simulated(options, options.store or Path(scratch))
        )
        print(f"| RMSE, CPU | {' | '.join(options.methods)} |\n{'|---' * (len(options.methods) + 1)}|")
        rows = []
        for drive in map(StoredDrive, folders):
            rows.append([measure(drive, METHODS[name]) for name in options.methods])
            print(row(name_of(drive), rows[-1]), flush=True)
    print(row("all", np.sqrt(np.mean(np.square(rows), axis=0))))


def simulated(options: argparse.Namespace, folder: Path) -> Iterator[Path]:
    first = options.seed - options.seed % len(VISIT_KINDS)  # these seeds are split-level
    for seed in range(first, first + options.drives * len(VISIT_KINDS), len(VISIT_KINDS)):
        drive = visit(seed, **(({} if options.clean else UNKIND) | CLIMB))
        store(drive, folder / name_of(drive))
        yield folder / name_of(drive)


def row(name: str, figures: Iterable[tuple[float, float]]) -> str:
    return f"| {name} | {' | '.join(f'{rmse_m:.3f} m, {load:.0%}' for rmse_m, load in figures)} |"


if __name__ == "__main__":
    main()
