"""Writes a run's best network as ONNX, but only once ONNX Runtime gives the answers that PyTorch gives."""

import io
import tempfile
import time
import warnings
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
import onnx
import torch

from ..core.arrays import Floats, Pixels
from ..core.errors import InputError
from ..core.io.results import ResultFile, result_files
from ..core.settings import parse_settings
from ..datasets.labelled.scores import MaskScores, Overlap
from ..models.card import CELLS_NAME, INPUT_NAME, METADATA_KEY, OUTPUT_NAME, RAYS_NAME, ModelCard
from ..models.weights import Exported, Trained
from ..perception.camera.segmenter import Segmenter, without_weak_regions
from .quantise import quantise

OPSET = 17  # the newest that TensorRT 8.6, as on a Jetson, reads
MAX_DIFFERENCE = 2e-3  # of a probability: rounding in another order stays well under this


@dataclass(frozen=True)
class Measured:
    """One model on the run's validation frames, on one CPU thread."""

    precision: str
    size_bytes: int
    iou: float
    difference: float  # the largest of any output from PyTorch's
    frame_ms: float  # the median


@dataclass(frozen=True)
class ExportResult:
    card: ModelCard
    frames: int
    models: tuple[Measured, ...]  # float32, then INT8 if asked for; the last one was written


def export_model(
    run: Path, out: Path, *, int8: bool = False, threshold: float | None = None, peak: float | None = None
) -> ExportResult:
    """`threshold` and `peak` are by default those that the run was checked with."""
    if out.suffix != ".onnx":
        raise InputError(out, "is not the name of an ONNX file", "End it in .onnx.")
    trained = Trained.load(run)
    given = {key: value for key, value in {"threshold": threshold, "peak": peak}.items() if value is not None}
    card = parse_settings(ModelCard, trained.card.model_dump() | given, "options")
    expected = _pytorch_outputs(trained)
    with (
        result_files(ResultFile(out, is_model), inputs=[run] * run.is_file()) as files,
        tempfile.TemporaryDirectory() as scratch,
    ):
        draft = files.draft(out)
        _save(_to_onnx(trained), card, draft)
        models = [_measure(draft, trained, expected)]
        if not models[0].difference <= MAX_DIFFERENCE:
            cause = f"ONNX Runtime differs from PyTorch by {models[0].difference:.2g}, so nothing was written"
            raise InputError(run, cause, "Try other versions of torch and onnxruntime.")
        if int8:
            card = card.model_copy(update={"precision": "int8"})
            feeds = [_inputs(card, *each) for each in zip(trained.training_images, cycle(trained.rays))]
            _save(quantise(draft, feeds, Path(scratch)), card, draft)
            models.append(_measure(draft, trained, expected))
        files.commit()
    return ExportResult(card, len(expected), tuple(models))


def is_model(path: Path) -> bool:
    """Whether any release exported it."""
    try:
        return any(
            each.key == METADATA_KEY for each in onnx.load(path, load_external_data=False).metadata_props
        )
    except Exception:  # protobuf's errors and the file system's share no other base
        return False


def _inputs(card: ModelCard, image: Pixels, rays: Floats) -> dict[str, Floats]:
    return {INPUT_NAME: card.normalise(image[None]), **({RAYS_NAME: rays[None]} if card.entries else {})}


@torch.no_grad()
def _pytorch_outputs(trained: Trained) -> list[list[Floats]]:
    network = Exported(trained.network).eval()
    feeds = (
        _inputs(trained.card, *each) for each in zip(trained.validation_images, trained.rays, strict=True)
    )
    return [[each[0].numpy() for each in network(*map(torch.from_numpy, feed.values()))] for feed in feeds]


def _to_onnx(trained: Trained) -> onnx.ModelProto:
    """Traced, and not folded: the weights keep their names, so that training can start from the file."""
    content, inputs = io.BytesIO(), _inputs(trained.card, trained.validation_images[0], trained.rays[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of the tracer
        warnings.simplefilter("ignore", torch.jit.TracerWarning)  # pyright: ignore  (that sizes are fixed)
        torch.onnx.export(
            Exported(trained.network).eval(),
            tuple(map(torch.from_numpy, inputs.values())),
            content,  # pyright: ignore[reportArgumentType]  (the tracer takes a stream)
            input_names=list(inputs),
            output_names=[OUTPUT_NAME, CELLS_NAME][: len(inputs)],
            opset_version=OPSET,
            dynamo=False,
            do_constant_folding=False,
        )
    return onnx.load_from_string(content.getvalue())


def _save(model: onnx.ModelProto, card: ModelCard, path: Path) -> None:
    onnx.helper.set_model_props(model, card.to_metadata())
    onnx.checker.check_model(model)
    onnx.save(model, path)


def _measure(path: Path, trained: Trained, expected: list[list[Floats]]) -> Measured:
    """Through the Segmenter, so that the card and the preprocessing are checked along with the network."""
    segmenter = Segmenter(path, provider="cpu")
    overlaps, differences, times_s = [], [], []
    for image, rays, labels, wanted in zip(
        trained.validation_images, trained.rays, trained.validation_labels, expected, strict=True
    ):
        began_s = time.thread_time()
        outputs = segmenter.outputs(image, rays)
        times_s.append(time.thread_time() - began_s)
        pairs = zip((each for each in outputs if each is not None), wanted, strict=False)
        differences += [np.abs(ours - theirs).max() for ours, theirs in pairs]
        mask = without_weak_regions(outputs[0], segmenter.card) > segmenter.card.threshold
        overlaps.append(Overlap.of(mask, labels))
    return Measured(
        precision=segmenter.card.precision,
        size_bytes=path.stat().st_size,
        iou=MaskScores.of(overlaps).iou,
        difference=float(np.max(differences)),
        frame_ms=1000 * float(np.median(times_s)),
    )
