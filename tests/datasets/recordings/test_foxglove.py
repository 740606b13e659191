"""Foxglove's protobuf messages give what ROS's give."""

import numpy as np
import pytest
from bags import OPTICAL_XYZW
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2
from mcap.writer import Writer

from rampsight.core import InputError
from rampsight.datasets import open_recording

HEADER = ".google.protobuf.Timestamp timestamp, string frame_id"
SCHEMAS = {  # a star repeats a field
    "Vector3": "double x, double y, double z",
    "Quaternion": "double x, double y, double z, double w",
    "Pose": "Vector3 position, Quaternion orientation",
    "PackedElementField": "string name, fixed32 offset, int32 type",
    "PointCloud": f"{HEADER}, Pose pose, fixed32 point_stride, *PackedElementField fields, bytes data",
    "RawImage": f"{HEADER}, fixed32 width, fixed32 height, string encoding, fixed32 step, bytes data",
    "CameraCalibration": f"{HEADER}, fixed32 width, fixed32 height, string distortion_model, "
    "*double D, *double K, *double R, *double P",
    "FrameTransform": ".google.protobuf.Timestamp timestamp, string parent_frame_id, string child_frame_id, "
    "Vector3 translation, Quaternion rotation",
    "FrameTransforms": "*FrameTransform transforms",
}


def descriptors():
    files = descriptor_pb2.FileDescriptorSet()
    timestamp_pb2.DESCRIPTOR.CopyToProto(files.file.add())
    file = files.file.add(
        name="f.proto", package="foxglove", syntax="proto3", dependency=[files.file[0].name]
    )
    for name, fields in SCHEMAS.items():
        message = file.message_type.add(name=name)
        for number, (kind, field) in enumerate(map(str.split, fields.split(", ")), 1):
            label, kind = 3 if "*" in kind else 1, kind.lstrip("*")
            typed = {"type": f"TYPE_{kind.upper()}"} if kind.islower() else {"type_name": kind}
            message.field.add(name=field, number=number, label=label, **typed)
    return files


def write(path, messages, schema=None):
    pool, files = descriptor_pool.DescriptorPool(), descriptors()
    for file in files.file:
        pool.Add(file)
    with path.open("wb") as file:
        (writer := Writer(file)).start()
        for topic, name, values in messages:
            kind = message_factory.GetMessageClass(pool.FindMessageTypeByName(f"foxglove.{name}"))
            described = writer.register_schema(
                f"foxglove.{name}", "protobuf", schema or files.SerializeToString()
            )
            channel = writer.register_channel(topic, "protobuf", described)
            writer.add_message(channel, 10**10, kind(**values).SerializeToString(), 10**10)
        writer.finish()
    return path


def link(child, xyzw):
    turn = dict(zip("xyzw", xyzw, strict=True))
    return {
        "parent_frame_id": "base_link",
        "child_frame_id": child,
        "translation": {"z": 2},
        "rotation": turn,
    }


STAMP = {"timestamp": {"seconds": 9, "nanos": 900_000_000}}
FIELDS = [{"name": name, "offset": 4 * n, "type": 7} for n, name in enumerate("xyz")]
CLOUD = {
    "frame_id": "lidar",
    "pose": {"position": {"x": 1}},
    "point_stride": 13,
    "fields": [*FIELDS, {"name": "intensity", "offset": 12, "type": 1}],
    "data": np.float32([5, 1, -2]).tobytes() + bytes([200]),
}
PICTURE = {"frame_id": "cam", "width": 1, "height": 1, "encoding": "bgr8", "step": 3, "data": b"\1\2\3"}
DRIVE = [
    ("lidar", "PointCloud", STAMP | CLOUD),
    ("front", "RawImage", STAMP | PICTURE),
    (
        "lens",
        "CameraCalibration",
        {"frame_id": "cam", "width": 1, "height": 1, "K": [7, 0, 0, 0, 8, 0, 0, 0, 1]},
    ),
    ("tf", "FrameTransform", link("lidar", (0, 0, 1, 0))),
    ("tfs", "FrameTransforms", {"transforms": [link("cam", OPTICAL_XYZW)]}),
]


@pytest.mark.parametrize("cut_bytes", [0, 30])
def test_clouds_pictures_calibration_and_transforms_are_read(tmp_path, cut_bytes):
    content = (path := write(tmp_path / "a.mcap", DRIVE)).read_bytes()
    path.write_bytes(content[: len(content) - cut_bytes])
    image, scan = recording = open_recording(path)
    assert (scan.time_s, scan.points.tolist(), scan.intensity.tolist()) == (9.9, [[6, 1, -2]], [200])
    assert image.rgb.tolist() == [[[3, 2, 1]]]
    rig = recording.rig
    assert (rig.lidar.rpy_deg, rig.camera.xyz_m, rig.camera.intrinsics.fy) == ((0, 0, 180), (0, 0, 2), 8)


def test_a_damaged_schema_is_named(tmp_path):
    with pytest.raises(InputError, match="schema is damaged"):
        open_recording(write(tmp_path / "a.mcap", DRIVE[:1], b"?"))
