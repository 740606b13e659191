"""Three simulated drives: what the car logs up to an instant, and what truly follows it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator as Random
from scipy.spatial.transform import Rotation

from ...core import InputError, Pose, Ramp
from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.trajectory import Trajectory
from . import model
from .car import CORNERING, INERTIAS, MASS, PARAMETERS, TRACKING, Car, Constants, Noise
from .ground import LEVEL, Ground, plane, with_ramp
from .mechanics import ANGLES, SLIP_RATIO, SPIN, STATE_SIZE, TRAVEL, TURN
from .model import Course
from .predictor import HORIZON_S, check_horizon
from .signals import Signals

SCENARIOS = ("left-turn", "rollover", "ramp")

_HOLD_S = 10.25  # the 1 Hz waves of the steering and the torque are then at their crests
_SETTLING_S = 2.0  # before the log starts
_STEP_S, _GPS_S, _LIDAR_S = 0.001, 0.2, 0.1
_TYRE_CURVATURE = -0.3  # the forecast is not told, and takes it for zero
_ROAD = Pose.from_xyz_rpy(rpy_deg=(2, 2, 0))  # world_from_road: a bank of 2° and a grade of −2°
_STEER_DEG = {"left-turn": 1.0, "rollover": 3.5, "ramp": 0.0}  # the wave's amplitude at the front wheels
_SURGE_MPS2 = 0.9  # that of the torque's wave
_ROLLOVER_NM_PER_KG = 1000 / 1600  # on each right wheel: Hsu and Chen's 1000 N·m for the default van
_SPEEDS_KMH = (3.0, 200.0)
_LIDAR_DRIFT = np.array([0.004] * 3 + [math.radians(0.01)] * 3)  # from scan to scan; the filter is not told


@dataclass(frozen=True, eq=False)
class Simulated:
    signals: Signals
    car: Car  # what the estimators are told
    ramps: list[Ramp]  # what the detector found in the last scan
    true_parameters: Floats
    true_road_deg: Floats  # grade and bank when the forecast starts
    true_course: Course


def simulate(
    name: str,
    seed: int = 0,
    car: Car | None = None,
    *,
    speed_kmh: float | None = None,
    horizon_s: float = HORIZON_S,
) -> Simulated:
    """The seed draws the car's load, its tyres, the road's friction, the ramp and the sensors' noise."""
    indoors = name == "ramp"
    speed_kmh = (15.0 if indoors else 90.0) if speed_kmh is None else speed_kmh
    _check(name, speed_kmh, horizon_s)
    biases = ("accel_bias_mps2", "gyro_bias_dps", "travel_bias_m", "wheel_scale", "torque_scale")
    car = (car or Car()).expecting(**dict.fromkeys(biases, 0))  # table 1 has none
    if "known" not in car.model_fields_set:  # as Hsu and Chen take the suspension
        car = car.model_copy(update={"known": tuple(name for name in PARAMETERS[12:] if name != "friction")})
    rng, car = np.random.default_rng(seed), car.indoors() if indoors else car
    parameters = _loaded(car, rng)
    actual = car.constants(parameters)._replace(tyre_curvature=_TYRE_CURVATURE)
    world_from_road = Pose() if indoors else _ROAD
    ground = plane(-GRAVITY_MPS2 * world_from_road.rotation[2])

    logged = round((_SETTLING_S + _HOLD_S) / _STEP_S) + 1
    times_s = _STEP_S * np.arange(logged) - _SETTLING_S
    wave = np.sin(2 * np.pi * np.maximum(times_s, 0))
    steering_deg = wave * car.steering_ratio * _STEER_DEG[name]
    torque_nm = _torques_nm(actual, ground, speed_kmh / 3.6, wave)
    if name == "rollover":
        torque_nm[-1, 1::2] = _ROLLOVER_NM_PER_KG * car.mass_kg
    controls = np.column_stack([car.wheel_angles_rad(steering_deg), torque_nm, np.ones(logged)])
    past = model.drive(actual, ground, model.rolling_at(actual, speed_kmh / 3.6), controls, _STEP_S)
    if len(past) < logged:
        raise InputError("--vehicle", "rolls over before the forecast starts", "Lower --speed-kmh.")

    present = past[-1, :STATE_SIZE].copy()
    world_from_vehicle = world_from_road @ Pose.from_xyz_rpy(
        rpy_deg=(0, 0, math.degrees(present[ANGLES + 2]))
    )
    present[[0, 1, ANGLES + 2]], up = (car.cg_to_rear_m, 0, 0), world_from_vehicle.rotation[2]
    ground, ramps = _garage(seed, rng) if indoors else (plane(-GRAVITY_MPS2 * up), [])
    course = model.propagate(actual, ground, present, controls[-1], horizon_s)

    fixes = _fixes(past, times_s, world_from_road, car.noise, indoors, rng)
    signals = _sense(past, times_s, steering_deg, torque_nm, car, fixes, rng)
    road_deg = np.degrees([math.asin(up[0]), math.atan2(up[1], up[2])])
    return Simulated(signals, car, ramps, parameters, road_deg, course)


