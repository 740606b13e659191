"""What the node makes of its topics, as far as that needs no ROS."""

import ast
import sys
from dataclasses import fields
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from bags import build, cloud
from sweeps import sweep

from rampsight.core import Intrinsics, Rig
from rampsight.datasets.recordings.entries import Notes
from rampsight.datasets.recordings.rigs import RigOverrides
from rampsight.datasets.recordings.ros.storage import typestore
from rampsight.node.decoding import Decoder
from rampsight.node.live_rig import LiveRig
from rampsight.node.options import LAUNCH_FILE, Options, remapped_names
from rampsight.node.sender import Sender
from rampsight.node.traffic import Traffic


def lost_share(stamps_s, numbers=None):
    traffic = Traffic(0.0)
    for index, stamp_s in enumerate(stamps_s):
        traffic.note(stamp_s, stamp_s, None if numbers is None else numbers[index])
    return traffic.lost_share


def test_loss_shows_in_the_publishers_count_or_in_the_stamps():
    assert lost_share(np.arange(20) / 2, range(1, 100, 5)) == pytest.approx(0.8)
    assert lost_share(np.flatnonzero(np.random.default_rng(0).random(300) < 0.15) / 10) > 0.5


def test_jitter_bursts_and_one_outage_are_no_loss():
    rng = np.random.default_rng(0)
    assert lost_share(np.arange(50) / 10 + rng.normal(0, 0.01, 50)) == 0
    assert lost_share(np.cumsum(rng.exponential(0.01, 300))) == 0
    assert lost_share([*np.arange(20) / 10, 9.0, 9.1], [*range(1, 21), 91, 92]) == 0


def transforms(**links):
    def link(child, parent, z_m):
        moved = Fields(translation=Fields(x=0.0, y=0.0, z=z_m), rotation=Fields(x=0.0, y=0.0, z=0.0, w=1.0))
        return Fields(header=Fields(frame_id=parent), child_frame_id=child, transform=moved)

    return Fields(transforms=[link(child, *place) for child, place in links.items()])


def test_the_rig_grows_with_transforms_and_camera_info_under_the_users_keys(tmp_path):
    (tmp_path / "rig.yaml").write_text(
        "{version: 1, lidar: {rpy_deg: [0, 0, 90]}, camera: {intrinsics: {fx: 500}}}"
    )
    live_rig = LiveRig(RigOverrides((tmp_path / "rig.yaml",)))
    live_rig.set_frame("lidar", "velodyne")
    assert (live_rig.rig().lidar.xyz_m, live_rig.rig().camera.intrinsics, live_rig.vehicle_frame) == (
        None,
        None,
        "base_link",
    )
    live_rig.add_transforms(transforms(base_link=("base_footprint", 0.3), velodyne=("base_link", 1.5)))
    live_rig.set_lens(Intrinsics(width=64, height=36, fx=30, fy=30, cx=32, cy=18))
    rig = live_rig.rig()
    assert (rig.lidar.xyz_m, rig.lidar.rpy_deg, live_rig.vehicle_frame) == (
        (0, 0, 1.8),
        (0, 0, 90),
        "base_footprint",
    )
    assert (rig.camera.intrinsics.fx, rig.camera.intrinsics.fy) == (500, 30)
    live_rig.set_frame("lidar", "velodyne")
    assert not live_rig.has_news
    assert LiveRig(RigOverrides()).rig() == Rig()


def test_a_link_on_tf_places_a_sensor_once():
    live_rig = LiveRig(RigOverrides())
    live_rig.set_frame("imu", "imu_link")
    assert not live_rig.is_placed
    live_rig.add_transforms(transforms(imu_link=("base_link", 1.5)), is_static=False)
    assert live_rig.is_placed and live_rig.rig().imu.xyz_m == (0, 0, 1.5)
    live_rig.add_transforms(transforms(imu_link=("base_link", 1.5)), is_static=False)
    assert not live_rig.has_news


