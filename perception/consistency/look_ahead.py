"""Settles a rig from the first part of a recording, before anything relies on it."""

import math
from collections.abc import Collection

import numpy as np

from ...core.measurements import ImuSample, Measurement, Scan, Sensor, WheelSample
from ...core.pose import Pose
from ...core.rig import LIDAR_UNITS_M, Rig
from ..health import Health
from ..health.timeline import MOST_OFFSET_S
from ..motion.lidar_odometry import LidarOdometry
from ..scales import body_radius_m
from . import findings
from .clocks import aligned, explain_clocks
from .comparisons import APART, Comparison, compare
from .explaining import SUSPECT_S, explain
from .findings import Finding
from .ground import Ground, unit_of
from .readings import Choices, Readings, size
from .spans import SpanRecorder, Spans

_SAMPLE_S = 0.018  # 50 samples a second are enough for means
_SCAN_EVERY_S = 0.24  # a steady motion predicts the next scan well enough over this long
_JUDGE_EVERY_S = 1.0
_MOST_S = 300.0  # the car may stand for a long time first
_MOVING_S, _MATCHES = (90.0, 180.0), (70, 700)  # at most: at a glance, and when thorough
_SHOWN_S = 1.2  # of telling motion, after which a comparison has had its say
_TILTED_RAD, _TURNED_RAD = math.radians(3.0), math.radians(30.0)  # a slope, within _WITHIN_SPANS; a turn
_WITHIN_SPANS = 4
_AFTER_S = 3.0  # a change of force is judged once it is over
_MOVING_MPS, _MOVING_RPS = 0.3, 0.03
_FLOOR_OFF_M = 0.45  # more than the radius of a wheel, at whose hub many put the car's origin


