"""An extended Kalman filter for tilt, gyro bias, the speed, and the wheels' lag and scale.

The gyro turns the tilt. The forward accelerometer, less gravity, drives the speed. Where that speed parts
from the wheels' the pitch must be wrong, so the wheels are never differentiated.

Noises are densities, so one set serves a 10 Hz logger and a 400 Hz IMU.
"""

import math

import numpy as np

from ...core.measurements import GRAVITY_MPS2 as G
from ...core.rig import Rig
from ..scales import NOMINAL_MPS
from .covariance import OUTLIER_SIGMAS, correct, propagate
from .imu import Inertial

_STATES = 8
# In rad (nose and left side up), m/s at the IMU, rad/s, s, and the share by which the wheels read too fast.
PITCH, ROLL, SPEED, BIAS_X, BIAS_Y, BIAS_Z, LAG, SCALE = range(_STATES)

_START_TILT_RAD = math.radians(6.0)  # the first sample may be taken while braking
_START_BIAS_RPS = math.radians(0.2)  # a consumer MEMS gyro after its factory calibration
_USUAL_LAG_S, _START_LAG_S = 0.05, 0.08  # CAN transport and the ABS unit's own smoothing
_START_SCALE = 0.01  # tyre wear and pressure
_UNSEEN_ROLL_RAD = math.radians(3.0)  # crossfall and a mount by eye, where nothing measures roll

_GYRO_NOISE = math.radians(0.02)  # rad/√s, with vibration
_GYRO_SCALE_NOISE = 0.02  # √s: scale and timing errors grow with the rate
_SAMPLING_NOISE = 0.5  # share of a step's change that sampling may have missed
_UNSEEN_YAW_NOISE = math.radians(0.06)  # rad/√s: turns leak into pitch where no yaw rate is known
_UNSEEN_ROLL_NOISE = math.radians(0.3)  # rad/√s
_BIAS_WALK = math.radians(0.002)  # rad/s/√s
_ACCEL_NOISE = 0.02  # m/s/√s, with vibration
_UNKNOWN_LEVER_M = 1.5  # an unplaced IMU is about this far from the rear axle

_WHEEL_NOISE = 0.015  # m/s·√s: slip and tooth counting
_CRAWL_MPS = 0.3  # wheel sensors read zero below about this
_CRAWL_NOISE = 0.05  # m/s·√s
_SIDEWAYS_NOISE = 0.15  # m/s²·√s: side slip
_STANDING_NOISE = 0.02  # m/s²·√s about zero acceleration, while the wheels read zero
_MATCHED_M = 0.02  # the error of the way between two matched scans

# A car with nothing to measure its speed: that stays within bounds, so its acceleration averages out.
_USUAL_MPS, _SPEED_SIGMA_MPS, _SPEED_LASTS_S = 4.0, 5.0, 15.0
_PARKING_SIGMA_MPS = 2.0
_COASTING_NOISE = 0.5  # m/s²·√s about zero acceleration
_STEADY_NOISE = math.radians(0.05)  # rad/s·√s about zero turn rate
_SMOOTHING_S = 0.15  # about a suspension's response time
_RECENT_S = 0.05  # half a usual lag of the wheels: the middle of the time that it spans
_MAX_STEP_S = 0.5  # a longer gap is not integrated across
_GAP_PITCH_RPS = math.radians(3.0)  # what the pitch may do in it


def blend(old: float, new: float, step_s: float, time_constant_s: float) -> float:
    """One step of a first-order low-pass filter."""
    return old + (new - old) * step_s / (time_constant_s + step_s)


