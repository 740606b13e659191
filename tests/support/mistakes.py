"""Mistakes of a first recording, made in sound measurements, and what the sensors' checks make of them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rampsight.core import ImuSample, Pose, Rig, Scan, WheelSample
from rampsight.core.rig import axes_matrix
from rampsight.datasets.recordings.entries import Notes
from rampsight.perception import Pipeline
from rampsight.perception.consistency.explaining import MOUNTS
from rampsight.replay.settling import check_sensors


def turn(roll=0, pitch=0, yaw=0):
    return Pose.from_xyz_rpy(rpy_deg=(roll, pitch, yaw)).rotation


@dataclass(frozen=True)
class Mistake:
    """What is done to each sensor's readings, during a part of the drive."""

    points: np.ndarray = field(default_factory=lambda: np.eye(3))
    accel: np.ndarray = field(default_factory=lambda: np.eye(3))
    gyro: np.ndarray = field(default_factory=lambda: np.eye(3))
    speed: float = 1.0
    during_s: tuple = (-math.inf, math.inf)

    @classmethod
    def of_imu(cls, axes, **others):
        matrix = axes_matrix(axes) if isinstance(axes, str) else axes
        return cls(accel=matrix, gyro=matrix, **others)

    def made(self, measurements):
        start_s, (first_s, last_s) = measurements[0].time_s, self.during_s
        return [
            self._in(each) if first_s <= each.time_s - start_s < last_s else each for each in measurements
        ]

    def _in(self, each):
        if isinstance(each, Scan):
            return replace(each, points=(each.points @ self.points.T).astype(np.float32))
        if isinstance(each, ImuSample):
            accel, gyro = self.accel @ each.accel_mps2, self.gyro @ each.gyro_rps
            return ImuSample(each.time_s, tuple(accel.tolist()), tuple(gyro.tolist()))
        return replace(each, speed_mps=self.speed * each.speed_mps) if isinstance(each, WheelSample) else each


class InMemory:
    """As much of a `Recording` as the look-ahead needs."""

    def __init__(self, measurements, rig, sensors=("lidar", "imu", "wheels")):
        self.rig, self.sensors, self.notes = rig, frozenset(sensors), Notes()
        self._measurements = [each for each in measurements if each.sensor in sensors]

    def __iter__(self):
        return self.sampled(lambda *_: True, self.sensors)

    def sampled(self, is_wanted, sensors):
        for each in self._measurements:
            if is_wanted(each.sensor, each.time_s):
                yield each.scaled(self.rig.lidar.m_per_unit) if isinstance(each, Scan) else each


@dataclass
class Driven:
    estimates: list
    ramps: tuple
    rig: Rig

    @property
    def level(self):
        return self.estimates[-1].level

    def times_s(self, sensor, word):
        start_s = self.estimates[0].time_s
        return [each.time_s - start_s for each in self.estimates if each.health[sensor] == word]

    @property
    def faults(self):
        words = {pair for each in self.estimates for pair in each.health.items()}
        return {(sensor, word) for sensor, word in words if word not in ("ok", "absent", "waiting")}


def driven(recording):
    pipeline = Pipeline(recording.rig, sensors=recording.sensors)
    estimates = [estimate for each in recording if (estimate := pipeline.push(each))]
    return Driven(estimates, pipeline.ramp_map().ramps, pipeline.rig)


def every_mistake():
    """By name: the sensor that it is made in, and the mistake."""
    mistakes = {}
    for mount in MOUNTS[1:]:
        rpy = ",".join(f"{angle + 0:.0f}" for angle in Pose(mount).rpy_deg)
        mistakes[f"IMU at {rpy}"] = "imu", Mistake.of_imu(mount.T)
        mistakes[f"LiDAR at {rpy}"] = "lidar", Mistake(points=mount.T)
    for axes in ("-x,y,z", "x,-y,z", "x,y,-z", "-x,-y,-z", "y,x,z", "x,z,y"):
        mistakes[f"accelerometer {axes}"] = "imu", Mistake(accel=axes_matrix(axes))
        mistakes[f"gyro {axes}"] = "imu", Mistake(gyro=axes_matrix(axes))
    for unit, factor in {
        "km/h": 3.6,
        "mph": 1 / 0.44704,
        "rad/s": 1 / 0.32,
        "-m/s": -1,
        "-km/h": -3.6,
    }.items():
        mistakes[f"wheels in {unit}"] = "wheels", Mistake(speed=factor)
    for unit, factor in {"cm": 100, "mm": 1000, "half": 0.5}.items():
        mistakes[f"LiDAR in {unit}"] = "lidar", Mistake(points=factor * np.eye(3))
    return mistakes


def outcome(measurements, rig, sensors=("lidar", "imu", "wheels"), *, looks_ahead):
    """The drive, and the sensors that a warning or `health` named."""
    recording, findings = InMemory(measurements, rig, sensors), []
    for finding in check_sensors(recording, thorough=False) if looks_ahead else ():
        recording.rig = finding.applied(recording.rig)
        findings.append(finding)
    drive = driven(recording)
    return drive, {each.sensor for each in findings} | {sensor for sensor, _ in drive.faults}


def is_right(drive, sound):
    """It ends on the sound drive's level, and has driven the same ramps."""
    found, expected = ([each.ramp for each in run.ramps if each.drives] for run in (drive, sound))
    if drive.level != sound.level or len(found) != len(expected):
        return False
    return all(abs((a.angle_deg or 0) - b.angle_deg) < 0.3 for a, b in zip(found, expected, strict=True))
