"""Calibration's errors and CPU time: `python benchmarks/calibration.py board kitti drive mounts cameras`.

The first three need ../shared/data. The last two simulate their drives.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial.transform import Rotation
from seeds import HELD_OUT

from rampsight.calibration import Board, Calibration, calibrate
from rampsight.core import Pose, Rig
from rampsight.datasets import Recording, open_recording, simulate, write_folder

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
AUTHORS = Pose.from_xyz_rpy((0.063, 0.004, -0.196), (-1.21, 7.14, 4.31))  # the board's camera, from 40 poses
MANOEUVRES = ("through", "turn", "slalom", "stop")


def lidar_from_camera(rig: Rig) -> Pose:
    return rig.lidar.vehicle_from_sensor.inverse() @ rig.camera.vehicle_from_sensor


def misplaced(rig: Rig, seed: int) -> Rig:
    """The camera 3° and 8 cm off, each in a random direction, and with no clock offset."""
    turn, shift = (each / np.linalg.norm(each) for each in np.random.default_rng(seed).normal(size=(2, 3)))
    pose = rig.camera.vehicle_from_sensor @ Pose(
        Rotation.from_rotvec(3 * turn, True).as_matrix(), 0.08 * shift
    )
    return rig.updated({"camera": {"xyz_m": pose.xyz_m, "rpy_deg": pose.rpy_deg, "time_offset_s": 0}})


def timed(recording: Recording, guess: Rig, board: Board | None = None) -> tuple[Calibration, float]:
    recording.rig, start_s = guess, time.process_time()
    return calibrate(recording, board), time.process_time() - start_s


def camera_errors(recording: Recording, guess: Rig, truth: Pose, board: Board | None = None) -> list[float]:
    offset_s = recording.rig.camera.time_offset_s
    result, cpu_s = timed(recording, guess, board)
    error = truth.inverse() @ lidar_from_camera(result.rig)
    angle_deg = np.degrees(Rotation.from_matrix(error.rotation).magnitude())
    clock_ms = 1e3 * abs(result.rig.camera.time_offset_s - offset_s)
    return [angle_deg, 100 * np.linalg.norm(error.translation), clock_ms, recording.duration_s, cpu_s]


def refined(path: Path, seed: int) -> list[float]:
    recording = open_recording(path)
    return camera_errors(recording, misplaced(recording.rig, seed), lidar_from_camera(recording.rig))


def board(seeds: range, scratch: Path) -> dict[str, list[float]]:
    recording = open_recording(DATA / "calibration/board")
    return {"ten poses": camera_errors(recording, recording.rig, AUTHORS, Board(7, 5, 0.095))}


def kitti(seeds: range, scratch: Path) -> dict[str, list[float]]:
    frames = open_recording(DATA / "calibration/kitti")
    for frame in range(3):
        write_folder(scratch / f"kitti{frame}", frames.rig, [each for each in frames if each.time_s == frame])
    return {
        f"frame {frame}, {seed}": refined(scratch / f"kitti{frame}", seed + 1000 * frame)
        for frame in range(3)
        for seed in seeds
    }


def drive(seeds: range, scratch: Path) -> dict[str, list[float]]:
    return {str(seed): refined(DATA / "simulated/drive", seed) for seed in seeds}


def cameras(seeds: range, scratch: Path) -> dict[str, list[float]]:
    """Random rigs and garages, with a clock that is up to 80 ms out."""
    rows = {}
    for seed in seeds:
        clock = {"camera": {"time_offset_s": np.random.default_rng(seed).uniform(-0.08, 0.08)}}
        rig = simulate(seed, "ramp", rig="random").rig.updated(clock)
        options = {"manoeuvre": MANOEUVRES[seed % 3], "approach_m": 15, "camera_hz": 1.3}
        simulated = simulate(seed, "ramp", rig=rig, **options)
        if not (path := scratch / f"camera{seed}").exists():
            write_folder(path, rig, simulated.measurements())
        rows[f"{seed} {simulated.kind}"] = refined(path, seed)
    return rows


def mounts(seeds: range, scratch: Path) -> dict[str, list[float]]:
    """With no guess at all. The garages tilt by up to 0.7°, except that those of odd seeds are level."""
    rows = {}
    for seed in seeds:
        manoeuvre, tilt_deg = MANOEUVRES[seed // 2 % 4], 0 if seed % 2 else None
        options = {
            "manoeuvre": manoeuvre,
            "tilt_deg": tilt_deg,
            "approach_m": 15,
            "columns": 450,
            "lidar_hz": 5,
        }
        simulated = simulate(seed, "any", rig="any-mount", **options)
        if not (path := scratch / f"mount{seed}").exists():
            write_folder(path, simulated.rig, simulated.measurements(["lidar", "imu", "wheels"]))
        found, true, errors = timed(open_recording(path), Rig())[0].rig, simulated.rig, simulated.errors
        turns = (
            (
                getattr(found, name).vehicle_from_sensor @ getattr(true, name).vehicle_from_sensor.inverse()
            ).rpy_deg
            for name in ("lidar", "imu")
        )
        height_cm = 100 * (found.lidar.vehicle_from_sensor.xyz_m[2] - true.lidar.xyz_m[2])
        wheels = (
            100 * (found.wheels.scale - errors.wheel_scale),
            1e3 * (found.wheels.lag_s - errors.wheel_lag_s),
        )
        rows[f"{seed} {simulated.kind} {manoeuvre}"] = np.abs(
            [*next(turns), height_cm, *next(turns), *wheels]
        ).tolist()
    return rows


CAMERA_COLUMNS = ("angle °", "place cm", "clock ms", "length s", "CPU s")
MOUNT_COLUMNS = (
    "L roll °",
    "L pitch °",
    "L yaw °",
    "L z cm",
    "I roll °",
    "I pitch °",
    "I yaw °",
    "scale %",
    "lag ms",
)
PARTS = {part.__name__: part for part in (board, kitti, drive, cameras, mounts)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--seed", type=int, default=HELD_OUT)
    parser.add_argument("--count", type=int, default=3)
    parser.add_argument(
        "--keep", type=Path, help="a folder in which simulated drives are kept for the next run"
    )
    asked = parser.parse_args()
    with TemporaryDirectory() as scratch:
        for name in asked.parts:
            rows = PARTS[name](range(asked.seed, asked.seed + asked.count), asked.keep or Path(scratch))
            rows |= {"median": np.median([*rows.values()], axis=0), "worst": np.max([*rows.values()], axis=0)}
            print(
                f"{name:30}",
                *(f"{each:>9}" for each in (MOUNT_COLUMNS if name == "mounts" else CAMERA_COLUMNS)),
            )
            for label, row in rows.items():
                print(f"{label:30}", *(f"{each:9.2f}" for each in row), flush=True)


if __name__ == "__main__":
    main()
