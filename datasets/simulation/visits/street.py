"""The street that passes the car park: hills, bends, banks, houses and trees. None of it is a ramp."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ....core import Pose
from ....core.arrays import Floats
from ..materials import STEEL, Palette
from ..mesh import GROUND, Mesh
from ..props import build_car, build_house, build_tree
from ..scenario import Random, pick
from .plan import CarPark, Rect

LANE_M = 1.6  # from the centre line to the middle of a traffic lane
_BEYOND_M = 60.0  # the street goes on this far past the ends of the drive
_LAND_M = 45.0  # and the land beside it this far


@dataclass(frozen=True, eq=False)
class Street:
    """It runs along y, and is straight and level only beside the site."""

    x_m: float
    half_m: float  # from the centre line to a kerb
    level_m: tuple[float, float]  # the y between which it is level
    ends_m: tuple[float, float]
    hills: Floats  # (2, 3) towards −y and +y: the steepest grade, the wavelength, and the bend's swing
    keeps: int  # 1 where traffic keeps right, −1 where it keeps left

    @classmethod
    def draw(cls, park: CarPark, length_m: float, rng: Random) -> Street:
        site, half_m = park.site, rng.uniform(3.2, 5.2)
        grades = rng.choice([-1, 1], 2) * rng.uniform(0.03, 0.1, 2)
        hills = np.column_stack([grades, rng.uniform(100, 220, 2), rng.uniform(-5, 5, 2)])
        reach_m = length_m + _BEYOND_M
        x_m, level_m = site.x0 - half_m - rng.uniform(10, 16), (site.y0 - 4, site.y1 + 4)
        return cls(x_m, half_m, level_m, (site.y0 - reach_m, site.y1 + reach_m), hills, pick(rng, [1, 1, -1]))

    def points(self, y_m: ArrayLike, across_m: ArrayLike = 0.0, above_m: ArrayLike = 0.0) -> Floats:
        """Plan coordinates (..., 3). `across_m` is positive towards the car park."""
        y, across, above = np.broadcast_arrays(y_m, across_m, above_m)
        grade, wavelength_m, swing_m = np.moveaxis(self.hills[(y > self.level_m[1]).astype(int)], -1, 0)
        wave = 1 - np.cos(2 * np.pi * self._beyond_m(y) / wavelength_m)
        x = self.x_m + across + swing_m * wave / 2
        return np.stack([x, y, grade * wavelength_m / (2 * np.pi) * wave + above], axis=-1)

    def lane(self, start_m: float, end_m: float) -> Floats:
        """The traffic lane from one y to another."""
        along_m = np.linspace(start_m, end_m, math.ceil(abs(end_m - start_m) * 2) + 1)
        return self.points(along_m, math.copysign(LANE_M, end_m - start_m) * self.keeps)

    def _beyond_m(self, y_m: Floats | float) -> Floats:
        return np.abs(y_m - np.clip(y_m, *self.level_m))

    def build(self, mesh: Mesh, park: CarPark, palette: Palette, rng: Random) -> None:
        along_m = np.arange(*self.ends_m, 0.25)[:, None]  # coarser facets would shake a car at speed
        mesh.sheet(self.points(along_m, (-self.half_m, self.half_m)), palette.asphalt, GROUND)
        dashes_m = np.arange(*self.ends_m, rng.uniform(6, 12)) + np.linspace(0, 3, 4)[:, None, None]
        mesh.sheet(self.points(dashes_m, [[-0.06], [0.06]], 0.004), palette.line, GROUND)
        self._verge(mesh, self.ends_m, -1, palette, rng)
        self._verge(mesh, (self.ends_m[0], self.level_m[0]), 1, palette, rng)
        self._verge(mesh, (self.level_m[1], self.ends_m[1]), 1, palette, rng)
        self._grounds(mesh, park, palette, rng)

    def _verge(self, mesh: Mesh, y_m: tuple[float, float], side: int, palette: Palette, rng: Random) -> None:
        """A kerb, a pavement, a bank that swells and fades, and what stands on them."""
        pavement_m, bank_m = self.half_m + rng.uniform(1.2, 3), rng.uniform(4, 12)
        slope = pick(rng, [-1, 1, 1]) * math.tan(math.radians(rng.uniform(4, 22)))
        wavelength_m, phase = rng.uniform(50, 120), rng.uniform(0, 2 * np.pi)

        def crest_m(along_m: Floats | float) -> Floats:
            swell = 0.6 + 0.4 * np.sin(2 * np.pi * along_m / wavelength_m + phase)
            return 0.12 + slope * bank_m * swell * (
                1 if side < 0 else np.minimum(self._beyond_m(along_m) / 12, 1)
            )

        along_m = np.linspace(*y_m, round((y_m[1] - y_m[0]) / 2))
        across_m = side * np.array([self.half_m, self.half_m, pavement_m, pavement_m + bank_m, _LAND_M])
        heights_m = (0, 0.12, 0.12, crest_m(along_m), crest_m(along_m))
        lines_m = [self.points(along_m, *each) for each in zip(across_m, heights_m, strict=True)]
        mesh.sheet(lines_m[:3], palette.pavement)
        mesh.sheet(lines_m[2:], palette.lawn)
        is_town = rng.random() < 0.4  # houses line the pavement
        for at_m in np.arange(y_m[0] + 10, y_m[1] - 10, 11 if is_town else rng.uniform(14, 24)):
            if is_town or rng.random() < 0.65:
                behind_m = side * (pavement_m + (7.5 if is_town else bank_m + rng.uniform(6, 12)))
                with mesh.placed(Pose(translation=self.points(at_m, behind_m, crest_m(at_m)))):
                    build_house(mesh, palette, rng)
            if rng.random() < 0.5:
                with mesh.placed(Pose(translation=self.points(at_m + 5, side * (pavement_m + 0.5)))):
                    build_tree(mesh, palette, rng)
            post_m = self.points(at_m, side * (self.half_m + 0.4), (0, 6))
            mesh.tubes(post_m[0], post_m[1], 0.07, STEEL)
            if self.half_m > 4.6 and self._beyond_m(at_m) > 3 and rng.random() < 0.6:
                with mesh.placed(pose_along(*self.points((at_m - 1, at_m + 1), side * (self.half_m - 0.9)))):
                    build_car(mesh, rng)

    def _grounds(self, mesh: Mesh, park: CarPark, palette: Palette, rng: Random) -> None:
        """The forecourt, the lawn round the site, the neighbours, and land out to the horizon."""
        site, (south_m, north_m) = park.site, self.level_m
        back_m = site.x1 + _LAND_M
        mesh.flat((self.x_m + self.half_m, site.x0), self.level_m, 0, palette.pavement, GROUND)
        lawns = [(site.x0, back_m, south_m, site.y0), (site.x0, back_m, site.y1, north_m)]
        for lawn in map(Rect._make, [*lawns, (site.x1, back_m, site.y0, site.y1)]):
            mesh.flat(lawn[:2], lawn[2:], 0, palette.lawn)
        bottom_m = min(deck.z_m for deck in park.decks) - 0.02
        mesh.flat(site[:2], site[2:], bottom_m, palette.floor)
        lowest_m = min(bottom_m, self.points(np.arange(*self.ends_m))[:, 2].min()) - 5
        mesh.flat((-900, 900), (-900, 900), lowest_m, palette.lawn)
        for _ in range(rng.integers(3, 12)):
            x_m, y_m = rng.uniform(site.x0 + 15, back_m), pick(rng, [south_m - 12, north_m + 12])
            x_m, y_m = pick(rng, [(x_m, y_m), (site.x1 + rng.uniform(15, 40), rng.uniform(south_m, north_m))])
            with mesh.placed(Pose.from_xyz_rpy((x_m, y_m, 0))):
                pick(rng, [build_house, build_house, build_tree])(mesh, palette, rng)


def pose_along(behind_m: Floats, ahead_m: Floats) -> Pose:
    """Midway between two points, facing from the first to the second."""
    x, y, z = ahead_m - behind_m
    rpy_deg = np.degrees([0, -math.atan2(z, math.hypot(x, y)), math.atan2(y, x)])
    return Pose.from_xyz_rpy((behind_m + ahead_m) / 2, rpy_deg)
