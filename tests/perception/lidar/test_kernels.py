"""The compiled loops against plain NumPy."""

import numpy as np
import pytest

from rampsight.core import Pose
from rampsight.perception.lidar.gathered.grid import GatheredGround
from rampsight.perception.lidar.ground import cells
from rampsight.perception.lidar.kernels import affine, linear
from rampsight.perception.lidar.lanes import kerbs, lane, surface
from rampsight.perception.lidar.planes import patch as planes
from rampsight.perception.lidar.planes import ransac
from rampsight.perception.lidar.slopes import profile
from rampsight.perception.motion.matching import thinned
from rampsight.perception.scales import ON_PLANE_M, SAME_RING

POSE = Pose.from_xyz_rpy((1.2, 0.1, 1.9), (3, -5, 40))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_moved_applies_the_pose(rng):
    points = rng.normal(size=(50, 3))
    assert affine.moved(points, POSE.matrix) == pytest.approx(POSE.apply(points))


def test_cells_hold_each_squares_lowest_surface_and_what_stands_on_it(rng):
    squares = rng.integers((50, -10), (60, 10), size=(900, 2))
    heights_m = rng.choice([0.0, 0.02, 0.1, 0.6, 1.0, 2.5], len(squares))
    xyz_m = np.column_stack([(squares + rng.uniform(0.1, 0.9, squares.shape)) / 10, heights_m])
    expected = []
    for square in np.unique(squares, axis=0):
        inside = xyz_m[(squares == square).all(axis=1)]
        above_m = inside[:, 2] - inside[:, 2].min()
        lower, upper = above_m < 0.05, (above_m > 0.15) & (above_m < 1.3)
        xy_m = inside[upper if upper.any() else lower, :2].mean(axis=0)
        expected.append([*xy_m, inside[lower, 2].mean(), above_m[upper].max(initial=0)])
    found = cells.Cells.of(cells.packed(POSE.inverse().apply(xyz_m)), POSE)
    order = np.lexsort(np.floor(10 * found.xyz_m[:, 1::-1]).T)
    assert np.column_stack([found.xyz_m, found.stack_m])[order] == pytest.approx(np.array(expected), abs=1e-4)


def test_a_plane_is_fitted_by_least_squares(rng):
    xyz_m = rng.normal(size=(200, 3)) * (3, 2, 0.1) + (10, 1, 0.5)
    expected = np.linalg.lstsq(np.column_stack([xyz_m[:, :2], np.ones(200)]), xyz_m[:, 2], rcond=None)[0]
    patch = planes.Patch.fit(xyz_m, (0.0, 0.0, 0.0))
    assert patch.abc == pytest.approx(expected, abs=1e-5)
    assert patch.moved(patch.level_from_frame()).abc == pytest.approx((0, 0, 0), abs=1e-9)


def test_support_is_msac_within_reach(rng):
    pool = (rng.random((5, 300)) * [[20], [5], [0.2], [0.01], [1]]).astype(np.float32)
    x, y, z, elevation, weight = pool
    fit = weight * np.maximum(1 - ((z - 0.002 * x - 0.01 * y - 0.05) / ON_PLANE_M) ** 2, 0)
    fit *= np.hypot(x - x[3], y - y[3]) < 7
    expected = fit.sum(), fit[abs(elevation - elevation[3]) < SAME_RING].sum()
    assert ransac.support(pool, (0.002, 0.01, 0.05), 3, 7.0) == pytest.approx(expected, rel=1e-4)


def test_a_step_is_the_height_above_the_lowest_neighbour_on_the_ring(rng):
    bearing, height_m = rng.uniform(0, 3000, 400), rng.uniform(0, 0.1, 400)
    elevation = rng.choice([-0.1, -0.094, -0.088], 400) + rng.uniform(0, 1e-3, 400)
    are_neighbours = (abs(bearing - bearing[:, None]) <= 40) & (abs(elevation - elevation[:, None]) < 2e-3)
    step_m = np.max((height_m[:, None] - height_m) * are_neighbours, axis=1)
    beams = np.column_stack([bearing, np.full(400, 40.0), elevation, height_m, height_m])
    assert kerbs.steps_up(beams, np.argsort(bearing))[0] == pytest.approx(step_m * (step_m > 0.045))


