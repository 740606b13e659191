import errno
import itertools
import os
import stat
from contextlib import suppress
from pathlib import Path

import pytest

from rampsight.core import InputError
from rampsight.core.io.results import ResultFile, result_files, result_folder
from rampsight.core.io.transaction import Transaction

OLD = {"a.txt": "old a", "masks/1.png": "old 1", "stale.txt": "old"}
NEW = {"a.txt": "new a", "masks/2.png": "new 2", "b.txt": "new b"}


def write(folder, files, command="test", **options):
    with result_folder(folder, command, **options) as results:
        for name, text in files.items():
            results.draft(name).write_text(text)
        results.commit()


def contents(folder, pattern="*"):
    files = (file for file in folder.rglob(pattern) if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_text() for file in files}


def visible(folder):
    return {name: text for name, text in contents(folder, "[!.]*").items() if not name.startswith(".")}


def failing_at(step, error, monkeypatch):
    """Raise in place of the step-th change to a name."""
    steps = itertools.count()

    def change(original, *arguments):
        if next(steps) == step:
            raise error
        return original(*arguments)

    for name, original in {"rename": Path.rename, "replace": Path.replace}.items():
        monkeypatch.setattr(Path, name, lambda *arguments, original=original: change(original, *arguments))


def test_new_results_replace_the_earlier_ones_and_nothing_else(tmp_path):
    write(tmp_path, OLD)
    write(tmp_path, {"other.txt": "another command's"}, "other")
    (tmp_path / "stale.txt").write_text("edited")
    write(tmp_path, NEW)
    assert visible(tmp_path) == NEW | {"stale.txt": "edited", "other.txt": "another command's"}
    assert {path.name for path in tmp_path.glob(".*")} == {".rampsight-test.json", ".rampsight-other.json"}


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda out: (out / "b.txt").write_text("mine"), "did not write"),
        (lambda out: (out / "b.txt").mkdir(), "did not write"),
        (lambda out: (out / "a.txt").write_text("edited"), "edited"),
        (lambda out: (out / "a.txt").chmod(0o444), "read-only"),
    ],
)
def test_a_file_that_becomes_the_users_during_the_work_is_not_replaced(tmp_path, spoil, said):
    write(tmp_path, OLD)
    with pytest.raises(InputError, match=said), result_folder(tmp_path, "test") as results:
        for name, text in NEW.items():
            results.draft(name).write_text(text)
        spoil(tmp_path)
        before = visible(tmp_path)
        results.commit()
    assert visible(tmp_path) == before


def test_an_earlier_result_that_is_an_input_is_neither_replaced_nor_removed(tmp_path):
    write(tmp_path, OLD)
    with pytest.raises(InputError, match="an input"):
        write(tmp_path, NEW, inputs=[tmp_path / "masks/../a.txt"])
    write(tmp_path, {"a.txt": "new a"}, inputs=[tmp_path / "masks", tmp_path.parent])
    assert visible(tmp_path) == {"a.txt": "new a", "masks/1.png": "old 1"}


def test_updates_add_up_and_outlast_a_later_failure(tmp_path):
    write(tmp_path, OLD)
    with pytest.raises(KeyboardInterrupt), result_folder(tmp_path, "test") as results:
        results.draft("b.txt").write_text("new b")
        results.update(remove=["stale.txt"])
        results.draft("a.txt").write_text("half")
        raise KeyboardInterrupt
    assert visible(tmp_path) == {"a.txt": "old a", "masks/1.png": "old 1", "b.txt": "new b"}


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize("is_killed", [False, True])
def test_a_swap_that_stops_at_any_step_is_undone(tmp_path, monkeypatch, error, is_killed):
    write(tmp_path, OLD)
    before = contents(tmp_path)
    for step in itertools.count():
        with monkeypatch.context() as patch:
            failing_at(step, error, patch)
            if is_killed:
                patch.setattr(Transaction, "recover", lambda self: None)
            try:
                write(tmp_path, NEW)
            except (KeyboardInterrupt, InputError):
                pass
            else:
                break
        if is_killed:
            assert len({text[:3] for text in visible(tmp_path).values()}) <= 1, "old and new are mixed"
            with result_folder(tmp_path, "test"):
                pass
        assert contents(tmp_path) == before
    assert step > 8 and visible(tmp_path) == NEW


def test_a_second_writer_is_refused_by_any_path_and_spoils_nothing(tmp_path):
    (tmp_path / "link").symlink_to("out")
    with result_folder(tmp_path / "out", "test") as results:
        results.draft("a.txt").write_text("first")
        with pytest.raises(InputError, match="another run"):
            write(tmp_path / "link", NEW, "other")
        results.commit()
    assert visible(tmp_path / "out") == {"a.txt": "first"}


def test_symlinks_stay_and_lead_to_the_new_results_even_on_another_drive(tmp_path, monkeypatch):
    def rename(source, target, original=os.rename):
        if "disk" in str(target) and "disk/" not in str(source):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        original(source, target)

    monkeypatch.setattr(os, "rename", rename)
    out, disk = tmp_path / "out", tmp_path / "disk"
    out.mkdir(), disk.mkdir()
    (out / "masks").symlink_to(disk)
    (out / "a.txt").symlink_to(disk / "kept.txt")
    write(out, OLD)
    (disk / "kept.txt").chmod(0o600)
    write(out, NEW)
    assert contents(disk) == {"kept.txt": "new a", "2.png": "new 2"} and (out / "a.txt").is_symlink()
    assert stat.S_IMODE((disk / "kept.txt").stat().st_mode) == 0o600


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), result_folder(tmp_path / "a/b", "test"):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_a_named_file_is_replaced_if_ours_and_else_copied_or_refused(tmp_path):
    rig, page = tmp_path / "rig.yaml", tmp_path / "page.html"
    files = ResultFile(rig, keeps_copy=True), ResultFile(page, lambda file: file.read_text() == "ours")
    rig.write_text("mine"), page.write_text("ours")
    with result_files(*files) as results:
        results.draft(rig).write_text("new"), results.draft(page).write_text("new")
        assert results.commit() == {rig: tmp_path / "rig.yaml.1.bak"}
    assert contents(tmp_path) == {"rig.yaml": "new", "rig.yaml.1.bak": "mine", "page.html": "new"}
    for named, inputs, said in [
        (files, [], "did not write"),
        (files, [rig], "input"),
        (files[:1] * 2, [], "two"),
    ]:
        with pytest.raises(InputError, match=said), result_files(*named, inputs=inputs):
            pytest.fail("the work began")


def test_an_update_never_takes_away_a_file_in_a_subfolder_and_is_undone_at_any_step(tmp_path, monkeypatch):
    write(tmp_path, {"masks/1.png": "old", "index.json": "old"})
    before = contents(tmp_path)
    for step in itertools.count():
        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            failing_at(step, KeyboardInterrupt, patch)
            patch.setattr(Transaction, "recover", lambda self: None)
            with result_folder(tmp_path, "test") as results:
                for name in ("masks/1.png", "index.json"):
                    results.draft(name).write_text("new")
                results.update()
            break
        left = visible(tmp_path)
        assert left.get("index.json") in (None, left["masks/1.png"])
        with result_folder(tmp_path, "test"):
            assert visible(tmp_path) == {name: before[name] for name in ("masks/1.png", "index.json")}
    assert step > 3
