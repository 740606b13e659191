"""A LiDAR's message of any type, to a scan. One that contradicts itself raises ValueError."""

import io
import struct
import zlib
from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from ....core import Scan
from ....core.errors import require
from ..containers.blocks import MAX_MESSAGE_BYTES, check_size, unpacked
from ..points import INTENSITY_NAMES, TIME_NAMES, Fields, check_point_count, scan_from_fields
from ..velodyne import decode_packets
from . import messages

_LIVOX_FIELDS = {
    "names": ["offset_time", "x", "y", "z", "reflectivity"],
    "formats": ["<u4", "<f4", "<f4", "<f4", "u1"],
}
_LIVOX_POINT_BYTES = 19  # with its tag and its line; CDR pads each but the last to 20
_DRACO_POSITION, _DRACO_HAS_METADATA = 0, 0x8000


def to_scan(message: Any, time_s: float) -> Scan:
    if hasattr(message, "packets"):
        return decode_packets(message, time_s)
    if hasattr(message, "read_points"):
        return scan_from_fields(message.read_points(), time_s)
    if not hasattr(message, "compressed_data"):
        scan, pose = messages.to_scan(message, time_s), getattr(message, "frame_from_points", None)
        return replace(scan, points=pose.apply(scan.points).astype(np.float32)) if pose else scan
    check_point_count(message.height * message.width)
    packed = bytes(message.compressed_data)
    if packed.startswith(b"DRACO"):
        return scan_from_fields(_draco_points(packed, [field.name for field in message.fields]), time_s)
    names = ("height", "width", "fields", "is_bigendian", "point_step", "row_step")
    layout = {name: getattr(message, name) for name in names}
    data = _inflated(packed, getattr(message, "format", "")) if message.height * message.width else b""
    return messages.to_scan(SimpleNamespace(**layout, data=data), time_s)


def is_coloured(message: Any) -> bool:
    """Whether its points have a colour and no intensity, as a depth camera's do."""
    names = _field_types(message).keys()
    return bool(names & {"rgb", "rgba", "red"}) and names.isdisjoint(INTENSITY_NAMES)


def has_lost_times(message: Any, scan: Scan) -> bool:
    """Whether its points' times were float64 before Draco."""
    is_draco = bytes(getattr(message, "compressed_data", b"")[:5]) == b"DRACO"
    return is_draco and scan.offsets_s is None and "f8" in map(_field_types(message).get, TIME_NAMES)


def livox_message(data: bytes, *, is_ros1: bool) -> Any:
    """From a CustomMsg's bytes. A general deserialiser would make a Python object of each point."""
    try:
        seconds, nanoseconds, length = struct.unpack_from("<III", data, 4)
        end = 16 + length
        timebase_at = end if is_ros1 else end + (4 - end) % 8
        (count,) = struct.unpack_from("<I", data, timebase_at + 16)
    except struct.error as error:
        raise ValueError("it is not a whole CustomMsg") from error
    check_point_count(count)
    dtype = np.dtype({**_LIVOX_FIELDS, "itemsize": _LIVOX_POINT_BYTES + (not is_ros1)})  # pyright: ignore
    body = data[timebase_at + 20 :] + bytes(not is_ros1)
    if len(body) < count * dtype.itemsize:
        raise ValueError(f"it is cut short of its {count:,} points")
    header = messages.header(
        seconds * 10**9 + nanoseconds, data[16:end].rstrip(b"\0").decode(errors="replace")
    )
    return SimpleNamespace(header=header, read_points=lambda: np.frombuffer(body, dtype, count))


def _field_types(message: Any) -> dict[str, str | None]:
    return {
        each.name.lower(): messages.POINT_TYPES.get(each.datatype) for each in getattr(message, "fields", ())
    }


def _inflated(packed: bytes, name: str) -> bytes:
    if "zstd" in name.lower():
        return unpacked(packed, "zstd")
    if "zlib" not in name.lower():
        raise ValueError(
            f"its compression {name[:20]!r} is not zstd, zlib or draco; "
            "`ros2 run point_cloud_transport republish` turns it into PointCloud2"
        )
    try:
        data = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(packed, MAX_MESSAGE_BYTES + 1)  # or gzip
    except zlib.error as error:
        raise ValueError("its zlib stream is damaged") from error
    check_size(len(data))
    return data


def _draco_points(packed: bytes, names: Sequence[str]) -> Fields:
    """point_cloud_transport gives each field an attribute, in order. Other writers give x, y and z one."""
    library = require("DracoPy", "draco")
    check_point_count(_draco_count(packed))
    try:
        attributes = sorted(library.decode(packed).attributes, key=lambda each: each["unique_id"])
    except Exception as error:  # its errors share no other base
        raise ValueError("its Draco stream is damaged") from error
    columns = {}
    for each in attributes:
        if each["attribute_type"] == _DRACO_POSITION and each["num_components"] == 3:
            columns = dict(zip("xyz", each["data"].T, strict=True))
    scalars = [each for each in attributes if not (columns and each["attribute_type"] == _DRACO_POSITION)]
    if len(scalars) == len(others := [name for name in names if name not in columns]):
        named = zip(others, scalars, strict=True)
        columns |= {
            each.get("name") or name: each["data"][:, 0] for name, each in named if each["data"] is not None
        }
    if not columns:
        raise ValueError("its Draco attributes are not the fields that it lists")
    return np.rec.fromarrays(list(columns.values()), names=list(columns))  # pyright: ignore


def _draco_count(packed: bytes) -> int:
    """The points that the stream claims, before the decoder takes the memory for them."""
    stream = io.BytesIO(packed[11:])

    def varint() -> int:
        byte = stream.read(1)[0]
        return byte if byte < 0x80 else byte - 0x80 + (varint() << 7)

    def skip_metadata() -> None:
        for _ in range(varint()):
            stream.read(stream.read(1)[0])
            stream.read(varint())
        for _ in range(varint()):
            stream.read(stream.read(1)[0])
            skip_metadata()

    try:
        is_mesh, _, flags = struct.unpack_from("<BBH", packed, 7)
        if is_mesh:
            raise ValueError("its Draco stream holds a mesh")
        if flags & _DRACO_HAS_METADATA:
            for _ in range(varint()):
                varint()
                skip_metadata()
            skip_metadata()
        return struct.unpack("<i", stream.read(4))[0]
    except (IndexError, OverflowError, RecursionError, struct.error) as error:
        raise ValueError("its Draco stream is damaged") from error
