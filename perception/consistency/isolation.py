"""Fault detection and isolation.

The filter's innovations tell that something is wrong. Comparing the sensors in pairs then tells what: a wrong
axis or unit, which is corrected, or an odd sensor, which is left out. If neither, a mount was knocked.
"""

import logging
import math
from dataclasses import dataclass

from ...core.measurements import Image, Scan, Sensor
from ...core.pose import Pose
from ...core.rig import LIDAR_UNITS_M, CameraMount, Rig
from ..motion.ego_motion import EgoMotion
from ..motion.twists import turn_of
from . import findings
from .blame import Blame, blame
from .comparisons import Comparison, compare
from .explaining import SUSPECT_S, explain
from .findings import Finding
from .ground import Ground, unit_of
from .pictures import FlowCheck
from .readings import Choices, Readings
from .spans import SpanRecorder, Spans

_LATELY_S = 30.0  # a contradiction is forgotten after this long, even if nothing has cleared it
_DOUBT_S = 5.0  # the sensors are watched closely for this long after the filter last failed
_EVERY_S, _IN_DOUBT_EVERY_S = 2.0, 0.3
_LEARNT_RAD = math.radians(12.0)  # the filter finds so small a turn of the LiDAR by itself

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Correction:
    """What these sensors said since then was wrong."""

    sensors: frozenset[Sensor]
    since_s: float


