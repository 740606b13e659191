"""From a traced lane to a ramp's figures, unless something shows that it cannot be driven."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose, as_vector
from ...core.ramp import Ramp, Sigma
from .apron import Apron, FloorError
from .edges import HOLE, RAISED, ROAD, Edges
from .lane import Lane
from .planes import ON_PLANE_M
from .profile import Rings, Slope, fit_profile
from .tracing import Trace

_HEIGHT_SIGMA_M = 0.02
_FOLLOW_M = 7.0  # past the last road, a slope that has not levelled out is lost
_MAX_SCATTER_M = 0.07  # rougher than this is not a road
_MAX_HOLES = 0.2  # beams through the surface, for each that it stopped
_MAX_BLOCKED = 0.8  # of the lane's width, by things that stand on its foot
_OUTLINE_STEPS = 8


@dataclass(frozen=True, eq=False)
class Sighting:
    """A ramp in the frame of the floor before it."""

    edges: Edges
    slope: Slope
    sign: float
    rings: Rings  # on its surface; none if only its ceiling shows
    rise_m: float | None = None

    @property
    def lane(self) -> Lane:
        return self.edges.lane

    def covers(self, xyz_m: Floats, margin_m: float) -> np.ndarray:
        s_m, t_m = self.lane.coordinates(xyz_m)
        return (s_m > self.slope.entry_m - margin_m) & (abs(t_m) < self.lane.width_m / 2 + margin_m)

    def as_ramp(self, vehicle_from_floor: Pose, bumper_m: float) -> Ramp:
        foot, slope, edges = self.lane.starting_at(self.slope.entry_m), self.slope, self.edges
        entry_m = as_vector(vehicle_from_floor.apply((foot.x_m, foot.y_m, 0.0)))
        x, y, _ = vehicle_from_floor.rotation @ (math.cos(foot.heading_rad), math.sin(foot.heading_rad), 0)
        width_sigma_m = math.hypot(edges.left_sigma_m, edges.right_sigma_m)
        along_m = slope.entry_sigma_m
        across_m, heading_sigma_rad = edges.sigmas_at(slope.entry_m)
        across_m = across_m if len(self.rings) else math.hypot(across_m, 0.2)  # walls are not kerbs
        sigma_x, sigma_y = math.hypot(along_m * x, across_m * y), math.hypot(along_m * y, across_m * x)
        announced = Ramp(
            entry_m=entry_m,
            distance_m=entry_m[0] - bumper_m,
            direction="up" if self.sign > 0 else "down",
            heading_deg=math.degrees(math.atan2(y, x)),
            curvature_per_m=self.lane.curvature_per_m,
            confidence=0.6,
            sources=("lidar",),
            sigma=Sigma(
                entry_m=(sigma_x, sigma_y, _HEIGHT_SIGMA_M),
                distance_m=sigma_x,
                heading_deg=math.degrees(heading_sigma_rad),
            ),
        )
        return (
            self._with_figures(announced, width_sigma_m, vehicle_from_floor) if len(self.rings) else announced
        )

    def _with_figures(self, ramp: Ramp, width_sigma_m: float, vehicle_from_floor: Pose) -> Ramp:
        angle = math.atan(self.slope.gradient)
        angle_sigma_deg = math.degrees(self.slope.gradient_sigma)
        figures = {"angle_deg": (self.sign * math.degrees(angle), angle_sigma_deg)}
        if math.isfinite(width_sigma_m):
            figures["width_m"] = self.lane.width_m, width_sigma_m
        if self.rise_m is not None:
            length_m, rise_sigma_m = self.rise_m / math.sin(angle), 2 * self.slope.scatter_m
            share = math.hypot(rise_sigma_m / self.rise_m, math.radians(angle_sigma_deg) / angle)
            figures["rise_m"] = self.sign * self.rise_m, rise_sigma_m
            figures["length_m"] = length_m, share * length_m
        return replace(
            ramp,
            **{name: value for name, (value, _) in figures.items()},
            sigma=replace(ramp.sigma, **{name: sigma for name, (_, sigma) in figures.items()}),
            confidence=1 - 0.5 ** (1 + self.slope.rings / 2) - (0 if "width_m" in figures else 0.15),
            outline_m=tuple(map(tuple, vehicle_from_floor.apply(self._outline()).tolist())),
        )

    def _outline(self) -> Floats:
        end_m = self.rings.s_m[-1]
        if self.rise_m is not None:
            end_m = self.slope.entry_m + self.rise_m / self.slope.gradient
        s_m = np.linspace(self.slope.entry_m, end_m, _OUTLINE_STEPS + 1)
        z_m = self.sign * np.interp(s_m, [self.slope.entry_m, *self.rings.s_m], [0, *self.rings.rise_m])
        steps, half_m = list(zip(s_m.tolist(), z_m.tolist(), strict=True)), self.lane.width_m / 2
        left = [(*self.lane.position(s, half_m), z) for s, z in steps]
        return np.array(left + [(*self.lane.position(s, -half_m), z) for s, z in reversed(steps)])


def measure(trace: Trace, apron: Apron) -> Sighting | None:
    rings, floor_error = rings_along(trace, apron)
    profile = fit_profile(rings)
    if profile is None:
        return None
    slope, rise_m = profile
    if slope.scatter_m > _MAX_SCATTER_M or not _is_solid_and_open(trace, slope):
        return None
    return Sighting(trace.edges, slope.against(floor_error), trace.sign, rings, rise_m)


def rings_along(trace: Trace, apron: Apron) -> tuple[Rings, FloorError]:
    """The rings on the road and on what follows it, above the floor before it; and how well that is known."""
    xyz_m, s_m, t_m, road = trace.cells.xyz_m, trace.s_m, trace.t_m, trace.road
    last, foot_m = np.argmax(np.where(road, s_m, -np.inf)), _foot_m(trace)
    climb_m, run_m = trace.sign * (xyz_m[:, 2] - xyz_m[last, 2]), s_m - s_m[last]
    steepest_m = abs(xyz_m[last, 2]) / max(s_m[last] - foot_m, 1.0) * np.minimum(run_m, _FOLLOW_M)
    follows = trace.cells.open & (run_m > 0) & (climb_m > -ON_PLANE_M) & (climb_m < steepest_m)
    chosen = np.flatnonzero((road | follows) & (abs(t_m) < trace.lane.width_m / 2 - 0.15))
    xyz_m, s_m, t_m = xyz_m.take(chosen, axis=0), s_m[chosen], t_m[chosen]
    crossfall_m = trace.surface.crossfall_m(s_m, t_m) * road[chosen]
    (a, b, c), floor_error = apron.before(trace.lane.starting_at(foot_m))
    rise_m = trace.sign * (xyz_m @ (-a, -b, 1.0) - c - crossfall_m)
    return Rings.of(trace.cells.elevation(xyz_m), s_m, t_m, rise_m), floor_error


def _foot_m(trace: Trace) -> float:
    """Roughly where the surface meets the floor."""
    before_m, here_m = trace.sign * trace.surface.height_m(np.array([-2.0, 0.0]), np.zeros(2))
    return -2 * here_m / max(here_m - before_m, 0.05)


def _is_solid_and_open(trace: Trace, slope: Slope) -> bool:
    """Beams do not pass through the slope, and nothing stands right across its foot."""
    evidence, half_m = trace.evidence, trace.lane.width_m / 2
    inside = (abs(evidence.t_m) < half_m - 0.2) & (evidence.s_m > slope.entry_m)
    road = inside & (evidence.kind == ROAD)
    if np.count_nonzero(inside & (evidence.kind == HOLE)) >= _MAX_HOLES * np.count_nonzero(road):
        return False
    at_foot = inside & (evidence.kind == RAISED) & (evidence.s_m < evidence.s_m[road].min() + 0.5)
    blocked_m = 0.25 * len(set((evidence.t_m[at_foot] // 0.25).tolist()))
    return blocked_m < _MAX_BLOCKED * (2 * half_m - 0.4)
