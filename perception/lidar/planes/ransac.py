"""RANSAC in the ground sample: the floor under the car, then the others around."""

import math

import numpy as np

from ....core.arrays import Bools, Floats, Ints, Vector
from ....core.compiled import helper, kernel
from ...scales import OFF_FLOOR_M, ON_PLANE_M, SAME_RING
from ..ground.cells import MAX_GRADIENT
from ..ground.sample import SPOKES, Ground
from .patch import Patch, above

_DRAWS = np.random.default_rng(0).random((224, 3))  # the same draws for every scan, so that results repeat
_FLOOR_DRAWS, _MIN_FLOOR_POINTS = 48, 10  # enough when half the near ground is floor
_FLOOR_REACH_M = 14.0  # takes in a roof LiDAR's first few rings
_FLOOR_GRADIENT = 0.045  # the body's dive, the floor's fall and a tape-measured mount together
_FLOOR_OFFSET_M = 0.3  # a load, and a tape measure's error
_PATCH_REACH_M = 7.0  # a helix is no plane over more
_MIN_PATCH_M = 3.0  # of ring lying on the plane: two rings across most of the narrowest lane
_MAX_PATCHES = 10  # three ramps, their walkways and the floors beyond
_NO_PLANE = (math.nan, math.nan, math.nan)


def find_floor(ground: Ground) -> Patch | None:
    """The plane that the wheels stand on: close to z = 0."""
    xyz_m = ground.xyz_m
    near, weight = _near_the_wheels(xyz_m, ground.sensor_m)
    if len(near) < _MIN_FLOOR_POINTS:
        return None
    abc = best_floor(xyz_m, near, _pool(xyz_m, ground.elevation, weight, near), _DRAWS[:_FLOOR_DRAWS])
    if math.isnan(abc[0]):
        return None
    rough = Patch.fit(xyz_m.take(_on_plane(xyz_m, near, abc, near[0], math.inf), axis=0), abc)
    return Patch.fit(xyz_m.take(_on_plane(xyz_m, near, rough.abc, near[0], math.inf), axis=0), rough.abc)


def find_patches(ground: Ground, *, ahead_only: bool = False) -> list[Patch]:
    """The planes around that face up and are off z = 0, the best supported first."""
    xyz_m, patches = ground.xyz_m, []
    free, arc_m, starts = _off_the_floor(xyz_m, ground.spoke, ground.sensor_m)
    if ahead_only:
        free &= xyz_m[:, 0] > ground.sensor_m[0]
    while len(patches) < _MAX_PATCHES:
        abc, taken = best_patch(
            xyz_m, ground.elevation, ground.spoke, starts, arc_m, free, ground.sensor_m, _DRAWS
        )
        if not len(taken):
            break
        patches.append(Patch.fit(xyz_m.take(taken, axis=0), abc))
        free[taken] = False
    return patches


@kernel()
def _near_the_wheels(xyz: Floats, sensor: Floats) -> tuple[Ints, Floats]:
    """The points that the floor under the car could reach; and weights that fall with range."""
    near, weight, count = np.empty(len(xyz), np.int64), np.empty(len(xyz)), 0
    for i in range(len(xyz)):
        reach = math.sqrt((xyz[i, 0] - sensor[0]) ** 2 + (xyz[i, 1] - sensor[1]) ** 2)
        near[count], weight[i] = i, 1 / max(reach, 1.0)
        count += (reach < _FLOOR_REACH_M) & (abs(xyz[i, 2]) < _FLOOR_OFFSET_M + _FLOOR_GRADIENT * reach)
    return near[:count], weight


@kernel()
def _off_the_floor(xyz: Floats, spoke: Ints, sensor: Floats) -> tuple[Bools, Floats, Ints]:
    """Which points are; the metres of ring that each point stands for; where each spoke starts."""
    free, arc, starts = np.empty(len(xyz), np.bool_), np.empty(len(xyz)), np.zeros(SPOKES + 1, np.int64)
    for i in range(len(xyz)):
        free[i] = abs(xyz[i, 2]) > OFF_FLOOR_M
        arc[i] = math.sqrt((xyz[i, 0] - sensor[0]) ** 2 + (xyz[i, 1] - sensor[1]) ** 2) * (
            2 * math.pi / SPOKES
        )
        starts[spoke[i] + 1] += 1
    for n in range(SPOKES):
        starts[n + 1] += starts[n]
    return free, arc, starts


@kernel()
def _pool(xyz: Floats, elevation: Floats, weight: Floats, chosen: Ints) -> Floats:
    """Rows of x, y, z, elevation and weight: the layout in which `support` is vectorised."""
    pool = np.empty((5, len(chosen)), np.float32)
    for n in range(len(chosen)):
        i = chosen[n]
        pool[0, n], pool[1, n], pool[2, n] = xyz[i, 0], xyz[i, 1], xyz[i, 2]
        pool[3, n], pool[4, n] = elevation[i], weight[i]
    return pool


