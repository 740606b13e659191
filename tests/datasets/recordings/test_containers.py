"""Bags as recorders leave them: split, compressed, killed and damaged."""

import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing, suppress

import lz4.frame
import numpy as np
import pytest
import zstandard
from bags import cloud, imu, write
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType, IndexType, Writer
from rosbags import rosbag1, rosbag2

from rampsight.core import InputError
from rampsight.datasets import open_recording
from rampsight.datasets.recordings.containers import blocks
from rampsight.datasets.recordings.entries import Notes
from rampsight.datasets.recordings.ros.storage import Bag

POINTS = np.random.default_rng(0).uniform(1, 9, (20, 500, 3)).astype(np.float32)
SCANS = [cloud(10 + step / 8, late_s=0, points=points) for step, points in enumerate(POINTS)]
ZSTD = rosbag2.CompressionFormat.ZSTD


def count_of_first_scans(recording):
    scans = [scan.points for scan in recording]
    np.testing.assert_array_equal(scans, POINTS[: len(scans)])
    return len(scans)


def mcap(path, records, **options):
    with path.open("wb") as file:
        writer = Writer(file, **options)
        writer.start("ros2")
        channel = writer.register_channel(
            "/points", "cdr", writer.register_schema("sensor_msgs/msg/PointCloud2", "", b"")
        )
        for record in records:
            writer.add_message(channel, round(record.logged_s * 1e9), record.data, 0)
        writer.finish()
    return path


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    return list(Bag(write(tmp_path_factory.mktemp("bag"), SCANS), Notes()).records(["/points"]))


@pytest.fixture(scope="module")
def files(tmp_path_factory, records):
    new = lambda: tmp_path_factory.mktemp("bag")  # noqa: E731
    return {
        "ros1": write(new(), SCANS, "ros1"),
        "ros1 lz4": write(new(), SCANS, "ros1", [rosbag1.Writer.CompressionFormat.LZ4]),
        "ros1 bz2": write(new(), SCANS, "ros1", [rosbag1.Writer.CompressionFormat.BZ2]),
        "sqlite": write(new(), SCANS, "lone.db3"),
        "sqlite, each message packed": write(
            new(), SCANS, "lone.db3", [rosbag2.CompressionMode.MESSAGE, ZSTD]
        ),
        "sqlite, the file packed": write(new(), SCANS, "sqlite3", [rosbag2.CompressionMode.FILE, ZSTD]),
        "mcap": mcap(new() / "a.mcap", records, compression=CompressionType.NONE),
        "mcap zstd": mcap(new() / "a.mcap", records, chunk_size=1),
        "mcap lz4": mcap(new() / "a.mcap", records, chunk_size=1, compression=CompressionType.LZ4),
        "mcap, no chunks": mcap(new() / "a.mcap", records, use_chunking=False),
        "mcap, no index": mcap(new() / "a.mcap", records[::-1], chunk_size=1, index_types=IndexType.NONE),
    }


def test_every_compression_and_layout_gives_the_same_scans(files, caplog):
    assert {
        name: count_of_first_scans(open_recording(path)) for name, path in files.items()
    } == dict.fromkeys(files, 20)
    assert not caplog.records


@pytest.mark.parametrize("name", ["ros1", "sqlite", "mcap", "mcap zstd", "mcap lz4", "mcap, no chunks"])
@pytest.mark.parametrize("share", [0.4, 0.7, 0.9999])
def test_a_cut_bag_gives_every_scan_before_the_cut_with_one_warning(tmp_path, files, caplog, name, share):
    content = files[name].read_bytes()
    kept = content[: int(share * len(content))]
    (tmp_path / files[name].name).write_bytes(kept)  # a killed recorder writes no metadata.yaml
    whole = sum(points[-2:].tobytes() in kept for points in POINTS) if "zstd" not in name else int(20 * share)
    assert count_of_first_scans(open_recording(tmp_path)) >= whole - (name == "sqlite") * 2 > 0
    assert ["cut short" in record.message for record in caplog.records] == [True]


@pytest.mark.parametrize("name", ["ros1", "ros1 lz4"])
def test_the_chunk_that_a_killed_ros1_recorder_left_open_is_read(tmp_path, files, name):
    content = bytearray(files[name].read_bytes())
    index = content.index(b"index_pos=") + 10
    content[index : index + 8] = bytes(8)
    head = 13 + 4096 if content[4109:4113] != b"    " else 4117
    (head_size,) = struct.unpack_from("<I", content, head)
    size, body = content.index(b"size=", head) + 5, head + 8 + head_size
    (body_size,) = struct.unpack_from("<I", content, body - 4)
    content[size : size + 4] = content[body - 4 : body] = bytes(4)
    (tmp_path / "drive.bag.active").write_bytes(content[: body + body_size - 100])
    assert count_of_first_scans(open_recording(tmp_path / "drive.bag.active")) >= (
        19 if name == "ros1" else 10
    )