@pytest.mark.parametrize("curvature_per_m", [0.0, 0.12, -0.08])
def test_lane_coordinates_follow_the_arc(curvature_per_m):
    arc = lane.Lane(3.0, -1.0, 0.4, curvature_per_m)
    turned = np.exp(1j * (0.4 + curvature_per_m * np.linspace(0, 9, 9001)))
    place = 3 - 1j + turned[1:].sum() / 1000 + 1.5j * turned[-1]
    assert arc.position(9, 1.5) == pytest.approx((place.real, place.imag), abs=2e-3)
    assert np.ravel(arc.coordinates(np.array([[place.real, place.imag, 0]]))) == pytest.approx(
        (9, 1.5), abs=2e-3
    )


def test_small_systems_are_solved(rng):
    rows, weights = rng.normal(size=(20, 5)), np.array([1.0, -2.0, 0.5, 0.0])
    moments, penalty = rows[:, :4].T @ rows, np.diag([1.0, 2, 3, 4])
    inverse = np.linalg.inv(moments[:, :4] + penalty)
    assert linear.solve(moments, penalty) == pytest.approx(inverse @ moments[:, 4])
    assert linear.variance(moments, penalty, weights) == pytest.approx(weights @ inverse @ weights)


def test_a_surface_follows_a_curved_profile_with_a_crossfall(rng):
    s_m, t_m = rng.uniform(-6, 6, 2000), rng.uniform(-2, 2, 2000)
    z_m = 0.12 * s_m - 0.004 * s_m**2 + 0.03 * t_m
    fitted = surface.fit_surface(s_m, t_m, np.column_stack([s_m, t_m, z_m]), np.ones(2000, bool), 0.1, False)
    assert fitted.height_m(s_m, t_m) == pytest.approx(z_m, abs=0.015)


def test_the_slope_is_the_line_through_the_middle_of_the_rise(rng):
    rise_m = np.r_[0.05, 0.1, np.linspace(0.45, 1.55, 8), 1.95, 2.0, 2.0]
    s_m = np.r_[-2, -0.5, rise_m[2:10] / 0.13 + rng.normal(0, 0.1, 8), 17, 20, 24]
    gradient, offset_m = np.polyfit(s_m[2:10], rise_m[2:10], 1)
    slope, top_m = profile.fit_profile(profile.Rings(s_m, rise_m, np.full(13, 3.0), np.arange(13.0)))
    assert (slope.gradient, slope.entry_m) == pytest.approx((gradient, -offset_m / gradient))
    assert top_m == pytest.approx(2.0, abs=0.005)


def test_thinning_gives_the_mean_of_each_cube_and_drops_what_is_not_finite(rng):
    points = rng.normal((1000, -2000, 0), 1, (3000, 3))
    cubes = np.unique(np.floor(points / 0.5), axis=0, return_inverse=True)[1].ravel()
    expected = [points[cubes == cube].mean(axis=0) for cube in dict.fromkeys(cubes)]
    spoilt = np.insert(points, [0, 9, 9], [[np.nan, 0, 0], [0, np.inf, 0], [0, 0, -1e30]], axis=0)
    assert thinned(spoilt, 0.5) == pytest.approx(np.array(expected), abs=1e-9)
    assert thinned(points[:0], 0.5).shape == (0, 3)


def test_gathered_cells_hold_the_ground_and_what_stands_on_it(rng):
    xy_m = 0.2 * np.unique(rng.integers((20, -40), (55, 40), (300, 2)), axis=0) + 0.1
    xyz_m = np.column_stack([xy_m, rng.choice([-3.0, -0.8, 0.0, 0.8, 2.0], len(xy_m))])
    car = Pose.from_xyz_rpy((-300.0, 102.4, 0.0))
    found = GatheredGround(1.0).add(cells.packed(POSE.inverse().apply(xyz_m)), POSE, car)
    expected = xyz_m[abs(xyz_m[:, 2]) < 1]
    is_standing = expected[:, 2] > 0.5
    assert found.is_standing.tolist() == is_standing.tolist()
    expected[is_standing, 2] = np.nan
    assert found.xyz_m == pytest.approx(expected, abs=1e-4, nan_ok=True)