@helper(fastmath=True)
def support(pool: Floats, abc: Vector, seed: int, reach_m: float) -> tuple[float, float]:
    """MSAC's score of the points in reach of the seed: in all, and on the seed's own ring."""
    a, b, c = np.float32(abc[0]), np.float32(abc[1]), np.float32(abc[2])
    x, y, ring = pool[0, seed], pool[1, seed], pool[3, seed]
    total = own = zero = np.float32(0)
    for n in range(pool.shape[1]):
        miss = (pool[2, n] - a * pool[0, n] - b * pool[1, n] - c) * np.float32(1 / ON_PLANE_M)
        dx, dy, fit = pool[0, n] - x, pool[1, n] - y, pool[4, n] * max(np.float32(1) - miss * miss, zero)
        fit = fit if dx * dx + dy * dy < np.float32(reach_m * reach_m) else zero
        total += fit
        own += fit if abs(pool[3, n] - ring) < np.float32(SAME_RING) else zero
    return float(total), float(own)


@kernel()
def _on_plane(xyz: Floats, among: Ints, abc: Vector, seed: int, reach_m: float) -> Ints:
    chosen, count = np.empty(len(among), np.int64), 0
    for i in among:
        chosen[count] = i
        count += (abs(above(xyz, i, abc)) < ON_PLANE_M) & (_gap_m2(xyz, i, seed) < reach_m * reach_m)
    return chosen[:count]


@helper()
def _gap_m2(xyz: Floats, i: int, j: int) -> float:
    return (xyz[i, 0] - xyz[j, 0]) ** 2 + (xyz[i, 1] - xyz[j, 1]) ** 2


@helper()
def plane_through(xyz: Floats, i: int, j: int, k: int) -> Vector:
    """NaN where the three points are nearly in line."""
    ux, uy, uz = xyz[j, 0] - xyz[i, 0], xyz[j, 1] - xyz[i, 1], xyz[j, 2] - xyz[i, 2]
    vx, vy, vz = xyz[k, 0] - xyz[i, 0], xyz[k, 1] - xyz[i, 1], xyz[k, 2] - xyz[i, 2]
    area = ux * vy - uy * vx
    if abs(area) < 0.2:
        return _NO_PLANE
    a, b = (uz * vy - vz * uy) / area, (ux * vz - vx * uz) / area
    return a, b, above(xyz, i, (a, b, 0.0))


@kernel()
def best_floor(xyz: Floats, near: Ints, pool: Floats, draws: Floats) -> Vector:
    """The best plane near z = 0 through three drawn points, or NaN."""
    best, best_score, n = _NO_PLANE, 0.0, len(near)
    for d in range(len(draws)):
        seed = int(draws[d, 0] * n)
        a, b, c = plane_through(xyz, near[seed], near[int(draws[d, 1] * n)], near[int(draws[d, 2] * n)])
        if a * a + b * b < _FLOOR_GRADIENT**2 and abs(c) < _FLOOR_OFFSET_M:
            score = support(pool, (a, b, c), seed, 2 * _FLOOR_REACH_M)[0]
            if score > best_score:
                best, best_score = (a, b, c), score
    return best


@helper()
def _beside(xyz: Floats, starts: Ints, spoke: int, i: int) -> int:
    """The point of that spoke which is nearest to point i; i itself if it has none."""
    nearest, least = i, np.inf
    for k in range(starts[spoke % SPOKES], starts[spoke % SPOKES + 1]):
        if _gap_m2(xyz, i, k) < least:
            nearest, least = k, _gap_m2(xyz, i, k)
    return nearest


@kernel()
def best_patch(
    xyz: Floats,
    elevation: Floats,
    spoke: Ints,
    starts: Ints,
    arc: Floats,
    free: Bools,
    sensor: Floats,
    draws: Floats,
) -> tuple[Vector, Ints]:
    """The best plane through a drawn point, one further along its spoke and one beside it; and its points."""
    among = np.nonzero(free)[0]
    pool, best, best_score, centre, best_reach = (
        _pool(xyz, elevation, arc, among),
        _NO_PLANE,
        _MIN_PATCH_M,
        0,
        0.0,
    )
    for d in range(min(len(draws), 2 * len(among))):
        seed, turn = int(draws[d, 0] * len(among)), draws[d, 2] - 0.5
        i = among[seed]
        j = i + 1 + int(draws[d, 1] * min(starts[spoke[i] + 1] - 1 - i, 4))
        if j >= starts[spoke[i] + 1] or not free[j] or abs(elevation[j] - elevation[i]) < SAME_RING:
            continue
        aside = int(math.copysign(1 + (2.4 * abs(turn) + 0.3) / arc[i], turn))  # 0.3 m to 1.5 m of ring
        k = _beside(xyz, starts, int(spoke[i]) + aside, i)
        a, b, c = plane_through(xyz, i, j, k)
        if free[k] and a * sensor[0] + b * sensor[1] + c < sensor[2] and a * a + b * b < MAX_GRADIENT**2:
            reach = max(_PATCH_REACH_M, math.sqrt(_gap_m2(xyz, i, j)) + 1) if j == i + 1 else _PATCH_REACH_M
            total, own = support(pool, (a, b, c), seed, reach)
            score = min(total, 3 * (total - own))  # one ring lies on a plane of its own, whatever it hits
            if score > best_score:
                best, best_score, centre, best_reach = (a, b, c), score, i, reach
    return best, _on_plane(xyz, among, best, centre, best_reach)
