"""The simulated vehicle. Unlike the controller's model, its wheels can leave the road and hit their stops."""

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from .chassis import PERIOD_S, Chassis

SUBSTEPS = 20
STEP_S = PERIOD_S / SUBSTEPS


class Plant:
    """`pose` is heave, pitch and roll, then the wheels' heights, all from the rest on level ground."""

    def __init__(self, chassis: Chassis, road_m: Floats) -> None:
        self._chassis, self._travel = chassis, chassis.travel
        self._masses = np.append(chassis.body_masses, np.full(chassis.wheels, chassis.unsprung_kg))
        self.rest_loads_n = chassis.spring_loads_n + chassis.unsprung_kg * GRAVITY_MPS2
        self.pose = np.append(np.linalg.pinv(chassis.corners) @ road_m, road_m)
        self.rates = np.zeros_like(self.pose)
        self._command_n, self._force_n = np.zeros((2, chassis.wheels))

    def step(self, command_n: Floats, road_m: Floats) -> Floats:
        """One period over (SUBSTEPS, wheels) heights, with the actuators' command going evenly to this one.

        Returns a row a substep: the pose, the body's accelerations, the actuators' forces and powers, and the
        tyres' loads.
        """
        car, rows = self._chassis, []
        commands_n = np.linspace(self._command_n, command_n, SUBSTEPS + 1)
        following, self._command_n = 1 - np.exp(-STEP_S / car.actuator_lag_s), command_n
        for asked_n, heights_m in zip((commands_n[1:] + commands_n[:-1]) / 2, road_m, strict=True):
            travel_m, travel_mps = self._travel @ self.pose, self._travel @ self.rates
            least_n, most_n = car.force_range_n(travel_mps)
            given_n = np.minimum(np.maximum(self._force_n, least_n), most_n)
            beyond_m = travel_m - np.minimum(np.maximum(travel_m, -car.travel_limit_m), car.travel_limit_m)
            struts_n = car.spring_n_per_m * travel_m + car.damper_ns_per_m * travel_mps
            struts_n += given_n + car.tyre_n_per_m * beyond_m  # a bump stop is about as stiff as a tyre
            loads_n = np.maximum(self.rest_loads_n + car.tyre_n_per_m * (heights_m - self.pose[3:]), 0)
            forces_n = -struts_n @ self._travel
            forces_n[3:] += loads_n - self.rest_loads_n
            accelerations = forces_n / self._masses
            rows.append(
                np.concatenate([self.pose, accelerations[:3], given_n, -given_n * travel_mps, loads_n])
            )
            self.rates = self.rates + STEP_S * accelerations  # semi-implicit Euler
            self.pose = self.pose + STEP_S * self.rates
            self._force_n = self._force_n + following * (asked_n - self._force_n)
        return np.array(rows)