def test_zeros_that_a_power_loss_left_end_the_recording(tmp_path, files):
    content = files["mcap zstd"].read_bytes()
    (tmp_path / "a.mcap").write_bytes(content[: len(content) // 2].ljust(len(content), b"\0"))
    assert count_of_first_scans(open_recording(tmp_path)) in (9, 10)


def test_messages_in_a_killed_recorders_write_ahead_log_are_read(tmp_path, files):
    live, killed = shutil.copy(files["sqlite"], tmp_path), tmp_path / "killed ?#%"
    with closing(sqlite3.connect(live)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 5; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows[5:])
        database.commit()
        shutil.copytree(tmp_path, killed, ignore=shutil.ignore_patterns("*-shm", "killed*"))
    before = {file: file.read_bytes() for file in killed.iterdir()}
    assert count_of_first_scans(open_recording(killed)) == 20
    assert {file: file.read_bytes() for file in killed.iterdir()} == before


def test_a_cut_sqlite_bag_loses_no_small_message_to_its_missing_tree(tmp_path, files, records):
    path = shutil.copy(files["sqlite"], tmp_path / "a.db3")
    with closing(sqlite3.connect(path)) as database, database:
        rows = [(10**11 + step, b"whole%300d" % step) for step in range(12_000)]
        database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", rows)
    kept = path.read_bytes()[: 4096 * 400]
    path.write_bytes(kept)
    read = list(Bag(path, Notes()).records(["/points"]))
    assert read[:20] == records
    assert len(read) - 20 == kept.count(b"whole") > 3000


def test_a_damaged_chunk_costs_only_its_own_messages(tmp_path, files, caplog):
    content = bytearray(files["mcap zstd"].read_bytes())
    at = content.index(b"\x28\xb5\x2f\xfd", len(content) // 2)
    content[at : at + 4] = bytes(4)
    (tmp_path / "a.mcap").write_bytes(content)
    assert len(list(open_recording(tmp_path))) == 19
    assert "is damaged between" in caplog.text


def test_the_parts_of_a_split_bag_are_one_recording_with_or_without_their_list(tmp_path, records, caplog):
    (folder := tmp_path / "drive").mkdir()
    for number, part in ((9, records[:7]), (10, records[7:])):
        mcap(folder / f"drive_{number}.mcap", part)
    (folder / "._drive_9.mcap").write_text("left by macOS")
    (folder / "drive_11.mcap").touch()
    assert count_of_first_scans(open_recording(folder)) == 20
    mcap(tmp_path / "outside.mcap", records)
    listed = f"[drive/drive_9.mcap, drive_10.mcap, ../outside.mcap, {tmp_path}/outside.mcap]"
    (folder / "metadata.yaml").write_text(f"rosbag2_bagfile_information: {{relative_file_paths: {listed}}}")
    assert count_of_first_scans(open_recording(folder)) == 20
    assert "lacks outside.mcap" in caplog.text


@pytest.mark.parametrize("later_s", [0, 3600])
def test_two_drives_in_one_folder_are_not_taken_for_one(tmp_path, records, later_s):
    mcap(tmp_path / "run_1.mcap", records)
    mcap(tmp_path / "run_2.mcap", [each._replace(logged_s=each.logged_s + later_s) for each in records])
    with pytest.raises(InputError, match="several recordings"):
        open_recording(tmp_path)


@pytest.mark.parametrize(("compression", "pack"), [("zstd", zstandard.compress), ("lz4", lz4.frame.compress)])
def test_a_chunk_that_unpacks_past_the_limit_is_refused_before_it_does(monkeypatch, compression, pack):
    monkeypatch.setattr(blocks, "MAX_MESSAGE_BYTES", 2**20)
    packed = pack(bytes(2**25))
    tracemalloc.start()
    with pytest.raises(ValueError, match="limit"):
        blocks.unpacked(packed, compression)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2**22


def test_a_record_that_promises_a_terabyte_is_refused(tmp_path, files):
    content = bytearray(files["mcap, no chunks"].read_bytes())
    at = content.index(
        b"\x05" + struct.pack("<Q", 22 + len(next(Bag(files["mcap"], Notes()).records(["/points"])).data))
    )
    content[at + 1 : at + 9] = struct.pack("<Q", 2**40)
    (tmp_path / "a.mcap").write_bytes(content)
    with pytest.raises(InputError, match="has no lidar"):
        open_recording(tmp_path / "a.mcap")


@pytest.fixture(scope="module")
def small(tmp_path_factory, records):
    drive = [*(imu(10 + step / 8) for step in range(8)), cloud(10), cloud(10.5)]
    new = lambda: tmp_path_factory.mktemp("bag")  # noqa: E731
    paths = [write(new(), drive, kind) for kind in ("ros1", "lone.mcap", "lone.db3")]
    return [(path, path.read_bytes()) for path in (*paths, mcap(new() / "a.mcap", records[:2], chunk_size=1))]


@pytest.mark.parametrize("which", range(4))
@given(seed=st.integers(0, 2**32))
def test_a_cut_or_mutated_bag_raises_only_our_own_error(small, which, seed):
    (path, whole), random = small[which], np.random.default_rng(seed)
    content = np.frombuffer(whole, np.uint8).copy()
    telling = np.flatnonzero((content != 0) & (content != 32))  # most of a small bag is padding
    places = np.minimum(random.choice(telling, 4) + random.integers(2, size=4), len(content) - 1)
    content[places] = random.choice([0, 1, 127, 255], 4)
    path.write_bytes(content[: random.choice(telling) if seed % 3 == 0 else None].tobytes())
    with suppress(InputError):
        assert np.isfinite([each.time_s for each in open_recording(path)]).all()
