import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rampsight.core import Rig
from rampsight.core.beams import beam_elevations_deg
from rampsight.core.measurements import GRAVITY_MPS2
from rampsight.datasets import simulate
from rampsight.datasets.simulation.materials import Material, Pattern
from rampsight.datasets.simulation.mesh import Mesh
from rampsight.datasets.simulation.shading import illuminate
from rampsight.datasets.simulation.texture import _sample, noise, reflectance

EXACT = {"range_noise_m": 0, "ring_scatter_m": 0, "tilt_deg": 0}


def readings(drive):
    return np.array([[s.time_s, *s.accel_mps2, *s.gyro_rps] for s in drive.measurements(["imu"])])


def test_a_scan_has_the_beams_and_the_size_of_a_real_one():
    scan = simulate(0).scan(3)
    elevations_deg = np.degrees(np.arcsin(scan.points[:, 2] / np.linalg.norm(scan.points, axis=1)))
    assert np.abs(elevations_deg[:, None] - beam_elevations_deg("vlp32c")).min(axis=1).max() < 1e-3
    assert 55_000 < len(scan.points) < 57_600
    assert (scan.offsets_s.min(), scan.offsets_s.max()) == pytest.approx((-0.1, 0), abs=1e-3)


def test_point_times_undo_the_skew_on_any_mount():
    drive = simulate(1, rig="any-mount", lidar="os1-64", columns=200, speed_mps=5, **EXACT)
    time_s = drive.time_at(3)
    scan, path = drive.scan(time_s), drive.truth.trajectory
    skewed_m = drive.rig.lidar.vehicle_from_sensor.apply(scan.points)
    fixed_m = skewed_m.copy()
    for offset_s in np.unique(scan.offsets_s):
        now_from_then = path.at(time_s).inverse() @ path.at(time_s + float(offset_s))
        fixed_m[scan.offsets_s == offset_s] = now_from_then.apply(skewed_m[scan.offsets_s == offset_s])
    ramp = drive.truth.ramps_at(time_s)[0]
    on_ramp = (
        (np.abs(fixed_m[:, 1]) < 1) & (fixed_m[:, 2] < 1) & (np.abs(fixed_m[:, 0] - ramp.entry_m[0] - 3) < 2)
    )

    def off_surface_m(points_m):
        return np.abs(drive.surface_below(points_m + np.array([0, 0, 0.2]), time_s) - points_m).max()

    assert off_surface_m(fixed_m[on_ramp]) < 0.001 and off_surface_m(skewed_m[on_ramp]) > 0.01


def test_an_ideal_imu_integrates_to_the_trajectory():
    drive = simulate(
        2, "helix", rig="any-mount", imu="ideal", imu_hz=200, approach_m=8, tilt_deg=0.7, rest_s=1
    )
    rows, mount = readings(drive), drive.rig.imu.vehicle_from_sensor
    start, end = (drive.truth.trajectory.at(time_s) @ mount for time_s in rows[[0, -1], 0])
    rotations = [start.rotation]
    for step in Rotation.from_rotvec((rows[1:, 4:] + rows[:-1, 4:]) / 2 / 200).as_matrix():
        rotations.append(rotations[-1] @ step)
    accel_mps2 = np.einsum("nij,nj->ni", rotations, rows[:, 1:4]) - (0, 0, GRAVITY_MPS2)
    moved_m = np.cumsum(accel_mps2, axis=0).sum(axis=0) / 200**2
    assert rotations[-1] == pytest.approx(end.rotation, abs=2e-4)
    assert moved_m == pytest.approx(end.translation - start.translation, abs=0.1)


def test_the_imu_at_rest_has_the_papers_noise_and_its_bias():
    drive = simulate(3, imu="myahrs", rest_s=21)
    at_rest = readings(drive)[:2000]
    assert at_rest[:, 1:].std(axis=0) == pytest.approx([4.502e-2] * 3 + [1.674e-3] * 3, rel=0.06)
    assert at_rest[:, 4:].mean(axis=0) == pytest.approx(drive.errors.gyro_bias_rps, abs=1.5e-4)


def test_the_wheels_are_late_scaled_and_blind_at_a_crawl():
    drive = simulate(4, rig=Rig().updated({"wheels": {"scale": 1.05, "lag_s": 0.2}}))
    path = drive.truth.trajectory
    times_s, reported_mps = np.array([(w.time_s, w.speed_mps) for w in drive.measurements(["wheels"])]).T
    true_mps = np.interp(
        times_s - 0.2, path.times_s, np.linalg.norm(np.gradient(path.xyz_m, 0.01, axis=0), axis=1)
    )
    assert 1.05 * reported_mps[true_mps > 0.2] == pytest.approx(true_mps[true_mps > 0.2], abs=0.05)
    assert not reported_mps[true_mps < 0.12].any()


