"""A ramp's lane, and the arc that stands for it until it is measured."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.ramp import Ramp
from ..hindsight.ribbon import STEP_M, Ribbon

_LEAST_RUN_M = 2.0


@dataclass(frozen=True, eq=False)
class Lane:
    """In the odom frame, from the entry on."""

    ribbon: Ribbon
    headrooms_m: Floats  # at each station; infinite where nothing was seen overhead

    @classmethod
    def unmeasured(cls, ribbon: Ribbon) -> Lane:
        return cls(ribbon, np.full(len(ribbon.s_m), np.inf))

    def headroom_m(self, run_m: float = 0.0) -> float:
        """Up to the ramp's far end, if that is known. The lane goes on through its transition."""
        return float(self.headrooms_m[self.ribbon.s_m <= (run_m or np.inf)].min())

    def stations(self, start: int, stop: int | None = None) -> Lane:
        figures = (self.ribbon.centre_m, self.ribbon.width_m, self.ribbon.crossfall)
        return Lane(Ribbon(*(each[start:stop] for each in figures)), self.headrooms_m[start:stop])

    def then(self, other: Lane) -> Lane:
        parts = ((each.ribbon.centre_m, each.ribbon.width_m, each.ribbon.crossfall) for each in (self, other))
        ribbon = Ribbon(*map(np.concatenate, zip(*parts, strict=True)))
        return Lane(ribbon, np.append(self.headrooms_m, other.headrooms_m))


def arc_of(ramp: Ramp) -> Ribbon | None:
    """The lane that the ramp's figures describe, in a level frame with the car's origin and heading."""
    if ramp.heading_deg is None or ramp.angle_deg is None or ramp.width_m is None:
        return None
    seen_m = max((math.dist(ramp.entry_m, each) for each in ramp.outline_m), default=0.0)
    angle_rad = math.radians(ramp.angle_deg)
    run_m = max((ramp.length_m or seen_m) * math.cos(angle_rad), _LEAST_RUN_M)
    return arc(
        np.zeros(3),
        math.radians(ramp.heading_deg),
        ramp.curvature_per_m or 0.0,
        math.tan(angle_rad),
        run_m,
        ramp.width_m,
    )


def arc(
    start_m: Floats, heading_rad: float, curvature_per_m: float, gradient: float, run_m: float, width_m: float
) -> Ribbon:
    s_m = np.linspace(0, run_m, round(run_m / STEP_M) + 1)
    turns_rad = s_m * curvature_per_m
    chords_m = s_m * np.sinc(turns_rad / math.tau) * np.exp(1j * (heading_rad + turns_rad / 2))
    centre_m = start_m + np.column_stack([chords_m.real, chords_m.imag, s_m * gradient])
    return Ribbon(centre_m, np.full(len(s_m), width_m), np.zeros(len(s_m)))
