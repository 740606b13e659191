"""An Ouster's raw packets, to points and IMU samples, through ouster-sdk."""

import importlib
import struct
from collections.abc import Iterable, Iterator, Mapping
from difflib import SequenceMatcher
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ....core.errors import RampSightError
from ....core.io.text import MAX_YAML_BYTES, read_text
from ..containers.blocks import Record
from ..files import files_in
from ..points import Fields, check_point_count
from . import messages

PACKETS = ("ouster_ros/msg/PacketMsg", "ouster_sensor_msgs/msg/PacketMsg", "ouster_msgs/msg/PacketMsg")
LIDAR_PACKETS, IMU_PACKETS = (
    "ouster/msg/LidarPackets",
    "ouster/msg/ImuPackets",
)  # once their metadata is found

_FRAME = "os_sensor"  # as ouster_ros names it; the IMU has the same axes
_HEAD = struct.Struct("<4sII")  # so that a record's stamp lies where a ROS message has it
_READING = struct.Struct("<6d")


def metadata_beside(path: Path) -> list[str]:
    """The texts of the sensors' JSON files in or beside a recording, those named like it first."""
    files = [*files_in(path, [".json"]), *files_in(path.parent, [".json"])]
    files.sort(key=lambda file: -SequenceMatcher(a=file.stem, b=path.stem).ratio())
    texts = (read_text(file) for file in files if file.stat().st_size < MAX_YAML_BYTES)
    return [text for text in texts if "beam_altitude_angles" in text]


class Ouster:
    """One topic of packets. Raises ValueError unless one of the `metadata` fits a packet of this size."""

    def __init__(self, topic: str, metadata: Iterable[str], packet_bytes: int, *, is_ros1: bool) -> None:
        self._sdk = sdk = _load_sdk()
        sdk.init_logger("off")  # it writes to standard output
        self._skipped = 4 if is_ros1 else 8  # the array's length, and CDR's preamble
        fitting = []
        for text in metadata:
            try:
                info = sdk.SensorInfo(text)
                layout = sdk.PacketFormat(info)
            except (RuntimeError, ValueError, IndexError):
                continue
            sizes = {LIDAR_PACKETS: layout.lidar_packet_size, IMU_PACKETS: layout.imu_packet_size}
            spare = packet_bytes - self._skipped  # older drivers add a byte, and CDR may pad
            fitting += [(info, layout, kind, size) for kind, size in sizes.items() if 0 <= spare - size <= 4]
        if not fitting:
            raise ValueError("no metadata fits its packets")
        self._info, self._layout, self.kind, self._size = max(
            fitting, key=lambda each: _has_port(each[0], topic)
        )
        check_point_count(self._info.w * self._info.h)
        self._directions = sdk.XYZLut(self._info, False) if self.kind == LIDAR_PACKETS else None

    def payload(self, record: Record) -> bytes | None:
        data = record.data[self._skipped : self._skipped + self._size]
        return data if len(data) == self._size else None

    def sweep_of(self, payload: bytes) -> int:
        return self._layout.frame_id(self._packet(payload).buf)

    @property
    def packets_a_sweep(self) -> int:
        return self._info.w // self._layout.columns_per_packet

    def sweep(self, last: Record, payloads: list[bytes]) -> Record:
        """Stamped at its first column, as ouster_ros stamps it."""
        stamps_ns = self._layout.packet_header(self._sdk.ColHeader.TIMESTAMP, self._packet(payloads[0]).buf)
        return _record(last, int(next(filter(None, stamps_ns), 0)), b"".join(payloads))

    def samples(self, record: Record, payload: bytes) -> Iterator[Record]:
        packet = self._packet(payload)
        for stamp_ns, accel, gyro in zip(packet.timestamp(), packet.accel(), packet.gyro(), strict=True):
            yield _record(record, int(stamp_ns), _READING.pack(*accel, *gyro))

    def message(self, record: Record) -> Any:
        """Of a record that `sweep` or `samples` made."""
        _, seconds, nanoseconds = _HEAD.unpack_from(record.data)
        header, body = messages.header(seconds * 10**9 + nanoseconds, _FRAME), record.data[_HEAD.size :]
        if self.kind == LIDAR_PACKETS:
            return SimpleNamespace(header=header, read_points=lambda: self._points(body))
        ax, ay, az, gx, gy, gz = _READING.unpack(body)
        return SimpleNamespace(
            header=header,
            linear_acceleration=SimpleNamespace(x=ax, y=ay, z=az),
            angular_velocity=SimpleNamespace(x=gx, y=gy, z=gz),
            orientation=SimpleNamespace(x=0, y=0, z=0, w=0),
            **{
                f"{name}_covariance": (0,)
                for name in ("linear_acceleration", "angular_velocity", "orientation")
            },
        )

    def _points(self, body: bytes) -> Fields:
        assert self._directions is not None
        batcher, frame = self._sdk.FrameBatcher(self._info), self._sdk.LidarFrame(self._info)
        try:
            for at in range(0, len(body), self._size):
                if batcher.batch(self._packet(body[at : at + self._size]), frame):
                    break
        except (RuntimeError, IndexError) as error:
            raise ValueError("its packets are damaged") from error
        ranges_mm = frame.field("RANGE")
        rows, columns = np.nonzero((ranges_mm > 0) & (frame.timestamp > 0))
        x, y, z = self._directions(ranges_mm)[rows, columns].T
        values = [x, y, z, frame.field("REFLECTIVITY")[rows, columns], frame.timestamp[columns]]
        return np.rec.fromarrays(values, names="x,y,z,reflectivity,t")  # pyright: ignore

    def _packet(self, payload: bytes) -> Any:
        packet = (self._sdk.LidarPacket if self.kind == LIDAR_PACKETS else self._sdk.ImuPacket)(self._layout)
        packet.buf[:] = np.frombuffer(payload, np.uint8)
        return packet


