"""One error-state Kalman filter for the car's own motion, from whichever of IMU, wheels and LiDAR are there.

It steps about ten times a second, on the IMU's clock. A measurement waits until the filter has come to its
time, and one that is late is compared with the filter's past.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, Vector
from ...core.errors import InputError
from ...core.measurements import ImuSample, Scan, Sensor, WheelSample
from ...core.pose import Pose
from ...core.rig import Mount, Rig
from ..scales import FRESH_S, body_radius_m
from . import constraints, mounts
from .imu import ImuAxes, Increment, Integrator
from .kalman import GATE, Kalman, Observation
from .learnt import learnt_keys
from .lidar_odometry import LidarOdometry, Step, middle_s_of
from .mounts import ImuPlace, LidarPlace
from .odometry import MEMORY_S, Odometry
from .output import Motion, OutputPredictor
from .references import GRADE_METHODS, GradeMethod, ReferencePitch
from .scan_poses import ScanPose
from .state import (
    ACCELERATION,
    ANY_SPEED_MPS,
    ATTITUDE,
    CLOCK,
    FLOOR,
    FORWARD,
    IMU_LEVER,
    IMU_TURN,
    LIDAR_TURN,
    LIDAR_X,
    MAP,
    PATH,
    PITCH,
    POSITION,
    ROAD_RAD,
    ROLL,
    SIZE,
    SLOPE_SQUAT,
    SQUAT,
    TILT,
    YAW,
    Z,
    prior,
    rows_of,
)
from .strapdown import Kinematics, propagate
from .suspension import Suspension
from .twists import pose_at
from .wheels import WheelSpeeds

STEP_S = 0.095  # just under the period of a 10 Hz sensor
KNOWN_TILT_DEG = 1.0  # half of what parts a floor from a slope

_SCANS_FRESH_S = 1.1  # scans may come as seldom as once a second
_COASTING_S = 10.0  # a longer silence of all sensors may as well be a jump of the clock
_UNSEEN_M = (4.0, 4.0, 2.0)  # the doubt in the place after that
_KNOWN_SPEED_MPS = 0.5
_MATCH_EVERY_S = (0.17, 0.37)  # an IMU carries the pose this far as well as a scan would; and with wheels
_SURE_TILT_RAD = math.radians(0.15)  # walls can add nothing to this
_MOST_MISFIT_S = 2.0


class EgoMotion:
    """With a `lag_s`, the past is smoothed for so long, and scans are matched with more care."""

    def __init__(self, rig: Rig, method: str = "kalman", *, lag_s: float | None = None) -> None:
        if method not in GRADE_METHODS:
            raise InputError(method, "is not a grade method", f"Choose from: {', '.join(GRADE_METHODS)}.")
        self._method: GradeMethod = method
        self._lag_s = lag_s
        self.kalman = Kalman(*prior(rig))
        self.odometry = Odometry(self.kalman)
        self.motion: Motion | None = None
        self.steps = 0
        self.is_doubted = False  # then scans are matched with no help from the other sensors
        self._now_s = -math.inf  # the newest time of any sensor
        self._unseen = False
        self._step_s = STEP_S / (1 if lag_s is None else 2)
        self._start(rig)

    def restart(self, rig: Rig) -> None:
        """Keep the place and the heading, and forget all that the sensors have taught."""
        kalman, (x, covariance) = self.kalman, prior(rig)
        kept = np.zeros(SIZE, bool)
        kept[POSITION] = kept[[YAW, PATH, FLOOR]] = True
        x[LIDAR_X] = kalman.x[LIDAR_X]
        kalman.replace(slice(None), np.where(kept, kalman.x, x), np.diag(1.0 * kept), covariance)
        self._start(rig)

    def _start(self, rig: Rig) -> None:
        self._rig, self._axes, self._wheels = rig, ImuAxes(rig.imu), WheelSpeeds(rig.wheels)
        self._integrator, self._suspension = Integrator(), Suspension()
        self._predictor = OutputPredictor(self._suspension)
        self._reference = None if self._method == "kalman" else ReferencePitch(self._method, rig.imu)
        self._step: Kinematics | None = None
        self._stepped = Motion(-math.inf)
        self._heard_s: dict[Sensor, float] = dict.fromkeys(("lidar", "imu", "wheels"), -math.inf)
        self._waiting: tuple[float, Step | None] | None = None  # a match whose time has not come
        self._matched_s = self._looked_m = -math.inf
        self.imu: ImuPlace | None = None
        self.lidar: LidarPlace | None = None
        self.matcher: LidarOdometry | None = None
        self.misfit_s = dict.fromkeys(("wheels", "sliding", "scans"), 0.0)

    @property
    def learnt(self) -> dict[str, dict[str, Any]]:
        """Rig keys, as the drive so far has refined them."""
        used = {sensor for sensor, heard_s in self._heard_s.items() if heard_s > -math.inf}
        return {} if self._reference else learnt_keys(self.kalman, self._rig, self.imu, self.lidar, used)

    @property
    def failing_s(self) -> float:
        """How long some kind of measurement has been failing its gate."""
        return max(self.misfit_s.values())

    @property
    def time_s(self) -> float:
        """Of the latest step, on the LiDAR's clock."""
        return self._filter_s + self.kalman.x.item(CLOCK)

    def motion_at(self, time_s: float) -> Motion:
        """The latest motion, unless it is stale."""
        motion = self.motion
        return motion if motion and time_s - self.time_s <= self._fresh_s(*motion.sources) else Motion(time_s)

    def is_reckoned(self, time_s: float) -> bool:
        """Whether dead reckoning alone places the car at this time, and has lately agreed with the scans."""
        is_turned = bool(self._step and self._step.has_rate.all()) and time_s - self.time_s < FRESH_S
        return is_turned and self._has_speed() and not self.is_doubted

    def twist_of(self, scan: Scan) -> Floats:
        """The car's velocity and turn rate during this sweep."""
        if self.matcher and self._matched_s == scan.time_s and not self.is_reckoned(scan.time_s):
            return self.matcher.twist
        return self.odometry.twist_at(scan.time_s + middle_s_of(scan)) * self._has_speed()

    def up_at(self, time_s: float) -> Floats | None:
        """The vertical in the vehicle frame, where it is known well enough to tell a floor from a slope."""
        is_known = (self.motion_at(time_s).pitch_sigma_deg or math.inf) < KNOWN_TILT_DEG
        return self.odometry.at(time_s).odom_from_vehicle.rotation[2] if is_known else None

    def mark_floor(self) -> None:
        self.kalman.replace(slice(FLOOR, FLOOR + 1), self.kalman.x[Z], rows_of(Z)[None])

    def climb(self) -> tuple[float, float]:
        """The rear axle's height above the latest `mark_floor`, and the sigma of that."""
        x, p = self.kalman.x, self.kalman.covariance
        variance = p.item(Z, Z) + p.item(FLOOR, FLOOR) - 2 * p.item(Z, FLOOR)
        return x.item(Z) - x.item(FLOOR), math.sqrt(max(variance, 0.0))

    def correct_height(self, z_m: float, sigma_m: float) -> None:
        """The car is on a floor that is known to lie at this height."""
        miss_m = z_m - self.kalman.x[Z]
        height = Observation.of(miss_m, rows_of(Z), sigma_m**2)
        if self.kalman.chi_square(height) > GATE:  # the floor is sure, so the height has slipped
            self._slip((0.0, 0.0, miss_m))
        self.kalman.update(height)

    def reopen(self) -> None:
        mounts.reopen(self.kalman)
        self.misfit_s = dict.fromkeys(self.misfit_s, 0.0)
        self.matcher = None

    def coast_to(self, time_s: float) -> None:
        """Step on to a time of any sensor, unless the IMU is there to do it."""
        self._now_s = max(self._now_s, time_s)
        if not self._is_fresh("imu") and time_s - self.time_s >= self._step_s:
            self._coast(time_s - self.kalman.x.item(CLOCK))

    def push_imu(self, sample: ImuSample) -> bool:
        """Whether the IMU has the axes that it takes to feel a slope."""
        time_s, reading, integrator = sample.time_s, self._axes(sample), self._integrator
        self._now_s = self._heard_s["imu"] = max(self._now_s, time_s)
        if time_s < self._filter_s:
            return True
        if integrator.start_s == self._filter_s and 0 < (step_s := time_s - integrator.end_s) <= FRESH_S:
            self._predictor.add(step_s, reading)
            integrator.add(time_s, reading)
            if time_s - integrator.start_s >= self._step_s:
                self._advance(time_s, integrator.take())
        else:
            self._coast(time_s)
            integrator.clear()
            integrator.add(time_s, reading)
            self.imu = self.imu or ImuPlace(self.kalman, self._rig.imu, np.array(reading[:3]))
            self._predictor.start(
                self.kalman.x, self.imu.vehicle_from_imu, *np.isfinite([reading[:3], reading[3:]])
            )
            self._stepped = self._read(has_tilt=True)
        self.motion = self._between_steps(sample)
        return self._stepped.pitch_deg is not None

    def push_wheels(self, sample: WheelSample) -> None:
        self._wheels.add(sample, self.kalman.x.item(FORWARD))
        if self.kalman.sigma(FORWARD) > ANY_SPEED_MPS / 2:
            self.kalman.reset(slice(FORWARD, FORWARD + 1), self._wheels.speed_mps, ANY_SPEED_MPS)
            self.kalman.past[:, FORWARD] = self._wheels.speed_mps
        self._heard_s["wheels"] = max(self._now_s, sample.time_s)
        self.coast_to(sample.time_s)

    def place_lidar(self, vehicle_from_lidar: Pose, *, is_level: bool) -> None:
        self.lidar, self.matcher = (
            LidarPlace(self.kalman, self._rig.lidar, vehicle_from_lidar, is_level=is_level),
            None,
        )

    def turned_mounts(self) -> dict[Sensor, Vector]:
        """Roll, pitch and yaw of each sensor that the rig gives wrongly."""
        learnt: list[tuple[Sensor, Mount, slice, Floats | None]] = [
            ("imu", self._rig.imu, IMU_TURN, self.imu and self.imu.vehicle_from_imu),
            ("lidar", self._rig.lidar, LIDAR_TURN, self.lidar and self.lidar.learnt.rotation),
        ]
        return {
            sensor: Pose(rotation).rpy_deg
            for sensor, mount, states, rotation in learnt
            if rotation is not None and mount.rpy_deg and (sensor == "imu" or mount.xyz_m)
            if mounts.is_knocked(self.kalman, states, mount.vehicle_from_sensor.rotation, rotation)
        }

    def wants_scan(self, time_s: float) -> bool:
        """Dead reckoning that agrees with the scans needs only some of them."""
        is_easy = self.is_reckoned(time_s) and not self.misfit_s["scans"]
        every_s = _MATCH_EVERY_S[self._is_fresh("wheels")] if is_easy else 0.0
        return self._waiting is None and time_s - self._matched_s > every_s

    def push_scan(self, scan: Scan, *, is_fused: bool = True) -> Step | None:
        """Match a scan, which may be de-skewed already. Gives what the scans alone say of the motion."""
        assert self.lidar
        time_s, guess, twist = scan.time_s, None, None
        self._now_s = max(self._now_s, time_s)
        if not self._is_fresh("imu"):
            self._coast(time_s - self.kalman.x.item(CLOCK))
        if self.lidar.reconsider() or self.matcher is None:
            mount, blind_m = self.lidar.vehicle_from_lidar, body_radius_m(self._rig)
            self.matcher = LidarOdometry(mount, polishes=self._lag_s is not None, blind_m=blind_m)
        elif self.is_reckoned(time_s):
            guess = pose_at(self.kalman.x[MAP]).inverse() @ self.odometry.at(time_s).odom_from_vehicle
        if self.is_reckoned(time_s):
            twist = self.twist_of(scan)
        elif self._is_fresh("wheels") and not self.is_doubted:
            twist = np.append(self._wheels.speed_mps, self.matcher.twist[1:])
        self.matcher.register(scan, guess, twist)
        self._matched_s = time_s
        if is_fused:
            self._waiting = time_s, self.matcher.step
            self._fuse_scan()
        return self.matcher.step

    @property
    def _filter_s(self) -> float:
        return self.kalman.times_s[-1] if self.kalman.times_s else -math.inf

    def _fresh_s(self, *sensors: Sensor) -> float:
        return _SCANS_FRESH_S if "lidar" in sensors else FRESH_S

    def _is_fresh(self, sensor: Sensor) -> bool:
        return self._now_s - self._heard_s[sensor] <= self._fresh_s(sensor)

    def _has_speed(self) -> bool:
        is_scanned = self._is_fresh("lidar") and self.kalman.sigma(FORWARD) < _KNOWN_SPEED_MPS
        return is_scanned or self._is_fresh("wheels")

    def _coast(self, time_s: float) -> None:
        """Step on with no IMU."""
        gap_s = time_s - self._filter_s
        if gap_s > (MEMORY_S if self._wheels.is_standing else _COASTING_S):
            self._unseen = gap_s < math.inf
            self.kalman.remember(time_s - STEP_S, 0.0)
            self.kalman.remember(time_s, 0.0)
            return
        for end_s in (
            np.linspace(self._filter_s, time_s, math.ceil(2 * gap_s / FRESH_S) + 1)[1:] if gap_s > 0 else ()
        ):
            self._advance(float(end_s), Increment(end_s - self._filter_s))

    def _slip(self, sigma_m: tuple[float, float, float]) -> None:
        """The car may be this far from where it seems, and the scans' map with it."""
        moved = (rows_of(POSITION) + rows_of(MAP)[:3]).T * sigma_m
        self.kalman.jolt(moved @ moved.T)

    def _advance(self, time_s: float, imu: Increment) -> None:
        kalman, wheels = self.kalman, self._wheels
        if self._unseen and not wheels.is_standing:
            self._slip(_UNSEEN_M)
            kalman.widen(TILT, ROAD_RAD**2)
            kalman.widen(FORWARD, ANY_SPEED_MPS**2)
        self._unseen = False
        self._step = step = propagate(kalman, imu, self.imu.first if self.imu else np.eye(3))
        kalman.remember(time_s, self._lag_s or MEMORY_S)
        has_imu = bool(step.has_force[0] and step.has_rate[1])
        if not has_imu:
            self._suspension.follow(step.span_s, kalman.x.item(ACCELERATION))
        self._update(step, has_imu=has_imu)
        self._fuse_scan()
        if not self._is_fresh("lidar"):
            self._keep_local()
        if self.imu:
            self.imu.reconsider()
            self._predictor.start(kalman.x, self.imu.vehicle_from_imu, imu.has_accel, imu.has_gyro)
        self.motion = self._stepped = self._read(has_tilt=has_imu or self._is_fresh("lidar"))
        self.steps += 1

    def _update(self, step: Kinematics, *, has_imu: bool) -> None:
        kalman, x, suspension = self.kalman, self.kalman.x, self._suspension
        speeds = self._wheels.observe(kalman, self.odometry, step)
        is_standing = self._wheels.is_standing and self._is_fresh("wheels") and not self.misfit_s["wheels"]
        if is_standing:
            others = [constraints.standstill(kalman, step)]
        else:
            is_seen = has_imu or self._is_fresh("lidar")  # only ground that is measured can seem level
            ground = constraints.ground(kalman, step, suspension, is_seen * self._rig.site.max_speed_mps)
            others = [constraints.no_slide(x, step, suspension, self._rig.vehicle.wheelbase_m), ground]
        if has_imu and not self._has_speed():
            others.append(constraints.cruising(step, suspension))
        if not (step.has_rate[0] or self._is_fresh("lidar")):
            others.append(constraints.upright(x, step))
        if has_imu and (pedal := suspension.pedal(x, x.item(PATH))) and kalman.chi_square(pedal) < GATE / 2:
            others.append(pedal)
        # Only the scans' heights can tell gravity's squat from the road.
        chi_squares = kalman.update(
            Observation.together(speeds + others), None if self._is_fresh("lidar") else SLOPE_SQUAT
        )
        if speeds:
            self._tally("wheels", chi_squares[0], step.span_s)
        if not is_standing:
            self._tally("sliding", chi_squares[len(speeds) :][:2].max(), step.span_s)

    def _fuse_scan(self) -> None:
        kalman, motion = self.kalman, self._step
        if self._waiting is None or (motion and self._waiting[0] - self.time_s > motion.span_s):
            return
        (time_s, step), self._waiting = self._waiting, None
        scan = ScanPose(kalman, self.odometry, motion, time_s)
        if step and motion:
            chi_square = kalman.chi_square(observation := scan.observe(step)).max()
            # One match that fails may be wrong. If the next fails too, it is rather the filter.
            is_believed = chi_square < GATE or self.misfit_s["scans"] > 0 or not motion.has_rate.all()
            if chi_square > GATE and is_believed:
                scan.give_way(step)
            if is_believed:
                kalman.update(observation)
                self._heard_s["lidar"] = self._now_s
            self._tally("scans", chi_square * motion.has_rate.any(), min(step.span_s, FRESH_S))
            step = step if is_believed else None
        elif self._heard_s["lidar"] > -math.inf or self._has_speed():
            self._tally("scans", math.inf, STEP_S)
        scan.anchor(step)
        self._keep_local()
        if motion and self._is_fresh("lidar") and not self._is_fresh("imu"):
            self.motion = self._stepped = self._read(has_tilt=True)
            self.steps += 1

    def wants_walls(self) -> bool:
        return max(self.kalman.sigma(ROLL), self.kalman.sigma(PITCH)) > _SURE_TILT_RAD and self._is_fresh(
            "lidar"
        )

    def push_walls(self, time_s: float, points: Floats) -> None:
        """Take the vertical from a de-skewed scan."""
        assert self.lidar
        kalman, path_m = self.kalman, self.kalman.x.item(PATH)
        # A standing car sees the same walls again, and learns little more.
        driven_m, self._looked_m = abs(path_m - self._looked_m) + STEP_S, path_m
        rpy_rad = self.odometry.motion_at(time_s - kalman.x[CLOCK])[ATTITUDE]
        kalman.update(constraints.walls(kalman, rpy_rad, points, self.lidar.vehicle_from_lidar, driven_m))

    def _keep_local(self) -> None:
        """Only where the pose is at its surest. In hindsight, corrections are to reach all the way back."""
        if self._lag_s is None:
            self.odometry.keep_local()

    def _tally(self, name: str, chi_square: float, span_s: float) -> None:
        misfit_s = self.misfit_s[name] + (span_s if chi_square > GATE else -span_s)
        self.misfit_s[name] = min(max(misfit_s, 0.0), _MOST_MISFIT_S)

    def _read(self, *, has_tilt: bool) -> Motion:
        kalman, x, step, has_speed = self.kalman, self.kalman.x, self._step, self._has_speed()
        _, q, r = step.rate_rps.tolist() if step else (0.0, 0.0, 0.0)
        _, y_m, z_m = x[IMU_LEVER].tolist()
        is_standing = self._wheels.is_standing and self._is_fresh("wheels") and not self.misfit_s["wheels"]
        speed_mps = 0.0 if is_standing else x.item(FORWARD) - q * z_m + r * y_m
        sources: tuple[Sensor, ...] = tuple(sensor for sensor in self._heard_s if self._is_fresh(sensor))
        is_steered = "lidar" in sources or ("wheels" in sources and self._wheels.has_yaw_rate)
        motion = Motion(
            self._filter_s,
            speed_mps=speed_mps if has_speed else None,
            yaw_rate_rps=r if is_steered or (step and step.has_rate[2]) else None,
            pace_mps=speed_mps,
            axle_m=-x.item(LIDAR_X),
            sources=sources,
        )
        if not has_tilt:
            return motion
        self._sprung_rad = x.item(SQUAT) * self._suspension.load_mps2
        (bank_rad, grade_rad), by_road = self._suspension.road(x, speed_mps * r)
        roll_rad, pitch_rad = x[TILT] + (self.imu.ignored_rad if self.imu else 0.0)
        has_roll = "lidar" in sources or bool(step and step.has_force[1])
        return replace(
            motion,
            pitch_deg=-math.degrees(pitch_rad),
            grade_deg=math.degrees(grade_rad),
            roll_deg=math.degrees(roll_rad) if has_roll else None,
            bank_deg=math.degrees(bank_rad) if has_roll else None,
            squat_deg=-math.degrees(x[PITCH] + grade_rad),
            pitch_sigma_deg=math.degrees(kalman.sigma(PITCH)),
            grade_sigma_deg=math.degrees(math.sqrt(kalman.variance(by_road[1]))),
            height_m=x.item(Z) if has_speed else None,
            height_sigma_m=kalman.sigma(Z) if has_speed else None,
            position_sigma_m=self.odometry.sigma_m if has_speed else None,
        )

    def _between_steps(self, sample: ImuSample) -> Motion:
        stepped, x = self._stepped, self.kalman.x
        if stepped.pitch_deg is None or stepped.grade_deg is None:
            return replace(stepped, time_s=sample.time_s)
        if self._reference:
            self._reference.update(sample, self._wheels.speed_mps if self._is_fresh("wheels") else None)
            pitch_deg = grade_deg = math.degrees(self._reference.pitch_rad)
        else:
            raised_deg = math.degrees(self._predictor.raised_rad)
            sprung_deg = math.degrees(x.item(SQUAT) * self._suspension.load_mps2 - self._sprung_rad)
            pitch_deg, grade_deg = stepped.pitch_deg + raised_deg, stepped.grade_deg + raised_deg - sprung_deg
        return replace(stepped, time_s=sample.time_s, pitch_deg=pitch_deg, grade_deg=grade_deg)
