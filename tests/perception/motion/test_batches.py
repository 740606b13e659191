"""IMU samples wait in batches, and nobody can tell."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rolling import ramp, roll

from rampsight.perception import Pipeline
from rampsight.perception.motion.imu import Batch

DRIVE = list(roll(ramp(8, 10), {0: 3, 4: 3, 5: 1, 9: 3}))


def rows_and_motions(measurements, *, asks, **options):
    pipeline, batches, motions = Pipeline(sensors=["imu", "wheels"], **options), [], []
    pipeline.follow_tilts(batches.append)
    for each in measurements:
        pipeline.push(each)
        if asks and each.sensor == "imu":
            motions.append((each.time_s, pipeline.motion.pitch_deg, pipeline.motion.grade_deg))
    pipeline.flush()
    return np.concatenate(batches), np.array(motions)


@pytest.mark.parametrize("method", ["kalman", "complementary"])
@pytest.mark.parametrize("gap_s", [0.0, 0.8, 2.0])
def test_the_batches_hold_the_motion_after_each_sample(method, gap_s):
    drive = [each for each in DRIVE if not (each.sensor == "imu" and 3 < each.time_s < 3 + gap_s)]
    rows, motions = rows_and_motions(drive, asks=True, grade_method=method)
    assert rows == pytest.approx(motions, abs=1e-9)


def test_asking_for_the_motion_changes_nothing():
    asked, left_alone = (rows_and_motions(DRIVE, asks=asks)[0] for asks in (True, False))
    assert asked == pytest.approx(left_alone, abs=1e-9)


def test_rows_keep_the_imus_own_stamps_when_its_clock_jumps():
    drive = [
        replace(each, time_s=each.time_s - 100) if each.sensor == "imu" and each.time_s > 4 else each
        for each in DRIVE
    ]
    rows, motions = rows_and_motions(drive, asks=True)
    assert rows[-100:] == pytest.approx(motions[-100:]) and rows[-1, 0] < 0


def test_a_batch_is_summed_by_the_trapezoidal_rule():
    rng, batch = np.random.default_rng(0), Batch()
    times_s, readings = np.cumsum(rng.uniform(0.001, 0.004, 40)), rng.normal(size=(40, 6))
    readings[7, 1] = math.nan
    for time_s, reading in zip(times_s.tolist(), readings.tolist(), strict=True):
        batch.add(reading, time_s, time_s, math.nan)
    step, means = batch.take(), np.trapezoid(readings, times_s, axis=0) / np.ptp(times_s)
    assert [*step.accel_mps2, *step.gyro_rps] == pytest.approx(np.nan_to_num(means))
    assert step.has_accel.tolist() == [True, False, True] and step.has_gyro.all()
    assert (batch.start_s, len(batch.rows)) == (times_s[-1], 1)
