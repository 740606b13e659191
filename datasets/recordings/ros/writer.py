"""Measurements to a ROS 2 MCAP bag, with the topics and frames of a Velodyne and a ZED."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from ....core import Image, ImuSample, Intrinsics, Measurement, Pose, Rig, Scan, WheelSample
from ....core.arrays import Floats, Vector
from ....core.camera import OPTICAL_FROM_BODY
from ....core.rig import CameraMount
from ..images import encode_jpeg
from ..points import fields_from_scan
from .storage import typestore
from .topics import depth_beside

_BAG_VERSION = 8  # Humble cannot parse the QoS of version 9
_FLOAT32 = 7  # in a PointField
_OPTICAL = "camera_optical_frame"
_UNSET = QosTime(0, 0)
# On playback, a subscriber that starts late still gets the transforms.
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_UNSET,
    lifespan=_UNSET,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNSET,
    avoid_ros_namespace_conventions=False,
)


def write_messages(path: Path, rig: Rig, measurements: Iterable[Measurement]) -> None:
    """Create the bag's folder at `path`."""
    with Writer(path, version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
        connections: dict[str, Connection] = {}
        store = typestore(ros1=False)
        for measurement in measurements:
            published = {} if connections else {"/tf_static": _transforms(rig, measurement.time_s)}
            for topic, message in (published | _messages(measurement, rig)).items():
                kind = message.__msgtype__
                if topic not in connections:
                    qos = [_LATCHED] if topic == "/tf_static" else []
                    connections[topic] = writer.add_connection(
                        topic, kind, typestore=store, offered_qos_profiles=qos
                    )
                logged_ns = max(_nanoseconds(measurement.time_s), 0)
                writer.write(connections[topic], logged_ns, store.serialize_cdr(message, kind))


def _messages(measurement: Measurement, rig: Rig) -> dict[str, Any]:
    match measurement:
        case Scan():
            return {rig.lidar.topic or "/velodyne_points": _cloud(measurement)}
        case ImuSample():
            return {rig.imu.topic or "/imu/data": _imu(measurement)}
        case WheelSample():
            return {rig.wheels.topic or "/vehicle/twist": _twist(measurement)}
        case Image():
            return _camera_messages(measurement, rig.camera)


def _camera_messages(image: Image, camera: CameraMount) -> dict[str, Any]:
    header, lens = _header(image.time_s, _OPTICAL), camera.intrinsics
    name = "image_raw" if lens and (lens.model == "fisheye" or any(lens.distortion)) else "image_rect_color"
    jpeg = np.frombuffer(encode_jpeg(image.rgb), np.uint8)
    picture = _make("sensor_msgs/CompressedImage", header, "bgr8; jpeg compressed bgr8", jpeg)
    topic = camera.topic or f"/camera/left/{name}/compressed"
    published = {topic: picture}
    if lens:
        beside = topic.removesuffix("/compressed").rpartition("/")[0]
        published[f"{beside}/camera_info"] = _camera_info(header, lens)
    if image.depth_m is not None:
        height, width = image.depth_m.shape
        data = np.ascontiguousarray(image.depth_m, "<f4").view(np.uint8).ravel()
        depth = _make("sensor_msgs/Image", header, height, width, "32FC1", 0, 4 * width, data)
        published[depth_beside(topic)] = depth
    return published


def _camera_info(header: Any, lens: Intrinsics) -> Any:
    model, count = ("rational_polynomial", 8) if len(lens.distortion) == 8 else ("plumb_bob", 5)
    if lens.model == "fisheye":
        model, count = "equidistant", 4
    d = np.array([*lens.distortion, *[0.0] * count][:count])
    k, r, p = lens.matrix.ravel(), np.eye(3).ravel(), np.column_stack([lens.matrix, np.zeros(3)]).ravel()
    whole = _make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    return _make("sensor_msgs/CameraInfo", header, lens.height, lens.width, model, d, k, r, p, 0, 0, whole)


def _cloud(scan: Scan) -> Any:
    points = fields_from_scan(scan)
    names = points.dtype.names or ()
    return _make(
        "sensor_msgs/PointCloud2",
        header=_header(scan.time_s, "velodyne"),
        height=1,
        width=len(points),
        fields=[_make("sensor_msgs/PointField", name, 4 * at, _FLOAT32, 1) for at, name in enumerate(names)],
        is_bigendian=False,
        point_step=points.itemsize,
        row_step=points.nbytes,
        data=points.view(np.uint8),
        is_dense=bool(np.isfinite(scan.points).all()),
    )


def _imu(sample: ImuSample) -> Any:
    unknown: Floats = np.zeros(9)
    return _make(
        "sensor_msgs/Imu",
        header=_header(sample.time_s, "imu_link"),
        orientation=_make("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0),
        orientation_covariance=np.array([-1.0, *unknown[1:]]),  # not measured
        angular_velocity=_vector(sample.gyro_rps),
        angular_velocity_covariance=unknown,
        linear_acceleration=_vector(sample.accel_mps2),
        linear_acceleration_covariance=unknown,
    )


def _twist(sample: WheelSample) -> Any:
    yaw_rate_rps = math.nan if sample.yaw_rate_rps is None else sample.yaw_rate_rps
    twist = _make("geometry_msgs/Twist", _vector((sample.speed_mps, 0, 0)), _vector((0, 0, yaw_rate_rps)))
    return _make("geometry_msgs/TwistStamped", _header(sample.time_s, "base_link"), twist)


def _transforms(rig: Rig, time_s: float) -> Any:
    def link(parent: str, child: str, pose: Pose) -> Any:
        rotation = _make("geometry_msgs/Quaternion", *pose.xyzw.tolist())
        transform = _make("geometry_msgs/Transform", _vector(pose.xyz_m), rotation)
        return _make("geometry_msgs/TransformStamped", _header(time_s, parent), child, transform)

    mounts = {"velodyne": rig.lidar, "imu_link": rig.imu, "camera_link": rig.camera}
    links = [
        link("base_link", frame, mount.vehicle_from_sensor)
        for frame, mount in mounts.items()
        if mount.xyz_m or mount.rpy_deg
    ]
    return _make("tf2_msgs/TFMessage", [*links, link("camera_link", _OPTICAL, OPTICAL_FROM_BODY.inverse())])


def _header(time_s: float, frame: str) -> Any:
    return _make(
        "std_msgs/Header", _make("builtin_interfaces/Time", *divmod(_nanoseconds(time_s), 10**9)), frame
    )


def _nanoseconds(time_s: float) -> int:
    whole_s = math.floor(time_s)  # apart, because a float cannot hold an epoch's nanoseconds
    return whole_s * 10**9 + round((time_s - whole_s) * 1e9)


def _vector(values: Vector) -> Any:
    return _make("geometry_msgs/Vector3", *map(float, values))


def _make(kind: str, *values: Any, **named: Any) -> Any:
    return typestore(ros1=False).types[kind.replace("/", "/msg/")](*values, **named)
