"""An encoder's ImageNet weights, from Hugging Face or from a folder. Reading them runs no code from them."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError, require

if TYPE_CHECKING:
    from torch import Tensor

_FILES = ("model.safetensors", "pytorch_model.bin")  # as Hugging Face names them
_SAFE_TORCH = "2.10"  # CVE-2025-32434 and CVE-2026-24747


def weights_file(folder: Path) -> Path | None:
    return next((folder / name for name in _FILES if (folder / name).is_file()), None)


def read_imagenet(source: str | Path) -> dict[str, Tensor]:
    """`source` is a folder, or the name of a model on Hugging Face."""
    path = weights_file(source) if isinstance(source, Path) else _downloaded(source)
    remedy = f"Give a folder that holds the encoder's {_FILES[0]}."
    if path is None:
        raise InputError(source, "holds no weights", remedy)
    return dict(read_tensors(path, remedy))


def read_tensors(path: Path, remedy: str) -> Any:
    """The content of a safetensors or a PyTorch file, as long as it is only tensors and plain values."""
    torch, is_pickle = require("torch", "train"), path.suffix != ".safetensors"
    if is_pickle and torch.__version__ < _SAFE_TORCH:  # a vendor's build gets past the package's floor
        cause = f"is not opened, because PyTorch {torch.__version__} could run code from it"
        raise InputError(path, cause, f"Install torch {_SAFE_TORCH} or later.")
    load = (
        partial(torch.load, map_location="cpu", weights_only=True)
        if is_pickle
        else require("safetensors.torch", "train").load_file
    )
    try:
        return load(path)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", remedy) from error
    except Exception as error:  # a damaged archive or pickle can raise nearly anything
        raise InputError(path, "is damaged, or holds more than tensors", remedy) from error


def _downloaded(name: str) -> Path:
    hub = require("huggingface_hub", "train")
    try:
        return Path(hub.hf_hub_download(name, _FILES[0]))
    except Exception as error:  # the hub's errors and its HTTP library's share no other base
        remedy = f"Check the name, or fetch its {_FILES[0]} elsewhere and give that folder with --start-from."
        raise InputError(
            name, f"cannot be fetched from Hugging Face ({type(error).__name__})", remedy
        ) from error
