"""A car whose wheels stand neither moves nor turns, unless it is pulling away or a lift carries it."""

import math
from collections import deque

from ...core.arrays import Floats
from .constraints import swing_variance
from .kalman import GATE, Kalman, Observation
from .state import VELOCITY
from .strapdown import Kinematics

_STANDING_MPS, _STANDING_RPS = 0.003, math.radians(0.02)  # per √Hz
_LIFT_MPS = 0.1  # the slowest car lifts go a little faster
_UNSEEN_STEPS = 5  # wheels read zero for up to half a second after the car has begun to squat


class Standstill:
    def __init__(self) -> None:
        self._readings: deque[tuple[Observation, Floats]] = deque()  # of the gyro, and the state then

    def end(self) -> None:
        self._readings.clear()

    def observe(self, kalman: Kalman, step: Kinematics) -> Observation:
        """Each axis holds only while the IMU agrees. A gyro's reading waits, in case the car sets off."""
        variance = _STANDING_MPS**2 / step.span_s + swing_variance(kalman.x, step)
        still = Observation.of(-step.velocity_mps, step.velocity_jacobian, variance)
        pushed = Observation.of(
            step.acceleration_mps2, step.dynamics[VELOCITY], step.acceleration_variance + 1e-9
        )
        holds = ~step.has_force | (kalman.chi_square(pushed) < GATE)
        holds[2] &= abs(step.velocity_mps[2]) < _LIFT_MPS
        turn = Observation.of(
            -step.rate_rps, step.rate_jacobian, _STANDING_RPS**2 / step.span_s + step.rate_variance
        )
        found = [still.rows(holds), turn.rows(~step.has_rate)]
        self._readings.append((turn.rows(step.has_rate), kalman.x.copy()))
        if len(self._readings) > _UNSEEN_STEPS:
            (innovation, jacobian), then = self._readings.popleft()
            found.append(Observation(innovation - jacobian @ (kalman.x - then), jacobian))
        together = Observation.together(found)
        return together.rows(kalman.chi_square(together) < GATE)
