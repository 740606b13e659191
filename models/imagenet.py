"""An encoder's ImageNet weights, from Hugging Face or from a folder. Reading them runs no code from them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError, require

if TYPE_CHECKING:
    from torch import Tensor

_FILES = ("model.safetensors", "pytorch_model.bin")  # as Hugging Face names them


def weights_file(folder: Path) -> Path | None:
    return next((folder / name for name in _FILES if (folder / name).is_file()), None)


def read_imagenet(source: str | Path) -> dict[str, Tensor]:
    """`source` is a folder, or the name of a model on Hugging Face."""
    path = weights_file(source) if isinstance(source, Path) else _downloaded(source)
    remedy = f"Give a folder that holds the encoder's {_FILES[0]}."
    if path is None:
        raise InputError(source, "holds no weights", remedy)
    torch, safetensors = require("torch", "train"), require("safetensors.torch", "train")
    try:
        if path.name == _FILES[0]:
            return safetensors.load_file(path)
        return dict(torch.load(path, map_location="cpu", weights_only=True))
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
