"""Measurements in, one at a time; estimates out. It is causal and does no I/O."""

import math
from collections.abc import Collection

import numpy as np

from ..core.arrays import Floats
from ..core.estimate import Estimate, State
from ..core.measurements import SENSORS, Image, ImuSample, Measurement, Scan, Sensor
from ..core.pose import Pose
from ..core.ramp_map import RampMap
from ..core.rig import Rig
from .camera import Segmentation, Segmenter, lift
from .health import Health
from .lidar import LidarDetector
from .motion.deskew import deskew
from .motion.estimator import Motion, MotionEstimator
from .motion.odometry import Place
from .motion.passage import PassageDetector
from .tracking.tracker import Tracker

_TICKS_PER_S = 10  # estimates a second where there are no frames
_STAMP_SLACK_S = 1e-3  # stamps are rounded
_PAIRING_S = 0.3  # a mask is lifted with a scan at most this far from it in time
_SURE_PITCH_DEG = 1.0


class Pipeline:
    """Fuses whichever of `sensors` deliver, and ignores any other. Not thread-safe.

    `grade_method` is "kalman", or one of the references: "accelerometer", "gyro", "gravity", "complementary".
    """

    def __init__(
        self,
        rig: Rig | None = None,
        *,
        sensors: Collection[Sensor] = SENSORS,
        segmenter: Segmenter | None = None,
        grade_method: str = "kalman",
    ) -> None:
        self._rig = rig or Rig()
        self._sensors = frozenset(sensors)
        self._pacer = next((sensor for sensor in SENSORS if sensor in self._sensors), None)
        self._segmenter = segmenter
        self._detector = LidarDetector(self._rig)
        self._estimator = MotionEstimator(self._rig, grade_method)
        self._passages = PassageDetector(self._rig)
        self._tracker = Tracker(self._rig)
        self._health = Health(self._sensors)
        self._scan: tuple[Place, Floats] | None = None  # the latest, de-skewed
        self._unlifted: tuple[float, Segmentation] | None = None  # a mask that waits for a scan
        self._tick_s = -math.inf
        self.segmentation: Segmentation | None = None  # of the latest image

    @property
    def motion(self) -> Motion | None:
        """The latest. After each IMU sample it is a row of `grade.csv`."""
        return self._estimator.motion

    @property
    def vehicle_from_lidar(self) -> Pose:
        return self._detector.vehicle_from_lidar

    @property
    def rig(self) -> Rig:
        """As in use: where the given one does not place the LiDAR, with the mount found on the floor."""
        if self._rig.lidar.xyz_m is not None or self._scan is None:
            return self._rig
        pose = self.vehicle_from_lidar
        lidar = {"xyz_m": pose.xyz_m, "rpy_deg": pose.rpy_deg}
        return self._rig.updated({"lidar": lidar, "vehicle": {"front_m": self._rig.bumper_m}})

    def push(self, measurement: Measurement) -> Estimate | None:
        """Fuse a measurement. Each scan gives an estimate; with no LiDAR each image; else ten a second."""
        sensor, time_s = measurement.sensor, measurement.time_s
        if sensor not in self._sensors or not math.isfinite(time_s):
            return None
        if isinstance(measurement, Scan):
            self._push_scan(measurement)
        elif isinstance(measurement, Image):
            self.push_segmentation(time_s, self._segmenter and self._segmenter.segment(measurement.rgb))
        elif isinstance(measurement, ImuSample):
            self._push_imu(measurement)
        else:
            self._health.note(sensor, time_s, is_usable=self._estimator.push_wheels(measurement))
        if sensor != self._pacer or not (isinstance(measurement, Scan | Image) or self._is_due(time_s)):
            return None
        return self.estimate(time_s)

    def push_segmentation(self, time_s: float, segmentation: Segmentation | None) -> None:
        """Fuse the mask of the image with this stamp: for a caller that runs the network in a thread."""
        self._health.note("camera", time_s, is_usable=True)
        self.segmentation = segmentation
        if segmentation is not None:
            self._unlifted = time_s + self._rig.camera.time_offset_s, segmentation
            self._lift()

    def estimate(self, time_s: float) -> Estimate:
        """The situation at a recent instant, from all that was pushed so far."""
        motion, place = self._locate(time_s)
        tracker = self._tracker
        tracker.move(motion, place)
        self._estimator.assume(*tracker.stand_ins(place))
        ramps = tracker.ramps(place)
        state: State = "approaching" if any(ramp.state == "approaching" for ramp in ramps) else "level"
        return Estimate(
            time_s=time_s,
            state="on_ramp" if tracker.is_on_ramp else state,
            level=tracker.level,
            height_m=tracker.height_m,
            grade_deg=motion.grade_deg,
            health=self._health.at(time_s),
            ramps=ramps,
            odom_from_vehicle=place.odom_from_vehicle,
        )

    def ramp_map(self) -> RampMap:
        """Each ramp so far, once, with its best figures."""
        return self._tracker.ramp_map()

    def _push_imu(self, sample: ImuSample) -> None:
        is_usable = self._estimator.push_imu(sample)
        self._health.note("imu", sample.time_s, is_usable=is_usable)
        motion = self.motion if is_usable else None
        if motion and (passage := self._passages.update(motion, self._estimator.odometry)):
            self._tracker.feel(passage)

    def _push_scan(self, scan: Scan) -> None:
        self._health.note("lidar", scan.time_s, is_usable=len(scan.points) > 0)
        if not len(scan.points):
            return
        motion, place = self._locate(scan.time_s)
        points = deskew(scan, self._estimator.odometry, self.vehicle_from_lidar)
        self._tracker.see("lidar", self._detector.detect(points, up=self._up(motion, place)), place)
        self._scan = place, points
        self._lift()

    def _lift(self) -> None:
        """Lift the waiting mask with the latest scan, carried to the instant of the exposure."""
        if self._unlifted is None or self._scan is None:
            return
        (time_s, segmentation), (scan_place, points) = self._unlifted, self._scan
        if abs(time_s - scan_place.time_s) > _PAIRING_S:
            return
        self._unlifted, place = None, self._estimator.odometry.at(time_s)
        now_from_then = place.odom_from_vehicle.inverse() @ scan_place.odom_from_vehicle
        vehicle_points = (now_from_then @ self.vehicle_from_lidar).apply(points[:, :3])
        self._tracker.see("camera", lift(segmentation, self._rig, vehicle_points), place)

    def _locate(self, time_s: float) -> tuple[Motion, Place]:
        motion = self._estimator.motion_at(time_s)
        return motion, self._estimator.odometry.at(time_s)

    def _up(self, motion: Motion, place: Place) -> Floats | None:
        """The vertical in the vehicle frame, where the IMU's mount and its pitch are both known."""
        if self._rig.imu.rpy_deg is None or (motion.pitch_sigma_deg or math.inf) > _SURE_PITCH_DEG:
            return None
        return np.array(place.odom_from_vehicle.rotation[2])

    def _is_due(self, time_s: float) -> bool:
        ticks = (time_s - self._tick_s + _STAMP_SLACK_S) * _TICKS_PER_S
        if abs(ticks) < 1:
            return False
        self._tick_s = self._tick_s + 1 / _TICKS_PER_S if 0 < ticks < 2 else time_s
        return True
