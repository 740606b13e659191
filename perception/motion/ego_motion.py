"""One error-state Kalman filter for the car's own motion, from whichever of IMU, wheels and LiDAR are there.

It steps about ten times a second, on the IMU's clock. A measurement waits until the filter has come to its
time, and one that is late is compared with the filter's past.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.arrays import Floats, Vector
from ...core.errors import InputError
from ...core.measurements import ImuSample, Scan, Sensor, WheelSample
from ...core.pose import Pose
from ...core.rig import Mount, Rig
from ..scales import FRESH_S, body_radius_m
from . import mounts
from .car_aiding import CarAiding
from .imu import Batch, ImuAxes, Increment
from .kalman import GATE, Kalman, Observation
from .learnt import learnt_keys
from .lidar_odometry import Step, middle_s_of
from .mounts import ImuPlace, LidarPlace
from .odometry import MEMORY_S, Odometry
from .output import Motion, Output
from .references import GRADE_METHODS, GradeMethod, ReferencePitch
from .scan_aiding import ScanAiding
from .sources import Sources, fresh_s
from .state import (
    ANY_SPEED_MPS,
    CLOCK,
    FIRST_YAW,
    FLOOR,
    FORWARD,
    IMU_TURN,
    LIDAR_TURN,
    LIDAR_X,
    MAP,
    PATH,
    PITCH,
    POSITION,
    RAMP_RAD,
    ROAD_RAD,
    SIZE,
    TILT,
    WHEEL_LAG,
    WHEEL_SCALE,
    YAW,
    Z,
    offset_sigma_s,
    prior,
    rows_of,
)
from .strapdown import Kinematics, gyro_again, propagate

STEP_S = 0.095  # just under the period of a 10 Hz sensor
KNOWN_TILT_DEG = 1.0  # half of what parts a floor from a slope

_HELD_UP_S = 1.2  # a queue may fill for so long, and then deliver all that it held
_COASTING_S = 10.0  # a longer silence of all sensors may as well be a jump of the clock
_UNSEEN_M = (4.0, 4.0, 2.0)  # the doubt in the place after that
_WRONG_TYRES = 0.1  # of the speed
_MATCH_EVERY_S = (0.17, 0.37)  # an IMU carries the pose this far as well as a scan would; and with wheels


class EgoMotion:
    """With a `lag_s`, the past is smoothed for so long, and scans are matched with more care."""

    def __init__(self, rig: Rig, method: str = "kalman", *, lag_s: float | None = None) -> None:
        if method not in GRADE_METHODS:
            raise InputError(method, "is not a grade method", f"Choose from: {', '.join(GRADE_METHODS)}.")
        self._method: GradeMethod = method
        self._lag_s = lag_s
        self.kalman = Kalman(*prior(rig))
        self.odometry = Odometry(self.kalman)
        self._motion: Motion | None = None
        self._is_behind = False  # that is older than the latest IMU sample
        self.on_tilts: Callable[[Floats], object] = lambda _: None  # rows of stamp, pitch and grade
        self.steps = 0
        self.is_doubted = False  # then scans are matched with no help from the other sensors
        self._unseen = False
        self._step_s = STEP_S / (1 if lag_s is None else 2)
        self._start(rig)

    def restart(self, rig: Rig) -> None:
        """Keep the place and the heading, and forget all that the sensors have taught."""
        self.end_batch()
        kalman, (x, covariance) = self.kalman, prior(rig)
        kept = np.zeros(SIZE, bool)
        kept[POSITION] = kept[[YAW, PATH, FLOOR, FIRST_YAW]] = True
        x[LIDAR_X] = kalman.x[LIDAR_X]
        kalman.replace(slice(None), np.where(kept, kalman.x, x), np.diag(1.0 * kept), covariance)
        self._start(rig)

    def _start(self, rig: Rig) -> None:
        self._rig, self._axes, self._batch, self._sources = rig, ImuAxes(rig.imu), Batch(), Sources()
        self._car = CarAiding(self.kalman, self.odometry, self._sources, rig)
        self._wheels = self._car.wheels
        self._output = Output(self.kalman, self.odometry, self._car.suspension)
        self._reference = None if self._method == "kalman" else ReferencePitch(self._method, rig.imu)
        self._step: Kinematics | None = None
        self.imu: ImuPlace | None = None
        self.scans: ScanAiding | None = None

    @property
    def motion(self) -> Motion | None:
        """At the latest IMU sample. With no IMU, at the latest step."""
        self.catch_up()
        return self._motion

    @property
    def stepped(self) -> Motion:
        """At the latest step, which costs nothing to ask for."""
        return self._output.stepped

    @property
    def learnt(self) -> dict[str, dict[str, Any]]:
        """Rig keys, as the drive so far has refined them."""
        lidar, used = self.scans and self.scans.place, set(self._sources.heard_s)
        return {} if self._reference else learnt_keys(self.kalman, self._rig, self.imu, lidar, used)

    @property
    def failing_s(self) -> float:
        """How long some kind of measurement has been failing its gate."""
        return max(self._sources.failing_s.values())

    @property
    def astray_s(self) -> float:
        """The same without the scans' tilt, which can err by a degree on open ground."""
        return max(each for test, each in self._sources.failing_s.items() if test != "tilt")

    @property
    def time_s(self) -> float:
        """Of the latest step, on the LiDAR's clock."""
        return self._filter_s + self.kalman.x.item(CLOCK)

    @property
    def offsets_s(self) -> tuple[float, float]:
        """Added to the IMU's stamps and to the wheels', they give the LiDAR's."""
        x = self.kalman.x
        return x.item(CLOCK), x.item(CLOCK) - x.item(WHEEL_LAG)

    def motion_at(self, time_s: float) -> Motion:
        """The latest motion, unless it is stale."""
        motion = self.motion
        return motion if motion and time_s - self.time_s <= fresh_s(*motion.sources) else Motion(time_s)

    def is_reckoned(self, time_s: float) -> bool:
        """Whether dead reckoning alone places the car at this time."""
        is_turned = bool(self._step and self._step.has_rate.all()) and time_s - self.time_s < FRESH_S
        return is_turned and self._car.has_speed and not self.is_doubted

    def is_borne_out(self, time_s: float) -> bool:
        """And whether it has lately agreed with every measurement, so that matching can wait."""
        is_reckoned = self.is_reckoned(time_s) and not self.is_adrift(time_s)
        return is_reckoned and not any(self._sources.has_failed.values())

    def is_adrift(self, time_s: float) -> bool:
        """After a gap, until a match has found the car again or has failed to."""
        is_gap = time_s - self._sources.heard_s.get("lidar", time_s) > _HELD_UP_S
        return bool(is_gap and self.scans and self.scans.has_coasted)

    def twist_of(self, scan: Scan) -> Floats:
        """The car's velocity and turn rate during this sweep."""
        scans = self.scans
        if scans and scans.matcher and scans.matched_s == scan.time_s and not self.is_reckoned(scan.time_s):
            return scans.matcher.twist
        return self.odometry.twist_at(scan.time_s + middle_s_of(scan)) * self._car.has_speed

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
        """For when some measurement keeps failing, and no sensor is to blame."""
        failing_s = self._sources.failing_s
        if failing_s["scans"] > 2 * max(failing_s[test] for test in ("wheels", "sliding", "aside")):
            self.kalman.widen(FORWARD, ANY_SPEED_MPS**2)  # no turned mount shows in the distance alone
        else:
            mounts.reopen(self.kalman, self.kalman.x.item(FORWARD) * failing_s["scans"] / 2)
        if "lidar" in self._sources:  # only scans can tell these
            self.kalman.widen(WHEEL_SCALE, _WRONG_TYRES**2)
            self.kalman.widen(CLOCK, offset_sigma_s(self._rig.imu.time_offset_s) ** 2)
        self._sources.forgive()
        if self.scans:
            self.scans.matcher = None

    def coast_to(self, time_s: float) -> None:
        """Step on to a time of any sensor, unless the IMU is there to do it, or may only be held up."""
        self._sources.now_s = max(self._sources.now_s, time_s)
        if self._sources.silent_s("imu") > _HELD_UP_S and time_s - self.time_s >= self._step_s:
            self._coast(time_s - self.kalman.x.item(CLOCK))

    def push_imu(self, sample: ImuSample, offset_s: float = 0.0) -> bool:
        """Whether the IMU has the axes that it takes to feel a slope. `offset_s` was added to its stamp."""
        time_s, reading, batch, reference_rad = sample.time_s, self._axes(sample), self._batch, math.nan
        silent_s = time_s - self._sources.heard_s.get("imu", time_s)
        self._sources.hear("imu", time_s)
        if time_s < (filter_s := self._filter_s):
            return True
        if self._reference:
            self._reference.update(sample, self._wheels.speed_mps if "wheels" in self._sources else None)
            reference_rad = self._reference.pitch_rad
        if not (batch.start_s == filter_s and 0 < time_s - batch.end_s <= FRESH_S):
            self._resume(time_s, np.array(reading), silent_s)
        batch.add(reading, time_s, time_s - offset_s, reference_rad)
        if time_s - batch.start_s >= self._step_s:
            self.on_tilts(self._output.carry(batch.rows, is_whole=True)[:-1])
            self._advance(time_s, batch.take())
        self._is_behind = time_s > batch.start_s or self._reference is not None
        return self._output.stepped.pitch_deg is not None

    def catch_up(self) -> None:
        """Carry the pitch, also the odometry's, through the IMU samples since the latest step."""
        if self._is_behind:
            self._motion, self._is_behind = self._output.latest(self._batch.rows), False

    def end_batch(self) -> None:
        """No more IMU samples will join those that wait."""
        self.catch_up()
        if len(rows := self._batch.rows):
            self.on_tilts(self._output.carry(rows, is_whole=True))
            self._batch.clear()

    def push_wheels(self, sample: WheelSample) -> None:
        self._car.add(sample)
        self.coast_to(sample.time_s)

    def place_lidar(self, vehicle_from_lidar: Pose, *, is_level: bool) -> None:
        place = LidarPlace(self.kalman, self._rig.lidar, vehicle_from_lidar, is_level=is_level)
        self.scans = ScanAiding(self.kalman, self.odometry, self._sources, place, body_radius_m(self._rig))

    def turned_mounts(self) -> dict[Sensor, Vector]:
        """Roll, pitch and yaw of each sensor that the rig gives wrongly."""
        learnt: list[tuple[Sensor, Mount, slice, Floats | None]] = [
            ("imu", self._rig.imu, IMU_TURN, self.imu and self.imu.vehicle_from_imu),
            ("lidar", self._rig.lidar, LIDAR_TURN, self.scans and self.scans.place.learnt.rotation),
        ]
        return {
            sensor: Pose(rotation).rpy_deg
            for sensor, mount, states, rotation in learnt
            if rotation is not None and mount.rpy_deg and (sensor == "imu" or mount.xyz_m)
            if mounts.is_knocked(self.kalman, states, mount.vehicle_from_sensor.rotation, rotation)
        }

    def wants_scan(self, time_s: float) -> bool:
        """Dead reckoning that agrees with the scans needs only some of them."""
        every_s = _MATCH_EVERY_S["wheels" in self._sources] if self.is_borne_out(time_s) else 0.0
        return bool(self.scans and time_s - self.scans.matched_s > every_s)

    def push_scan(self, scan: Scan, *, is_fused: bool = True) -> Step | None:
        """Match a scan, which may be de-skewed already. Gives what the scans alone say of the motion."""
        scans, sources, twist = self.scans, self._sources, None
        assert scans
        sources.now_s = max(sources.now_s, scan.time_s)
        if "imu" not in sources:
            self._coast(scan.time_s - self.kalman.x.item(CLOCK))
        # After a gap the filter's guess is the better one, even if it has only coasted.
        is_gap = FRESH_S < scan.time_s - scans.matched_s < _COASTING_S and "imu" in sources.heard_s
        if is_reckoned := self.is_reckoned(scan.time_s) or is_gap:
            twist = self.odometry.twist_at(scan.time_s + middle_s_of(scan))
        elif "wheels" in sources and not self.is_doubted and scans.matcher:
            scans.matcher.twist[0] = self._wheels.speed_mps
        step = scans.match(scan, twist, is_reckoned=is_reckoned, polishes=self._lag_s is not None)
        if is_fused:
            scans.waiting.append((scan.time_s, step))
        if self._fuse_scans() and "lidar" in sources and "imu" not in sources:
            self.end_batch()
            self._motion, self.steps = self._read(has_tilt=True), self.steps + 1
        return step

    @property
    def _filter_s(self) -> float:
        return self.kalman.times_s[-1] if self.kalman.times_s else -math.inf

    def _resume(self, time_s: float, reading: Floats, silent_s: float) -> None:
        """At the IMU's first sample, or its first after a gap."""
        self.end_batch()
        self._coast(time_s)
        # A wheelbase takes a car onto a ramp, which is too rare for the process noise. A speed soon tells.
        if "lidar" not in self._sources and self._sources.heard_s.keys() & {"lidar", "wheels"}:
            share = min(abs(self.kalman.x.item(FORWARD)) * silent_s / self._rig.vehicle.wheelbase_m, 1.0)
            self.kalman.widen(PITCH, (share * RAMP_RAD) ** 2)
        self.imu = self.imu or ImuPlace(self.kalman, self._rig.imu, reading[:3])
        self.kalman.update(gyro_again(self.kalman.x, self.imu.vehicle_from_imu, reading[3:]))
        self._output.start(self.imu.vehicle_from_imu, *np.isfinite(reading).reshape(2, 3))
        self._motion = self._read(has_tilt=True)

    def _is_blind(self, step: Kinematics) -> bool:
        """Whether the sensors lack the speed or the turn, and not just for a gap."""
        heard = self._sources.heard_s
        is_gap = "imu" in heard and not step.has_force[0]
        may_turn = step.has_rate[2] or self._wheels.has_yaw_rate or is_gap
        return "lidar" not in heard and not ("wheels" in heard and may_turn)

    def _coast(self, time_s: float) -> None:
        """Step on with no IMU."""
        if (gap_s := time_s - self._filter_s) > 0:
            self.end_batch()
        if gap_s > (MEMORY_S if self._wheels.is_standing else _COASTING_S):
            self._unseen = gap_s < math.inf
            self.kalman.remember(time_s - STEP_S, 0.0)
            self.kalman.remember(time_s, 0.0)
        elif gap_s > 0:
            for end_s in np.linspace(self._filter_s, time_s, math.ceil(2 * gap_s / FRESH_S) + 1)[1:].tolist():
                self._advance(end_s, Increment(end_s - self._filter_s))

    def _slip(self, sigma_m: tuple[float, float, float]) -> None:
        """The car may be this far from where it seems, and the scans' map with it."""
        moved = (rows_of(POSITION) + rows_of(MAP)[:3]).T * sigma_m
        self.kalman.jolt(moved @ moved.T)

    def _advance(self, time_s: float, imu: Increment) -> None:
        kalman = self.kalman
        if self._unseen and not self._wheels.is_standing:
            self._slip(_UNSEEN_M)
            kalman.widen(TILT, ROAD_RAD**2)
            kalman.widen(FORWARD, ANY_SPEED_MPS**2)
        self._unseen, drift_m2 = False, self.odometry.drift_m2
        first_mount = self.imu.first if self.imu else np.eye(3)
        is_watched = self._sources.silent_s("lidar") <= FRESH_S
        self._step = step = propagate(kalman, imu, first_mount, is_watched=is_watched)
        kalman.remember(time_s, self._lag_s or MEMORY_S)
        has_imu = bool(step.has_force[0] and step.has_rate[1])
        self._car.fuse(step, has_imu=has_imu)
        self._fuse_scans()
        if self._is_blind(step):
            self.odometry.limit_drift(drift_m2, step.span_s)
        if has_imu and self._sources.silent_s("lidar") > _COASTING_S:
            self.odometry.keep_local()
        if self.imu:
            self.imu.reconsider()
            self._output.start(self.imu.vehicle_from_imu, imu.has_accel, imu.has_gyro)
        self._motion, self.steps = self._read(has_tilt=has_imu or "lidar" in self._sources), self.steps + 1

    def _fuse_scans(self) -> bool:
        """Whether the time of any match has come."""
        scans, step, is_due = self.scans, self._step, False
        while scans and scans.waiting and not (step and scans.waiting[0][0] - self.time_s > step.span_s):
            scans.fuse(step)
            self.odometry.keep_local()
            is_due = True
        return is_due

    def _read(self, *, has_tilt: bool) -> Motion:
        step, sources = self._step, self._sources.fresh()
        is_steered = "lidar" in sources or ("wheels" in sources and self._wheels.has_yaw_rate)
        return self._output.read(
            step,
            sources,
            self.imu.ignored_rad if self.imu else np.zeros(2),
            is_standing=self._car.is_standing,
            has_speed=self._car.has_speed,
            has_turn=is_steered or bool(step and step.has_rate[2]),
            has_tilt=has_tilt,
        )
