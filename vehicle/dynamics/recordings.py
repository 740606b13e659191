"""What the `Pipeline` adds to a forecast: the signals of a recording, poses from scans, and the ramps."""

import heapq
import math
from collections import deque
from dataclasses import replace
from itertools import takewhile

import numpy as np

from ...core import ImuSample, InputError, Ramp, Scan, WheelSample
from ...core.arrays import Floats
from ...core.jobs.progress import progress
from ...core.pose import as_vector
from ...core.rig import axes_matrix
from ...core.trajectory import Trajectory
from ...datasets import Recording
from ...perception import Pipeline
from .car import Car
from .signals import LEAST_S, WINDOW_S, Signals

_MOST_ROWS = round(2000 * WINDOW_S)  # of the fastest IMU


def from_recording(
    recording: Recording, car: Car | None = None, until_s: float | None = None
) -> tuple[Signals, list[Ramp]]:
    """The signals of a recording's IMU, wheels and steering, and the ramps at their last instant."""
    car, rig = car or Car(), recording.rig
    pipeline = Pipeline(rig, sensors=recording.sensors)
    last_s = recording.start_s + recording.duration_s
    end_s = math.inf if until_s is None else until_s
    if until_s is not None and not recording.start_s <= until_s <= last_s:
        remedy = f"Give --at on the recording's clock: {recording.start_s:.3f} to {last_s:.3f}."
        raise InputError(recording.path, f"does not reach {until_s:g} s", remedy)
    rows, wheels = deque(maxlen=_MOST_ROWS), deque(maxlen=_MOST_ROWS)
    with progress("Replaying", min(end_s, last_s) - recording.start_s) as advance:
        for each in takewhile(lambda each: each.time_s <= end_s, recording):
            if not isinstance(each, Scan) or each.time_s > min(end_s, last_s) - WINDOW_S:
                pipeline.push(each)
                advance(each.time_s - recording.start_s)
            if isinstance(each, WheelSample):
                wheels.append(
                    (each.time_s, each.speed_mps * rig.wheels.mps_per_unit, each.steering_wheel_deg)
                )
            elif isinstance(each, ImuSample) and (now := pipeline.motion) and now.time_s == each.time_s:
                rows.append((now.time_s, now.speed_mps, now.yaw_rate_rps, *each.accel_mps2, *each.gyro_rps))
    table = np.array(rows, float).reshape(-1, 9)
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < 2 or not wheels:
        remedy = "A forecast needs both; `rampsight inspect` shows what was found."
        raise InputError(recording.path, "has no six-axis IMU together with wheel speed", remedy)

    (times_s, fused_mps, yaw_rps), logged = table[:, :3].T, np.array(wheels, float)
    # Only poses could better the wheels' own speed. The fused one gives its sign, and replaces a spike.
    speed_mps = np.copysign(_at(times_s + (rig.wheels.lag_s or 0), logged[:, :2]), fused_mps)
    speed_mps = np.where(np.isclose(speed_mps, fused_mps, rtol=0.1, atol=0.3), speed_mps, fused_mps)
    body_from_imu = car.body_from_vehicle @ rig.imu.vehicle_from_sensor
    accel_mps2 = table[:, 3:6] @ (body_from_imu.rotation @ axes_matrix(rig.imu.accel_axes)).T
    gyro_rps = table[:, 6:] @ (body_from_imu.rotation @ axes_matrix(rig.imu.gyro_axes)).T
    gyro_rps[:, 2] = yaw_rps
    if rig.imu.xyz_m:
        swing_mps = np.cross(gyro_rps, body_from_imu.translation)
        accel_mps2 -= np.gradient(swing_mps, np.median(np.diff(times_s)), axis=0) + np.cross(
            gyro_rps, swing_mps
        )
    wheel_mps = speed_mps[:, None] - yaw_rps[:, None] * car.constants().corners_m[:, 1]
    steering_deg = _at(times_s, logged[:, ::2])  # with none logged, the model's trim does all the steering
    signals = Signals(
        times_s, accel_mps2, gyro_rps, None, wheel_mps, None, steering_deg, None, recording.name
    )
    return signals, list(pipeline.estimate(times_s[-1]).ramps)


def from_scans(signals: Signals, scans: Recording, car: Car) -> tuple[Signals, list[Ramp]]:
    """A log with the `Pipeline`'s poses as its fixes, and the ramps ahead at its last instant."""
    signals.check()
    if scans.rig.lidar.xyz_m is None:
        raise InputError("--lidar", "does not say where the LiDAR sits", "Give `lidar.xyz_m` with --rig.")
    vehicle_from_body, (start_s, end_s) = car.body_from_vehicle.inverse(), signals.times_s[[0, -1]]
    imu = {"xyz_m": vehicle_from_body.xyz_m, "rpy_deg": (0, 0, 0), "gyro_bias_rps": (0, 0, 0)}
    as_logged = {"imu": imu | dict.fromkeys(("accel_axes", "gyro_axes")), "wheels": {"unit": None}}
    pipeline = Pipeline(scans.rig.updated(as_logged), sensors=("lidar", "imu", "wheels"))
    streams = (
        map(ImuSample, signals.times_s, map(as_vector, signals.accel_mps2), map(as_vector, signals.gyro_rps)),
        map(WheelSample, signals.times_s, signals.wheel_mps[:, 2:].mean(axis=1)),
        takewhile(lambda each: each.time_s <= end_s, (each for each in scans if each.time_s > start_s)),
    )
    poses = {}
    with progress("LiDAR poses", end_s - start_s) as advance:
        for each in heapq.merge(*streams, key=lambda each: each.time_s):
            if (estimate := pipeline.push(each)) and isinstance(each, Scan):
                poses[each.time_s] = estimate.odom_from_vehicle @ vehicle_from_body
                advance(each.time_s - start_s)
    if not poses or max(poses) - min(poses) < LEAST_S:
        cause = f"has too few scans between {start_s:.1f} s and {end_s:.1f} s"
        raise InputError("--lidar", cause, "The log's `time_s` has to be on the scans' clock.")
    fixes = Trajectory.from_poses(list(poses), list(poses.values()))
    return replace(signals, fixes=fixes), list(pipeline.estimate(end_s).ramps)


def _at(times_s: Floats, logged: Floats) -> Floats:
    """Between (N, 2) times and values; zero if there are none."""
    logged = logged[np.isfinite(logged).all(axis=1)]
    return np.interp(times_s, *logged.T) if len(logged) else 0 * times_s