class TiltFilter:
    def __init__(self, rig: Rig, first: Inertial) -> None:
        self._lever_m = rig.imu.xyz_m or (0.0, 0.0, 0.0)
        self._lever_doubt_m = 0.0 if rig.imu.xyz_m else _UNKNOWN_LEVER_M
        self._pivot_m = (
            rig.vehicle.wheelbase_m / 2 if rig.imu.xyz_m else 0.0
        )  # a car pitches about its middle
        self._last = first
        self._lever_mps = 0.0  # the IMU's forward speed over the rear axle's
        self._sideways_mps2 = self._smooth_y_rps = self._turn_rps = 0.0
        self._swing_mps: float | None = None  # the IMU's sideways speed, as it swings about the rear axle
        self.step_s = self.accel_mps2 = self.raw_accel_mps2 = self._recent_mps2 = self.yaw_rate_rps = 0.0
        self.turned_rad = 0.0  # the pitch by the gyro alone

        self._x = np.zeros(_STATES)
        self._x[PITCH], self._x[ROLL] = tilt_rad(first.forward_mps2), tilt_rad(first.left_mps2 or 0.0)
        self._x[SPEED] = _USUAL_MPS
        self._x[LAG] = _USUAL_LAG_S if rig.wheels.lag_s is None else rig.wheels.lag_s
        roll_rad = _UNSEEN_ROLL_RAD if first.left_mps2 is None else _START_TILT_RAD
        lag_s = _START_LAG_S if rig.wheels.lag_s is None else 0.0
        sigmas = [_START_TILT_RAD, roll_rad, _SPEED_SIGMA_MPS, *[_START_BIAS_RPS] * 3, lag_s, _START_SCALE]
        self._p = np.diag(np.square(sigmas))
        self._jacobian = np.eye(_STATES)

    @property
    def pitch_rad(self) -> float:
        return self._x.item(PITCH)

    @property
    def pitch_sigma_rad(self) -> float:
        return math.sqrt(self._p.item(PITCH, PITCH))

    @property
    def roll_rad(self) -> float:
        return self._x.item(ROLL)

    @property
    def speed_mps(self) -> float:
        """Of the rear axle. It means something only while the wheels correct it."""
        return self._x.item(SPEED) - self._lever_mps

    @property
    def guessed_speed_mps(self) -> float:
        """With nothing to measure it: what turns and accelerations suggest, drawn towards a parking speed."""
        trust = _PARKING_SIGMA_MPS**2 / (_PARKING_SIGMA_MPS**2 + self._p.item(SPEED, SPEED))
        return max(NOMINAL_MPS + trust * (self.speed_mps - NOMINAL_MPS), NOMINAL_MPS / 2)

    @property
    def lag_s(self) -> float:
        return self._x.item(LAG)

    @property
    def wheel_scale(self) -> float:
        """True speed over the speed that the filter is given."""
        return 1 / (1 + self._x.item(SCALE))

    def predict(self, now: Inertial) -> None:
        last, self._last = self._last, now
        self.step_s = dt = now.time_s - last.time_s
        if not 0 < dt <= _MAX_STEP_S:
            self.step_s = 0.0
            self._p[PITCH, PITCH] += min(_GAP_PITCH_RPS * abs(dt), _START_TILT_RAD) ** 2
            self._p[SPEED, SPEED] += G**2
            return
        pitch, roll, _, bias_x, bias_y, bias_z, *_ = self._x.tolist()
        p = _mean(last.x_rps, now.x_rps, bias_x)
        q = _mean(last.y_rps, now.y_rps, bias_y)
        r = _mean(last.z_rps, now.z_rps, bias_z)
        sin_roll, cos_roll = math.sin(roll), math.cos(roll)
        pitch_rps, turn_rps = r * sin_roll - q * cos_roll, q * sin_roll + r * cos_roll
        x_m, y_m, z_m = self._lever_m
        centripetal_mps2 = r * (r * x_m - p * z_m) - q * (p * y_m - q * (x_m - self._pivot_m))
        force_mps2 = (last.forward_mps2 + now.forward_mps2) / 2
        gain_mps = (force_mps2 + centripetal_mps2 - G * math.sin(pitch + pitch_rps * dt / 2)) * dt
        has_x, has_z = now.x_rps is not None, now.z_rps is not None

        self.turned_rad += pitch_rps * dt
        self._x[PITCH] += pitch_rps * dt
        self._x[ROLL] += has_x * (p - turn_rps * math.tan(pitch)) * dt
        self._x[SPEED] += gain_mps
        f = self._jacobian
        f[PITCH, ROLL], f[PITCH, BIAS_Y] = turn_rps * dt, cos_roll * dt
        f[PITCH, BIAS_Z] = -sin_roll * dt * has_z
        f[ROLL, PITCH], f[ROLL, BIAS_X] = -turn_rps * dt * has_x, -dt * has_x
        f[SPEED, PITCH] = -G * math.cos(pitch) * dt
        propagate(self._p, f)
        self._add_noise(last, now, q, r)

        lever_mps = (now.y_rps - bias_y) * z_m - r * y_m
        self.raw_accel_mps2 = axle_mps2 = (gain_mps - lever_mps + self._lever_mps) / dt
        self._recent_mps2 = blend(self._recent_mps2, axle_mps2, dt, _RECENT_S)
        self.accel_mps2 = blend(self.accel_mps2, axle_mps2, dt, _SMOOTHING_S)
        self._lever_mps, self.yaw_rate_rps = lever_mps, turn_rps / math.cos(pitch)

    def restart_speed(self, speed_mps: float) -> None:
        """For the first wheel sample, and the first after a silence."""
        self._x[SPEED] = speed_mps + self._lever_mps
        self._p[SPEED, :] = self._p[:, SPEED] = 0.0
        self._p[SPEED, SPEED] = _CRAWL_MPS**2 + (_START_SCALE * speed_mps) ** 2

    def correct_speed(self, time_s: float, speed_mps: float, step_s: float) -> None:
        """A wheel sample counts at its own stamp less the lag, whether it comes early or late."""
        age_s = self._last.time_s - time_s + self.lag_s
        scale = 1 + self._x.item(SCALE)
        error_mps = speed_mps - scale * (self.speed_mps - age_s * self._recent_mps2)
        variance = _WHEEL_NOISE**2
        if abs(speed_mps) < _CRAWL_MPS:  # either standing, or pulling away unseen
            variance += _CRAWL_NOISE**2 + self.accel_mps2**2
        self._correct(error_mps, variance / step_s, {SPEED: scale, LAG: -self._recent_mps2, SCALE: speed_mps})

    def correct_travel(self, error_m: float, span_s: float) -> None:
        """Take in how much further the scans say that the car went, in this time, than its own speed did."""
        self._correct(error_m / span_s, (_MATCHED_M / span_s) ** 2, {SPEED: 1.0})

    def correct_roll(self, has_speed: bool) -> None:
        """Sideways force, less the turn's, is gravity. With no speed, the turn's share tells that too."""
        left_mps2, z_rps = self._last.left_mps2, self._last.z_rps
        if left_mps2 is None or not self.step_s:
            return
        speed_mps = self._x.item(SPEED) if z_rps is not None else 0.0
        gravity_mps2 = G * math.cos(self.pitch_rad)
        turn_rps = 0.0 if z_rps is None else z_rps - self._x.item(BIAS_Z)
        error_mps2 = left_mps2 - speed_mps * turn_rps - gravity_mps2 * math.sin(self.roll_rad)
        x_m, _, z_m = self._lever_m
        swing_mps = (z_rps or 0.0) * x_m - (self._last.x_rps or 0.0) * z_m
        error_mps2 -= 0.0 if self._swing_mps is None else (swing_mps - self._swing_mps) / self.step_s
        self._swing_mps = swing_mps
        self._sideways_mps2 = error_mps2 = blend(self._sideways_mps2, error_mps2, self.step_s, _SMOOTHING_S)
        self._turn_rps = blend(self._turn_rps, turn_rps, self.step_s, _SMOOTHING_S)
        unexplained_mps2 = 0.0 if z_rps is not None else OUTLIER_SIGMAS * self._sideways_mps2
        variance = (_SIDEWAYS_NOISE**2 + unexplained_mps2**2) / self.step_s
        by_speed = {BIAS_Z: -speed_mps} if has_speed else {SPEED: self._turn_rps}
        self._correct(error_mps2, variance, {ROLL: gravity_mps2, **by_speed})

    def assume_standing(self) -> None:
        """A standing car does not turn, which shows the gyro's bias, and feels gravity alone."""
        if not self.step_s:
            return
        self._assume_no_acceleration(_STANDING_NOISE, self._recent_mps2)
        self._assume_steady_pitch()
        if self._last.z_rps is not None:
            self._assume_steady(BIAS_Z, self._last.z_rps, self.yaw_rate_rps)

    def assume_coasting(self) -> None:
        """With no speed: a car's stays within bounds, and it mostly holds its pitch."""
        if not self.step_s:
            return
        variance = 2 * _SPEED_LASTS_S * _SPEED_SIGMA_MPS**2 / self.step_s
        self._correct(_USUAL_MPS - self.speed_mps, variance, {SPEED: 1.0})
        self._assume_no_acceleration(_COASTING_NOISE, self.accel_mps2)
        self._assume_steady_pitch()

    def _assume_no_acceleration(self, noise: float, seen_mps2: float) -> None:
        pitch_rad, variance = self.pitch_rad, (noise**2 + (OUTLIER_SIGMAS * seen_mps2) ** 2) / self.step_s
        error_mps2 = self._last.forward_mps2 - G * math.sin(pitch_rad)
        self._correct(error_mps2, variance, {PITCH: G * math.cos(pitch_rad)})

    def _assume_steady_pitch(self) -> None:
        self._smooth_y_rps = blend(self._smooth_y_rps, self._last.y_rps, self.step_s, _SMOOTHING_S)
        self._assume_steady(BIAS_Y, self._last.y_rps, self._smooth_y_rps - self._x.item(BIAS_Y))

    def _assume_steady(self, bias: int, reading_rps: float, rate_rps: float) -> None:
        variance = (_STEADY_NOISE**2 + (OUTLIER_SIGMAS * rate_rps) ** 2) / self.step_s
        self._correct(reading_rps - self._x.item(bias), variance, {bias: 1.0})

    def _add_noise(self, last: Inertial, now: Inertial, q: float, r: float) -> None:
        dt, p = self.step_s, self._p
        leak = _UNSEEN_YAW_NOISE if now.z_rps is None else 0.0
        missed_rad = _SAMPLING_NOISE * (now.y_rps - last.y_rps) * dt
        missed_mps = _SAMPLING_NOISE * (now.forward_mps2 - last.forward_mps2) * dt
        p[PITCH, PITCH] += (_GYRO_NOISE**2 + leak**2 + (_GYRO_SCALE_NOISE * q) ** 2) * dt + missed_rad**2
        if now.x_rps is None or last.x_rps is None:
            room = max(1 - p.item(ROLL, ROLL) / _UNSEEN_ROLL_RAD**2, 0.0)
            p[ROLL, ROLL] += _UNSEEN_ROLL_NOISE**2 * dt * room
        else:
            p[ROLL, ROLL] += _GYRO_NOISE**2 * dt + (_SAMPLING_NOISE * (now.x_rps - last.x_rps) * dt) ** 2
        p[SPEED, SPEED] += (_ACCEL_NOISE**2 + (self._lever_doubt_m * r * r) ** 2) * dt + missed_mps**2
        for bias in (BIAS_X, BIAS_Y, BIAS_Z):
            p[bias, bias] += _BIAS_WALK**2 * dt

    def _correct(self, error: float, variance: float, derivatives: dict[int, float]) -> None:
        row = np.zeros(_STATES)
        for state, derivative in derivatives.items():
            row[state] = derivative
        correct(self._x, self._p, row, error, variance)


def tilt_rad(force_mps2: float) -> float:
    """The tilt at which gravity alone gives this force: Saalfrank's equation 5.10."""
    return math.asin(max(-1.0, min(force_mps2 / G, 1.0)))


def _mean(before: float | None, after: float | None, bias: float) -> float:
    return 0.0 if before is None or after is None else (before + after) / 2 - bias
