import numpy as np

from rampsight.core import Intrinsics
from rampsight.core.rig import CameraMount
from rampsight.reports.overlays import draw_mask, draw_points

LENS = Intrinsics(width=200, height=100, fx=100, fy=100, cx=99.5, cy=49.5)
CAMERA = CameraMount(xyz_m=(1, 0, 1), intrinsics=LENS)
BLACK = np.zeros((50, 100, 3), np.uint8)  # half the size that the lens was calibrated at


def test_a_point_lands_on_its_pixel_and_one_behind_the_camera_nowhere():
    drawn = draw_points(BLACK, CAMERA, np.array([[11, 2.1, -0.1], [-9, 0, 1]]))
    assert np.argwhere(drawn.any(axis=2)).tolist() == [[30, 39]]
    assert not BLACK.any()


def test_a_near_point_is_red_and_hides_a_far_one():
    red, _, blue = draw_points(BLACK, CAMERA, np.array([[3, 0.02, 0.98], [41, 0.4, 0.6]]))[25, 49]
    assert red > 150 > blue


def test_no_points_or_no_lens_draws_nothing():
    assert not draw_points(BLACK, CAMERA, np.empty((0, 3))).any()
    assert not draw_points(BLACK, CameraMount(), np.array([[5.0, 0, 0]])).any()


def test_a_mask_of_another_size_tints_the_same_part_of_the_image():
    mask = np.zeros((10, 10), bool)
    mask[5:, :5] = True
    tinted = draw_mask(BLACK, mask).any(axis=2)
    assert tinted[25:, :50].all() and not tinted[:22].any() and not tinted[:, 53:].any()
