import numpy as np
import pytest

from rampsight.core import Intrinsics, Pose
from rampsight.datasets.labelled import BACKGROUND, RAMP
from rampsight.training.labelling.drawing import seen_through
from rampsight.training.labelling.occlusion import Obstacles, Returns, splat
from rampsight.training.labelling.view import View, rasterise

LENS = Intrinsics(width=320, height=180, fx=150, fy=150, cx=160, cy=90)
CAMERA_FROM_WORLD = Pose.from_xyz_rpy((0, 0, -1.6))


def view_of(entry_m, gradient):
    view = View.empty(LENS, CAMERA_FROM_WORLD)
    s_m, y_m = np.mgrid[0:8:17j, 1.5:-1.5:7j]
    view.draw(np.stack([entry_m + s_m, y_m, gradient * s_m], axis=-1), RAMP)
    return view


def test_a_down_ramp_shows_only_once_the_camera_is_above_its_plane():
    assert RAMP not in view_of(15, -0.125).labels
    assert RAMP in view_of(5, -0.125).labels


def test_the_rasteriser_matches_its_numpy_twin():
    triangles = np.random.default_rng(0).uniform((-5, -5, 1), (35, 25, 9), (12, 3, 3))
    depth_m, labels = np.full((20, 30), np.inf, np.float32), np.zeros((20, 30), np.uint8)
    rasterise(triangles, RAMP, BACKGROUND, depth_m, labels)
    corners = np.dstack([triangles[..., :2], np.ones((12, 3))])
    v, u = np.mgrid[:20, :30]
    weights = np.stack([u, v, np.ones_like(u)], axis=-1) @ np.linalg.inv(corners)[:, None]
    each_m = np.where((weights >= 0).all(-1), 1 / (weights / triangles[:, None, None, :, 2]).sum(-1), np.inf)
    assert depth_m == pytest.approx(each_m.min(0), rel=1e-5)
    assert np.array_equal(labels, (np.linalg.det(corners) < 0)[each_m.argmin(0)] & np.isfinite(depth_m))


def test_the_splatter_matches_its_numpy_twin():
    corners = np.sort(np.random.default_rng(0).uniform(-5, 35, (40, 2, 2)), axis=1).reshape(-1, 4)
    boxes, depth_m = np.c_[corners, np.arange(40.0)[::-1]], np.full((20, 30), np.inf, np.float32)
    splat(boxes, depth_m)
    left, top, right, bottom, ahead_m = np.rint(boxes).T[..., None, None]
    v, u = np.mgrid[:20, :30]
    covers = (left <= u) & (u <= right) & (top <= v) & (v <= bottom)
    assert np.array_equal(depth_m, np.where(covers, ahead_m, np.inf).min(0))


def scan_of(is_solid, lidar_m):
    """Rings 1.5° apart, on a floor with a screen 5 m ahead that is solid where `is_solid(y, z)`."""
    azimuth, elevation = np.radians(np.mgrid[-25:25:0.2, -20:-1:1.5]).reshape(2, -1)
    rays = np.c_[np.ones_like(azimuth), np.tan(azimuth), np.tan(elevation) / np.cos(azimuth)]
    on_screen, on_floor = lidar_m + rays * (5 - lidar_m[0]), lidar_m - rays * lidar_m[2] / rays[:, 2:]
    return np.where(((on_screen[:, 2] > 0) & is_solid(*on_screen[:, 1:].T))[:, None], on_screen, on_floor)


SCREENS = {
    "parapet": lambda y, z: z < 1.1,
    "rails": lambda y, z: (z < 1.1) & ((z % 0.3 < 0.04) | (y % 1.5 < 0.06)),
    "balusters": lambda y, z: (z < 1.1) & (y % 0.13 < 0.025),
    "nothing": lambda y, z: z < 0,
}


@pytest.mark.parametrize(
    ("now", "before", "hidden_share"),
    [
        ("parapet", "parapet", 1),
        ("parapet", "nothing", 1),  # it has just come, and only the instant's few rings show it
        ("nothing", "parapet", 0),  # it has gone
        ("rails", "rails", 0),
        ("balusters", "balusters", 0),
    ],
)
def test_only_what_is_solid_at_the_instant_hides_the_ground(now, before, hidden_share):
    view, lidar_m = View.empty(LENS, CAMERA_FROM_WORLD), np.array([-0.4, 0, 1.9])
    nearby = np.vstack([scan_of(SCREENS[before], np.add(lidar_m, (x_m, 0, 0))) for x_m in (-3, -2, -1, 1)])
    live, world_from_lidar = scan_of(SCREENS[now], lidar_m), Pose.from_xyz_rpy(lidar_m)
    obstacles = Obstacles.of(view, live, nearby, world_from_lidar, np.radians(0.24))
    behind = Returns.of(np.mgrid[7:11:20j, -2:2:40j, 0:0:1j].reshape(3, -1).T, view)
    hiding_m = obstacles.depth_m(without=obstacles.xyz_m[:, 2] < 0.3)[behind.row, behind.u]
    assert np.mean(hiding_m < behind.depth_m) == pytest.approx(hidden_share, abs=0.1)


@pytest.mark.parametrize(("screen", "share"), [("rails", 1), ("parapet", 0)])
def test_the_lidar_glimpses_a_ramp_through_a_railing_and_not_through_a_parapet(screen, share):
    view, scan = view_of(7, 0.0), scan_of(SCREENS[screen], np.array([-0.4, 0, 1.9]))
    glimpsed = seen_through(view, Returns.of(scan[(scan[:, 0] > 7) & (scan[:, 0] < 15)], view))
    near = (view.labels == RAMP) & (view.depth_m < 10)
    assert glimpsed[near].mean() == pytest.approx(share, abs=0.25) and not glimpsed[view.labels != RAMP].any()