class FaultIsolation:
    """Give `spans` each sound measurement, also of the sensors that are left out, and then call `judge`."""

    def __init__(self, rig: Rig, ego: EgoMotion) -> None:
        self._given, self._ego = rig, ego
        self.rig = rig  # with the corrections
        # A wrong axis or unit was wrong all along, so a correction must fit all that is remembered.
        self.spans, self._flow = SpanRecorder(4 * _LATELY_S), FlowCheck(rig.camera)
        self.ground: Ground | None = None
        self._scan_scale = 1.0
        self._judged_s = self._explain_s = self._failed_s = -math.inf
        self._doubted_s: float | None = None  # since when
        self._blame, self._corrected = Blame(), set[Sensor]()
        self._knocked: set[Sensor] = set()
        self._has_reopened, self._apart_s = False, 0.0
        self._said: set[str] = set()
        self.left_out: set[Sensor] = set()
        self.words: dict[Sensor, str] = {}  # for `health`, of the sensors that are not simply right

    @property
    def is_undecided(self) -> bool:
        """Two sensors of motion disagree, and either may be right."""
        return bool(self._blame.disputed)

    def in_metres(self, scan: Scan) -> Scan:
        """For every scan, before anything else looks at it."""
        is_first = self.ground is None and self._scan_scale == 1
        if is_first and (unit := unit_of(scan.points, self.rig.lidar)) != "m":
            self._scan_scale = LIDAR_UNITS_M[unit]
            self._corrected.add("lidar")
            self._say(findings.lidar_unit(unit))
            self._name()
        return scan.scaled(self._scan_scale)

    def add_image(self, image: Image, odom_from_vehicle: Pose) -> None:
        """Only while the filter knows the car's whole motion."""
        if not self._ego.is_doubted:
            self._flow.add(image, odom_from_vehicle)
        if self._flow.is_astray:
            self._say(findings.odd("camera", "the direction of travel"))
        self._name()

    def set_camera(self, camera: CameraMount) -> None:
        self.rig, self._flow = self.rig.model_copy(update={"camera": camera}), FlowCheck(camera)

    def judge(self, now_s: float) -> Correction | None:
        failing_s = self._ego.failing_s
        if failing_s > SUSPECT_S / 2:
            self._failed_s, self._doubted_s = now_s, self._doubted_s or now_s - failing_s
        if 0 <= now_s - self._judged_s < (_EVERY_S if self._doubted_s is None else _IN_DOUBT_EVERY_S):
            return None
        self._judged_s, spans, rig = now_s, self.spans.spans(now_s).shifted(*self._ego.offsets_s), self.rig
        comparisons = self._compare(spans.since(now_s - _LATELY_S))
        self._apart_s = max((each.lately_apart_s for each in comparisons.values()), default=0.0)
        if self._apart_s >= SUSPECT_S and (corrected := self._explain(spans, now_s)):
            self._blame, self._flow = Blame(), FlowCheck(self.rig.camera)
            return self._restart(corrected, self._doubted_s or now_s, is_over=True)
        if self.rig is not rig:
            comparisons = self._compare(spans.since(now_s - _LATELY_S))
        was_odd, is_failing = set(self._blame.odd), failing_s >= SUSPECT_S
        is_apart = any(each.is_apart for each in comparisons.values() if len(each.sensors) > 1)
        if self._blame.sensors or (is_failing and (is_apart or self._has_reopened)):
            self._blame = blame(comparisons, self._blame)
        if odd := set(self._blame.odd) - was_odd:
            return self._restart(odd, self._doubted_s or now_s, is_over=False)
        if self._ego.astray_s >= SUSPECT_S and (self.is_undecided or not is_apart):
            self._ego.reopen()
            self._has_reopened = True
        if not self._blame.sensors and now_s - self._failed_s > _DOUBT_S:
            self._doubted_s = None
        self._report()
        return None

    def _compare(self, spans: Spans) -> dict[str, Comparison]:
        return compare(Readings(spans, self.rig, Choices.of(self.rig, self.ground))) if len(spans) else {}

    def _explain(self, spans: Spans, now_s: float) -> set[Sensor]:
        """The search is costly, so the longer a doubt has lasted, the rarer it is.

        Gives the sensors that have misled the filter.
        """
        if now_s < self._explain_s:
            return set()
        self._explain_s = now_s + min(now_s - (self._doubted_s or now_s - _LATELY_S), 2 * _LATELY_S) / 4
        before, found = self.rig.lidar, explain(spans, self.rig, self.ground, self._given)
        for finding in found:
            self.rig = finding.applied(self.rig)
            self._corrected.add(finding.sensor)
            self._say(finding)
        if self.ground and (factor := self.rig.lidar.scale / before.scale) != 1:
            self._scan_scale *= factor
            self.spans.rescale_scans(factor)
            self.ground.rescale(factor)
        turn = self.rig.lidar.vehicle_from_sensor.rotation @ before.vehicle_from_sensor.rotation.T
        is_learnt = math.hypot(*turn_of(turn)) < _LEARNT_RAD and self.rig.lidar.scale == before.scale
        return {each.sensor for each in found if not (is_learnt and each.sensor == "lidar")}

    def _restart(self, sensors: set[Sensor], since_s: float, *, is_over: bool) -> Correction:
        self._ego.restart(self.rig)
        self._doubted_s, self._has_reopened = None if is_over else since_s, False
        self._report()
        return Correction(frozenset(sensors), since_s)

    def _report(self) -> None:
        ego, odd = self._ego, self._blame.odd
        ego.is_doubted = "lidar" in odd or (
            self._doubted_s is not None and self._apart_s > SUSPECT_S / 2 and not odd
        )
        turned = ego.turned_mounts()
        self._knocked = set(turned)
        for finding in (
            *self._blame.findings,
            *findings.knocked(turned),
            *findings.learnt(self.rig, ego.learnt),
        ):
            self._say(finding)
        self._name()

    def _name(self) -> None:
        self.left_out = {*self._blame.odd, *(["camera"] if self._flow.is_astray else [])}
        inconsistent = dict.fromkeys(self._blame.sensors | self.left_out | self._knocked, "inconsistent")
        self.words = dict.fromkeys(self._corrected, "corrected") | inconsistent

    def _say(self, finding: Finding) -> None:
        """Once for each kind, however its figures change."""
        if (kind := "".join(filter(str.isalpha, str(finding)))) not in self._said:
            _log.warning(str(finding))
            self._said.add(kind)
