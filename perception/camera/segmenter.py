"""Image in, ramp probability and entry lines out, through ONNX Runtime."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...core.arrays import Floats, Pixels
from ...core.errors import InputError
from ...models import cells
from ...models.card import (
    CELLS_NAME,
    INPUT_NAME,
    MODEL_REMEDY,
    OUTPUT_NAME,
    RAYS_NAME,
    SHIPPED_MODEL,
    ModelCard,
)
from ...models.cells import Horizon
from .entries import EntryLine, entry_lines, expit
from .providers import choose_provider, configure, load_runtime

_LOG_FATAL_ONLY = 4  # ONNX Runtime would print each error that it also raises

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Where one image shows a ramp."""

    probability: Floats  # (h, w) at the network's size, stretched over the whole image
    image_size: tuple[int, int]  # width, height
    threshold: float = 0.5
    entries: tuple[EntryLine, ...] | None = None  # None from a model that gives a mask alone
    floor: Floats | None = None  # the probability of level floor, for each cell of 8×8 of those pixels

    @cached_property
    def mask(self) -> Pixels:
        """255 on the ramp and 0 elsewhere, at the image's size."""
        levels = cv2.convertScaleAbs(self.probability, alpha=255)  # bytes are enlarged three times as fast
        levels = cv2.resize(levels, self.image_size, interpolation=cv2.INTER_LINEAR)
        _, mask = cv2.threshold(levels, 255 * self.threshold, 255, cv2.THRESH_BINARY, levels)
        return np.asarray(mask, np.uint8)


class Segmenter:
    """Runs a model that `rampsight export` wrote; by default the shipped one.

    `provider` is "auto" or a key of `providers.PROVIDERS`. The attribute holds the one really in use.
    """

    def __init__(self, model: str | Path | None = None, provider: str = "auto", threads: int = 1) -> None:
        self.path = Path(model or SHIPPED_MODEL)
        wanted = choose_provider(provider)
        self._session = _open_session(self.path, wanted, threads)
        self.card = ModelCard.from_metadata(self._session.get_modelmeta().custom_metadata_map, self.path)
        self._try_out()
        self.provider: str = self._session.get_providers()[0]
        if self.provider != wanted:  # ONNX Runtime falls back to the CPU without a word
            if provider != "auto":
                remedy = "Check its driver and libraries, or choose cpu."
                raise InputError(f"provider {provider}", "is installed but did not start", remedy)
            _log.warning("%s did not start; the network runs on %s", wanted, self.provider)

    def segment(self, rgb: Pixels, horizon: Horizon | None = None) -> Segmentation:
        """`horizon` is the `Pipeline`'s. Without it, the network must guess where the camera looks."""
        card = self.card
        probability, said = self.outputs(rgb, horizon.rays(card.size) if horizon and card.entries else None)
        probability, size = without_weak_regions(probability, card), (rgb.shape[1], rgb.shape[0])
        if said is None or card.entries is None:
            return Segmentation(probability, size, card.threshold)
        return Segmentation(
            probability, size, card.threshold, entry_lines(said, card.entries), expit(said[cells.FLOOR])
        )

    def outputs(self, rgb: Pixels, rays: Floats | None = None) -> tuple[Floats, Floats | None]:
        """The network's own: the probability at its size, and the cells of a model with entries."""
        if rgb.ndim != 3 or rgb.shape[2] != 3 or rgb.dtype != np.uint8 or not rgb.size:
            raise InputError("image", f"is {rgb.dtype} of shape {rgb.shape}", "Give (H, W, 3) uint8 RGB.")
        probability, *said = self._infer(self.card.resize(rgb), rays)
        return probability[0, 0], said[0][0] if said else None

    def _infer(self, image: Pixels, rays: Floats | None = None) -> list[Floats]:
        names, inputs = [OUTPUT_NAME], {INPUT_NAME: self.card.normalise(image[None])}
        if self.card.entries:
            names.append(CELLS_NAME)
            inputs[RAYS_NAME] = (cells.no_rays(self.card.size) if rays is None else rays)[None]
        return self._session.run(names, inputs)

    def _try_out(self) -> None:
        """Find a damaged model now and not on the road. This also pays for the slow first run."""
        width, height = self.card.size
        try:
            output, *said = self._infer(np.full((height, width, 3), 128, np.uint8))
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise InputError(self.path, "does not take the input its card describes", MODEL_REMEDY) from error
        if output.shape != (1, 1, height, width) or not np.all(np.abs(output - 0.5) < 0.501):
            raise InputError(self.path, "is damaged (its output is no probability map)", MODEL_REMEDY)
        shape = (1, cells.CHANNELS, *cells.no_rays(self.card.size).shape[1:])
        if said and (said[0].shape != shape or not np.isfinite(said[0]).all()):
            raise InputError(self.path, "is damaged (its cells are not as its card says)", MODEL_REMEDY)


def without_weak_regions(probability: Floats, card: ModelCard) -> Floats:
    """Hysteresis: a low threshold finds a ramp's faint foot, and a high peak turns look-alikes away."""
    if card.peak <= card.threshold:
        return probability
    count, regions = cv2.connectedComponents((probability > card.threshold).view(np.uint8))
    for weak in np.setdiff1d(np.arange(1, count), regions[probability > card.peak]):
        probability[regions == weak] = 0
    return probability


def _open_session(path: Path, provider: str, threads: int) -> Any:
    onnxruntime = load_runtime()
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", MODEL_REMEDY) from error
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = _LOG_FATAL_ONLY
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the LiDAR needs the cores too
    providers = configure(provider, content, options)
    try:
        return onnxruntime.InferenceSession(content, options, providers=providers)
    except Exception as error:
        raise InputError(path, "is damaged, or is not an ONNX model", MODEL_REMEDY) from error
