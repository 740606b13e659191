"""IMU samples wait in a batch until the filter steps. They are then summed, with the noise that they show."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass, field
from operator import itemgetter, mul

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.compiled import kernel
from ...core.measurements import GRAVITY_MPS2, ImuSample
from ...core.rig import ImuMount, axes_matrix

TIME, STAMP, REFERENCE = 6, 7, 8  # a batch's columns, after the force and the turn rate

_QUIET = np.repeat([0.015, math.radians(0.02)], 3)  # per √Hz, in m/s² and rad/s: a MEMS IMU in a smooth car
_ALIASED = 0.3  # of the step between two samples stays in their sum, since sampling folds vibration down
_SHAKING_S = 1.0  # over which the vibration is averaged


@dataclass(frozen=True, eq=False)
class Increment:
    """The mean readings of one step, in the IMU's axes, and the squares of their noise densities."""

    span_s: float
    accel_mps2: Floats = field(default_factory=lambda: np.zeros(3))
    gyro_rps: Floats = field(default_factory=lambda: np.zeros(3))
    has_accel: Bools = field(default_factory=lambda: np.zeros(3, bool))
    has_gyro: Bools = field(default_factory=lambda: np.zeros(3, bool))
    accel_density: Floats = field(default_factory=lambda: np.zeros(3))
    gyro_density: Floats = field(default_factory=lambda: np.zeros(3))


class ImuAxes:
    """Puts readings in the order and the signs that the rig names. An axis that is not measured is NaN."""

    def __init__(self, mount: ImuMount) -> None:
        axes = np.vstack([axes_matrix(mount.accel_axes), axes_matrix(mount.gyro_axes)])
        columns = np.abs(axes).argmax(axis=1) + np.repeat([0, 3], 3)
        self._pick, self._signs = itemgetter(*columns.tolist()), axes.sum(axis=1).tolist()

    def __call__(self, sample: ImuSample) -> list[float]:
        return list(map(mul, self._signs, self._pick(sample.accel_mps2 + sample.gyro_rps)))


def felt_up(accel_mps2: Floats, expected: Floats) -> Floats:
    """The direction of the force. Axes that are not measured make up the rest of gravity."""
    known = np.nan_to_num(accel_mps2) / GRAVITY_MPS2
    rest = np.isnan(accel_mps2) * expected
    up = known + rest / max(math.hypot(*rest), 0.5) * math.sqrt(max(1 - known @ known, 0.0))
    return up / math.hypot(*up)


class Batch:
    """The samples from the filter's latest step on."""

    def __init__(self) -> None:
        self._values, self._shaking = array("d"), np.zeros(6)
        self.start_s = self.end_s = math.nan

    @property
    def rows(self) -> Floats:
        return np.array(self._values).reshape(-1, REFERENCE + 1)

    def add(self, reading: list[float], time_s: float, stamp_s: float, reference_rad: float) -> None:
        """`reference_rad` is the pitch by a method that stands in for the filter, or NaN."""
        self.start_s, self.end_s = self.start_s if self._values else time_s, time_s
        self._values.fromlist([*reading, time_s, stamp_s, reference_rad])

    def clear(self) -> None:
        self._values, self.start_s = array("d"), math.nan

    def take(self) -> Increment:
        """All samples so far. The last one also begins the next step."""
        span_s = self.end_s - self.start_s
        means, density, is_measured = _integrate(self.rows, self._shaking)
        self._values, self.start_s = self._values[-REFERENCE - 1 :], self.end_s
        return Increment(
            span_s, means[:3], means[3:], is_measured[:3], is_measured[3:], density[:3], density[3:]
        )


@kernel()
def _integrate(rows: Floats, usual_shaking: Floats) -> tuple[Floats, Floats, Bools]:
    """Each axis's mean by the trapezoidal rule, its noise, and whether it is measured."""
    means, density, is_measured = np.empty(6), np.empty(6), np.empty(6, np.bool_)
    span_s = rows[-1, TIME] - rows[0, TIME]
    for axis in range(6):
        mean = shaking = 0.0
        for n in range(1, len(rows)):
            step_s, change = rows[n, TIME] - rows[n - 1, TIME], rows[n, axis] - rows[n - 1, axis]
            mean += step_s * (rows[n, axis] - change / 2) / span_s
            shaking += (_ALIASED * step_s * change) ** 2 / span_s
        is_measured[axis] = math.isfinite(mean)
        means[axis], shaking = (mean, shaking) if is_measured[axis] else (0.0, 0.0)
        usual_shaking[axis] += (shaking - usual_shaking[axis]) * min(span_s / _SHAKING_S, 1.0)
        density[axis] = _QUIET[axis] ** 2 + max(usual_shaking[axis], shaking)
    return means, density, is_measured
