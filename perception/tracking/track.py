"""One physical ramp, with all that each sensor has said of it from either end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...core.measurements import SENSORS, Sensor
from ...core.pose import as_vector
from ...core.ramp import Ramp, RampState, Sigma, Source
from ...core.ramp_map import MappedRamp, RampDrive
from ..motion.odometry import OdometryPose
from ..traversal import STEEP_DEG
from .end import End, level_axes
from .existence import Existence
from .figures import Average, Figure

# The figures that both ends share, each with what no number of rings removes from its sigma: a kerb's face is
# found a little inside it, and no floor or ramp is a plane.
_LEAST_SIGMAS = {
    "angle_deg": 0.15,
    "width_m": 0.06,
    "length_m": 0.3,
    "rise_m": 0.07,
    "curvature_per_m": 0.02,
}
_SIGNED = ("angle_deg", "rise_m", "curvature_per_m")  # kept as from the first end; from the other, negated
_TELLING = ("angle_deg", "width_m", "length_m")
_LONG_RAMP_M, _USUAL_WIDTH_M, _HALL_M = 30.0, 3.0, 20.0
_RECENT_MASKS = 2  # each angle pools the last metres already, and from further off a ramp looks too gentle


@dataclass(frozen=True)
class Pass:
    """The car's time on a ramp, between two of its stays on a floor."""

    end: End  # where it drove on
    entered_s: float
    stay: int
    left_s: float | None = None
    stay_after: int | None = None  # the same, if the car backed out
    is_through: bool = False
    built: float = 0.0  # the probability that it was a car park's slope

    def drive(self, levels: Sequence[int]) -> RampDrive:
        after = None if self.stay_after is None else levels[self.stay_after]
        return RampDrive(self.entered_s, self.left_s, levels[self.stay], after)


