"""Measurements in, one at a time; estimates out. It is causal and does no I/O."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from ..core.arrays import Floats
from ..core.estimate import Estimate, State
from ..core.measurements import SENSORS, Image, ImuSample, Measurement, Scan, Sensor, WheelSample
from ..core.pose import Pose
from ..core.ramp_map import RampMap
from ..core.rig import CameraMount, Rig
from .camera import CameraDetector, Segmentation, Segmenter
from .camera.pairing import Exposure, Pairing
from .consistency.referee import Referee
from .health import Health
from .levels.floor import SLOPED_DEG
from .lidar import LidarDetector
from .motion.deskew import deskew
from .motion.ego_motion import EgoMotion, Motion
from .motion.odometry import OdometryPose
from .scanning import Scanning
from .terrain.elevation import ElevationMap
from .terrain.gathering import is_sparse
from .terrain.profiles import WheelProfiles
from .terrain.terrain import Terrain
from .visit import Visit

_SEARCH_M, _SEARCH_S = 0.7, 0.35  # a scan is searched when the car has gone this far, or this long
_STREAM_S = 0.3  # if scans follow each other faster, what one teaches can wait for the next one's estimate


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
        self._ego = EgoMotion(self._rig, grade_method)
        self._visit, self._prior = Visit(self._rig, self._ego, prior), prior
        self._scanning = Scanning(self._rig, self._detector)
        self._terrain = Terrain(self._rig)
        self._health, self._referee = Health(self._sensors, self._rig), Referee(self._rig)
        camera_detector, odometry = camera_detector or CameraDetector(self._rig), self._ego.odometry
        self._pairing = Pairing(camera_detector, odometry, has_lidar="lidar" in self._sensors)
        self._searched: OdometryPose | None = None  # at the latest scan that was
        self._scanned_s = -math.inf
        self._chores: list[Callable[[], object]] = []  # of the latest scan, which its estimate does not need
        self.segmentation: Segmentation | None = None  # of the latest image

    @property
    def motion(self) -> Motion | None:
        """The latest. After each IMU sample it is a row of `grade.csv`."""
        return self._ego.motion

    @property
    def elevation(self) -> ElevationMap:
        """The ground around the car, in the odom frame of the estimates."""
        return self._terrain.elevation

    @property
    def learnt(self) -> dict[str, dict[str, float | bool]]:
        """The rig keys that the drive has refined so far, as `Rig.updated` takes them."""
        return self._ego.learnt

    @property
    def vehicle_from_lidar(self) -> Pose:
        return self._detector.vehicle_from_lidar

    @property
    def rig(self) -> Rig:
        """As in use: where the given one does not place the LiDAR, with the mount found on the floor."""
        if self._rig.lidar.xyz_m is not None or self._searched is None:
            return self._rig
        pose = self.vehicle_from_lidar
        lidar = {"xyz_m": pose.xyz_m, "rpy_deg": pose.rpy_deg}
        return self._rig.updated({"lidar": lidar, "vehicle": {"front_m": self._rig.bumper_m}})

    def push(
        self,
        measurement: Measurement,
        *,
        segmentation: Segmentation | None = None,
        on_estimate: Callable[[Estimate], object] | None = None,
    ) -> Estimate | None:
        """Fuse a measurement, unless it is faulty.

        Each scan gives an estimate; with no LiDAR each image; with neither, or while it is silent, there are
        ten a second. `segmentation` is the image's, from a caller that runs the network in a thread.
        `on_estimate` gets the estimate sooner: before the scan is matched and added to the maps.
        """
        if measurement.sensor not in self._sensors or not math.isfinite(measurement.time_s):
            return None
        if isinstance(measurement, Image):
            segmenter = self.segmenter if measurement.rgb.size else None
            self.segmentation = segmentation or (segmenter and segmenter.segment(measurement.rgb))
        elif isinstance(measurement, Scan):
            measurement = self._referee.in_metres(measurement)
        for sound in self._health.admit(measurement, self.motion):
            self._do_chores()
            if isinstance(sound, Scan):
                self._push_scan(sound)
            elif isinstance(sound, Image):
                self._push_image(sound)
            elif isinstance(sound, ImuSample):
                self._push_imu(sound)
            else:
                self._push_wheels(sound)
        if not self._is_streaming(self._health.now_s):
            self._heed_referee()
        estimate = self.estimate(measurement.time_s) if self._health.is_due(measurement) else None
        if estimate and on_estimate:
            on_estimate(estimate)
        self._do_chores()
        return estimate

    def estimate(self, time_s: float) -> Estimate:
        """The situation at a recent instant on the latest measurement's clock, from all that was pushed."""
        now_s, visit = self._health.time_of(time_s), self._visit
        pose = self._ego.odometry.at(now_s)
        ramps = visit.ramps(pose)
        state: State = "approaching" if any(ramp.state == "approaching" for ramp in ramps) else "level"
        return Estimate(
            time_s=time_s,
            state="on_ramp" if visit.tracker.drive else state,
            level=visit.counter.level,
            height_m=visit.counter.height_m,
            grade_deg=self._ego.motion_at(now_s).grade_deg,
            health=self._health.at(now_s),
            ramps=tuple(map(self._terrain.with_clearance, ramps)),
            odom_from_vehicle=pose.odom_from_vehicle,
            surroundings=visit.surroundings.word,
            level_confidence=visit.level_confidence,
        )

    def set_level(self, level: int) -> None:
        """Say which level the car is on, or came from if it is on a ramp. The map is renumbered."""
        self._visit.set_level(level)

    def pass_gate(self, *, entering: bool = True) -> None:
        """Say that the car has just come into a car park, or has left one for the road."""
        self._visit.surroundings.tell("car_park" if entering else "road")

    def flag(self, sensor: Sensor, fault: str) -> None:
        """Show in `health` a fault that the caller has mended, as a bag's reader does a clock's jump."""
        self._health.flag(sensor, fault)

    def health_after(self, quiet_s: float) -> dict[Sensor, str]:
        """Each sensor's word if nothing at all is pushed for this long, which only a live caller can know."""
        return self._health.after(quiet_s)

    def set_camera(self, camera: CameraMount) -> None:
        """For a camera whose place or lens becomes known while the car is under way."""
        self._referee.set_camera(camera)
        self._rig = self._referee.rig
        has_lidar = "lidar" in self._sensors
        self._pairing = Pairing(CameraDetector(self._rig), self._ego.odometry, has_lidar=has_lidar)

    def ramp_map(self) -> RampMap:
        """Each ramp so far, once, with its best figures."""
        judged, ramps = (
            self._terrain.with_clearance,
            self._health.restamped(self._visit.tracker.ramp_map()).ramps,
        )
        return RampMap(tuple(replace(mapped, ramp=judged(mapped.ramp)) for mapped in ramps))

    def wheel_profiles(self, reach_m: float = 15.0) -> WheelProfiles | None:
        """The road ahead of each wheel at the latest scan, if the steering is held."""
        return self._terrain.wheel_profiles(reach_m)

    def _is_streaming(self, time_s: float) -> bool:
        return abs(time_s - self._scanned_s) < _STREAM_S

    def _do_chores(self) -> None:
        while self._chores:
            self._chores.pop(0)()

    def _heed_referee(self) -> None:
        referee, left_out = self._referee, self._referee.left_out
        if not referee.judge(self._health.now_s):
            return
        before, self._rig = self._rig, referee.rig
        corrected = {
            sensor for sensor in SENSORS if getattr(before, sensor) is not getattr(self._rig, sensor)
        }
        wrong = (corrected | referee.left_out - left_out) - {"camera"}
        if wrong:
            self._ego.restart(self._rig)
            self._health.use(self._rig)
        if "lidar" in wrong:
            self._ego.scans = None
        if "imu" in wrong and not self._is_truly_sloped():
            self._visit.forget_slope(self._health.now_s)
        if before.lidar is not self._rig.lidar:
            self._look_anew()
        self._health.verdicts, self._visit.is_trusted = referee.words, not referee.is_undecided

    def _is_truly_sloped(self) -> bool:
        """Whether the slope under the car stands, now that the IMU has turned out wrong."""
        if scans := self._ego.scans:
            return self._visit.is_sloped and abs(scans.attitude.rpy_deg[1]) > SLOPED_DEG
        return self._visit.is_sloped and "imu" not in self._referee.left_out

    def _look_anew(self) -> None:
        """The LiDAR's mount or scale has been wrong all along, and so is all that it has seen."""
        self._detector, self._searched = LidarDetector(self._rig), None
        self._scanning, self._terrain = Scanning(self._rig, self._detector), Terrain(self._rig)
        if (
            self._rig.lidar.xyz_m is None and self._referee.ground
        ):  # a later scan may show more ramp than floor
            self._detector.detect(self._referee.ground.points)
        before, self._visit = self._visit, Visit(self._rig, self._ego, self._prior)
        self._visit.set_level(before.counter.level)
        self._visit.surroundings = before.surroundings

    def _push_imu(self, sample: ImuSample) -> None:
        self._referee.add_imu(sample)
        if "imu" in self._referee.left_out:
            return
        if not self._ego.push_imu(sample):
            self._health.flag("imu", "invalid")
        elif self.motion:
            self._visit.move(self.motion)

    def _push_wheels(self, sample: WheelSample) -> None:
        self._referee.add_wheels(sample)
        if "wheels" not in self._referee.left_out and not self._ego.push_wheels(sample):
            self._health.flag("wheels", "invalid")

    def _push_image(self, image: Image) -> None:
        exposed_s = image.time_s + self._rig.camera.time_offset_s
        known = self._ego.motion_at(exposed_s)
        if None not in (known.speed_mps, known.yaw_rate_rps, known.roll_deg):
            self._referee.add_image(image, self._ego.odometry.at(exposed_s).odom_from_vehicle)
        if self.segmentation is not None and "camera" not in self._referee.left_out:
            self._ego.coast_to(exposed_s)
            motion = self._ego.motion_at(exposed_s)
            exposure = Exposure(exposed_s, self.segmentation, image.depth_m, motion, image)
            if seen := self._pairing.add_mask(exposure):
                self._visit.see("camera", *seen)

    def _push_scan(self, scan: Scan) -> None:
        if self._searched is None and self._rig.lidar.xyz_m is None:
            self._detector.detect(scan.points)  # levels the LiDAR on the floor
        ego, vehicle_from_lidar = self._ego, self.vehicle_from_lidar
        is_streaming, self._scanned_s = self._is_streaming(scan.time_s), scan.time_s
        if "lidar" in self._referee.left_out:
            self._referee.add_scan(scan, None, vehicle_from_lidar)
        else:
            if is_streaming and ego.is_reckoned(scan.time_s):
                self._chores.append(partial(self._match, scan, vehicle_from_lidar))
            else:
                self._match(scan, vehicle_from_lidar)
            motion, pose = ego.motion_at(scan.time_s), ego.odometry.at(scan.time_s)
            points = deskew(scan, ego.twist_at(scan.time_s), vehicle_from_lidar)
            if self._is_worth_searching(pose):
                self._search(scan, points, motion, pose)
            else:
                self._visit.tracker.skip_frame("lidar", scan.time_s)
            self._chores.append(partial(self._lay_down, points, vehicle_from_lidar, pose, motion))
        self._chores.append(self._heed_referee)
        if not is_streaming:
            self._do_chores()

    def _match(self, scan: Scan, vehicle_from_lidar: Pose) -> None:
        step = self._ego.push_scan(scan, vehicle_from_lidar)
        self._referee.add_scan(scan, step, vehicle_from_lidar)
        if step and not self._ego.has_imu and self.motion:
            self._visit.move(self.motion)

    def _lay_down(self, points: Floats, vehicle_from_lidar: Pose, pose: OdometryPose, motion: Motion) -> None:
        """Into the elevation map, and under the camera's masks."""
        self._terrain.add(points, vehicle_from_lidar, pose, motion)
        self._terrain.survey(lambda: self._visit.ramps(pose), pose)
        if seen := self._pairing.add_scan(pose, points, vehicle_from_lidar):
            self._visit.see("camera", *seen)

    def _is_worth_searching(self, pose: OdometryPose) -> bool:
        """A scan from the same place shows the same. But a new ramp should be confirmed soon."""
        if (last := self._searched) is None or self._visit.tracker.is_in_doubt:
            return True
        return abs(pose.time_s - last.time_s) > _SEARCH_S or math.dist(pose[1:4], last[1:4]) > _SEARCH_M

    def _search(self, scan: Scan, points: Floats, motion: Motion, pose: OdometryPose) -> None:
        visit, vehicle_from_lidar, speed_mps = self._visit, self.vehicle_from_lidar, motion.speed_mps or 0.0
        span_s, self._searched = abs(pose.time_s - (self._searched or pose).time_s), pose
        visit.surroundings.look_up(points, vehicle_from_lidar, span_s, speed_mps)
        ramps, floor = [], None
        if abs(speed_mps) < self._rig.site.max_speed_mps:
            # Out of doors, a bank would end where the map does, and so look like a lane.
            is_filled = speed_mps and not visit.surroundings.is_outside and is_sparse(scan.points)
            fill = self.elevation if is_filled else None
            ramps, floor = self._scanning.detect(points, pose, motion, self._ego.up_at(scan.time_s), fill)
        self._visit.see("lidar", ramps, pose)
        if floor:
            visit.tracker.refute(floor.refutes, pose, visit.counter.level)
