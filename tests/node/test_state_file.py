import errno
import json
import os

import pytest
from disks import room_for

from rampsight.core import InputError, Whereabouts
from rampsight.node import state_file
from rampsight.node.levels import Levels
from rampsight.node.state_file import StateFile, default_state_file, one_node


@pytest.fixture
def path(tmp_path):
    (tmp_path / "state.json").write_text('{"version": 1, "level": 2}')
    return tmp_path / "state.json"


def test_on_a_full_disk_the_node_starts_on_its_saved_level_and_says_so(path):
    with room_for(0):
        levels = Levels(path)
    assert levels.now.level == Levels(path).now.level == 2 and "cannot be written" in levels.problem


def test_with_no_room_for_a_draft_the_level_is_still_saved(path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.write_text", full)
        (file := StateFile(path)).save({"level": 3})
    assert file.problem is None and json.loads(path.read_text()) == {"level": 3}


def test_a_failed_save_is_made_up_for_once_there_is_room(path, monkeypatch):
    monkeypatch.setattr(state_file, "_RETRY_S", 0)
    with room_for(0):
        (file := StateFile(path)).save({"level": 3})
    file.save({"level": 3})
    assert file.problem is None and json.loads(path.read_text()) == {"level": 3}


@pytest.mark.parametrize(
    "content", [b"", b"\0" * 60, b'{"version": 1, "le', b"[1]", b'{"version": 9, "level": 1}', b"lidar: {}"]
)
def test_a_broken_file_is_reported_at_every_start_until_a_level_is_set_and_is_then_kept(path, content):
    path.write_bytes(content)
    assert all("could not be read" in Levels(path).problem for _ in range(2))
    assert Levels(path).now.level_confidence == 0
    (levels := Levels(path)).keep(Whereabouts(-1))
    assert levels.problem is None and Levels(path).now.level == -1
    assert [copy.read_bytes() for copy in path.parent.glob("*.bak")] == [content] * bool(content)


def test_a_recording_that_is_named_by_mistake_is_left_alone(path):
    path.write_bytes(content := bytes(2_000_000))
    assert "not a state file" in Levels(path, level=1).problem
    assert path.read_bytes() == content


def test_a_save_is_synced_and_goes_through_a_symlink(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    (link := path.with_name("link.json")).symlink_to(path)
    StateFile(link).save({"level": 3})
    assert link.is_symlink() and synced == [path.stat().st_ino, path.parent.stat().st_ino]


def test_a_second_node_cannot_take_the_same_file(path):
    with one_node(path), pytest.raises(InputError, match="--state-file"), one_node(path):
        pytest.fail("it started")


def test_each_node_name_has_its_own_state_file(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert default_state_file("/car/rampsight") == tmp_path / "rampsight/car.rampsight.json"
