"""Measurements in, one at a time; estimates out. It is causal and does no I/O."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.estimate import Estimate, Fix, State
from ..core.measurements import SENSORS, Image, Measurement, Scan, Sensor
from ..core.pose import Pose
from ..core.ramp import Ramp
from ..core.ramp_map import RampMap
from ..core.rig import CameraMount, Rig
from ..core.site_map import SiteMap
from ..core.whereabouts import Whereabouts
from ..models.cells import Horizon
from .camera.detector import CameraDetector
from .camera.pairing import Exposure, Pairing, horizon_of
from .camera.segmenter import Segmentation, Segmenter
from .corridor.corridors import Corridors
from .corridor.route import routed
from .lidar import LidarDetector
from .motion.odometry import OdometryPose
from .motion.output import Motion
from .scanning import Scanning
from .sensing import Sensing
from .terrain.elevation import ElevationMap
from .terrain.profiles import WheelProfiles
from .terrain.terrain import Terrain
from .visit import Visit

_SEARCH_M, _SEARCH_S = 0.7, 0.35  # a scan is searched when the car has gone this far, or this long


class Pipeline:
    """Fuses whichever of `sensors` deliver, and ignores any other. Not thread-safe.

    `grade_method` is "kalman", or one of the references in `GRADE_METHODS`.
    `prior` is a map of the car park, from `read_prior`; or the `ramp_map()` of an earlier drive through it.
    `start` is the `whereabouts` of the pipeline before this one, or `Whereabouts(level)`.
    The two detectors stand in for those that are made from the rig.
    """

    def __init__(
        self,
        rig: Rig | None = None,
        *,
        sensors: Collection[Sensor] = SENSORS,
        segmenter: Segmenter | None = None,
        grade_method: str = "kalman",
        prior: SiteMap | RampMap | None = None,
        start: Whereabouts | None = None,
        lidar_detector: LidarDetector | None = None,
        camera_detector: CameraDetector | None = None,
    ) -> None:
        rig = rig or Rig()
        self.segmenter = segmenter
        self._sensing = sensing = Sensing(rig, sensors, grade_method)
        self._ego, self._health, self._faults = sensing.ego, sensing.health, sensing.faults
        self._detector = lidar_detector or LidarDetector(rig)
        self._scanning, self._terrain = Scanning(rig, self._detector), Terrain(rig)
        self._pairing = self._paired(camera_detector or CameraDetector(rig))
        site = prior if isinstance(prior, SiteMap) and "lidar" in sensors else None
        start = start or Whereabouts(level_confidence=float(not isinstance(prior, SiteMap)))
        self._visit = Visit(rig, self._ego, prior if isinstance(prior, RampMap) else None, start)
        self._placing = None
        if site:
            from .localising.placing import Placing  # late: it brings in much of SciPy

            self._placing = Placing(site, rig, self._ego, self._visit, start.map_pose)
        self._corridors, self._path_m = Corridors(rig), None  # the planner's path is kept in the odom frame
        self._searched: OdometryPose | None = None  # at the latest scan that was
        self._steps = 0  # of the filter, that the visit has followed
        self.segmentation: Segmentation | None = None  # of the latest image

    @property
    def motion(self) -> Motion | None:
        """The latest. After each IMU sample it is a row of `grade.csv`."""
        return self._ego.motion

    @property
    def has_leapt(self) -> bool:
        """The latest measurement may be the first after a gap in all sensors, so its time is not known."""
        return self._health.has_leapt

    @property
    def horizon(self) -> Horizon | None:
        """The camera's, for `Segmenter.segment`."""
        return horizon_of(self._faults.rig.camera, self.motion)

    @property
    def camera_doubt(self) -> str | None:
        """What most often kept the camera's masks from becoming a listed ramp."""
        return self._pairing.detector.doubt

    @property
    def whereabouts(self) -> Whereabouts:
        """The level, the known floors and the place in the map, for a later pipeline to start from."""
        now = self._visit.whereabouts
        return replace(now, map_pose=self._placing.parked) if self._placing else now

    @property
    def elevation(self) -> ElevationMap:
        """The ground around the car, in the odom frame of the estimates."""
        return self._terrain.elevation

    @property
    def learnt(self) -> dict[str, dict[str, Any]]:
        """The rig keys that the drive has refined so far, as `Rig.updated` takes them."""
        return self._ego.learnt

    @property
    def vehicle_from_lidar(self) -> Pose:
        return self._sensing.vehicle_from_lidar

    @property
    def rig(self) -> Rig:
        """As in use: where the given one does not place the LiDAR, with the mount found on the floor."""
        rig, pose = self._faults.rig, self.vehicle_from_lidar
        if rig.lidar.xyz_m is not None or self._searched is None:
            return rig
        lidar = {"xyz_m": pose.xyz_m, "rpy_deg": pose.rpy_deg}
        return rig.updated({"lidar": lidar, "vehicle": {"front_m": rig.bumper_m}})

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
        if measurement.sensor not in self._sensing.sensors or not math.isfinite(measurement.time_s):
            return None
        if isinstance(measurement, Image):
            segmenter = self.segmenter if measurement.rgb.size else None
            self.segmentation = segmentation or (
                segmenter and segmenter.segment(measurement.rgb, self.horizon)
            )
        frame, is_due = self._sensing.admit(measurement), self._health.is_due(measurement)
        if not (frame or is_due or self._steps != self._ego.steps):
            return None  # as most samples: they wait for the filter's next step
        self._follow()
        if isinstance(frame, Image):
            self._push_image(frame)
        unmatched = self._push_scan(frame) if isinstance(frame, Scan) else None
        estimate = self.estimate(measurement.time_s) if is_due else None
        if estimate and on_estimate:
            on_estimate(estimate)
        if isinstance(frame, Scan) and unmatched is not None:
            self._lay_down(frame, unmatched, is_matched=self._sensing.match(frame, unmatched))
        self._heed_faults()
        return estimate

    def estimate(self, time_s: float) -> Estimate:
        """The situation at a recent instant on the latest measurement's clock, from all that was pushed."""
        now_s, visit = self._health.time_of(time_s), self._visit
        motion, pose = self._ego.motion_at(now_s), self._ego.odometry.at(now_s)
        odom_pose = Fix(pose.odom_from_vehicle, self._ego.odometry.covariance)
        is_timed = not self.has_leapt
        ramps = [self._corridors.described(ramp, pose) for ramp in self._ramps(pose)]
        state: State = "approaching" if any(ramp.state == "approaching" for ramp in ramps) else "level"
        return Estimate(
            time_s=time_s,
            state="on_ramp" if visit.tracker.drive else state,
            level=visit.floor.level,
            height_m=visit.floor.height_m,
            grade_deg=motion.grade_deg,
            health=self._health.at(now_s),
            ramps=tuple(map(self._terrain.with_clearance, ramps)),
            odom_from_vehicle=pose.odom_from_vehicle,
            surroundings=visit.belief.surroundings,
            level_confidence=visit.level_confidence,
            odom_pose=odom_pose if is_timed and None not in (motion.speed_mps, motion.yaw_rate_rps) else None,
            map_pose=self._placing.fix(pose) if is_timed and self._placing else None,
        )

    def follow_tilts(self, on_tilts: Callable[[Floats], object]) -> None:
        """It gets the rows of `grade.csv` in batches, with NaN for the unknown. `flush` gives the last."""
        self._ego.on_tilts = on_tilts

    def flush(self) -> None:
        """Say that the recording is over."""
        self._ego.end_batch()

    def time_of(self, stamp_s: float) -> float:
        """A recent stamp of the latest measurement's sensor, on the common clock, which never jumps."""
        return self._health.time_of(stamp_s)

    def set_path(self, points_m: ArrayLike | None, stamp_s: float) -> None:
        """The planner's path (N, 3), in the vehicle frame at this recent instant. `route_m` follows it."""
        points_m = np.reshape([] if points_m is None else points_m, (-1, 3))
        is_path = len(points_m) > 1 and np.isfinite(points_m).all()
        pose = self._ego.odometry.at(self.time_of(stamp_s))
        self._path_m = pose.odom_from_vehicle.apply(points_m) if is_path else None

    def set_level(self, level: int) -> None:
        """Say which level the car is on, or came from if it is on a ramp. Its ramps are renumbered."""
        self._visit.set_level(level)

    def pass_gate(self, *, entering: bool = True) -> None:
        """Say that the car has just come into a car park, or has left one for the road."""
        self._visit.pass_gate(entering=entering)

    def flag(self, sensor: Sensor, fault: str) -> None:
        """Show in `health` a fault that the caller has mended, as a bag's reader does a clock's jump."""
        self._health.flag(sensor, fault)

    def health_after(self, quiet_s: float) -> dict[Sensor, str]:
        """Each sensor's word if nothing at all is pushed for this long, which only a live caller can know."""
        return self._health.after(quiet_s)

    def set_camera(self, camera: CameraMount) -> None:
        """For a camera whose place or lens becomes known while the car is under way."""
        self._faults.set_camera(camera)
        self._pairing = self._paired(CameraDetector(self._faults.rig))

    def ramp_map(self) -> RampMap:
        """Each ramp so far, once, with its best figures."""
        ramps = self._health.restamped(self._visit.ramp_map()).ramps
        ramps = (replace(each, ramp=self._terrain.with_clearance(each.ramp)) for each in ramps)
        return RampMap(tuple(map(self._corridors.mapped, ramps)))

    def wheel_profiles(self, reach_m: float = 15.0) -> WheelProfiles | None:
        """The road ahead of each wheel at the latest scan, if the steering is held."""
        return self._terrain.wheel_profiles(reach_m)

    def _ramps(self, pose: OdometryPose) -> tuple[Ramp, ...]:
        path_m = None if self._path_m is None else pose.odom_from_vehicle.inverse().apply(self._path_m)
        return routed(self._visit.ramps(pose), self._faults.rig, path_m)

    def _paired(self, detector: CameraDetector) -> Pairing:
        return Pairing(detector, self._ego.odometry, has_lidar="lidar" in self._sensing.sensors)

    def _follow(self) -> None:
        """The visit takes in each step of the filter, on the LiDAR's clock."""
        if self._steps != self._ego.steps and self.motion:
            self._steps = self._ego.steps
            self._visit.move(replace(self.motion, time_s=self._ego.time_s))

    def _heed_faults(self) -> None:
        """A correction keeps the map and the height. Only what was made of the wrong data goes."""
        lidar, correction = self._faults.rig.lidar, self._sensing.judge()
        self._visit.is_trusted = not self._faults.is_undecided
        if correction is None:
            return
        self._visit.doubt(correction.since_s, correction.sensors)
        if (rig := self._faults.rig).lidar is not lidar:
            self._scanning, self._terrain = Scanning(rig, self._detector), Terrain(rig)

    def _push_image(self, image: Image) -> None:
        exposed_s = image.time_s + self._faults.rig.camera.time_offset_s
        self._ego.coast_to(exposed_s)
        motion = self._ego.motion_at(exposed_s)
        if None not in (motion.speed_mps, motion.yaw_rate_rps, motion.roll_deg):
            self._faults.add_image(image, self._ego.odometry.at(exposed_s).odom_from_vehicle)
        if self.segmentation is not None and "camera" not in self._faults.left_out:
            exposure = Exposure(exposed_s, self.segmentation, motion, image)
            if seen := self._pairing.add_mask(exposure):
                self._visit.see("camera", *seen)

    def _push_scan(self, scan: Scan) -> Floats | None:
        """Gives the de-skewed points where dead reckoning places the car, so that matching can wait."""
        is_reckoned = self._ego.is_borne_out(scan.time_s)
        is_matched = not is_reckoned and self._sensing.match(scan)
        if "lidar" in self._faults.left_out or self._ego.is_adrift(scan.time_s):
            return None
        self._follow()
        points, pose = self._sensing.deskewed(scan), self._ego.odometry.at(scan.time_s)
        if self._is_worth_searching(pose):
            self._search(scan, points, pose)
        else:
            self._visit.tracker.skip_frame("lidar", scan.time_s)
        if is_reckoned:
            return points
        self._lay_down(scan, points, is_matched=is_matched)
        return None

    def _is_worth_searching(self, pose: OdometryPose) -> bool:
        """A scan from the same place shows the same. But a new ramp should be confirmed soon."""
        if (last := self._searched) is None or self._visit.tracker.is_in_doubt:
            return True
        return abs(pose.time_s - last.time_s) > _SEARCH_S or math.dist(pose[1:4], last[1:4]) > _SEARCH_M

    def _search(self, scan: Scan, points: Floats, pose: OdometryPose) -> None:
        visit, motion, self._searched = self._visit, self._ego.motion_at(pose.time_s), pose
        speed_mps = motion.speed_mps or 0.0
        self._detector.place(self.vehicle_from_lidar)
        visit.look_around(points, self.vehicle_from_lidar, pose.time_s, speed_mps)
        ramps, floor = [], None
        if abs(speed_mps) < self._faults.rig.site.max_speed_mps:
            # Out of doors, a bank would end where the map does, and so look like a lane.
            is_filled = speed_mps and not visit.is_outside and self._scanning.is_sparse(scan)
            fill = self.elevation if is_filled else None
            ramps, floor = self._scanning.detect(points, pose, motion, self._ego.up_at(pose.time_s), fill)
        visit.see("lidar", ramps, pose)
        if floor:
            visit.tracker.check_ground(floor.refutes, pose)

    def _lay_down(self, scan: Scan, points: Floats, *, is_matched: bool) -> None:
        """Against the vertical, into the elevation map, and under the camera's masks."""
        if is_matched:
            self._sensing.see_walls(scan.time_s, points)
        pose, vehicle_from_lidar = self._ego.odometry.at(scan.time_s), self.vehicle_from_lidar
        motion = self._ego.motion_at(scan.time_s)
        self._terrain.add(points, vehicle_from_lidar, self._ego.odometry, pose, motion)
        self._terrain.survey(lambda: self._visit.ramps(pose), pose)
        self._corridors.add_scan(points, vehicle_from_lidar, pose, lambda: self._ramps(pose))
        if self._placing:
            self._placing.add_scan(points, vehicle_from_lidar, pose)
        if seen := self._pairing.add_scan(pose, points, vehicle_from_lidar):
            self._visit.see("camera", *seen)
