"""With no look-ahead, a bag is read as the node would hear it."""

import pytest
from bags import cloud, imu, picture, sent, write

from rampsight.core import Rig
from rampsight.datasets import open_recording


def test_messages_come_in_the_order_of_their_arrival(tmp_path, caplog):
    path = write(tmp_path, [cloud(10.01, late_s=0.25), *(imu(10 + step / 10, 0.01) for step in range(4))])
    assert [each.sensor for each in open_recording(path)].index("lidar") == 1
    assert [each.sensor for each in open_recording(path, look_ahead=False)].index("lidar") == 3
    assert "steps back" not in caplog.text


@pytest.mark.parametrize("later_s", [-0.02, 0.02])
def test_a_picture_waits_for_its_depth(tmp_path, later_s):
    topic, kind, logged_s, values = picture(
        10.25, "/zed/depth/depth_registered", encoding="32FC1", data=[0, 0, 208, 64]
    )
    messages = [picture(10), picture(10.25), (topic, kind, logged_s + later_s, values), picture(10.5)]
    images = list(open_recording(write(tmp_path, messages), look_ahead=False))
    assert [each.depth_m is not None and each.depth_m.item() for each in images] == [False, 6.5, False]


def test_an_imus_unit_is_only_what_the_rig_says(tmp_path):
    in_g = [sent("/imu", "sensor_msgs/Imu", 10 + n / 20, linear_acceleration={"z": 1}) for n in range(20)]
    path, rig = write(tmp_path, in_g), Rig().updated({"imu": {"accel_unit": "g"}})
    recordings = open_recording(path), *(open_recording(path, each, look_ahead=False) for each in (None, rig))
    assert [round(next(iter(each)).accel_mps2[2]) for each in recordings] == [10, 1, 10]


def test_a_faulty_odometry_is_corrected_only_once_it_has_shown(tmp_path):
    poses = ({"pose": {"position": {"x": n / 10}, "orientation": {"w": 1}}} for n in range(30))
    moving = [sent("/odom", "nav_msgs/Odometry", 10 + n / 20, pose=pose) for n, pose in enumerate(poses)]
    path = write(tmp_path, moving)
    starts_s = [
        next(each.time_s for each in open_recording(path, look_ahead=looks) if each.speed_mps > 1.9)
        for looks in (True, False)
    ]
    assert starts_s[0] < 10.1 < 10.25 < starts_s[1] < 10.6
