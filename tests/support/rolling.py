"""A two-axle car rolled along a height profile: exact IMU and wheel samples, and a replay loop."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lsim

from rampsight.core import ImuSample, Rig, WheelSample
from rampsight.core.measurements import GRAVITY_MPS2 as G
from rampsight.perception import Pipeline

WHEELBASE_M = Rig().vehicle.wheelbase_m
BODY_RPS = 2 * np.pi * 1.5  # of its pitching on the springs, which is half damped


def ramp(angle_deg, length_m, start_m=15.0):
    """Height over distance along the road."""
    return lambda path_m: np.clip(path_m - start_m, 0, length_m) * np.sin(np.radians(angle_deg))


def level(path_m):
    return 0 * path_m


def roll(
    height,
    speeds,
    *,
    rate_hz=50,
    squat_deg=0.3,
    lag_s=0.0,
    scale=1.0,
    bias_dps=0.0,
    imu_z_m=0.0,
    noise_mps2=0.0,
):
    """The measurements of a drive through the knots `speeds`, {time: speed}."""
    t = np.arange(0, max(speeds), 1 / rate_hz)

    def smooth(values):
        window = np.hanning(int(0.4 * rate_hz) | 1)
        return np.convolve(np.pad(values, len(window) // 2, "edge"), window / window.sum(), "valid")

    speed = smooth(np.interp(t, list(speeds), list(speeds.values())))
    path, accel = np.cumsum(speed) / rate_hz, np.gradient(speed, t)
    grade = smooth(np.arcsin((height(path + WHEELBASE_M) - height(path)) / WHEELBASE_M))
    load = accel + G * np.sin(grade)
    sprung = load[0] + lsim(([BODY_RPS**2], [1, BODY_RPS, BODY_RPS**2]), load - load[0], t)[1]
    pitch = grade + np.radians(squat_deg) * sprung
    gyro_y = -np.gradient(pitch, t)
    forward = accel + G * np.sin(pitch) + imu_z_m * np.gradient(gyro_y, t)
    forward += np.random.default_rng(0).normal(0, noise_mps2, len(t))
    wheels = np.interp(t - lag_s, t, speed) / scale
    rows = np.column_stack([t, wheels, forward, G * np.cos(pitch), gyro_y + np.radians(bias_dps)])
    measurements = []
    for time_s, speed_mps, x_mps2, z_mps2, y_rps in rows.tolist():
        imu = ImuSample(time_s, (x_mps2, 0.0, z_mps2), (0.0, y_rps, 0.0))
        measurements += [WheelSample(time_s, speed_mps), imu]
    return measurements


@dataclass
class Replay:
    estimates: list
    motions: list
    ramps: tuple

    def series(self, name):
        return np.array([getattr(motion, name) for motion in self.motions])

    def states(self, start_s=-np.inf, end_s=np.inf):
        return {estimate.state for estimate in self.estimates if start_s <= estimate.time_s <= end_s}


def replay(measurements, rig=None, sensors=("imu", "wheels"), **options):
    pipeline, estimates, motions = Pipeline(rig, sensors=sensors, **options), [], []
    for measurement in measurements:
        if estimate := pipeline.push(measurement):
            estimates.append(estimate)
        if measurement.sensor == "imu" and pipeline.motion:
            motions.append(pipeline.motion)
    return Replay(estimates, motions, pipeline.ramp_map().ramps)
