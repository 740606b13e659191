"""The floor under a LiDAR that may be mounted any way up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...core import Scan
from ...core.arrays import Floats
from ...core.plane import Plane
from ...core.ransac import Hypotheses
from ...core.rig import Mount
from .travel import Travel

_REACH_M = (1.0, 18.0)  # nearer returns are the car itself
_VOXEL_M, _SAMPLE, _TRIES = 0.25, 2500, 1500
_ON_PLANE_M = 0.05
_LEAST_SHARE = 0.015  # of the sample, on a plane
_ALIKE_COS = np.cos(np.radians(25))  # planes that lean less against each other are a floor and its ramps
_PARALLEL_COS = np.cos(np.radians(1.5))
_MAX_PLANES = 10
_UPRIGHT_COS = np.cos(np.radians(40))
_ROOF_M, _VAN_M = (1.2, 2.1), 2.8  # heights of a LiDAR on a roof; most garages admit no more than 2.1 m
_SURE_MARGIN = 2.0  # between the log odds of the best plane and the next
_ONE_SIDED = 0.75  # the mean direction to a plane's returns is this long if they span 150°
_MAX_SCANS = 40
_UNEVEN = np.array([0.005, 0.005, 0.02])  # rad, rad, m: one spot of a real floor, against the car's wheels
_SPOT_M = 3.0  # the floor is another spot after this far
_RING_ERROR = np.array([3e-4, 3e-4, 0.005])  # what the lasers' own offsets leave, however many spots


@dataclass(frozen=True, eq=False)
class Floor:
    plane: Plane  # in the LiDAR's frame, with the normal up
    tilt_sigma_deg: float
    height_sigma_m: float
    is_sure: bool  # False if the ceiling or a wall would do nearly as well
    is_one_sided: bool  # seen from one place and in one direction, so that it may be a ramp


def find_floor(
    scans: Sequence[Scan], guess: Mount, motion_odds: Callable[[Plane], float], travel: Travel | None
) -> Floor | None:
    """`motion_odds` gives the log odds, from how the car moved, that a plane is the floor."""
    chosen = [scans[index] for index in np.unique(np.linspace(0, len(scans) - 1, _MAX_SCANS).astype(int))]
    samples = [_sample(scan.points) for scan in chosen]
    planes = [each for sample in samples[:: len(samples) // 3 + 1] for each in _bounding_planes(sample)]
    if not planes:
        return None
    odds = np.array([_mount_odds(plane, guess) + motion_odds(plane) for plane in planes])
    best = planes[odds.argmax()]
    is_alike = np.array([plane.normal @ best.normal > _ALIKE_COS for plane in planes])
    if odds.max() < 0:
        return None
    is_sure = bool(odds.max() - odds[~is_alike].max(initial=-np.inf) > _SURE_MARGIN)
    # A scan near a ramp offers the ramp too: start from the plane that most scans bear out.
    support = np.array([sum(_support(plane, sample) for sample in samples) for plane in planes])
    best = planes[np.argmax(np.where(is_alike, odds + 2 * np.log(support + 1e-9), -np.inf))]
    timed = {
        scan.time_s: fit
        for scan, sample in zip(chosen, samples, strict=True)
        if (fit := _settled(best, sample))
    }
    fits = _off_ramps(timed, travel) if travel else list(timed.values())
    return _averaged(fits, samples[0], travel.path_m if travel else 0.0, is_sure) if fits else None


def _off_ramps(fits: dict[float, Plane], travel: Travel) -> list[Plane]:
    """Those parallel to the first: on a slope, gravity pitches the body on its springs."""
    ups = [travel.world_from_lidar.at(time_s).rotation @ fit.normal for time_s, fit in fits.items()]
    return [fit for fit, up in zip(fits.values(), ups, strict=True) if up @ ups[0] > _PARALLEL_COS]


def _averaged(fits: list[Plane], sample: Floats, path_m: float, is_sure: bool) -> Floor:
    level = fits[0].level_from_sensor().rotation
    rows = np.array([[*(level @ fit.normal)[:2], fit.offset_m] for fit in fits])
    lean_x, lean_y, height_m = middle = np.median(rows, axis=0)
    is_one_sided = path_m < _SPOT_M and _is_one_sided(fits[0], sample)
    uneven = _UNEVEN * (1 + is_one_sided) / (1 + path_m / _SPOT_M)
    spread = np.hypot(1.48 * np.median(np.abs(rows - middle), axis=0), uneven)
    sigma = np.hypot(spread / np.sqrt(min(1 + path_m / _SPOT_M, len(fits))), _RING_ERROR)
    plane = Plane(np.array([lean_x, lean_y, np.sqrt(1 - lean_x**2 - lean_y**2)]) @ level, float(height_m))
    return Floor(plane, float(np.degrees(sigma[:2].max())), float(sigma[2]), is_sure, is_one_sided)


def _sample(points: Floats) -> Floats:
    """A return from each voxel, so that a near ceiling weighs no more than a far floor."""
    points = points[:: len(points) // 20_000 + 1]
    points = points[np.random.default_rng(0).permutation(len(points))].astype(float)
    ranges_m = np.linalg.norm(points, axis=1)
    points = points[(ranges_m > _REACH_M[0]) & (ranges_m < _REACH_M[1])]
    voxels = np.floor(points / _VOXEL_M).astype(np.int64) @ (1 << 20, 1 << 10, 1)
    return points[np.sort(np.unique(voxels, return_index=True)[1])]


def _nearness(points: Floats) -> Floats:
    return 1 / np.maximum(np.linalg.norm(points, axis=1), 4.0) ** 2


def _support(plane: Plane, sample: Floats) -> float:
    return float((np.abs(plane.distance_m(sample)) < _ON_PLANE_M) @ _nearness(sample))


def _is_one_sided(plane: Plane, sample: Floats) -> bool:
    x, y, _ = plane.level_from_sensor().apply(sample[np.abs(plane.distance_m(sample)) < _ON_PLANE_M]).T
    sectors = np.unique(np.round(np.arctan2(y, x), 1))
    return bool(np.abs(np.exp(1j * sectors).sum()) >= _ONE_SIDED * len(sectors))


def _bounding_planes(sample: Floats) -> list[Plane]:
    """Those that many returns lie on and few beyond: floor, ceiling and walls."""
    points, rng = sample[:_SAMPLE], np.random.default_rng(0)
    if len(points) < 100:
        return []
    a = points[rng.integers(len(points), size=_TRIES)]
    around = np.asarray(KDTree(points).query(a, k=100)[1])
    b, c = points[around[np.arange(_TRIES), rng.integers(20, 100, (2, _TRIES))]]
    tried = Hypotheses.through(a, b, c, facing=-a)
    offsets_m, heights_m = tried.offsets_m, tried.distances_m(points).astype(np.float32)
    on_plane, weights = (
        (np.abs(heights_m) < _ON_PLANE_M).astype(np.float32),
        _nearness(points).astype(np.float32),
    )
    penalties = np.where(offsets_m < 3 * _ON_PLANE_M, np.inf, (heights_m < -4 * _ON_PLANE_M) @ weights)
    planes = []
    for _ in range(_MAX_PLANES):
        scores = np.where(
            on_plane @ np.sign(weights) < _LEAST_SHARE * len(points), 0, on_plane @ weights - penalties
        )
        if scores[best := scores.argmax()] <= 0:
            break
        planes.append(_settled(tried[int(best)], sample))
        weights[np.abs(heights_m[best]) < 2 * _ON_PLANE_M] = 0
    return [plane for plane in planes if plane]


def _settled(plane: Plane, sample: Floats) -> Plane | None:
    """Refit to the returns near the plane, less those at the foot of something."""
    heights_m = plane.distance_m(sample)
    level = plane.level_from_sensor()
    near, over = sample[np.abs(heights_m) < 0.2], sample[(heights_m > 0.2) & (heights_m < 0.8)]
    gaps_m = KDTree(level.apply(over)[:, :2]).query(level.apply(near)[:, :2], distance_upper_bound=0.3)[0]
    near = near[np.isinf(gaps_m)]
    for gate in (2.0, 1.5, 1.0, 0.7, 0.7):
        on_plane = near[np.abs(plane.distance_m(near)) < gate * _ON_PLANE_M]
        if len(on_plane) < 30 or np.linalg.eigvalsh(np.cov(on_plane.T))[1] < 0.4**2:  # a strip can roll
            return None
        plane = Plane.fit(on_plane)
    return plane


def _mount_odds(plane: Plane, guess: Mount) -> float:
    """Log odds from how LiDARs are usually mounted, and from the guess, which may be far out."""
    odds = 2.0 * (abs(plane.normal[2]) > _UPRIGHT_COS)
    odds += 2.0 * (_ROOF_M[0] < plane.offset_m < _ROOF_M[1]) + 0.5 * (_ROOF_M[0] < plane.offset_m < _VAN_M)
    if plane.normal @ guess.vehicle_from_sensor.rotation[2] > _UPRIGHT_COS:
        odds += 1.0 if guess.rpy_deg is None else 2.0 if abs(plane.normal[2]) > _UPRIGHT_COS else 4.0
    if guess.xyz_m and guess.xyz_m[2] > 0:
        odds += 3.0 * np.exp(-0.5 * ((plane.offset_m - guess.xyz_m[2]) / 0.25) ** 2)
    return float(odds - 1.5)
