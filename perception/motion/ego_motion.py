"""One estimate of the car's own motion, from whichever of the IMU, the wheels and scan matching are there.

The IMU gives the attitude, and needs a speed to tell a slope from an acceleration: that of the wheels or of
the scans. Dead reckoning carries the pose from sample to sample, and each matched scan corrects it.
"""

import math
from dataclasses import dataclass

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.measurements import ImuSample, Scan, WheelSample
from ...core.pose import Pose
from ...core.rig import Rig
from ..scales import MAX_SPEED_MPS, NOMINAL_MPS
from .imu import ImuAxes, Inertial
from .kalman import TiltFilter
from .lidar_odometry import Step
from .odometry import Odometry
from .references import GRADE_METHODS, GradeMethod, ReferencePitch
from .scan_poses import Guide, ScanPoses
from .squat import Squat
from .vertical import KNOWN_TILT_DEG, Vertical

_FRESH_S = 0.5  # a sensor quiet for longer is done without
_SCANS_FRESH_S = 1.1  # scans may come as seldom as once a second
_CARRIED_S = 10.0  # the accelerometer carries the speed along a bare corridor for this long
_CLOCK_JUMP_S = 3.0  # a sample older than this is not late: the clock was set back
_STANDING_S = 0.5  # of zero speed; before that the car may still be rolling out
_STANDING_MPS = 0.04  # the noise of a scan-matched speed
_PULLING_AWAY_MPS = (0.08, 1.0)  # between these speeds the IMU tells which way the car has set off
_MATCH_EVERY_S = (0.17, 0.37)  # an IMU carries the pose this far as well as a scan would; and with wheels
_AGREEING_MPS = 0.2  # while dead reckoning strays faster, every scan is matched
_SURE_PITCH_DEG = 0.5  # a vaguer IMU says less of the vertical than the walls do
_SCAN_TILT_DEG = 0.15  # of one matched scan against its map
_SQUAT_SHARE = 0.015  # of a grade: what is unknown of the suspension's part in it
_PLANAR = (1, 1, 0, 0, 0, 1)  # of a twist
_HEIGHT_DRIFT = {"scans": 0.0012, "placed": 0.003, "unplaced": 0.015}  # metres of sigma for each one driven


@dataclass(frozen=True, slots=True)
class Motion:
    """The car at one instant. What no sensor measures is None."""

    time_s: float
    pitch_deg: float | None = None  # the body against gravity, nose up
    grade_deg: float | None = None  # the road under the axles
    roll_deg: float | None = None  # left side up
    speed_mps: float | None = None  # negative in reverse
    yaw_rate_rps: float | None = None
    pitch_sigma_deg: float | None = None
    height_m: float | None = None  # of the rear axle, above where the drive began
    height_sigma_m: float | None = None
    position_sigma_m: float | None = None  # of the odom pose, against the start

    @property
    def grade_sigma_deg(self) -> float | None:
        if self.grade_deg is None or self.pitch_sigma_deg is None:
            return None
        return math.hypot(self.pitch_sigma_deg, _SQUAT_SHARE * self.grade_deg)