def _check(name: str, speed_kmh: float, horizon_s: float) -> None:
    if name not in SCENARIOS:
        raise InputError("--scenario", f"`{name}` is unknown", f"Choose from: {', '.join(SCENARIOS)}.")
    if not _SPEEDS_KMH[0] <= speed_kmh <= _SPEEDS_KMH[1]:
        raise InputError("--speed-kmh", f"is {speed_kmh:g}", "Give {:g} to {:g}.".format(*_SPEEDS_KMH))
    check_horizon(horizon_s)


def _loaded(car: Car, rng: Random) -> Floats:
    """Up to 15 % more mass, up to 25 % more inertia, and tyres within 15 % of the file's."""
    factors = np.ones(len(car.parameters))
    factors[MASS], factors[INERTIAS] = rng.uniform(1, 1.15), rng.uniform(1.05, 1.25, 3)
    factors[np.r_[TRACKING, CORNERING]] = rng.uniform(0.85, 1.15, 6)
    factors[PARAMETERS.index("friction")] = rng.uniform(0.93, 1.07)
    return car.parameters * factors


def _garage(seed: int, rng: Random) -> tuple[Ground, list[Ramp]]:
    """The ground of a simulated garage with a ramp ahead, and what our detector finds in one scan of it."""
    from ...datasets import simulate  # late: only this scenario pays for the imports
    from ...perception import LidarDetector

    approach_m, angle_deg, rise_m, bend_m = rng.uniform((6, 6, 2.5, 2), (9, 9, 3, 4)).tolist()
    shape = {"angle_deg": angle_deg, "rise_m": rise_m, "transition_m": bend_m}
    drive = simulate(seed, "up", approach_m=approach_m, heading_deg=0, tilt_deg=0, **shape)
    [ramp] = drive.truth.ramps_at(_LIDAR_S)
    ground = with_ramp(LEVEL, ramp.entry_m[:2], 0.0, angle_deg, rise_m, bend_m)
    return ground, LidarDetector(drive.rig).detect(drive.scan(_LIDAR_S).points)


def _torques_nm(car: Constants, ground: Ground, speed_mps: float, wave: Floats) -> Floats:
    """The wave rides on the torque that holds the speed."""
    resisting_mps2 = car.rolling_resistance * GRAVITY_MPS2 - ground.gravity_mps2[0]
    force_n = car.drag_kg_per_m * speed_mps**2 + car.mass_kg * (resisting_mps2 + _SURGE_MPS2 * wave)
    return np.repeat(force_n[:, None] * car.radius_m / 4, 4, axis=1)


def _fixes(
    past: Floats, times_s: Floats, world_from_road: Pose, noise: Noise, indoors: bool, rng: Random
) -> Trajectory:
    rows = np.flatnonzero(times_s > -_STEP_S / 2)[:: round((_LIDAR_S if indoors else _GPS_S) / _STEP_S)]
    errors = rng.normal(0, np.r_[noise.position_m, [math.radians(noise.attitude_deg)] * 3], (len(rows), 6))
    errors += indoors * np.cumsum(rng.normal(0, _LIDAR_DRIFT, errors.shape), axis=0)
    attitudes = Rotation.from_euler("xyz", past[rows, ANGLES : ANGLES + 3])
    attitudes = (
        Rotation.from_rotvec(errors[:, 3:]) * Rotation.from_matrix(world_from_road.rotation) * attitudes
    )
    xyz_m = world_from_road.apply(past[rows, :3]) + errors[:, :3]
    return Trajectory(times_s[rows], xyz_m, attitudes.as_quat())


def _sense(
    past: Floats,
    times_s: Floats,
    steering_deg: Floats,
    torque_nm: Floats,
    car: Car,
    fixes: Trajectory,
    rng: Random,
) -> Signals:
    rows, noise = times_s > -_STEP_S / 2, car.noise
    states = past[rows]
    accel_mps2 = states[:, model.FORCE :] + rng.normal(0, noise.accel_bias_mps2, 3)
    gyro_rps = states[:, TURN:TRAVEL] + rng.normal(0, math.radians(noise.gyro_bias_dps), 3)
    radius_m = car.wheel_radius_m * rng.normal(1, noise.wheel_scale)
    return Signals(
        times_s=times_s[rows],
        accel_mps2=rng.normal(accel_mps2, noise.accel_mps2),
        gyro_rps=rng.normal(gyro_rps, math.radians(noise.gyro_dps)),
        travel_m=rng.normal(states[:, TRAVEL:SPIN] + rng.normal(0, noise.travel_bias_m, 4), noise.travel_m),
        wheel_mps=rng.normal(states[:, SPIN:SLIP_RATIO], math.radians(noise.wheel_dps)) * radius_m,
        torque_nm=torque_nm[rows] * rng.normal(1, noise.torque_scale),
        steering_wheel_deg=steering_deg[rows],
        fixes=fixes,
        source="the scenario",
    )
