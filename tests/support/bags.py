"""Bags of every kind, written by `rosbags` from plain dicts."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype

from rampsight.datasets.recordings.ros.messages import POINT_TYPES
from rampsight.datasets.recordings.ros.storage import typestore

KINDS = ["ros1", "mcap", "sqlite3", "lone.mcap", "lone.db3"]
OPTICAL_XYZW = (-0.5, 0.5, -0.5, 0.5)  # REP 103's optical axes in a body frame


def build(store, kind, values):
    """A message from nested dicts; what is not given is zero. ROS 1's upper-case names are matched too."""
    arguments = {}
    for name, (node, detail) in store.fielddefs[kind][1]:
        value = values.get(name.lower())
        if node == Nodetype.BASE:
            arguments[name] = value or ("" if detail[0] == "string" else 0)
        elif node == Nodetype.NAME:
            arguments[name] = build(store, detail, value or {})
        elif detail[0][0] == Nodetype.NAME:
            arguments[name] = [build(store, detail[0][1], each) for each in value or []]
        elif (base := detail[0][1][0]) == "string":
            arguments[name] = value or []
        else:
            arguments[name] = np.array(
                [0] * (detail[1] * (node == Nodetype.ARRAY)) if value is None else value, base
            )
    return store.types[kind](**arguments)


def write(folder, messages, kind="mcap", compression=()):
    """Each message is (topic, type, time logged, values or raw bytes)."""
    store = typestore(ros1=kind == "ros1")
    if kind == "ros1":
        writer, serialize = rosbag1.Writer(path := folder / "drive.bag"), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if "mcap" in kind else "SQLITE3"]
        writer = rosbag2.Writer(path := folder / "drive", version=8, storage_plugin=plugin)
        serialize = store.serialize_cdr
    if compression:
        writer.set_compression(*compression)
    with writer:
        types = {topic: name.replace("/", "/msg/") for topic, name, _, _ in messages}
        connections = {topic: writer.add_connection(topic, types[topic], typestore=store) for topic in types}
        for topic, _, logged_s, values in sorted(messages, key=lambda message: message[2]):
            name = types[topic]
            data = values if isinstance(values, bytes) else serialize(build(store, name, values), name)
            writer.write(connections[topic], round(logged_s * 1e9), data)
    return path / kind.replace("lone", "drive") if "lone" in kind else path


def sent(topic, kind, time_s, frame="", late_s=0.0, **values):
    stamp = {"sec": int(time_s), "nanosec": round(time_s % 1 * 1e9)}
    return topic, kind, time_s + late_s, {"header": {"stamp": stamp, "frame_id": frame}, **values}


def cloud(time_s, topic="/points", frame="lidar", late_s=0.1, points=((5, 1, -2),)):
    """`points` is rows of x, y, z, or a structured array whose layout the message takes."""
    if not getattr(points, "dtype", np.dtype(float)).names:
        points = np.ascontiguousarray(points, "<f4").view([(axis, "<f4") for axis in "xyz"])[:, 0]
    codes = {np.dtype(kind): code for code, kind in POINT_TYPES.items()}
    fields = [
        {"name": name, "offset": offset, "datatype": codes[kind], "count": 1}
        for name, (kind, offset) in points.dtype.fields.items()
    ]
    height, width = np.atleast_2d(points).shape
    layout = {"height": height, "width": width, "point_step": points.itemsize, "fields": fields}
    data = np.frombuffer(points.tobytes(), np.uint8)
    return sent(topic, "sensor_msgs/PointCloud2", time_s, frame, late_s, data=data, **layout)


def picture(
    time_s, topic="/zed/left/image_rect_color", frame="cam_optical", encoding="bgra8", data=(1, 2, 3, 4)
):
    size = {"height": 1, "width": 1, "step": 4}
    return sent(topic, "sensor_msgs/Image", time_s, frame, 0.15, encoding=encoding, data=data, **size)


def imu(time_s, late_s=0.0):
    return sent("/imu", "sensor_msgs/Imu", time_s, "imu", late_s, linear_acceleration={"z": 9.8})


def transforms(*links, topic="/tf_static"):
    def link(parent, child, xyz, xyzw=(0, 0, 0, 1)):
        shift, turn = dict(zip("xyz", xyz, strict=True)), dict(zip("xyzw", xyzw, strict=True))
        transform = {"translation": shift, "rotation": turn}
        return {"header": {"frame_id": parent}, "child_frame_id": child, "transform": transform}

    return topic, "tf2_msgs/TFMessage", 10, {"transforms": [link(*each) for each in links]}
