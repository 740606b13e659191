"""Plays a drive into the node, upsets it, restarts it on a ZED, and prints what it said. See test_ros.py.

Each frame waits for its answer, and time is simulated, so a slow machine gives the same result.
"""

import json
import signal
import sys
import time
from pathlib import Path

from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import Path as PlannedPath
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.time import Time
from ros_stage import Stage, read_bag
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Header, Int32

LIDAR, WHEELS, INFO = "/velodyne_points", "/vehicle/twist", "/camera/left/camera_info"
LATCHED = {"durability": DurabilityPolicy.TRANSIENT_LOCAL}
QOS = {WHEELS: {"reliability": ReliabilityPolicy.BEST_EFFORT}, INFO: LATCHED}
DETOUR_M = [(0.0, 0.0), (8.0, 0.0), (9.0, 3.0), (10.0, 0.0), (30.0, 0.0)]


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
    stage.listen("/rampsight/odom_pose", "nav_msgs/msg/Odometry", read_odometry)
    stage.listen(
        "/rampsight/centre_line",
        "nav_msgs/msg/Path",
        lambda each: [each.header.frame_id, [read_point(one.pose.position) for one in each.poses]],
    )
    stage.offer("/rampsight/path", "nav_msgs/msg/Path")


def read_point(point):
    return point.x, point.y, point.z


def read_odometry(message):
    return {
        "time_s": Time.from_msg(message.header.stamp).nanoseconds / 1e9,
        "frames": [message.header.frame_id, message.child_frame_id],
        "xyz_m": read_point(message.pose.pose.position),
        "variances": message.pose.covariance[::7].tolist(),
    }


def plan(stage):
    """First in a frame that nothing joins to the car. The node looks at its path four times a second."""
    poses = [PoseStamped(pose=Pose(position=Point(x=x_m, y=y_m))) for x_m, y_m in DETOUR_M]
    for frame in ("nowhere", "rampsight_odom"):
        stage.publishers["/rampsight/path"].publish(PlannedPath(header=Header(frame_id=frame), poses=poses))
        until_s = time.monotonic() + 1
        stage.wait("the path to be taken", lambda at_s=until_s: time.monotonic() > at_s)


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
            if len(ramps) == 2:
                plan(stage)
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
        seen["transforms"] = sum(map(stage.node.count_publishers, ("/tf", "/tf_static")))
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
