import importlib.util
import os
import sys

import numpy as np
import pytest

from rampsight.replay import compiling

SOURCE = "from rampsight.core.compiled import kernel\n\n@kernel()\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "doubling.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        return module.twice

    return load


def test_a_cache_that_was_filled_is_read_from_a_read_only_folder(load, tmp_path, monkeypatch):
    assert load()(2) == 4
    files = {file: file.read_bytes() for file in tmp_path.rglob("*.nb?")}
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not stop the root user
    twice = load()
    assert (twice(3), twice(1.5)) == (6, 3.0)
    assert sum(twice.stats.cache_hits.values()) == 1
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.nb?")} == files


def test_a_kernel_runs_where_nothing_can_be_written(load, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    assert load()(2) == 4 and not list(tmp_path.rglob("*.nb?"))


def test_listed_kernels_are_compiled_by_other_processes_and_a_stale_entry_does_no_harm(
    load, tmp_path, monkeypatch
):
    listed = {"doubling.twice": [["int64"], ["float32 1 C"]], "doubling.gone": [["int64"]]}
    monkeypatch.setattr(compiling, "listing", lambda: {"lidar": listed})
    monkeypatch.setattr(compiling, "cores", lambda: 2)
    monkeypatch.syspath_prepend(tmp_path)
    twice = load()
    compiling.compile_ahead(["imu"])
    assert not list(tmp_path.rglob("*.nb?"))
    compiling.compile_ahead(["imu", "lidar"])
    assert (twice(2), twice(np.ones(1, np.float32))) == (4, 2)
    assert (sum(twice.stats.cache_hits.values()), len(twice.stats.cache_misses)) == (2, 0)


def test_a_change_to_a_helper_in_another_file_is_not_hidden_by_the_cache(load, tmp_path, monkeypatch):
    (tmp_path / "doubling.py").write_text("from factor import factor\n" + SOURCE.replace("2", "factor()"))
    monkeypatch.syspath_prepend(tmp_path)
    for value in (2, 30):
        source = SOURCE.replace("kernel", "helper").replace("twice(x)", "factor()")
        (tmp_path / "factor.py").write_text(source.replace("2 * x", str(value)))
        monkeypatch.delitem(sys.modules, "factor", raising=False)
        assert load()(1) == value
        for file in (*tmp_path.rglob("*.nb?"), tmp_path / "factor.py"):  # file times are coarse
            os.utime(file, (0, file.stat().st_mtime - 0.1))
