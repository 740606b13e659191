import numpy as np
import pytest

from rampsight.core import InputError, Pose, Rig
from rampsight.datasets import read_scan, simulate
from rampsight.perception import ElevationMap, wheel_profiles
from rampsight.perception.lidar.ground.cells import packed
from rampsight.perception.terrain.alignment import robust_fit
from rampsight.perception.terrain.layers import Layers, age, fuse
from rampsight.perception.terrain.surface import open_surface

LIDAR = Pose.from_xyz_rpy((0, 0, 1.9))
X_M, Y_M = (each.ravel() for each in np.meshgrid(np.arange(-7.95, 14, 0.1), np.arange(-2.95, 3, 0.1)))


def sheet(z_m):
    """Returns in the middle of every cell, in the frame of LIDAR."""
    return np.column_stack([X_M, Y_M, z_m - 1.9 + 0 * X_M])


def mapped(*scans, **options):
    elevation = ElevationMap(**options)
    for scan in scans:
        elevation.update(scan, LIDAR)
    return elevation


def height_m(elevation, x_m=6.05, y_m=0.05):
    return float(elevation.heights_at((x_m, y_m))[0])


def test_the_ceiling_cut_matches_numpy():
    points = packed(np.random.default_rng(0).uniform((-30, -30, -2), (30, 30, 1), (2500, 3)))
    x, y, z = points.T
    range_m, diamond = np.hypot(x, y), y / (abs(x) + abs(y))
    sector, step = (np.where(x < 0, np.copysign(2, y) - diamond, diamond) + 2) * 90 // 1, range_m // 0.25
    is_beyond = (sector == sector[:, None]) & (step >= step[:, None] + 2)
    over_m = range_m[:, None] * z / range_m - z[:, None]
    is_open = ~(is_beyond & (over_m <= -0.25)).any(axis=1) & (is_beyond & (over_m > 0.02)).any(axis=1)
    expected = points[is_open & (range_m > 1) & (range_m < 25)]
    assert len(expected) > 100
    assert open_surface(points, np.eye(3, dtype=np.float32), 1.0) == pytest.approx(expected)


def test_the_layers_loops_match_numpy():
    layers, z_m = Layers.empty(4), np.array([-1.90, -1.92])
    offsets_m = np.array([[3.05, 1.05, z] for z in z_m], np.float32)
    spread = np.array([1e-4, 1e-5, 2e-5, 3e-6, 1e-6, 4e-6, 4e-4])
    fuse(layers, offsets_m, np.array([0, 0, 1.9]), 0.1, spread)
    x, y = 3.05, 1.05
    variances = spread[:6] @ (1, x, y, x * x, x * y, y * y) + spread[6] * z_m**2 / (x * x + y * y + z_m**2)
    age(layers, *np.float32([[0, 0, 0.1, 0], [0, 0, 0.02, 0]]), 1e-4, 1.9)
    assert layers.height_m[2, 2] == pytest.approx(np.average(z_m, weights=1 / variances) + 2.02, abs=1e-5)
    assert layers.variance_m2[2, 2] == pytest.approx(1 / np.sum(1 / variances) + 1e-4, rel=0.01)
    assert np.isfinite(layers.height_m).sum() == 1


def test_the_alignments_fit_is_that_of_the_inliers():
    rows = np.column_stack([np.ones(len(X_M)), X_M, Y_M, 0.03 + 0.004 * X_M - 0.002 * Y_M])
    rows[::7, 3] += 0.5
    assert robust_fit(rows, np.zeros((3, 3))) == pytest.approx((0.03, 0.004, -0.002), abs=1e-5)


def test_returns_that_agree_are_averaged_but_never_become_certain():
    once, often = mapped(sheet(0.0)), mapped(*[sheet(0.01), sheet(-0.01)] * 5, follows_scans=False)
    assert height_m(often) == pytest.approx(0, abs=0.005)
    assert 0.6 < often.heights_at((6, 0))[1] / once.heights_at((6, 0))[1] < 0.8


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_heights_that_cannot_be_one_the_higher_is_kept(order):
    box = sheet(0.15 * (abs(X_M - 6) < 0.5))
    assert height_m(mapped(*[sheet(0.0), box][::order])) == pytest.approx(0.15, abs=0.005)


def test_something_that_has_moved_away_leaves_the_map():
    person = sheet(0.5 * ((abs(X_M - 6) < 0.2) & (abs(Y_M) < 0.2)))
    person = person[(X_M < 6.2) | (X_M > 9)]  # its shadow
    heights_m = [height_m(mapped(person, *[sheet(0.0)] * scans)) for scans in (0, 8)]
    assert heights_m == pytest.approx([0.5, 0], abs=0.01)


