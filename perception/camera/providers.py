"""Where ONNX Runtime runs the network."""

import hashlib
import importlib.metadata
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, RampSightError

PROVIDERS = {
    "cpu": "CPUExecutionProvider",
    "cuda": "CUDAExecutionProvider",
    "tensorrt": "TensorrtExecutionProvider",
    "openvino": "OpenVINOExecutionProvider",
    "coreml": "CoreMLExecutionProvider",
}
_AUTOMATIC = ("cuda", "cpu")  # TensorRT builds its engine for minutes, so it has to be asked for
_GPU_FILES = ("/dev/nvidiactl", "/etc/nv_tegra_release")  # a card's driver, and a Jetson's

_log = logging.getLogger(__name__)


def load_runtime() -> Any:
    try:
        import onnxruntime
    except ImportError as error:
        raise RampSightError(f"The network needs ONNX Runtime, which {_import_failure(error)}") from error
    return onnxruntime


def choose_provider(name: str) -> str:
    installed = [key for key, full in PROVIDERS.items() if full in load_runtime().get_available_providers()]
    if name == "auto":
        name = next(key for key in _AUTOMATIC if key in installed)
        if name == "cpu" and any(Path(file).exists() for file in _GPU_FILES):
            _log.warning("There is an NVIDIA GPU, but the network runs on the CPU. %s", _gpu_remedy())
    if name not in installed:
        remedy = _gpu_remedy() if name in ("cuda", "tensorrt") else "Or install a build that has it."
        raise InputError(
            f"provider {name}",
            "is not in this ONNX Runtime",
            f"Choose from auto, {', '.join(installed)}. {remedy}",
        )
    return PROVIDERS[name]


def configure(provider: str, model: bytes, options: Any) -> list[tuple[str, dict[str, Any]]]:
    """The providers for a session, the wanted one first. Sets what it needs in the session's `options`."""
    runtime, chain = load_runtime(), {provider: {}}
    if provider in (PROVIDERS["cuda"], PROVIDERS["tensorrt"]) and hasattr(runtime, "preload_dlls"):
        runtime.preload_dlls()  # CUDA and cuDNN, where pip installed them
    if provider == PROVIDERS["tensorrt"]:
        chain = {provider: _engine_cache(model), PROVIDERS["cuda"]: {}}  # CUDA runs what TensorRT cannot
        if b"DequantizeLinear" in model:  # TensorRT fuses those pairs itself, if they are left as they are
            chain[provider]["trt_int8_enable"] = True
            options.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return list((chain | {PROVIDERS["cpu"]: {}}).items())


def _import_failure(error: ImportError) -> str:
    """A build for NumPy 1 fails under NumPy 2 with an empty ImportError, or with one that names NumPy."""
    if error.name == "onnxruntime":
        return (
            "is not installed. On a Jetson, install NVIDIA's onnxruntime-gpu for your JetPack; "
            "anywhere else, run: pip install onnxruntime"
        )
    if not np.__version__.startswith("1.") and (not str(error) or "numpy" in str(error).lower()):
        return (
            f"is built for NumPy 1, as JetPack 6's is, but NumPy {np.__version__} is installed. "
            "Run: pip install 'numpy<2' 'opencv-python-headless<4.12'"
        )
    return (
        f"is installed but did not import ({error}). Install the build that fits this machine and its CUDA."
    )


def _engine_cache(model: bytes) -> dict[str, Any]:
    """ONNX Runtime would take up the engine of other weights or of another release, so each gets a folder."""
    name = f"{hashlib.sha256(model).hexdigest()[:16]}-{load_runtime().__version__}"
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "rampsight", "tensorrt", name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        _log.warning("TensorRT builds its engine at each start, as %s cannot be made (%s).", folder, error)
        return {}
    return {"trt_engine_cache_enable": True, "trt_engine_cache_path": str(folder)}


def _gpu_remedy() -> str:
    with suppress(importlib.metadata.PackageNotFoundError):
        version = importlib.metadata.version("onnxruntime-gpu")
        return (
            "The CPU build of ONNX Runtime hides onnxruntime-gpu. To restore that, run: "
            f"pip install --force-reinstall --no-deps onnxruntime-gpu=={version}"
        )
    return "To use a GPU, install onnxruntime-gpu as docs/install.md says."
