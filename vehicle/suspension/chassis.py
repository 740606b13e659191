"""The full-vehicle model of equations 17 to 23, for two or three axles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, model_validator
from scipy.linalg import expm

from ...core import InputError
from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from ..description import Description, check_inertias

PERIOD_S = 0.02  # of the controllers
_FASTEST_RPS = 500.0  # seven times a car's wheel hop, and what the simulation's 1 ms steps can follow
_MOST_SAG_M = 0.6


class Chassis(Description):
    """The defaults describe a mid-size car. Wheels go from front to rear, the left one first."""

    mass_kg: PositiveFloat = 1500.0  # of the body, without the wheels
    roll_inertia_kgm2: PositiveFloat = 550.0
    pitch_inertia_kgm2: PositiveFloat = 2400.0
    # Ahead of the centre of gravity.
    axles_m: Annotated[tuple[float, ...], Field(min_length=2, max_length=3)] = (1.25, -1.45)
    track_m: Annotated[float, Field(ge=0.3, le=4)] = 1.55
    # Of one wheel. The body bounces at 1.2 Hz with 0.3 of critical damping, as comfortable cars do.
    unsprung_kg: PositiveFloat = 40.0
    spring_n_per_m: PositiveFloat = 25_000.0
    damper_ns_per_m: PositiveFloat = 1900.0
    tyre_n_per_m: PositiveFloat = 220_000.0
    # The actuator works beside the spring and the damper, so without power the suspension is the passive one.
    force_limit_n: PositiveFloat = 4000.0
    rate_limit_n_per_s: PositiveFloat = 40_000.0
    power_limit_w: PositiveFloat = 1500.0  # of force times the strut's speed, whether it drives or brakes
    no_load_speed_mps: PositiveFloat = 2.0  # the force that it can drive with falls evenly to zero at this
    travel_limit_m: Annotated[float, Field(ge=0.01, le=0.5)] = 0.1  # either way, to the bump stops
    actuator_lag_s: Annotated[float, Field(ge=0.002, le=0.2)] = 0.012

    @model_validator(mode="after")
    def _can_exist(self) -> Chassis:
        if np.any(np.diff(self.axles_m) > -0.2) or self.axles_m[0] > 10 or self.axles_m[-1] < -10:
            raise ValueError("`axles_m` goes from front to rear, 0.2 m apart or more and within ±10 m")
        if np.any(self.spring_loads_n <= 0):
            raise ValueError("`axles_m` leaves an axle with no load; it counts from the centre of gravity")
        reach_m = self.axles_m[0] - self.axles_m[-1] + self.track_m
        check_inertias(self.roll_inertia_kgm2, self.pitch_inertia_kgm2, mass_kg=self.mass_kg, reach_m=reach_m)
        if self.spring_loads_n.max() / min(self.spring_n_per_m, self.tyre_n_per_m) > _MOST_SAG_M:
            raise ValueError("`spring_n_per_m` or `tyre_n_per_m` is too soft to carry `mass_kg`; use N/m")
        if (
            np.abs(np.linalg.eigvals(self.continuous()[0][: -self.wheels, : -self.wheels])).max()
            > _FASTEST_RPS
        ):
            raise ValueError("a spring, damper or tyre is out of all scale with the masses; use SI units")
        return self

    @classmethod
    def usual(cls, axles: int) -> Chassis:
        """The default car, or a light six-wheeler with Ni's nine degrees of freedom."""
        if axles not in (2, 3):
            raise InputError("--axles", f"is {axles}", "Give 2 or 3.")
        return cls() if axles == 2 else cls.model_validate(_SIX_WHEELER)

    @property
    def wheels(self) -> int:
        return 2 * len(self.axles_m)

    @property
    def body_masses(self) -> Floats:
        """What resists heave, pitch and roll."""
        return np.array([self.mass_kg, self.pitch_inertia_kgm2, self.roll_inertia_kgm2])

    @property
    def corners(self) -> Floats:
        """(wheels, 3): heights of the body over each wheel from heave, pitch (nose up) and roll (left up)."""
        across_m = np.resize([self.track_m / 2, -self.track_m / 2], self.wheels)
        return np.column_stack([np.ones(self.wheels), np.repeat(self.axles_m, 2), across_m])

    @property
    def spring_loads_n(self) -> Floats:
        """At rest, on equal springs."""
        return np.linalg.pinv(self.corners)[0] * self.mass_kg * GRAVITY_MPS2

    @property
    def travel(self) -> Floats:
        """(wheels, 3 + wheels): each strut's compression, from the body's pose and the wheels' heights."""
        return np.hstack([-self.corners, np.eye(self.wheels)])

    def force_range_n(self, compressing_mps: Floats) -> tuple[Floats, Floats]:
        """The least and the most that an actuator gives on a moving strut. A positive force extends it."""
        powered_n = np.minimum(self.power_limit_w / (np.abs(compressing_mps) + 1e-9), self.force_limit_n)
        lost_n = self.force_limit_n * compressing_mps / self.no_load_speed_mps
        pull_n, push_n = (np.maximum(self.force_limit_n + each, 0) for each in (-lost_n, lost_n))
        return -np.minimum(pull_n, powered_n), np.minimum(push_n, powered_n)

    def continuous(self) -> tuple[Floats, Floats, Floats]:
        """A, B and E of equation 22.

        The state is the body's pose and the wheels' heights (equation 23 has the body's corners there by
        mistake), their rates, and the actuators' forces.
        """
        wheels, size, travel = self.wheels, 3 + self.wheels, self.travel
        per_kg = 1 / np.append(self.body_masses, np.full(wheels, self.unsprung_kg))[:, None]
        tyres = self.tyre_n_per_m * np.eye(size, wheels, -3)
        stiffness = self.spring_n_per_m * travel.T @ travel + tyres @ np.eye(wheels, size, 3)
        forces = np.hstack([-stiffness, -self.damper_ns_per_m * travel.T @ travel, -travel.T])
        lag = np.eye(wheels, 2 * size + wheels, 2 * size) / self.actuator_lag_s
        system = np.vstack([np.eye(size, 2 * size + wheels, size), per_kg * forces, -lag])
        return system, lag.T, np.pad(per_kg * tyres, ((size, wheels), (0, 0)))

    def discrete(self) -> Steps:
        """Exact over one period; forward Euler (equation 27) is unstable with stiff tyres."""
        system, commands, road = self.continuous()
        states, inputs = len(system), 2 * self.wheels
        joint = np.eye(states + 2 * inputs, k=inputs) / PERIOD_S
        joint[:states] = np.hstack([system, commands, road, np.zeros((states, inputs))])
        moved, held, ramped = np.split(expm(joint * PERIOD_S)[:states], [states, states + inputs], axis=1)
        return Steps(moved, held - ramped, ramped)


@dataclass(frozen=True, eq=False)
class Steps:
    """x⁺ = state · x + before · v + after · v⁺, for v = [commands, road] that is linear in time."""

    state: Floats
    before: Floats
    after: Floats


_SIX_WHEELER = {
    "mass_kg": 3600,
    "roll_inertia_kgm2": 1900,
    "pitch_inertia_kgm2": 8500,
    "axles_m": (1.8, 0.0, -1.8),
    "track_m": 1.8,
    "unsprung_kg": 70,
    "spring_n_per_m": 42_000,
    "damper_ns_per_m": 3100,
    "tyre_n_per_m": 400_000,
    "force_limit_n": 7000,
    "rate_limit_n_per_s": 70_000,
    "power_limit_w": 2600,
    "travel_limit_m": 0.12,
}
