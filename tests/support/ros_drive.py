"""Plays a drive into the node, upsets it, restarts it on a ZED, and prints what it said. See test_ros.py.

Each frame waits for its answer, and time is simulated, so a slow machine gives the same result.
"""

import json
import signal
import sys
from pathlib import Path

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.time import Time
from ros_stage import Stage, read_bag
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Int32

LIDAR, WHEELS, INFO = "/velodyne_points", "/vehicle/twist", "/camera/left/camera_info"
LATCHED = {"durability": DurabilityPolicy.TRANSIENT_LOCAL}
QOS = {WHEELS: {"reliability": ReliabilityPolicy.BEST_EFFORT}, INFO: LATCHED}


def set_up(stage, records):
    for topic, kind in {each.topic: each.kind for each in records}.items():
        stage.offer(topic, kind, **QOS.get(topic, {}))
    stage.offer("/clock", "rosgraph_msgs/msg/Clock")
    stage.offer("/rear/points", "sensor_msgs/msg/PointCloud2")
    stage.play(next(each for each in records if each.topic == INFO))  # once, before the node is there
    stage.listen_to_ramps()
    stage.listen("/rampsight/state", "std_msgs/msg/String")
    stage.listen("/rampsight/grade_deg", "std_msgs/msg/Float32")
    stage.listen("/rampsight/level", "std_msgs/msg/Int32", **LATCHED)
    stage.listen("/rampsight/next_level", "std_msgs/msg/Int32", **LATCHED)
    stage.listen("/rampsight/surroundings", "std_msgs/msg/String", **LATCHED)
    stage.listen("/map/switch", "std_msgs/msg/String", lambda each: json.loads(each.data))
    stage.listen("/rampsight/overlay", "sensor_msgs/msg/Image", lambda each: [each.width, len(each.data)])
    stage.listen(
        "/rampsight/markers",
        "visualization_msgs/msg/MarkerArray",
        lambda each: [m.text for m in each.markers],
    )
    stage.listen("/rampsight/nearest_ramp", "geometry_msgs/msg/PoseStamped", read_pose)


def read_pose(message):
    time_s, pose = Time.from_msg(message.header.stamp).nanoseconds / 1e9, message.pose
    return {
        "time_s": time_s,
        "frame": message.header.frame_id,
        "x_m": pose.position.x,
        "qy": pose.orientation.y,
    }


def set_clock(stage, time_s):
    stage.publishers["/clock"].publish(Clock(clock=Time(seconds=time_s).to_msg()))


def drive(stage, records):
    ramps, overlays = stage.heard["/rampsight/ramps"], stage.heard["/rampsight/overlay"]
    inputs = [each for topic, each in stage.publishers.items() if topic != "/rear/points"]
    stage.wait(
        "subscribers", lambda: stage.status("node") and all(each.get_subscription_count() for each in inputs)
    )
    for record in (each for each in records if each.topic != INFO):
        shown = len(overlays)
        stage.play(record)
        if record.topic == LIDAR:
            is_answered = lambda at_s=record.time_s: ramps and abs(ramps[-1]["time_s"] - at_s) < 1e-6  # noqa: E731
            stage.wait(f"the scan at {record.time_s} s", is_answered)
        elif "image" in record.topic:
            stage.wait("an overlay", lambda n=shown: len(overlays) > n)
    stage.wait("the level", lambda: stage.heard["/rampsight/level"][-1:] == [ramps[-1]["level"]])


def upset(stage, records, seen):
    seen["after the drive"] = stage.heard["/diagnostics"][-1]
    stage.wait("silence", lambda: "is silent" in stage.status("lidar")["message"])
    seen["before the clock moved"] = stage.heard["/rampsight/ramps"][-1]
    stage.wait(
        "blindness", lambda: "unknown" in stage.heard["/rampsight/state"], lambda: set_clock(stage, 3.0)
    )
    stage.wait("its line", lambda: stage.heard["/rampsight/ramps"][-1]["state"] == "unknown")
    seen["blind"] = stage.heard["/rampsight/ramps"][-1]
    sample = next(each for each in reversed(records) if each.topic == WHEELS)
    every_fifth = (sample.stamped(sample.time_s + 0.1 * step) for step in range(1, 10**6))
    is_lossy = lambda: "most messages" in stage.status("wheels")["message"]  # noqa: E731
    stage.wait("the loss", is_lossy, lambda: stage.play(next(every_fifth)))
    seen["lossy"] = stage.status("wheels")


def main(folder):
    stage, records, seen = Stage(), read_bag(folder / "drive"), {}
    set_up(stage, records)
    files = ["--rig", folder / "rig.yaml", "--state-file", folder / "state.json"]
    remaps = ["-r", f"points:={LIDAR}", "-r", "/rampsight/level_change:=/map/switch"]
    with stage.running_node(*files, "--ros-args", *remaps, "-p", "use_sim_time:=true", "-p", "provider:=cpu"):
        drive(stage, records)
        seen["drive"] = {topic: list(heard) for topic, heard in stage.heard.items()}
        upset(stage, records, seen)
        seen["SIGTERM"] = stage.stop_node(signal.SIGTERM)

    stage.listen("/car/rampsight/ramps", "std_msgs/msg/String", lambda each: json.loads(each.data))
    lines = stage.heard["/car/rampsight/ramps"]
    with stage.running_node(*files, "--zed", "--ros-args", "-r", "__ns:=/car", "-p", "use:=[camera,imu]"):
        stage.wait("the ZED", lambda: lines and "waiting" not in lines[-1]["health"].values())
        seen["zed"] = lines[-1]
        stage.offer("/car/rampsight/set_level", "std_msgs/msg/Int32")
        stage.offer("/car/rampsight/gate", "std_msgs/msg/Bool")

        def tell():
            stage.publishers["/car/rampsight/set_level"].publish(Int32(data=-4))
            stage.publishers["/car/rampsight/gate"].publish(Bool(data=True))

        stage.wait(
            "the word", lambda: (lines[-1]["level"], lines[-1]["surroundings"]) == (-4, "car_park"), tell
        )
        seen["told"], seen["SIGINT"] = (
            json.loads((folder / "state.json").read_text()),
            stage.stop_node(signal.SIGINT),
        )
    print(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
