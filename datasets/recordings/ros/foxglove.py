"""Foxglove's protobuf messages, as the ROS messages that they stand for."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ....core import Pose
from . import messages
from .topics import CAMERA_INFO, TRANSFORMS, TYPES

_POINT_TYPES = {1: 2, 2: 1, 3: 4, 4: 3, 5: 6, 6: 5, 7: 7, 8: 8}  # to ROS's, which lists the signed type first


class Translator:
    """For one channel, whose `schema` holds its protobuf descriptors. Raises ValueError."""

    def __init__(self, kind: str, schema: bytes) -> None:
        from mcap.records import Schema
        from mcap_protobuf.decoder import DecoderFactory  # late: protobuf is slow to load

        self.kind, self._convert = KINDS[kind]
        self._name = kind.partition(" ")[0]
        try:
            described = Schema(id=1, name=self._name, encoding="protobuf", data=schema)
            self._decode: Any = DecoderFactory().decoder_for("protobuf", described)
        except Exception as error:  # protobuf's and mcap's errors share no other base
            raise ValueError("its schema is damaged") from error

    def message(self, data: bytes) -> Any:
        try:
            return self._convert(self._decode(data))
        except Exception as error:  # also a schema of that name with other fields
            raise ValueError(f"it is not a whole {self._name}") from error


def _header(message: Any, frame: str) -> Any:
    stamp = message.timestamp
    seconds, rest = (stamp.seconds, stamp.nanos) if hasattr(stamp, "nanos") else (stamp.sec, stamp.nsec)
    return messages.header(seconds * 10**9 + rest, frame)


def _like(message: Any, *names: str, **others: Any) -> Any:
    kept = {name.lower(): getattr(message, name) for name in names}
    return SimpleNamespace(header=_header(message, message.frame_id), **kept, **others)


def _cloud(cloud: Any) -> Any:
    fields = [
        SimpleNamespace(name=each.name, offset=each.offset, datatype=_POINT_TYPES.get(each.type), count=1)
        for each in cloud.fields
    ]
    data, step, pose = cloud.data, cloud.point_stride, getattr(cloud, "pose", None)
    layout = {"height": 1, "width": len(data) // step, "point_step": step, "row_step": len(data)}
    if pose is not None:  # the points' origin in their frame; writers leave it unset, or partly so
        turn = messages.rotation(pose.orientation)
        pose = Pose(np.eye(3) if turn is None else turn, np.array(messages.xyz(pose.position)))
    return _like(cloud, fields=fields, data=data, is_bigendian=False, frame_from_points=pose, **layout)


def _raw_picture(picture: Any) -> Any:
    return _like(picture, "width", "height", "encoding", "step", "data", is_bigendian=False)


def _packed_picture(picture: Any) -> Any:
    return _like(picture, "format", "data")


def _calibration(lens: Any) -> Any:
    sizes = {"K": 9, "R": 9, "P": 12}
    matrices = {name.lower(): list(getattr(lens, name)) or [0.0] * size for name, size in sizes.items()}
    return _like(lens, "width", "height", "distortion_model", d=list(lens.D), **matrices)


def _transforms(message: Any) -> Any:
    links = [
        SimpleNamespace(
            header=_header(link, link.parent_frame_id), child_frame_id=link.child_frame_id, transform=link
        )
        for link in getattr(message, "transforms", [message])
    ]
    return SimpleNamespace(transforms=links)


_STAND_INS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "PointCloud": (TYPES["lidar"][0], _cloud),
    "RawImage": (TYPES["camera"][0], _raw_picture),
    "CompressedImage": (TYPES["camera"][1], _packed_picture),
    "CompressedVideo": (TYPES["camera"][1], _packed_picture),
    "CameraCalibration": (CAMERA_INFO, _calibration),
    "FrameTransform": (TRANSFORMS[0], _transforms),
    "FrameTransforms": (TRANSFORMS[0], _transforms),
}
KINDS = {f"foxglove.{name} in protobuf": stand_in for name, stand_in in _STAND_INS.items()}
