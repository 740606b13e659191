"""The share of the body's tilt that is the suspension's, not the road's."""

import math
from collections import deque

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import helper
from ...core.measurements import GRAVITY_MPS2
from .kalman import Observation
from .state import PITCH, ROLL, SIZE, SLOPE_SQUAT, SQUAT, rows_of

_BODY_RPS, _DAMPING = math.tau * 1.5, 0.5  # a car's body pitches at 1 to 2 Hz, damped by 0.3 to 0.7
_LEAN_PER_SQUAT = 1.5  # its track is narrower than its wheelbase
_BLOCK_S = 0.3  # long enough to average vibration out, short enough for the road to stay the same
_LEAST_CHANGE_MPS2 = 0.25  # a smaller one is mostly noise, which would pull the estimate to zero
_SWING_RAD, _UNEVEN_RAD_PER_M = math.radians(0.08), math.radians(0.1)  # of the springs, and of a floor


@helper()
def sprung(load_mps2: float, jerk_mps3: float, step_s: float, accel_mps2: float) -> tuple[float, float]:
    """The springs' load and its rate a step later, by the trapezoidal rule."""
    half_s, stiffness = step_s / 2, _BODY_RPS**2
    drag = half_s * (2 * _DAMPING * _BODY_RPS + stiffness * half_s)
    later_mps3 = (jerk_mps3 * (1 - drag) + step_s * stiffness * (accel_mps2 - load_mps2)) / (1 + drag)
    return load_mps2 + half_s * (jerk_mps3 + later_mps3), later_mps3


class Suspension:
    """A damped spring that follows the acceleration."""

    def __init__(self) -> None:
        self.load_mps2 = self.jerk_mps3 = 0.0
        self.sums = np.zeros(3)  # over time: of 1, the gyro's pitch and the load
        self._blocks: deque[tuple[float, float, float]] = deque(maxlen=3)  # pitch, load and path

    def follow(self, step_s: float, accel_mps2: float) -> None:
        """One step with no IMU."""
        self.load_mps2, self.jerk_mps3 = sprung(self.load_mps2, self.jerk_mps3, step_s, accel_mps2)
        self.sums += (step_s, 0.0, self.load_mps2 * step_s)

    def squat(self, x: Floats) -> tuple[float, Floats]:
        """How far the nose is raised against the road, and the Jacobian of that."""
        gravity_mps2, jacobian = -GRAVITY_MPS2 * math.sin(x[PITCH]), np.zeros(SIZE)
        jacobian[SQUAT] = load_mps2 = self.load_mps2 + x[SLOPE_SQUAT] * gravity_mps2
        jacobian[SLOPE_SQUAT] = x[SQUAT] * gravity_mps2
        jacobian[PITCH] = -x[SQUAT] * x[SLOPE_SQUAT] * GRAVITY_MPS2
        return float(x[SQUAT] * load_mps2), jacobian

    def road(self, x: Floats, sideways_mps2: float) -> tuple[Floats, Floats]:
        """The road's bank (left side up) and grade under the car, and their Jacobian."""
        squat_rad, by_squat = self.squat(x)
        bank_rad = x[ROLL] - _LEAN_PER_SQUAT * x[SQUAT] * sideways_mps2
        return np.array([bank_rad, -x[PITCH] - squat_rad]), np.array(
            [rows_of(ROLL), -rows_of(PITCH) - by_squat]
        )

    def pedal(self, x: Floats, path_m: float) -> Observation | None:
        """A pedal changes the pitch at once, and a road only with distance."""
        span_s, pitch_rad_s, gained_mps = self.sums.tolist()
        if span_s < _BLOCK_S:
            return None
        self._blocks.append((pitch_rad_s / span_s, gained_mps / span_s, path_m))
        self.sums = np.zeros(3)
        raised_rad, change_mps2, driven_m = np.subtract(self._blocks[-1], self._blocks[0]).tolist()
        if abs(change_mps2) < _LEAST_CHANGE_MPS2:
            return None
        variance = _SWING_RAD**2 + (_UNEVEN_RAD_PER_M * driven_m) ** 2
        return Observation.of(raised_rad - x[SQUAT] * change_mps2, change_mps2 * rows_of(SQUAT), variance)
