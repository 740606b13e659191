"""IMU samples, gathered into the filter's steps, with the noise that they show."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.measurements import GRAVITY_MPS2, ImuSample
from ...core.rig import ImuMount, axes_matrix

_QUIET = np.repeat([0.015, math.radians(0.02)], 3)  # per √Hz, in m/s² and rad/s: a MEMS IMU in a smooth car
_ALIASED = (
    0.3  # of the step from one sample to the next stays in their sum, since sampling folds vibration down
)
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
        self._picks = list(zip(columns.tolist(), axes.sum(axis=1).tolist(), strict=True))

    def __call__(self, sample: ImuSample) -> list[float]:
        reading = sample.accel_mps2 + sample.gyro_rps
        return [sign * reading[column] for column, sign in self._picks]


def felt_up(accel_mps2: Floats, expected: Floats) -> Floats:
    """The direction of the force. Axes that are not measured make up the rest of gravity."""
    known = np.nan_to_num(accel_mps2) / GRAVITY_MPS2
    rest = np.isnan(accel_mps2) * expected
    up = known + rest / max(math.hypot(*rest), 0.5) * math.sqrt(max(1 - known @ known, 0.0))
    return up / math.hypot(*up)


class Integrator:
    """Sums samples by the trapezoidal rule."""

    def __init__(self) -> None:
        self._rows: list[list[float]] = []
        self._shaking = np.zeros(6)

    @property
    def start_s(self) -> float:
        return self._rows[0][0] if self._rows else math.nan

    @property
    def end_s(self) -> float:
        return self._rows[-1][0] if self._rows else math.nan

    def add(self, time_s: float, reading: list[float]) -> None:
        self._rows.append([time_s, *reading])

    def clear(self) -> None:
        self._rows = []

    def take(self) -> Increment:
        """All samples so far. The last one also begins the next step."""
        rows, self._rows = np.array(self._rows), self._rows[-1:]
        changes, span_s = rows[1:] - rows[:-1], rows[-1, 0] - rows[0, 0]
        steps_s, changes = changes[:, 0], changes[:, 1:]
        means = steps_s @ (rows[1:, 1:] - changes / 2) / span_s
        is_measured = np.isfinite(means)
        shaking = np.where(is_measured, (_ALIASED * steps_s) ** 2 @ changes**2 / span_s, 0.0)
        self._shaking += (shaking - self._shaking) * min(span_s / _SHAKING_S, 1.0)
        density = _QUIET**2 + np.maximum(self._shaking, shaking)
        means[~is_measured] = 0.0
        return Increment(
            span_s, means[:3], means[3:], is_measured[:3], is_measured[3:], density[:3], density[3:]
        )
