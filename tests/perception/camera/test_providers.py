"""What is asked of ONNX Runtime. No GPU runs here."""

import importlib.metadata
import sys
from pathlib import Path

import onnxruntime
import pytest

from rampsight.core import RampSightError
from rampsight.perception.camera import providers
from rampsight.perception.camera.providers import PROVIDERS, choose_provider, configure


def test_tensorrt_is_followed_by_cuda_and_caches_an_engine_for_each_model(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: None, raising=False)
    exact, quantised = (
        dict(configure(PROVIDERS["tensorrt"], model, onnxruntime.SessionOptions()))
        for model in (b"Conv", b"DequantizeLinear")
    )
    assert list(exact) == [PROVIDERS[name] for name in ("tensorrt", "cuda", "cpu")]
    settings = [each[PROVIDERS["tensorrt"]] for each in (exact, quantised)]
    assert {Path(each["trt_engine_cache_path"]) for each in settings} == set(tmp_path.glob("*/tensorrt/*"))
    assert len(list(tmp_path.glob("*/tensorrt/*"))) == 2
    assert [each.get("trt_int8_enable") for each in settings] == [None, True]


@pytest.mark.parametrize(("asked", "warnings"), [("auto", 1), ("cpu", 0)])
def test_a_gpu_that_goes_unused_gets_a_warning_with_the_command(monkeypatch, caplog, asked, warnings):
    monkeypatch.setattr(providers, "_GPU_FILES", (__file__,))
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [PROVIDERS["cpu"]])
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "1.20.0")
    assert choose_provider(asked) == PROVIDERS["cpu"]
    assert caplog.text.count("--force-reinstall --no-deps onnxruntime-gpu==1.20.0") == warnings


@pytest.mark.parametrize(
    ("raised", "said"),
    [
        ("ImportError()", "built for NumPy 1"),
        ("ImportError('numpy.core.multiarray failed to import')", "built for NumPy 1"),
        ("ImportError('libcudnn.so.9: cannot open')", "libcudnn.so.9"),
        ("ModuleNotFoundError(name='onnxruntime')", "is not installed"),
    ],
)
def test_a_runtime_that_does_not_import_is_given_its_cause(tmp_path, monkeypatch, raised, said):
    (tmp_path / "onnxruntime.py").write_text(f"raise {raised}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "onnxruntime")
    monkeypatch.setattr("numpy.__version__", "2.2.6")
    with pytest.raises(RampSightError, match=said):
        providers.load_runtime()
