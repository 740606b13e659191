"""A pcap or pcapng file. Each turn of a Velodyne becomes a VelodyneScan; other datagrams stay as they are."""

import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ..velodyne import PACKET_BYTES, PACKETS
from .blocks import CUT_SHORT, Channel, Contents, Message
from .datagrams import Datagrams

_CLASSIC = (b"\xd4\xc3\xb2\xa1", b"\x4d\x3c\xb2\xa1")  # with micro- and with nanoseconds
_SECTION = b"\x0a\x0d\x0d\x0a"
MAGICS = (*_CLASSIC, *(magic[::-1] for magic in _CLASSIC), _SECTION)

_PACKET_HEAD_BYTES = 20  # of a block in pcapng, after its type and length
_IP_AND_UDP_BYTES = 28
_MAX_FRAME_BYTES = 2**18  # the most that tcpdump captures
_REAR = 18_000  # hundredths of a degree; a turn is cut behind the car, where no ramp is looked for
_MAX_TURN_S = 0.25  # the slowest is 0.2 s; a LiDAR that sends only a sector need never pass the rear


@dataclass
class _Turn:
    channel: int
    start_s: float
    azimuth: int = 0  # from the rear
    packets: list[tuple[float, int]] = field(default_factory=list)  # when each arrived, and where it is


def index_pcap(path: Path) -> Contents:
    """Each sender is a topic, named by its address and the port that it sends to."""
    contents = Contents(path)
    turns: dict[str, _Turn] = {}
    datagrams = Datagrams(contents)

    def close(turn: _Turn) -> None:
        packed = b"".join(struct.pack("<dQ", *packet) for packet in turn.packets)
        contents.add_block(
            [(turn.channel, turn.packets[-1][0])], partial(_message, path, turn.channel, packed)
        )

    with path.open("rb") as file:
        try:
            for time_s, at, frame in _frames(file):
                if (sender := _sender(frame)) is None:
                    datagrams.add(time_s, at, frame)
                    continue
                azimuth = (struct.unpack_from("<H", frame, 2 - PACKET_BYTES)[0] - _REAR) % 36_000
                turn = turns.get(sender)
                if turn is None or azimuth < turn.azimuth or abs(time_s - turn.start_s) > _MAX_TURN_S:
                    if turn:
                        close(turn)
                    turn = turns[sender] = _Turn(turn.channel if turn else len(turns), time_s)
                turn.azimuth = azimuth
                turn.packets.append((time_s, at + len(frame) - PACKET_BYTES))
        except (EOFError, struct.error):
            contents.fault = CUT_SHORT
    for sender, turn in turns.items():
        close(turn)
        contents.channels[turn.channel] = Channel(sender, PACKETS, is_ros1=True)
    datagrams.flush()
    if not contents.channels:
        raise ValueError("it holds no UDP packets, as a LiDAR sends them")
    return contents


def _sender(frame: bytes) -> str | None:
    """Counted from the frame's end, which is the same for Ethernet, VLANs and Linux's cooked captures."""
    headers = frame[-PACKET_BYTES - _IP_AND_UDP_BYTES : -PACKET_BYTES]
    if len(headers) < _IP_AND_UDP_BYTES or frame[-PACKET_BYTES] != 0xFF:
        return None
    port, length = struct.unpack_from(">HH", headers, 22)
    return f"{'.'.join(map(str, headers[12:16]))}:{port}" if length == PACKET_BYTES + 8 else None


def _message(path: Path, channel: int, packed: bytes, _: Collection[int]) -> Iterator[Message]:
    """In ROS 1's encoding, stamped at the last packet as the driver stamps it."""
    packets = list(struct.iter_unpack("<dQ", packed))
    end_s = packets[-1][0]
    parts = [bytes(4), _ros_time(end_s), struct.pack("<II", 0, len(packets))]
    with path.open("rb") as file:
        for time_s, at in packets:
            file.seek(at)
            parts += [_ros_time(time_s), file.read(PACKET_BYTES)]
    yield Message(channel, end_s, b"".join(parts))


def _ros_time(time_s: float) -> bytes:
    return struct.pack("<II", int(time_s) % 2**32, int(time_s % 1 * 1e9))


def _frames(file: BinaryIO) -> Iterator[tuple[float, int, bytes]]:
    """Each frame's time, its place in the file, and its bytes."""
    from dpkt import Error, pcap, pcapng  # late: it loads a hundred protocols

    is_next_generation, checked = file.read(4) == _SECTION, _Checked(file)
    file.seek(0)
    try:
        for time_s, frame in (pcapng if is_next_generation else pcap).Reader(checked):
            if not frame:  # the zeros that a power loss leaves
                raise EOFError
            yield float(time_s), checked.at + is_next_generation * _PACKET_HEAD_BYTES, frame
    except (Error, ValueError) as error:
        raise EOFError from error


class _Checked:
    """For dpkt, which reads as much as a header claims, and does not tell where a frame lies or is cut."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.at = file, 0  # where the latest read began

    def read(self, size: int) -> bytes:
        self.at = self._file.tell()
        if not 0 <= size <= _MAX_FRAME_BYTES or 0 < len(data := self._file.read(size)) < size:
            raise EOFError
        return data
