"""One ramp, held in the odom frame, with all that each sensor has said of it."""

import math
from collections import Counter, deque

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import SENSORS, Sensor
from ...core.pose import as_vector
from ...core.ramp import Direction, Ramp, RampState, Sigma, Source
from ..motion.odometry import OdometryPose
from .figures import Average, Figure, Position

# The figures that are averaged, each with the sigma of a detection that gives none.
_SIGMAS = {
    "heading_deg": 5.0,
    "angle_deg": 1.0,
    "width_m": 0.4,
    "length_m": 1.5,
    "rise_m": 0.2,
    "curvature_per_m": 0.02,
}
_ENTRY_SIGMA_M = (1.0, 0.5, 0.2)
_LEAST_SIGMA = 1e-3
_LEAST_SIGMAS = {"width_m": 0.05}  # every scan finds a kerb's face a little inside the kerb
_DRIFT_SHAPE = np.diag([1.0, 1.0, 0.01])  # a car strays less in height
_TURN_DEG2_PER_M2 = 10.0  # drift in heading that goes with drift in position

_GATE_M = (3.0, 1.5)  # along and across: less than a ramp is long, and half of what it is wide
_GATE_SIGMAS = 2.0
_LONG_RAMP_M, _USUAL_WIDTH_M = 25.0, 3.0
_CAMERA_RANGE_RATIO = 1.7  # a poor mask's range is off by up to this factor
_CAMERA_MEMORY_M = 1.5  # of driving; a mask's error in range is a bias, which shrinks as the ramp nears
_RECENT_SCANS = 5
_SAME_FLOOR_M = 0.5
_MAP_CONFIDENCE = 0.5  # the drive may have begun elsewhere, or in another garage
_LOST_M2 = 5.0**2  # with this much drift since it was seen, nothing can be matched to a track