class EgoMotion:
    def __init__(self, rig: Rig, method: str = "kalman", *, hindsight: bool = False) -> None:
        if method not in GRADE_METHODS:
            raise InputError(method, "is not a grade method", f"Choose from: {', '.join(GRADE_METHODS)}.")
        self._hindsight = hindsight
        self._method: GradeMethod = method
        self._held_mps = self._height_sigma_m = 0.0
        self.odometry = Odometry(rig.vehicle.wheelbase_m)
        self.scans: ScanPoses | None = None
        self.motion: Motion | None = None
        self.restart(rig)

    def restart(self, rig: Rig) -> None:
        """Keep the pose and the scans' map, and forget what the IMU and the wheels have taught."""
        self._rig, self._mps_per_unit = rig, rig.wheels.mps_per_unit
        self._axes = ImuAxes(rig.imu)
        if self.scans:
            self.scans.vertical = Vertical()
        self._filter: TiltFilter | None = None
        self._reference: ReferencePitch | None = None
        self._wheels = WheelSample(-math.inf, 0.0)  # the latest, scaled
        self._scanned = Motion(-math.inf)  # by the latest scan that was matched
        self._imu_s = self._rolling_s = self._wheels_fused_s = self._scan_fused_s = -math.inf
        self._strayed_mps = 0.0
        self._is_signed = self._is_reversing = False
        self.squat = Squat(rig.vehicle)

    @property
    def learnt(self) -> dict[str, dict[str, float | bool]]:
        """Rig keys, as the drive so far has refined them."""
        if self._filter is None or self._reference:
            return {}
        vehicle: dict[str, float | bool] = {"squat_deg_per_mps2": self.squat.deg_per_mps2}
        keys = {"vehicle": vehicle | ({} if self.squat.on_slopes else {"squats_on_slopes": False})}
        if math.isfinite(self._wheels_fused_s):
            scale = self._rig.wheels.scale * self._filter.wheel_scale
            keys["wheels"] = {"lag_s": self._filter.lag_s, "scale": scale}
        return keys

    @property
    def has_imu(self) -> bool:
        return self.motion is not None and _is_fresh(self._imu_s, self.motion.time_s)

    @property
    def has_wheels(self) -> bool:
        return self.motion is not None and _is_fresh(self._wheels.time_s, self.motion.time_s)

    @property
    def pace_mps(self) -> float:
        """The speed, or the best guess at it: an IMU alone learns it in turns. It is for thresholds only."""
        if self.motion and self.motion.speed_mps is not None:
            return self.motion.speed_mps
        return self._filter.guessed_speed_mps if self._filter else NOMINAL_MPS

    def is_reckoned(self, time_s: float) -> bool:
        """Whether dead reckoning alone places the car at this time, and has lately agreed with the scans."""
        return self._guide(time_s).is_reckoned and self._strayed_mps < _AGREEING_MPS

    def is_scan_matched(self, time_s: float) -> bool:
        return abs(time_s - self._scanned.time_s) <= _SCANS_FRESH_S

    def motion_at(self, time_s: float) -> Motion:
        """The latest motion, unless it is stale."""
        motion = self.motion
        is_fresh = motion and (time_s - motion.time_s <= _FRESH_S or self.is_scan_matched(time_s))
        return motion if motion and is_fresh else Motion(time_s)

    def twist_at(self, time_s: float) -> Floats:
        """The car's velocity and turn rate during the sweep with this stamp."""
        if self._guide(time_s).is_reckoned:
            return self.odometry.twist_at(time_s)
        if self.scans and self.is_scan_matched(time_s):
            return self.scans.matcher.twist
        return self.odometry.twist_at(time_s) * _PLANAR  # a tilt that is still settling is no rotation

    def up_at(self, time_s: float) -> Floats | None:
        """The vertical in the vehicle frame, where it is known well enough to tell a floor from a slope."""
        if self.scans and abs(time_s - self.scans.time_s) <= _SCANS_FRESH_S:
            sigma_deg = self.scans.vertical.sigma_deg
        else:
            sigma_deg = self.motion_at(time_s).pitch_sigma_deg if self._rig.imu.rpy_deg else None
        is_known = sigma_deg is not None and sigma_deg < KNOWN_TILT_DEG
        return self.odometry.at(time_s).odom_from_vehicle.rotation[2] if is_known else None

    def coast_to(self, time_s: float) -> None:
        """With no sensor of motion left, the pose goes on at the last speed, ever less sure."""
        if self.motion_at(time_s) is not self.motion:
            self._reckon(Motion(time_s))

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
        has_speed = self._has_fused_speed(now.time_s)
        is_standing = has_speed and now.time_s - self._rolling_s > _STANDING_S
        self._filter.correct_roll(has_speed)
        if is_standing:
            self._filter.assume_standing()
        elif not has_speed:
            self._filter.assume_coasting()
        speed_mps = 0.0 if is_standing else self._filter.speed_mps
        self._read(self._filter, now, speed_mps if has_speed else None)
        return True

    def push_wheels(self, sample: WheelSample) -> bool:
        """Whether the sample was usable."""
        time_s, speed_mps = sample.time_s, sample.speed_mps * self._mps_per_unit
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
            seen = self._scanned if self.is_scan_matched(time_s) else Motion(time_s)
            speed_mps = self._signed(speed_mps, seen.speed_mps or 0.0)
            self._move_as(seen, time_s - (self._rig.wheels.lag_s or 0.0), speed_mps, yaw_rate_rps)
            return True
        speed_mps = self._signed(speed_mps, self._filter.speed_mps)
        if self._has_fused_speed(time_s):
            self._filter.correct_speed(time_s, speed_mps, min(time_s - self._wheels_fused_s, _FRESH_S))
        else:
            self._filter.restart_speed(speed_mps)
        self._wheels_fused_s = time_s
        return True

    def push_scan(self, scan: Scan, vehicle_from_lidar: Pose) -> Step | None:
        """What the scans alone say of the motion, if this one was needed and could be matched."""
        time_s = scan.time_s
        if self.scans is None or self.scans.vehicle_from_lidar is not vehicle_from_lidar:
            self.scans = ScanPoses(self._rig, vehicle_from_lidar, self.odometry, hindsight=self._hindsight)
        scans, guide = self.scans, self._guide(time_s)
        every_s = _MATCH_EVERY_S[guide.speed_mps is not None] if self.is_reckoned(time_s) else 0.0
        if -_CLOCK_JUMP_S < time_s - scans.time_s <= every_s:
            return None
        reckoned_m, step = scans.reckoned_m(time_s), scans.match(scan, guide)
        if step:
            self._strayed_mps = abs(step.twist[0] - reckoned_m / step.span_s) * step.fixes_travel
            self._take_step(scans, step, time_s, reckoned_m)
        self.coast_to(time_s)
        scans.correct(time_s)
        return step

    def _guide(self, time_s: float) -> Guide:
        motion, has_imu = self.motion, _is_fresh(self._imu_s, time_s)
        speed_mps = motion.speed_mps if motion and _is_fresh(self._wheels.time_s, time_s) else None
        if not (motion and has_imu):
            return Guide(False, speed_mps)
        is_sure = motion.roll_deg is not None and (motion.pitch_sigma_deg or 0.0) < _SURE_PITCH_DEG
        up = self.odometry.reckoned_at(time_s).odom_from_vehicle.rotation[2] if is_sure else None
        return Guide(is_sure and None not in (motion.speed_mps, motion.yaw_rate_rps), speed_mps, up)

    def _take_step(self, scans: ScanPoses, step: Step, time_s: float, reckoned_m: float) -> None:
        twist, (roll_deg, pitch_deg, _) = scans.matcher.twist, scans.attitude.rpy_deg
        speed_mps, has_imu = float(twist[0]), _is_fresh(self._imu_s, time_s)
        has_wheels = _is_fresh(self._wheels.time_s, time_s)
        if not has_wheels and abs(speed_mps) > _STANDING_MPS:
            self._rolling_s = time_s + step.span_s  # nothing says otherwise before the next scan
        if not has_imu:
            gained_mps = speed_mps - (self._scanned.speed_mps or speed_mps)
            self.squat.follow(step.span_s, gained_mps / step.span_s)
        self._scanned = Motion(
            time_s,
            -pitch_deg,
            self.squat.grade_deg(math.radians(-pitch_deg)),
            roll_deg,
            speed_mps,
            float((scans.attitude.rotation @ twist[3:])[2]),
            math.hypot(_SCAN_TILT_DEG, scans.vertical.sigma_deg),
        )
        if not has_imu:
            self._move_as(self._scanned, time_s, self._held_mps if has_wheels else speed_mps, None)
        elif self._filter and step.fixes_travel:
            if self._has_fused_speed(time_s - step.span_s):
                self._filter.correct_travel(step.twist[0] * step.span_s - reckoned_m, step.span_s)
            elif not has_wheels:
                self._filter.restart_speed(speed_mps)
            self._scan_fused_s = time_s

    def _has_fused_speed(self, time_s: float) -> bool:
        lasts_s = _CARRIED_S if self.is_scan_matched(time_s) else _SCANS_FRESH_S
        return _is_fresh(self._wheels_fused_s, time_s) or abs(time_s - self._scan_fused_s) <= lasts_s

    def _signed(self, speed_mps: float, otherwise_mps: float) -> float:
        """Many cars report their speed without a sign. One negative reading shows that this one does not."""
        self._is_signed |= speed_mps < 0
        least_mps, most_mps = _PULLING_AWAY_MPS
        if self._is_signed or not speed_mps:
            self._is_reversing = False
        elif speed_mps < most_mps and abs(otherwise_mps) > max(least_mps, speed_mps / 2):
            self._is_reversing = otherwise_mps < 0
        return -speed_mps if self._is_reversing else speed_mps

    def _read(self, tilt: TiltFilter, now: Inertial, speed_mps: float | None) -> None:
        has_wheels = _is_fresh(self._wheels.time_s, now.time_s)
        if self._reference:
            self._reference.update(now, tilt.step_s, self._wheels.speed_mps if has_wheels else None)
            pitch_deg = grade_deg = math.degrees(self._reference.pitch_rad)
        else:
            pitch_rad = tilt.pitch_rad
            self.squat.add(tilt.step_s, tilt.turned_rad, tilt.raw_accel_mps2, speed_mps)
            pitch_deg, grade_deg = math.degrees(pitch_rad), self.squat.grade_deg(pitch_rad)
        yaw_rate_rps: float | None = tilt.yaw_rate_rps
        if now.z_rps is None:
            yaw_rate_rps = self._wheels.yaw_rate_rps if has_wheels else None
        roll_deg = None if now.left_mps2 is None else math.degrees(tilt.roll_rad)
        sigma_deg = math.degrees(tilt.pitch_sigma_rad)
        self._move(now.time_s, pitch_deg, grade_deg, roll_deg, speed_mps, yaw_rate_rps, sigma_deg)

    def _move_as(self, seen: Motion, time_s: float, speed_mps: float, yaw_rate_rps: float | None) -> None:
        """With no IMU, the attitude is that of the latest scan."""
        yaw_rate_rps = seen.yaw_rate_rps if yaw_rate_rps is None else yaw_rate_rps
        self._move(
            time_s,
            seen.pitch_deg,
            seen.grade_deg,
            seen.roll_deg,
            speed_mps,
            yaw_rate_rps,
            seen.pitch_sigma_deg,
        )

    def _move(self, time_s: float, *figures: float | None) -> None:
        """`figures` are the fields of `Motion` up to the pitch's sigma."""
        before, motion = self.motion, Motion(time_s, *figures)
        self._reckon(motion)
        if motion.speed_mps is None or motion.grade_deg is None:
            self.motion = motion
            return
        placed = "unplaced" if self._rig.imu.rpy_deg is None else "placed"
        driven_m = abs(motion.speed_mps) * min(abs(time_s - before.time_s), _SCANS_FRESH_S) if before else 0.0
        self._height_sigma_m += driven_m * _HEIGHT_DRIFT["scans" if self.is_scan_matched(time_s) else placed]
        odometry = self.odometry
        located = [*figures, odometry.height_m, self._height_sigma_m, odometry.sigma_m]
        self.motion = Motion(time_s, *located)

    def _reckon(self, motion: Motion) -> None:
        if motion.speed_mps is not None:
            self._held_mps = motion.speed_mps
        self.odometry.advance(
            motion.time_s,
            self._held_mps,
            motion.yaw_rate_rps,
            roll_rad=math.radians(motion.roll_deg or 0.0),
            pitch_rad=math.radians(motion.pitch_deg or 0.0),
            grade_rad=math.radians(motion.grade_deg or 0.0),
            has_speed=motion.speed_mps is not None,
        )


def _is_fresh(then_s: float, now_s: float) -> bool:
    """A late scan finds the other sensors ahead of it."""
    return -_CLOCK_JUMP_S < now_s - then_s <= _FRESH_S


def _is_stale(time_s: float, latest_s: float) -> bool:
    """A repeat, or overtaken by a later sample of the same sensor."""
    return 0 <= latest_s - time_s < _CLOCK_JUMP_S
