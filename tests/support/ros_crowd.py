"""Offers the node the crowded topics of a real car, and prints its diagnostics. See test_ros.py."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from rclpy.qos import DurabilityPolicy
from rclpy.time import Time
from ros_stage import Stage
from sensor_msgs.msg import CameraInfo, Image

PICTURES, INFO = "/cam/image_rect_color", "/cam/camera_info"


def main(folder):
    stage, noise = Stage(), np.random.default_rng(0)
    stage.offer(PICTURES, "sensor_msgs/msg/Image")
    for transport in ("compressed", "compressedDepth", "zstd"):
        stage.offer(f"{PICTURES}/{transport}", "sensor_msgs/msg/CompressedImage")
    for topic in ("/imu", "/gnss/imu"):
        stage.offer(topic, "sensor_msgs/msg/Imu")
    stage.offer("/cloud", "sensor_msgs/msg/PointCloud")
    stage.offer(INFO, "sensor_msgs/msg/CameraInfo", durability=DurabilityPolicy.TRANSIENT_LOCAL)
    stage.publishers[INFO].publish(CameraInfo(width=64, height=36, k=[30.0, 0, 32, 0, 30, 18, 0, 0, 1]))
    stage.node.create_publisher(CameraInfo, INFO, 1)
    stage.listen_to_ramps()

    def show():
        picture = Image(width=64, height=36, encoding="rgb8", step=192, data=noise.bytes(192 * 36))
        picture.header.stamp = Time(seconds=time.time()).to_msg()
        stage.publishers[PICTURES].publish(picture)

    (folder / "rig.yaml").write_text("{version: 1, camera: {xyz_m: [1, 0, 1.5]}}")
    files = ["--rig", folder / "rig.yaml", "--state-file", folder / "state.json"]
    with stage.running_node(*files, "--ros-args", "-r", "imu:=/imu"):
        stage.wait("the camera", lambda: stage.status("camera").get("message") == "ok", show)
        print(json.dumps(stage.heard["/diagnostics"][-1]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
