"""A Velodyne's raw packets, to points."""

from functools import cache
from typing import Any

from ...core import Scan
from ...core.errors import require
from .points import scan_from_fields

PACKETS = "velodyne_msgs/msg/VelodyneScan"
PACKET_BYTES = 1206
DEFINITIONS = {
    "velodyne_msgs/msg/VelodynePacket": f"builtin_interfaces/Time stamp\nuint8[{PACKET_BYTES}] data",
    PACKETS: "std_msgs/Header header\nvelodyne_msgs/VelodynePacket[] packets",
}

_SAME_TURN_S = 0.25


def decode_packets(message: Any, time_s: float) -> Scan:
    """From a VelodyneScan, with the maker's standard calibration of the model that the packets name."""
    if not message.packets:
        raise ValueError("it holds no packets")
    library = require("velodyne_decoder", "velodyne")
    packets = [library.VelodynePacket(_seconds(each.stamp), bytes(each.data)) for each in message.packets]
    try:
        decoder = _decoder(bytes(message.packets[0].data[-2:]))
        last, points = decoder.decode(library.PacketVector(packets), as_pcl_structs=True)
    except (RuntimeError, IndexError) as error:
        raise ValueError(
            "its packets are damaged, or from an HDL-64E, which needs its own calibration"
        ) from error
    after_stamp_s = last.host - _seconds(message.header.stamp)  # drivers stamp the first packet or the last
    points["time"] += after_stamp_s if abs(after_stamp_s) < _SAME_TURN_S else 0.0
    return scan_from_fields(points, time_s)


@cache
def _decoder(mode_and_model: bytes) -> Any:
    """A decoder keeps to the model of the first packet that it sees."""
    return require("velodyne_decoder", "velodyne").ScanDecoder()


def _seconds(stamp: Any) -> float:
    return stamp.sec + 1e-9 * stamp.nanosec
