"""`run --mcap`, read back by two libraries."""

import json
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader
from rolling import ramp, roll
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from visits import estimate_at

from rampsight.core import Image, Rig, Scan
from rampsight.datasets import open_recording, write_bag
from rampsight.perception import Pipeline
from rampsight.replay import run
from rampsight.replay.mcap_file import McapWriter
from rampsight.replay.steps import Step
from rampsight.reports.ros.topics import TOPICS

START_S = 1_700_000_000


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Up a ramp, with a LiDAR that stops and a camera that sees nothing."""
    folder, rng = tmp_path_factory.mktemp("mcap"), np.random.default_rng(0)
    drive = roll(ramp(8, 10, start_m=8), {0: 0, 1: 0, 3: 3, 11: 3})
    drive += [Image(second + 0.5, np.zeros((36, 64, 3), np.uint8)) for second in range(10)]
    drive += [Scan(tenth / 10, rng.uniform((-9, -9, -1.81), (9, 9, -1.8), (500, 3))) for tenth in range(5)]
    drive = [
        replace(each, time_s=START_S + each.time_s) for each in sorted(drive, key=lambda each: each.time_s)
    ]
    rig = Rig().updated({"lidar": {"xyz_m": (1, 0, 1.8), "topic": "/roof/points"}})
    write_bag(folder / "drive", rig, drive)
    assert run(folder / "drive", out=folder / "out", mcap=True).mcap == folder / "out/results.mcap"
    return folder / "out"


@pytest.fixture(scope="module")
def frames(out):
    return [json.loads(line) for line in (out / "frames.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def heard(out):
    """Decoded by the file's own definitions alone."""
    store, messages = get_typestore(Stores.EMPTY), defaultdict(list)
    with (out / "results.mcap").open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        for schema in reader.get_summary().schemas.values():
            store.register(get_types_from_msg(schema.data.decode(), schema.name))
        for schema, channel, record in reader.iter_messages(log_time_order=False):
            messages[channel.topic].append(
                (record.log_time / 1e9, store.deserialize_cdr(record.data, schema.name))
            )
    return messages


def values(heard, name):
    return [message.data for _, message in heard[f"/rampsight/{name}"]]


def test_it_has_the_nodes_topics_and_the_transforms(heard):
    ours = {name.replace("~", "/rampsight") for name in TOPICS if name != "~/map_pose"}  # there is no map
    assert set(heard) == ours | {"/tf", "/tf_static"}


def test_it_matches_frames_jsonl_on_the_recordings_clock(heard, frames):
    assert list(map(json.loads, values(heard, "ramps"))) == [
        each | {"frame_id": "base_link"} for each in frames
    ]
    for name in ("level", "state", "surroundings"):
        assert values(heard, name) == [each[name] for each in frames]
    grades_deg = np.array([each["grade_deg"] for each in frames], float)
    np.testing.assert_allclose(values(heard, "grade_deg"), grades_deg, atol=1e-3)
    times_s = [time_s for time_s, _ in heard["/rampsight/markers"]]
    np.testing.assert_allclose(times_s, [each["time_s"] for each in frames], rtol=0, atol=1e-6)


def test_events_markers_overlays_and_diagnostics_tell_the_same(heard, frames):
    events = [(each["event"], each["to_level"]) for each in map(json.loads, values(heard, "level_change"))]
    assert events == [("entering", 1), ("arrived", 1)]
    texts = [marker.text for _, array in heard["/rampsight/markers"] for marker in array.markers]
    assert any(text.startswith("ramp 1 up") for text in texts)
    assert [len(image.data) for _, image in heard["/rampsight/overlay"]] == [64 * 36 * 3] * 10
    last = {status.hardware_id: status for status in heard["/diagnostics"][-1][1].status}
    assert {name: status.values[0].value for name, status in last.items()} == frames[-1]["health"]
    assert (last["lidar"].level, last["imu"].level) == (2, 0)


def test_the_transforms_place_the_lidar_and_the_start(heard):
    (mount,) = heard["/tf_static"][0][1].transforms
    assert (mount.header.frame_id, mount.child_frame_id, mount.transform.translation.z) == (
        "base_link",
        "velodyne",
        1.8,
    )
    (start,) = heard["/tf"][-1][1].transforms
    assert (start.child_frame_id, start.transform.translation.x) == (
        "rampsight_odom",
        pytest.approx(-27, abs=1.5),
    )


def test_rosbags_reads_it_with_the_latched_topics(out, frames):
    with AnyReader([out / "results.mcap"]) as reader:
        offers = {each.topic: each.ext.offered_qos_profiles[0].durability for each in reader.connections}
        decoded = [(on.topic, reader.deserialize(data, on.msgtype)) for on, _, data in reader.messages()]
    latched = {topic for topic, durability in offers.items() if durability == QosDurability.TRANSIENT_LOCAL}
    assert latched == {
        "/tf_static",
        *(f"/rampsight/{name}" for name in ("level", "level_confidence", "next_level", "surroundings")),
    }
    assert [each.data for topic, each in decoded if topic == "/rampsight/level"] == [
        each["level"] for each in frames
    ]


def test_the_layout_shows_only_topics_of_the_file_and_the_recording(out, heard):
    text = (out / "foxglove-layout.json").read_text()
    assert set(re.findall(r'"(/[\w/]+)', text)) - set(heard) == {"/roof/points"}
    layout = json.loads(text)
    assert set(re.findall(r"\w+!\w+", json.dumps(layout["layout"]))) == set(layout["configById"])


def test_it_is_logged_on_the_recorders_clock_where_the_stamps_are_on_another(out, tmp_path):
    recording = open_recording(out.with_name("drive"), use=["imu"])
    recording.origins["imu"] = replace(recording.origins["imu"], latency_s=500.0)
    estimate = estimate_at(1.0)
    with (tmp_path / "results.mcap").open("w+b") as stream:
        writer = McapWriter(stream, recording, pipeline=Pipeline())
        writer.add(Step(Scan(estimate.time_s, np.empty((0, 3))), estimate, None))
        writer.finish()
        stream.seek(0)
        assert {record.log_time for *_, record in make_reader(stream).iter_messages()} == {
            (START_S + 501) * 10**9
        }
