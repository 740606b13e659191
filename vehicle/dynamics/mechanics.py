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

# And of the controls: four wheel angles, four torques (negative brakes), and the gear, +1 or −1.
STEER, TORQUE, GEAR = 0, 4, 8

ROLLED_OVER_RAD = math.pi / 2
_STOPPING_S = 0.005  # brakes fade out over a wheel's last moments instead of changing sign
_QUICKEST_PER_S = 150.0  # a tread relaxes no faster, since a lag under one step would only cost steps
_STANDSTILL_MPS = 0.5  # a tread relaxes at least as if rolling this fast, which damps a parked car

# With no checks for division by zero, Numba can drop the reference counting that is most of the cost.
kernel = njit(cache=True, error_model="numpy", forceinline=True)


class Contact(NamedTuple):
    """Where a tyre meets the ground, in the body's frame."""

    point_m: Vector
    load_n: float
    forward: Vector
    left: Vector
    up: Vector
    forward_mps: float
    left_mps: float


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def plus(a: Vector, scale: float, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@kernel
def motion(state: Floats) -> tuple[Vector, Vector]:
    """The velocity and the turn rate."""
    velocity_mps = state[VELOCITY], state[VELOCITY + 1], state[VELOCITY + 2]
    return velocity_mps, (state[TURN], state[TURN + 1], state[TURN + 2])


@kernel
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


@kernel
def combine(axes: tuple[Vector, Vector, Vector], amounts: Vector) -> Vector:
    return plus(plus(plus((0.0, 0.0, 0.0), amounts[0], axes[0]), amounts[1], axes[1]), amounts[2], axes[2])


@kernel
def touch(
    car: Constants,
    state: Floats,
    axes: tuple[Vector, Vector, Vector],
    wheel: int,
    controls: Floats,
    ground: Ground,
) -> Contact:
    corner_m, left_wheel = car.corners_m, TRAVEL + (wheel & 2)
    bottom_m = corner_m[wheel, 0], corner_m[wheel, 1], corner_m[wheel, 2] + state[TRAVEL + wheel]
    steer_rad = car.steering_gain * controls[STEER + wheel]
    steer_rad += car.roll_steer_per_m[wheel] * (state[left_wheel] - state[left_wheel + 1])
    x_m, y_m = state[0] + dot(axes[0], bottom_m), state[1] + dot(axes[1], bottom_m)
    a, b, heights_m = ground.line[0], ground.line[1], ground.heights_m
    place = (a * x_m + b * y_m + ground.line[2]) / STEP_M
    cell = min(max(int(place), 0), len(heights_m) - 2)
    rise_m = heights_m[cell + 1] - heights_m[cell]
    length_m = math.sqrt(STEP_M**2 + rise_m**2)
    up = combine(axes, (-a * rise_m / length_m, -b * rise_m / length_m, STEP_M / length_m))
    below_m = heights_m[cell] + (place - cell) * rise_m - state[2] - dot(axes[2], bottom_m)
    depth_m = below_m * STEP_M / length_m

    left = cross(up, (math.cos(steer_rad), math.sin(steer_rad), 0.0))
    left = plus((0.0, 0.0, 0.0), 1 / math.sqrt(dot(left, left) + 1e-18), left)
    forward, point_m = cross(left, up), plus(bottom_m, depth_m, up)
    velocity_mps, turn_rps = motion(state)
    velocity_mps = plus(velocity_mps, 1.0, cross(turn_rps, point_m))
    velocity_mps = plus(velocity_mps, -car.roll_centre_m * turn_rps[0], left)
    load_n = max(car.preload_n[wheel] + car.tyre_n_per_m * depth_m, 0.0)
    return Contact(point_m, load_n, forward, left, up, dot(velocity_mps, forward), dot(velocity_mps, left))


@kernel
def spring_n(car: Constants, state: Floats, wheel: int) -> float:
    """Equation 14's stiffening spring, and the anti-roll bar."""
    travel_m, opposite_m = state[TRAVEL + wheel], state[TRAVEL + (wheel ^ 1)]
    stiffness = car.spring_n_per_m[wheel] * math.exp(car.progression_per_m * travel_m)
    return stiffness * (car.sag_m[wheel] + travel_m) + car.anti_roll_n_per_m[wheel] * (travel_m - opposite_m)


@kernel
def roll_wheel(
    car: Constants,
    state: Floats,
    wheel: int,
    contact: Contact,
    controls: Floats,
    pull_n: float,
    rates: Floats,
) -> None:
    """The rates of a wheel's spin (equation 13) and of its two slips, which build up as it rolls."""
    rim_mps, torque_nm = state[SPIN + wheel] * car.radius_m, controls[TORQUE + wheel]
    resisting_nm = max(-torque_nm, 0.0) + car.rolling_resistance * contact.load_n * car.radius_m
    driving_nm = controls[GEAR] * max(torque_nm, 0.0) - pull_n * car.radius_m
    to_stop_nm = driving_nm + car.wheel_inertia_kgm2 * state[SPIN + wheel] / _STOPPING_S
    braking_nm = min(max(to_stop_nm, -resisting_nm), resisting_nm)
    rates[SPIN + wheel] = (driving_nm - braking_nm) / car.wheel_inertia_kgm2
    rolling_mps = max(abs(contact.forward_mps), _STANDSTILL_MPS)
    for at, way, slipping_mps in (
        (SLIP_RATIO, 0, rim_mps - contact.forward_mps),
        (SLIP_ANGLE, 1, -contact.left_mps),
    ):
        relaxing_per_s = min(rolling_mps / car.relaxation_m[way], _QUICKEST_PER_S)
        rates[at + wheel] = (slipping_mps / rolling_mps - state[at + wheel]) * relaxing_per_s


@kernel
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
