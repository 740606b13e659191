"""Drives of the multi-body model in `commonroad-vehicle-models`, as `predict` and its baseline see them.

That model has 29 states, Pacejka tyres, camber and compliant joints, and shares no code with RampSight. Its
axes have y to the right and z down; everything that leaves this file is in ours.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation
from vehiclemodels.init_mb import init_mb
from vehiclemodels.vehicle_dynamics_mb import vehicle_dynamics_mb
from vehiclemodels.vehicle_parameters import VehicleParameters, setup_vehicle_parameters

from rampsight.core import ImuSample, Measurement, WheelSample
from rampsight.core.trajectory import Trajectory
from rampsight.vehicle import Car, Signals

CARS = {"Ford Escort": 1, "BMW 320i": 2, "VW Vanagon": 3}
# What the driver did before holding the controls.
MANOEUVRES = ("slalom", "turn-in", "settled")
LOG_S, HORIZON_S, ROW_S = 12.25, 4.75, 0.01
G = 9.81

_SETTLING_S, _PARTS = 1.0, 5  # before the log starts; Heun steps in a row
_STEERING_RATIO = 16.0  # the model has no steering wheel
_OURS = np.array([1, -1, -1])


@dataclass(frozen=True, eq=False)
class Drive:
    sheet: Car  # all that the forecast is told
    signals: Signals  # of a test car, with strut travel, wheel torques and GPS
    truth: dict[str, float]  # of the loaded car
    course: np.ndarray  # (N, 6) x, y, z, roll, pitch and yaw from the log's end on, as a `Course` has them
    lateral_g: float  # the mean of the first 3 s of that
    lift_s: float | None

    def production_log(self) -> Iterator[Measurement]:
        """The IMU, and at 50 Hz and 40 ms late the rear wheels' speed, with the steering."""
        signals = self.signals
        late_mps = np.interp(signals.times_s - 0.04, signals.times_s, signals.wheel_mps[:, 2:].mean(axis=1))
        for row, time_s in enumerate(signals.times_s.tolist()):
            if row % 2 == 1:
                yield WheelSample(time_s, late_mps[row], None, signals.steering_wheel_deg[row])
            yield ImuSample(time_s, tuple(signals.accel_mps2[row]), tuple(signals.gyro_rps[row]))


def drive(car: str, manoeuvre: str, seed: int) -> Drive:
    """The seed draws the load, the driving, the data sheet's errors and the sensors'."""
    rng = np.random.default_rng([seed, CARS[car], MANOEUVRES.index(manoeuvre)])
    empty = setup_vehicle_parameters(CARS[car])
    loaded, sheet = _loaded(empty, rng), _data_sheet(empty, rng)
    times_s = ROW_S * np.arange(round((_SETTLING_S + LOG_S + HORIZON_S) / ROW_S) + 1) - _SETTLING_S
    speed_mps, lateral_g = rng.uniform(14, 28), rng.uniform(0.23, 0.55)
    lateral_mps2 = rng.choice([-1, 1]) * G * lateral_g
    steer_rad, accel_mps2 = _controls(manoeuvre, times_s, speed_mps, lateral_mps2, empty.a + empty.b, rng)
    states, rates = _integrate(loaded, speed_mps, steer_rad, accel_mps2)
    x = states.T

    # The IMU is where the data sheet has the centre of gravity of the empty car.
    sag_m = _sag_m(empty, loaded)
    settled_m = np.average([x[16, 0], x[21, 0]], weights=[loaded.b, loaded.a])  # its tyres' squash
    pitch_rad = x[8] + (sag_m[2] - sag_m[0]) / (empty.a + empty.b)
    sprung_m = loaded.h_s - settled_m + sag_m.mean()  # at zero travel
    arm_m = np.array([loaded.a - sheet.cg_to_front_m, 0, sheet.cg_height_m - sprung_m])
    body = Rotation.from_euler("xyz", np.column_stack([x[6], -pitch_rad, -x[4]]))
    heading = Rotation.from_euler("z", -x[4][:, None])
    xyz_m = np.column_stack([x[0], -x[1], loaded.h_s - x[11]]) + body.apply(arm_m)
    turn_rps = np.column_stack([x[7], 0 * x[7], 0 * x[7]]) + body.inv().apply(
        heading.apply(np.column_stack([0 * x[9], -x[9], -x[5]]))
    )
    level_mps2 = np.column_stack([rates[:, 3] - x[5] * x[10], rates[:, 10] + x[5] * x[3], rates[:, 12] - G])
    swing_mps = np.cross(turn_rps, arm_m)
    force_mps2 = body.inv().apply(heading.apply(level_mps2 * _OURS))
    force_mps2 += np.gradient(swing_mps, ROW_S, axis=0) + np.cross(turn_rps, swing_mps)

    now = round((_SETTLING_S + LOG_S) / ROW_S)
    past = slice(round(_SETTLING_S / ROW_S), now + 1)
    exact = Signals(
        times_s[past],
        force_mps2[past],
        turn_rps[past],
        (_travel_m(loaded, x) + sag_m)[past],
        states[past, 23:27] * loaded.R_w,
        _torques_nm(loaded, accel_mps2[past]),
        -np.degrees(x[2, past]) * _STEERING_RATIO,
        Trajectory(times_s[past][::20], xyz_m[past][::20], body.as_quat()[past][::20]),
        f"{car}, {manoeuvre}, seed {seed}",
    )
    ahead_m = heading[now].inv().apply(xyz_m[now:] - xyz_m[now] * (1, 1, 0)) + np.array(
        [sheet.cg_to_rear_m, 0, 0]
    )
    angles_deg = np.degrees(np.column_stack([x[6], pitch_rad, x[4, now] - x[4]])[now:])
    unsprung_kg = loaded.m_uf + loaded.m_ur
    truth = {
        "mass_kg": loaded.m,
        "cg_to_front_m": (loaded.m_s * loaded.a + loaded.m_ur * (loaded.a + loaded.b)) / loaded.m,
        "cg_height_m": (loaded.m_s * sprung_m + unsprung_kg * (loaded.R_w - settled_m)) / loaded.m,
        "yaw_inertia_kgm2": loaded.I_z,
    }
    inner_m = x[16] + x[21] - (loaded.T_f * np.abs(np.sin(x[13])) + loaded.T_r * np.abs(np.sin(x[18]))) / 2
    lifted = np.flatnonzero(inner_m[now:] <= 0)
    turning_g = abs(level_mps2[now : now + 300, 1].mean()) / G
    lift_s = ROW_S * lifted[0] if len(lifted) else None
    return Drive(sheet, _sensed(exact, rng), truth, np.hstack([ahead_m, angles_deg]), turning_g, lift_s)


