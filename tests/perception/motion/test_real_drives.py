from functools import cache

import numpy as np
import pytest
from rolling import replay

from rampsight.datasets import open_recording


@cache
def drive(folder):
    recording = open_recording(folder)
    return replay(recording, recording.rig, recording.sensors)


def pitch_errors_deg(folder, start_s=0.0, end_s=np.inf):
    run, reference = drive(folder), np.genfromtxt(folder / "reference.csv", delimiter=",", names=True)
    times_s = run.series("time_s")
    errors_deg = run.series("pitch_deg") - np.interp(times_s, reference["time_s"], reference["pitch_deg"])
    return errors_deg[(start_s <= times_s) & (times_s <= end_s)]


@pytest.mark.parametrize(("name", "limit_deg"), [("drive-up", 0.20), ("drive-down", 0.25)])
def test_pitch_follows_lidar_slam_in_the_garage(data, name, limit_deg):
    assert np.sqrt(np.mean(pitch_errors_deg(data / "garage" / name, end_s=30) ** 2)) <= limit_deg


@pytest.mark.parametrize(
    ("name", "limit_deg"), [("comma-rav4", 0.15), ("kitti-0086", 0.15), ("kitti-0033", 0.25)]
)
def test_pitch_follows_the_reference_on_the_road(data, name, limit_deg):
    assert pitch_errors_deg(data / "road" / name, start_s=5).std() <= limit_deg
