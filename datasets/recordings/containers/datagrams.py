"""The UDP datagrams in a capture's frames. An Ouster's are larger than a frame, and come in fragments."""

import struct
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path

from .blocks import BLOCK_BYTES, Channel, Contents, Message

DATAGRAMS = "udp/msg/Datagram"  # each is given as a ROS 1 array of bytes

_LINK_BYTES = (14, 18, 16, 20, 4, 0)  # Ethernet, with a VLAN, Linux's two cooked captures, loopback, raw IP
_IP = struct.Struct(">BxHHHxB2x4s4x")  # version and length, size, identity, fragment, protocol, sender
_UDP, _UDP_BYTES, _OFFSET = 17, 8, 0x1FFF
_MAX_UNFINISHED = 64  # datagrams that wait for a fragment; older ones have lost it
_MAX_FLOWS = 256  # a car has a few sensors; the rest is other traffic
_FIRST_CHANNEL = 2**20  # clear of the Velodynes'
_PIECE = struct.Struct("<IdQI?")  # channel, time, place in the file, size, and whether it ends a datagram


class Datagrams:
    """Adds a channel to `contents` for each sender and port."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._channels: dict[str, int] = {}
        self._unfinished: dict[tuple[bytes, int], dict[int, tuple[int, int, bytes]]] = {}
        self._arrivals: list[tuple[int, float]] = []
        self._pieces, self._size = bytearray(), 0

    def add(self, time_s: float, at: int, frame: bytes) -> None:
        if (start := next((each for each in _LINK_BYTES if _is_udp(frame, each)), None)) is None:
            return
        first, size, identity, fragment, _, sender = _IP.unpack_from(frame, start)
        body = start + 4 * (first & 0xF)
        if len(self._unfinished) > _MAX_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
        parts = self._unfinished.setdefault((sender, identity), {})
        parts[8 * (fragment & _OFFSET)] = at + body, start + size - body, frame[body : body + _UDP_BYTES]
        if 0 not in parts or len(parts[0][2]) < _UDP_BYTES:
            return
        port, length = struct.unpack_from(">HH", parts[0][2], 2)
        if (
            sum(size for _, size, _ in parts.values()) == length
            and min(part[1] for part in parts.values()) > 0
        ):
            del self._unfinished[sender, identity]
            pieces = [parts[offset][:2] for offset in sorted(parts)]
            self._add(f"{'.'.join(map(str, sender))}:{port}", time_s, pieces)

    def flush(self) -> None:
        self._contents.add_block(self._arrivals, partial(_messages, self._contents.path, bytes(self._pieces)))
        self._arrivals, self._pieces, self._size = [], bytearray(), 0

    def _add(self, name: str, time_s: float, pieces: list[tuple[int, int]]) -> None:
        if name not in self._channels and len(self._channels) >= _MAX_FLOWS:
            return
        channel = self._channels.setdefault(name, _FIRST_CHANNEL + len(self._channels))
        self._contents.channels[channel] = Channel(name, DATAGRAMS, is_ros1=True)
        self._arrivals.append((channel, time_s))
        for count, (at, size) in enumerate(pieces, 1):
            self._pieces += _PIECE.pack(channel, time_s, at, size, count == len(pieces))
            self._size += size
        if self._size >= BLOCK_BYTES:
            self.flush()


def _is_udp(frame: bytes, start: int) -> bool:
    if len(frame) < start + _IP.size:
        return False
    first, size, _, _, protocol, _ = _IP.unpack_from(frame, start)
    return first >> 4 == 4 and protocol == _UDP and _IP.size < size <= len(frame) - start


def _messages(path: Path, pieces: bytes, channels: Collection[int]) -> Iterator[Message]:
    datagram = b""
    with path.open("rb") as file:
        for channel, time_s, at, size, is_last in _PIECE.iter_unpack(pieces):
            if channel in channels:
                file.seek(at)
                datagram += file.read(size)
                if is_last:
                    body, datagram = datagram[_UDP_BYTES:], b""
                    yield Message(channel, time_s, struct.pack("<I", len(body)) + body)
