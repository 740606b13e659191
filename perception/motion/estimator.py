"""The car's motion from whichever of the IMU and the wheels are there."""

import math
from dataclasses import dataclass

from ...core.errors import InputError
from ...core.measurements import ImuSample, WheelSample
from ...core.rig import Rig
from ..scales import MAX_SPEED_MPS
from .imu import ImuAxes, Inertial
from .kalman import TiltFilter
from .odometry import Odometry
from .references import GRADE_METHODS, GradeMethod, ReferencePitch
from .squat import Squat

_FRESH_S = 0.5  # a sensor quiet for longer is done without
_CLOCK_JUMP_S = 3.0  # a sample older than this is not late: the clock was set back
_STANDING_S = 0.5  # of zero wheel speed; before that the car may still be rolling out
_PULLING_AWAY_MPS = (0.08, 1.0)  # between these speeds the IMU tells which way the car has set off


@dataclass(frozen=True, slots=True)
class Motion:
    """The car at one instant. What no sensor measures is None."""

    time_s: float
    pitch_deg: float | None = None  # the body against gravity, nose up
    grade_deg: float | None = None  # the road under the axles
    roll_deg: float | None = None  # left side up
    speed_mps: float | None = None  # negative in reverse
    yaw_rate_rps: float | None = None
    pitch_sigma_deg: float | None = None  # the Kalman filter's own


