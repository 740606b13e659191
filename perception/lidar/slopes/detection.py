"""A ramp in the frame of the floor before it, and its figures in the vehicle's."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Floats
from ....core.compiled import kernel
from ....core.pose import Pose, as_vector
from ....core.ramp import Ramp, Sigma
from ..kernels.affine import moved
from ..lanes.edges import Edges
from ..lanes.lane import Lane, Line, place
from .profile import Rings, Slope

_HEIGHT_SIGMA_M = 0.02  # the rings' scatter about the floor
_WALLS_SIGMA_M = 0.35  # of the lane's middle, where it is taken between the walls for want of kerbs
_MAX_WIDTH_SIGMA_M = 0.2  # beyond this, a width would be a guess
_TWIST_M2 = 2.0  # times the curvature: a helix twists into its crossfall, which blurs its entry by this much
_OUTLINE_STEPS = 8  # enough to draw a helix


@dataclass(frozen=True, eq=False)
class Detection:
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

    @property
    def has_width(self) -> bool:
        """Both edges of its surface show."""
        return self.rings is not None and self.edges.width_sigma_m < _MAX_WIDTH_SIGMA_M

    def covers(self, x_m: float, y_m: float, margin_m: float) -> bool:
        s_m, t_m = self.foot.locate(x_m, y_m)
        return s_m > -3 * margin_m and abs(t_m) < self.lane.width_m / 2 + margin_m

    def overlaps(self, other: Detection) -> bool:
        """They go the same way, and the first metres of one lie on the other."""
        pairs = ((self, other), (other, self))
        return self.sign == other.sign and any(
            one.covers(*two.foot.position(s_m), 0.0) for one, two in pairs for s_m in (1, 4)
        )

    def as_ramp(self, vehicle_from_floor: Pose, bumper_m: float) -> Ramp:
        foot, figures = self.foot, self._figures()
        entry_m = as_vector(vehicle_from_floor.apply((foot.x_m, foot.y_m, 0.0)))
        x, y, _ = (vehicle_from_floor.rotation @ (*foot.line[2:4], 0)).tolist()
        bend_per_m = self.lane.curvature_per_m
        along_m = math.hypot(self.slope.entry_sigma_m, _TWIST_M2 * bend_per_m)
        across_m, heading_sigma = self.edges.sigmas_at(self.slope.entry_m)
        heading_sigma = math.hypot(heading_sigma, along_m * bend_per_m)
        across_m = across_m if self.has_width else math.hypot(across_m, _WALLS_SIGMA_M)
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
            outline_m=tuple(map(tuple, moved(self._outline(), vehicle_from_floor.matrix).tolist())),
            **values,
        )

    def _figures(self) -> dict[str, tuple[float, float]]:
        """Value and sigma of what the scan has shown."""
        if self.rings is None:
            return {}
        angle, angle_sigma = math.atan(self.slope.gradient), self.slope.gradient_sigma
        figures = {"angle_deg": (self.sign * math.degrees(angle), math.degrees(angle_sigma))}
        if self.has_width:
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
        return 1 - 0.5 ** (1 + self.slope.rings / 2) - (0 if self.has_width else 0.15)

    def _outline(self) -> Floats:
        if self.rings is None:
            return np.empty((0, 3))
        entry_m, half_m = self.slope.entry_m, self.lane.width_m / 2
        run_m = self.rings.s_m[-1] - entry_m if self.rise_m is None else self.rise_m / self.slope.gradient
        return outline(
            self.lane.line, half_m, entry_m, float(run_m), self.rings.s_m, self.sign * self.rings.rise_m
        )


@kernel()
def outline(
    line: Line, half_m: float, entry_m: float, run_m: float, ring_s: Floats, ring_z: Floats
) -> Floats:
    """Up the left edge and back down the right, at heights taken between the entry and the rings."""
    xyz, ring, last_s, last_z = np.empty((2 * _OUTLINE_STEPS + 2, 3)), 0, entry_m, 0.0
    for step in range(_OUTLINE_STEPS + 1):
        s = entry_m + run_m * step / _OUTLINE_STEPS
        while ring < len(ring_s) and ring_s[ring] <= s:
            if ring_s[ring] > entry_m:
                last_s, last_z = ring_s[ring], ring_z[ring]
            ring += 1
        gradient = (ring_z[ring] - last_z) / (ring_s[ring] - last_s) if ring < len(ring_s) else 0.0
        for row, t in ((step, half_m), (len(xyz) - 1 - step, -half_m)):
            xyz[row, 0], xyz[row, 1] = place(line, s, t)
            xyz[row, 2] = last_z + gradient * (s - last_s)
    return xyz
