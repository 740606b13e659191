"""Writes a run's best network as ONNX, but only once ONNX Runtime gives the answers that PyTorch gives."""

import io
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx
import torch

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.io.files import replacing
from ..core.settings import parse_settings
from ..datasets.labelled.scores import MaskScores, Overlap
from ..models.card import INPUT_NAME, OUTPUT_NAME, ModelCard
from ..models.weights import Trained, with_sigmoid
from ..perception.camera import Segmenter
from .quantise import quantise

OPSET = 17  # the newest that TensorRT 8.6, as on a Jetson, reads
MAX_DIFFERENCE = 2e-3  # of a probability: rounding in another order stays well under this


@dataclass(frozen=True)
class Measured:
    """One model on the run's validation frames, on one CPU thread."""

    precision: str
    size_bytes: int
    iou: float
    difference: float  # the largest of any pixel's probability from PyTorch's
    frame_ms: float  # the median


@dataclass(frozen=True)
class ExportResult:
    card: ModelCard
    frames: int
    models: tuple[Measured, ...]  # float32, then INT8 if asked for; the last one was written


def export_model(
    run: Path, out: Path, *, int8: bool = False, threshold: float = 0.5, peak: float = 0.0
) -> ExportResult:
    if out.suffix != ".onnx":
        raise InputError(out, "is not the name of an ONNX file", "End it in .onnx.")
    trained = Trained.load(run)
    card = parse_settings(
        ModelCard, {**trained.card.model_dump(), "threshold": threshold, "peak": peak}, "options"
    )
    expected = _pytorch_probabilities(trained)
    with replacing(out) as draft, tempfile.TemporaryDirectory() as scratch:
        _save(_to_onnx(trained), card, draft)
        models = [_measure(draft, trained, expected)]
        if not models[0].difference <= MAX_DIFFERENCE:
            cause = f"ONNX Runtime differs from PyTorch by {models[0].difference:.2g}, so nothing was written"
            raise InputError(run, cause, "Try other versions of torch and onnxruntime.")
        if int8:
            card = card.model_copy(update={"precision": "int8"})
            _save(quantise(draft, card.normalise(trained.training_images), Path(scratch)), card, draft)
            models.append(_measure(draft, trained, expected))
    return ExportResult(card, len(expected), tuple(models))


@torch.no_grad()
def _pytorch_probabilities(trained: Trained) -> Floats:
    network = with_sigmoid(trained.network)
    inputs = torch.from_numpy(trained.card.normalise(trained.validation_images))
    return np.stack([network(image[None])[0, 0].numpy() for image in inputs])


def _to_onnx(trained: Trained) -> onnx.ModelProto:
    """Traced, and not folded: the weights keep their names, so that training can start from the file."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of the tracer
        torch.onnx.export(
            with_sigmoid(trained.network),
            (torch.zeros(1, 3, trained.card.height, trained.card.width),),
            content,  # pyright: ignore[reportArgumentType]  (the tracer takes a stream)
            input_names=[INPUT_NAME],
            output_names=[OUTPUT_NAME],
            opset_version=OPSET,
            dynamo=False,
            do_constant_folding=False,
        )
    return onnx.load_from_string(content.getvalue())


def _save(model: onnx.ModelProto, card: ModelCard, path: Path) -> None:
    onnx.helper.set_model_props(model, card.to_metadata())
    onnx.checker.check_model(model)
    onnx.save(model, path)


def _measure(path: Path, trained: Trained, expected: Floats) -> Measured:
    """Through the Segmenter, so that the card and the preprocessing are checked along with the network."""
    segmenter = Segmenter(path, provider="cpu")
    overlaps, differences, times_s = [], [], []
    for image, labels, wanted in zip(
        trained.validation_images, trained.validation_labels, expected, strict=True
    ):
        began_s = time.thread_time()
        segmentation = segmenter.segment(image)
        times_s.append(time.thread_time() - began_s)
        overlaps.append(Overlap.of(segmentation.mask > 0, labels))
        differences.append(np.abs(segmenter.probability(image) - wanted).max())
    return Measured(
        precision=segmenter.card.precision,
        size_bytes=path.stat().st_size,
        iou=MaskScores.of(overlaps).iou,
        difference=float(np.max(differences)),
        frame_ms=1000 * float(np.median(times_s)),
    )
