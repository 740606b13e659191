"""Ni's table 1: the same road with a passive, an output-feedback and a preview suspension."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import InputError
from ...core.arrays import Floats
from ...core.jobs.progress import progress
from ...core.ramp import rounded
from .chassis import PERIOD_S, Chassis
from .controllers import OutputFeedback, Passive, PreviewController
from .driving import Trip, drive
from .plant import STEP_S
from .road import Road, obstacle_course

MOTIONS = ("heave", "pitch", "roll")
TO_SHOWN = np.array([100, np.degrees(1), np.degrees(1)])  # centimetres and degrees
_SPEEDS_KMH = (3.0, 130.0)
_STILL = 1e-6  # metres or radians: a motion under it cannot be reduced


@dataclass(frozen=True, eq=False)
class Comparison:
    chassis: Chassis
    road: Road
    speed_kmh: float
    seed: int
    trips: dict[str, Trip]  # passive, feedback and preview
    fallbacks: dict[str, int]

    def reduction_percent(self, suspension: str = "preview") -> dict[str, float | None]:
        pairs = zip(MOTIONS, _rms(self.trips[suspension].pose), _rms(self.trips["passive"].pose), strict=True)
        return {
            name: float(100 * (1 - own / other)) if other > _STILL else None for name, own, other in pairs
        }

    def limits(self) -> dict[str, dict[str, float]]:
        """The peak of each limited quantity with the preview, beside its limit."""
        trip, car = self.trips["preview"], self.chassis
        reached = {
            "force_n": (trip.forces_n, car.force_limit_n),
            "rate_n_per_s": (np.diff(trip.commands_n, axis=0) / PERIOD_S, car.rate_limit_n_per_s),
            "power_w": (trip.powers_w, car.power_limit_w),
            "travel_m": (trip.travel_m, car.travel_limit_m),
        }
        return {
            name: {"peak": float(np.abs(each).max()), "limit": most} for name, (each, most) in reached.items()
        }

    def to_json(self) -> dict[str, Any]:
        limits, solves_ms = self.limits(), 1e3 * self.trips["preview"].solves_s
        content = {
            "version": 1,
            "seed": self.seed,
            "speed_kmh": self.speed_kmh,
            "axles": len(self.chassis.axles_m),
            "reduction_percent": self.reduction_percent(),
            "feedback_reduction_percent": self.reduction_percent("feedback"),
            "rms": {name: _figures(trip) for name, trip in self.trips.items()},
            "energy": {name: _energy(trip) for name, trip in self.trips.items()},
            "limits": limits,
            "limits_exceeded": [
                name for name, each in limits.items() if each["peak"] > 1.000001 * each["limit"]
            ],
            "map_error_cm": {
                "active": _map_error_cm(self.trips["preview"]),
                "passive": _map_error_cm(self.trips["passive"]),
            },
            "solver": {
                "period_ms": 1e3 * PERIOD_S,
                "solves": len(solves_ms),
                "median_ms": float(np.median(solves_ms)) if len(solves_ms) else None,
                "p99_ms": float(np.percentile(solves_ms, 99)) if len(solves_ms) else None,
                "fallbacks": self.fallbacks,
            },
        }
        return rounded(content)


def compare(
    chassis: Chassis | None = None, road: Road | None = None, *, speed_kmh: float = 35.0, seed: int = 0
) -> Comparison:
    """Over `road`, or an obstacle course. The seed draws that, the sensors' errors and the vehicle's own."""
    if not _SPEEDS_KMH[0] <= speed_kmh <= _SPEEDS_KMH[1]:
        raise InputError("--speed-kmh", f"is {speed_kmh:g}", "Give {:g} to {:g}.".format(*_SPEEDS_KMH))
    chassis = chassis or Chassis()
    actual, road = as_built(chassis, seed), road or obstacle_course(np.random.default_rng(seed))
    # Simulated time stands still while other programs run, so only this thread's time makes a solve late.
    preview = PreviewController(chassis, clock=time.thread_time)
    controllers = {"passive": Passive(chassis), "feedback": OutputFeedback(chassis), "preview": preview}
    trips = {}
    for name, controller in controllers.items():
        with progress(f"Driving: {name}", 1.0) as advance:
            maps = name != "feedback"
            trips[name] = drive(actual, controller, road, speed_kmh / 3.6, seed, maps=maps, advance=advance)
    return Comparison(chassis, road, speed_kmh, seed, trips, preview.fallbacks)


def as_built(chassis: Chassis, seed: int) -> Chassis:
    """The vehicle that is driven. The controllers are not told of its load, or of its parts' tolerances."""
    rng = np.random.default_rng([seed, 0])
    loaded = ("mass_kg", "roll_inertia_kgm2", "pitch_inertia_kgm2")
    factors: dict[str, float] = dict.fromkeys(loaded, rng.uniform(1, 1.1))
    for name, share in (("spring_n_per_m", 0.05), ("damper_ns_per_m", 0.1), ("tyre_n_per_m", 0.1)):
        factors[name] = rng.uniform(1 - share, 1 + share)
    return chassis.model_copy(
        update={name: factor * getattr(chassis, name) for name, factor in factors.items()}
    )


def _rms(values: Floats) -> Floats:
    return np.sqrt(np.mean(values**2, axis=0))


def _figures(trip: Trip) -> dict[str, float]:
    heave_cm, pitch_deg, roll_deg = (TO_SHOWN * _rms(trip.pose)).tolist()
    return {
        "heave_cm": heave_cm,
        "pitch_deg": pitch_deg,
        "roll_deg": roll_deg,
        "heave_accel_mps2": float(_rms(trip.accelerations)[0]),
        "tyre_load_percent": float(100 * _rms(trip.load_shares.ravel() - 1)),
        "pitch_accel_dps2": float(np.degrees(_rms(trip.accelerations)[1])),
        "roll_accel_dps2": float(np.degrees(_rms(trip.accelerations)[2])),
    }


def _energy(trip: Trip) -> dict[str, float]:
    """The work of all the actuators. None is won back while they brake."""
    power_w = trip.powers_w.clip(min=0).sum(axis=1)
    return {"work_j": float(power_w.sum() * STEP_S), "mean_power_w": float(power_w.mean())}


def _map_error_cm(trip: Trip) -> dict[str, float] | None:
    errors_cm = 100 * trip.map_errors_m[np.isfinite(trip.map_errors_m)]
    return {"max": float(np.abs(errors_cm).max()), "rms": float(_rms(errors_cm))} if len(errors_cm) else None