def test_a_doubt_in_pitch_counts_more_the_further_ahead():
    elevation, covariance = ElevationMap(), np.diag([0, 0, 0, 0, np.radians(0.4) ** 2, 0])
    elevation.update(sheet(0.0), LIDAR, pose_covariance=covariance)
    assert elevation.heights_at([(5, 0), (10, 0)])[1] == pytest.approx([0.036, 0.07], abs=0.003)


def test_an_error_in_the_pose_leaves_no_step():
    elevation, wrong = mapped(sheet(0.0)), Pose.from_xyz_rpy((0, 0, 0.05), (0.2, -0.5, 0))
    elevation.update(sheet(0.0)[X_M < 8], wrong @ LIDAR)
    assert abs(wrong.inverse().apply(elevation.points())[:, 2]).max() < 0.005


@pytest.mark.parametrize(
    ("xyz_m", "drift_m2", "is_kept"),
    [((25, 0, 3), 0.1, True), ((57.2, 0, 1.9), 0, False), ((0, 0, -0.9), 0, False), ((0, 0, 1.9), 9, False)],
    ids=["up a ramp", "rolled away", "a storey down", "lost"],
)
def test_the_map_forgets_what_no_longer_holds(xyz_m, drift_m2, is_kept):
    elevation = mapped(sheet(0.0))
    elevation.update(np.empty((0, 3)), Pose.from_xyz_rpy(xyz_m), drift_m2=drift_m2)
    assert (np.isfinite(height_m(elevation)), len(elevation.points()) > 0) == (is_kept, is_kept)


def test_the_ceiling_over_a_down_ramp_is_not_its_surface():
    drive, elevation = simulate(2, "down", columns=450, skew=False, approach_m=14), ElevationMap()
    for distance_m in np.arange(12, 1, -1.0):
        pose = drive.truth.trajectory.at(time_s := drive.time_at(distance_m))
        elevation.update(drive.scan(time_s).points, pose @ drive.rig.lidar.vehicle_from_sensor)
    points = pose.inverse().apply(elevation.points())
    lane = points[(points[:, 0] > 5) & (abs(points[:, 1]) < 1)]
    errors_m = abs(lane[:, 2] - drive.surface_below(lane + np.array([0, 0, 0.3]), time_s)[:, 2])
    assert lane[:, 2].min() < -0.5
    assert np.mean(errors_m < 0.04) > 0.97


def test_a_real_ramp_is_mapped_under_its_pipes(data):
    folder, elevation = data / "garage/ramp-a-7m", ElevationMap()
    (file,) = (folder / "lidar").iterdir()
    elevation.update(read_scan(file).points, Rig.load(folder / "rig.yaml").lidar.vehicle_from_sensor)
    x_m, _, z_m = (lane := elevation.points())[(abs(lane[:, 1]) < 0.5) & (lane[:, 0] < 17)].T
    assert z_m.max() > 0.7
    assert z_m == pytest.approx(np.maximum(x_m - 8.95, 0) * np.tan(np.radians(7.4)), abs=0.15)


def test_each_wheel_has_its_own_road():
    bump = 0.06 * ((abs(X_M - 8) < 0.3) & (Y_M > 0))
    elevation, vehicle = mapped(sheet(bump)[(abs(X_M - 5) > 0.3) & (abs(X_M - 12) > 0.7)]), Rig().vehicle
    profiles = wheel_profiles(elevation, Pose(), vehicle)
    assert profiles.height_m[:, [54, 80]] == pytest.approx(
        np.diag([0.06, 0.06]).repeat(2, 0) * [[1], [0], [1], [0]], abs=0.005
    )
    assert profiles.sigma_m[0, 24] > profiles.sigma_m[0, 30]  # a short gap is bridged
    assert np.isnan(profiles.height_m[0, 94])  # and a long one is not
    turning = wheel_profiles(elevation, Pose(), vehicle, curvature_per_m=0.1, reach_m=-5)
    radii_m = np.linalg.norm(turning.xy_m[2:] - (0, 10), axis=2)
    assert radii_m == pytest.approx(np.full((2, 51), [[9.24], [10.76]]))


def test_both_files_hold_the_seen_cells(tmp_path):
    grid = mapped(sheet(0.01 * X_M)).grid()
    for suffix in ("ply", "npz"):
        grid.save(tmp_path / f"map.{suffix}")
    points, arrays = read_scan(tmp_path / "map.ply").points, np.load(tmp_path / "map.npz")
    assert points[:, 2] == pytest.approx(0.01 * points[:, 0], abs=1e-4)
    assert np.sum(arrays["lower_m"] < arrays["upper_m"]) == len(points) > 10_000
    with pytest.raises(InputError, match="npz"):
        grid.save(tmp_path / "map.obj")
