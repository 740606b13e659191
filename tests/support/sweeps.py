"""Scans of a plain hall, for tests of what a cloud is."""

import numpy as np
from bags import cloud, transforms

HEIGHT_M = 2.0
MOUNT = transforms(("base_link", "lidar", (1, 0, HEIGHT_M)))
TIMES_S = (10 + np.arange(12) / 10).tolist()
LAYOUT = [(name, "<f4") for name in ("x", "y", "z", "time")]


def sweep(time_s=10.0, seed=0):
    """Of a 16-beam LiDAR that drives along the hall at 20 m/s, in its own frame."""
    turn, elevation = np.meshgrid(np.arange(240) / 240, np.radians(np.linspace(-25, 5, 16)), indexing="ij")
    turn, elevation = turn.ravel(), elevation.ravel()
    azimuth = 2 * np.pi * turn + 0.001 + 0.01 * seed
    rays = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)
    rays = np.column_stack(rays) + 1e-9
    corners = np.array([(-15, -6, -HEIGHT_M), (45, 7, 1)]) - (driven_m(time_s), 0, 0)
    ranges = (corners[:, None] / rays).max(axis=0).min(axis=1)
    ranges += np.random.default_rng([seed, round(time_s * 1000)]).normal(0, 0.02, len(ranges))
    return np.rec.fromarrays([*(rays * ranges[:, None]).T, 0.1 * turn], LAYOUT).view(np.ndarray)


def driven_m(time_s):
    return 20 * (time_s - 10)


def moved(points, *xyz_m):
    points = points.copy()
    for axis, shift_m in zip("xyz", xyz_m, strict=True):
        points[axis] += shift_m
    return points


def clouds(topic="/points", frame="lidar", late_s=0.1, made=lambda points, time_s: points, seed=0):
    return [cloud(each, topic, frame, late_s, made(sweep(each, seed), each)) for each in TIMES_S]
