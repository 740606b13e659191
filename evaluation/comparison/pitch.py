"""Saalfrank's pitch filters and ours, against a reference."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from ...core import ImuSample, Rig, WheelSample
from ...core.arrays import Floats
from ...perception import GRADE_METHODS, Motion
from ...perception.motion.references import ReferencePitch
from .ground_truth import Tilts, is_covered
from .measures import ALL, Key, Sum, Sums

FILTERS = {
    "accelerometer": "Accelerometer",
    "gyro": "Gyro",
    "gravity": "Gravity method",
    "complementary": "Complementary",
    "complementary-gravity": "Complementary with gravity",
    "kalman": "Kalman (ours)",
}

_FRESH_S = 0.5  # of a wheel speed
_PLOTTED = 400


@dataclass(frozen=True)
class PitchTrace:
    """Thinned for a plot."""

    times_s: list[float]
    reference_deg: list[float]
    filters_deg: dict[str, list[float]]

    @property
    def our_worst_deg(self) -> float:
        return float(np.abs(np.subtract(self.filters_deg["kalman"], self.reference_deg)).max())


class PitchTally:
    def __init__(self, rig: Rig) -> None:
        self._scale = rig.wheels.mps_per_unit
        self._references = [ReferencePitch(method, rig.imu) for method in GRADE_METHODS[1:]]
        self._wheels = WheelSample(-math.inf, 0.0)
        self._rows = array("d")  # time, our grade, then each method's pitch

    def add_wheels(self, sample: WheelSample) -> None:
        self._wheels = sample if math.isfinite(sample.speed_mps) else self._wheels

    def add_imu(self, sample: ImuSample, ours: Motion) -> None:
        """Only samples that the pipeline took: all the filters see the same."""
        if ours.pitch_deg is None or ours.grade_deg is None:
            return
        is_fresh = abs(sample.time_s - self._wheels.time_s) <= _FRESH_S
        speed_mps = self._wheels.speed_mps * self._scale if is_fresh else None
        for each in self._references:
            each.update(sample, speed_mps)
        self._rows.extend([sample.time_s, ours.grade_deg, ours.pitch_deg])
        self._rows.extend(math.degrees(each.pitch_rad) for each in self._references)

    def finish(self, truth: Tilts) -> tuple[Sums, PitchTrace | None]:
        rows = np.reshape(self._rows, (-1, 2 + len(GRADE_METHODS)))
        times_s, our_grade_deg, *pitches_deg = rows[is_covered(truth.times_s, rows[:, 0])].T
        if not len(times_s):
            return {}, None
        true_deg, sums = np.interp(times_s, truth.times_s, truth.pitch_deg), {}
        filters_deg = dict(zip(GRADE_METHODS, pitches_deg, strict=True))
        for method, pitch_deg in filters_deg.items():
            measured = pitch_sums(pitch_deg, true_deg)
            if truth.grade_deg is not None:
                grade_deg = our_grade_deg if method == "kalman" else pitch_deg
                errors_deg = grade_deg - np.interp(times_s, truth.times_s, truth.grade_deg)
                measured["grade_rmse_deg"] = Sum(float(errors_deg @ errors_deg), len(errors_deg))
            sums |= {Key(method, ALL, ALL, name): each for name, each in measured.items()}
        thinned = {str(method): _thinned(values) for method, values in filters_deg.items()}
        return sums, PitchTrace(_thinned(times_s - times_s[0]), _thinned(true_deg), thinned)


def pitch_sums(pitch_deg: Floats, true_deg: Floats) -> dict[str, Sum]:
    errors_deg, count = pitch_deg - true_deg, len(true_deg)
    squares = float(errors_deg @ errors_deg)
    return {
        "pitch_rmse_deg": Sum(squares, count),
        "pitch_mae_deg": Sum(float(np.abs(errors_deg).sum()), count),
        "pitch_r2": Sum(squares, float(true_deg.var()) * count),
        "pitch_max_deg": Sum(float(np.abs(errors_deg).max()), count),
        "pitch_centred_rmse_deg": Sum(float(errors_deg.var()) * count, count),
    }


def _thinned(values: Floats) -> list[float]:
    return values[:: -(-len(values) // _PLOTTED)].round(3).tolist()
