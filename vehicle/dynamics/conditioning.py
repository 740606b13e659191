"""Logged signals of any rate, brought to the estimators' own, with what follows from the struts alone."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from .alpha_beta import rates_of
from .car import Car, Constants
from .signals import Signals

STEP_S = 0.01  # the paper's; faster signals are averaged, so no sample is lost


@dataclass(frozen=True, eq=False)
class Samples:
    """A row every STEP_S, up to the log's last instant."""

    times_s: Floats
    imu_step_s: float  # as logged
    accel_mps2: Floats
    gyro_rps: Floats
    gyro_rate_rps2: Floats
    travel_m: Floats
    wheel_mps: Floats
    pulls_n: Floats  # (N, 4) each tyre's forward force
    rear_slip_mps: Floats  # (N,) that the rear tyres need for it, by the vehicle file
    steer_rad: Floats  # (N, 4)
    struts_n: Floats  # (N, 4) on the body
    loads_n: Floats  # (N, 4) on the tyres
    contacts_m: Floats  # (N, 4, 3) where the tyres touch, in the body's frame


def condition(signals: Signals, car: Car, start_s: float) -> Samples:
    end_s = signals.times_s[-1]
    times_s = end_s - STEP_S * np.arange(int((end_s - start_s) / STEP_S + 1e-6) + 1)[::-1]

    def averaged(values: Floats) -> Floats:
        return window_means(signals.times_s, values, times_s)

    gyro_rps, travel_m, wheel_mps = map(averaged, (signals.gyro_rps, signals.travel_m, signals.wheel_mps))
    rates = rates_of(np.hstack([gyro_rps, travel_m, wheel_mps]), STEP_S)
    known = car.constants()
    struts_n = springs_n(known, travel_m) + known.damper_ns_per_m * rates[:, 3:7]
    loads_n = np.maximum(struts_n + known.unsprung_kg * GRAVITY_MPS2, 0)
    raised_m = travel_m + (loads_n - known.preload_n) / known.tyre_n_per_m
    pulls_n = _pulls_n(known, averaged(signals.torque_nm), loads_n, wheel_mps, rates[:, 7:])
    return Samples(
        times_s=times_s,
        imu_step_s=float(np.median(np.diff(signals.times_s))),
        accel_mps2=averaged(signals.accel_mps2),
        gyro_rps=gyro_rps,
        gyro_rate_rps2=rates[:, :3],
        travel_m=travel_m,
        wheel_mps=wheel_mps,
        pulls_n=pulls_n,
        rear_slip_mps=(np.abs(wheel_mps) * pulls_n / known.tracking_n)[:, 2:].mean(axis=1),
        steer_rad=car.wheel_angles_rad(averaged(signals.steering_wheel_deg[:, None])[:, 0]),
        struts_n=struts_n,
        loads_n=loads_n,
        contacts_m=known.corners_m + raised_m[..., None] * (0, 0, 1),
    )


def springs_n(car: Constants, travel_m: Floats) -> Floats:
    """Equation 14 and the anti-roll bars, for (N, 4) travels."""
    coils_n = car.spring_n_per_m * np.exp(car.progression_per_m * travel_m) * (car.sag_m + travel_m)
    return coils_n + car.anti_roll_n_per_m * (travel_m - travel_m[:, [1, 0, 3, 2]])


def _pulls_n(car: Constants, torque_nm: Floats, loads_n: Floats, rim_mps: Floats, rim_mps2: Floats) -> Floats:
    """From each wheel's balance of torques (equation 13)."""
    resisting_nm = np.maximum(-torque_nm, 0) + car.rolling_resistance * loads_n * car.radius_m
    spinning_nm = car.wheel_inertia_kgm2 * rim_mps2 / car.radius_m
    return (np.maximum(torque_nm, 0) - np.sign(rim_mps) * resisting_nm - spinning_nm) / car.radius_m


def window_means(times_s: Floats, values: Floats, centres_s: Floats) -> Floats:
    """The mean of each column over one step around each centre."""
    if np.median(np.diff(times_s)) > STEP_S / 2:
        return np.column_stack([np.interp(centres_s, times_s, column) for column in values.T])
    areas = np.cumsum(np.diff(times_s)[:, None] * (values[1:] + values[:-1]) / 2, axis=0)
    edges_s = np.clip(np.append(centres_s, centres_s[-1] + STEP_S) - STEP_S / 2, times_s[0], times_s[-1])
    at_edges = np.column_stack([np.interp(edges_s, times_s, np.append(0, column)) for column in areas.T])
    return np.diff(at_edges, axis=0) / np.diff(edges_s)[:, None]
