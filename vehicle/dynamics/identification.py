"""Find the car's parameters and its present state by driving the forward model through the log again.

Hsu and Chen solve four linear problems in turn (section 5.2), which needs every signal and takes the springs
and the centre of gravity as known. One fit of the whole model uses whichever signals there are.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from .car import PARAMETERS, Car, Constants, substeps
from .conditioning import Samples
from .fusion import Fused
from .ground import LEVEL, Ground, plane
from .least_squares import NUDGE, solve
from .mechanics import ANGLES, GEAR, SLIP_RATIO, SPIN, STATE_SIZE, TORQUE, TRAVEL, TURN, VELOCITY, kernel
from .model import FORCE, STEP_S, advance, rolling_at

# How far each compared signal may be off for good, by a sensor's bias or the road's slope.
_BODY_OFFSETS = (1.0, 0.3, 0.05, 0.002, 0.002, 0.002)  # accel_x and accel_y, the sideways speed, the gyro
_WHEEL_OFFSET_MPS = 0.1
_BLOCK_ROWS = 5  # are averaged: the body moves at under 3 Hz, and the rest is noise
_SETTLING_ROWS = 150  # until the model has forgotten how it was started
_MOST_SIGMA = 0.5  # of the prior's: a value known worse than this is hardly better than the file's

_STEER_S, _TORQUE_S, _SPEED_S = 0.5, 1.0, 1.0  # the trims follow a few times slower than the car answers
_MOST_ROLL_RAD = 0.3  # a trial car must not tip over where the real one did not


@dataclass(frozen=True, eq=False)
class Fit:
    """In the order of `PARAMETERS`."""

    values: Floats  # (P,) the vehicle file's where it is not excited
    sigmas: Floats  # (P,) NaN where it is not excited
    excited: Bools  # (P,)
    history: Floats  # (N, P) after each sample


@dataclass(frozen=True, eq=False)
class Replica:
    """A model that has followed the car through the log, up to its last instant."""

    car: Constants
    state: Floats
    controls: Floats  # that the driver holds, with the trims
    trims: Floats  # (N, 3) added to the front wheels' angle and to each torque; and the surge's bias
    readings: Floats  # (N, 14) what its sensors would have read


class Rehearsal:
    def __init__(self, samples: Samples, fused: Fused, car: Car) -> None:
        self._samples, self._car = samples, car
        self._controls = (samples.controls + np.vstack([samples.controls[1:], samples.controls[-1:]])) / 2
        self._gravity_mps2 = np.where(np.isnan(fused.gravity_mps2), LEVEL, fused.gravity_mps2)
        self._seen = np.column_stack([fused.velocity_mps[:, 0], fused.turn_rps[:, 2], samples.surge_mps2])
        body = fused.accel_mps2[:, :2], fused.velocity_mps[:, 1], fused.turn_rps
        self._measured = np.column_stack([*body, samples.travel_m, fused.wheel_mps])
        if not samples.has_torque:  # then the wheels' slip says nothing of the tyres
            self._measured[:, -4:] = np.nan

    def identify(self) -> tuple[Fit, Replica, list[Replica]]:
        """The parameters, the best replica, and others that differ by NUDGE sigmas in independent ways."""
        car, count = self._car, len(self._measured)
        logged = np.isfinite(self._measured).all(axis=0)
        kept = (count - min(_SETTLING_ROWS, count // 3)) // _BLOCK_ROWS * _BLOCK_ROWS

        def misfit(unknowns: Floats) -> Floats:
            errors = (self.drive(unknowns).readings - self._measured)[-kept:, logged]
            return errors.reshape(-1, _BLOCK_ROWS, logged.sum()).mean(axis=1)

        offsets = np.r_[_BODY_OFFSETS, np.repeat([car.noise.travel_bias_m, _WHEEL_OFFSET_MPS], 4)]
        unknowns, covariance, history = solve(misfit, len(PARAMETERS) + 1, offsets[logged])
        found, sigmas = unknowns[:-1], np.sqrt(np.diag(covariance))[:-1]
        excited = sigmas < _MOST_SIGMA
        if np.isnan(self._samples.travel_m).any():  # the rest then only stand in for one another
            excited &= np.isin(PARAMETERS, ["steering_ratio", *["mass_kg"] * self._samples.has_torque])
        history = np.pad(history[:, :-1].repeat(_BLOCK_ROWS, axis=0), ((count - kept, 0), (0, 0)))
        sigmas = np.where(excited, car.varied(found + sigmas) - car.varied(found), np.nan)
        fit = Fit(car.varied(excited * found), sigmas, excited, car.varied(excited * history))
        nudges = NUDGE * np.vstack([0 * unknowns, np.linalg.cholesky(covariance).T])
        return fit, self.drive(unknowns), [self.drive(unknowns + each, 2 * _SETTLING_ROWS) for each in nudges]

    def drive(self, unknowns: Floats, last_rows: int = 0) -> Replica:
        """Through the whole log, or its last rows. The last unknown is the torques' scale error."""
        model, rows = self._car.constants(self._car.varied(unknowns[:-1])), slice(-last_rows, None)
        controls, gravity_mps2, seen = self._controls[rows].copy(), self._gravity_mps2[rows], self._seen[rows]
        controls[:, TORQUE:GEAR] *= (torque_scale := 1 + unknowns[-1] * self._car.noise.torque_scale)
        state, first = rolling_at(model, seen[0, 0]), min(_SETTLING_ROWS, len(seen) - 1)
        state[TURN + 2] = seen[0, 1]
        gained_mps2 = (seen[first, 0] - seen[0, 0]) / (first * STEP_S)
        trim = np.array([0, 0, seen[:first, 2].mean() - gained_mps2])
        if not self._samples.has_torque:  # the surge's bias is in the torques
            trim[1] = -trim[2] * model.mass_kg * model.radius_m / 4
        record = np.zeros((len(seen), FORCE + 6))
        parts = substeps(model, STEP_S)
        _follow(model, plane(LEVEL), state, trim, controls, gravity_mps2, seen, parts, record)

        turn_rps, arm_m = record[:, TURN:TRAVEL], model.imu_m
        swing_mps = np.cross(turn_rps, arm_m)
        accel_mps2 = record[:, FORCE:-3] + np.gradient(swing_mps, STEP_S, axis=0)
        body = accel_mps2[:, :2], record[:, VELOCITY + 1] + swing_mps[:, 1], turn_rps
        wheels = record[:, TRAVEL:SPIN], record[:, SPIN:SLIP_RATIO] * model.radius_m
        held = self._samples.controls[-1].copy()
        held[:2] += trim[0]
        held[TORQUE:GEAR] = torque_scale * held[TORQUE:GEAR] + held[GEAR] * trim[1]
        return Replica(
            model, record[-1, :STATE_SIZE], held, record[:, -3:], np.column_stack([*body, *wheels])
        )