class Track:
    def __init__(self, first: Ramp, place: OdometryPose, level: int) -> None:
        self.direction: Direction = first.direction
        self.level = level
        self.id: int | None = None  # given when it is first reported
        self.hits: Counter[Sensor] = Counter()
        self.recent: deque[bool] = deque(maxlen=_RECENT_SCANS)  # whether each found it
        self.misses = 0  # scans that should have found it, less those that did since
        self.is_unchecked = False  # found with no frame before it, and not missed since
        self.is_confirmed = False
        self.seen = place  # where the car last saw it from, or else entered it
        self.entered_s: float | None = None
        self.left_s: float | None = None
        self.level_after: int | None = None
        self.felt: tuple[Ramp, OdometryPose] | None = None  # the latest word of the IMU
        self.remembered: Ramp | None = None  # by an earlier drive
        self._expected: tuple[Ramp, OdometryPose] | None = None  # where that drive's map puts it
        self._confidence: dict[Sensor, float] = {}
        self._averages: dict[tuple[Sensor, str], Average] = {}
        self._entry = Position(*_entry_in_odom(first, place))
        self._outline_m = np.empty((0, 3))

    @property
    def step(self) -> int:
        return 1 if self.direction == "up" else -1

    @property
    def is_met(self) -> bool:
        """Whether a sensor has found it on this drive."""
        return bool(self.hits or self.felt)

    @property
    def entry_m(self) -> Floats:
        """In the odom frame."""
        return self._entry.point_m

    @property
    def extent_m(self) -> tuple[float, float]:
        """Length and width to reason with, whether or not they are known."""
        return self.value("length_m") or _LONG_RAMP_M, self.value("width_m") or _USUAL_WIDTH_M

    @property
    def confidence(self) -> float:
        """That at least one sensor is right."""
        doubt = math.prod(1 - each for each in self._confidence.values())
        doubt *= 1 - _MAP_CONFIDENCE * (self.remembered is not None)
        return 1 - doubt * (1 - self.felt[0].confidence if self.felt else 1.0)

    def mismatch(self, ramp: Ramp, place: OdometryPose) -> float:
        """Under 1 if a detection may be of this ramp."""
        drift_m2 = abs(place.drift_m2 - self.seen.drift_m2)
        if ramp.direction != self.direction or drift_m2 > _LOST_M2:
            return math.inf
        point_m, covariance = _entry_in_odom(ramp, place)
        heading = self.figure("heading_deg")
        axes = _level_axes(math.radians(heading.value) if heading else place.yaw_rad)
        variance = np.diag(axes @ (covariance + self._entry.covariance) @ axes.T) + drift_m2
        gate_m = np.hypot(_GATE_M, _GATE_SIGMAS * np.sqrt(variance))
        mismatch = math.hypot(*(axes @ (point_m - self.entry_m) / gate_m))
        is_by_camera = ramp.sources == ("camera",) or (self.hits["camera"] and not self.hits["lidar"])
        return min(mismatch, (1 + self._off_sight_line(ramp, place)) / 2) if is_by_camera else mismatch

    def is_level_with(self, ramp: Ramp, place: OdometryPose) -> bool:
        return abs(place.odom_from_vehicle.apply(ramp.entry_m)[2] - self.entry_m[2]) < _SAME_FLOOR_M

    def expect(self, ramp: Ramp, place: OdometryPose, level: int) -> None:
        """Lay it where an earlier drive's map has it."""
        self._entry, self._expected = Position(*_entry_in_odom(ramp, place)), (ramp, place)
        self.remembered, self.seen, self.level, self.misses, self.is_confirmed = ramp, place, level, 0, True

    def see(self, ramp: Ramp, place: OdometryPose, sensor: Sensor) -> None:
        """Take in a detection by the LiDAR or the camera."""
        driven_m = abs(place.path_m - self.seen.path_m)
        self._drift_to(place)
        point_m, covariance = _entry_in_odom(ramp, place)
        if self.hits["camera"] and not self.hits["lidar"]:
            self._entry.loosen(covariance * driven_m / _CAMERA_MEMORY_M)
        is_sharper = np.trace(covariance) < np.trace(self._entry.covariance)
        if not self.hits["lidar"] and (sensor == "lidar" or not self.hits):
            self._entry = Position(point_m, covariance)
        elif sensor == "lidar" or not self.hits["lidar"] or is_sharper:
            self._entry.add(point_m, covariance)
        for name in _SIGMAS:
            if (figure := self._read(ramp, place, name)) is None:
                continue
            if (sensor, name) in self._averages:
                self._averages[sensor, name].add(figure)
            else:
                self._averages[sensor, name] = Average(figure)
        if ramp.outline_m and (sensor == "lidar" or not self.hits["lidar"]):
            self._outline_m = place.odom_from_vehicle.apply(ramp.outline_m)
        self.hits[sensor] += 1
        before = self._confidence.get(sensor, 0.0)
        self._confidence[sensor] = before + (ramp.confidence - before) / min(self.hits[sensor], 5)

    def feel(self, ramp: Ramp, place: OdometryPose) -> None:
        """Take in the drive over it, which replaces the earlier word of the same drive."""
        if not (self.felt and self.felt[0].length_m and ramp.length_m is None):
            self.felt = ramp, place
        if not self.hits:
            self._entry, self.seen = Position(*_entry_in_odom(ramp, place)), place

    def figure(self, name: str) -> Figure | None:
        """What this drive measured, with what an earlier one did."""
        own = self.measured(name)
        if self.remembered is None:
            return own
        if name == "heading_deg":
            return own or (self._expected and self._read(*self._expected, name))
        known = self._read(self.remembered, self.seen, name)
        return known.intersected(own) if known and own else own or known

    def seen_figure(self, name: str) -> Figure | None:
        """By the LiDAR alone."""
        average = self._averages.get(("lidar", name))
        return average.figure if average else None

    def measured(self, name: str) -> Figure | None:
        """The camera's figures are coarser or rest on the same points: they fill the LiDAR's gaps."""
        seen = self._averages.get(("lidar", name)) or self._averages.get(("camera", name))
        felt = self._read(*self.felt, name) if self.felt else None
        if name == "rise_m" and felt:
            return self._rise_from_slope()
        if seen is None or felt is None:
            return seen.figure if seen else felt
        return seen.figure.fused(felt) if self.felt and self.felt[0].length_m else seen.figure

    def value(self, name: str) -> float | None:
        figure = self.figure(name)
        return figure.value if figure else None

    def offset_m(self, point_m: Floats, place: OdometryPose) -> tuple[float, float]:
        """How far a point of the vehicle frame is past the entry, and to the left of the centre line."""
        heading_deg = self.value("heading_deg")
        axes = _level_axes(self.seen.yaw_rad if heading_deg is None else math.radians(heading_deg))
        along_m, across_m = (axes @ (place.odom_from_vehicle.apply(point_m) - self.entry_m)).tolist()
        return along_m, across_m

    def view(self, place: OdometryPose, bumper_m: float, state: RampState) -> Ramp:
        """The ramp as it lies from the car at this place."""
        vehicle_from_odom = place.odom_from_vehicle.inverse()
        rotation, entry_m = vehicle_from_odom.rotation, as_vector(vehicle_from_odom.apply(self.entry_m))
        covariance = self._entry.covariance + abs(place.drift_m2 - self.seen.drift_m2) * _DRIFT_SHAPE
        entry_sigma_m = as_vector(np.sqrt(np.diag(rotation @ covariance @ rotation.T)))
        figures = {name: figure for name in _SIGMAS if (figure := self.figure(name))}
        values: dict = {name: figure.value for name, figure in figures.items()}
        sigmas = {name: figure.sigma for name, figure in figures.items() if name != "curvature_per_m"}
        if "heading_deg" in values:
            values["heading_deg"] = _wrapped_deg(values["heading_deg"] - math.degrees(place.yaw_rad))
        felt_by = self.felt[0].sources if self.felt else ()
        sensors: list[Source] = [sensor for sensor in SENSORS if self.hits[sensor] or sensor in felt_by]
        return Ramp(
            entry_m=entry_m,
            distance_m=entry_m[0] - bumper_m,
            direction=self.direction,
            confidence=self.confidence,
            sources=(*sensors, "map") if self.remembered else tuple(sensors),
            sigma=Sigma(entry_m=entry_sigma_m, distance_m=entry_sigma_m[0], **sigmas),
            outline_m=tuple(map(as_vector, vehicle_from_odom.apply(self._outline_m))),
            id=self.id,
            state=state,
            **values,
        )

    def _rise_from_slope(self) -> Figure | None:
        """The felt rise shares the felt angle's error, so a better angle mends it."""
        length, angle = self.measured("length_m"), self.measured("angle_deg")
        if length is None or angle is None:
            return None
        sine = math.sin(math.radians(angle.value))
        sigma_m = math.hypot(length.sigma * sine, length.value * math.radians(angle.sigma))
        return Figure(length.value * sine, sigma_m)

    def _off_sight_line(self, ramp: Ramp, place: OdometryPose) -> float:
        """Under 1 if both lie in one direction. A mask's bearing is good even where its range is not."""
        x_m, y_m, _ = place.odom_from_vehicle.inverse().apply(self.entry_m).tolist()
        if min(x_m, ramp.entry_m[0]) <= 0 or self.entered_s is not None:
            return math.inf
        ratio = x_m / ramp.entry_m[0]
        aside = (y_m - ratio * ramp.entry_m[1]) / (self.extent_m[1] / 2)
        return max(abs(math.log(ratio, _CAMERA_RANGE_RATIO)), abs(aside))

    def _drift_to(self, place: OdometryPose) -> None:
        if (drift_m2 := place.drift_m2 - self.seen.drift_m2) < 0:  # a late frame
            return
        self.seen = place
        self._entry.loosen(drift_m2 * _DRIFT_SHAPE)
        for (_, name), average in self._averages.items():
            if name == "heading_deg":
                average.loosen(drift_m2 * _TURN_DEG2_PER_M2)

    def _read(self, ramp: Ramp, place: OdometryPose, name: str) -> Figure | None:
        """A detection's figure; its heading in the odom frame, on the same turn as the track's."""
        if (value := getattr(ramp, name)) is None:
            return None
        if name == "heading_deg":
            value += math.degrees(place.yaw_rad)
            if known := self._averages.get(("lidar", name)) or self._averages.get(("camera", name)):
                value = known.figure.value + _wrapped_deg(value - known.figure.value)
        least = _LEAST_SIGMAS.get(name, _LEAST_SIGMA)
        return Figure(value, max(getattr(ramp.sigma, name, None) or _SIGMAS[name], least))


def _entry_in_odom(ramp: Ramp, place: OdometryPose) -> tuple[Floats, Floats]:
    pose = place.odom_from_vehicle
    spread = pose.rotation * np.maximum(ramp.sigma.entry_m or _ENTRY_SIGMA_M, _LEAST_SIGMA)
    return pose.apply(ramp.entry_m), spread @ spread.T


def _level_axes(heading_rad: float) -> Floats:
    cos, sin = math.cos(heading_rad), math.sin(heading_rad)
    return np.array([[cos, sin, 0.0], [-sin, cos, 0.0]])


def _wrapped_deg(angle_deg: float) -> float:
    return math.remainder(angle_deg, 360.0)
