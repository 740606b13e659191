"""A forecast against the simulated truth."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.ramp import rounded
from .car import PARAMETERS, Car
from .model import Course
from .predictor import Forecast
from .scenarios import Simulated

STATES = ("x", "y", "z", "roll", "pitch", "yaw")
_UNITS = ("m", "m", "m", "deg", "deg", "deg")
_STILL = 1e-3  # metres or degrees: a state that stays under it has no relative error


@dataclass(frozen=True)
class Score:
    inaccuracy_percent: float  # the mean of the next
    state_inaccuracy_percent: dict[str, float | None]
    rms_error: dict[str, float]
    parameter_error_percent: dict[str, float | None]  # None where it was not excited, or is zero
    road_error_deg: dict[str, float]
    true_rollover_s: float | None
    pitch_error_deg: dict[str, float]  # RMS

    def to_json(self) -> dict[str, Any]:
        return rounded(asdict(self))


def score(forecast: Forecast, simulated: Simulated) -> Score:
    """A state's inaccuracy is Σ|forecast − truth| / Σ|truth|, until the horizon or the true rollover."""
    rows, car, fit = len(simulated.true_course.times_s), simulated.car, forecast.parameters
    true_values = simulated.true_parameters
    true = _states(simulated.true_course, rows, car)
    errors, blind = (_states(course, rows, car) - true for course in (forecast.course, forecast.unpreviewed))
    sizes, rms = np.abs(true).mean(axis=0), np.sqrt(np.mean(errors**2, axis=0))
    percents = np.where(sizes > _STILL, 100 * np.abs(errors).mean(axis=0) / np.maximum(sizes, _STILL), np.nan)
    parameters = 100 * np.abs(
        fit.values / np.where(fit.excited & (true_values != 0), true_values, np.nan) - 1
    )
    grade_deg, bank_deg = (forecast.fused.road_deg[-1] - simulated.true_road_deg).tolist()
    pitch = STATES.index("pitch")
    return Score(
        inaccuracy_percent=float(np.nanmean(percents)),
        state_inaccuracy_percent=_named(STATES, percents),
        rms_error={
            f"{name}_{unit}": each for name, unit, each in zip(STATES, _UNITS, rms.tolist(), strict=True)
        },
        parameter_error_percent=_named(PARAMETERS, parameters),
        road_error_deg={"grade": grade_deg, "bank": bank_deg},
        true_rollover_s=simulated.true_course.rollover_s,
        pitch_error_deg={
            "with_preview": float(rms[pitch]),
            "without_preview": float(np.sqrt(np.mean(blind[:, pitch] ** 2))),
        },
    )


def _states(course: Course, rows: int, car: Car) -> Floats:
    """x, y and yaw count from the start, and z from the height with unloaded springs, as in equation 5."""
    start_m = (car.cg_to_rear_m, 0, car.cg_height_m + car.constants().sag_m.mean())
    kept = np.minimum(np.arange(rows), len(course.times_s) - 1)  # a car on its side stays there
    return np.hstack([course.xyz_m - start_m, course.angles_deg])[kept]


def _named(names: tuple[str, ...], values: Floats) -> dict[str, float | None]:
    return {name: None if np.isnan(each) else float(each) for name, each in zip(names, values, strict=True)}