@kernel
def _follow(
    car: Constants,
    ground: Ground,
    state: Floats,
    trim: Floats,
    controls: Floats,
    gravity_mps2: Floats,
    seen: Floats,
    parts: int,
    record: Floats,
) -> None:
    """Trim the steering and the torque so that the model keeps the `seen` speed, yaw rate and surge."""
    trimmed, wheelbase_m = np.zeros(GEAR + 1), car.corners_m[0, 0] - car.corners_m[2, 0]
    for row in range(len(record)):
        # It stays in the vehicle frame, whose origin is under the rear axle and in which gravity is given.
        state[0], state[1], state[ANGLES + 2] = -car.corners_m[2, 0], 0.0, 0.0
        if abs(state[ANGLES]) > _MOST_ROLL_RAD:
            state[ANGLES], state[TURN] = np.sign(state[ANGLES]) * _MOST_ROLL_RAD, 0.0
        speed_mps, trimmed[GEAR] = seen[row, 0], np.sign(controls[row, GEAR] + 0.5)
        for each in range(TORQUE):
            trimmed[each] = controls[row, each] + trim[0] * (each < 2)
            trimmed[TORQUE + each] = controls[row, TORQUE + each] + trimmed[GEAR] * trim[1]
        for each in range(3):
            ground.gravity_mps2[each], record[row, FORCE + 3 + each] = gravity_mps2[row, each], trim[each]
        slow_mps, straight_rps = speed_mps - state[VELOCITY], seen[row, 1] - state[TURN + 2]
        advance(car, ground, state, trimmed, STEP_S, parts, record[row])
        # An alpha-beta filter (equation 12), critically damped, on the speed and the surge's bias.
        state[VELOCITY] += 2 * slow_mps * STEP_S / _SPEED_S
        trim[2] -= slow_mps * STEP_S / _SPEED_S**2
        lacking_mps2 = seen[row, 2] - trim[2] - record[row, FORCE] - gravity_mps2[row, 0]
        lacking_mps2 += gravity_mps2[row, 2] * record[row, ANGLES + 1]
        trim[1] += lacking_mps2 * car.mass_kg * car.radius_m / 4 * STEP_S / _TORQUE_S
        trim[0] += straight_rps * wheelbase_m * speed_mps / (speed_mps**2 + 1) * STEP_S / _STEER_S
