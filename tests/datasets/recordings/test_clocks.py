import numpy as np
import pytest
from bags import cloud, imu, write

from rampsight.core import ImuSample, InputError, Rig, Scan
from rampsight.datasets import open_recording, write_folder

EPOCH_S = 1_700_000_000
TIMES_S = EPOCH_S + np.arange(24) / 8
SWEEP = np.array([(5, 1, -2, 0), (5, 2, -2, 0.1)], [(name, "<f4") for name in ("x", "y", "z", "time")])


def scans(stamps_s, late_s=0.0, **options):
    return [
        cloud(stamp_s, late_s=true_s + late_s - stamp_s, **options)
        for stamp_s, true_s in zip(stamps_s, TIMES_S, strict=True)
    ]


def offsets_s(recording, sensor="lidar"):
    return np.array([each.time_s for each in recording if each.sensor == sensor]) - TIMES_S


@pytest.mark.parametrize("behind_s", [EPOCH_S - 300, -37, 2.5])
def test_a_lidar_on_its_own_clock_is_brought_onto_the_others(tmp_path, behind_s):
    drive = [*scans(TIMES_S - behind_s, 0.108, points=SWEEP), *(imu(time_s, 0.003) for time_s in TIMES_S)]
    recording = open_recording(write(tmp_path, drive))
    np.testing.assert_allclose(
        offsets_s(recording), 0.005, atol=1e-4
    )  # the difference of the drivers' delays
    np.testing.assert_allclose(offsets_s(recording, "imu"), 0, atol=1e-6)
    assert recording.origins["lidar"].shift_s == pytest.approx(behind_s, abs=0.01)


def test_a_late_driver_and_a_stalled_recorder_change_no_stamp(tmp_path, caplog):
    stalled = [
        imu(time_s, max(0, TIMES_S[-4] - time_s) * (index > 3)) for index, time_s in enumerate(TIMES_S)
    ]
    recording = open_recording(write(tmp_path, [*scans(TIMES_S, 0.4), *stalled]))
    np.testing.assert_allclose([offsets_s(recording), offsets_s(recording, "imu")], 0, atol=1e-6)
    assert "clock of" not in caplog.text


@pytest.mark.parametrize("wrong", [slice(0, 3), slice(0, 18), slice(7, 8), slice(18, None)])
def test_a_clock_that_jumps_is_bridged(tmp_path, caplog, wrong):
    stamps_s = TIMES_S.copy()
    stamps_s[wrong] -= EPOCH_S - 300
    recording = open_recording(write(tmp_path, [*scans(stamps_s), *map(imu, TIMES_S)]))
    np.testing.assert_allclose(offsets_s(recording), 0, atol=1e-5)
    changes = np.flatnonzero(np.abs(np.diff(stamps_s)) > 1) + 1
    assert recording.clock_jumps == [(pytest.approx(TIMES_S[index], abs=1e-5), "lidar") for index in changes]
    assert "jumps" in caplog.text


def test_a_converter_that_wrote_one_topic_after_another_gives_time_order(tmp_path):
    drive = [*scans(TIMES_S), *map(imu, TIMES_S)]
    converted = [
        (topic, kind, 2e9 + index / 1000 + 5 * (topic == "/imu"), values)
        for index, (topic, kind, _, values) in enumerate(drive)
    ]
    recording = open_recording(write(tmp_path, converted))
    np.testing.assert_allclose(
        [each.time_s - EPOCH_S for each in recording], np.repeat(TIMES_S - EPOCH_S, 2), atol=1e-6
    )
    assert recording.duration_s == pytest.approx(23 / 8)


def test_files_on_another_clock_are_aligned_only_if_they_last_as_long(tmp_path, caplog):
    samples = [ImuSample(time_s, (0, 0, 9.8), (0, 0, 0)) for time_s in TIMES_S]
    sweeps = [Scan(time_s - EPOCH_S + 300, np.ones((1, 3))) for time_s in TIMES_S]
    write_folder(tmp_path, Rig(), samples + sweeps)
    np.testing.assert_allclose(offsets_s(open_recording(tmp_path)), 0, atol=1e-6)
    assert "taken to begin together" in caplog.text
    write_folder(tmp_path, Rig(), samples + sweeps[:5])
    with pytest.raises(InputError, match="nothing relates the two clocks"):
        open_recording(tmp_path)


@pytest.mark.parametrize(
    ("first", "step"), [(1_700_000_000_000, 100), (1_622_500_000_000, 10**8), (5000, 100)]
)
def test_file_names_in_smaller_units_give_seconds(tmp_path, first, step):
    for index in range(3):
        np.save(tmp_path / f"{first + index * step}.npy", np.ones((1, 3)))
    assert np.diff([scan.time_s for scan in open_recording(tmp_path)]) == pytest.approx(0.1, abs=1e-5)
