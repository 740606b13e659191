"""Real scans, and scans from an independent simulator."""

import json

import numpy as np
import pytest

from rampsight.core import Pose, Rig
from rampsight.datasets import read_scan
from rampsight.perception import LidarDetector

RAMP_A_ENTRIES_M = {"10m": 11.7, "7m": 8.95, "strip": 10.75}


def ramp_a(data, name):
    folder = data / f"garage/ramp-a-{name}"
    return Rig.load(folder / "rig.yaml"), read_scan(folder / "lidar/0.000.pcd").points


def independent(data, name):
    folder = data / "simulated"
    ramps = LidarDetector(Rig.load(folder / "rig.yaml")).detect(read_scan(folder / name).points)
    return ramps, json.loads((folder / "truth.json").read_text())[name]


@pytest.mark.parametrize("name", RAMP_A_ENTRIES_M)
def test_the_real_ramp_is_found_once_straight_and_where_it_was_surveyed(data, name):
    rig, points = ramp_a(data, name)
    (ramp,) = LidarDetector(rig).detect(points)
    assert ramp.entry_m[0] == pytest.approx(RAMP_A_ENTRIES_M[name], abs=0.4)
    assert ramp.angle_deg == pytest.approx(7.4, abs=0.6)
    assert ramp.width_m == pytest.approx(2.8, abs=0.15)
    assert ramp.curvature_per_m == 0
    assert abs(ramp.heading_deg) < 4


@pytest.mark.parametrize("name", RAMP_A_ENTRIES_M)
def test_with_no_rig_the_real_ramp_is_measured_from_under_the_lidar(data, name):
    rig, points = ramp_a(data, name)
    (ramp,) = LidarDetector().detect(points)
    assert ramp.distance_m == pytest.approx(RAMP_A_ENTRIES_M[name] - rig.lidar.xyz_m[0], abs=0.4)
    assert ramp.angle_deg == pytest.approx(7.4, abs=0.6)


@pytest.mark.parametrize("name", RAMP_A_ENTRIES_M)
@pytest.mark.parametrize(
    ("xyz_m", "rpy_deg"),
    [((0, 0, 0), (0, 0, 0)), ((1.1725, 0, 1.881), (-90, 0, -90)), ((2, 0.4, 1.4), (170, 25, 60))],
    ids=["base_link", "optical", "anywhere"],
)
def test_a_cloud_published_in_another_frame_gives_the_same_ramp(data, name, xyz_m, rpy_deg):
    rig, points = ramp_a(data, name)
    moved = (Pose.from_xyz_rpy(xyz_m, rpy_deg).inverse() @ rig.lidar.vehicle_from_sensor).apply(points)
    (usual,) = LidarDetector(rig).detect(points)
    (ramp,) = LidarDetector(rig.updated({"lidar": {"xyz_m": xyz_m, "rpy_deg": rpy_deg}})).detect(moved)
    assert ramp.entry_m == pytest.approx(usual.entry_m, abs=0.2)
    assert ramp.angle_deg == pytest.approx(usual.angle_deg, abs=0.3)
    assert ramp.width_m == pytest.approx(usual.width_m, abs=0.05)


@pytest.mark.parametrize("folder", ["no-ramp", "calibration"])
def test_real_streets_and_rooms_have_no_ramp(data, folder):
    scans = [path for path in sorted((data / folder).rglob("*")) if path.suffix in (".pcd", ".bin")]
    assert len(scans) >= 10
    assert [path.name for path in scans if LidarDetector().detect(read_scan(path).points)] == []


@pytest.mark.parametrize(("name", "height_m"), [("indoor-64.pcd", 1.93), ("indoor-low-vlp32.pcd", 0.31)])
def test_indoors_the_floor_is_levelled_on_and_not_the_ceiling(data, name, height_m):
    detector = LidarDetector()
    detector.detect(read_scan(data / "no-ramp" / name).points)
    assert detector.vehicle_from_lidar.xyz_m[2] == pytest.approx(height_m, abs=0.05)
    assert detector.vehicle_from_lidar.rotation[2, 2] > np.cos(np.radians(3))


@pytest.mark.parametrize("name", ["angled.pcd", "down.pcd", "helix.pcd"])
def test_another_simulators_ramps_are_measured(data, name):
    (ramp,), true = independent(data, name)
    assert ramp.entry_m[:2] == pytest.approx(true["entry_m"], abs=0.15)
    assert ramp.angle_deg == pytest.approx(true["angle_deg"], abs=0.15)
    assert ramp.width_m == pytest.approx(true["width_m"], abs=0.1)


def test_a_far_down_ramp_is_announced_with_no_guessed_figure(data):
    (ramp,), true = independent(data, "down-far.pcd")
    assert ramp.direction == "down"
    assert ramp.entry_m[:2] == pytest.approx(true["entry_m"], abs=0.5)
    assert (ramp.angle_deg, ramp.width_m, ramp.length_m, ramp.rise_m) == (None,) * 4


def test_another_simulators_decoys_are_no_ramps(data):
    assert independent(data, "decoys.pcd") == ([], None)


@pytest.mark.parametrize("time_s", ["1.6", "2.2", "2.8", "6.6"])
def test_a_strip_of_real_lawn_that_fits_a_plane_is_no_lane(data, time_s):
    folder = data / "outdoors/lane-and-lawn"
    ramps = LidarDetector(Rig.load(folder / "rig.yaml")).detect(
        read_scan(folder / f"lidar/{time_s}.pcd").points
    )
    assert all(np.hypot(*ramp.entry_m[:2]) < 12 and ramp.angle_deg > 3.5 for ramp in ramps)
