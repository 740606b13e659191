"""Vendors' messages give what the standard ones give, and what is not read is named."""

import gzip
import json
import struct
import sys

import DracoPy
import numpy as np
import pytest
import zstandard
from bags import cloud, imu, sent, transforms, write
from mcap.writer import Writer
from rosbags.typesys import get_types_from_msg

from rampsight.core import InputError, Rig
from rampsight.datasets import open_recording
from rampsight.datasets.recordings.ros.storage import typestore

POINTS = np.array([(5, 1, -2, 7), (6, 0, -2, 8), (7, -1, -1.5, 9)], "<f4")
FIELDS = POINTS.view([(name, "<f4") for name in ("x", "y", "z", "intensity")])[:, 0]


def define(kind, text):
    for ros1 in (False, True):
        typestore(ros1=ros1).register(
            get_types_from_msg(text.replace(", ", "\n"), kind.replace("/", "/msg/"))
        )


def assert_is_the_cloud(scan, atol=0.0):
    order = np.argsort(scan.points[:, 0])
    np.testing.assert_allclose(np.column_stack([scan.points, scan.intensity])[order], POINTS, atol=atol)


@pytest.mark.parametrize("kind", ["ros1", "mcap"])
@pytest.mark.parametrize("frame", ["", "abc", "livox_frame", "livox"])
def test_a_livox_custom_message_gives_its_points_and_their_times(tmp_path, kind, frame):
    point = "uint32 offset_time, float32 x, float32 y, float32 z, uint8 reflectivity, uint8 tag, uint8 line"
    define("livox_ros_driver2/CustomPoint", point)
    head = "std_msgs/Header header, uint64 timebase, uint32 point_num, uint8 lidar_id, uint8[3] rsvd"
    define("livox_ros_driver2/CustomMsg", f"{head}, CustomPoint[] points")
    points = [
        {"offset_time": n * 40_000_000, "x": x, "y": y, "z": z, "reflectivity": int(i)}
        for n, (x, y, z, i) in enumerate(POINTS.tolist())
    ]
    message = sent("/livox/lidar", "livox_ros_driver2/CustomMsg", 10, frame, points=points)
    (scan,) = recording = open_recording(write(tmp_path, [message], kind))
    assert_is_the_cloud(scan)
    assert (scan.offsets_s, recording.origins["lidar"].frame) == (pytest.approx([0, 0.04, 0.08]), frame)


def draco_by_field(count=3):
    """As point_cloud_transport lays it out: metadata, and an attribute for each field."""
    head = b"DRACO\2\3\0\0\0\x80" + b"\0\1\x0bdeduplicate\4\1\0\0\0\0" + struct.pack("<i", count)
    attributes = b"".join(bytes([0 if n < 3 else 4, 9, 1, 0, n]) for n in range(4))
    return head + b"\1\4" + attributes + bytes(4) + POINTS.T.tobytes()


def packed_cloud(name, data):
    *_, values = cloud(10, points=FIELDS)
    values |= {"compressed_data": list(data), "format": name}
    return f"/points/{name}", "point_cloud_interfaces/CompressedPointCloud2", 10.1, values


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("zstd", zstandard.compress(POINTS.tobytes())),
        ("zlib", gzip.compress(POINTS.tobytes(), mtime=0)),
        ("draco", draco_by_field()),
        ("draco", DracoPy.encode(POINTS[:, :3], None, 14, generic_attributes={"intensity": POINTS[:, 3:]})),
    ],
    ids=["zstd", "zlib", "draco by field", "draco by position"],
)
def test_a_compressed_cloud_gives_its_points(tmp_path, name, data):
    assert_is_the_cloud(*open_recording(write(tmp_path, [packed_cloud(name, data)])), atol=0.01)


def test_a_draco_stream_that_claims_too_many_points_is_refused(tmp_path):
    with pytest.raises(InputError, match="the limit"):
        open_recording(write(tmp_path, [packed_cloud("draco", draco_by_field(2**30))]))