class Track:
    def __init__(self, first: End, *, is_listed: bool = False) -> None:
        self.ends = [first]  # the one met first, and the other once its place is known
        self.existence = Existence(is_confirmed=is_listed)
        self.id: int | None = None  # given when it is first listed
        self.hits: dict[Sensor, OdometryPose] = {}  # where each sensor last found it
        self.sources: set[Source] = set()  # the sensors that have met it on this drive
        self.was_seen_inside = False  # a car park
        self.has_landing = False  # then a scan shows one flight, and only a drive tells where the ends are
        self.passes: list[Pass] = []
        self.felt: tuple[End, Ramp] | None = None  # a part that was driven; it only fills gaps
        self.remembered: Ramp | None = None  # by an earlier drive, as from the first end
        self._averages: dict[tuple[Literal[Sensor, "drive"], str], Average] = {}

    @property
    def is_a_lane(self) -> bool:
        """Whether the LiDAR has seen both of its edges."""
        return ("lidar", "width_m") in self._averages

    @property
    def was_driven_whole(self) -> bool:
        return ("drive", "length_m") in self._averages

    @property
    def is_roadside(self) -> bool:
        """Nothing ties it to a car park."""
        return not (self.was_seen_inside or self.passes or self.remembered)

    @property
    def is_sloped_floor(self) -> bool:
        """It has been driven, is gentle enough to park on, and is no lane."""
        is_gentle = bool(self.passes) and abs(self.value("angle_deg") or STEEP_DEG) < STEEP_DEG
        return is_gentle and not self.is_a_lane and abs(self.value("curvature_per_m") or 0.0) * _HALL_M < 1

    @property
    def extent_m(self) -> tuple[float, float]:
        """Length and width to reason with, whether or not they are known."""
        width_m = _HALL_M if self.is_sloped_floor else self.value("width_m") or _USUAL_WIDTH_M
        return self.value("length_m") or _LONG_RAMP_M, width_m

    def other(self, end: End) -> End | None:
        return next((each for each in self.ends if each is not end), None)

    def add(self, end: End, ramp: Ramp, pose: OdometryPose, source: Literal[Sensor, "drive"]) -> None:
        """Take in the figures of a detection, or of a drive from floor to floor."""
        end.add(ramp, pose, "imu" if source == "drive" else source)
        for name in _LEAST_SIGMAS:
            if figure := self._read(ramp, end, name):
                average = self._averages.get((source, name), Average())
                is_pooled = source == "camera" and name == "angle_deg"
                self._averages[source, name] = (
                    average.plus(figure, _RECENT_MASKS) if is_pooled else average.plus(figure)
                )

    def lift(self, by_m: float) -> None:
        up_m = np.array([0.0, 0.0, by_m])
        for end in self.ends if by_m else ():
            end.position.point_m, end.outline_m = end.entry_m + up_m, end.outline_m + up_m
            end.met = end.met._replace(z_m=end.met.z_m + by_m)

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
        if driven := self._averages.get(("drive", name)):
            is_fused = seen and (seen.figure.agrees_with(driven.figure) or not self._was_seen_in_part())
            return (
                seen.figure.fused(driven.figure)
                if seen and is_fused and name != "curvature_per_m"
                else driven.figure
            )
        felt = self.felt and self._read(self.felt[1], self.felt[0], name)
        return min(filter(None, (seen and seen.figure, felt)), key=lambda each: each.sigma, default=None)

    def agreements(self, ramp: Ramp) -> int | None:
        """How many figures were measured of both; None if one of them differs, as between two lanes."""
        pairs = [(self.measured(name), self._read(ramp, self.ends[0], name)) for name in _TELLING]
        agree = [
            replace(own, value=math.copysign(own.value, other.value)).agrees_with(other)
            for own, other in pairs
            if own and other
        ]
        return len(agree) if all(agree) else None

    def offset_m(self, end: End, point_m: np.ndarray) -> tuple[float, float]:
        """How far a point of the odom frame is along the centre line from this end, and to the left of it."""
        return end.offset_m(point_m, self.curvature_per_m(end))

    def curvature_per_m(self, end: End) -> float:
        """To reason with."""
        return 0.0 if self.is_sloped_floor else self.value("curvature_per_m", end) or 0.0

    def view(self, end: End, pose: OdometryPose, bumper_m: float, state: RampState = "seen") -> Ramp:
        """The ramp as it lies from the car at this pose."""
        vehicle_from_odom = pose.odom_from_vehicle.inverse()
        rotation, entry_m = vehicle_from_odom.rotation, as_vector(vehicle_from_odom.apply(end.entry_m))
        entry_sigma_m = as_vector(np.sqrt((rotation @ end.covariance_from(pose) @ rotation.T).diagonal()))
        figures = {name: figure for name in _LEAST_SIGMAS if (figure := self.figure(name, end))}
        if heading := end.heading_from(pose):
            figures["heading_deg"] = heading
        values: dict = {name: figure.value for name, figure in figures.items()}
        sigmas = {name: figure.sigma for name, figure in figures.items() if name != "curvature_per_m"}
        sensors: list[Source] = [sensor for sensor in SENSORS if sensor in self.sources]
        return Ramp(
            entry_m=entry_m,
            distance_m=entry_m[0] - bumper_m,
            direction=end.direction,
            confidence=self.existence.probability,
            sources=(*sensors, "map") if self.remembered else tuple(sensors),
            sigma=Sigma(entry_m=entry_sigma_m, distance_m=entry_sigma_m[0], **sigmas),
            outline_m=tuple(map(tuple, vehicle_from_odom.apply(end.outline_m).tolist())),
            id=self.id,
            state=state,
            headroom_m=self.remembered and self.remembered.headroom_m,
            **values,
        )

    def mapped(self, bumper_m: float, levels: Sequence[int]) -> MappedRamp:
        """From the end where the car first drove onto it, or else first saw it."""
        near, drives = (
            self.passes[0].end if self.passes else self.ends[0],
            [each.drive(levels) for each in self.passes],
        )
        far, first, level = self.other(near), drives[0] if drives else None, near.floor.level(levels)
        crossed = [each for each in drives if each.level_after not in (None, each.level)]
        state = "on_ramp" if drives and drives[-1].left_s is None else "driven" if crossed else "seen"
        exit_m, exit_deg = self._exit(near, far)
        return MappedRamp(
            self.view(near, near.met, bumper_m, state),
            near.met.time_s,
            level,
            as_vector(near.entry_m),
            near.heading and math.remainder(near.heading.value, 360.0),
            first and first.entered_s,
            first and first.left_s,
            first and first.level_after,
            far.floor.level(levels)
            if far
            else first.level_after
            if first in crossed and first
            else level + near.step,
            None if exit_m is None else as_vector(exit_m),
            None if exit_deg is None else math.remainder(exit_deg, 360.0),
            tuple(drives),
        )

    def _was_seen_in_part(self) -> bool:
        """A scan shows only the first metres of a helix, and only the flight before a landing."""
        seen, driven = self._averages.get(("lidar", "length_m")), self._averages["drive", "length_m"].figure
        is_short = seen is not None and 3 * seen.figure.value < 2 * driven.value
        return is_short or bool(self._averages["drive", "curvature_per_m"].figure.value)

    def _exit(self, near: End, far: End | None) -> tuple[np.ndarray | None, float | None]:
        """Where the other end has not been met, it lies along the centre line."""
        if far:
            return far.entry_m, far.heading and far.heading.value + 180
        length_m, rise_m = self.value("length_m"), self.value("rise_m", near)
        if not (length_m and rise_m and near.heading):
            return None, None
        run_m = math.sqrt(max(length_m**2 - rise_m**2, 0.0))
        turn_rad = run_m * self.curvature_per_m(near)
        chord_m = run_m * np.sinc(turn_rad / math.tau) * level_axes(near.heading_rad + turn_rad / 2)[0]
        return near.entry_m + chord_m + (0, 0, rise_m), near.heading.value + math.degrees(turn_rad)

    def _read(self, ramp: Ramp, end: End, name: str) -> Figure | None:
        if (value := getattr(ramp, name)) is None:
            return None
        sigma = getattr(ramp.sigma, name, 0.0)  # a figure that comes without one is taken as rough
        return self._as_from(
            end, name, Figure(value, max(abs(value) / 10 if sigma is None else sigma, _LEAST_SIGMAS[name]))
        )

    def _as_from(self, end: End, name: str, figure: Figure) -> Figure:
        return replace(figure, value=-figure.value) if name in _SIGNED and end is not self.ends[0] else figure
