"""`bonnet.png`: white where a camera sees its own car. It lies in a recording's folder, or beside it."""

from pathlib import Path

import cv2
import numpy as np

from ..core.arrays import Bools
from ..core.io.files import replacing
from .recordings.images import read_image

_NAME = "bonnet.png"


def bonnet_of(recording: Path) -> Path | None:
    path = recording / _NAME if recording.is_dir() else recording.with_name(_NAME)
    return path if path.is_file() else None


def read_bonnet(path: Path) -> Bools:
    return read_image(path).rgb.min(axis=2) > 127


def write_bonnet(folder: Path, bonnet: Bools) -> None:
    with replacing(folder / _NAME) as draft:
        draft.write_bytes(cv2.imencode(".png", bonnet.astype(np.uint8) * 255)[1].tobytes())
