import math

import numpy as np
import pytest

from rampsight.core import ImuSample, Rig
from rampsight.datasets import open_recording, write_folder
from rampsight.datasets.recordings.entries import Entry, Notes
from rampsight.datasets.recordings.imu_units import ImuUnits, infer_units

G = 9.80665


def inferred(times_s, accel, gyro, notes=None):
    rows = zip(times_s.tolist(), accel.tolist(), gyro.tolist(), strict=True)
    entries = (Entry(row[0], "imu", lambda row=row: ImuSample(*row)) for row in rows)
    return infer_units(entries, Rig().imu, (), Notes() if notes is None else notes)


def at_rest(duration_s):
    times_s = np.arange(0, duration_s, 0.05)
    noise = np.random.default_rng(0).normal(size=(2, len(times_s), 3))
    return times_s, (0, 0, G) + 0.02 * noise[0], 0.001 * noise[1]


@pytest.mark.parametrize("drive", ["garage/drive-up", "garage/drive-manoeuvres", "road/kitti-0086"])
def test_a_real_drives_units_are_told(data, drive):
    samples = list(open_recording(data / drive, use=["imu"]))
    times_s, accel, gyro = (
        np.array([getattr(each, name) for each in samples]) for name in ImuSample.__slots__
    )
    assert inferred(times_s, accel, gyro) == ImuUnits("m/s2", "rad/s")
    assert inferred(times_s, accel / G, np.degrees(gyro)) == ImuUnits("g", "deg/s")


def test_a_standing_car_shows_its_units_in_gravity_and_noise():
    times_s, accel, gyro = at_rest(5)
    assert inferred(times_s, accel, gyro) == ImuUnits("m/s2", "rad/s")
    assert inferred(times_s, accel / G * 1000, np.degrees(gyro)) == ImuUnits("mg", "deg/s")


def test_spikes_a_stuck_gyro_a_bias_and_a_tight_turn_are_not_degrees():
    times_s, accel, gyro = at_rest(12)
    gyro += (0.1, -0.1, 1.2)
    gyro[::7, 1], gyro[100:180] = 30, 34.9
    assert inferred(times_s, accel, gyro).gyro == "rad/s"


def test_an_imu_with_gravity_taken_out_is_warned_of():
    times_s, accel, gyro = at_rest(2)
    inferred(times_s, accel - (0, 0, G), gyro, notes := Notes())
    assert "not gravity" in notes[0]


def test_the_rigs_units_are_applied_once_also_to_a_copy(tmp_path):
    (tmp_path / "imu.csv").write_text("time_s,accel_x,gyro_y\n0,0.1,0.1\n")
    recording = open_recording(tmp_path, Rig().updated({"imu": {"accel_unit": "g", "gyro_unit": "deg/s"}}))
    write_folder(tmp_path / "copy", recording.rig, recording)
    for (sample,) in (recording, open_recording(tmp_path / "copy")):
        assert (sample.accel_mps2[0], sample.gyro_rps[1]) == pytest.approx((0.1 * G, math.radians(0.1)))