def test_live_lidars_are_merged_once_the_transforms_place_them():
    decoder = Decoder(live_rig := LiveRig(RigOverrides()))

    def hear(frame, point):
        message = build(
            typestore(ros1=False), "sensor_msgs/msg/PointCloud2", cloud(1, frame=frame, points=[point])[3]
        )
        return decoder.scan(Fields(topic=f"/{frame}"), message, 1.0, ["/roof", "/low"])

    assert hear("roof", (9, 0, -2)) is None
    live_rig.add_transforms(transforms(roof=("base_link", 2.0), low=("base_link", 0.5)))
    assert hear("low", (2, 0, -0.5)) is None
    assert hear("roof", (9, 0, -2))().points.tolist() == [[9, 0, -2], [2, 0, -2]]


def test_only_a_rule_that_names_a_topic_counts_as_a_remapping():
    rules = [
        "-r",
        "imu:=/imu",
        "--remap",
        "rampsight:/image:=/image",
        "-r",
        "points:=points",
        "-p",
        "wheels:=1",
    ]
    assert remapped_names(["--ros-args", *rules]) == {"imu", "/image"}


def test_the_launch_file_is_found_and_sets_only_the_nodes_options(cli):
    assert cli("node", "--launch-file").out.strip() == str(LAUNCH_FILE)
    assigned = (each for each in ast.parse(LAUNCH_FILE.read_text()).body if isinstance(each, ast.Assign))
    constants = {each.targets[0].id: ast.literal_eval(each.value) for each in assigned}
    assert {each.name for each in fields(Options)} - set(constants["PARAMETERS"]) == {"level"}
    assert set(constants["PARAMETERS"]) <= {each.name for each in fields(Options)}


def test_without_ros_it_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    outcome = cli("node", "--ros-args", "-r", "points:=/front")
    assert (outcome.status, "setup.bash" in outcome.err) == (2, True)


def test_a_misspelt_option_is_not_passed_on_to_ros(cli):
    outcome = cli("node", "--rigg", "rig.yaml")
    assert (outcome.status, "--rigg" in outcome.err) == (2, True)


def test_live_clouds_are_judged_and_joined_as_a_bags_are():
    decoder, names, scans = Decoder(live_rig := LiveRig(RigOverrides())), ["/halves", "/obstacles"], []
    live_rig.add_transforms(transforms(lidar=("base_link", 2.0)))
    for step in range(24):
        points = sweep(time_s := 10 + step / 20)
        half = points[(points["y"] > 0) == step % 2]
        for topic, part in (("/obstacles", half[half["z"] > -1.8]), ("/halves", half)):
            values = cloud(time_s, points=part[["x", "y", "z"]])[3]
            message = build(typestore(ros1=False), "sensor_msgs/msg/PointCloud2", values)
            scans += filter(None, [decoder.scan(Fields(topic=topic), message, time_s, names)])
    assert decoder.survey.worth_hearing(names) == ["/halves"]
    assert [len(read().points) for read in scans[-5:]] == [len(points)] * 5


def test_a_live_topic_loses_its_repeats_its_rival_and_its_stuck_stamps():
    sender = Sender("/imu", notes := Notes())

    def time_s(step, frame="imu"):
        header = Fields(stamp=Fields(sec=1, nanosec=step // 100), frame_id=frame)
        return sender.time_s(Fields(header=header, reading=step), 50 + step / 100, is_one_frame=True)

    assert (time_s(0), time_s(0), time_s(0, "other")) == (1, None, None)
    assert [time_s(step) for step in range(1, 201)][-1] == 52
    assert ["Two sensors" in notes[0], "unusable" in notes[1]] == [True, True]


def test_a_message_is_due_a_period_after_the_last_until_it_is_lost():
    traffic = Traffic(0.0)
    assert traffic.due_s(0.0) == np.inf
    for stamp_s in (7.0, 7.1):
        traffic.note(stamp_s + 100, stamp_s)
    assert [traffic.due_s(now_s) for now_s in (107.13, 107.21, 107.3)] == pytest.approx([0.07, -0.01, np.inf])
