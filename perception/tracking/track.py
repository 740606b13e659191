"""One physical ramp, with all that each sensor has said of it from either end."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from ...core.measurements import SENSORS, Sensor
from ...core.pose import as_vector
from ...core.ramp import Ramp, RampState, Sigma, Source
from ...core.ramp_map import MappedRamp, RampDrive
from ..levels.measuring import STEEP_DEG
from ..motion.odometry import OdometryPose
from .end import End, level_axes
from .figures import Average, Figure

# The figures that both ends share, each with the sigma of a detection that gives none.
_SIGMAS = {"angle_deg": 1.0, "width_m": 0.4, "length_m": 1.5, "rise_m": 0.2, "curvature_per_m": 0.02}
_SIGNED = ("angle_deg", "rise_m", "curvature_per_m")  # kept as from the first end; from the other, negated
_LEAST_SIGMA = 1e-3
# What no number of rings removes: a kerb's face is found a little inside it, and no floor or ramp is a plane.
_LEAST_SIGMAS = {"width_m": 0.06, "angle_deg": 0.15, "length_m": 0.35, "rise_m": 0.08}
_LONG_RAMP_M, _USUAL_WIDTH_M = 25.0, 3.0
_RECENT_SCANS = 5
_RECENT_MASKS = 2  # each angle pools the last metres already, and from further off a ramp looks too gentle
_MAP_CONFIDENCE = 0.5  # the drive may have begun elsewhere, or in another garage


class Status(Enum):
    """`confirmation.py` moves a track between these; the drive over it makes it DRIVEN."""

    TENTATIVE = auto()  # detected too seldom to be listed
    UNCHECKED = auto()  # detected in a frame that no other could check, such as a lone scan: listed as it is
    EXPECTED = auto()  # in an earlier drive's map, and not met yet
    CONFIRMED = auto()  # stays a ramp when out of sight
    DRIVEN = auto()  # nothing can refute it
    REFUTED = auto()


class Track:
    def __init__(self, first: End, status: Status = Status.TENTATIVE) -> None:
        self.ends = [first]  # the one met first, and the other once its place is known
        self.status = status
        self.id: int | None = None  # given when it is first listed
        self.hits: Counter[Sensor] = Counter()
        self.recent: deque[bool] = deque(maxlen=_RECENT_SCANS)  # whether each scan found it
        self.misses = 0  # scans that should have found it, less those that did since
        self.was_seen_inside = False  # a car park
        self.drives: list[RampDrive] = []
        self.remembered: Ramp | None = None  # by an earlier drive, as from the first end
        self._driven: Ramp | None = None  # the best word of the drives over it
        self._driven_from = first
        self._confidence: dict[Sensor, float] = {}
        self._averages: dict[tuple[Sensor, str], Average] = {}

    @property
    def is_listed(self) -> bool:
        return self.status not in (Status.TENTATIVE, Status.REFUTED)

    @property
    def is_met(self) -> bool:
        """Whether a sensor has found it on this drive."""
        return bool(self.hits or self._driven)

    @property
    def is_a_lane(self) -> bool:
        """Whether the LiDAR has seen both of its edges."""
        return ("lidar", "width_m") in self._averages

    @property
    def was_measured_by_driving(self) -> bool:
        return bool(self._driven and self._driven.length_m)

    @property
    def is_roadside(self) -> bool:
        """Nothing ties it to a car park."""
        return not (self.was_seen_inside or self.drives or self.remembered)

    @property
    def is_sloped_floor(self) -> bool:
        """It has been driven, and is gentle enough to park on."""
        return bool(self.drives) and abs(self.value("angle_deg") or STEEP_DEG) < STEEP_DEG

    @property
    def extent_m(self) -> tuple[float, float]:
        """Length and width to reason with, whether or not they are known."""
        return self.value("length_m") or _LONG_RAMP_M, self.value("width_m") or _USUAL_WIDTH_M

    @property
    def confidence(self) -> float:
        """That at least one sensor is right."""
        doubt = math.prod(1 - each for each in self._confidence.values())
        doubt *= 1 - _MAP_CONFIDENCE * (self.remembered is not None)
        return 1 - doubt * (1 - self._driven.confidence if self._driven else 1.0)

    def other(self, end: End) -> End | None:
        return next((each for each in self.ends if each is not end), None)

    def add_detection(self, end: End, ramp: Ramp, pose: OdometryPose, sensor: Sensor) -> None:
        end.add(ramp, pose, sensor)
        for name in _SIGMAS:
            if figure := self._read(ramp, end, name):
                average = self._averages.get((sensor, name), Average())
                is_pooled = sensor == "camera" and name == "angle_deg"
                self._averages[sensor, name] = (
                    average.plus(figure, _RECENT_MASKS) if is_pooled else average.plus(figure)
                )
        self.hits[sensor] += 1
        before = self._confidence.get(sensor, 0.0)
        self._confidence[sensor] = before + (ramp.confidence - before) / min(self.hits[sensor], _RECENT_SCANS)

    def add_traversal(self, end: End, ramp: Ramp, pose: OdometryPose) -> None:
        """Take in the drive over it. A part of one does not replace a whole one."""
        if ramp.length_m or not self.was_measured_by_driving:
            self._driven, self._driven_from = ramp, end
        if ramp.length_m or end.source != "lidar":
            end.add(ramp, pose, "imu")

    def figure(self, name: str, end: End | None = None) -> Figure | None:
        """What this drive measured, with what an earlier one did; as from this end, or the first."""
        own = self.measured(name)
        known = self.remembered and self._read(self.remembered, self.ends[0], name)
        figure = known.intersected(own) if known and own else own or known
        return figure and self._as_from(end or self.ends[0], name, figure)

    def value(self, name: str, end: End | None = None) -> float | None:
        figure = self.figure(name, end)
        return figure.value if figure else None

    def measured(self, name: str) -> Figure | None:
        """The camera's figures are coarser or rest on the same points: they fill the LiDAR's gaps."""
        seen = self._averages.get(("lidar", name)) or self._averages.get(("camera", name))
        driven = self._driven and self._read(self._driven, self._driven_from, name)
        if name == "rise_m" and driven and self._driven:
            return driven if self._driven.sigma.rise_m else self._rise_from_slope()
        if seen is None or driven is None:
            return seen.figure if seen else driven
        return seen.figure.fused(driven) if self.was_measured_by_driving else seen.figure

    def offset_m(self, end: End, point_m: np.ndarray) -> tuple[float, float]:
        """How far a point of the odom frame is along the centre line from this end, and to the left of it."""
        return end.offset_m(point_m, self.value("curvature_per_m", end) or 0.0)

    def view(self, end: End, pose: OdometryPose, bumper_m: float, state: RampState) -> Ramp:
        """The ramp as it lies from the car at this pose."""
        vehicle_from_odom = pose.odom_from_vehicle.inverse()
        rotation, entry_m = vehicle_from_odom.rotation, as_vector(vehicle_from_odom.apply(end.entry_m))
        entry_sigma_m = as_vector(np.sqrt((rotation @ end.covariance_from(pose) @ rotation.T).diagonal()))
        figures = {name: figure for name in _SIGMAS if (figure := self.figure(name, end))}
        if heading := end.heading_from(pose):
            figures["heading_deg"] = heading
        values: dict = {name: figure.value for name, figure in figures.items()}
        sigmas = {name: figure.sigma for name, figure in figures.items() if name != "curvature_per_m"}
        driven_by = self._driven.sources if self._driven else ()
        sensors: list[Source] = [sensor for sensor in SENSORS if self.hits[sensor] or sensor in driven_by]
        return Ramp(
            entry_m=entry_m,
            distance_m=entry_m[0] - bumper_m,
            direction=end.direction,
            confidence=self.confidence,
            sources=(*sensors, "map") if self.remembered else tuple(sensors),
            sigma=Sigma(entry_m=entry_sigma_m, distance_m=entry_sigma_m[0], **sigmas),
            outline_m=tuple(map(tuple, vehicle_from_odom.apply(end.outline_m).tolist())),
            id=self.id,
            state=state,
            **values,
        )

    def mapped(self, bumper_m: float, state: RampState) -> MappedRamp:
        """From the end where the car first drove onto it, or else first saw it."""
        near = next(
            (end for end in self.ends if self.drives and end.level == self.drives[0].level), self.ends[0]
        )
        far, first = self.other(near), self.drives[0] if self.drives else None
        exit_m, exit_deg = self._exit(near, far)
        return MappedRamp(
            self.view(near, near.met, bumper_m, state),
            near.met.time_s,
            near.level,
            as_vector(near.entry_m),
            near.heading and math.remainder(near.heading.value, 360.0),
            first and first.entered_s,
            first and first.left_s,
            first and first.level_after,
            far.level if far else near.level + near.step,
            None if exit_m is None else as_vector(exit_m),
            None if exit_deg is None else math.remainder(exit_deg, 360.0),
            tuple(self.drives),
        )

    def _exit(self, near: End, far: End | None) -> tuple[np.ndarray | None, float | None]:
        """Where the other end has not been met, it lies along the centre line."""
        if far:
            return far.entry_m, far.heading and far.heading.value + 180
        length_m, rise_m = self.value("length_m"), self.value("rise_m", near)
        if not (length_m and rise_m and near.heading):
            return None, None
        run_m = math.sqrt(max(length_m**2 - rise_m**2, 0.0))
        turn_rad = run_m * (self.value("curvature_per_m", near) or 0.0)
        chord_m = run_m * np.sinc(turn_rad / math.tau) * level_axes(near.heading_rad + turn_rad / 2)[0]
        return near.entry_m + chord_m + (0, 0, rise_m), near.heading.value + math.degrees(turn_rad)

    def _rise_from_slope(self) -> Figure | None:
        """Without matched scans, the driven rise shares the driven angle's error. A better one mends it."""
        length, angle = self.measured("length_m"), self.measured("angle_deg")
        if length is None or angle is None:
            return None
        sine = math.sin(math.radians(angle.value))
        sigma_m = math.hypot(length.sigma * sine, length.value * math.radians(angle.sigma))
        return Figure(length.value * sine, sigma_m)

    def _read(self, ramp: Ramp, end: End, name: str) -> Figure | None:
        if (value := getattr(ramp, name)) is None:
            return None
        sigma = max(getattr(ramp.sigma, name, None) or _SIGMAS[name], _LEAST_SIGMAS.get(name, _LEAST_SIGMA))
        return self._as_from(end, name, Figure(value, sigma))

    def _as_from(self, end: End, name: str, figure: Figure) -> Figure:
        return replace(figure, value=-figure.value) if name in _SIGNED and end is not self.ends[0] else figure
