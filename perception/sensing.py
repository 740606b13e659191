"""The way of every measurement into the filter: through the gate, and past the checks by other sensors."""

from collections.abc import Collection
from dataclasses import replace

from ..core.arrays import Floats
from ..core.measurements import Image, ImuSample, Measurement, Scan, Sensor, WheelSample
from ..core.pose import Pose
from ..core.rig import Rig
from .consistency.ground import FloorVote, Ground
from .consistency.isolation import Correction, FaultIsolation
from .health import Health
from .lidar.ground.cells import packed
from .motion.deskew import deskew
from .motion.ego_motion import EgoMotion
from .motion.state import PATH

_SAMPLES = (ImuSample, WheelSample)  # they wait in batches, which a scan or a picture catches up with


class Sensing:
    """Call `admit` for each measurement, `match` for each scan that it gives back, and then `judge`."""

    def __init__(
        self,
        rig: Rig,
        sensors: Collection[Sensor],
        grade_method: str = "kalman",
        *,
        lag_s: float | None = None,
    ) -> None:
        self.sensors = frozenset(sensors)
        self.health, self.ego = Health(self.sensors, rig), EgoMotion(rig, grade_method, lag_s=lag_s)
        self.faults, self._floors = FaultIsolation(rig, self.ego), FloorVote()
        self._voter: Scan | None = None  # its floor is found after its answer is out

    @property
    def vehicle_from_lidar(self) -> Pose:
        """As in use: the rig's, or levelled on the floor, or turned as the filter has learnt."""
        scans = self.ego.scans
        return scans.place.vehicle_from_lidar if scans else self.faults.rig.lidar.vehicle_from_sensor

    def admit(self, measurement: Measurement) -> Scan | Image | None:
        """Fuses samples. Gives back a scan or a picture that is sound, on the common time."""
        if isinstance(measurement, Scan):
            measurement = self.faults.in_metres(measurement)
        is_sample = isinstance(measurement, _SAMPLES)
        for sound in self.health.admit(measurement, self.ego.stepped if is_sample else self.ego.motion):
            if isinstance(sound, ImuSample):
                self._fuse_imu(sound)
            elif isinstance(sound, WheelSample):
                self._fuse_wheels(sound)
            else:
                if isinstance(sound, Scan):
                    self._place_lidar(sound)
                return sound
        return None

    def deskewed(self, scan: Scan) -> Floats:
        """The points as they lay at the stamp. Unless the car's motion is reckoned, `match` comes first."""
        return deskew(scan, self.ego.twist_of(scan), self.vehicle_from_lidar)

    def match(self, scan: Scan, points: Floats | None = None) -> bool:
        """Whether the filter needed this scan. `points` are its own, if they have been de-skewed."""
        if not self.ego.wants_scan(scan.time_s):
            return False
        scan = scan if points is None else replace(scan, points=points, offsets_s=None)
        if step := self.ego.push_scan(scan, is_fused="lidar" not in self.faults.left_out):
            self.faults.spans.add_step(scan.time_s, step, self.vehicle_from_lidar)
        return True

    def see_walls(self, time_s: float, points: Floats) -> None:
        if (scans := self.ego.scans) and scans.wants_walls() and "lidar" not in self.faults.left_out:
            scans.see_walls(time_s, packed(points))

    def judge(self) -> Correction | None:
        """What the sensors' latest contradictions have shown to be wrong."""
        self._vote()
        if correction := self.faults.judge(self.health.now_s):
            self.health.use(self.faults.rig)
        self.health.verdicts = self.faults.words
        return correction

    def _fuse_imu(self, sample: ImuSample) -> None:
        self.faults.spans.add_imu(sample)
        offset_s = self.health.time_of(0.0)
        if "imu" not in self.faults.left_out and not self.ego.push_imu(sample, offset_s):
            self.health.flag("imu", "invalid")

    def _fuse_wheels(self, sample: WheelSample) -> None:
        self.faults.spans.add_wheels(sample)
        if "wheels" not in self.faults.left_out:
            self.ego.push_wheels(sample)

    def _place_lidar(self, scan: Scan) -> None:
        """Where nothing places it, on the first scan that shows a floor."""
        ego, faults, mount = self.ego, self.faults, self.faults.rig.lidar
        if (place := ego.scans and ego.scans.place) and place.is_level:
            self._voter = scan if not mount.xyz_m and self._floors.is_due(ego.kalman.x.item(PATH)) else None
            return
        faults.ground = Ground(scan.points, mount) if place or faults.ground is None else faults.ground
        level = mount.vehicle_from_sensor if mount.xyz_m else faults.ground.on_floor(mount)
        if level or place is None:
            ego.place_lidar(level or mount.vehicle_from_sensor, is_level=level is not None)

    def _vote(self) -> None:
        """Later scans may outvote the floor that the LiDAR was placed on."""
        (scan, self._voter), ego, mount = (self._voter, None), self.ego, self.faults.rig.lidar
        if scan and ego.scans:
            level = (ground := Ground(scan.points, mount)).on_floor(mount)
            if level and self._floors.outvotes(level, ego.scans.place.learnt):
                ego.reopen()
                self.faults.ground = ground
                ego.place_lidar(level, is_level=True)
