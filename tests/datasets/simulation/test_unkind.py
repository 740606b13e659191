"""Unkind drives: each fault is really in the data, at the size that `errors` states."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import spectrogram

from rampsight.core import Rig
from rampsight.datasets import open_recording, simulate
from rampsight.datasets.simulation.delivery import Link
from rampsight.datasets.simulation.errors import SensorErrors

UPRIGHT = Rig().updated({"imu": {"xyz_m": [1, 0, 1.5], "rpy_deg": [0, 0, 0]}})
SOUND = SensorErrors((0, 0, 0), (0, 0, 0), 1, 0, 0.3)


def drive_with(kind="up", rest_s=2, speed_mps=3, **errors):
    options = {"imu": "ideal", "approach_m": 50, "rest_s": rest_s, "speed_mps": speed_mps}
    drive = simulate(0, kind, rig=UPRIGHT, **options)
    drive.errors = replace(SOUND, **errors)
    return drive


def imu(drive):
    return np.array([[each.time_s, *each.accel_mps2, *each.gyro_rps] for each in drive.measurements(["imu"])])


def wheels(drive):
    return np.array([[each.time_s, each.speed_mps] for each in drive.measurements(["wheels"])])


def band_sizes(readings, speeds):
    """The RMS of each axis in two bands, over the seconds driven at 3 to 6 m/s."""
    hertz, times_s, power = spectrogram(readings[:, 1:].T, 100, "hann", nperseg=100, noverlap=50)
    power = power[..., np.abs(np.interp(times_s, *speeds.T) - 4.5) < 1.5].mean(axis=-1)
    return np.sqrt(
        [power[:, (hertz > low) & (hertz <= high)].sum(axis=1) for low, high in ((8, 18), (18, 50))]
    )


def test_a_harsh_car_shakes_like_a_real_one_both_driving_and_idling(data):
    folder = data / "shaking" / "hill-streets-and-lot"
    real, speeds = (
        np.loadtxt(folder / name, delimiter=",", skiprows=1) for name in ("imu.csv", "wheels.csv")
    )
    mount = Rig.load(folder / "rig.yaml").imu.vehicle_from_sensor
    real[:, 1:] = mount.rotation.dot(real[:, 1:].reshape(-1, 3).T).T.reshape(-1, 6)
    drive = drive_with("level", rest_s=10, speed_mps=4.5, harshness=1)
    ours = imu(drive)
    ratios = band_sizes(ours, wheels(drive)) / band_sizes(real, speeds)
    assert ratios.min() > 0.6 and ratios.max() < 1.6
    ratios = ours[:900, 1:].std(axis=0) / real[:1600, 1:].std(axis=0)
    assert ratios.min() > 0.6 and ratios.max() < 1.6


def test_the_body_rocks_in_the_truth_as_the_gyro_says():
    smooth, rough = drive_with(), drive_with(harshness=1)
    rocking_deg = rough.truth.grades.pitch_deg - smooth.truth.grades.pitch_deg
    felt_deg = -np.degrees(np.cumsum(imu(rough)[:, 5] - imu(smooth)[:, 5])) / 100
    assert 0.05 < rocking_deg.std() < 0.2
    assert np.corrcoef(rocking_deg[: len(felt_deg)], felt_deg[: len(rocking_deg)])[0, 1] > 0.8


def test_the_imu_has_its_scale_and_its_clock_and_the_wheels_lag_behind_that():
    sound, odd = drive_with(), drive_with(imu_clock_s=0.15, wheel_lag_s=0.05, gyro_scale=(1, 0.9, 1))
    assert imu(odd)[:, [0, 5]] == pytest.approx(imu(sound)[:, [0, 5]] * (1, 0.9) + (0.15, 0))
    assert wheels(odd)[10:, 1] == pytest.approx(wheels(sound)[:-10, 1], abs=1e-6)


def test_a_polled_chip_repeats_its_readings():
    readings = imu(drive_with(chip_rate=0.98, harshness=0.5))
    assert 0.019 < (np.diff(readings[:, 1]) == 0).mean() < 0.05


@pytest.mark.parametrize("errors", [{"wheel_jitter": 0.5}, {"wheel_batch": 4}])
def test_uneven_callbacks_spoil_each_speed_but_not_the_distance(errors):
    even, uneven = wheels(drive_with()), wheels(drive_with(**errors))
    assert np.abs(uneven[:, 1] - even[:, 1]).max() > 1
    assert np.diff(uneven[:, 0]) @ uneven[1:, 1] == pytest.approx(np.diff(even[:, 0]) @ even[1:, 1], rel=1e-3)


def test_a_gap_loses_messages_and_a_stall_only_holds_them_back():
    drive = drive_with()
    drive.links = drive.links | {"imu": Link(gaps_s=((1, 2),), stalls_s=((3, 3.5),))}
    stream = [(each.sensor, each.time_s) for each in drive.measurements(["imu", "wheels"])]
    stamps_s = [time_s for sensor, time_s in stream if sensor == "imu"]
    assert np.sort(np.diff(stamps_s))[-2:] == pytest.approx([0.01, 1.02])
    assert stream.index(("imu", 3.01)) > stream.index(("wheels", 3.48))


def test_a_third_of_the_seeds_give_no_mounts_and_tilt_the_imu():
    drives = [simulate(seed, unkind=True) for seed in range(30)]
    bare = [drive for drive in drives if drive.given_rig.lidar.xyz_m is None]
    tilts_deg = [np.degrees(np.arccos(drive.rig.imu.vehicle_from_sensor.rotation[2, 2])) for drive in bare]
    assert len(bare) == 10 and all(drive.given_rig.imu.rpy_deg is None for drive in bare)
    assert 3 < min(tilts_deg) < 10 and 20 < max(tilts_deg) < 25


@pytest.mark.parametrize("format", ["bag", "folder"])
def test_a_recording_holds_the_given_rig_and_its_truth_the_true_one(tmp_path, format):
    drive = simulate(0, unkind=True, approach_m=3, rise_m=0.5, columns=40, lidar_hz=1)
    drive.write(tmp_path, format, ["lidar", "imu", "wheels"])
    assert open_recording(tmp_path).rig.imu.rpy_deg is None
    assert Rig.load(tmp_path / "truth" / "rig.yaml").imu == drive.rig.imu