def _data_sheet(empty: VehicleParameters, rng: np.random.Generator) -> Car:
    """Kerb mass, wheelbase, track, tyre size, steering ratio and drag. All else stays at our van's defaults.

    The axle loads place the centre of gravity to 5 cm, and its height is a guess that serves all three cars.
    """
    front_m = empty.a + rng.uniform(-0.05, 0.05)
    return Car(
        mass_kg=empty.m,
        cg_to_front_m=front_m,
        cg_to_rear_m=empty.a + empty.b - front_m,
        cg_height_m=0.65,
        track_m=(empty.T_f + empty.T_r) / 2,
        wheel_radius_m=empty.R_w,
        steering_ratio=_STEERING_RATIO * rng.uniform(0.97, 1.03),
        drag_area_m2=0,  # the model has no air
    )


def _loaded(empty: VehicleParameters, rng: np.random.Generator) -> VehicleParameters:
    """With 70 kg to 300 kg of people and luggage, anywhere from the front seats to the rear axle."""
    car, load_kg = copy.deepcopy(empty), rng.uniform(70, 300)
    behind_m, above_m = rng.uniform(0, empty.b), rng.uniform(0, 0.3)
    car.m, car.m_s = empty.m + load_kg, empty.m_s + load_kg
    share = load_kg / car.m_s
    car.a, car.b, car.h_s = (
        empty.a + share * behind_m,
        empty.b - share * behind_m,
        empty.h_s + share * above_m,
    )
    spread_kgm2 = load_kg * (0.4**2 + (1 - share) * behind_m**2)
    car.I_z, car.I_y_s = empty.I_z + spread_kgm2, empty.I_y_s + spread_kgm2
    car.I_Phi_s += load_kg * (0.4**2 + above_m**2)
    return car


def _sag_m(empty: VehicleParameters, loaded: VehicleParameters) -> np.ndarray:
    """The model levels itself under any load. A real car's springs give by this much."""
    extra_kg = loaded.m_s * np.array([loaded.b, loaded.a]) - empty.m_s * np.array([empty.b, empty.a])
    return np.repeat(G * extra_kg / (2 * (empty.a + empty.b)) / (empty.K_sf, empty.K_sr), 2)