class LookAhead:
    """Give it the measurements that it `wants`, until it `is_done`.

    At a glance, it matches few scans and stops at the first doubt. A `thorough` one reads on until the car
    has turned and met a slope, which together show every axis.
    """

    def __init__(self, rig: Rig, sensors: Collection[Sensor], *, thorough: bool) -> None:
        self._rig, self._is_thorough = rig, thorough
        self.sensors: set[Sensor] = set(sensors) - {"camera"}  # those that it still needs
        self._health, self._recorder = Health(self.sensors, rig), SpanRecorder(2 * _MOST_S)
        self._turned = Pose(rig.lidar.vehicle_from_sensor.rotation)
        self._matcher = LidarOdometry(self._turned, polishes=False, blind_m=body_radius_m(rig))  # unguided
        self._matches, self._scan_due_s = 0, -math.inf
        self._ground: Ground | None = None
        self._unit = "m"
        self._taken_s: dict[Sensor, float] = {}
        self._start_s = self._judged_s = self._now_s = math.nan
        self._shown_s = math.inf  # when the IMU had seen all that it needs to
        self.is_done = not self.sensors

    def wants(self, sensor: Sensor, time_s: float) -> bool:
        if sensor not in self.sensors:
            return False
        if sensor == "lidar":
            return self._health.time_of(time_s) >= self._scan_due_s
        return sensor == "wheels" or not 0 <= time_s - self._taken_s.get(sensor, -math.inf) < _SAMPLE_S

    def push(self, measurement: Measurement) -> None:
        if not math.isfinite(measurement.time_s):
            return
        self._taken_s[measurement.sensor] = measurement.time_s
        if isinstance(measurement, Scan):
            if self._ground is None and self._rig.lidar.unit is None:
                self._unit = unit_of(measurement.points, self._rig.lidar)
            measurement = measurement.scaled(LIDAR_UNITS_M[self._unit])
        for sound in self._health.admit(measurement, None):
            self._note(sound)
        self._now_s = now_s = self._health.time_of(measurement.time_s)
        if math.isnan(self._start_s):
            self._start_s = self._judged_s = now_s
            self._spans(MOST_OFFSET_S)
        elif now_s - self._judged_s > _JUDGE_EVERY_S + (now_s - self._start_s) / 20:
            self._judged_s = now_s
            self._judge(self._spans(MOST_OFFSET_S))  # a sensor's stamps may be so far behind

    @property
    def has_doubts(self) -> bool:
        return self._doubts(self._compare(self._spans()))

    def findings(self) -> list[Finding]:
        """What can be put right."""
        found = [findings.lidar_unit(self._unit)] if self._unit != "m" else []
        if not self.has_doubts:
            return found
        spans, rig, ground = self._spans(), self._rig, self._ground
        explained = len(spans) and (explain(spans, rig, ground, rig) or explain_clocks(spans, rig, ground))
        return found + (explained or self._floor_findings())

    def _note(self, sound: Measurement) -> None:
        if isinstance(sound, ImuSample):
            self._recorder.add_imu(sound)
        elif isinstance(sound, WheelSample):
            self._recorder.add_wheels(sound)
        elif isinstance(sound, Scan):
            self._ground = self._ground or Ground(sound.points, self._rig.lidar)
            self._matcher.register(sound)
            self._matches += 1
            if step := self._matcher.step:  # without one the speed is unknown, so the very next scan is taken
                self._recorder.add_step(sound.time_s, step, self._turned)
                is_standing = step.fixes_travel and math.hypot(*step.twist) < _MOVING_MPS / 5
                self._scan_due_s = sound.time_s + _SCAN_EVERY_S * (1 + is_standing)

    def _spans(self, wait_s: float = 0.0) -> Spans:
        return aligned(self._recorder.spans(self._now_s - wait_s), self._rig)

    def _compare(self, spans: Spans) -> dict[str, Comparison]:
        return compare(Readings(spans, self._rig, Choices.of(self._rig, self._ground))) if len(spans) else {}

    def _doubts(self, comparisons: dict[str, Comparison]) -> bool:
        return any(each.apart_s.sum() >= SUSPECT_S for each in comparisons.values()) or self._is_floor_off()

    def _is_floor_off(self) -> bool:
        mount = self._rig.lidar.vehicle_from_sensor.rotation
        return self._ground is not None and self._ground.misfit(mount) > APART

    def _floor_findings(self) -> list[Finding]:
        lidar = self._rig.lidar
        height_m = self._ground and self._ground.height_m(lidar.vehicle_from_sensor.rotation)
        if (
            not (height_m and lidar.xyz_m and self._is_floor_off())
            or abs(height_m - lidar.xyz_m[2]) < _FLOOR_OFF_M
        ):
            return []
        cause = (
            f"The LiDAR sees the floor {height_m:.2f} m below it, and its mount says {lidar.xyz_m[2]:.2f} m. "
            "Check `lidar.xyz_m`, `lidar.rpy_deg` and `lidar.scale` in the rig."
        )
        return [Finding("lidar", cause, {})]

    def _judge(self, spans: Spans) -> None:
        comparisons, thorough = self._compare(spans), self._is_thorough
        if self._matches >= _MATCHES[thorough] or (not thorough and self._is_lidar_sound(comparisons)):
            self.sensors.discard("lidar")
        if _has_turned_and_tilted(spans):
            self._shown_s = min(self._shown_s, self._now_s)
        is_moving = (np.abs(spans.wheels) > _MOVING_MPS) | (size(spans.velocity_mps) > _MOVING_MPS)
        self.is_done = (
            self._now_s - self._shown_s > _AFTER_S
            or self._now_s - self._start_s > _MOST_S
            or is_moving @ spans.length_s > _MOVING_S[thorough]
            or ("lidar" not in self.sensors and len(self.sensors) < 2 and len(spans) > 2 * _WITHIN_SPANS)
            or (not thorough and self._doubts(comparisons))
        )

    def _is_lidar_sound(self, comparisons: dict[str, Comparison]) -> bool:
        """It goes forward at the wheels' speed, and it is the right way up."""
        shown = {name for name, each in comparisons.items() if each.agreed_s >= _SHOWN_S}
        is_upright = "turn" in shown or bool(self._ground and self._ground.is_as_given)
        goes_forward = "force by scans" in shown or not ("imu" in self.sensors or _may_reverse(comparisons))
        return is_upright and {"travel", "speed"} <= shown and goes_forward


def _may_reverse(comparisons: dict[str, Comparison]) -> bool:
    """With no IMU, only a long way shows that the car is not reversing on wheels that give no sign."""
    return "speed" not in comparisons or comparisons["speed"].agreed_s < 10 * _SHOWN_S


def _has_turned_and_tilted(spans: Spans) -> bool:
    """The car has turned far about one axis of the gyro, or else of the LiDAR, and quickly about another."""
    rates_rps = spans.gyro_rps if np.isfinite(spans.gyro_rps).any() else spans.turn_rps
    rates_rps = np.where(size(rates_rps)[:, None] > _MOVING_RPS, np.nan_to_num(rates_rps), 0.0)
    if len(spans) <= _WITHIN_SPANS:
        return False
    turns_rad = rates_rps * spans.length_s[:, None]
    axis = np.linalg.svd(turns_rad, full_matrices=False)[2][0]
    about_rad = turns_rad @ axis
    across_rad = np.cumsum(turns_rad - np.outer(about_rad, axis), axis=0)
    tilted_rad = size(across_rad[_WITHIN_SPANS:] - across_rad[:-_WITHIN_SPANS]).max()
    return bool(np.ptp(np.cumsum(about_rad)) > _TURNED_RAD and tilted_rad > _TILTED_RAD)
