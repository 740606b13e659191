"""A ramp in the frame of the floor before it, and its figures in the vehicle's."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.pose import Pose, as_vector
from ...core.ramp import Ramp, Sigma
from .edges import Edges
from .lane import Lane
from .profile import Rings, Slope

_HEIGHT_SIGMA_M = 0.02
_WALLS_SIGMA_M = 0.2  # of the lane's middle, where it is taken between the walls for want of kerbs
_OUTLINE_STEPS = 8


@dataclass(frozen=True, eq=False)
class Sighting:
    edges: Edges
    slope: Slope
    sign: float  # +1 uphill, −1 downhill
    rings: Rings | None  # on its surface; None if only its ceiling shows
    rise_m: float | None = None

    @property
    def lane(self) -> Lane:
        return self.edges.lane

    @cached_property
    def foot(self) -> Lane:
        return self.lane.starting_at(self.slope.entry_m)

    def covers(self, xyz_m: Floats, margin_m: float) -> Bools:
        s_m, t_m = self.foot.coordinates(xyz_m)
        return (s_m > -3 * margin_m) & (abs(t_m) < self.lane.width_m / 2 + margin_m)

    def overlaps(self, other: Sighting) -> bool:
        """They go the same way, and the first metres of one lie on the other."""
        return self.sign == other.sign and any(
            one.covers(np.array([(*two.foot.position(s_m), 0.0) for s_m in (1, 4)]), 0.0).any()
            for one, two in ((self, other), (other, self))
        )

    def as_ramp(self, vehicle_from_floor: Pose, bumper_m: float) -> Ramp:
        foot, figures = self.foot, self._figures()
        entry_m = as_vector(vehicle_from_floor.apply((foot.x_m, foot.y_m, 0.0)))
        x, y, _ = (vehicle_from_floor.rotation @ (*foot.line[2:4], 0)).tolist()
        along_m, (across_m, heading_sigma) = (
            self.slope.entry_sigma_m,
            self.edges.sigmas_at(self.slope.entry_m),
        )
        across_m = across_m if "width_m" in figures else math.hypot(across_m, _WALLS_SIGMA_M)
        sigma_x, sigma_y = math.hypot(along_m * x, across_m * y), math.hypot(along_m * y, across_m * x)
        values: dict = {name: value for name, (value, _) in figures.items()}
        sigmas: dict = {name: sigma for name, (_, sigma) in figures.items()}
        return Ramp(
            entry_m=entry_m,
            distance_m=entry_m[0] - bumper_m,
            direction="up" if self.sign > 0 else "down",
            heading_deg=math.degrees(math.atan2(y, x)),
            curvature_per_m=self.lane.curvature_per_m,
            confidence=self._confidence(),
            sources=("lidar",),
            sigma=Sigma((sigma_x, sigma_y, _HEIGHT_SIGMA_M), sigma_x, math.degrees(heading_sigma), **sigmas),
            outline_m=tuple(map(tuple, vehicle_from_floor.apply(self._outline()).tolist())),
            **values,
        )

    def _figures(self) -> dict[str, tuple[float, float]]:
        """Value and sigma of what the scan has shown."""
        if self.rings is None:
            return {}
        angle, angle_sigma = math.atan(self.slope.gradient), self.slope.gradient_sigma
        figures = {"angle_deg": (self.sign * math.degrees(angle), math.degrees(angle_sigma))}
        if math.isfinite(self.edges.width_sigma_m):
            figures["width_m"] = self.lane.width_m, self.edges.width_sigma_m
        if self.rise_m is not None:
            length_m, rise_sigma_m = self.rise_m / math.sin(angle), 1.5 * self.slope.scatter_m
            figures["rise_m"] = self.sign * self.rise_m, rise_sigma_m
            figures["length_m"] = (
                length_m,
                length_m * math.hypot(rise_sigma_m / self.rise_m, angle_sigma / angle),
            )
        return figures

    def _confidence(self) -> float:
        """A ranking, not a probability: each ring on the slope and each edge adds to it."""
        if self.rings is None:
            return 0.6
        return (
            1 - 0.5 ** (1 + self.slope.rings / 2) - (0 if math.isfinite(self.edges.width_sigma_m) else 0.15)
        )

    def _outline(self) -> Floats:
        if self.rings is None:
            return np.empty((0, 3))
        entry_m, half_m = self.slope.entry_m, self.lane.width_m / 2
        run_m = self.rings.s_m[-1] - entry_m if self.rise_m is None else self.rise_m / self.slope.gradient
        s_m = [entry_m + run_m * step / _OUTLINE_STEPS for step in range(_OUTLINE_STEPS + 1)]
        ahead = self.rings.where(self.rings.s_m > entry_m)
        z_m = self.sign * np.interp(s_m, [entry_m, *ahead.s_m.tolist()], [0, *ahead.rise_m.tolist()])
        steps = list(zip(s_m, z_m.tolist(), strict=True))
        left = [(*self.lane.position(s, half_m), z) for s, z in steps]
        return np.array(left + [(*self.lane.position(s, -half_m), z) for s, z in reversed(steps)])
