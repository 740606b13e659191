"""What each sensor of motion said, in its own axes and units, averaged over the same spans of time."""

import math
from array import array
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import ImuSample, WheelSample
from ...core.pose import Pose
from ..motion.lidar_odometry import Step

_SPAN_S, _LEAST_SPAN_S = 0.4, 0.28  # long enough to average vibration out; a ramp's foot takes two or three
_LONGEST_SPAN_S = 1.3  # scans may come once a second
_WAIT_S = 0.1  # for the samples that end a span
_GAP_S = 0.35  # samples further apart say nothing of the time between them
_COVERED = 0.85  # of a span, for a sensor's mean to count
_LOOSE_TILT_RAD = math.radians(1.0)  # a match that is less sure of its tilt can pass for a knock
_STILL_MPS, _STILL_RPS = 0.03, 0.004  # the noise of matched scans
_ROLLING_MPS, _STRAIGHT_M = 0.5, 30.0  # no spiral has so wide a radius
_IN_SPIRAL_RAD = math.radians(75.0)  # of one bend, after which its beginning is out of sight
_MOST_BIAS_RPS = 0.06  # of an uncalibrated MEMS gyro
_TOLERATED_S = 0.15  # between two clocks; interpolating would blur the spans by more
_COLUMNS = ("end_s", "length_s", "accel_mps2", "gyro_rps", "wheels", "velocity_mps", "turn_rps")


@dataclass(frozen=True, eq=False)
class Spans:
    """A row for each span. What a sensor did not say is NaN."""

    end_s: Floats
    length_s: Floats
    accel_mps2: Floats
    gyro_rps: Floats
    wheels: Floats  # in whatever unit they have
    velocity_mps: Floats  # of the LiDAR; NaN in a bare corridor
    turn_rps: Floats  # of the LiDAR
    gyro_bias_rps: Floats | None  # as the latest stop showed it
    wheel_signs: frozenset[int]  # that they have ever had

    def __len__(self) -> int:
        return len(self.end_s)

    def since(self, time_s: float) -> "Spans":
        first = np.searchsorted(self.end_s, time_s)
        return replace(self, **{name: each[first:] for name, each in vars(self).items() if name in _COLUMNS})

    def shifted(self, imu_s: float, wheels_s: float) -> "Spans":
        """With so much added to these sensors' stamps."""
        middles_s = self.end_s - self.length_s / 2

        def later(values: Floats, by_s: float) -> Floats:
            if abs(by_s) < _TOLERATED_S or not len(values):
                return values
            return np.apply_along_axis(
                partial(np.interp, middles_s - by_s, middles_s, left=np.nan, right=np.nan), 0, values
            )

        accel_mps2, gyro_rps = later(self.accel_mps2, imu_s), later(self.gyro_rps, imu_s)
        return replace(self, accel_mps2=accel_mps2, gyro_rps=gyro_rps, wheels=later(self.wheels, wheels_s))


