"""Keeps comparing the sensors during a drive: corrects what it can, and says which to leave out."""

import logging
import math

from ...core.measurements import Image, ImuSample, Scan, Sensor, WheelSample
from ...core.pose import Pose
from ...core.rig import LIDAR_UNITS_M, CameraMount, Rig
from ..motion.lidar_odometry import Step
from . import findings
from .blame import Blame, blame
from .comparisons import Comparison, compare
from .explaining import SUSPECT_S, explain
from .findings import Finding
from .ground import Ground, unit_of
from .knocks import Knocks
from .logbook import Logbook, Spans
from .pictures import PictureWatch
from .readings import Choices, Readings
from .witness import Witness

_LATELY_S = 30.0  # a contradiction is forgotten after this long, even if nothing has cleared it
_MEMORY_S = 120.0  # a wrong axis or unit was wrong all along, so a correction must fit all of this
_EVERY_S, _IN_DOUBT_EVERY_S = 0.8, 0.3
_EXPLAIN_SHARE = 0.25  # of the time that a doubt has lasted passes between two searches, which are costly
_UNMATCHED_S = 2.5  # scans that dead reckoning guides, and that fit nothing for so long, may be misguided

_log = logging.getLogger(__name__)


class Referee:
    """Give it each sound measurement, also of the sensors that it leaves out, and then call `judge`."""

    def __init__(self, rig: Rig) -> None:
        self._given = self.rig = rig  # the second has the corrections
        self._logbook, self._knocks, self._pictures = Logbook(_MEMORY_S), Knocks(), PictureWatch(rig.camera)
        self._witness: Witness | None = None
        self.ground: Ground | None = None
        self._vehicle_from_lidar = rig.lidar.vehicle_from_sensor
        self._scan_scale, self._scanned_s, self._first_scan_s = 1.0, -math.inf, math.inf
        self._due_s = self._explain_s = -math.inf
        self._doubted_s: float | None = None  # since when
        self._blame, self._corrected = Blame(), set[Sensor]()
        self._said: set[str] = set()
        self.left_out: set[Sensor] = set()

    @property
    def is_undecided(self) -> bool:
        """Two sensors of motion disagree, and either may be right."""
        return bool(self._blame.disputed)

    @property
    def words(self) -> dict[Sensor, str]:
        """For `health`, of the sensors that are not simply right."""
        inconsistent = dict.fromkeys(self._blame.sensors | self.left_out, "inconsistent")
        return dict.fromkeys(self._corrected, "corrected") | inconsistent

    def in_metres(self, scan: Scan) -> Scan:
        """For every scan, before anything else looks at it."""
        if (
            self.ground is None
            and self._scan_scale == 1
            and (unit := unit_of(scan.points, self.rig.lidar)) != "m"
        ):
            self._scan_scale = LIDAR_UNITS_M[unit]
            self._corrected.add("lidar")
            self._say(findings.lidar_unit(unit))
            self._due_s = -math.inf
        return scan.scaled(self._scan_scale)

    def add_imu(self, sample: ImuSample) -> None:
        self._logbook.add_imu(sample)

    def add_wheels(self, sample: WheelSample) -> None:
        self._logbook.add_wheels(sample)

    def add_scan(self, scan: Scan, step: Step | None, vehicle_from_lidar: Pose) -> None:
        """`step` is the ego-motion's. The other sensors guide it, so in doubt scans are matched anew."""
        self.ground = self.ground or Ground(scan.points, self.rig.lidar)
        if scan.time_s - self._scanned_s > _UNMATCHED_S:
            self._first_scan_s = scan.time_s
        self._vehicle_from_lidar, self._scanned_s = vehicle_from_lidar, scan.time_s
        is_unmatched = scan.time_s - max(self._logbook.stepped_s, self._first_scan_s) > _UNMATCHED_S
        if self._doubted_s is not None or (not step and (is_unmatched or self._witness)):
            self._witness = self._witness or Witness(self.rig, self._logbook)
        else:
            self._witness = None
        if step and not (self._witness and self._witness.matches):
            self._logbook.add_step(scan.time_s, step, vehicle_from_lidar)
        if self._witness:
            self._witness.add(scan)

    def add_image(self, image: Image, odom_from_vehicle: Pose) -> None:
        """Only while the ego-motion knows the car's whole motion."""
        if self._doubted_s is None or self._blame.odd:
            self._pictures.add(image, odom_from_vehicle)

    def set_camera(self, camera: CameraMount) -> None:
        self.rig, self._pictures = self.rig.model_copy(update={"camera": camera}), PictureWatch(camera)

    def judge(self, now_s: float) -> bool:
        """Whether the rig, a verdict or a word may have changed."""
        if now_s < self._due_s:
            return False
        odd: dict[Sensor, str] = {"camera": "the direction of travel"} if self._pictures.is_astray else {}
        comparisons: dict[str, Comparison] = {}
        spans = self._logbook.spans(now_s)
        if len(lately := spans.since(now_s - _LATELY_S)):
            readings = Readings(lately, self.rig, Choices.of(self.rig, self._vehicle_from_lidar.rotation))
            comparisons = compare(readings)
            if "gravity" in comparisons:
                has_wheels = "wheels" not in self._blame.sensors
                if knocked := self._knocks.update(readings, comparisons.get("travel"), has_wheels=has_wheels):
                    odd[knocked] = "the car's tilt, as if knocked out of place"
        is_suspect = any(each.lately_apart_s >= SUSPECT_S for each in comparisons.values())
        if not (is_suspect or odd.keys() - {"camera"}):
            self._doubted_s = None
        elif self._doubted_s is None:
            self._doubted_s = now_s
        if is_suspect and self._explains(spans, now_s):
            comparisons, odd = {}, {}
        self._blame = blame(comparisons, odd)
        self.left_out = set(self._blame.odd)
        for finding in self._blame.findings:
            self._say(finding)
        is_stirred = self._knocks.is_in_doubt or any(each.is_apart for each in comparisons.values())
        self._due_s = now_s + (_IN_DOUBT_EVERY_S if is_stirred else _EVERY_S)
        return True

    def _explains(self, spans: Spans, now_s: float) -> bool:
        if now_s < self._explain_s:
            return False
        self._explain_s = now_s + min(_EXPLAIN_SHARE * (now_s - (self._doubted_s or now_s)), _LATELY_S / 2)
        found = explain(spans, self.rig, self.ground, self._given)
        for finding in found:
            before = self.rig.lidar
            self._correct(finding)
            if finding.sensor == "lidar" and self.ground:
                factor = self.rig.lidar.scale / before.scale
                self._scan_scale *= factor
                self._logbook.rescale_scans(factor)
                self.ground.rescale(factor)
                self._vehicle_from_lidar = Pose(
                    self.ground.levelled(self.rig.lidar.vehicle_from_sensor.rotation)
                )
        if found:
            self._knocks, self._witness, self._doubted_s = Knocks(), None, None
            self._pictures = PictureWatch(self.rig.camera)
        return bool(found)

    def _correct(self, finding: Finding) -> None:
        self.rig = finding.applied(self.rig)
        self._corrected.add(finding.sensor)
        self._say(finding)

    def _say(self, finding: Finding) -> None:
        if (text := str(finding)) not in self._said:
            self._said.add(text)
            _log.warning(text)
