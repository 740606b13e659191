"""A strip of road in the world: a centre line, with a width and a crossfall at each station."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Bools, Floats

STEP_M = 0.5  # between stations
_TRUSTED_PATH_M = 80.0  # poses hold well enough to carry a ramp this far along the drive
_TREND_M = 3.0  # an end's bend and gradient are taken over this much road
_BANKED_M = 0.3  # no crossfall lifts an edge by more
_CHUNK = 8192  # points matched with their stations at a time


@dataclass(frozen=True, eq=False)
class Ribbon:
    """A place on it is `s` along the centre line in plan, from the first station, and `t` to the left."""

    centre_m: Floats  # (N, 3), N ≥ 2
    width_m: Floats  # (N,)
    crossfall: Floats  # (N,) rise for each metre to the left

    @classmethod
    def through(cls, centre_m: Floats, width_m: float) -> Ribbon:
        ribbon = cls(centre_m, np.full(len(centre_m), width_m), np.zeros(len(centre_m)))
        return ribbon.between(0.0, ribbon.run_m)

    @cached_property
    def s_m(self) -> Floats:
        return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(self.centre_m[:, :2], axis=0), axis=1)))

    @property
    def run_m(self) -> float:
        return float(self.s_m[-1])

    @cached_property
    def heading_rad(self) -> Floats:
        dx, dy = np.gradient(self.centre_m[:, :2], axis=0, edge_order=min(len(self.s_m) - 1, 2)).T  # type: ignore
        return np.unwrap(np.arctan2(dy, dx))

    @property
    def outline_m(self) -> Floats:
        """Up the left edge, back down the right."""
        return np.vstack([self.at(self.s_m, self.width_m / 2), self.at(self.s_m, -self.width_m / 2)[::-1]])

    def at(self, s_m: ArrayLike, t_m: ArrayLike = 0.0) -> Floats:
        """Points on the surface, with the shape that `s_m` and `t_m` broadcast to."""
        s_m, t_m = np.asarray(s_m, dtype=float), np.asarray(t_m, dtype=float)
        figures = (*self.centre_m.T, self.heading_rad, self.crossfall)
        x, y, z, heading, crossfall = (np.interp(s_m, self.s_m, each) for each in figures)
        return np.stack([x - t_m * np.sin(heading), y + t_m * np.cos(heading), z + t_m * crossfall], axis=-1)

    def half_width_m(self, s_m: Floats) -> Floats:
        return np.interp(s_m, self.s_m, self.width_m) / 2

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """`s` and `t` of points, by their nearest station in space: a helix passes over itself."""
        stations, points = self.centre_m - self.centre_m[0], points - self.centre_m[0]
        reach = (np.sum(stations**2, axis=1) / 2).astype(np.float32)
        chunks = np.array_split(points.astype(np.float32), len(points) // _CHUNK + 1)
        nearest = np.concatenate([np.argmax(c @ stations.T.astype(np.float32) - reach, 1) for c in chunks])
        dx, dy = (points[:, :2] - stations[nearest, :2]).T
        cos, sin = np.cos(self.heading_rad)[nearest], np.sin(self.heading_rad)[nearest]
        return self.s_m[nearest] + dx * cos + dy * sin, dy * cos - dx * sin

    def height_m(self, s_m: Floats, t_m: Floats) -> Floats:
        return np.interp(s_m, self.s_m, self.centre_m[:, 2]) + t_m * np.interp(s_m, self.s_m, self.crossfall)

    def normals(self, s_m: Floats) -> Floats:
        """Upwards, square to the centre line, with a z of one."""
        gradient = np.gradient(self.centre_m[:, 2], self.s_m)
        dx, dy = (np.interp(s_m, self.s_m, gradient * each(self.heading_rad)) for each in (np.cos, np.sin))
        return np.column_stack([-dx, -dy, np.ones(len(s_m))])

    def holds(self, points: Floats, within_m: float, beside_m: float = 0.0) -> Bools:
        """Which points lie within so much of its surface, and no further than `beside_m` off its edges."""
        margin_m = np.array([1, 1, 0]) * (self.width_m.max() / 2 + beside_m) + (0, 0, within_m + _BANKED_M)
        low_m, high_m = self.centre_m.min(axis=0) - margin_m, self.centre_m.max(axis=0) + margin_m
        holds = ((points > low_m) & (points < high_m)).all(axis=1)
        s_m, t_m = self.locate(points[holds])
        is_over = (s_m > 0) & (s_m < self.run_m) & (np.abs(t_m) < self.half_width_m(s_m) + beside_m)
        holds[holds] = is_over & (np.abs(points[holds, 2] - self.height_m(s_m, t_m)) < within_m)
        return holds

    def between(self, start_m: float, end_m: float) -> Ribbon:
        """This stretch, with evenly spaced stations."""
        s_m = np.linspace(start_m, end_m, max(round((end_m - start_m) / STEP_M), 2) + 1)
        return Ribbon(self.at(s_m), 2 * self.half_width_m(s_m), np.interp(s_m, self.s_m, self.crossfall))

    def extended(self, by_m: float, goes_on: tuple[bool, bool]) -> Ribbon:
        """Longer at both ends: with its bend and gradient where it `goes_on`, else straight and level."""
        count = round(by_m / STEP_M)
        before, after = self.reversed()._onward(count, goes_on[0]), self._onward(count, goes_on[1])
        width_m, crossfall = (np.pad(each, count, "edge") for each in (self.width_m, self.crossfall))
        return Ribbon(np.vstack([before[::-1], self.centre_m, after]), width_m, crossfall)

    def reversed(self) -> Ribbon:
        return Ribbon(self.centre_m[::-1], self.width_m[::-1], -self.crossfall[::-1])

    def _onward(self, count: int, goes_on: bool) -> Floats:
        over_m = min(_TREND_M, self.run_m)
        bend, gradient = (
            goes_on * (each[-1] - np.interp(self.run_m - over_m, self.s_m, each)) / over_m
            for each in (self.heading_rad, self.centre_m[:, 2])
        )
        heading = self.heading_rad[-1] + bend * STEP_M * (np.arange(count) + 0.5)
        steps_m = STEP_M * np.column_stack([np.cos(heading), np.sin(heading), np.full(count, gradient)])
        return self.centre_m[-1] + np.cumsum(steps_m, axis=0)


@dataclass(frozen=True, eq=False)
class HindsightRamp:
    """A ramp in the world frame. The figures mean what they do in `core.Ramp`."""

    road: Ribbon  # the ramp, and some metres of what lies before and after it
    span_m: tuple[float, float]  # of the ramp on that road: its entry and its far end
    goes_on: tuple[bool, bool]  # no floor was seen beyond that end, so the ramp may be longer
    rise_m: float
    path_m: tuple[float, float]  # the stretch of the drive from which it was met
    is_sure: bool = True

    @cached_property
    def lane(self) -> Ribbon:
        return self.road.between(*self.span_m)

    def is_met_from(self, path_m: float) -> bool:
        return self.path_m[0] - _TRUSTED_PATH_M < path_m < self.path_m[1] + _TRUSTED_PATH_M

    def reversed(self) -> HindsightRamp:
        """As a car meets it that comes the other way."""
        span_m = self.road.run_m - self.span_m[1], self.road.run_m - self.span_m[0]
        goes_on = self.goes_on[1], self.goes_on[0]
        return replace(self, road=self.road.reversed(), span_m=span_m, goes_on=goes_on, rise_m=-self.rise_m)

    @property
    def entry_m(self) -> Floats:
        return self.lane.centre_m[0]

    @property
    def heading_deg(self) -> float:
        return math.degrees(math.remainder(self.lane.heading_rad[0], math.tau))

    @property
    def angle_deg(self) -> float:
        return math.degrees(math.atan2(self.rise_m, self.lane.run_m))

    @property
    def width_m(self) -> float:
        return float(np.median(self.lane.width_m))

    @property
    def length_m(self) -> float:
        return math.hypot(self.rise_m, self.lane.run_m)

    @property
    def curvature_per_m(self) -> float:
        return float(self.lane.heading_rad[-1] - self.lane.heading_rad[0]) / self.lane.run_m

    @property
    def outline_m(self) -> Floats:
        return self.lane.outline_m