class MotionEstimator:
    def __init__(self, rig: Rig, method: str = "kalman") -> None:
        if method not in GRADE_METHODS:
            raise InputError(method, "is not a grade method", f"Choose from: {', '.join(GRADE_METHODS)}.")
        self._rig = rig
        self._method: GradeMethod = method
        self._axes = ImuAxes(rig.imu)
        self._filter: TiltFilter | None = None
        self._reference: ReferencePitch | None = None
        self._wheels = WheelSample(-math.inf, 0.0)  # the latest, scaled
        self._imu_s = self._rolling_s = self._speed_fused_s = -math.inf
        self._assumed_speed_mps = self._assumed_grade_rad = 0.0
        self._is_signed = self._is_reversing = False
        self.odometry = Odometry(rig.vehicle.wheelbase_m)
        self.squat = Squat(rig.vehicle)
        self.motion: Motion | None = None

    @property
    def learnt(self) -> dict[str, dict[str, float | bool]]:
        """Rig keys, as the drive so far has refined them."""
        if self._filter is None or self._reference:
            return {}
        vehicle = {"squat_deg_per_mps2": self.squat.deg_per_mps2}
        keys = {"vehicle": vehicle | ({"squats_on_slopes": True} if self.squat.on_slopes else {})}
        if math.isfinite(self._speed_fused_s):
            scale = self._rig.wheels.scale * self._filter.wheel_scale
            keys["wheels"] = {"lag_s": self._filter.lag_s, "scale": scale}
        return keys

    def push_imu(self, sample: ImuSample) -> bool:
        """Whether the sample was usable."""
        now = self._axes.to_vehicle(sample)
        if now is None or _is_stale(now.time_s, self._imu_s):
            return False
        self._imu_s = now.time_s
        if self._filter is None:
            self._filter = TiltFilter(self._rig, now)
            self._reference = None if self._method == "kalman" else ReferencePitch(self._method, now)
        else:
            self._filter.predict(now)
        has_speed = _is_fresh(self._speed_fused_s, now.time_s)
        is_standing = has_speed and now.time_s - self._rolling_s > _STANDING_S
        self._filter.correct_roll(has_speed)
        if is_standing:
            self._filter.assume_standing()
        elif not has_speed:
            self._filter.assume_coasting()
        speed_mps = 0.0 if is_standing else self._filter.speed_mps
        self._move(self._read(self._filter, now, speed_mps if has_speed else None))
        return True

    def push_wheels(self, sample: WheelSample) -> bool:
        """Whether the sample was usable."""
        time_s, speed_mps = sample.time_s, sample.speed_mps * self._rig.wheels.scale
        if not abs(speed_mps) < MAX_SPEED_MPS or _is_stale(time_s, self._wheels.time_s):
            return False
        yaw_rate_rps = sample.yaw_rate_rps
        is_filled_in = yaw_rate_rps or self._wheels.yaw_rate_rps is not None  # an unused Twist field is 0
        if not (is_filled_in and math.isfinite(yaw_rate_rps or 0.0)):
            yaw_rate_rps = None
        self._wheels = WheelSample(time_s, speed_mps, yaw_rate_rps)
        if speed_mps or time_s < self._rolling_s:
            self._rolling_s = time_s
        if self._filter is None or not _is_fresh(self._imu_s, time_s):
            time_s -= self._rig.wheels.lag_s or 0.0
            self._move(Motion(time_s, speed_mps=speed_mps, yaw_rate_rps=yaw_rate_rps))
            return True
        speed_mps = self._signed(speed_mps, self._filter.speed_mps)
        if _is_fresh(self._speed_fused_s, time_s):
            self._filter.correct_speed(time_s, speed_mps, time_s - self._speed_fused_s)
        else:
            self._filter.restart_speed(speed_mps)
        self._speed_fused_s = time_s
        return True

    def assume(self, speed_mps: float, grade_deg: float) -> None:
        """What dead reckoning goes by while there are no wheels, or no IMU."""
        self._assumed_speed_mps, self._assumed_grade_rad = speed_mps, math.radians(grade_deg)

    def motion_at(self, time_s: float) -> Motion:
        """The latest motion. If that is stale, dead reckoning goes on to this time on assumptions alone."""
        if self.motion and time_s - self.motion.time_s <= _FRESH_S:
            return self.motion
        unknown = Motion(time_s)
        self._reckon(unknown)
        return unknown

    def _signed(self, speed_mps: float, inertial_mps: float) -> float:
        """Many cars report their speed without a sign. One negative reading shows that this one does not."""
        self._is_signed |= speed_mps < 0
        least_mps, most_mps = _PULLING_AWAY_MPS
        if self._is_signed or not speed_mps:
            self._is_reversing = False
        elif speed_mps < most_mps and abs(inertial_mps) > max(least_mps, speed_mps / 2):
            self._is_reversing = inertial_mps < 0
        return -speed_mps if self._is_reversing else speed_mps

    def _read(self, tilt: TiltFilter, now: Inertial, speed_mps: float | None) -> Motion:
        has_wheels = _is_fresh(self._wheels.time_s, now.time_s)
        if self._reference:
            self._reference.update(now, tilt.step_s, self._wheels.speed_mps if has_wheels else None)
            pitch_deg = grade_deg = math.degrees(self._reference.pitch_rad)
        else:
            pitch_rad = tilt.pitch_rad
            self.squat.add(tilt.step_s, tilt.turned_rad, tilt.raw_accel_mps2, speed_mps)
            pitch_deg, grade_deg = math.degrees(pitch_rad), self.squat.grade_deg(pitch_rad)
        wheel_yaw_rps = self._wheels.yaw_rate_rps if has_wheels else None
        return Motion(
            now.time_s,
            pitch_deg,
            grade_deg,
            None if now.left_mps2 is None else math.degrees(tilt.roll_rad),
            speed_mps,
            wheel_yaw_rps if now.z_rps is None else tilt.yaw_rate_rps,
            math.degrees(tilt.pitch_sigma_rad),
        )

    def _move(self, motion: Motion) -> None:
        self.motion = motion
        if motion.speed_mps is not None:
            self._assumed_speed_mps = motion.speed_mps
        self._reckon(motion)

    def _reckon(self, motion: Motion) -> None:
        pitch_deg, grade_deg = motion.pitch_deg, motion.grade_deg
        self.odometry.advance(
            motion.time_s,
            self._assumed_speed_mps,
            motion.yaw_rate_rps,
            roll_rad=math.radians(motion.roll_deg or 0.0),
            pitch_rad=self._assumed_grade_rad if pitch_deg is None else math.radians(pitch_deg),
            grade_rad=self._assumed_grade_rad if grade_deg is None else math.radians(grade_deg),
            has_wheels=motion.speed_mps is not None,
        )


def _is_fresh(then_s: float, now_s: float) -> bool:
    return abs(now_s - then_s) <= _FRESH_S


def _is_stale(time_s: float, latest_s: float) -> bool:
    """A repeat, or overtaken by a later sample of the same sensor."""
    return 0 <= latest_s - time_s < _CLOCK_JUMP_S
