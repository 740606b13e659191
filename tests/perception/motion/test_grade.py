import math
from dataclasses import replace

import numpy as np
import pytest
import rolling
from rolling import WHEELBASE_M, G, level, ramp, roll

from rampsight.core import ImuSample, InputError, Pose, Rig, WheelSample
from rampsight.perception import Pipeline

STOP_AND_GO = {0: 0, 2: 0, 4: 4, 6: 4, 7: 0, 9: 0, 11: 4, 13: 4, 14: 1, 16: 1}
PLACED = Rig().updated({"imu": {"xyz_m": (WHEELBASE_M / 2, 0, 0), "rpy_deg": (0, 0, 0)}})


def replay(measurements, rig=PLACED, **options):
    return rolling.replay(measurements, rig, **options)


def worst_deg(run, name="grade_deg", after_s=0):
    return np.abs(run.series(name)[run.series("time_s") >= after_s]).max()


def test_squat_and_dive_are_pitch_but_not_grade():
    run = replay(roll(level, STOP_AND_GO))
    assert worst_deg(run, "pitch_deg") > 1.0
    assert run.series("grade_deg").std() < 0.15


@pytest.mark.parametrize(("squats", "grade_deg"), [(None, 8.0), (True, 8.0), (False, 8.41)])
def test_the_squat_from_gravity_is_taken_out_unless_the_rig_denies_it(squats, grade_deg):
    rig = PLACED.updated({"vehicle": {"squats_on_slopes": squats}})
    motion = replay(roll(ramp(8, 99, -9), {0: 0, 2: 0}), rig).motions[-1]
    assert (motion.pitch_deg, motion.grade_deg) == pytest.approx((8.41, grade_deg), abs=0.03)


def test_gyro_bias_is_learnt_while_driving():
    assert worst_deg(replay(roll(level, {0: 2, 20: 2}, bias_dps=0.5)), after_s=12) < 0.05


def test_the_rigs_wheel_scale_and_lag_are_applied():
    drive = roll(level, STOP_AND_GO, lag_s=0.2, scale=1.1)
    told = replay(drive, PLACED.updated({"wheels": {"scale": 1.1, "lag_s": 0.2}}))
    wrong = replay(drive, PLACED.updated({"wheels": {"lag_s": 0.0}}))
    assert told.series("grade_deg").std() < wrong.series("grade_deg").std() / 2
    assert told.estimates[-1].odom_from_vehicle.xyz_m[0] == pytest.approx(30.4, abs=0.3)


def test_a_tilted_imu_on_the_roof_reads_as_one_between_the_axles():
    mount = {"xyz_m": (WHEELBASE_M / 2, 0, 1.6), "rpy_deg": (180, -11.5, 90)}
    turn = Pose.from_xyz_rpy(rpy_deg=mount["rpy_deg"]).inverse().apply
    drive = [
        ImuSample(m.time_s, tuple(turn(m.accel_mps2)), tuple(turn(m.gyro_rps))) if m.sensor == "imu" else m
        for m in roll(ramp(8, 10), {0: 3, 12: 3}, imu_z_m=1.6)
    ]
    roof, axle = replay(drive, Rig().updated({"imu": mount})), replay(roll(ramp(8, 10), {0: 3, 12: 3}))
    assert roof.series("pitch_deg") == pytest.approx(axle.series("pitch_deg"), abs=0.1)


def test_an_unplaced_imu_on_its_side_is_levelled():
    run = replay([ImuSample(t / 50, (G, 0.0, 0.0), (0.0, 0.0, 0.0)) for t in range(50)], Rig())
    assert max(worst_deg(run), worst_deg(run, "pitch_deg", after_s=0.2)) < 0.2


def test_turning_with_a_rolled_body_does_not_leak_into_pitch():
    sin, cos = math.sin(math.radians(3)), math.cos(math.radians(3))
    accel, gyro = (0.0, 1.2 * cos + G * sin, G * cos - 1.2 * sin), (0.0, 0.4 * sin, 0.4 * cos)
    drive = [m for i in range(800) for m in (WheelSample(i / 50, 3.0), ImuSample(i / 50, accel, gyro))]
    run = replay(drive, PLACED.updated({"imu": {"xyz_m": (0, 0, 0)}}))
    assert worst_deg(run, after_s=5) < 0.1
    assert run.motions[-1].roll_deg == pytest.approx(3, abs=0.2)
    x_m, y_m, _ = run.estimates[-1].odom_from_vehicle.xyz_m
    assert math.hypot(x_m, y_m - 7.5) == pytest.approx(7.5, abs=0.2)  # still on the circle


@pytest.mark.parametrize("value", [math.nan, math.inf, 70.0])
def test_a_bad_sample_leaves_the_grade_alone(value):
    drive = roll(level, {0: 2, 8: 2})
    drive[400] = replace(drive[400], speed_mps=value)
    drive[501] = replace(drive[501], accel_mps2=(value,) * 3, gyro_rps=(value,) * 3)
    assert worst_deg(replay(drive)) < 0.1


@pytest.mark.parametrize(
    ("method", "is_fooled_by_braking", "drifts"),
    [
        ("accelerometer", True, False),
        ("gyro", False, True),
        ("gravity", False, False),
        ("complementary", True, False),
        ("complementary-gravity", False, False),
    ],
)
def test_each_reference_method_has_its_known_weakness(method, is_fooled_by_braking, drifts):
    braking = replay(roll(level, STOP_AND_GO, squat_deg=0), grade_method=method)
    climbing = replay(roll(ramp(7, 100), {0: 3, 20: 3}, bias_dps=0.2, squat_deg=0), grade_method=method)
    assert (worst_deg(braking) > 2) == is_fooled_by_braking
    assert (abs(climbing.motions[-1].pitch_deg - 7) > 0.5) == drifts


def test_an_unknown_method_is_refused_with_the_choices():
    with pytest.raises(InputError, match="complementary"):
        Pipeline(grade_method="madgwick")


@pytest.mark.parametrize("squat_deg", [0.1, 0.6])
def test_the_squat_and_the_wheels_lag_are_learnt_from_a_few_stops(squat_deg):
    pipeline = Pipeline(PLACED, sensors=["imu", "wheels"])
    for measurement in roll(level, STOP_AND_GO, squat_deg=squat_deg, lag_s=0.12):
        pipeline.push(measurement)
    learnt = Rig().updated(pipeline.learnt)
    assert learnt.vehicle.squat_deg_per_mps2 == pytest.approx(squat_deg, abs=0.05)
    assert learnt.wheels.lag_s == pytest.approx(0.12, abs=0.03)


def test_braking_onto_a_ramp_is_not_learnt_as_squat():
    run = replay(roll(ramp(8, 30), {0: 3, 4: 3, 5: 1.5, 9: 1.5, 10: 3, 12: 3}))
    assert run.motions[round(9.7 * 50)].grade_deg == pytest.approx(8, abs=0.1)  # at 1.5 m/s²


def test_wheels_that_give_no_sign_are_given_one_in_reverse():
    drive = roll(level, {0: 0, 2: 0, 4: 2, 6: 0, 7: 0, 9: -1.5, 12: -1.5, 13: 0, 14: 0, 16: 1}, lag_s=0.06)
    unsigned = [
        replace(m, speed_mps=abs(m.speed_mps) * (abs(m.speed_mps) > 0.15)) if m.sensor == "wheels" else m
        for m in drive
    ]
    run = replay(unsigned)
    assert worst_deg(run) < 0.4
    assert run.estimates[-1].odom_from_vehicle.xyz_m[0] == pytest.approx(-1.8, abs=0.3)
