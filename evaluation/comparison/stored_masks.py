"""Masks that some other program made, scored in a network's place."""

from pathlib import Path

import numpy as np
from PIL import Image as Pillow

from ...core import Image, InputError
from ...core.arrays import Floats
from ...datasets.labelled import BACKGROUND, RAMP, UNKNOWN
from ...perception import Segmentation

_REMEDY = "Save each picture's mask as a PNG of its name, with 255 on the ramp and 0 elsewhere."


class StoredMasks:
    """A folder of PNGs at any size, named as `run --masks` names them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "masks" if (folder / "masks").is_dir() else folder

    def of_photo(self, path: Path, size: tuple[int, int]) -> Segmentation:
        return Segmentation(self._read(path.stem), size)

    def of_image(self, image: Image) -> Segmentation:
        mask = self._read(image.name or f"{image.time_s:.6f}", image.turn and image.turn.recorded_size)
        return Segmentation(
            np.nan_to_num(image.turn.upright(mask)) if image.turn else mask, image.rgb.shape[1::-1]
        )

    def _read(self, stem: str, size: tuple[int, int] | None = None) -> Floats:
        path = self._folder / f"{stem}.png"
        try:
            with Pillow.open(path) as picture:
                plain = picture if picture.mode == "P" else picture.convert("L")  # a palette's indices count
                values = np.asarray(plain.resize(size or plain.size, Pillow.Resampling.NEAREST))
        except (OSError, Pillow.DecompressionBombError) as error:
            raise InputError(path, "is not a picture" if path.exists() else "is missing", _REMEDY) from error
        if others := sorted(set(np.unique(values).tolist()) - {BACKGROUND, RAMP, UNKNOWN}):
            raise InputError(path, f"holds other values than 0, 1 and 255, such as {others[0]}", _REMEDY)
        return (values == (RAMP if RAMP in values else 255)).astype(np.float32)  # beside 1, 255 is "unknown"
