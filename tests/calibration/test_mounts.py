import numpy as np
import pytest
from mounts import turned_deg

from rampsight.calibration import calibrate
from rampsight.calibration.excerpt import read_drive
from rampsight.calibration.findings import IMU, LIDAR, WHEEL_LAG, Finding, applied
from rampsight.calibration.imu.hand_eye import with_roll_from_ramps
from rampsight.calibration.imu.mount import calibrate_imu
from rampsight.calibration.lidar.floor import find_floor
from rampsight.calibration.lidar.travel import Travel
from rampsight.core import Pose, Rig, Scan
from rampsight.core.rig import Mount
from rampsight.core.trajectory import Trajectory
from rampsight.datasets import open_recording, read_scan, simulate, write_folder


def inertial(drive):
    imu = [(each.time_s, *each.accel_mps2, *each.gyro_rps) for each in drive.measurements(["imu"])]
    return np.array(imu), np.array([(each.time_s, each.speed_mps) for each in drive.measurements(["wheels"])])


@pytest.mark.parametrize("manoeuvre", ["through", "slope-start"])
def test_an_imu_is_found_any_way_up_with_its_bias_and_the_wheels_errors(manoeuvre):
    drive = simulate(11, "up", rig="any-mount", manoeuvre=manoeuvre, tilt_deg=0)
    rig = applied(Rig(), calibrate_imu(*inertial(drive), Rig()))
    assert np.all(turned_deg(rig.imu, drive.rig.imu) < (0.2, 0.2, 0.5))
    assert rig.imu.gyro_bias_rps == pytest.approx(drive.errors.gyro_bias_rps, abs=3e-4)
    assert rig.wheels.scale == pytest.approx(drive.errors.wheel_scale, abs=0.01)
    assert rig.wheels.lag_s == pytest.approx(drive.errors.wheel_lag_s, abs=0.01)


def test_a_turn_keeps_most_of_the_floors_tilt_out_of_the_imus_mount():
    drive = simulate(11, "up", rig="any-mount", manoeuvre="turn", tilt_deg=0.7)
    rig = applied(Rig(), calibrate_imu(*inertial(drive), Rig()))
    assert np.hypot(*turned_deg(rig.imu, drive.rig.imu)[:2]) < 0.7 / 2


def test_with_no_wheels_rest_and_a_straight_start_are_enough():
    drive = simulate(12, "level", rig="any-mount", tilt_deg=0)
    rig = applied(Rig(), calibrate_imu(inertial(drive)[0], np.empty((0, 2)), Rig()))
    assert np.all(turned_deg(rig.imu, drive.rig.imu) < (0.2, 0.2, 0.5))


def test_a_ramp_shows_the_imus_roll_against_the_lidar():
    times_s = np.arange(0, 15, 0.01)
    pitch_rps = 0.1 * (np.exp(-((times_s - 5) ** 2)) - np.exp(-((times_s - 10) ** 2)))
    gyro_rps = np.outer(pitch_rps, (0, 1, 0)) @ Pose.from_xyz_rpy(rpy_deg=(0.6, 0, 0)).rotation
    spans_s = np.arange(0, 14.8, 0.2)[:, None] + (0, 0.2)
    travel = Travel(Trajectory.from_poses([0], [Pose()]), spans_s, *np.zeros((2, len(spans_s), 3)))
    findings = [Finding(axis, 0.0, 0.3, "level") for axis in (*IMU[3:], *LIDAR[3:])]
    imu = np.column_stack([times_s, 0 * gyro_rps, gyro_rps])
    rig = applied(Rig(), with_roll_from_ramps(findings, imu, applied(Rig(), findings), travel))
    assert rig.imu.rpy_deg == pytest.approx((0.6, 0, 0), abs=0.01)


def test_a_real_imu_with_two_axes_gives_the_wheels_lag_and_keeps_its_mount(data):
    excerpt = read_drive(open_recording(data / "garage/drive-up"))
    found = {each.axis: each.value for each in calibrate_imu(excerpt.imu, excerpt.wheels, Rig())}
    assert [found[axis] for axis in IMU] == [None] * 6
    assert 0 < found[WHEEL_LAG] < 0.2


def test_a_standing_car_is_levelled_and_keeps_its_yaws(tmp_path):
    drive = simulate(13, "level", rig="random", rest_s=5, tilt_deg=0, columns=450)
    standing = [each for each in drive.measurements(["imu", "wheels"]) if each.time_s < 3]
    guess = {"xyz_m": (1.2, 0, 1.5), "rpy_deg": (4, -6, 7)}
    write_folder(tmp_path, Rig().updated({"lidar": guess, "imu": guess}), [*standing, drive.scan(3.0)])
    rig = calibrate(open_recording(tmp_path)).rig
    assert rig.lidar.rpy_deg == pytest.approx((*drive.rig.lidar.rpy_deg[:2], 7), abs=0.1)
    assert rig.imu.rpy_deg == pytest.approx((*drive.rig.imu.rpy_deg[:2], 7), abs=0.2)
    assert rig.lidar.xyz_m == pytest.approx((1.2, 0, drive.rig.lidar.xyz_m[2]), abs=0.02)


@pytest.mark.parametrize("roll_deg", [0, 180])
@pytest.mark.parametrize(("name", "height_m"), [("indoor-64.pcd", 1.93), ("indoor-low-vlp32.pcd", 0.31)])
def test_a_real_floor_is_told_from_the_ceiling_either_way_up(data, name, height_m, roll_deg):
    points = Pose.from_xyz_rpy(rpy_deg=(roll_deg, 0, 0)).apply(read_scan(data / "no-ramp" / name).points)
    floor = find_floor([Scan(0.0, points)], Mount(), lambda _: 0.0, None)
    assert floor.plane.offset_m == pytest.approx(height_m, abs=0.02)


def test_a_real_ramp_that_fills_the_view_does_not_replace_the_tape_measure(data):
    recording = open_recording(data / "garage/ramp-a-7m", use=["lidar"])
    assert calibrate(recording).rig.lidar == recording.rig.lidar


def test_the_rigs_axes_and_speed_unit_apply_before_a_mount_is_fitted(data):
    recording = open_recording(data / "road/comma-rav4")
    plain = read_drive(recording)
    recording.rig = recording.rig.updated({"imu": {"gyro_axes": "y,-x,z"}, "wheels": {"unit": "km/h"}})
    told = read_drive(recording)
    np.testing.assert_array_equal(told.imu, plain.imu[:, [0, 1, 2, 3, 5, 4, 6]] * [1, 1, 1, 1, 1, -1, 1])
    np.testing.assert_allclose(told.wheels[:, 1], plain.wheels[:, 1] / 3.6)
