"""What a model file says about itself, and how it wants its images. Needs no torch."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import cv2
import numpy as np
from pydantic import Field, PositiveFloat

from ..core.arrays import Floats, Pixels, Vector
from ..core.errors import InputError, command
from ..core.settings import Settings, parse_settings

SHIPPED_MODEL = Path(__file__).with_name("ramp.onnx")
MODEL_VERSION = 1
METADATA_KEY = "rampsight"
INPUT_NAME, OUTPUT_NAME = "image", "probability"  # (1, 3, H, W) and (1, 1, H, W), both float32
RAYS_NAME, CELLS_NAME = "rays", "cells"  # a model with entries also has these; see `cells`
MODEL_REMEDY = "Give a file that `rampsight export` wrote."

Side = Annotated[int, Field(ge=32, le=4096)]


def wrapping(model: Path) -> str:
    """The remedy for another tool's model."""
    wrap = command(
        "rampsight", "export", model, "--class", "N", "--out", model.with_name(f"{model.stem}-ramp.onnx")
    )
    return f"Wrap it, with the ramp's class for N: {wrap}"


class EntryCalibration(Settings):
    """From what a network says of an entry to what was true on frames that it was not trained on."""

    gain: float = 1.0  # the log odds of a real entry are gain × those that it gives + bias
    bias: float = 0.0
    corner: PositiveFloat = 1.0  # each sigma, over the mean error that it expects
    heading: PositiveFloat = 1.0
    slope: PositiveFloat = 1.0


class ModelCard(Settings):
    """Stored as JSON in the ONNX file's metadata."""

    version: int = MODEL_VERSION
    architecture: str
    width: Side
    height: Side
    mean: Vector  # the input is (RGB on 0 to 255 − mean) / std
    std: tuple[PositiveFloat, PositiveFloat, PositiveFloat]
    threshold: Annotated[float, Field(gt=0, lt=1)] = 0.5
    peak: Annotated[float, Field(ge=0, lt=1)] = 0.0  # a region that nowhere exceeds it is dropped
    precision: str = "float32"
    trained_on: str = ""
    entries: EntryCalibration | None = None  # None: it gives a mask alone

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, str], source: Path) -> ModelCard:
        try:
            content = json.loads(metadata[METADATA_KEY])
            version = content["version"]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(source, "is not a RampSight model (no model card)", wrapping(source)) from error
        if version != MODEL_VERSION:
            cause = f"is a model of format {version}, and this release reads format {MODEL_VERSION}"
            raise InputError(source, cause, "Export it again with this release.")
        return parse_settings(cls, content, source)

    def to_metadata(self) -> dict[str, str]:
        return {METADATA_KEY: self.model_dump_json(exclude_none=True)}

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height

    def resize(self, rgb: Pixels) -> Pixels:
        """Stretch an image to the network's size. Training and the car share this, so they blur alike."""
        image = rgb
        # OpenCV's area filter is only quick at exactly one half; a linear step does not alias above that.
        while image.shape[1] >= 2 * self.width and image.shape[0] >= 2 * self.height:
            half = image.shape[1] // 2, image.shape[0] // 2
            image = cv2.resize(image, half, interpolation=cv2.INTER_AREA)
        return np.asarray(cv2.resize(image, self.size, interpolation=cv2.INTER_LINEAR), dtype=np.uint8)

    def normalise(self, images: Pixels) -> Floats:
        """The network's input (N, 3, H, W) for images (N, H, W, 3)."""
        planes = np.empty((len(images), 3, *images.shape[1:3]), np.float32)
        tables = ((np.arange(256)[:, None] - self.mean) / self.std).T.astype(np.float32, order="C")
        for image, channels in zip(images, planes, strict=True):
            for plane, table, channel in zip(cv2.split(image), tables, channels, strict=True):
                cv2.LUT(plane, table, dst=channel)  # several times as fast as NumPy's transposing cast
        return planes
