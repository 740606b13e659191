"""Faults in a bag, through `rampsight run`."""

import json
import struct

import pytest
from rolling import ramp, roll
from rosbags.rosbag2 import Reader, Writer
from rosbags.typesys import Stores, get_typestore

from rampsight.core import Rig
from rampsight.datasets import write_bag

SECONDS = struct.Struct("<i")  # of a stamp, after the four bytes that open a CDR message


@pytest.mark.parametrize(
    ("topics", "jump_s"), [(["/imu/data"], 500), (["/imu/data", "/vehicle/twist"], -500)]
)
def test_a_clock_jump_that_the_reader_bridges_still_shows_in_health(cli, tmp_path, topics, jump_s):
    write_bag(tmp_path / "sound", Rig(), roll(ramp(8, 8, start_m=10), {0: 3, 9: 3}, rate_hz=25))
    store = get_typestore(Stores.ROS2_HUMBLE)
    with Reader(tmp_path / "sound") as reader, Writer(tmp_path / "jumped", version=8) as writer:
        copies = {
            on.topic: writer.add_connection(on.topic, on.msgtype, typestore=store)
            for on in reader.connections
        }
        for on, logged_ns, data in reader.messages():
            if on.topic != "/tf_static":
                data, shift_s = bytearray(data), 1000 + jump_s * (on.topic in topics and logged_ns >= 4e9)
                SECONDS.pack_into(data, 4, SECONDS.unpack_from(data, 4)[0] + shift_s)
                writer.write(copies[on.topic], logged_ns + 1000 * 10**9, bytes(data))

    result = json.loads(cli("run", tmp_path / "jumped", "--out", tmp_path / "out", "--json").out)
    lines = [json.loads(line) for line in (tmp_path / "out/frames.jsonl").read_text().splitlines()]
    flagged_s = [line["time_s"] - 1000 for line in lines if line["health"]["imu"] == "clock_jump"]
    assert (flagged_s[0], flagged_s[-1]) == pytest.approx((4.0, 4.5), abs=0.15)
    assert (result["level"], [each["angle_deg"] for each in result["ramps"]]) == (
        1,
        [pytest.approx(8, abs=0.3)],
    )
