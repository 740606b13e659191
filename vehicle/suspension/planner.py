"""Model predictive control with preview (equations 29 to 33), as one quadratic programme for OSQP."""

import numpy as np
from scipy import sparse

from ...core.arrays import Floats
from ...core.errors import require
from .chassis import PERIOD_S, Chassis

HORIZON = 15  # periods: 0.3 s, or 3 m at 35 km/h

# What each cost may reach before it counts as one. Angles count by how far they move the body's corners.
_POSE_M, _RATE_MPS, _ACCELERATION_MPS2, _TYRE_M = 0.004, 0.04, 0.8, 0.006
_FORCE_SHARE, _RATE_SHARE = 2.0, 1.5  # of their limits
_OVER_TRAVEL_M = 0.001
_USABLE_TRAVEL = 0.75  # the rest is for errors of the map and the model
_MOST_ITERATIONS = 200  # bounds the time of a solve


class Planner:
    """The unknowns are the commands of each coming period, as shares of the force limit, and slacks.

    The slacks soften the travel limit, since no force can keep it on a tall enough obstacle. Every prediction
    is one matrix on [commands to come, state, present command, road, the body's reference].
    """

    def __init__(self, chassis: Chassis) -> None:
        self._chassis, self._count = chassis, HORIZON * chassis.wheels
        self._level = np.linalg.pinv(chassis.corners)
        count, (costs, travel, self._travel_mps) = self._count, _predictions(chassis)
        self._gradient = costs[:, :count].T @ costs[:, count:]
        self._free_travel = travel[:, count:]
        slack_cost = (chassis.travel_limit_m / _OVER_TRAVEL_M) ** 2 * sparse.eye(count)
        hessian = sparse.block_diag([np.triu(costs[:, :count].T @ costs[:, :count]), slack_cost], "csc")
        change = sparse.eye(count) - sparse.eye(count, k=-chassis.wheels)
        rows = [
            [sparse.eye(count), None],
            [change, None],
            [sparse.csc_matrix(travel[:, :count]), sparse.eye(count)],
        ]
        most_change = chassis.rate_limit_n_per_s * PERIOD_S / chassis.force_limit_n
        self._limits = np.repeat([1.0, most_change, _USABLE_TRAVEL], count)
        self._solver = require("osqp", "ride").OSQP()
        self._solver.setup(
            sparse.csc_matrix(hessian),
            np.zeros(2 * count),
            sparse.csc_matrix(sparse.bmat(rows)),
            -self._limits,
            self._limits,
            max_iter=_MOST_ITERATIONS,
            check_termination=10,
            check_dualgap=False,
            verbose=False,
        )
        self._plan, self._prices = np.zeros(2 * count), np.zeros(3 * count)

    def plan(self, state: Floats, command_n: Floats, road_m: Floats, datum_m: Floats) -> Floats | None:
        """The next command, from (HORIZON + 1, wheels) heights that start now. None if the solve failed."""
        count, wheels, limit_n = self._count, self._chassis.wheels, self._chassis.force_limit_n
        poses = datum_m @ self._level.T
        reference = np.hstack([poses[1:], np.diff(poses, axis=0) / PERIOD_S])
        known = np.concatenate([state, command_n / limit_n, road_m.ravel(), reference.ravel()])
        centre = np.zeros(3 * count)
        centre[count : count + wheels], centre[2 * count :] = command_n / limit_n, -self._free_travel @ known
        gradient = np.append(self._gradient @ known, np.zeros(count))
        # The force left at speed goes by the last plan's motion, and cannot fall faster than its rate.
        start, least, most = _advanced(self._plan, wheels), centre - self._limits, centre + self._limits
        least_n, most_n = self._chassis.force_range_n(self._travel_mps @ np.append(start[:count], known))
        held, reach = (
            np.tile(command_n / limit_n, HORIZON),
            self._limits[count] * (1 + np.arange(count) // wheels),
        )
        least[:count], most[:count] = (
            np.minimum(least_n / limit_n, held + reach),
            np.maximum(most_n / limit_n, held - reach),
        )
        self._solver.update(q=gradient, l=least, u=most)
        self._solver.warm_start(x=start, y=_advanced(self._prices, wheels))
        result = self._solver.solve(raise_error=False)
        if np.isfinite(result.x).all():  # an unfinished solve is still the best start for the next
            self._plan, self._prices = result.x, result.y
        return limit_n * result.x[:wheels] if result.info.status == "solved" else None


def _advanced(values: Floats, wheels: int) -> Floats:
    """Each block of a solution, one period on."""
    blocks = values.reshape(-1, HORIZON, wheels)
    return np.concatenate([blocks[:, 1:], blocks[:, -1:]], axis=1).ravel()


def _predictions(chassis: Chassis) -> tuple[Floats, Floats, Floats]:
    """Equations 30 and 31: the weighted costs, the travels as shares of their limit, and their rates."""
    steps, wheels, size = chassis.discrete(), chassis.wheels, 3 + chassis.wheels
    widths = [HORIZON * wheels, len(steps.state), wheels, (HORIZON + 1) * wheels, HORIZON * 6]
    coming, state, present, road, reference = np.split(np.eye(sum(widths)), np.cumsum(widths)[:-1])
    commands, roads = [present, *np.split(coming, HORIZON)], np.split(road, HORIZON + 1)
    inputs = [
        np.vstack([chassis.force_limit_n * each, under]) for each, under in zip(commands, roads, strict=True)
    ]
    arms_m = np.sqrt(np.mean(chassis.corners**2, axis=0))[:, None]
    accelerations = chassis.continuous()[0][size : size + 3]
    most_change = chassis.rate_limit_n_per_s * PERIOD_S / chassis.force_limit_n
    costs, travel, travel_mps = [], [], []
    for step, wanted in enumerate(np.split(reference, HORIZON), 1):
        state = steps.state @ state + steps.before @ inputs[step - 1] + steps.after @ inputs[step]
        costs += [
            arms_m * (state[:3] - wanted[:3]) / _POSE_M,
            arms_m * (state[size : size + 3] - wanted[3:]) / _RATE_MPS,
            arms_m * (accelerations @ state) / _ACCELERATION_MPS2,
            (state[3:size] - roads[step]) / _TYRE_M,  # or the body would be calmed by undamping the wheels
            commands[step] / _FORCE_SHARE,
            (commands[step] - commands[step - 1]) / (_RATE_SHARE * most_change),
        ]
        travel.append(chassis.travel @ state[:size] / chassis.travel_limit_m)
        travel_mps.append(chassis.travel @ state[size : 2 * size])
    return np.vstack(costs), np.vstack(travel), np.vstack(travel_mps)
