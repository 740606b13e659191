"""What the rig leaves out, the drive shows; and rough data leaves the motion right."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest
from mistakes import Mistake, turn
from rolling import WHEELBASE_M, level, ramp, replay, roll

from rampsight.core import Rig
from rampsight.datasets import simulate
from rampsight.perception import Pipeline
from rampsight.perception.motion.ego_motion import EgoMotion
from rampsight.perception.motion.imu import Increment
from rampsight.perception.motion.kalman import Kalman
from rampsight.perception.motion.state import GYRO_SCALE, RATE, prior
from rampsight.perception.motion.strapdown import propagate

PLACED = Rig().updated({"imu": {"xyz_m": (WHEELBASE_M / 2, 0, 0), "rpy_deg": (0, 0, 0)}})
SENSORS = ("lidar", "imu", "wheels")


@pytest.fixture(scope="module")
def drive():
    rates = {"columns": 300, "lidar_hz": 5, "imu_hz": 50, "wheels_hz": 25}
    drive = simulate(1, "up", angle_deg=8, approach_m=14, rise_m=1.2, speed_mps=3.5, rest_s=1, **rates)
    return list(drive.measurements(SENSORS)), drive.rig


def followed(measurements, rig, sensors=SENSORS):
    pipeline = Pipeline(rig, sensors=sensors)
    estimates = [estimate for each in measurements if (estimate := pipeline.push(each))]
    return pipeline, estimates[-1]


def assert_climbed(pipeline, last):
    (driven,) = pipeline.ramp_map().ramps
    assert (last.level, driven.ramp.angle_deg) == (1, pytest.approx(8, abs=0.4))


@pytest.mark.parametrize("pitch_deg", [3, -11.5, 25])
def test_an_imus_tilt_that_nothing_gives_is_learnt(drive, pitch_deg):
    given = Rig(lidar=drive[1].lidar)
    level_axes = turn(*drive[1].imu.rpy_deg)
    pipeline, last = followed(Mistake.of_imu(turn(pitch=pitch_deg).T @ level_axes).made(drive[0]), given)
    assert_climbed(pipeline, last)
    assert pipeline.learnt["imu"]["rpy_deg"][1] == pytest.approx(pitch_deg, abs=0.5)


@pytest.mark.parametrize("pitch_deg", [0, 40])
def test_a_lidar_alone_finds_its_tilt(drive, pitch_deg):
    scans = Mistake(points=turn(pitch=pitch_deg).T).made(drive[0])
    pipeline, last = followed(scans, Rig(), ["lidar"])
    assert_climbed(pipeline, last)
    assert pipeline.learnt["lidar"]["rpy_deg"][1] == pytest.approx(pitch_deg, abs=0.5)


@pytest.mark.parametrize("offset_s", [-0.25, 0.15])
def test_the_offset_between_two_clocks_is_learnt(drive, offset_s, caplog):
    stamped = [replace(each, time_s=each.time_s + offset_s * (each.sensor == "lidar")) for each in drive[0]]
    pipeline, last = followed(stamped, drive[1])
    assert_climbed(pipeline, last)
    assert pipeline.learnt["imu"]["time_offset_s"] == pytest.approx(offset_s, abs=0.04)
    assert "time_offset_s" in caplog.text


@pytest.mark.parametrize("factor", [0.5, 0.872, 2])
def test_a_gyros_scale_is_learnt_and_named(drive, factor, caplog):
    pipeline, last = followed(Mistake(gyro=factor * np.eye(3)).made(drive[0]), drive[1])
    assert last.level == 1 and "gyro_scale" in caplog.text
    assert pipeline.rig.updated(pipeline.learnt).imu.gyro_scale == pytest.approx(1 / factor, rel=0.1)


@pytest.fixture(scope="module")
def turning():
    """With the time at which the turn begins."""
    rates = {"columns": 300, "lidar_hz": 5, "imu_hz": 50, "wheels_hz": 25}
    drive = simulate(7, "split-level", storeys=1, street_m=0, round_trip=False, traffic=False, **rates)
    measurements = list(drive.measurements(SENSORS))
    start_s = next(
        each.time_s for each in measurements if each.sensor == "imu" and abs(each.gyro_rps[2]) > 0.4
    )
    return drive, [each for each in measurements if each.time_s < start_s + 4], start_s


@pytest.mark.parametrize(
    ("silent", "from_s", "most_deg"),
    [
        ({"imu", "wheels"}, 0, 3),
        ({"lidar"}, 0, 3),
        (set(SENSORS), 0, 3),
        ({"imu"}, -0.6, 0.5),
        ({"imu"}, 0.8, 0.5),
    ],
)
def test_a_gap_in_a_turn_keeps_the_heading(turning, silent, from_s, most_deg):
    drive, measurements, start_s = turning[0], turning[1], turning[2] + from_s
    kept = (each for each in measurements if not (each.sensor in silent and 0 < each.time_s - start_s < 1.5))
    last = followed(kept, drive.rig)[1]
    true = drive.truth.trajectory.at(0).inverse() @ drive.truth.trajectory.at(last.time_s)
    assert abs((true.inverse() @ last.odom_from_vehicle).rpy_deg[2]) < most_deg


def test_a_jolt_passes_the_gate_whole():
    """Its two swings cancel, so without one of them the other would pitch the car."""
    drive, swings = roll(level, {0: 3, 12: 3}), {}
    for first in range(201, 1000, 100):
        swings |= {first: 0.5, first + 2: 0.5, first + 4: -1.0}
    shaken = [
        replace(each, gyro_rps=(0.0, swings[n], 0.0)) if n in swings else each for n, each in enumerate(drive)
    ]
    run = replay(shaken, PLACED)
    assert {each.health["imu"] for each in run.estimates[1:]} == {"ok"}
    assert np.median(np.abs(run.series("grade_deg"))) < 0.1


def test_a_speed_from_uneven_callbacks_is_evened():
    drive, rng, uneven, last_s = (
        roll(ramp(8, 10), {0: 0, 2: 0, 4: 3, 14: 3}),
        np.random.default_rng(0),
        [],
        -0.02,
    )
    for each in drive:
        if each.sensor == "wheels":
            time_s = each.time_s + rng.uniform(0, 0.015)
            each, last_s = (
                replace(each, time_s=time_s, speed_mps=each.speed_mps * 0.02 / (time_s - last_s)),
                time_s,
            )
        uneven.append(each)
    even_m, uneven_m = (
        replay(each, PLACED).estimates[-1].odom_from_vehicle.xyz_m for each in (drive, uneven)
    )
    assert uneven_m == pytest.approx(even_m, abs=0.3)


def test_an_unsigned_speed_that_leads_the_imu_does_not_pull_away_in_reverse():
    run = replay(roll(level, {0: 4, 2: 4, 3.5: 0, 4.5: 0, 7: 5, 9: 5}, lag_s=-0.2), PLACED)
    assert run.series("speed_mps")[1:].min() > -0.5 and np.abs(run.series("grade_deg")[-100:]).max() < 0.5


@pytest.mark.parametrize("speed_mps", [-0.2, 0.5])
def test_a_lift_carries_the_standing_car(speed_mps):
    def heave_mps2(time_s):
        return sum(
            sign * speed_mps * math.exp(-(((time_s - at_s) / 0.3) ** 2)) for at_s, sign in ((10, 1), (20, -1))
        )

    def lifted(each):
        x, y, z = each.accel_mps2
        return replace(each, accel_mps2=(x, y, z + heave_mps2(each.time_s) / (0.3 * math.sqrt(math.pi))))

    drive = [
        lifted(each) if each.sensor == "imu" else each for each in roll(level, {0: 2, 3: 0, 25: 0, 28: 2})
    ]
    assert replay(drive, PLACED).motions[-1].height_m == pytest.approx(10 * speed_mps, rel=0.2)


def test_uneven_wheels_give_no_stale_speed_after_a_gap():
    late_s = iter(np.random.default_rng(0).uniform(0, 0.008, 2000))
    measurements, before_s = [], 0.0
    for each in roll(level, {0: 2, 6: 2, 8: 4, 14: 4}):
        if each.sensor == "wheels":
            step_s = 0.02 - before_s + (before_s := next(late_s))
            each = replace(each, time_s=each.time_s + before_s, speed_mps=each.speed_mps * 0.02 / step_s)
        measurements += [] if 6 < each.time_s < 8 else [each]
    run = replay(sorted(measurements, key=lambda each: each.time_s), PLACED)
    assert np.abs(run.series("grade_deg")[-280:]).max() < 1


def test_an_imu_that_is_held_up_loses_no_pitch():
    rolled = roll(ramp(8, 10), {0: 3, 12: 3})
    arrived = sorted(
        rolled, key=lambda each: 5.1 if each.sensor == "imu" and 4.1 < each.time_s < 5.1 else each.time_s
    )
    assert replay(arrived, PLACED).ramps[0].ramp.length_m == pytest.approx(10, abs=0.1)


def test_a_lidar_alone_finds_its_place_after_a_gap(drive):
    scans = [each for each in drive[0] if each.sensor == "lidar"]
    kept = [each for each in scans if not 2.5 < each.time_s - scans[0].time_s < 5]
    whole, cut = (followed(each, drive[1], ["lidar"])[1].odom_from_vehicle for each in (scans, kept))
    assert math.dist(whole.xyz_m, cut.xyz_m) < 0.3


def test_each_gap_in_all_sensors_adds_to_the_drift():
    ego, drifts_m2 = EgoMotion(PLACED), {}
    for each in roll(level, {0: 3, 40: 3}):
        if not (10 < each.time_s < 12 or 25 < each.time_s < 27.4 + (each.sensor == "wheels") / 10):
            ego.push_imu(each) if each.sensor == "imu" else ego.push_wheels(each)
            drifts_m2[int(each.time_s)] = ego.odometry.drift_m2
    assert 1 < drifts_m2[20] - drifts_m2[9] < drifts_m2[39] - drifts_m2[24]


def test_a_gyros_bias_makes_the_drift_grow_faster_than_a_random_walk():
    ego, poses = EgoMotion(PLACED), {}
    for each in roll(level, {0: 3, 90: 3}, rate_hz=20):
        ego.push_imu(each) if each.sensor == "imu" else ego.push_wheels(each)
        poses[int(each.time_s)] = ego.odometry.at(each.time_s)
    assert poses[80].drift_since_m2(poses[0]) > 3 * poses[40].drift_since_m2(poses[0])


@pytest.mark.parametrize(("is_watched", "rate_rps"), [(True, 0.4), (False, 0.2)])
def test_a_turn_fades_only_while_no_scan_watches_it(is_watched, rate_rps):
    kalman = Kalman(*prior(Rig()))
    kalman.x[RATE] = 0, 0, 0.4
    step = propagate(kalman, Increment(1.0), np.eye(3), is_watched=is_watched)
    assert step.rate_rps[2] == pytest.approx(rate_rps, abs=0.01)


def test_a_car_that_pulls_away_in_a_gap_is_taken_to_go_forwards():
    options = {"rig": "random", "unkind": True, "imu_hz": 100, "wheels_hz": 25}
    drive = simulate(205_006, "stacked", **options)  # all sensors are silent from 0.8 s to 3.6 s
    measurements = takewhile(lambda each: each.time_s < 6, drive.measurements(["imu", "wheels"]))
    assert replay(measurements, drive.given_rig).motions[-1].speed_mps > 2


@pytest.mark.parametrize("scale", [1.0, 0.5, 0.01])
def test_a_turn_shows_the_gyros_scale_whatever_it_is_taken_to_be(scale):
    kalman, is_read = Kalman(*prior(Rig())), np.ones(3, bool)
    kalman.x[GYRO_SCALE] = scale
    turning = Increment(0.1, np.array([0, 0, 9.8]), np.array([0, 0, 0.4]), is_read, is_read)
    assert propagate(kalman, turning, np.eye(3)).rate_jacobian[2, GYRO_SCALE].sum() == pytest.approx(0.4)