def _controls(
    manoeuvre: str,
    times_s: np.ndarray,
    speed_mps: float,
    lateral_mps2: float,
    wheelbase_m: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The front wheels' angle, and the model's input for the pedals. Both are held from LOG_S on."""
    held_mps2, clock_s = rng.uniform(-0.8, 0.8), times_s.clip(0, LOG_S)
    if manoeuvre == "slalom":  # Hsu and Chen's: both swing at 1 Hz, and are held at their crests
        turning = np.sin(2 * np.pi * clock_s)
        accel_mps2 = np.sign(held_mps2) * 0.9 * turning
    else:  # bends of up to 0.25 g and pedals of up to 1.2 m/s², then a turn entered in 0.5 s to 1.5 s
        end_s = LOG_S - (rng.uniform(2, 3) if manoeuvre == "settled" else 0)
        knots_s = np.append(np.linspace(0, end_s - rng.uniform(0.5, 1.5), 7), end_s)
        bends = np.r_[0, rng.uniform(-1, 1, 5) * 0.25 * G / lateral_mps2, 0, 1]
        pedals_mps2 = np.r_[0, rng.uniform(-1.2, 1.2, 6), held_mps2]
        turning, accel_mps2 = PchipInterpolator(knots_s, [bends, pedals_mps2], axis=1)(
            clock_s.clip(max=end_s)
        )
    then_mps = speed_mps + ROW_S * accel_mps2[times_s <= LOG_S + 1.5].sum()
    start_mps = speed_mps + ROW_S * np.cumsum(accel_mps2) * (manoeuvre != "slalom")
    steered_mps = np.where(
        np.abs(turning) < 1, start_mps + np.abs(turning) ** 4 * (then_mps - start_mps), then_mps
    )
    return turning * lateral_mps2 * wheelbase_m / steered_mps**2, accel_mps2


def _integrate(
    car: VehicleParameters, speed_mps: float, steer_rad: np.ndarray, accel_mps2: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    state, step_s = np.array(init_mb([0, 0, 0, speed_mps, 0, 0, 0], car), float), ROW_S / _PARTS
    state[11] = np.average(state[[16, 21]], weights=[car.b, car.a])
    states, rates = np.zeros((2, len(steer_rad), len(state)))
    for row in range(len(steer_rad)):
        after = min(row + 1, len(steer_rad) - 1)
        for part in range(_PARTS):
            pedal_mps2 = accel_mps2[row] + (part + 0.5) / _PARTS * (accel_mps2[after] - accel_mps2[row])
            inputs = [float(steer_rad[after] - steer_rad[row]) / ROW_S, float(pedal_mps2)]
            first = np.array(vehicle_dynamics_mb(state.tolist(), inputs, car))
            if part == 0:
                states[row], rates[row] = state, first
            second = vehicle_dynamics_mb((state + step_s * first).tolist(), inputs, car)
            state = state + step_s * (first + second) / 2
    return states, rates


def _travel_m(car: VehicleParameters, x: np.ndarray) -> np.ndarray:
    struts = []
    for axle, along_m, track_m in ((13, car.a, car.T_f), (18, -car.b, car.T_r)):
        middle_m = (
            (car.h_s - car.R_w + x[axle + 3] - x[11]) / np.cos(x[6]) - car.h_s + car.R_w + along_m * x[8]
        )
        struts += [-middle_m - side * (x[6] - x[axle]) * track_m / 2 for side in (1, -1)]
    return np.column_stack(struts)


def _torques_nm(car: VehicleParameters, accel_mps2: np.ndarray) -> np.ndarray:
    front = np.where(accel_mps2 > 0, car.T_se, car.T_sb)
    return (car.m * car.R_w * accel_mps2 / 2 * np.array([front, front, 1 - front, 1 - front])).T


def _sensed(exact: Signals, rng: np.random.Generator) -> Signals:
    """Each signal with a scale error, a bias and noise, as one sigma each. The IMU is 0.1° askew."""

    def spoilt(values: np.ndarray, scale: float, bias: float, noise: float) -> np.ndarray:
        return rng.normal(
            values * rng.normal(1, scale, values.shape[1:]) + rng.normal(0, bias, values.shape[1:]), noise
        )

    askew, fixes = Rotation.from_rotvec(rng.normal(0, 0.1, 3), degrees=True), exact.fixes
    turned = Rotation.from_rotvec(rng.normal(0, 0.4, (len(fixes.times_s), 3)), degrees=True)
    return replace(
        exact,
        accel_mps2=spoilt(askew.apply(exact.accel_mps2), 0.003, 0.05, 0.02),
        gyro_rps=spoilt(askew.apply(exact.gyro_rps), 0.003, np.radians(0.1), np.radians(0.08)),
        travel_m=spoilt(exact.travel_m, 0.01, 0.002, 0.001),
        wheel_mps=spoilt(exact.wheel_mps, 0.001, 0, 0.02) * rng.normal(1, 0.005),
        torque_nm=spoilt(exact.torque_nm, 0.02, 3, 2),
        steering_wheel_deg=np.round(spoilt(exact.steering_wheel_deg, 0, 1, 0), 1),
        fixes=Trajectory(
            fixes.times_s,
            rng.normal(fixes.xyz_m, (1, 1, 3)),
            (turned * Rotation.from_quat(fixes.xyzw)).as_quat(),
        ),
    )
