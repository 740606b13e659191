"""Whole visits through the pipeline: simulated car parks, and real open ground."""

from functools import cache
from itertools import groupby, takewhile

import numpy as np
import pytest
from rolling import level, ramp, replay, roll

from rampsight.datasets import open_recording, simulate
from rampsight.evaluation.comparison.visit import VisitTally
from rampsight.perception import LidarDetector, Pipeline
from rampsight.perception.motion.lidar_odometry import LidarOdometry

CHEAP = {"columns": 600, "lidar_hz": 4, "imu_hz": 50, "wheels_hz": 25}


@cache
def recorded(seed, kind, **options):
    drive = simulate(seed, kind, **CHEAP, **options)
    return drive, list(drive.measurements(["lidar", "imu", "wheels"]))


def scored(drive, measurements, sensors):
    pipeline, tally = Pipeline(drive.rig, sensors=sensors), VisitTally(drive.truth, drive.rig)
    for estimate in filter(None, map(pipeline.push, measurements)):
        tally.add(estimate)
    return tally.finish(pipeline.ramp_map()), pipeline


@pytest.mark.parametrize("sensors", ["lidar imu wheels", "lidar imu", "lidar", "imu wheels"])
def test_a_split_level_car_park_is_climbed_with_any_sensors(sensors):
    drive, measurements = recorded(5, "split-level", storeys=2, street_m=0, round_trip=False, wet=False)
    score, pipeline = scored(drive, measurements, sensors.split())
    assert score.levels == [0, 1, 2] and score.is_level_right
    assert (score.false_frames, score.false_in_map) == (0, 0)
    assert max(np.abs(score.height_errors_m)) < 0.2 and max(np.abs(score.heading_errors_deg)) < 3
    assert "lidar" not in sensors or min(score.first_listed_m["up"]) > 2
    true_m = np.diff(drive.truth.trajectory.xyz_m[[0, -1], 2]).item()
    assert pipeline.motion.height_m == pytest.approx(true_m, abs=0.3)


def test_a_down_ramp_under_the_open_sky_is_found_in_the_gathered_ground():
    drive, measurements = recorded(3, "down", ceiling="absent", approach_m=12, angle_deg=-8)
    score, _ = scored(drive, measurements, ["lidar"])
    assert score.first_listed_m["down"][0] > 4 and score.is_level_right and not score.false_frames


@pytest.mark.parametrize("kind", ["stacked", "sloped-floors", "underground"])
def test_a_round_trip_from_the_street_maps_each_ramp_once(kind):
    drive = simulate(1, kind, **CHEAP)
    score, pipeline = scored(drive, drive.measurements(["imu", "wheels"]), ["imu", "wheels"])
    assert score.levels == score.true_levels and score.false_in_map == 0
    ramps = pipeline.ramp_map().ramps
    assert sorted(len(each.drives) for each in ramps) == sorted(
        len(r.drives) for r in drive.truth.ramps if r.drives
    )
    assert all(abs(each.exit_level - each.level) == 1 and each.odom_exit_m for each in ramps)
    assert pipeline.estimate(drive.duration_s).height_m == 0


def test_a_ramp_past_a_half_level_lands_on_the_floor_of_its_height():
    def road(path_m):
        return ramp(8, 10)(path_m) + ramp(8, 10, 35)(path_m) + ramp(-8, 20, 60)(path_m)

    run = replay(roll(road, {0: 3, 32: 3}))
    assert [each for each, _ in groupby(estimate.level for estimate in run.estimates)] == [0, 1, 2, 0]


def test_a_caller_can_set_the_level_and_the_map_follows():
    pipeline = Pipeline(sensors=["imu", "wheels"])
    for measurement in roll(lambda s: ramp(8, 10)(s) + ramp(8, 10, 40)(s), {0: 3, 20: 3}):
        pipeline.push(measurement)
        if measurement.sensor == "imu" and measurement.time_s == 11:
            pipeline.set_level(-2)
    assert pipeline.estimate(20).level == -1
    assert [(each.level, each.level_after) for each in pipeline.ramp_map().ramps] == [(-3, -2), (-2, -1)]


@pytest.mark.parametrize(("has_gate", "last_level"), [(False, 0), (True, 1)])
def test_a_gentle_slope_just_off_a_road_counts_only_behind_the_gate(has_gate, last_level):
    pipeline = Pipeline(sensors=["imu", "wheels"])
    for measurement in roll(ramp(3, 30, 250), {0: 14, 15: 14, 18: 4, 38: 4}):
        pipeline.push(measurement)
        if has_gate and measurement.time_s == 19:
            pipeline.pass_gate()
    assert pipeline.estimate(38).level == last_level


def test_a_fast_drive_is_on_a_road():
    assert replay(roll(level, {0: 12, 3: 12})).estimates[-1].surroundings == "road"


@pytest.mark.parametrize("name", ["earth-bank", "kitti-0005"])
def test_real_open_ground_has_no_ramp(data, name):
    recording = open_recording(data / "outdoors" / name)
    run = replay(recording, recording.rig, recording.sensors)
    assert not any(estimate.ramps or estimate.level for estimate in run.estimates) and run.ramps == ()
    assert {word for estimate in run.estimates[1:] for word in estimate.health.values()} == {"ok", "absent"}


def test_real_single_scans_outdoors_have_no_ramp(data):
    for path in (data / "outdoors/scans").iterdir():
        assert replay(open_recording(path), sensors=["lidar"]).ramps == (), path.name


