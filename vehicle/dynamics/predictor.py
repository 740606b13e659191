"""From a log to a forecast: Hsu and Chen's figure 2."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core import InputError, Ramp
from ...core.arrays import Floats
from ...core.ramp import rounded
from .car import PARAMETERS, Car
from .conditioning import condition
from .fusion import Fused, fuse, unaided
from .ground import LEVEL, Ground, plane, previewed
from .identification import Fit, Rehearsal, Replica
from .least_squares import NUDGE
from .model import STEP_S, Course, propagate
from .signals import LEAST_S, WINDOW_S, Signals

HORIZON_S = 4.75  # Hsu and Chen's
_HORIZONS_S = (0.1, 30.0)
_LANE_M = 3.0  # for a ramp whose width is unknown
_HEIGHT_PER_TRACK = 0.38  # of an ordinary car's centre of gravity
_BAND_SIGMAS = 2.45  # an ellipse of this size holds 95 %

# What no fit shows: a gyro's scale error, an IMU's mount in yaw, and the slip in the wheels' speed.
_TURN_SHARE, _HEADING_RAD, _SLIP = 0.005, math.radians(0.1), 0.002


@dataclass(frozen=True, eq=False)
class Forecast:
    """What happens if the driver holds the steering and the pedals."""

    time_s: float  # when it starts
    course: Course
    ramp: Ramp | None  # the one that the course climbs
    unpreviewed: Course  # with the road's angles held, as Hsu and Chen do; the same if there is no ramp
    parameters: Fit  # in the order of PARAMETERS
    past_s: Floats  # the times of `fused` and of the parameters' history
    fused: Fused
    # (N, 2) half the length and half the width of an ellipse that holds the place with 95 % probability.
    band_m: Floats = field(default_factory=lambda: np.full((1, 2), np.nan))
    missing: tuple[str, ...] = ()  # of "travel", "torque", "steering" and "poses"
    judges_rollover: bool = True  # which takes the struts' travel, or the file's `cg_height_m`

    @property
    def unexcited(self) -> list[str]:
        """The parameters that the driving did not reveal. They show the vehicle file's values."""
        return [
            name for name, excited in zip(PARAMETERS, self.parameters.excited, strict=True) if not excited
        ]

    def to_json(self) -> dict[str, Any]:
        fit, course = self.parameters, self.course
        rows = zip(PARAMETERS, fit.values.tolist(), fit.sigmas.tolist(), fit.excited.tolist(), strict=True)
        road_deg = self.fused.road_deg[-1].tolist()
        rollover = {
            "warning": course.lift_s is not None,
            "wheels_lift_in_s": course.lift_s,
            "time_left_s": course.rollover_s,
        }
        content = {
            "horizon_s": float(course.times_s[-1]),
            "speed_mps": float(self.fused.velocity_mps[-1, 0]),
            "road": None if math.isnan(road_deg[0]) else {"grade_deg": road_deg[0], "bank_deg": road_deg[1]},
            "parameters": {
                name: {"value": value, "sigma": sigma if excited else None, "excited": excited}
                for name, value, sigma, excited in rows
            },
            "rollover": rollover if self.judges_rollover else dict.fromkeys(rollover),
            "end": {"xyz_m": course.xyz_m[-1].tolist(), "yaw_deg": float(course.angles_deg[-1, 2])},
            "band": dict(zip(("along_m", "across_m"), self.band_m[-1].tolist(), strict=True)),
            "missing": self.missing,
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
    end_s = float(signals.times_s[-1])
    signals, fixes = signals.since(end_s - WINDOW_S), signals.fixes
    signals.check()
    judges_rollover = signals.travel_m is not None or "cg_height_m" in car.model_fields_set
    if not judges_rollover:  # the default van would tip over where a car does not
        car = car.model_copy(update={"cg_height_m": _HEIGHT_PER_TRACK * car.track_m})
    fixes = fixes if fixes and fixes.times_s[0] <= end_s - LEAST_S else None
    samples = condition(signals, car, max(signals.times_s[0], fixes.times_s[0] if fixes else -math.inf))
    fused = fuse(samples, fixes, car.noise, signals.source) if fixes else unaided(samples, car.noise)
    fit, best, others = Rehearsal(samples, fused, car).identify()

    def hold(replica: Replica, ground: Ground) -> Course:
        course = propagate(replica.car, ground, replica.state, replica.controls, horizon_s)
        if not np.isfinite(course.xyz_m).all():
            raise InputError(signals.source, "does not fit the vehicle file", "Check the units of both.")
        return course

    ground = plane(LEVEL if np.isnan(fused.gravity_mps2[-1]).any() else fused.gravity_mps2[-1])
    course = unpreviewed = hold(best, ground)
    if ramp := next((each for each in ramps if _is_driven(each, unpreviewed, car)), None):
        course = hold(best, ground := previewed(ground.gravity_mps2, ramp, car.wheelbase_m))
    band_m = _band_m(course, [hold(each, ground) for each in others], best, fused)
    steering = signals.steering_wheel_deg if signals.steering_wheel_deg.any() else None
    given = {"travel": signals.travel_m, "torque": signals.torque_nm, "steering": steering, "poses": fixes}
    missing = tuple(name for name, values in given.items() if values is None)
    return Forecast(
        end_s, course, ramp, unpreviewed, fit, samples.times_s, fused, band_m, missing, judges_rollover
    )


def check_horizon(horizon_s: float) -> None:
    if not _HORIZONS_S[0] <= horizon_s <= _HORIZONS_S[1]:
        raise InputError("--horizon", f"is {horizon_s:g} s", "Give {:g} s to {:g} s.".format(*_HORIZONS_S))


def _band_m(course: Course, others: list[Course], best: Replica, fused: Fused) -> Floats:
    """From the doubt in the parameters, in the speed and the yaw rate, and from how the trims wandered."""
    times_s, yaw_rad, rows = (
        course.times_s,
        np.radians(course.angles_deg[:, 2]),
        np.arange(len(course.times_s)),
    )
    path_m, *paths_m = (each.xyz_m[:, :2].take(rows, 0, mode="clip") @ (1, 1j) for each in (course, *others))
    lag, car, speed_mps = min(round(1 / STEP_S), len(best.trims) // 3), best.car, fused.velocity_mps[-1, 0]
    steer_rad, torque_nm, bias_mps2 = np.sqrt(np.mean((best.trims[2 * lag :] - best.trims[lag:-lag]) ** 2, 0))
    steered_rps = steer_rad * speed_mps / np.ptp(car.corners_m[:, 0])
    accel_mps2 = math.hypot(4 * torque_nm / (car.mass_kg * car.radius_m), bias_mps2)
    speeds_mps = np.array([math.hypot(fused.sigmas[0], _SLIP * speed_mps) + 0 * rows, accel_mps2 * times_s])
    drift_rad = math.hypot(fused.sigmas[1], steered_rps) * times_s
    headings_rad = np.array([drift_rad, _TURN_SHARE * yaw_rad, _HEADING_RAD + 0 * rows])
    heading, steps_m = np.exp(1j * yaw_rad), np.diff(path_m, prepend=path_m[0])
    gathered_m = np.vstack([STEP_S * speeds_mps * heading, 1j * headings_rad * steps_m]).cumsum(axis=1)
    errors_m = np.vstack([gathered_m, (np.array(paths_m[1:]) - paths_m[0]) / NUDGE]) / heading
    return _BAND_SIGMAS * np.linalg.norm([errors_m.real, errors_m.imag], axis=1).T


def _is_driven(ramp: Ramp, course: Course, car: Car) -> bool:
    """Whether the course comes to the ramp between its kerbs, and not past its side."""
    if not ramp.angle_deg:
        return False
    heading = np.exp(1j * math.radians(ramp.heading_deg or 0.0))
    places_m = (course.xyz_m[:, :2] @ (1, 1j) - complex(*ramp.entry_m[:2])) / heading
    reached = np.flatnonzero(places_m.real > -car.wheelbase_m)
    return len(reached) > 0 and abs(places_m[reached[0]].imag) <= (ramp.width_m or _LANE_M) / 2
