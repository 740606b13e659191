"""Three simulated drives: what the car logs up to an instant, and what truly follows it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ...core import InputError, Pose, Ramp
from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.trajectory import Trajectory
from . import model, truth
from .car import INERTIAS, MASS, Car, Constants, Noise
from .garage import Garage
from .ground import Ground, plane
from .mechanics import ANGLES, SLIP_RATIO, SPIN, TRAVEL, TURN
from .model import Course
from .predictor import HORIZON_S, check_horizon
from .signals import Signals

SCENARIOS = ("left-turn", "rollover", "ramp")

_HOLD_S = 10.25  # the 1 Hz waves of the steering and the torque are then at their crests
_SETTLING_S = 2.0  # before the log starts
_GPS_S, _LIDAR_S = 0.2, 0.1
_ROAD = Pose.from_xyz_rpy(rpy_deg=(2, 2, 0))  # world_from_road: a bank of 2° and a grade of −2°
_STEER_DEG = {"left-turn": 1.0, "rollover": 3.5, "ramp": 0.0}  # the wave's amplitude at the front wheels
_SURGE_MPS2 = 0.9  # that of the torque's wave
_ROLLOVER_NM_PER_KG = 1000 / 1600  # on each right wheel: the paper's 1000 N·m for the default van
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
    steer_deg: float | None = None,
) -> Simulated:
    """The seed draws the car's load, its tyres, the road's friction, the ramp and the sensors' noise."""
    indoors = name == "ramp"
    speed_kmh = (15.0 if indoors else 90.0) if speed_kmh is None else speed_kmh
    _check(name, speed_kmh, horizon_s)
    car = (car or Car()).expecting(accel_bias_mps2=0, gyro_bias_dps=0, wheel_scale=0)  # as in table 1
    rng, car = np.random.default_rng(seed), car.indoors() if indoors else car
    parameters = _loaded(car, rng)
    actual = car.constants(parameters)._replace(friction=car.friction * rng.uniform(0.93, 1.07))
    world_from_road = Pose() if indoors else _ROAD
    ground = plane(-GRAVITY_MPS2 * world_from_road.rotation[2])

    logged = round((_SETTLING_S + _HOLD_S) / truth.STEP_S) + 1
    times_s = truth.STEP_S * np.arange(logged) - _SETTLING_S
    wave = np.sin(2 * np.pi * np.maximum(times_s, 0))
    steering_deg = wave * car.steering_ratio * (_STEER_DEG[name] if steer_deg is None else steer_deg)
    torque_nm = _torques_nm(actual, ground, speed_kmh / 3.6, wave)
    if name == "rollover":
        torque_nm[-1, 1::2] = _ROLLOVER_NM_PER_KG * car.mass_kg
    steer_rad = car.wheel_angles_rad(steering_deg)
    past = truth.drive(actual, ground, truth.rolling_at(actual, speed_kmh / 3.6), steer_rad, torque_nm)
    if len(past.states) < logged:
        raise InputError("--vehicle", "rolls over before the forecast starts", "Lower --speed-kmh.")

    present, ramps = past.states[-1], []
    if indoors:
        garage = Garage.ahead_of(present[0] + car.cg_to_front_m, rng)
        ground = garage.ground(ground.gravity_mps2)
        ramps = garage.detect(_road_from_body(present) @ car.body_from_vehicle, rng)
    rows = round(horizon_s / truth.STEP_S) + 1
    held = steer_rad[-1:].repeat(rows, axis=0), torque_nm[-1:].repeat(rows, axis=0)
    future = truth.drive(actual, ground, present, *held)

    fixes = _fixes(past, times_s, world_from_road, car.noise, indoors, rng)
    signals = _sense(past, times_s, steering_deg, torque_nm, car, fixes, rng)
    up = (world_from_road @ _road_from_vehicle(present, car)).rotation[2]
    road_deg = np.degrees([math.asin(up[0]), math.atan2(up[1], up[2])])
    return Simulated(signals, car, ramps, parameters, road_deg, _course(future, car))


def _check(name: str, speed_kmh: float, horizon_s: float) -> None:
    if name not in SCENARIOS:
        raise InputError("--scenario", f"`{name}` is unknown", f"Choose from: {', '.join(SCENARIOS)}.")
    if not _SPEEDS_KMH[0] <= speed_kmh <= _SPEEDS_KMH[1]:
        raise InputError("--speed-kmh", f"is {speed_kmh:g}", "Give {:g} to {:g}.".format(*_SPEEDS_KMH))
    check_horizon(horizon_s)