def test_a_real_lane_across_a_lawn_is_mapped_once(data):
    recording = open_recording(data / "outdoors/lane-and-lawn")
    run = replay(recording, recording.rig, recording.sensors)
    assert len(run.ramps) == 1 and max(len(estimate.ramps) for estimate in run.estimates) == 1
    (lane,) = next(estimate for estimate in run.estimates if estimate.time_s == 5).ramps
    assert lane.width_m == pytest.approx(4.0, abs=0.3) and lane.heading_deg == pytest.approx(-9, abs=3)


@pytest.mark.parametrize("sensors", ["lidar", "lidar imu"])
def test_the_pose_does_not_slide_along_a_bare_helix(sensors):
    options = {"storeys": 1, "street_m": 0, "round_trip": False, "roof": False, "wet": False}
    drive, measurements = recorded(4, "spiral", **options)
    score, pipeline = scored(drive, measurements, sensors.split())
    (true,), (found,) = (
        (r for r in drive.truth.ramps if r.drives),
        (r for r in pipeline.ramp_map().ramps if r.drives),
    )
    assert score.is_level_right and found.ramp.length_m == pytest.approx(true.length_m, rel=0.08)


def visit(seed, kind, lidar="vlp32c"):
    columns = 900 if lidar == "vlp32c" else 512
    return simulate(seed, kind, rig="random", lidar=lidar, **CHEAP | {"columns": columns})


@pytest.mark.parametrize(
    ("seed", "kind", "from_s"),
    [
        (200_071, "stacked", 59.1),  # on the roof, the turn rate changes by 25°/s from one scan to the next
        (200_410, "split-level", 80.1),  # out of a turn, a match slides along the stalls
    ],
)
def test_quick_steering_does_not_lose_the_scans_without_a_gyro(seed, kind, from_s):
    drive = visit(seed, kind)
    odometry = LidarOdometry(drive.rig.lidar.vehicle_from_sensor, polishes=False, blind_m=3)
    times_s = np.arange(from_s, from_s + 4.9, 0.25)
    ours = [odometry.register(drive.scan(time_s)) for time_s in times_s]
    true = drive.truth.trajectory.at(times_s[4]).inverse() @ drive.truth.trajectory.at(times_s[-1])
    error = true.inverse() @ ours[4].inverse() @ ours[-1]
    assert np.abs(error.rpy_deg).max() < 1.5 and np.linalg.norm(error.xyz_m) < 0.3


def test_level_floors_keep_the_vertical_where_the_walls_seem_to_lean():
    drive = visit(200_423, "sloped-floors")
    pipeline = Pipeline(drive.rig, sensors=["lidar"])
    scans = takewhile(lambda scan: scan.time_s < 54, drive.measurements(["lidar"]))
    assert [each for each, _ in groupby(pipeline.push(scan).level for scan in scans)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("seed", "kind", "lidar", "until_s"),
    [(200_414, "underground", "vlp32c", 50), (200_426, "stacked", "mid360", 60)],
)
def test_scans_that_roll_on_a_narrow_ramp_raise_no_alarm(seed, kind, lidar, until_s):
    drive = visit(seed, kind, lidar)
    measurements = takewhile(lambda each: each.time_s < until_s, drive.measurements(["lidar", "imu"]))
    estimates = replay(measurements, drive.rig, ["lidar", "imu"]).estimates
    assert not any("inconsistent" in estimate.health.values() for estimate in estimates)


def test_a_wet_ramp_that_mirrors_half_its_beams_keeps_its_width():
    drive = visit(200_040, "split-level")
    up = drive.truth.trajectory.at(38.85).rotation[2]
    (found,) = LidarDetector(drive.rig).detect(drive.scan(38.85).points, up=up)
    assert found.width_m == pytest.approx(drive.truth.ramps[0].width_m, abs=0.2)


def test_a_wet_helix_is_found_by_four_rings():
    drive = visit(200_202, "spiral")
    (found,) = LidarDetector(drive.rig).detect(drive.scan(37.6).points)
    true_m = drive.truth.trajectory.at(37.6).inverse().apply(drive.truth.ramps[0].entry_m)
    assert found.direction == "up" and found.entry_m == pytest.approx(true_m, abs=1.0)


def test_a_bank_that_shows_through_an_open_side_is_not_listed_from_the_ramp_down_to_the_gate():
    drive = visit(200_203, "sloped-floors")
    score, _ = scored(drive, drive.measurements(["lidar", "imu"]), ["lidar", "imu"])
    assert score.is_level_right and (score.false_frames, score.false_in_map) == (0, 0)


def test_a_caller_can_have_a_scans_estimate_before_the_scan_is_mapped():
    drive, measurements = recorded(3, "down", ceiling="absent", approach_m=12, angle_deg=-8)
    pipeline, calls = Pipeline(drive.rig), []
    for measurement in takewhile(lambda each: each.time_s < 4, measurements):
        estimate = pipeline.push(
            measurement, on_estimate=lambda each: calls.append((each, len(pipeline.elevation.points())))
        )
        if estimate and measurement.time_s > 3:
            assert calls[-1][0] is estimate and calls[-1][1] != len(pipeline.elevation.points())
    assert len(calls) > 12


def test_scans_that_disagree_on_the_distance_alone_leave_the_vertical():
    rates = {"lidar_hz": 5, "imu_hz": 100, "wheels_hz": 25, "camera_hz": 2}
    sensors = ["lidar", "imu", "wheels"]
    drive = simulate(205_003, "sloped-floors", rig="random", unkind=True, columns=900, **rates)
    measurements = takewhile(lambda each: each.time_s < 25, drive.measurements(sensors))
    last = replay(measurements, drive.given_rig, sensors).estimates[-1]
    true_deg = drive.truth.trajectory.at(last.time_s).rpy_deg[1]
    assert last.odom_from_vehicle.rpy_deg[1] == pytest.approx(true_deg, abs=0.6)