@pytest.mark.parametrize(("name", "advice"), [("cloudini", "republish"), ("draco", "[draco]")])
def test_a_sensor_that_cannot_be_decoded_does_not_stop_the_others(
    tmp_path, caplog, monkeypatch, name, advice
):
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    data = draco_by_field() if name == "draco" else b"?"
    assert open_recording(write(tmp_path, [packed_cloud(name, data), imu(10)])).sensors == {"imu"}
    assert "without the lidar" in caplog.text and advice in caplog.text


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("autoware_vehicle_msgs/VelocityReport", {"longitudinal_velocity": 2, "heading_rate": 0.25}),
        ("autoware_auto_vehicle_msgs/VelocityReport", {"longitudinal_velocity": 2, "heading_rate": 0.25}),
        ("ackermann_msgs/AckermannDriveStamped", {"drive": {"speed": 2, "steering_angle": 0.31762}}),
        ("ackermann_msgs/AckermannDrive", {"speed": 2, "steering_angle": 0.31762}),
    ],
)
def test_a_cars_own_report_gives_speed_and_yaw_rate_and_a_command_does_not(tmp_path, kind, values):
    command = sent("/ackermann_cmd", "ackermann_msgs/AckermannDriveStamped", 10, drive={"speed": 9})
    (sample,) = open_recording(write(tmp_path, [sent("/vehicle/report", kind, 10, **values), command]))
    assert (sample.time_s, sample.speed_mps, sample.yaw_rate_rps) == pytest.approx((10, 2, 0.25), abs=1e-4)


@pytest.mark.parametrize(
    ("topic", "kind", "advice"),
    [
        ("/pandar_packets", "pandar_msgs/PandarScan", "Hesai's ROS driver"),
        ("/lidar_packets", "hesai_ros_driver/UdpFrame", "Hesai's ROS driver"),
        ("/ouster/lidar_packets", "ouster_sensor_msgs/PacketMsg", "metadata"),
        ("/image/theora", "theora_image_transport/Packet", "republish"),
        ("/vehicle/wheel_speed_report", "dbw_mkz_msgs/WheelSpeedReport", "TwistStamped"),
    ],
)
def test_sensor_data_of_another_type_is_named_with_its_remedy(tmp_path, caplog, topic, kind, advice):
    define(kind, "uint8[] buf")
    log = sent("/note", "std_msgs/String", 10)
    assert open_recording(write(tmp_path, [sent(topic, kind, 10), imu(10), log])).sensors == {"imu"}
    (warning,) = caplog.messages
    assert kind.partition("/")[2] in warning and topic in warning and advice in warning


def test_a_protobuf_channel_of_another_maker_is_named(tmp_path):
    with (tmp_path / "a.mcap").open("wb") as file:
        (writer := Writer(file)).start()
        schema = writer.register_schema("vendor.PointCloud", "protobuf", b"")
        writer.add_message(writer.register_channel("/lidar", "protobuf", schema), 1, b"?", 1)
        writer.finish()
    with pytest.raises(InputError, match="PointCloud in protobuf, which is not read"):
        open_recording(tmp_path / "a.mcap")


def test_real_hesai_packets_get_their_remedy(data):
    with pytest.raises(InputError, match=r"PandarScan.*Nebula"):
        open_recording(data / "formats" / "hesai-xt32-packets")


def test_a_real_ouster_bag_gives_scans_and_its_imu(data):
    measurements = list(open_recording(data / "formats" / "ouster" / "packets.bag"))
    (scan,), samples = ([each for each in measurements if each.sensor == name] for name in ("lidar", "imu"))
    assert len(scan.points) > 10_000 and np.ptp(scan.offsets_s) == pytest.approx(0.1, abs=0.005)
    assert len(samples) == 10 and np.linalg.norm(samples[0].accel_mps2) == pytest.approx(9.9, abs=0.2)
    assert abs(samples[0].time_s - scan.time_s) < 0.1


@pytest.mark.parametrize("is_fragmented", [False, True])
def test_an_ouster_capture_gives_the_points_that_went_into_it(tmp_path, is_fragmented):
    from ouster.sdk import core

    beams = {"beam_altitude_angles": np.linspace(16, -16, 64).tolist(), "beam_azimuth_angles": [0.1] * 64}
    info = core.SensorInfo(metadata := json.dumps({**beams, "lidar_mode": "512x10", "prod_line": "OS-1-64"}))
    frame = core.LidarFrame(info)
    frame.field("RANGE")[:], frame.status[:], frame.frame_id = 10_000, 0xFFFFFFFF, 1
    frame.timestamp[:], frame.measurement_id[:] = 5 * 10**9 + 195_000 * np.arange(512), np.arange(512)
    frame.packet_timestamp[:] = 1
    packets = core.frame_to_packets(frame, core.PacketFormat(info), 0, 0)
    size = 1480 if is_fragmented else 2**15
    frames = [each for n, packet in enumerate(packets) for each in fragments(n, packet.buf.tobytes(), size)]
    write_frames(tmp_path / "a.pcap", frames)
    with pytest.raises(InputError, match="metadata beside the recording"):
        open_recording(tmp_path / "a.pcap")
    (tmp_path / "a.json").write_text(metadata)
    (scan,) = open_recording(tmp_path / "a.pcap")
    assert (scan.time_s, len(scan.points)) == (5, 512 * 64)
    np.testing.assert_allclose(np.linalg.norm(scan.points, axis=1), 10, atol=0.05)


