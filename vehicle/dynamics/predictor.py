"""From a log to a forecast: figure 2 of the paper."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import InputError, Pose, Ramp
from ...core.arrays import Floats
from ...core.ramp import rounded
from .car import PARAMETERS, Car
from .conditioning import Samples, condition
from .fusion import Fused, fuse
from .ground import plane, previewed
from .identification import Identified, identify
from .least_squares import Fit
from .model import Course, propagate
from .signals import LEAST_S, WINDOW_S, Signals

HORIZON_S = 4.75  # the paper's
_HORIZONS_S = (0.1, 30.0)
_LANE_M = 3.0  # for a ramp whose width is unknown


@dataclass(frozen=True, eq=False)
class Forecast:
    """What happens if the driver holds the steering and the pedals."""

    time_s: float  # when it starts
    course: Course
    ramp: Ramp | None  # the one that the course climbs
    unpreviewed: Course  # with the road's angles held, as in the paper; the same if there is no ramp
    parameters: Fit  # in the order of PARAMETERS
    past_s: Floats  # the times of `fused` and of the parameters' history
    fused: Fused

    @property
    def unexcited(self) -> list[str]:
        """The parameters that the driving did not reveal. They keep the vehicle file's values."""
        return [
            name for name, excited in zip(PARAMETERS, self.parameters.excited, strict=True) if not excited
        ]

    def to_json(self) -> dict[str, Any]:
        fit, course = self.parameters, self.course
        rows = zip(PARAMETERS, fit.values.tolist(), fit.sigmas.tolist(), fit.excited.tolist(), strict=True)
        content = {
            "horizon_s": float(course.times_s[-1]),
            "speed_mps": float(self.fused.velocity_mps[-1, 0]),
            "road": dict(zip(("grade_deg", "bank_deg"), self.fused.road_deg[-1].tolist(), strict=True)),
            "parameters": {
                name: {"value": value, "sigma": sigma if excited else None, "excited": excited}
                for name, value, sigma, excited in rows
            },
            "rollover": {
                "warning": course.lift_s is not None,
                "wheels_lift_in_s": course.lift_s,
                "time_left_s": course.rollover_s,
            },
            "end": {"xyz_m": course.xyz_m[-1].tolist(), "yaw_deg": float(course.angles_deg[-1, 2])},
            "ramp": self.ramp and self.ramp.to_json(),
            "rejected_fixes": self.fused.rejected_fixes,
        }
        return {"version": 1, "time_s": self.time_s, **rounded(content)}


def predict(
    signals: Signals, car: Car | None = None, *, ramps: Sequence[Ramp] = (), horizon_s: float = HORIZON_S
) -> Forecast:
    """The course from the signals' last instant on. `ramps` are those that perception reports then."""
    car = car or Car()
    check_horizon(horizon_s)
    signals.check()
    end_s, fixes = float(signals.times_s[-1]), signals.fixes
    if fixes is None or np.count_nonzero(fixes.times_s <= end_s - LEAST_S) == 0:
        remedy = "Add x_m, y_m, z_m, roll_deg, pitch_deg and yaw_deg from a GPS, or give scans with --lidar."
        raise InputError(signals.source, "has no poses before the forecast", remedy)
    samples = condition(signals, car, max(signals.times_s[0], fixes.times_s[0], end_s - WINDOW_S))
    fused = fuse(samples, fixes, car.noise, signals.source)
    identified = identify(samples, fused, car)

    model, gravity_mps2 = car.constants(identified.parameters.values), fused.gravity_mps2[-1]
    held = car.wheel_angles_rad(signals.steering_wheel_deg[-1:])[0], signals.torque_nm[-1]
    state = _present(samples, fused, identified, car)
    course = unpreviewed = propagate(model, plane(gravity_mps2), state, *held, horizon_s)
    ramp = next((each for each in ramps if _is_driven(each, unpreviewed, car)), None)
    if ramp is not None:
        course = propagate(model, previewed(gravity_mps2, ramp, car.wheelbase_m), state, *held, horizon_s)
    if not np.isfinite(course.xyz_m).all():
        raise InputError(signals.source, "does not fit the vehicle file", "Check the units of both.")
    return Forecast(end_s, course, ramp, unpreviewed, identified.parameters, samples.times_s, fused)


def check_horizon(horizon_s: float) -> None:
    if not _HORIZONS_S[0] <= horizon_s <= _HORIZONS_S[1]:
        raise InputError("--horizon", f"is {horizon_s:g} s", "Give {:g} s to {:g} s.".format(*_HORIZONS_S))


def _present(samples: Samples, fused: Fused, identified: Identified, car: Car) -> Floats:
    """The forward model's state, in the vehicle frame: on the road, under the rear axle."""
    velocity_mps = fused.velocity_mps[-1]
    return np.r_[
        (car.cg_to_rear_m, 0, fused.height_m[-1]),
        np.radians(Pose(fused.road_from_body[-1]).rpy_deg),
        velocity_mps - (0, identified.sideslip_error * abs(velocity_mps[0]), 0),
        fused.turn_rps[-1],
        samples.travel_m[-1],
        fused.wheel_mps[-1] / car.wheel_radius_m,
        identified.tyres.slip_ratio[-1],
        identified.tyres.slip_angle[-1],
    ]


def _is_driven(ramp: Ramp, course: Course, car: Car) -> bool:
    """Whether the course comes to the ramp between its kerbs, and not past its side."""
    if not ramp.angle_deg:
        return False
    heading = np.exp(1j * math.radians(ramp.heading_deg or 0.0))
    places_m = (course.xyz_m[:, :2] @ (1, 1j) - complex(*ramp.entry_m[:2])) / heading
    reached = np.flatnonzero(places_m.real > -car.wheelbase_m)
    return len(reached) > 0 and abs(places_m[reached[0]].imag) <= (ramp.width_m or _LANE_M) / 2
