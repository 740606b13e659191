"""The forward model (equations 13 to 16): a rigid body on stiffening springs, with massless wheels.

Hsu and Chen's tyres are linear. These follow their load and the magic formula, so they level off at the
road's friction, and a wheel in the air carries no force.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.arrays import Floats
from .car import Constants, substeps
from .ground import Ground
from .mechanics import (
    ANGLES,
    POSITION,
    ROLLED_OVER_RAD,
    SLIP_ANGLE,
    SLIP_RATIO,
    SPIN,
    STATE_SIZE,
    TRAVEL,
    VELOCITY,
    combine,
    cross,
    ground_axes,
    kernel,
    move_body,
    plus,
    roll_wheel,
    spring_n,
    touch,
)

STEP_S = 0.01  # Hsu and Chen's
LOADS, FORCE = (
    STATE_SIZE,
    STATE_SIZE + 4,
)  # where a record has, after the state, the loads and the specific force
_SHAPE = 1.35  # C of the magic formula: sliding friction is 85 % of the peak


@dataclass(frozen=True, eq=False)
class Course:
    """Where the centre of gravity goes, in the vehicle frame of its first instant. It ends on a rollover."""

    times_s: Floats  # (N,) from that instant
    xyz_m: Floats  # (N, 3)
    angles_deg: Floats  # (N, 3) roll (left side up), pitch (nose up) and yaw (to the left)
    loads_n: Floats  # (N, 4) on the tyres

    @property
    def lighter_side_n(self) -> Floats:
        return np.minimum(self.loads_n[:, 0::2].sum(axis=1), self.loads_n[:, 1::2].sum(axis=1))

    @property
    def lift_s(self) -> float | None:
        """When both wheels of one side first leave the road while the other side bears the car."""
        lifted = np.flatnonzero((self.lighter_side_n <= 0) & (self.loads_n.sum(axis=1) > 0))
        return float(self.times_s[lifted[0]]) if len(lifted) else None

    @property
    def rollover_s(self) -> float | None:
        """When the car lies on its side."""
        rolled = abs(self.angles_deg[-1, 0]) >= math.degrees(ROLLED_OVER_RAD)
        return float(self.times_s[-1]) if rolled else None


def rolling_at(car: Constants, speed_mps: float) -> Floats:
    """The state of a car that rolls along x, close to its height at rest."""
    state, extra_n = np.zeros(STATE_SIZE), car.rest_load_n - car.preload_n
    travel_m = extra_n / (car.spring_n_per_m * (1 + abs(car.progression_per_m) * car.sag_m))
    state[POSITION + 2] = np.mean(-car.corners_m[:, 2] - travel_m - extra_n / car.tyre_n_per_m)
    state[TRAVEL:SPIN] = travel_m
    state[VELOCITY], state[SPIN:SLIP_RATIO] = speed_mps, speed_mps / car.radius_m
    return state


def drive(car: Constants, ground: Ground, state: Floats, controls: Floats, step_s: float = STEP_S) -> Floats:
    """A record with a row for each row of the controls, until the car rolls over."""
    record = np.zeros((len(controls), FORCE + 3))
    return record[: _drive(car, ground, state.copy(), controls, step_s, substeps(car, step_s), record)]


def propagate(car: Constants, ground: Ground, state: Floats, controls: Floats, horizon_s: float) -> Course:
    """The course of the IMU's place on the body, with the controls held."""
    record = drive(car, ground, state, np.tile(controls, (round(horizon_s / STEP_S) + 1, 1)))
    angles_rad = np.nan_to_num(record[:, ANGLES:VELOCITY])
    xyz_m = record[:, :ANGLES] + Rotation.from_euler("xyz", angles_rad).apply(car.imu_m)
    return Course(
        STEP_S * np.arange(len(record)), xyz_m, np.degrees(angles_rad) * (1, -1, 1), record[:, LOADS:FORCE]
    )


@kernel
def _tyre_n(car: Constants, state: Floats, wheel: int, load_n: float) -> tuple[float, float, float]:
    peak_n = car.friction * load_n
    scale = (load_n / car.rest_load_n[wheel]) ** (1 - car.load_sensitivity) / (_SHAPE * peak_n + 1e-9)
    forward = scale * car.tracking_n[wheel] * state[SLIP_RATIO + wheel]
    left = scale * car.cornering_n_per_rad[wheel] * state[SLIP_ANGLE + wheel]
    slip = math.sqrt(forward**2 + left**2) + 1e-12
    bent = slip - car.tyre_curvature * (slip - math.atan(slip)) if car.tyre_curvature else slip
    force_n = peak_n * math.sin(_SHAPE * math.atan(bent))
    return force_n * forward / slip, force_n * left / slip, load_n


@kernel
def _rates(
    car: Constants, ground: Ground, state: Floats, controls: Floats, rates: Floats, outputs: Floats
) -> None:
    axes, down = ground_axes(state), ground.gravity_mps2
    gravity_mps2 = combine(axes, (down[0], down[1], down[2]))
    force_n = moment_nm = (0.0, 0.0, 0.0)
    for wheel in range(4):
        contact = touch(car, state, axes, wheel, controls, ground)
        tyre_n, outputs[wheel] = _tyre_n(car, state, wheel, contact.load_n), contact.load_n
        roll_wheel(car, state, wheel, contact, controls, tyre_n[0], rates)
        x_n, y_n, z_n = combine((contact.forward, contact.left, contact.up), tyre_n)
        strut_n = z_n + car.unsprung_kg * gravity_mps2[2]
        rates[TRAVEL + wheel] = (strut_n - spring_n(car, state, wheel)) / car.damper_ns_per_m[wheel]
        force_n = plus(force_n, 1.0, (x_n, y_n, strut_n))
        moment_nm = plus(moment_nm, 1.0, cross(contact.point_m, (x_n, y_n, strut_n)))
    outputs[4], outputs[5], outputs[6] = move_body(car, state, gravity_mps2, force_n, moment_nm, rates)


@kernel
def advance(
    car: Constants, ground: Ground, state: Floats, controls: Floats, step_s: float, parts: int, row: Floats
) -> None:
    """One step by Runge and Kutta's rule. `row` becomes the record of its start."""
    work = np.zeros((4, STATE_SIZE))
    rates, trial, total, part_s = work[0], work[1], work[2], step_s / parts
    for each in range(STATE_SIZE):
        row[each] = state[each]
    for part in range(parts):
        for stage in range(4):
            _rates(
                car,
                ground,
                trial if stage else state,
                controls,
                rates,
                work[3] if part + stage else row[LOADS:],
            )
            weight, reach = (1, 2, 2, 1)[stage] / 6, (0.5, 0.5, 1.0, 0.0)[stage]
            for each in range(STATE_SIZE):
                total[each] = (total[each] if stage else state[each]) + weight * part_s * rates[each]
                trial[each] = state[each] + reach * part_s * rates[each]
        for each in range(STATE_SIZE):
            state[each] = total[each]


@kernel
def _drive(
    car: Constants, ground: Ground, state: Floats, controls: Floats, step_s: float, parts: int, record: Floats
) -> int:
    """Returns how many rows it filled."""
    for row in range(len(record)):
        advance(car, ground, state, controls[row], step_s, parts, record[row])
        if not abs(record[row, ANGLES]) < ROLLED_OVER_RAD:
            return row + 1
    return len(record)