def test_a_real_ouster_capture_gives_the_sdks_own_points(data):
    from ouster.sdk import core, open_source

    path = next((data / "formats" / "ouster").glob("*.pcap"))
    source = open_source(str(path))
    ranges_mm = next(iter(source))[0].field("RANGE")
    expected = core.XYZLut(source.sensor_info[0])(ranges_mm)[ranges_mm > 0]
    np.testing.assert_allclose(next(iter(open_recording(path, use=["lidar"]))).points, expected, atol=1e-4)


def fragments(number, payload, size):
    datagram = struct.pack(">4H", 7502, 7502, len(payload) + 8, 0) + payload
    for at in range(0, len(datagram), size):
        piece, more = datagram[at : at + size], 0x2000 * (at + size < len(datagram))
        yield (
            bytes(14) + struct.pack(">BxHHHxB10x", 0x45, 20 + len(piece), number, more | at // 8, 17) + piece
        )


def write_frames(path, frames):
    records = (struct.pack("<4I", 100, n, len(data), len(data)) + data for n, data in enumerate(frames))
    path.write_bytes(b"\xd4\xc3\xb2\xa1" + bytes(20) + b"".join(records))


MOUNTS = transforms(("base_link", "rear", (-1, 0, 1), (0, 0, 1, 0)), ("base_link", "roof", (1, 0, 2)))
FLOOR = [(x, 0, -2) for x in range(6, 20)]


@pytest.mark.parametrize("topics", [("/a/points", "/b/points"), ("/points", "/points")])
def test_placed_lidars_join_the_scans_of_the_one_that_sees_ahead(tmp_path, topics):
    rear = [cloud(time_s, topics[0], "rear", points=[(3, 1, -1)]) for time_s in (9.98, 10.08)]
    roof = [cloud(time_s, topics[1], "roof", points=FLOOR) for time_s in (10, 10.1)]
    others = [cloud(10, "/map", "map"), cloud(10, "/b/filtered", "roof", points=FLOOR[:2])]
    scans = list(recording := open_recording(write(tmp_path, [MOUNTS, *rear, *roof, *others])))
    assert ([scan.time_s for scan in scans], recording.rig.lidar.xyz_m) == ([10, 10.1], (1, 0, 2))
    for scan in scans:
        np.testing.assert_allclose(scan.points, [*FLOOR, (-5, -1, -2)], atol=1e-5)
        assert scan.offsets_s[[0, -1]] == pytest.approx([0, -0.02], abs=1e-5)


def test_the_rig_can_place_the_lidars_and_the_nearest_scan_in_time_joins(tmp_path):
    others = [{"topic": "/b", "xyz_m": [3, 0, 0.5]}]
    rig = Rig().updated({"lidar": {"topic": "/a", "xyz_m": [1, 0, 2], "others": others}})
    bumper = [cloud(time_s, "/b", "b", points=[(x, 0, 0)]) for x, time_s in ((1, 9.91), (2, 10.01))]
    (scan,) = open_recording(write(tmp_path, [cloud(10, "/a", "a"), *bumper]), rig)
    assert scan.points.tolist() == [[5, 1, -2], [4, 0, -1.5]]


def test_dates_that_draco_rounded_to_float32_are_no_point_times(tmp_path, caplog):
    dates_s = np.array([[1_700_000_063.95], [1_700_000_064.0], [1_700_000_064.05]])
    data = DracoPy.encode(POINTS[:, :3], None, 14, generic_attributes={"timestamp": np.float32(dates_s)})
    *head, values = packed_cloud("draco", data)
    values["fields"][3] |= {"name": "timestamp", "datatype": 8}
    (scan,) = open_recording(write(tmp_path, [(*head, values)]))
    assert scan.offsets_s is None and "too coarse to use" in caplog.text
