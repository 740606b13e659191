import math
from itertools import takewhile

import numpy as np
import pytest

from rampsight.core import Ramp, Rig
from rampsight.datasets import open_recording, simulate
from rampsight.perception import ElevationMap, LidarDetector, Pipeline
from rampsight.perception.terrain.clearance import ClearanceCheck, least_gap_m
from rampsight.perception.terrain.gathering import is_sparse

SENSORS = ("lidar", "imu", "wheels")
RIG = Rig().updated({"vehicle": {"ground_clearance_m": 0.12}})
ALONG_M = np.arange(-8, 8, 0.02)


def driven(measurements, rig, end_s):
    pipeline = Pipeline(rig, sensors=SENSORS)
    estimates = [pipeline.push(each) for each in takewhile(lambda each: each.time_s < end_s, measurements)]
    return pipeline, [each for each in estimates if each]


def test_another_simulators_ground_is_mapped_within_2_cm_but_for_its_tilt(data):
    recording = open_recording(data / "simulated/drive", use=SENSORS)
    pipeline, _ = driven(recording, recording.rig, recording.start_s + 6)
    x_m, y_m, z_m = pipeline.elevation.points().T
    errors_m = z_m - np.maximum(x_m - 16, 0) * np.tan(np.radians(7.8))
    lane = (abs(y_m) < 1) & (x_m > 0) & (x_m < 20)
    assert lane.sum() > 1000
    line = np.polyfit(x_m[lane], errors_m[lane], 1)  # the map is only as level as the filter's vertical
    assert abs(math.degrees(line[0])) < pipeline.motion.pitch_sigma_deg / 2 and abs(line[1]) < 0.02
    assert np.percentile(abs(errors_m - np.polyval(line, x_m))[lane], 95) < 0.022


def test_a_speed_bump_shows_ahead_of_the_wheels_while_the_car_pitches_over_another():
    drive = simulate(0, "bumps", rig="random", approach_m=16, rest_s=1, columns=450)
    pipeline, estimates = driven(drive.measurements(SENSORS), drive.rig, 5.2)
    profiles, last = pipeline.wheel_profiles(8), estimates[-1]
    points = last.odom_from_vehicle.inverse().apply(np.dstack([profiles.xy_m, profiles.height_m])[0, 40:])
    true_m = drive.surface_below(points + np.array([0, 0, 0.5]), last.time_s)[:, 2]
    assert abs(np.diff(true_m, 2)).max() > 0.004
    assert np.percentile(abs(points[:, 2] - true_m), 90) < 0.03


def test_sixteen_beams_find_in_gathered_scans_a_ramp_that_each_scan_misses(monkeypatch):
    def detect(self, points, **options):  # as for a ramp that too few rings hit
        return original(self, points, **options) if not is_sparse(points) else []

    original = LidarDetector.detect
    monkeypatch.setattr(LidarDetector, "detect", detect)
    drive = simulate(0, "up", lidar="vlp16", approach_m=16, rest_s=0.5, lidar_hz=5, columns=450, skew=False)
    pipeline, _ = driven(drive.measurements(SENSORS), drive.rig, drive.time_at(7))
    (found,) = pipeline.ramp_map().ramps
    assert found.ramp.angle_deg == pytest.approx(drive.truth.ramps[0].angle_deg, abs=0.4)


@pytest.mark.parametrize(("lidar", "expected"), [("vlp16", True), ("vlp32c", False), ("os1-64", False)])
def test_only_a_lidar_with_few_rings_is_gathered(lidar, expected):
    assert is_sparse(simulate(0, "level", lidar=lidar, columns=120).scan(0.5).points) == expected


def test_the_gap_at_a_sharp_bend_is_that_of_the_approach_and_breakover_angles():
    foot_m = np.maximum(ALONG_M, 0) * 0.2
    assert least_gap_m(foot_m, RIG.vehicle, 0.02) == pytest.approx(0.12 - 0.9 * 0.2, abs=0.003)
    assert least_gap_m(-foot_m, RIG.vehicle, 0.02) == pytest.approx(0.12 - 2.63 / 4 * 0.2, abs=0.003)


@pytest.mark.parametrize(("angle_deg", "scrapes"), [(6, ()), (-9, ("foot",)), (13, ("foot", "crest"))])
def test_an_unmapped_ramp_is_judged_as_if_its_ends_were_sharp(angle_deg, scrapes):
    room = ClearanceCheck(RIG.vehicle).of(Ramp((9, 0, 0), 5.5, "up", angle_deg=angle_deg))
    assert (room.scrapes, room.mapped) == (scrapes, ())


def test_a_long_transition_in_the_map_clears_a_ramp_that_would_scrape_if_sharp():
    options = {"angle_deg": 11, "transition_m": 5, "rise_m": 2.8, "approach_m": 12, "rest_s": 0.5}
    drive = simulate(1, "up", rig=RIG, lidar_hz=5, columns=450, **options)
    _, estimates = driven(drive.measurements(SENSORS), drive.rig, drive.time_at(2))
    ramp = estimates[-1].ramps[0]
    assert 0.12 - 0.9 * math.tan(math.radians(ramp.angle_deg)) < 0
    assert "foot" in ramp.clearance.mapped
    assert 0.02 < ramp.clearance.foot_m < 0.1


def test_a_standing_car_maps_few_of_its_scans(monkeypatch):
    calls, update = [], ElevationMap.update
    monkeypatch.setattr(ElevationMap, "update", lambda *args, **keys: calls.append(update(*args, **keys)))
    drive = simulate(0, "level", rest_s=4, columns=450)
    pipeline, _ = driven(drive.measurements(SENSORS), drive.rig, 3.5)
    assert 6 <= len(calls) <= 10
    assert len(pipeline.elevation.points()) > 500