def gathered(records: Iterable[Record], ousters: Mapping[str, Ouster]) -> Iterator[Record]:
    """The records, with one for each sweep and for each IMU sample in place of the packets."""
    sweeps: dict[str, tuple[int, Record, list[bytes]]] = {}
    for record in records:
        if (ouster := ousters.get(record.topic)) is None:
            yield record
        elif (payload := ouster.payload(record)) is None:
            continue
        elif ouster.kind == IMU_PACKETS:
            yield from ouster.samples(record, payload)
        else:
            number = ouster.sweep_of(payload)
            before, last, payloads = sweeps.pop(record.topic, (number, record, []))
            if number != before:
                yield ouster.sweep(last, payloads)
                payloads = []
            payloads.append(payload)
            if len(payloads) == ouster.packets_a_sweep:
                yield ouster.sweep(record, payloads)
            else:
                sweeps[record.topic] = number, record, payloads
    yield from (ousters[topic].sweep(last, payloads) for topic, (_, last, payloads) in sweeps.items())


def _load_sdk() -> Any:
    """No extra can bring it: each of its releases pins a rosbags that is older than ours."""
    try:
        return importlib.import_module("ouster.sdk.core")
    except ImportError as error:
        raise RampSightError(
            f"An Ouster's packets need ouster-sdk, which did not import ({error}). "
            "Run: pip install --no-deps ouster-sdk==1.0.1"
        ) from error


def _has_port(info: Any, topic: str) -> bool:
    return topic.endswith((f":{info.config.udp_port_lidar}", f":{info.config.udp_port_imu}"))


def _record(source: Record, stamp_ns: int, body: bytes) -> Record:
    seconds, nanoseconds = divmod(stamp_ns, 10**9)
    return source._replace(data=_HEAD.pack(b"\0\1\0\0", seconds % 2**31, nanoseconds) + body)
