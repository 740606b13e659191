"""What looks like a fault and is none."""

from dataclasses import replace

import numpy as np
import pytest
from rolling import level, ramp, replay, roll

from rampsight.core import ImuSample, Rig, WheelSample
from rampsight.core.measurements import SENSORS
from rampsight.datasets import open_recording, read_image, read_scan, simulate
from rampsight.perception.health import Health

DRIVES = [f"garage/drive-{name}" for name in ("up", "down", "down-no-wheels", "manoeuvres")]
DRIVES += ["road/comma-rav4", "road/kitti-0033", "road/kitti-0086"]


def faults(estimates):
    return {word for each in estimates for word in each.health.values()} - {"ok", "absent", "waiting"}


def words(measurements):
    """Each measurement's sensor's word, from the gate alone."""
    health, said = Health(SENSORS, Rig()), []
    for each in measurements:
        health.admit(each, None)
        said.append(health.at(each.time_s)[each.sensor])
    return said


@pytest.mark.parametrize("name", DRIVES)
def test_a_real_drive_raises_no_flag_until_its_imu_is_frozen(data, name):
    recording = open_recording(data / name)
    measurements = list(recording)
    assert faults(replay(measurements, recording.rig, recording.sensors).estimates) == set()

    if name == "garage/drive-manoeuvres":  # its IMU is so smoothed that it often shows no noise to miss
        return
    samples = [each for each in measurements if each.sensor == "imu" and each.time_s < 21]
    last = next(each for each in samples if each.time_s >= 20)
    frozen = [replace(last, time_s=each.time_s) if each.time_s >= 20 else each for each in samples]
    assert frozen[words(frozen).index("frozen")].time_s - last.time_s < 0.5


@pytest.mark.parametrize("height", [level, ramp(8, 10)])
def test_exact_sensors_may_stand_cruise_and_stop(height):
    assert faults(replay(roll(height, {0: 0, 2: 0, 4: 3, 14: 3, 16: 0, 19: 0})).estimates) == set()


@pytest.mark.parametrize("sensors", [("lidar", "imu", "wheels"), ("lidar",)])
def test_a_noiseless_simulated_car_may_stop(sensors):
    exact = {"imu": "ideal", "range_noise_m": 0, "ring_scatter_m": 0, "columns": 450, "lidar_hz": 4}
    drive = simulate(1, "up", approach_m=3, speed_mps=3, rest_s=1, **exact)
    measurements = [each for each in drive.measurements(("imu", "wheels")) if each.time_s < 1]
    scans = [drive.scan(1.2), *[drive.scan(0.5)] * 4]
    measurements += [replace(scan, time_s=index / 4) for index, scan in enumerate(scans)]
    run = replay(sorted(measurements, key=lambda each: each.time_s), drive.rig, sensors)
    assert faults(run.estimates) == set()


def test_a_coarse_imu_at_rest_may_repeat_itself():
    noise = np.random.default_rng(0).normal(0, 0.003, (3000, 6)).round(2) + np.array([0, 0, 9.81, 0, 0, 0])
    samples = [
        ImuSample(index / 10, tuple(row[:3]), tuple(row[3:])) for index, row in enumerate(noise.tolist())
    ]
    assert set(words(samples)) == {"ok"}


def test_noiseless_wheels_are_frozen_only_once_the_imu_belies_them():
    braking = roll(level, {0: 3, 5: 3, 7: 0, 8: 0})
    stuck = [WheelSample(each.time_s, 3.0) if each.sensor == "wheels" else each for each in braking]
    run = replay(stuck)
    assert 5 < next(each.time_s for each in run.estimates if each.health["wheels"] == "frozen") < 5.5
    assert np.abs(run.series("grade_deg")).max() < 3


def test_one_real_scan_sent_again_and_again_is_frozen_only_after_others(data):
    far, near = (read_scan(next((data / f"garage/ramp-a-{m}m/lidar").iterdir())) for m in (10, 7))
    assert set(words(replace(far, time_s=index / 10) for index in range(8))) == {"ok"}
    assert (
        words(replace(each, time_s=index / 10) for index, each in enumerate([far, *[near] * 5]))[-1]
        == "frozen"
    )


def test_real_pictures_are_not_covered_even_at_a_quarter_of_the_light(data):
    for path in [*data.glob("garage/photos*/**/*.jpg"), *sorted(data.glob("hall-ramps/test/**/*.jpg"))[::10]]:
        image = read_image(path)
        assert words([replace(image, rgb=image.rgb // 4)]) == ["ok"], path.name
    assert words([replace(image, rgb=image.rgb // 128)]) == ["covered"]


def test_a_slow_sensor_is_not_silent_between_its_frames(data):
    scan = read_scan(data / "simulated/angled.pcd")
    frames = [replace(scan, time_s=time_s) for time_s in (0.0, 1.0, 2.0, 3.0)]
    measurements = sorted([*roll(level, {0: 0, 3.5: 0}), *frames], key=lambda each: each.time_s)
    run = replay(measurements, sensors=("lidar", "imu", "wheels"))
    assert ([each.time_s for each in run.estimates], faults(run.estimates)) == ([0, 1, 2, 3], set())
