"""Where a LiDAR's beams land on a ramp, and the pitch that puts most at its foot (Saalfrank, 4.2)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from ...core import Pose
from ...core.arrays import Bools, Floats
from ...core.settings import Settings

FOOT_M = (-3.0, 6.0)  # the stretch that shows the change of slope: from before the entry to up the ramp
PITCHES_DEG = np.arange(-30, 90.1, 0.5)

_FIRING_DEG = 0.2
_SHIFTS = np.linspace(0.8, 1.2, 41)  # of the distance, so that no pitch wins by one lucky ring
_NEAR_BEST = 0.95


class Site(Settings):
    """A LiDAR over a level floor, facing a straight ramp between two floors."""

    height_m: Annotated[float, Field(gt=0, le=10)] = 1.88
    upside_down: bool = False
    distance_m: Annotated[float, Field(gt=0, le=200)] = 10.0  # from the LiDAR to the ramp's entry
    angle_deg: Annotated[float, Field(ge=-45, le=45)] = 7.2
    length_m: Annotated[float, Field(gt=0)] = 12.0
    width_m: Annotated[float, Field(gt=0)] = 3.0

    @property
    def crest_m(self) -> tuple[float, float]:
        """x and z of the ramp's far end."""
        angle_rad = np.radians(self.angle_deg)
        return self.distance_m + self.length_m * np.cos(angle_rad), self.length_m * np.sin(angle_rad)

    def landings_m(self, rays: Floats) -> Floats:
        """Where rays (..., 3) first meet the ground, with the origin under the LiDAR; NaN where they do not.

        A ray γ below the horizon meets the slope α at x = (h + d·tan α) / (tan α + tan γ).
        """
        slope, (crest_x_m, crest_z_m) = np.tan(np.radians(self.angle_deg)), self.crest_m
        pieces = (  # z = gradient·x + intercept, from x to x
            (0.0, 0.0, -np.inf, self.distance_m),
            (slope, -slope * self.distance_m, self.distance_m, crest_x_m),
            (0.0, crest_z_m, crest_x_m, np.inf),
        )
        ranges_m = np.full(rays.shape[:-1], np.nan)
        for gradient, intercept_m, start_m, end_m in pieces:
            with np.errstate(divide="ignore", invalid="ignore"):
                range_m = (self.height_m - intercept_m) / (gradient * rays[..., 0] - rays[..., 2])
                x_m = range_m * rays[..., 0]
            is_hit = np.isfinite(range_m) & (range_m > 0) & (x_m >= start_m) & (x_m <= end_m)
            ranges_m = np.fmin(ranges_m, np.where(is_hit, range_m, np.nan))
        return rays * ranges_m[..., None] + (0, 0, self.height_m)

    def in_lane(self, points_m: Floats, start_m: float, end_m: float) -> Bools:
        """Between two distances past the entry."""
        past_m = points_m[..., 0] - self.distance_m
        return (np.abs(points_m[..., 1]) <= self.width_m / 2) & (past_m >= start_m) & (past_m <= end_m)


@dataclass(frozen=True)
class Coverage:
    """Of one sweep, within the ramp's width."""

    pitch_deg: float
    rings_at_foot: int
    returns_at_foot: int
    rings_before_entry: int  # within the foot's stretch
    rings_on_ramp: int
    returns_on_ramp: int


@dataclass(frozen=True, eq=False)
class Plan:
    site: Site
    rays: Floats  # (beams, firings, 3) in the LiDAR's frame

    @classmethod
    def of(cls, elevations_deg: Floats, site: Site) -> Plan:
        up, around = np.meshgrid(
            np.radians(elevations_deg), np.radians(np.arange(-180, 180, _FIRING_DEG)), indexing="ij"
        )
        return cls(site, np.dstack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]))

    def at(self, distance_m: float) -> Plan:
        return replace(self, site=self.site.model_copy(update={"distance_m": distance_m}))

    def turned(self, pitch_deg: float) -> Floats:
        return Pose.from_xyz_rpy(rpy_deg=(180 * self.site.upside_down, pitch_deg, 0)).apply(self.rays)

    def coverage(self, pitch_deg: float) -> Coverage:
        site = self.site
        points_m = site.landings_m(self.turned(pitch_deg))
        before = site.in_lane(points_m, FOOT_M[0], 0)
        on_ramp = site.in_lane(points_m, 0, site.crest_m[0] - site.distance_m)
        at_foot = site.in_lane(points_m, *FOOT_M)
        counts = at_foot.any(axis=1), at_foot, before.any(axis=1), on_ramp.any(axis=1), on_ramp
        return Coverage(pitch_deg, *(int(each.sum()) for each in counts))

    def middle_rays(self, pitch_deg: float) -> Floats:
        """The firings in the car's middle plane, ahead and behind."""
        return replace(self, rays=self.rays[:, [0, self.rays.shape[1] // 2]]).turned(pitch_deg).reshape(-1, 3)

    def rings_at_foot(self) -> Floats:
        """For each of PITCHES_DEG, the mean over distances near the site's.

        Rings count, and not returns: a slope shows only between rings, however finely each is sampled.
        """
        rays = np.array([self.middle_rays(pitch_deg) for pitch_deg in PITCHES_DEG])
        sites = [self.at(shift * self.site.distance_m).site for shift in _SHIFTS]
        return np.mean([site.in_lane(site.landings_m(rays), *FOOT_M).sum(axis=1) for site in sites], axis=0)


def recommended_deg(rings_at_foot: Floats) -> float | None:
    """The least tilt that does nearly as well as any, since tilt costs the view of what is far and behind."""
    good_deg = PITCHES_DEG[rings_at_foot >= _NEAR_BEST * rings_at_foot.max()]
    return float(good_deg[np.abs(good_deg).argmin()]) if rings_at_foot.any() else None
