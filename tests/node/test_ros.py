"""The node against a real rclpy, in another process. tests/support/ros_drive.py plays the car."""

import json
import math
import os

import numpy as np
import pytest
import yaml
from loopback import SUPPORT, obstacle, run_with_ros

from rampsight.cli import main
from rampsight.datasets import simulate, write_bag
from rampsight.node.options import LAUNCH_FILE


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if reason := obstacle():
        (pytest.fail if os.environ.get("RAMPSIGHT_NEEDS_ROS") else pytest.skip)(reason)
    folder = tmp_path_factory.mktemp("ros")
    ramp = {"angle_deg": 9, "rise_m": 1.2, "approach_m": 10, "speed_mps": 3, "rest_s": 1}
    drive = simulate(
        3, "up", columns=600, lidar_hz=4, imu_hz=50, camera_hz=0.5, image_size=(320, 180), **ramp
    )
    write_bag(folder / "drive", drive.rig, (each for each in drive.measurements() if each.time_s > 0))
    rig = drive.rig.given()
    del rig["camera"]["intrinsics"]  # the node has to take them from the camera info
    (folder / "rig.yaml").write_text(yaml.safe_dump({**rig, "version": 1}))
    return folder


@pytest.fixture(scope="module")
def replayed(folder):
    assert (
        main(["run", str(folder / "drive"), "--rig", str(folder / "rig.yaml"), "--out", str(folder / "out")])
        == 0
    )
    return [json.loads(line) for line in (folder / "out/frames.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def seen(folder):
    return json.loads(run_with_ros(SUPPORT / "ros_drive.py", folder, log_folder=folder))


@pytest.fixture(scope="module")
def lines(seen):
    return seen["drive"]["/rampsight/ramps"]


def test_it_gives_the_same_ramps_and_levels_as_run(lines, replayed):
    assert [line["time_s"] for line in lines] == pytest.approx([line["time_s"] for line in replayed])
    assert (replayed[-1]["level"], sum(len(line["ramps"]) for line in replayed) > 20) == (1, True)
    for live, expected in zip(lines, replayed, strict=True):
        assert (live["state"], live["level"]) == (expected["state"], expected["level"])
        assert live["grade_deg"] == pytest.approx(expected["grade_deg"], abs=0.05)
        for ramp, same in zip(live["ramps"], expected["ramps"], strict=True):
            figures = ("id", "distance_m", "angle_deg", "width_m", "length_m")
            assert [ramp[key] for key in figures] == pytest.approx([same[key] for key in figures], abs=0.05)


def test_the_next_level_is_announced_on_the_ramp(seen, lines):
    entering, arrived = seen["drive"]["/map/switch"]
    assert [(each["event"], each["from_level"], each["to_level"]) for each in (entering, arrived)] == [
        ("entering", 0, 1),
        ("arrived", 0, 1),
    ]
    assert entering["time_s"] == next(line["time_s"] for line in lines if line["state"] == "on_ramp")
    assert seen["drive"]["/rampsight/next_level"].index(1) < seen["drive"]["/rampsight/level"].index(1)


def test_pose_state_grade_markers_and_overlay_tell_the_same(seen, lines):
    heard = seen["drive"]
    pose = heard["/rampsight/nearest_ramp"][2]
    ramp = next(line for line in lines if abs(line["time_s"] - pose["time_s"]) < 1e-6)["ramps"][0]
    assert (pose["frame"], pose["x_m"]) == ("base_link", pytest.approx(ramp["entry_m"][0], abs=1e-3))
    assert math.degrees(-2 * math.asin(pose["qy"])) == pytest.approx(ramp["angle_deg"], abs=0.2)
    assert set(heard["/rampsight/state"]) == {line["state"] for line in lines}
    assert heard["/rampsight/surroundings"][-1] == lines[-1]["surroundings"]
    assert max(heard["/rampsight/grade_deg"]) == pytest.approx(
        max(line["grade_deg"] for line in lines), abs=0.01
    )
    assert any("ramp 1 up" in text for texts in heard["/rampsight/markers"] for text in texts)
    assert heard["/rampsight/overlay"][0] == [320, 320 * 180 * 3]


def test_a_planner_gets_the_pose_and_the_centre_line_and_no_transform(seen, lines):
    odometry = seen["drive"]["/rampsight/odom_pose"][-3]
    line = next(each for each in lines if abs(each["time_s"] - odometry["time_s"]) < 1e-6)
    assert odometry["frames"] == ["rampsight_odom", "base_link"] and min(odometry["variances"]) > 0
    assert odometry["xyz_m"] == pytest.approx(line["odom_pose"]["xyz_m"], abs=1e-3)
    assert sum(odometry["variances"][:2]) ** 0.5 == pytest.approx(line["odom_pose"]["sigma_m"], abs=1e-3)
    listed = next(each["ramps"][0]["centre_line_m"] for each in lines if each["state"] == "on_ramp")
    heard = [points for frame, points in seen["drive"]["/rampsight/centre_line"] if frame == "base_link"]
    assert len(listed) > 3 and any(
        np.allclose(each, listed, atol=1e-3) for each in heard if len(each) == len(listed)
    )
    assert seen["transforms"] == 0


def test_the_route_follows_the_planners_path(lines):
    ahead = [ramp for line in lines for ramp in line["ramps"] if 4 < ramp["distance_m"] < 8]
    assert ahead and all(
        ramp["route_m"] - ramp["distance_m"] == pytest.approx(4.3, abs=0.4) for ramp in ahead
    )


def test_the_rviz_configuration_shows_topics_that_are_published(seen):
    displays = yaml.safe_load(LAUNCH_FILE.with_name("rampsight.rviz").read_text())["Visualization Manager"]
    topics = {each["Topic"]["Value"] for each in displays["Displays"] if "Topic" in each}
    assert topics - {topic for topic, heard in seen["drive"].items() if heard} == {"/velodyne_points"}


def test_the_diagnostics_name_the_provider_the_topics_and_their_qos(seen):
    statuses = seen["after the drive"]
    assert (statuses["node"]["provider"], statuses["node"]["failures"]) == ("CPUExecutionProvider", "0")
    assert (statuses["lidar"]["topic"], statuses["lidar"]["qos"]) == ("/velodyne_points", "reliable")
    assert (statuses["wheels"]["topic"], statuses["wheels"]["qos"]) == ("/vehicle/twist", "best effort")
    assert not any("intrinsics" in each["camera"]["message"] for each in seen["drive"]["/diagnostics"][-2:])
    assert (seen["lossy"]["level"] > 0, float(seen["lossy"]["lost_share"]) > 0.5) == (True, True)


def test_silence_counts_in_simulated_time_and_withdraws_the_estimate(seen):
    assert seen["before the clock moved"]["state"] == "level"
    blind = seen["blind"]
    assert (blind["ramps"], blind["grade_deg"], blind["level"]) == ([], None, 1)
    assert blind["health"]["lidar"] == blind["health"]["imu"] == "silent"


def test_signals_stop_it_cleanly_and_the_level_survives_a_restart_on_the_zed(seen):
    assert (seen["SIGTERM"], seen["SIGINT"]) == (0, 0)
    assert (seen["zed"]["level"], seen["zed"]["health"]["lidar"]) == (1, "absent")


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    if reason := obstacle():
        (pytest.fail if os.environ.get("RAMPSIGHT_NEEDS_ROS") else pytest.skip)(reason)
    folder = tmp_path_factory.mktemp("crowded")
    return json.loads(run_with_ros(SUPPORT / "ros_crowd.py", folder, log_folder=folder))


def test_one_camera_is_found_among_its_transports_and_a_remapping_to_the_same_name_counts(crowded):
    assert (crowded["camera"]["topic"], crowded["imu"]["topic"]) == ("/cam/image_rect_color", "/imu")


def test_a_latched_message_comes_though_a_volatile_publisher_shares_its_topic(crowded):
    assert "intrinsics" not in crowded["camera"]["message"] and crowded["node"]["failures"] == "0"


def test_sensor_data_of_another_type_shows_in_the_diagnostics(crowded):
    assert "sensor_msgs/msg/PointCloud, which is not read" in crowded["lidar"]["message"]


def test_a_level_that_is_published_to_the_node_is_saved(seen):
    assert seen["told"]["level"] == -4