def test_braking_dips_the_nose_and_leaves_the_grade():
    grades = simulate(5, "braking", tilt_deg=0).truth.grades
    assert grades.pitch_deg.min() < -0.8 and np.abs(grades.grade_deg).max() < 0.15


def test_mask_and_depth_fit_the_rigs_lens_and_clock():
    lens = {
        "width": 320,
        "height": 180,
        "fx": 150,
        "fy": 150,
        "cx": 165,
        "cy": 85,
        "distortion": [-0.03, 0, 0, 0],
    }
    rig = Rig().updated({"camera": {"intrinsics": lens, "rpy_deg": [2, 3, -8], "time_offset_s": 0.5}})
    drive = simulate(6, rig=rig, depth=True, transition_m=0, angle_deg=9, rise_m=1.3, width_m=3)
    time_s = drive.time_at(5)
    image, mask = drive.image(time_s), drive.truth.mask(time_s)
    outline_m = np.array(drive.truth.ramps_at(time_s + 0.5)[0].outline_m)
    seen_m = drive.rig.camera.vehicle_from_sensor.inverse().apply(outline_m)
    pixels = drive.rig.camera.intrinsics.project(seen_m)[0]
    rows, columns = np.nonzero(mask)
    assert (columns.min(), rows.min()) == pytest.approx(pixels.min(axis=0), abs=2)
    assert (columns.max(), rows.max()) == pytest.approx(pixels.max(axis=0), abs=2)
    assert np.nanmin(image.depth_m[mask]) == pytest.approx(seen_m[:, 0].min(), abs=0.3)
    drive.image(0.1)
    assert np.array_equal(drive.truth.mask(time_s), mask)


def test_darkness_and_glare_change_only_the_light():
    drives = [simulate(7, light=light, image_size=(160, 90)) for light in ("dark", "normal", "glare")]
    dark, normal, glare = (drive.image(5).rgb for drive in drives)
    assert 2 * dark.mean() < normal.mean() and (glare == 255).mean() > 2 * (normal == 255).mean()
    assert np.array_equal(drives[0].truth.mask(5), drives[2].truth.mask(5))


def test_paint_follows_its_pattern():
    mesh, rng = Mesh(), np.random.default_rng(0)
    mesh.flat((-5, 5), (-5, 5), 0, Material((0.8, 0.5, 0.1), (0, 0, 0), Pattern.HAZARD, 0.5, stains=0))
    scene = mesh.scene()
    over_m = rng.uniform((-6, -6, 1), (6, 6, 2), (300, 3))
    painted = (np.abs(over_m[:, :2]).max(axis=1) < 5) & (over_m[:, :2].sum(axis=1) % 0.5 < 0.25)
    assert reflectance(scene, scene.cast(over_m, (0, 0, -1))) == pytest.approx(
        np.outer(painted, (0.8, 0.5, 0.1))
    )


def test_the_noise_tile_is_blended_and_wraps():
    assert _sample(noise(), -0.75, 259.0) == pytest.approx(0.75 * noise()[255, 3] + 0.25 * noise()[0, 3])


def test_the_light_kernel_matches_numpy():
    rng = np.random.default_rng(1)
    points_m, rays, normals = rng.normal(0, (3, 3, 2), (3, 50, 3)).astype(np.float32)
    lamps = rng.uniform(0, 3, (4, 9)).astype(np.float32)
    to_lamp_m = lamps[:3].T - points_m[:, None]
    square = (to_lamp_m**2).sum(axis=2) + 0.25
    ways = to_lamp_m / np.sqrt(square)[..., None]
    facing = np.einsum("nli,ni->nl", ways, normals * -np.sign((normals * rays).sum(axis=1))[:, None]).clip(0)
    reaches = np.minimum(to_lamp_m[..., 2] + 2, 5 - to_lamp_m[..., 2]).clip(0, 1)
    twin = reaches * (facing * (0.3 + 0.7 * ways[..., 2].clip(0)) / square + 0.2 / (square + 9)) @ lamps[3]
    faces = np.arange(50, dtype=np.int32)
    assert illuminate(points_m, rays, faces, normals, lamps, 0.3, 0.2) == pytest.approx(twin, rel=1e-4)
