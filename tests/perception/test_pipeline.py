import json
from itertools import takewhile

import numpy as np
import pytest
from rolling import level, replay, roll

from rampsight.core import Image, Ramp, Rig, Scan
from rampsight.datasets import open_recording
from rampsight.perception import Pipeline, Segmentation, pipeline

MASK = Segmentation(np.ones((4, 4)), (4, 4))
PICTURE = np.random.default_rng(0).integers(256, size=(4, 4, 3), dtype=np.uint8)


@pytest.fixture(scope="module")
def simulated(data):
    recording = open_recording(data / "simulated/drive", use=("lidar", "imu", "wheels"))
    return list(recording), recording.rig, json.loads((data / "simulated/truth.json").read_text())["drive"]


@pytest.mark.parametrize("sensors", ["lidar imu wheels", "imu wheels", "lidar wheels", "lidar imu", "lidar"])
def test_another_simulators_ramp_is_found_once_with_any_sensors(simulated, sensors):
    measurements, rig, truth = simulated
    if "lidar" not in sensors:  # its car does not squat on slopes, which only a LiDAR can find out
        rig = rig.updated({"vehicle": {"squats_on_slopes": False}})
    run = replay(measurements, rig, sensors.split())
    (found,) = run.ramps
    assert found.ramp.angle_deg == pytest.approx(truth["angle_deg"], abs=0.2)
    is_driven = {"imu", "wheels"} <= set(found.ramp.sources)
    if is_driven or found.ramp.length_m is not None:  # 16 beams need not show the floor at its top
        tolerance_m = 0.3 if is_driven else 2 * found.ramp.sigma.length_m
        assert found.ramp.length_m == pytest.approx(truth["length_m"], abs=tolerance_m)
    assert (run.estimates[-1].state, run.estimates[-1].level) == ("level", 1)
    assert run.states() == {"level", "on_ramp"} | ({"approaching"} if "lidar" in sensors else set())


def test_a_far_ramp_is_announced_while_the_car_still_stands(simulated):
    measurements, rig, _ = simulated
    start_s = measurements[0].time_s
    run = replay(
        [each for each in measurements if each.time_s < start_s + 1], rig, ("lidar", "imu", "wheels")
    )
    assert run.estimates[-1].state == "approaching"


def test_a_lone_real_scan_gives_its_ramp(data):
    recording = open_recording(data / "garage/ramp-a-10m", use=["lidar"])
    run = replay(recording, recording.rig, recording.sensors)
    (estimate,) = run.estimates
    assert (len(estimate.ramps), len(run.ramps), estimate.grade_deg) == (1, 1, None)
    assert estimate.ramps[0].entry_m[0] == pytest.approx(11.7, abs=0.4)


def test_an_unplaced_lidar_is_placed_in_the_rig_in_use(data):
    (scan,) = open_recording(data / "simulated/angled.pcd")
    fused = Pipeline(sensors=["lidar"])
    fused.push(scan)
    assert fused.rig.lidar.xyz_m == pytest.approx((0, 0, 1.88), abs=0.05)
    assert fused.rig.bumper_m == 0


@pytest.mark.parametrize("sensors", [["imu"], ["wheels"], ["imu", "wheels"]])
def test_without_frames_there_are_ten_estimates_a_second(sensors):
    times_s = [each.time_s for each in replay(roll(level, {0: 2, 3: 2}), sensors=sensors).estimates]
    assert times_s == pytest.approx(np.arange(30) / 10)


def test_without_a_lidar_each_image_gives_an_estimate():
    estimate = Pipeline(sensors=["camera"]).push(Image(2.0, PICTURE))
    assert estimate.health == {"lidar": "absent", "camera": "ok", "imu": "absent", "wheels": "absent"}


def test_an_empty_scan_is_flagged():
    assert Pipeline().push(Scan(0.0, np.empty((0, 3)))).health["lidar"] == "invalid"


@pytest.mark.parametrize("lost", ["imu", "wheels"])
def test_a_silent_sensor_is_flagged_and_the_other_carries_on(lost):
    fused = Pipeline(sensors=["imu", "wheels"])
    for measurement in takewhile(lambda each: each.time_s < 5, roll(level, {0: 2, 6: 2})):
        if measurement.sensor != lost or measurement.time_s < 3:
            fused.push(measurement)
    estimate = fused.estimate(5.0)
    assert [sensor for sensor, word in estimate.health.items() if word == "silent"] == [lost]
    assert (estimate.grade_deg is None) == (lost == "imu")
    assert estimate.odom_from_vehicle.xyz_m[0] == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize("mask_first", [True, False])
def test_a_mask_is_lifted_with_the_scan_as_it_lay_at_the_exposure(monkeypatch, mask_first):
    def detect(*_, vehicle_points=(None,), **__):
        lifted.append(vehicle_points[0])
        return [Ramp((12.0, 0.0, 0.0), 12.0, "up", angle_deg=7.0)]

    lifted = []
    monkeypatch.setattr(pipeline.CameraDetector, "detect", detect)
    monkeypatch.setattr(pipeline.LidarDetector, "detect", detect)
    fused = Pipeline(Rig().updated({"camera": {"time_offset_s": -0.1}, "lidar": {"xyz_m": (1, 0, 2)}}))
    for measurement in roll(level, {0: 2, 2: 2}):
        fused.push(measurement)
    steps = [
        lambda: fused.push(Scan(1.9, np.array([[9.0, 0.0, -2.0]]))),
        lambda: fused.push(Image(1.9, PICTURE), segmentation=MASK),
    ]
    for step in reversed(steps) if mask_first else steps:
        step()
    assert lifted[-1] == pytest.approx((10.2, 0, 0), abs=0.01)
    assert fused.ramp_map().ramps[0].ramp.sources == ("lidar", "camera")
