"""The forward model (equations 13 to 16): a rigid body on stiffening springs, with massless wheels.

The paper's tyres are linear. These are linear for small slips, follow their load, and level off at the road's
friction, since a wheel in the air must carry no force.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from ...core.arrays import Floats
from .car import Constants, substeps
from .ground import Ground
from .mechanics import (
    ANGLES,
    POSITION,
    ROLLED_OVER_RAD,
    SLIP_ANGLE,
    SLIP_RATIO,
    TRAVEL,
    combine,
    cross,
    ground_axes,
    move_body,
    plus,
    roll_wheel,
    spring_n,
    touch,
)

STEP_S = 0.01
KNEE = 2.5  # how sharply a tyre levels off: asked for a quarter of its friction, it gives 1 % under linear


@dataclass(frozen=True, eq=False)
class Course:
    """Where the centre of gravity goes, in the vehicle frame of its first instant. It ends on a rollover."""

    times_s: Floats  # (N,) from that instant
    xyz_m: Floats  # (N, 3)
    angles_deg: Floats  # (N, 3) roll (left side up), pitch (nose up) and yaw (to the left)
    loads_n: Floats  # (N, 4) on the tyres

    @classmethod
    def of(cls, states: Floats, loads_n: Floats) -> "Course":
        angles_deg = np.degrees(states[:, ANGLES : ANGLES + 3]) * (1, -1, 1)
        return cls(STEP_S * np.arange(len(states)), states[:, POSITION : POSITION + 3], angles_deg, loads_n)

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


def propagate(
    car: Constants, ground: Ground, state: Floats, steer_rad: Floats, torque_nm: Floats, horizon_s: float
) -> Course:
    """The course with the steering and the torques held."""
    steps = round(horizon_s / STEP_S) + 1
    states, loads_n = np.zeros((steps, len(state))), np.zeros((steps, 4))
    state, steer_rad, torque_nm = (np.array(each, dtype=float) for each in (state, steer_rad, torque_nm))
    done = _integrate(car, ground, state, steer_rad, torque_nm, substeps(car, STEP_S), states, loads_n)
    return Course.of(states[:done], loads_n[:done])


@njit(cache=True)
def _tyre_n(car: Constants, state: Floats, wheel: int, load_n: float) -> tuple[float, float, float]:
    scale = (load_n / car.rest_load_n[wheel]) ** (1 - car.load_sensitivity)
    forward_n = scale * car.tracking_n[wheel] * state[SLIP_RATIO + wheel]
    left_n = scale * car.cornering_n_per_rad[wheel] * state[SLIP_ANGLE + wheel]
    asked = math.hypot(forward_n, left_n) / (car.friction * load_n + 1e-9)
    given = (1 + asked**KNEE) ** (-1 / KNEE)
    return given * forward_n, given * left_n, load_n


@njit(cache=True)
def _rates(
    car: Constants,
    ground: Ground,
    state: Floats,
    steer_rad: Floats,
    torque_nm: Floats,
    rates: Floats,
    loads_n: Floats,
) -> None:
    axes, down = ground_axes(state), ground.gravity_mps2
    gravity_mps2 = combine(axes, (down[0], down[1], down[2]))
    force_n = moment_nm = (0.0, 0.0, 0.0)
    for wheel in range(4):
        corner_m = car.corners_m
        bottom_m = corner_m[wheel, 0], corner_m[wheel, 1], corner_m[wheel, 2] + state[TRAVEL + wheel]
        contact = touch(state, axes, bottom_m, steer_rad[wheel], ground)
        loads_n[wheel] = max(car.preload_n[wheel] + car.tyre_n_per_m * contact.depth_m, 0.0)
        tyre_n = _tyre_n(car, state, wheel, loads_n[wheel])
        roll_wheel(car, state, wheel, contact, torque_nm[wheel], tyre_n, rates)
        x_n, y_n, z_n = combine((contact.forward, contact.left, contact.up), tyre_n)
        strut_n = z_n + car.unsprung_kg * gravity_mps2[2]
        rates[TRAVEL + wheel] = (strut_n - spring_n(car, state, wheel)) / car.damper_ns_per_m[wheel]
        force_n = plus(force_n, 1.0, (x_n, y_n, strut_n))
        moment_nm = plus(moment_nm, 1.0, cross(contact.point_m, (x_n, y_n, strut_n)))
    move_body(car, state, gravity_mps2, force_n, moment_nm, rates)


@njit(cache=True)
def _integrate(
    car: Constants,
    ground: Ground,
    state: Floats,
    steer_rad: Floats,
    torque_nm: Floats,
    parts: int,
    states: Floats,
    loads_n: Floats,
) -> int:
    """The midpoint rule. Returns how many rows it filled."""
    rates, middle, step_s = state.copy(), state.copy(), STEP_S / parts
    for row in range(len(states)):
        for each in range(len(state)):
            states[row, each] = state[each]
        for _ in range(parts):
            _rates(car, ground, state, steer_rad, torque_nm, rates, loads_n[row])
            for each in range(len(state)):
                middle[each] = state[each] + step_s / 2 * rates[each]
            _rates(car, ground, middle, steer_rad, torque_nm, rates, loads_n[row])
            for each in range(len(state)):
                state[each] += step_s * rates[each]
        if not abs(states[row, ANGLES]) < ROLLED_OVER_RAD:
            return row + 1
    return len(states)
