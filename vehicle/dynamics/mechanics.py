"""Rigid-body geometry and the strut, for the kernels. Vectors are tuples, which compile fast."""

import math
from typing import NamedTuple

from numba import njit

from ...core.arrays import Floats, Vector
from .car import Constants
from .ground import STEP_M, Ground

# Where each part of a state begins: position and roll, pitch, yaw in the ground's frame, velocity and turn
# rate in the body's, then four values each. The angles are right-handed, so a positive pitch is nose-down.
POSITION, ANGLES, VELOCITY, TURN = 0, 3, 6, 9
TRAVEL, SPIN, SLIP_RATIO, SLIP_ANGLE, STATE_SIZE = 12, 16, 20, 24, 28

ROLLED_OVER_RAD = math.pi / 2
_STOPPING_S = 0.002  # brakes fade out over a wheel's last moments instead of changing sign
_STANDSTILL_MPS = 0.5  # a tread relaxes at least as if rolling this fast, which damps a parked car


class Contact(NamedTuple):
    """Where a tyre meets the ground, in the body's frame."""

    point_m: Vector
    depth_m: float  # of the tyre in the ground, beyond that of its preload
    forward: Vector
    left: Vector
    up: Vector
    forward_mps: float
    left_mps: float


@njit(cache=True)
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True)
def plus(a: Vector, scale: float, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@njit(cache=True)
def motion(state: Floats) -> tuple[Vector, Vector]:
    """The velocity and the turn rate."""
    velocity_mps = state[VELOCITY], state[VELOCITY + 1], state[VELOCITY + 2]
    return velocity_mps, (state[TURN], state[TURN + 1], state[TURN + 2])


@njit(cache=True)
def ground_axes(state: Floats) -> tuple[Vector, Vector, Vector]:
    """The ground frame's x, y and z as the body sees them: the rows of equation 3's transpose."""
    roll, pitch, yaw = state[ANGLES], state[ANGLES + 1], state[ANGLES + 2]
    cr, cp, cy = math.cos(roll), math.cos(pitch), math.cos(yaw)
    sr, sp, sy = math.sin(roll), math.sin(pitch), math.sin(yaw)
    return (
        (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        (-sp, cp * sr, cp * cr),
    )


@njit(cache=True)
def combine(axes: tuple[Vector, Vector, Vector], amounts: Vector) -> Vector:
    return plus(plus(plus((0.0, 0.0, 0.0), amounts[0], axes[0]), amounts[1], axes[1]), amounts[2], axes[2])


@njit(cache=True)
def touch(
    state: Floats, axes: tuple[Vector, Vector, Vector], bottom_m: Vector, steer_rad: float, ground: Ground
) -> Contact:
    """The contact of the tyre whose lowest point is at `bottom_m`."""
    x_m, y_m = state[0] + dot(axes[0], bottom_m), state[1] + dot(axes[1], bottom_m)
    a, b, heights_m = ground.line[0], ground.line[1], ground.heights_m
    place = (a * x_m + b * y_m + ground.line[2]) / STEP_M
    cell = min(max(int(place), 0), len(heights_m) - 2)
    rise_m = heights_m[cell + 1] - heights_m[cell]
    length_m = math.hypot(STEP_M, rise_m)
    up = combine(axes, (-a * rise_m / length_m, -b * rise_m / length_m, STEP_M / length_m))
    below_m = heights_m[cell] + (place - cell) * rise_m - state[2] - dot(axes[2], bottom_m)
    depth_m = below_m * STEP_M / length_m

    left = cross(up, (math.cos(steer_rad), math.sin(steer_rad), 0.0))
    left = plus((0.0, 0.0, 0.0), 1 / math.sqrt(dot(left, left) + 1e-18), left)
    forward, point_m = cross(left, up), plus(bottom_m, depth_m, up)
    velocity_mps, turn_rps = motion(state)
    velocity_mps = plus(velocity_mps, 1.0, cross(turn_rps, point_m))
    return Contact(point_m, depth_m, forward, left, up, dot(velocity_mps, forward), dot(velocity_mps, left))


@njit(cache=True)
def spring_n(car: Constants, state: Floats, wheel: int) -> float:
    """Equation 14's stiffening spring, and the anti-roll bar."""
    travel_m, opposite_m = state[TRAVEL + wheel], state[TRAVEL + (wheel ^ 1)]
    stiffness = car.spring_n_per_m[wheel] * math.exp(car.progression_per_m * travel_m)
    return stiffness * (car.sag_m[wheel] + travel_m) + car.anti_roll_n_per_m[wheel] * (travel_m - opposite_m)


@njit(cache=True)
def roll_wheel(
    car: Constants,
    state: Floats,
    wheel: int,
    contact: Contact,
    torque_nm: float,
    tyre_n: Vector,
    rates: Floats,
) -> None:
    """The rates of a wheel's spin (equation 13) and of its two slips, which build up as it rolls."""
    rim_mps = state[SPIN + wheel] * car.radius_m
    resisting_nm = max(-torque_nm, 0.0) + car.rolling_resistance * tyre_n[2] * car.radius_m
    driving_nm = max(torque_nm, 0.0) - tyre_n[0] * car.radius_m
    to_stop_nm = driving_nm + car.wheel_inertia_kgm2 * state[SPIN + wheel] / _STOPPING_S
    braking_nm = min(max(to_stop_nm, -resisting_nm), resisting_nm)
    rates[SPIN + wheel] = (driving_nm - braking_nm) / car.wheel_inertia_kgm2
    rolling_mps = max(abs(contact.forward_mps), _STANDSTILL_MPS)
    slipping_mps = rim_mps - contact.forward_mps
    rates[SLIP_RATIO + wheel] = (slipping_mps - rolling_mps * state[SLIP_RATIO + wheel]) / car.relaxation_m
    rates[SLIP_ANGLE + wheel] = (
        -(contact.left_mps + rolling_mps * state[SLIP_ANGLE + wheel]) / car.relaxation_m
    )


@njit(cache=True)
def move_body(
    car: Constants, state: Floats, gravity_mps2: Vector, force_n: Vector, moment_nm: Vector, rates: Floats
) -> Vector:
    """Newton's and Euler's laws (equation 13) in the body's frame. Returns the specific force."""
    velocity, turn = motion(state)
    force_n = plus(force_n, -car.drag_kg_per_m * math.sqrt(dot(velocity, velocity)), velocity)
    sprung_kg = car.mass_kg - 4 * car.unsprung_kg  # the wheels follow the body, except along their struts
    specific = force_n[0] / car.mass_kg, force_n[1] / car.mass_kg, force_n[2] / sprung_kg
    inertia, axes = car.inertia_kgm2, ground_axes(state)
    gyroscopic = cross(turn, (inertia[0] * turn[0], inertia[1] * turn[1], inertia[2] * turn[2]))
    swerve = cross(turn, velocity)
    for axis in range(3):
        rates[POSITION + axis] = dot(axes[axis], velocity)
        rates[VELOCITY + axis] = specific[axis] + gravity_mps2[axis] - swerve[axis]
        rates[TURN + axis] = (moment_nm[axis] - gyroscopic[axis]) / inertia[axis]
    roll, pitch = state[ANGLES], state[ANGLES + 1]
    rates[ANGLES + 2] = (turn[1] * math.sin(roll) + turn[2] * math.cos(roll)) / math.cos(pitch)
    rates[ANGLES + 1] = turn[1] * math.cos(roll) - turn[2] * math.sin(roll)
    rates[ANGLES] = turn[0] + rates[ANGLES + 2] * math.sin(pitch)
    return specific
