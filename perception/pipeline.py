"""Measurements in, one at a time; estimates out. It is causal and does no I/O."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.arrays import Floats
from ..core.estimate import Estimate, State
from ..core.measurements import SENSORS, Image, ImuSample, Measurement, Scan, Sensor
from ..core.pose import Pose
from ..core.ramp import Ramp
from ..core.ramp_map import RampMap
from ..core.rig import CameraMount, Rig
from .camera import CameraDetector, Segmentation, Segmenter
from .camera.pairing import Exposure, Pairing
from .health import Health
from .lidar import LidarDetector
from .lidar.ground.cells import packed
from .lidar.ground.vertical import find_up
from .motion.deskew import deskew
from .motion.estimator import Motion, MotionEstimator
from .motion.odometry import OdometryPose
from .motion.traversal import TraversalDetector
from .terrain.elevation import ElevationMap
from .terrain.gathering import gathered, is_sparse, with_gathered
from .terrain.profiles import WheelProfiles
from .terrain.terrain import Terrain
from .tracking.tracker import Tracker

_SURE_PITCH_DEG = 1.0  # half of what parts a floor from a slope


class Pipeline:
    """Fuses whichever of `sensors` deliver, and ignores any other. Not thread-safe.

    `grade_method` is "kalman", or one of the references in `GRADE_METHODS`.
    `prior` is the `ramp_map()` of an earlier drive through the same garage.
    The two detectors stand in for those that are made from the rig.
    """

    def __init__(
        self,
        rig: Rig | None = None,
        *,
        sensors: Collection[Sensor] = SENSORS,
        segmenter: Segmenter | None = None,
        grade_method: str = "kalman",
        prior: RampMap | None = None,
        lidar_detector: LidarDetector | None = None,
        camera_detector: CameraDetector | None = None,
    ) -> None:
        self._rig = rig or Rig()
        self._sensors = frozenset(sensors)
        self.segmenter = segmenter
        self._detector = lidar_detector or LidarDetector(self._rig)
        self._estimator = MotionEstimator(self._rig, grade_method)
        self._traversals = TraversalDetector(self._rig)
        self._tracker = Tracker(self._rig, prior)
        self._terrain = Terrain(self._rig)
        self._health = Health(self._sensors, self._rig)
        camera_detector, odometry = camera_detector or CameraDetector(self._rig), self._estimator.odometry
        self._pairing = Pairing(camera_detector, odometry, has_lidar="lidar" in self._sensors)
        self._has_scanned = False
        self.segmentation: Segmentation | None = None  # of the latest image

    @property
    def motion(self) -> Motion | None:
        """The latest. After each IMU sample it is a row of `grade.csv`."""
        return self._estimator.motion

    @property
    def elevation(self) -> ElevationMap:
        """The ground around the car, in the odom frame of the estimates."""
        return self._terrain.elevation

    @property
    def learnt(self) -> dict[str, dict[str, float | bool]]:
        """The rig keys that the drive has refined so far, as `Rig.updated` takes them."""
        return self._estimator.learnt

    @property
    def vehicle_from_lidar(self) -> Pose:
        return self._detector.vehicle_from_lidar

    @property
    def rig(self) -> Rig:
        """As in use: where the given one does not place the LiDAR, with the mount found on the floor."""
        if self._rig.lidar.xyz_m is not None or not self._has_scanned:
            return self._rig
        pose = self.vehicle_from_lidar
        lidar = {"xyz_m": pose.xyz_m, "rpy_deg": pose.rpy_deg}
        return self._rig.updated({"lidar": lidar, "vehicle": {"front_m": self._rig.bumper_m}})

    def push(self, measurement: Measurement, *, segmentation: Segmentation | None = None) -> Estimate | None:
        """Fuse a measurement, unless it is faulty.

        Each scan gives an estimate; with no LiDAR each image; with neither, or while it is silent, there are
        ten a second. `segmentation` is the image's, from a caller that runs the network in a thread.
        """
        if measurement.sensor not in self._sensors or not math.isfinite(measurement.time_s):
            return None
        if isinstance(measurement, Image):
            segmenter = self.segmenter if measurement.rgb.size else None
            self.segmentation = segmentation or (segmenter and segmenter.segment(measurement.rgb))
        for sound in self._health.admit(measurement, self.motion):
            if isinstance(sound, Scan):
                self._push_scan(sound)
            elif isinstance(sound, Image):
                self._push_image(sound)
            elif isinstance(sound, ImuSample):
                self._push_imu(sound)
            elif not self._estimator.push_wheels(sound):
                self._health.flag("wheels", "invalid")
        return self.estimate(measurement.time_s) if self._health.is_due(measurement) else None

    def estimate(self, time_s: float) -> Estimate:
        """The situation at a recent instant on the latest measurement's clock, from all that was pushed."""
        motion, pose = self._locate(self._health.time_of(time_s))
        tracker = self._tracker
        tracker.move(motion, pose)
        self._estimator.assume(*tracker.stand_ins(pose))
        ramps = tracker.ramps(pose)
        self._terrain.survey(ramps, pose)
        state: State = "approaching" if any(ramp.state == "approaching" for ramp in ramps) else "level"
        return Estimate(
            time_s=time_s,
            state="on_ramp" if tracker.is_on_ramp else state,
            level=tracker.level,
            height_m=tracker.height_m,
            grade_deg=motion.grade_deg,
            health=self._health.at(pose.time_s),
            ramps=tuple(map(self._terrain.with_clearance, ramps)),
            odom_from_vehicle=pose.odom_from_vehicle,
        )

    def flag(self, sensor: Sensor, fault: str) -> None:
        """Show in `health` a fault that the caller has mended, as a bag's reader does a clock's jump."""
        self._health.flag(sensor, fault)

    def health_after(self, quiet_s: float) -> dict[Sensor, str]:
        """Each sensor's word if nothing at all is pushed for this long, which only a live caller can know."""
        return self._health.after(quiet_s)

    def set_camera(self, camera: CameraMount) -> None:
        """For a camera whose place or lens becomes known while the car is under way."""
        self._rig = self._rig.model_copy(update={"camera": camera})
        has_lidar = "lidar" in self._sensors
        self._pairing = Pairing(CameraDetector(self._rig), self._estimator.odometry, has_lidar=has_lidar)

    def ramp_map(self) -> RampMap:
        """Each ramp so far, once, with its best figures."""
        judged, ramps = self._terrain.with_clearance, self._health.restamped(self._tracker.ramp_map()).ramps
        return RampMap(tuple(replace(mapped, ramp=judged(mapped.ramp)) for mapped in ramps))

    def wheel_profiles(self, reach_m: float = 15.0) -> WheelProfiles | None:
        """The road ahead of each wheel at the latest scan, if the steering is held."""
        return self._terrain.wheel_profiles(reach_m)

    def _push_imu(self, sample: ImuSample) -> None:
        if not self._estimator.push_imu(sample):
            self._health.flag("imu", "invalid")
        elif (motion := self.motion) and (
            traversal := self._traversals.update(motion, self._estimator.odometry)
        ):
            if traversal.is_through and traversal.ramp.length_m and (seen := self._tracker.seen_angle):
                self._estimator.squat.judge_slope(traversal.ramp.angle_deg or 0.0, seen.value, seen.sigma)
            self._tracker.feel(traversal)

    def _push_image(self, image: Image) -> None:
        if self.segmentation is not None:
            exposed_s = image.time_s + self._rig.camera.time_offset_s
            motion = self._estimator.motion_at(exposed_s)
            if seen := self._pairing.add_mask(Exposure(exposed_s, self.segmentation, image.depth_m, motion)):
                self._tracker.see("camera", *seen)

    def _push_scan(self, scan: Scan) -> None:
        motion, pose = self._locate(scan.time_s)
        points = deskew(scan, self._estimator.odometry, self.vehicle_from_lidar)
        self._tracker.see("lidar", self._detect(scan, points, motion, pose), pose)
        if crossing := self._tracker.crossing:
            up = find_up(packed(points), self.vehicle_from_lidar)
            crossing.lean(None if up is None else math.degrees(math.asin(up[0])))
        self._terrain.add(points, self.vehicle_from_lidar, pose, motion)
        self._has_scanned = True
        if seen := self._pairing.add_scan(pose, points, self.vehicle_from_lidar):
            self._tracker.see("camera", *seen)

    def _detect(self, scan: Scan, points: Floats, motion: Motion, pose: OdometryPose) -> list[Ramp]:
        detect = partial(self._detector.detect, up=self._up(motion, pose))
        ramps = detect(points)
        if not motion.speed_mps or self._tracker.is_on_ramp or not is_sparse(scan.points):
            return ramps
        odom_from_lidar = pose.odom_from_vehicle @ self.vehicle_from_lidar
        return with_gathered(ramps, lambda: detect(gathered(points, self.elevation, odom_from_lidar)))

    def _locate(self, time_s: float) -> tuple[Motion, OdometryPose]:
        motion = self._estimator.motion_at(time_s)
        return motion, self._estimator.odometry.at(time_s)

    def _up(self, motion: Motion, pose: OdometryPose) -> Floats | None:
        """The vertical in the vehicle frame, where the IMU's mount and its pitch are both known."""
        if self._rig.imu.rpy_deg is None or (motion.pitch_sigma_deg or math.inf) > _SURE_PITCH_DEG:
            return None
        return np.array(pose.odom_from_vehicle.rotation[2])
