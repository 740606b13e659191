import numpy as np
import pytest

from rampsight.core import Intrinsics, Pose
from rampsight.datasets.labelled import BACKGROUND, RAMP
from rampsight.training.labelling.occlusion import Columns, Returns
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


@pytest.mark.parametrize(
    ("points", "hidden", "unknown"),
    [
        ([(6, 0, 0.9), (6, 0, 1.4)], True, False),  # two rings on a post
        ([(20, 0, -0.3), (20, 0, 0.5)], False, False),  # behind it
        ([(6, 0, 0.9), (30, 0, 1.0)], False, True),  # the post's top is somewhere between
        ([(8, 0, 0.0), (9, 0, 2.3)], False, True),  # the floor, and a beam overhead
        ([(6, 2, 1.0)], False, True),  # no return in that column
    ],
)
def test_a_pixel_is_judged_by_the_returns_above_and_below_it(points, hidden, unknown):
    view, columns = view_of(10, 0.125), Columns(LENS, np.radians(0.5))
    returns, pixel = Returns.of(np.array(points, float), view), Returns.of(np.array([[13, 0, 0.375]]), view)
    columns.add(returns, returns.depth_m)
    assert np.ravel(columns.judge(pixel.row, pixel.u, pixel.depth_m)).tolist() == [hidden, unknown]