def _loaded(car: Car, rng: np.random.Generator) -> Floats:
    """Up to 15 % more mass, up to 25 % more inertia, and tyres within 15 % of the file's."""
    factors = rng.uniform(0.85, 1.15, len(car.parameters))
    factors[MASS], factors[INERTIAS] = rng.uniform(1, 1.15), rng.uniform(1.05, 1.25, 3)
    return car.parameters * factors


def _torques_nm(car: Constants, ground: Ground, speed_mps: float, wave: Floats) -> Floats:
    """The wave rides on the torque that holds the speed."""
    resisting_mps2 = car.rolling_resistance * GRAVITY_MPS2 - ground.gravity_mps2[0]
    force_n = car.drag_kg_per_m * speed_mps**2 + car.mass_kg * (resisting_mps2 + _SURGE_MPS2 * wave)
    return np.repeat(force_n[:, None] * car.radius_m / 4, 4, axis=1)


def _fixes(
    past: truth.Truth,
    times_s: Floats,
    world_from_road: Pose,
    noise: Noise,
    indoors: bool,
    rng: np.random.Generator,
) -> Trajectory:
    rows = np.flatnonzero(times_s > -truth.STEP_S / 2)[
        :: round((_LIDAR_S if indoors else _GPS_S) / truth.STEP_S)
    ]
    errors = rng.normal(0, np.r_[noise.position_m, [math.radians(noise.attitude_deg)] * 3], (len(rows), 6))
    errors += indoors * np.cumsum(rng.normal(0, _LIDAR_DRIFT, errors.shape), axis=0)
    attitudes = Rotation.from_euler("xyz", past.states[rows, ANGLES : ANGLES + 3])
    attitudes = (
        Rotation.from_rotvec(errors[:, 3:]) * Rotation.from_matrix(world_from_road.rotation) * attitudes
    )
    xyz_m = world_from_road.apply(past.states[rows, :3]) + errors[:, :3]
    return Trajectory(times_s[rows], xyz_m, attitudes.as_quat())


def _sense(
    past: truth.Truth,
    times_s: Floats,
    steering_deg: Floats,
    torque_nm: Floats,
    car: Car,
    fixes: Trajectory,
    rng: np.random.Generator,
) -> Signals:
    rows, noise = times_s > -truth.STEP_S / 2, car.noise
    states = past.states[rows]
    accel_mps2 = past.specific_force_mps2[rows] + rng.normal(0, noise.accel_bias_mps2, 3)
    gyro_rps = states[:, TURN:TRAVEL] + rng.normal(0, math.radians(noise.gyro_bias_dps), 3)
    radius_m = car.wheel_radius_m * rng.normal(1, noise.wheel_scale)
    return Signals(
        times_s=times_s[rows],
        accel_mps2=rng.normal(accel_mps2, noise.accel_mps2),
        gyro_rps=rng.normal(gyro_rps, math.radians(noise.gyro_dps)),
        travel_m=rng.normal(states[:, TRAVEL:SPIN], noise.travel_m),
        wheel_mps=rng.normal(states[:, SPIN:SLIP_RATIO], math.radians(noise.wheel_dps)) * radius_m,
        torque_nm=torque_nm[rows],
        steering_wheel_deg=steering_deg[rows],
        fixes=fixes,
        source="the scenario",
    )


def _road_from_body(state: Floats) -> Pose:
    return Pose.from_xyz_rpy(state[:3], np.degrees(state[ANGLES : ANGLES + 3]))


def _road_from_vehicle(state: Floats, car: Car) -> Pose:
    under_cg = Pose.from_xyz_rpy((*state[:2], 0), (0, 0, math.degrees(state[ANGLES + 2])))
    return under_cg @ Pose.from_xyz_rpy((-car.cg_to_rear_m, 0, 0))


def _course(future: truth.Truth, car: Car) -> Course:
    """At the forecast's rate and in its frame. A rollover between two rows counts at the later."""
    every, last = round(model.STEP_S / truth.STEP_S), len(future.states) - 1
    rows = np.minimum(np.arange(0, last + every, every), last)
    states = future.states[rows]
    states[:, :3] = _road_from_vehicle(states[0], car).inverse().apply(states[:, :3])
    states[:, ANGLES + 2] -= states[0, ANGLES + 2]
    return Course.of(states, future.loads_n[rows])
