"""The simulated car that the predictions are scored against. No estimator imports it.

It has 14 degrees of freedom: beyond the forward model, wheels with mass that hop on their tyres, and the
magic formula with combined slip and a friction that falls with load.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from ...core.arrays import Floats, Vector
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
    TURN,
    VELOCITY,
    combine,
    cross,
    ground_axes,
    motion,
    move_body,
    plus,
    roll_wheel,
    spring_n,
    touch,
)

STEP_S = 0.001
_TRAVEL_RATE = STATE_SIZE
_SHAPE, _CURVATURE = 1.35, -0.3  # C and E of the magic formula: sliding friction is 85 % of the peak
_FRICTION_LOSS = 0.05  # for each doubling of the load


@dataclass(frozen=True, eq=False)
class Truth:
    """A row every STEP_S, until the inputs end or the car rolls over."""

    states: Floats
    specific_force_mps2: Floats  # (N, 3)
    loads_n: Floats  # (N, 4)


def rolling_at(car: Constants, speed_mps: float) -> Floats:
    """The state of a car that rolls along x, close to its height at rest."""
    state = np.zeros(STATE_SIZE + 4)
    extra_n = car.rest_load_n - car.preload_n
    travel_m = extra_n / (car.spring_n_per_m * (1 + car.progression_per_m * car.sag_m))
    state[POSITION + 2] = np.mean(-car.corners_m[:, 2] - travel_m - extra_n / car.tyre_n_per_m)
    state[TRAVEL:SPIN] = travel_m
    state[VELOCITY], state[SPIN:SLIP_RATIO] = speed_mps, speed_mps / car.radius_m
    return state


def drive(car: Constants, ground: Ground, state: Floats, steer_rad: Floats, torque_nm: Floats) -> Truth:
    """Follow (N, 4) wheel angles and torques."""
    states, outputs = np.zeros((len(steer_rad), len(state))), np.zeros((len(steer_rad), 7))
    state, steer_rad, torque_nm = (
        np.array(each, dtype=float, order="C") for each in (state, steer_rad, torque_nm)
    )
    done = _integrate(car, ground, state, steer_rad, torque_nm, substeps(car, STEP_S), states, outputs)
    return Truth(states[:done], outputs[:done, 4:], outputs[:done, :4])


@njit(cache=True)
def _magic_formula_n(car: Constants, state: Floats, wheel: int, load_n: float) -> Vector:
    if load_n <= 0:
        return 0.0, 0.0, 0.0
    loading = load_n / car.rest_load_n[wheel]
    peak_n = car.friction * load_n * max(1 - _FRICTION_LOSS * (loading - 1), 0.5)
    scale = loading ** (1 - car.load_sensitivity) / (_SHAPE * peak_n)
    forward = scale * car.tracking_n[wheel] * state[SLIP_RATIO + wheel]
    left = scale * car.cornering_n_per_rad[wheel] * math.atan(state[SLIP_ANGLE + wheel])
    slip = math.hypot(forward, left) + 1e-12
    force_n = peak_n * math.sin(_SHAPE * math.atan(slip - _CURVATURE * (slip - math.atan(slip))))
    return force_n * forward / slip, force_n * left / slip, load_n


@njit(cache=True)
def _rates(
    car: Constants,
    ground: Ground,
    state: Floats,
    steer_rad: Floats,
    torque_nm: Floats,
    rates: Floats,
    outputs: Floats,
) -> None:
    axes, down, corner_m = ground_axes(state), ground.gravity_mps2, car.corners_m
    force_n = moment_nm = (0.0, 0.0, 0.0)
    for wheel in range(4):
        bottom_m = corner_m[wheel, 0], corner_m[wheel, 1], corner_m[wheel, 2] + state[TRAVEL + wheel]
        contact = touch(state, axes, bottom_m, steer_rad[wheel], ground)
        outputs[wheel] = max(car.preload_n[wheel] + car.tyre_n_per_m * contact.depth_m, 0.0)
        tyre_n = _magic_formula_n(car, state, wheel, outputs[wheel])
        roll_wheel(car, state, wheel, contact, torque_nm[wheel], tyre_n, rates)
        x_n, y_n, z_n = combine((contact.forward, contact.left, contact.up), tyre_n)
        rates[TRAVEL + wheel] = state[_TRAVEL_RATE + wheel]
        strut_n = spring_n(car, state, wheel) + car.damper_ns_per_m[wheel] * state[_TRAVEL_RATE + wheel]
        rates[_TRAVEL_RATE + wheel] = (z_n - strut_n) / car.unsprung_kg
        force_n = plus(force_n, 1.0, (x_n, y_n, strut_n))
        moment_nm = plus(moment_nm, 1.0, cross(contact.point_m, (x_n, y_n, strut_n)))
    specific = move_body(car, state, combine(axes, (down[0], down[1], down[2])), force_n, moment_nm, rates)
    outputs[4], outputs[5], outputs[6] = specific
    turn = motion(state)[1]
    for wheel in range(4):  # travel is measured from a body that accelerates too
        hub_m = corner_m[wheel, 0], corner_m[wheel, 1], corner_m[wheel, 2] + car.radius_m
        swing_mps2 = rates[TURN] * hub_m[1] - rates[TURN + 1] * hub_m[0] + cross(turn, cross(turn, hub_m))[2]
        rates[_TRAVEL_RATE + wheel] -= specific[2] + swing_mps2


@njit(cache=True)
def _integrate(
    car: Constants,
    ground: Ground,
    state: Floats,
    steer_rad: Floats,
    torque_nm: Floats,
    parts: int,
    states: Floats,
    outputs: Floats,
) -> int:
    """Heun's rule, with the inputs linear between rows. Returns how many rows it filled."""
    first, second, trial, unused = state.copy(), state.copy(), state.copy(), state.copy()
    for row in range(len(states)):
        after = min(row + 1, len(states) - 1)
        for each in range(len(state)):
            states[row, each] = state[each]
        for part in range(parts):
            _rates(
                car, ground, state, steer_rad[row], torque_nm[row], first, unused if part else outputs[row]
            )
            for each in range(len(state)):
                trial[each] = state[each] + STEP_S / parts * first[each]
            _rates(car, ground, trial, steer_rad[after], torque_nm[after], second, unused)
            for each in range(len(state)):
                state[each] += STEP_S / parts * (first[each] + second[each]) / 2
        if not abs(states[row, ANGLES]) < ROLLED_OVER_RAD:
            return row + 1
    return len(states)