class SpanRecorder:
    """Spans end at matched scans where there are any, so that nothing of theirs is interpolated."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        self._imu, self._wheels = array("d"), array("d")  # time, and the readings
        self._steps: list[list[float]] = []  # start, end, and the twist
        self._rows = np.empty((0, 15))
        self._edge_s = math.nan  # where the latest span ends
        self._bias_rps: Floats | None = None
        self._turned_rad = 0.0  # since the car last went straight
        self._signs: set[int] = set()
        self.stepped_s = -math.inf

    def add_imu(self, sample: ImuSample) -> None:
        self._imu.extend((sample.time_s, *sample.accel_mps2, *sample.gyro_rps))

    def add_wheels(self, sample: WheelSample) -> None:
        self._wheels.extend((sample.time_s, sample.speed_mps))

    def add_step(self, end_s: float, step: Step, body_from_lidar: Pose) -> None:
        if (start_s := end_s - step.span_s) < self.stepped_s - 1e-3 or step.span_s > _LONGEST_SPAN_S:
            return
        rotation = body_from_lidar.rotation
        turn_rps = step.twist[3:] if step.tilt_sigma_rad < _LOOSE_TILT_RAD else np.full(3, math.nan)
        velocity_mps = (step.twist[:3] + np.cross(turn_rps, body_from_lidar.translation)) @ rotation
        velocity = velocity_mps.tolist() if step.fixes_travel and not step.needs_turn else [math.nan] * 3
        self._steps.append([start_s, end_s, *velocity, *(turn_rps @ rotation).tolist()])
        self.stepped_s = end_s

    def rescale_scans(self, factor: float) -> None:
        self._rows[:, 9:12] *= factor
        self._steps.clear()

    def spans(self, now_s: float) -> Spans:
        """All that are complete by now."""
        if not abs(now_s - self._edge_s) < self._memory_s:
            self._edge_s = min(
                [now_s, *self._imu[:1], *self._wheels[:1]], key=lambda s: s if s > now_s - 2 else now_s
            )
            self._rows = self._rows[:0]
        if len(edges_s := self._edges(now_s)) > 1:
            self._close(np.array(edges_s))
        rows = self._rows = self._rows[self._rows[:, 0] > now_s - self._memory_s]
        columns = rows[:, 0], rows[:, 1], rows[:, 2:5], rows[:, 5:8], rows[:, 8], rows[:, 9:12], rows[:, 12:]
        return Spans(*columns, self._bias_rps, frozenset(self._signs))

    def _edges(self, now_s: float) -> list[float]:
        edges_s, scans_s = [self._edge_s], [each for step in self._steps for each in step[:2]]
        patience_s = _LONGEST_SPAN_S if now_s - self.stepped_s < 2 * _LONGEST_SPAN_S else _SPAN_S
        while True:
            last_s = edges_s[-1]
            edge_s = next((each for each in scans_s if each >= last_s + _LEAST_SPAN_S), math.inf)
            due_s = edge_s
            if edge_s > last_s + _LONGEST_SPAN_S:
                edge_s, due_s = last_s + _SPAN_S, last_s + patience_s
            if not due_s + _WAIT_S < now_s:  # before any measurement, the time is NaN
                return edges_s
            edges_s.append(edge_s)

    def _close(self, edges_s: Floats) -> None:
        steps, self._edge_s = np.reshape(self._steps, (-1, 8)), float(edges_s[-1])
        imu, wheels = _take(self._imu, 7, edges_s), _take(self._wheels, 2, edges_s)
        scans = _means(steps[:, 0], steps[:, 1], steps[:, 2:], edges_s)
        self._steps = [step for step in self._steps if step[1] > self._edge_s]
        rows = np.column_stack([edges_s[1:], np.diff(edges_s), imu, wheels, scans])
        for row in rows:
            self._mind_spirals(row)
        self._rows = np.concatenate([self._rows, rows])
        self._signs |= {1 if speed > 0 else -1 for speed in wheels[:, 0].tolist() if abs(speed) > _STILL_MPS}
        self._note_bias()

    def _mind_spirals(self, row: Floats) -> None:
        """Inside a spiral every place looks the same, so there the scans are no evidence of any motion."""
        gyro_rps, speed_mps, scans_rps = (math.hypot(*row[first : first + 3]) for first in (5, 9, 12))
        turn_rps = scans_rps if math.isnan(gyro_rps) else gyro_rps
        if speed_mps > max(_ROLLING_MPS, _STRAIGHT_M * turn_rps):
            self._turned_rad = 0.0
        elif turn_rps > _MOST_BIAS_RPS:
            self._turned_rad += turn_rps * row[1]
        if self._turned_rad > _IN_SPIRAL_RAD:
            row[9:] = math.nan

    def _note_bias(self) -> None:
        """A gyro that reads the same while the car stands shows its bias."""
        rows = self._rows[-4:]
        gyro_rps, wheels, velocity_mps, turn_rps = rows[:, 5:8], rows[:, 8], rows[:, 9:12], rows[:, 12:]
        is_still = (np.abs(velocity_mps) < _STILL_MPS).all() and (np.abs(turn_rps) < _STILL_RPS).all()
        if len(rows) > 2 and (is_still or not wheels.any()) and np.isfinite(gyro_rps).any():
            known_rps = np.nan_to_num(gyro_rps)
            if np.abs(known_rps).max() < _MOST_BIAS_RPS and np.ptp(known_rps, axis=0).max() < _STILL_RPS:
                self._bias_rps = known_rps.mean(axis=0)


def _take(buffer: "array[float]", width: int, edges_s: Floats) -> Floats:
    """The means of the samples between the edges. Those that are used up leave the buffer."""
    samples = np.array(buffer).reshape(-1, width)
    times_s, readings = samples[:, 0], samples[:, 1:]
    del buffer[: width * max(int(np.count_nonzero(times_s <= edges_s[-1])) - 1, 0)]
    between = np.where(np.diff(times_s)[:, None] < _GAP_S, (readings[1:] + readings[:-1]) / 2, np.nan)
    return _means(times_s[:-1], times_s[1:], between, edges_s)


def _means(starts_s: Floats, ends_s: Floats, values: Floats, edges_s: Floats) -> Floats:
    """Of values that each hold from a start to an end."""
    shared_s = np.minimum(ends_s, edges_s[1:, None]) - np.maximum(starts_s, edges_s[:-1, None])
    shared_s, is_known = np.maximum(shared_s, 0), np.isfinite(values)
    covered_s = shared_s @ is_known
    covered_s[covered_s < _COVERED * np.diff(edges_s)[:, None]] = np.nan
    return shared_s @ np.where(is_known, values, 0) / covered_s
