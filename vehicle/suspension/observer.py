"""The suspension's state from its sensors, and how far the map is from the road under each wheel."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from ...core.arrays import Floats
from .chassis import PERIOD_S, Chassis

_POSE_SIGMAS = np.array([0.001, np.radians(0.01), np.radians(0.01)])  # from one reading to the next
_RATE_SIGMAS = np.array([0.005, np.radians(0.08), np.radians(0.08)])
TRAVEL_SIGMA_M = 0.0005
MAP_ERROR_KEPT = 0.8  # of the map's error from one period to the next

_MAP_SIGMA_M = 0.005
_PUSH_MPS2 = 0.3  # on the body, from what the model leaves out


@dataclass(frozen=True, eq=False)
class Readings:
    """From the ego-motion, in the map's frame, and from the struts."""

    pose: Floats  # (3,) heave in metres from the ride height; pitch (nose up) and roll (left up) in radians
    rates: Floats  # (3,) of those
    travel_m: Floats  # (wheels,) compression


class Observer:
    """A steady Kalman filter on the chassis' state, followed by the map's error under each wheel."""

    def __init__(self, chassis: Chassis) -> None:
        wheels, size, self._steps = chassis.wheels, 3 + chassis.wheels, chassis.discrete()
        self._system = MAP_ERROR_KEPT * np.eye(len(self._steps.state) + wheels)
        self._system[:-wheels, :-wheels] = self._steps.state
        fading = self._steps.before + MAP_ERROR_KEPT * self._steps.after
        self._system[:-wheels, -wheels:] = fading[:, wheels:]
        states = len(self._system)
        travel = chassis.travel @ np.eye(size, states)
        self._seen = np.vstack([np.eye(3, states), np.eye(3, states, size), travel])

        road = _MAP_SIGMA_M * np.vstack([self._steps.after[:, wheels:], np.eye(wheels)])
        push = _PUSH_MPS2 * PERIOD_S * np.eye(states, 3, -size)
        noise = np.diag(np.r_[_POSE_SIGMAS, _RATE_SIGMAS, np.full(wheels, TRAVEL_SIGMA_M)] ** 2)
        spread = solve_discrete_are(self._system.T, self._seen.T, road @ road.T + push @ push.T, noise)
        self._gain = np.linalg.solve(self._seen @ spread @ self._seen.T + noise, self._seen @ spread).T
        self._corners, self._state, self._inputs = chassis.corners, np.zeros(states), None

    def update(self, readings: Readings, command_n: Floats, road_m: Floats) -> tuple[Floats, Floats]:
        """The state and the map's error, given the command and the mapped heights that hold now."""
        inputs, wheels = np.append(command_n, road_m), len(road_m)
        if self._inputs is None:
            wheels_m = self._corners @ readings.pose + readings.travel_m
            state = np.r_[
                readings.pose, wheels_m, readings.rates, np.zeros(wheels), command_n, wheels_m - road_m
            ]
        else:
            state = self._system @ self._state
            state[:-wheels] += self._steps.before @ self._inputs + self._steps.after @ inputs
        measured = np.concatenate([readings.pose, readings.rates, readings.travel_m])
        self._state, self._inputs = state + self._gain @ (measured - self._seen @ state), inputs
        return self._state[:-wheels], self._state[-wheels:]

    def forget(self) -> None:
        self._inputs = None
