"""The wheels' speed and yaw rate as measurements, at their own time, with the noise that they show."""

import math
from collections import deque

from ...core.measurements import GRAVITY_MPS2, WheelSample
from ...core.rig import Wheels
from ..scales import CRAWL_MPS, REVERSE_MPS
from .constraints import swing_variance
from .kalman import Kalman, Observation
from .odometry import Odometry
from .state import FORWARD, IMU_LEVER, PITCH, RATE, WHEEL_LAG, WHEEL_SCALE
from .strapdown import Kinematics, significant

_NOISE_MPS, _YAW_NOISE_RPS = 0.015, 0.003  # per √Hz
_SLIP = 0.08  # of the speed, for each g of grip that the tyres use
_STANDING_S = 0.5  # of zero speed; before that the car may still be rolling out
_SAMPLES = 20  # over which the noise is averaged


class WheelSpeeds:
    """Samples wait here until the filter has come to their time."""

    def __init__(self, wheels: Wheels) -> None:
        self._mps_per_unit = wheels.mps_per_unit
        self._waiting: deque[tuple[float, float, float]] = deque()  # stamp, speed and yaw rate
        self._is_signed = self.has_yaw_rate = False
        self._rolling_s = self._taken_s = -math.inf
        self._read_mps = self._step_mps = self._roughness = 0.0
        self.time_s, self.speed_mps = -math.inf, 0.0  # of the latest sample

    @property
    def is_standing(self) -> bool:
        return self.time_s - self._rolling_s > _STANDING_S

    def add(self, sample: WheelSample, fused_mps: float) -> None:
        speed_mps = sample.speed_mps * self._mps_per_unit
        self._is_signed |= speed_mps < 0
        step_mps = speed_mps - self._read_mps if self._waiting or self._taken_s > -math.inf else 0.0
        # White noise of variance σ² gives second differences of 6σ².
        self._roughness += ((step_mps - self._step_mps) ** 2 / 6 - self._roughness) / _SAMPLES
        self.time_s, self._read_mps, self._step_mps = sample.time_s, speed_mps, step_mps
        self.speed_mps = math.copysign(speed_mps, fused_mps) if self._may_reverse(speed_mps) else speed_mps
        self._rolling_s = sample.time_s if speed_mps else self._rolling_s
        yaw_rate_rps = math.nan if sample.yaw_rate_rps is None else sample.yaw_rate_rps
        self.has_yaw_rate = math.isfinite(yaw_rate_rps) and bool(
            yaw_rate_rps or self.has_yaw_rate
        )  # unused is 0
        self._waiting.append((sample.time_s, speed_mps, yaw_rate_rps))

    def observe(self, kalman: Kalman, odometry: Odometry, step: Kinematics) -> list[Observation]:
        """The mean of the samples whose time has come: the speed, and the yaw rate where no gyro has it."""
        x, now_s, due = kalman.x, kalman.times_s[-1], []
        while self._waiting and self._waiting[0][0] - x[WHEEL_LAG] <= now_s + step.span_s / 2:
            due.append(self._waiting.popleft())
        if not due:
            return []
        stamp_s, speed_mps, yaw_rate_rps = (sum(each) / len(due) for each in zip(*due, strict=True))
        span_s, self._taken_s = min(due[-1][0] - self._taken_s, _STANDING_S), due[-1][0]
        time_s = stamp_s - x[WHEEL_LAG]
        before, then, after = (odometry.motion_at(time_s + share * step.span_s) for share in (-1, 0, 1))
        (_, q, r), (_, y_m, z_m) = odometry.motion_at(time_s + step.span_s / 2)[RATE].tolist(), x[IMU_LEVER]
        expected_mps = then[FORWARD] - q * z_m + r * y_m
        gain_mps2 = significant((after - before)[FORWARD] / (2 * step.span_s), step.acceleration_variance[0])
        age_s = now_s - step.span_s / 2 - time_s
        jacobian = x[WHEEL_SCALE] * (step.velocity_jacobian[0] - age_s * step.dynamics[FORWARD])
        jacobian[WHEEL_SCALE], jacobian[WHEEL_LAG] = expected_mps * bool(speed_mps), -gain_mps2
        grip = gain_mps2 / GRAVITY_MPS2 - math.sin(then[PITCH])
        density = _NOISE_MPS**2 + (_SLIP * grip * speed_mps) ** 2
        if abs(speed_mps) < CRAWL_MPS:  # either standing, or pulling away unseen
            density += (CRAWL_MPS**2 + gain_mps2**2) * step.span_s
        if self._may_reverse(speed_mps):  # the mean and the variance over both directions
            doubt = kalman.sigma(FORWARD) ** 2  # after a gap it is large, and most driving is forwards
            sign = math.tanh((speed_mps * expected_mps + doubt) / CRAWL_MPS**2)
            density += (1 - sign**2) * speed_mps**2 * _STANDING_S
            speed_mps *= sign
        variance = density / span_s + self._roughness / len(due) + swing_variance(x, step)[0]
        found = [Observation.of(speed_mps - x[WHEEL_SCALE] * expected_mps, jacobian, variance)]
        if self.has_yaw_rate and not step.has_rate[2] and math.isfinite(yaw_rate_rps):
            # As the steering changes, a step's mean depends on just when the samples were taken.
            variance = _YAW_NOISE_RPS**2 / span_s + (yaw_rate_rps - before[RATE][-1]) ** 2 / 4
            found.append(Observation.of(yaw_rate_rps - r, step.rate_jacobian[2], variance))
        return found

    def _may_reverse(self, speed_mps: float) -> bool:
        """Many cars report their speed without a sign. One negative reading shows that this one does not."""
        return not self._is_signed and speed_mps < REVERSE_MPS
