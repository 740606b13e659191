from dataclasses import replace

import numpy as np
import pytest
from mounts import apart, lidar_from_camera, misplaced
from scipy.ndimage import map_coordinates

from rampsight.calibration import calibrate, line_up
from rampsight.calibration.camera.edges import OUTLINE, PAINT, find_edges
from rampsight.calibration.camera.matching import add_lookups
from rampsight.calibration.camera.targetless import calibrate_camera
from rampsight.calibration.findings import applied
from rampsight.core import Rig, Scan
from rampsight.datasets import open_recording, write_folder


@pytest.fixture(scope="module")
def garage(data):
    recording = open_recording(data / "garage/ramp-a-10m")
    by_sensor = {each.sensor: each for each in recording}
    return recording.rig, by_sensor["lidar"], by_sensor["camera"]


def test_the_kernel_sums_what_scipy_interpolates():
    rng = np.random.default_rng(0)
    maps, weight = rng.normal(size=(3, 30, 40)).astype(np.float32), rng.normal(size=200)
    points, rates = rng.uniform((-3, -3, -2), (3, 3, 8), (200, 3)), rng.normal(size=(200, 3))
    layer, group = rng.integers(3, size=200), rng.integers(2, size=200)
    projection, sums = np.array([[20.0, 0, 20, 1], [0, 20, 15, 2], [0, 0, 1, 0]]), np.zeros((1, 2))
    add_lookups(sums, np.append(projection, 0.1)[None], points, rates, layer, weight, group, maps)
    x, y, depth = projection[:, :3] @ (points + 0.1 * rates).T + projection[:, 3:]
    values = map_coordinates(maps, [layer, y / depth, x / depth], order=1) * (depth >= 1)
    assert sums[0] == pytest.approx(np.bincount(group, weight * values), abs=1e-4)


def test_a_post_and_a_stripe_are_edges_in_any_order_of_points_and_a_receding_wall_is_not():
    up, around = np.radians(np.meshgrid(np.arange(-4, 5, 2.0), np.arange(-40.2, 40, 0.4))).reshape(2, -1)
    rays = np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    ranges_m = np.where(np.abs(around) < np.radians(2), 4, 8 / (rays @ (0.7, 0.7, 0)))
    rng = np.random.default_rng(0)
    intensity = np.where(around > np.radians(20), 80, 20) + rng.normal(0, 0.5, len(rays))
    order = rng.permutation(len(rays))
    scan = Scan(0.0, (rays * ranges_m[:, None])[order], intensity[order])
    edges = find_edges(scan, np.array([1.0, 0, 0]), 1.0)
    bearings_deg = np.degrees(np.arctan2(edges.points[:, 1], edges.points[:, 0]))
    assert np.sort(bearings_deg[edges.cue == OUTLINE]) == pytest.approx([-2] * 5 + [2] * 5, abs=0.01)
    assert bearings_deg[(edges.cue == PAINT) & (edges.weight > 0.99)] == pytest.approx([20] * 5, abs=0.01)


def test_real_street_frames_correct_a_rough_guess(data):
    recording = open_recording(data / "calibration/kitti")
    true, recording.rig = recording.rig, misplaced(recording.rig)
    result = calibrate(recording)
    assert apart(lidar_from_camera(result.rig), lidar_from_camera(true))[1] < 0.4
    assert result.fits is False


def test_the_true_rig_fits_a_frame_taken_at_speed_even_in_the_lidars_own_frame(data, tmp_path):
    frames = open_recording(data / "calibration/kitti", Rig().updated({"lidar": {"xyz_m": (0, 0, 0)}}))
    write_folder(tmp_path, frames.rig, [each for each in frames if each.time_s == 1])
    result = calibrate(open_recording(tmp_path))
    assert result.fits and result.rig.lidar.xyz_m[2] == pytest.approx(1.73, abs=0.05)


def test_a_real_garage_lines_up_by_tape_and_not_two_degrees_off(garage):
    rig, scan, image = garage
    turned = line_up(rig.updated({"camera": {"rpy_deg": (0, -11.5, 2)}}), [scan], [image])
    assert line_up(rig, [scan], [image]).fits is True
    assert turned.fits is False and 1.5 < turned.off_deg < 3.5


def test_a_picture_of_something_else_tells_nothing(garage):
    rig, scan, image = garage
    assert line_up(rig, [scan], [replace(image, rgb=image.rgb[::-1].copy())]).fits is None


def test_a_blank_picture_leaves_the_rig_alone(garage):
    rig, scan, image = garage
    findings = calibrate_camera(rig, [scan], [replace(image, rgb=np.zeros_like(image.rgb))], None, [])
    assert applied(rig, findings) == rig
    assert "no mount" in findings[0].reason
