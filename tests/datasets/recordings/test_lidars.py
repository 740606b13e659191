"""Raw Velodyne packets."""

import struct
from contextlib import suppress

import numpy as np
import pytest
from bags import cloud, sent, write
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from rampsight.core import InputError, Rig
from rampsight.datasets import open_recording, read_scan

PACKET_S = 1327e-6  # a VLP-16's; 75 make a turn


def packet(index):
    """From a VLP-16 that sees everything at 10 m, starting behind the car."""
    azimuths = (18_000 + 40 * (12 * index + np.arange(12))) % 36_000
    blocks = (b"\xff\xee" + struct.pack("<H", each) + struct.pack("<HB", 5000, 7) * 32 for each in azimuths)
    return b"".join(blocks) + struct.pack("<I", round(index * PACKET_S * 1e6)) + b"\x37\x22"


def frames(sender=201, count=150):
    for index in range(count):
        ip = b"\x45" + bytes(11) + bytes([192, 168, 1, sender]) + bytes(4)
        yield (
            round((100 + index * PACKET_S) * 1e6),
            bytes(14) + ip + struct.pack(">4H", 2368, 2368, 1214, 0) + packet(index),
        )
    yield 101 * 10**6, bytes(554)  # a position packet


def pcap(frames):
    records = (struct.pack("<4I", *divmod(us, 10**6), len(data), len(data)) + data for us, data in frames)
    return b"\xd4\xc3\xb2\xa1" + bytes(20) + b"".join(records)


def pcapng(frames):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    head = block(0x0A0D0D0A, b"\x4d\x3c\x2b\x1a\1" + bytes(11)) + block(
        1, bytes(8) + struct.pack("<HHB", 9, 1, 9)
    )
    return head + b"".join(
        block(6, struct.pack("<5I", 0, *divmod(us * 1000, 2**32), len(data), len(data)) + data)
        for us, data in frames
    )


def packets_message(time_s):
    stamps = ({"sec": 100, "nanosec": round(index * PACKET_S * 1e9)} for index in range(75))
    packets = [{"stamp": stamp, "data": list(packet(index))} for index, stamp in enumerate(stamps)]
    return sent("/velodyne_packets", "velodyne_msgs/VelodyneScan", time_s, packets=packets)


def assert_is_a_whole_turn(scan):
    assert len(scan.points) == 75 * 384
    np.testing.assert_allclose(np.linalg.norm(scan.points, axis=1), 10, atol=0.05)
    assert scan.time_s + scan.offsets_s[scan.points[:, 0].argmax()] == pytest.approx(100.05, abs=0.003)


@pytest.mark.parametrize("capture", [pcap, pcapng])
def test_a_capture_gives_a_scan_for_each_turn_and_the_rest_of_a_cut_one(tmp_path, caplog, capture):
    (path := tmp_path / f"a.{capture.__name__}").write_bytes(capture(frames())[:-5000])
    whole, rest = open_recording(path)
    assert_is_a_whole_turn(whole)
    assert len(rest.points) == 71 * 384 and "cut short" in caplog.text


@pytest.mark.parametrize(("kind", "stamp_s"), [("ros1", 100.098), ("mcap", 100)])
def test_raw_packets_are_decoded_whichever_end_of_the_turn_is_stamped(tmp_path, kind, stamp_s):
    assert_is_a_whole_turn(*open_recording(write(tmp_path, [packets_message(stamp_s)], kind)))


def test_a_drivers_cloud_is_preferred_to_its_packets(tmp_path):
    assert (
        open_recording(write(tmp_path, [packets_message(100), cloud(100)])).origins["lidar"].name == "/points"
    )


def test_real_packets_decode_to_the_drivers_own_cloud(data):
    reference = read_scan(data / "no-ramp" / "indoor-low-vlp32.pcd").points[::20]
    first, *others = open_recording(data / "formats" / "vlp32-packets")
    gaps_m, nearest = KDTree(first.points).query(reference)
    ranges_m = np.linalg.norm([first.points[nearest], reference], axis=2)
    assert len(others) == 4 and np.median(np.abs(ranges_m[0] - ranges_m[1])) < 0.001
    assert np.median(gaps_m) < 0.01  # the two decoders place a firing slightly differently along its ring


def test_two_senders_in_a_capture_are_told_apart(tmp_path):
    (path := tmp_path / "a.pcap").write_bytes(pcap(sorted([*frames(201, 75), *frames(202, 30)])))
    with pytest.raises(InputError, match=r'topic: "192\.168\.1\.202:2368"'):
        open_recording(path)
    assert_is_a_whole_turn(*open_recording(path, Rig().updated({"lidar": {"topic": "192.168.1.201:2368"}})))


@pytest.mark.parametrize("capture", [pcap, pcapng])
@given(at=st.integers(0, 140) | st.integers(1280, 1350), byte=st.integers(0, 255))
def test_a_mutated_capture_raises_only_our_own_error(tmp_path_factory, capture, at, byte):
    content = bytearray(capture(frames(count=3)))
    content[at] = byte
    (path := tmp_path_factory.getbasetemp() / "a.pcap").write_bytes(content)
    with suppress(InputError):
        assert all(np.isfinite(scan.points).all() for scan in open_recording(path))
