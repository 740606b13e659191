"""RANSAC planes in the ground sample. Each is z = a·x + b·y + c, as no ground is near upright."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from ...core.arrays import Bools, Floats, Ints
from ...core.plane import Plane
from ...core.pose import Pose
from .cells import MAX_GRADIENT
from .ground import SPOKES, Ground
from .linear import solve

ON_PLANE_M = 0.06  # twice the scatter between a real LiDAR's rings, and half a kerb

_DRAWS = np.random.default_rng(0).random((96, 3))  # the same draws for every scan, so that results repeat
_FLOOR_REACH_M = 14.0
_FLOOR_GRADIENT = 0.045  # the body's dive, the floor's fall and a tape-measured mount together
_FLOOR_OFFSET_M = 0.3
_PATCH_REACH_M = 7.0  # two rings of 16 on a far ramp; a helix is no plane over more
_OFF_FLOOR_M = 0.1
_MIN_PATCH_M = 3.0  # of ring lying on the plane: two rings across most of the narrowest lane
_MAX_PATCHES = 6
_DAMPING = 1e-3 * np.eye(3)


@dataclass(frozen=True, eq=False)
class Patch:
    """A plane and the ground points that lie on it."""

    abc: Floats
    xyz_m: Floats

    @cached_property
    def centre_m(self) -> Floats:
        return self.xyz_m.sum(axis=0) / len(self.xyz_m)

    @cached_property
    def normal(self) -> Floats:
        a, b, _ = self.abc.tolist()
        return np.array([-a, -b, 1.0]) / math.sqrt(a * a + b * b + 1)

    def height_m(self, points: Floats) -> Floats:
        """Of points above the plane."""
        return points[..., 2] - (points[..., :2] @ self.abc[:2] + self.abc[2])

    def tilt_deg(self, up: Floats) -> float:
        return math.degrees(math.acos(min(float(self.normal @ up), 1.0)))

    def moved(self, new_from_old: Pose) -> Patch:
        x, y, z = normal = new_from_old.rotation @ self.normal
        return Patch(
            np.array([-x, -y, normal @ new_from_old.apply((0, 0, self.abc[2]))]) / z,
            new_from_old.apply(self.xyz_m),
        )

    def level_from_frame(self) -> Pose:
        """The pose that makes this plane z = 0."""
        normal = self.normal
        return Plane(normal, float(-self.abc[2] * normal[2])).level_from_sensor()


LEVEL = Patch(np.zeros(3), np.empty((0, 3)))


def find_floor(ground: Ground) -> Patch | None:
    """The plane that the wheels stand on: close to z = 0."""
    xyz_m, weight = _near_the_wheels(ground.xyz_m, ground.sensor_m)
    if len(xyz_m) < 10:
        return None
    abc = best_floor(xyz_m, weight, _DRAWS[:48])
    if math.isnan(abc[0]):
        return None
    abc = fit_plane(xyz_m, within(xyz_m, abc, ON_PLANE_M), abc)
    on_plane = within(xyz_m, abc, ON_PLANE_M)
    return Patch(fit_plane(xyz_m, on_plane, abc), xyz_m.compress(on_plane, axis=0))


def find_patches(ground: Ground, floor: Patch) -> list[Patch]:
    """The other planes ahead that face up, the best supported first."""
    xyz_m, patches = ground.xyz_m, []
    free = ~within(xyz_m, floor.abc, _OFF_FLOOR_M) & (xyz_m[:, 0] > ground.sensor_m[0])
    starts = np.searchsorted(ground.spoke, np.arange(SPOKES + 1))
    while len(patches) < _MAX_PATCHES:
        abc, on_plane = best_patch(xyz_m, ground.spoke, starts, free, ground.sensor_m, _DRAWS)
        if math.isnan(abc[0]):
            break
        patches.append(Patch(fit_plane(xyz_m, on_plane, abc), xyz_m.compress(on_plane, axis=0)))
        free &= ~on_plane
    return patches


def fit_plane(xyz_m: Floats, chosen: Bools, prior: Floats) -> Floats:
    """Least squares on the chosen points; the prior decides what they leave open."""
    return prior + solve(plane_moments(xyz_m, chosen, prior), _DAMPING)


@njit(cache=True, nogil=True)
def _near_the_wheels(xyz: Floats, sensor: Floats) -> tuple[Floats, Floats]:
    """The points that the floor under the car could reach, and a weight that favours the near ones."""
    near, weight, count = np.empty((len(xyz), 3)), np.empty(len(xyz)), 0
    for x, y, z in xyz:
        reach = math.sqrt((x - sensor[0]) ** 2 + (y - sensor[1]) ** 2)
        near[count, 0], near[count, 1], near[count, 2], weight[count] = x, y, z, 1 / max(reach, 1.0)
        count += reach < _FLOOR_REACH_M and abs(z) < _FLOOR_OFFSET_M + _FLOOR_GRADIENT * reach
    return near[:count], weight[:count]


@njit(cache=True, nogil=True)
def plane_moments(xyz: Floats, chosen: Bools, abc: Floats) -> Floats:
    """The normal equations (3, 4) for a correction to the plane."""
    moments = np.zeros((3, 4))
    for i in range(len(xyz)):
        if chosen[i]:
            row = (xyz[i, 0], xyz[i, 1], 1.0, _above(xyz, i, abc[0], abc[1], abc[2]))
            for j in range(3):
                for k in range(4):
                    moments[j, k] += row[j] * row[k]
    return moments


@njit(cache=True, nogil=True)
def within(xyz: Floats, abc: Floats, tolerance_m: float) -> Bools:
    near = np.empty(len(xyz), np.bool_)
    for i in range(len(xyz)):
        near[i] = abs(_above(xyz, i, abc[0], abc[1], abc[2])) < tolerance_m
    return near


@njit(cache=True, nogil=True, inline="always")
def _above(xyz: Floats, i: int, a: float, b: float, c: float) -> float:
    return xyz[i, 2] - a * xyz[i, 0] - b * xyz[i, 1] - c


@njit(cache=True, nogil=True)
def plane_through(xyz: Floats, i: int, j: int, k: int) -> tuple[float, float, float]:
    """NaN where the three points are nearly in line."""
    ux, uy, uz = xyz[j, 0] - xyz[i, 0], xyz[j, 1] - xyz[i, 1], xyz[j, 2] - xyz[i, 2]
    vx, vy, vz = xyz[k, 0] - xyz[i, 0], xyz[k, 1] - xyz[i, 1], xyz[k, 2] - xyz[i, 2]
    area = ux * vy - uy * vx
    if abs(area) < 0.2:
        return math.nan, math.nan, math.nan
    a, b = (uz * vy - vz * uy) / area, (ux * vz - vx * uz) / area
    return a, b, _above(xyz, i, a, b, 0.0)


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def best_floor(xyz: Floats, weight: Floats, draws: Floats) -> Floats:
    """The best plane near z = 0 through three drawn points, or NaN."""
    best, best_score, n = np.full(3, np.nan), 0.0, len(xyz)
    for draw in draws:
        a, b, c = plane_through(xyz, int(draw[0] * n), int(draw[1] * n), int(draw[2] * n))
        if not (math.hypot(a, b) < _FLOOR_GRADIENT and abs(c) < _FLOOR_OFFSET_M):
            continue
        score = 0.0
        for i in range(n):
            score += weight[i] * max(ON_PLANE_M**2 - _above(xyz, i, a, b, c) ** 2, 0.0)
        if score > best_score:
            best_score, best[0], best[1], best[2] = score, a, b, c
    return best


@njit(cache=True, nogil=True)
def _beside(xyz: Floats, starts: Ints, spoke: int, i: int) -> int:
    """The point of that spoke which is nearest to point i; i itself if it has none."""
    nearest, least = i, np.inf
    for k in range(starts[spoke % SPOKES], starts[spoke % SPOKES + 1]):
        gap = (xyz[k, 0] - xyz[i, 0]) ** 2 + (xyz[k, 1] - xyz[i, 1]) ** 2
        if gap < least:
            nearest, least = k, gap
    return nearest


@njit(cache=True, nogil=True, inline="always")
def _miss(xyz: Floats, n: int, seed: int, a: float, b: float, c: float) -> float:
    """How far point n is off the plane, squared, as a share of what is allowed; 1 if out of reach."""
    if (xyz[n, 0] - xyz[seed, 0]) ** 2 + (xyz[n, 1] - xyz[seed, 1]) ** 2 > _PATCH_REACH_M**2:
        return 1.0
    return min((_above(xyz, n, a, b, c) / ON_PLANE_M) ** 2, 1.0)


@njit(cache=True, nogil=True)
def best_patch(
    xyz: Floats, spoke: Ints, starts: Ints, free: Bools, sensor: Floats, draws: Floats
) -> tuple[Floats, Bools]:
    """The best plane through a drawn point, one further along its spoke and one beside it; or NaN."""
    pool = np.nonzero(free)[0]
    arc = np.empty(len(xyz))  # metres of ring that each point stands for
    for n in pool:
        arc[n] = math.hypot(xyz[n, 0] - sensor[0], xyz[n, 1] - sensor[1]) * (2 * math.pi / SPOKES)
    best, best_score, seed = np.full(3, np.nan), _MIN_PATCH_M, -1
    for draw in draws[: 2 * len(pool)]:
        i = pool[int(draw[0] * len(pool))]
        j = min(i + 1 + int(draw[1] * 4), starts[spoke[i] + 1] - 1)
        aside = (1 + int(2.4 * abs(draw[2] - 0.5) / arc[i] + 0.3 / arc[i])) * (1 if draw[2] > 0.5 else -1)
        k = _beside(xyz, starts, spoke[i] + aside, i)
        a, b, c = plane_through(xyz, i, j, k)
        faces_up = a * sensor[0] + b * sensor[1] + c < sensor[2]
        if not (free[j] and free[k] and faces_up and math.hypot(a, b) < MAX_GRADIENT):
            continue
        score = 0.0
        for n in pool:
            score += arc[n] * (1 - _miss(xyz, n, i, a, b, c))
        if score > best_score:
            best_score, seed, best[0], best[1], best[2] = score, i, a, b, c
    on_plane = np.zeros(len(xyz), np.bool_)
    for n in pool:
        on_plane[n] = seed >= 0 and _miss(xyz, n, seed, best[0], best[1], best[2]) < 1
    return best, on_plane
