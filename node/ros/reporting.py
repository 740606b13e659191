# pyright: reportMissingImports=false
"""Publishes `/diagnostics` each second and at once when a sensor's health changes, and logs the changes."""

import math
import time
from collections.abc import Mapping, Sequence

from rclpy.node import Node

from ...core.measurements import Sensor
from ...datasets.recordings.zed import ZED_SENSORS
from ...reports.ros.status import Severity, Status, sensor_status
from ..diagnosis import engine_status
from ..engine import Engine
from ..levels import Levels
from ..live_rig import LiveRig
from ..zed_feed import ZedFeed
from .inputs import Inputs
from .outputs import Outputs

_EVERY_S = 1.0


class Reporter:
    def __init__(
        self,
        node: Node,
        sensors: Sequence[Sensor],
        parts: tuple[Engine, Inputs, Outputs, Levels, LiveRig, ZedFeed | None],
        facts: Mapping[str, object],
    ) -> None:
        self._logger, self._sensors, self._facts = node.get_logger(), sensors, facts
        self._engine, self._inputs, self._outputs, self._levels, self._live_rig, self._zed = parts
        self._health: Mapping[Sensor, str] = {}
        self._published_s, self._failures = -math.inf, 0
        self._logged = {"node": "ready"}

    def tend(self) -> None:
        report, now_s = self._engine.latest, time.monotonic()
        health = report.estimate.health if report else {}
        if health == self._health and now_s - self._published_s < _EVERY_S:
            return
        self._health, self._published_s = health, now_s
        statuses = [self._of_node(), *(self._of_sensor(sensor) for sensor in self._sensors)]
        self._outputs.publish_statuses(statuses)
        for status in statuses:
            self._log(status)

    def _of_node(self) -> Status:
        has_failed, self._failures = self._engine.failures > self._failures, self._engine.failures
        unsaved = self._levels.problem and f"the state file {self._levels.problem}"
        values = {
            **self._facts,
            "level": self._levels.now.level,
            "level_confidence": round(self._levels.now.level_confidence, 2),
            "rig": " ".join(self._live_rig.notes) or "ok",
        }
        return engine_status(
            self._engine, unsaved or self._inputs.missing.get("transforms"), values, has_failed
        )

    def _of_sensor(self, sensor: Sensor) -> Status:
        feed, values = self._inputs.feeds.get(sensor), {"skipped": self._engine.skipped[sensor]}
        if self._zed and sensor in ZED_SENSORS:
            problem = self._zed.problem
        elif feed:
            problem, values = feed.problem, {**feed.values, **values}
        else:
            problem = self._inputs.missing.get(sensor)
        word, camera = self._health.get(sensor, "waiting"), self._engine.rig.camera
        if sensor == "camera" and word == "ok" and not (camera.intrinsics and camera.xyz_m):
            problem = problem or "it can place no ramp until its intrinsics and its mount are known"
        return sensor_status(sensor, word, problem, values)

    def _log(self, status: Status) -> None:
        if self._logged.get(status.name) == status.message:
            return
        self._logged[status.name] = status.message
        if status.severity == Severity.OK:  # rclpy ties a severity to the line that logs
            self._logger.info(f"{status.name}: {status.message}")
        else:
            self._logger.warning(f"{status.name}: {status.message}")
