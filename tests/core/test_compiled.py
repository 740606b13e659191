import importlib.util
import os
import sys

import pytest
from numba.core import caching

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


def make_read_only(monkeypatch):
    """Permissions do not stop the root user, who runs most containers."""

    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)


def test_a_cache_that_was_filled_is_read_from_a_read_only_folder(load, tmp_path, monkeypatch):
    assert load()(2) == 4
    files = sorted(tmp_path.rglob("*.nb?"))
    make_read_only(monkeypatch)
    twice = load()
    assert (twice(3), twice(1.5)) == (6, 3.0)
    assert sum(twice.stats.cache_hits.values()) == 1
    assert sorted(tmp_path.rglob("*.nb?")) == files


def test_a_kernel_runs_where_nothing_can_be_written(load, monkeypatch):
    make_read_only(monkeypatch)
    assert load()(2) == 4
