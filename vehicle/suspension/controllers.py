"""The suspensions that are compared. Each `step` gives the force to reach by the end of the coming period."""

import time
from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from .chassis import PERIOD_S, Chassis
from .observer import MAP_ERROR_KEPT, Observer, Readings
from .planner import HORIZON, Planner
from .road import Road

_SKYHOOK_PER_S = 14.0  # damping over mass; with a period's delay and the actuators' lag, more starts to ring
_WASHOUT_S = 0.8  # a steady climb is not damped
_WRONG_MAP_M = 0.08  # between a wheel and the map under it; a tyre gives a third of that


class Passive:
    def __init__(self, chassis: Chassis) -> None:
        self._chassis, self._command_n = chassis, np.zeros(chassis.wheels)

    def step(self, readings: Readings, road: Road | None, position_m: float, speed_mps: float) -> Floats:
        return self._command_n

    def _limited(self, wanted_n: Floats) -> Floats:
        """Within the actuators' limits exactly, whatever a solver's tolerance."""
        most_n, change_n = self._chassis.force_limit_n, self._chassis.rate_limit_n_per_s * PERIOD_S
        reachable_n = np.clip(wanted_n, self._command_n - change_n, self._command_n + change_n)
        self._command_n = np.clip(reachable_n, -most_n, most_n)
        return self._command_n


class OutputFeedback(Passive):
    """Skyhook damping of heave, pitch and roll, with no sight of the road."""

    def __init__(self, chassis: Chassis) -> None:
        super().__init__(chassis)
        self._damping = _SKYHOOK_PER_S * np.linalg.pinv(chassis.corners.T) * chassis.body_masses
        self._steady = np.zeros(3)

    def step(self, readings: Readings, road: Road | None, position_m: float, speed_mps: float) -> Floats:
        return self._limited(self._skyhook_n(readings))

    def _skyhook_n(self, readings: Readings) -> Floats:
        if not np.isfinite(readings.rates.sum() + readings.travel_m.sum()):
            return np.zeros(self._chassis.wheels)
        self._steady += (readings.rates - self._steady) * PERIOD_S / _WASHOUT_S
        forces_n = self._damping @ (self._steady - readings.rates)
        # At the foot of a ramp, holding the body still would pull the struts onto their stops.
        towards_stop = np.clip(-np.sign(forces_n) * readings.travel_m / self._chassis.travel_limit_m, 0, 1)
        return forces_n * (1 - towards_stop**2)


class PreviewController(OutputFeedback):
    """Plans over the mapped road. If a solve fails or is late, or the map is wrong, it damps as a skyhook."""

    def __init__(self, chassis: Chassis, *, clock: Callable[[], float] = time.perf_counter) -> None:
        super().__init__(chassis)
        self._observer, self._planner, self._clock = Observer(chassis), Planner(chassis), clock
        self._corners = chassis.corners
        self.fallbacks = {"failed": 0, "late": 0, "blind": 0}
        self.solve_s = 0.0  # how long the latest step took; zero if it was blind

    def step(self, readings: Readings, road: Road | None, position_m: float, speed_mps: float) -> Floats:
        """`position_m` is that of the centre of gravity along `road`."""
        began_s, safe_n, self.solve_s = self._clock(), self._skyhook_n(readings), 0.0
        positions_m = position_m + speed_mps * PERIOD_S * np.arange(HORIZON + 1)
        mapped_m = None if road is None else road.under(self._chassis.axles_m, positions_m)
        if road is None or mapped_m is None or not self._agree(readings, mapped_m):
            self._observer.forget()
            return self._fall_back("blind", safe_n)
        state, map_error_m = self._observer.update(readings, self._command_n, mapped_m[0])
        road_m = mapped_m + np.outer(MAP_ERROR_KEPT ** np.arange(HORIZON + 1), map_error_m)
        datum_m = road.datum.under(self._chassis.axles_m, positions_m)
        planned_n = self._planner.plan(state, self._command_n, road_m, datum_m)
        self.solve_s = self._clock() - began_s
        if planned_n is None:
            return self._fall_back("failed", safe_n)
        return self._fall_back("late", safe_n) if self.solve_s > PERIOD_S else self._limited(planned_n)

    def _agree(self, readings: Readings, mapped_m: Floats) -> bool:
        apart_m = self._corners @ readings.pose + readings.travel_m - mapped_m[0]
        return bool(
            np.abs(apart_m).max() < _WRONG_MAP_M and np.isfinite(mapped_m.sum() + readings.rates.sum())
        )

    def _fall_back(self, reason: str, safe_n: Floats) -> Floats:
        self.fallbacks[reason] += 1
        return self._limited(safe_n)
