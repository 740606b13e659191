"""Logged signals of any rate, brought to the estimators' own, with what follows from the struts alone."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from .car import Car, Constants
from .mechanics import GEAR, TORQUE
from .model import STEP_S
from .signals import Signals

# The pedals are read from the surge: over 0.1 s on a smooth road, and over a pitch cycle on a rough one.
_VIBRATIONS_MPS2, _PEDAL_ROWS = (0.05, 0.3), (11, 81)
_REVERSING_MPS = -0.05  # beyond the noise of a standing car's speed


@dataclass(frozen=True, eq=False)
class Samples:
    """A row every STEP_S, up to the log's last instant. Faster signals are averaged, so no sample is lost."""

    times_s: Floats
    imu_step_s: float  # as logged
    accel_mps2: Floats
    gyro_rps: Floats
    surge_mps2: Floats  # (N,) accel_x without gravity, but for a bias that changes slowly
    wheel_mps: Floats
    controls: Floats  # (N, 9) as the model takes them; the last row is what the driver holds
    has_torque: bool  # if not, the torques are those that the surge calls for
    rear_slip_mps: Floats  # (N,) that the rear tyres need for their torque, by the vehicle file
    travel_m: Floats  # this and the next two are NaN if the travel is not logged
    loads_n: Floats  # (N, 4) on the tyres
    contacts_m: Floats  # (N, 4, 3) where the tyres touch, in the body's frame


def condition(signals: Signals, car: Car, start_s: float) -> Samples:
    end_s, known = signals.times_s[-1], car.constants()
    times_s = end_s - STEP_S * np.arange(int((end_s - start_s) / STEP_S + 1e-6) + 1)[::-1]

    def averaged(values: Floats) -> Floats:
        return _window_means(signals.times_s, values, times_s)

    wheel_mps = averaged(signals.wheel_mps)
    torque_nm = 0 * signals.wheel_mps if signals.torque_nm is None else signals.torque_nm
    given = np.hstack([car.wheel_angles_rad(signals.steering_wheel_deg), torque_nm])
    gear = np.where(wheel_mps.mean(axis=1) < _REVERSING_MPS, -1, 1)
    controls = np.column_stack([np.vstack([averaged(given)[:-1], given[-1]]), gear])
    accel_mps2, gyro_rps = averaged(signals.accel_mps2), averaged(signals.gyro_rps)
    surge_mps2 = _surge_mps2(accel_mps2, gyro_rps, wheel_mps.mean(axis=1))
    if signals.torque_nm is None:
        rows = np.interp(np.diff(accel_mps2[:, 2]).std(), _VIBRATIONS_MPS2, _PEDAL_ROWS)
        pull_n = car.mass_kg * uniform_filter1d(surge_mps2, int(rows) | 1) / 4
        controls[:, TORQUE:GEAR] = (gear * pull_n * car.wheel_radius_m)[:, None]
    travel_m = np.nan * wheel_mps if signals.travel_m is None else averaged(signals.travel_m)
    loads_n = np.maximum(springs_n(known, travel_m) + known.unsprung_kg * GRAVITY_MPS2, 0)
    raised_m = travel_m + (loads_n - known.preload_n) / known.tyre_n_per_m
    return Samples(
        times_s=times_s,
        imu_step_s=float(np.median(np.diff(signals.times_s))),
        accel_mps2=accel_mps2,
        gyro_rps=gyro_rps,
        surge_mps2=surge_mps2,
        wheel_mps=wheel_mps,
        controls=controls,
        has_torque=signals.torque_nm is not None,
        rear_slip_mps=(wheel_mps * averaged(torque_nm) / known.radius_m / known.tracking_n)[:, 2:].mean(
            axis=1
        ),
        travel_m=travel_m,
        loads_n=loads_n,
        contacts_m=known.corners_m + raised_m[..., None] * (0, 0, 1),
    )


def springs_n(car: Constants, travel_m: Floats) -> Floats:
    """Equation 14 and the anti-roll bars, for (N, 4) travels."""
    coils_n = car.spring_n_per_m * np.exp(car.progression_per_m * travel_m) * (car.sag_m + travel_m)
    return coils_n + car.anti_roll_n_per_m * (travel_m - travel_m[:, [1, 0, 3, 2]])


def _surge_mps2(accel_mps2: Floats, gyro_rps: Floats, speed_mps: Floats) -> Floats:
    """Gravity enters accel_x as the body pitches, and as it turns while it leans."""
    leaning_mps2 = accel_mps2[:, 1] - speed_mps * gyro_rps[:, 2]
    entering_mps3 = gyro_rps[:, 2] * leaning_mps2 - GRAVITY_MPS2 * gyro_rps[:, 1]
    return accel_mps2[:, 0] - STEP_S * np.cumsum(entering_mps3 - entering_mps3.mean())  # less the gyro's bias


def _window_means(times_s: Floats, values: Floats, centres_s: Floats) -> Floats:
    """The mean of each column over one step around each centre."""
    if np.median(np.diff(times_s)) > STEP_S / 2:
        return np.column_stack([np.interp(centres_s, times_s, column) for column in values.T])
    areas = np.cumsum(np.diff(times_s)[:, None] * (values[1:] + values[:-1]) / 2, axis=0)
    edges_s = np.clip(np.append(centres_s, centres_s[-1] + STEP_S) - STEP_S / 2, times_s[0], times_s[-1])
    at_edges = np.column_stack([np.interp(edges_s, times_s, np.append(0, column)) for column in areas.T])
    return np.diff(at_edges, axis=0) / np.diff(edges_s)[:, None]
