"""The error of each grade method and of vqf, on real drives with a `reference.csv`; and what each costs.

Usage: python benchmarks/grade.py ../shared/data
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from vqf import VQF, PyVQF

from rampsight.core import Measurement, Rig
from rampsight.core.measurements import GRAVITY_MPS2
from rampsight.datasets import open_recording
from rampsight.perception import GRADE_METHODS, Pipeline
from rampsight.perception.motion.ego_motion import EgoMotion

# The stretch that is scored, and whether the mean error is a mounting tilt to take out.
# The last two have a reference for the grade, and the others for the pitch.
DRIVES = {
    "garage/drive-up": (0, 30, False),
    "garage/drive-down": (0, 30, False),
    "road/comma-rav4": (5, np.inf, True),
    "road/kitti-0086": (5, np.inf, True),
    "road/kitti-0033": (5, np.inf, True),
    "shaking/hill-streets-and-lot": (0, np.inf, False),
    "shaking/beijing-streets": (0, np.inf, False),
}
TIMED, TIMED_MEASUREMENTS = "road/comma-rav4", 3000


def ours_deg(rig: Rig, measurements: list[Measurement], method: str, name: str = "pitch_deg") -> list[float]:
    pipeline, angles_deg = Pipeline(rig, sensors=("imu", "wheels"), grade_method=method), []
    for measurement in measurements:
        pipeline.push(measurement)
        if measurement.sensor == "imu":
            angles_deg.append(getattr(pipeline.motion, name, None) or 0.0)
    return angles_deg


def imu_arrays(measurements: list[Measurement]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, turn rates and forces. An axis that was not recorded reads as on a car that only pitches."""
    rows = np.array([(m.time_s, *m.gyro_rps, *m.accel_mps2) for m in measurements if m.sensor == "imu"])
    rows[:, 6] = np.where(np.isnan(rows[:, 6]), np.sqrt(GRAVITY_MPS2**2 - rows[:, 4] ** 2), rows[:, 6])
    rows = np.nan_to_num(rows)
    return rows[:, 0], rows[:, 1:4].copy(), rows[:, 4:].copy()


def vqf_pitch_deg(rig: Rig, measurements: list[Measurement]) -> np.ndarray:
    """With its defaults. It takes no wheel speed."""
    times_s, gyro_rps, accel_mps2 = imu_arrays(measurements)
    gyro_rps, accel_mps2 = (each @ rig.imu.vehicle_from_sensor.rotation.T for each in (gyro_rps, accel_mps2))
    w, x, y, z = VQF(np.diff(times_s).mean()).updateBatch(gyro_rps, accel_mps2)["quat6D"].T
    return np.degrees(np.arcsin(2 * (x * z - w * y)))


def show_errors(data: Path) -> None:
    print(f"{'RMSE, °':30}", *(f"{method:>14}" for method in (*GRADE_METHODS, "vqf")))
    for name, (start_s, end_s, is_centred) in DRIVES.items():
        recording = open_recording(data / name)
        measurements = [each for each in recording if each.time_s <= end_s]
        reference = np.genfromtxt(data / name / "reference.csv", delimiter=",", names=True)
        times_s = imu_arrays(measurements)[0]
        angle = "grade_deg" if name.startswith("shaking") else "pitch_deg"
        ours = [ours_deg(recording.rig, measurements, method, angle) for method in GRADE_METHODS]
        true_deg = np.interp(times_s, reference["time_s"], reference[angle])
        found_deg = np.array([*ours, vqf_pitch_deg(recording.rig, measurements)])
        errors_deg = (found_deg - true_deg)[:, times_s >= start_s]
        errors_deg -= is_centred * np.nanmean(errors_deg, axis=1, keepdims=True)
        print(f"{name:30}", *(f"{each:14.3f}" for each in np.sqrt(np.nanmean(errors_deg**2, axis=1))))


def least_cpu_s(work: Callable[[], object]) -> float:
    costs_s = []
    for _ in range(3):
        start_s = time.process_time()
        work()
        costs_s.append(time.process_time() - start_s)
    return min(costs_s)


def show_costs(data: Path) -> None:
    recording = open_recording(data / TIMED)
    measurements = list(recording)[:TIMED_MEASUREMENTS]
    times_s, gyro_rps, accel_mps2 = imu_arrays(measurements)

    def filter_alone() -> None:
        estimator = EgoMotion(recording.rig)
        for each in measurements:
            estimator.push_imu(each) if each.sensor == "imu" else estimator.push_wheels(each)

    def vqf(kind: type) -> None:
        peer = kind(0.01)
        for gyro, accel in zip(gyro_rps, accel_mps2, strict=True):
            peer.update(gyro, accel)
            peer.getQuat6D()

    works = {
        "vqf (C++), by the sample": lambda: vqf(VQF),
        "vqf (C++), in one batch": lambda: VQF(0.01).updateBatch(gyro_rps, accel_mps2),
        "vqf (Python)": lambda: vqf(PyVQF),
        "ours, with wheels and odometry": filter_alone,
        "ours, the whole pipeline": lambda: ours_deg(recording.rig, measurements, "kalman"),
    }
    costs_us = [1e6 * least_cpu_s(work) / len(times_s) for work in works.values()]
    for name, cost_us in zip(works, costs_us, strict=True):
        print(f"{name:32}{cost_us:7.1f} µs for each IMU sample, {cost_us / costs_us[0]:5.1f}×")


if __name__ == "__main__":
    show_errors(Path(sys.argv[1]))
    show_costs(Path(sys.argv[1]))
