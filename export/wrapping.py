"""Wraps another tool's segmentation model as one of ours, once it is seen to give that model's own mask."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import onnx

from ..core.arrays import Pixels
from ..core.errors import InputError
from ..core.io.files import AnyPath
from ..core.io.results import ResultFile, result_files
from ..core.settings import parse_settings
from ..datasets import read_image
from ..models.card import METADATA_KEY, ModelCard
from ..perception import Segmenter
from . import foreign
from .adapters import adapted

NORMALISATIONS = {  # the mean and the std, of values from 0 to 255
    "imagenet": ((123.675, 116.28, 103.53), (58.395, 57.12, 57.375)),
    "unit": ((0.0,) * 3, (255.0,) * 3),
    "signed": ((127.5,) * 3, (127.5,) * 3),
    "none": ((0.0,) * 3, (1.0,) * 3),
}

_LEAST_AGREEMENT = 0.999  # of the pixels: rounding may tip a near tie


@dataclass(frozen=True)
class Wrapped:
    card: ModelCard
    input: foreign.Input
    output: foreign.Output
    classes: tuple[int, ...]
    agreement: float  # the share of the picture's pixels in which both masks are the same
    ramp_share: float  # of that picture


def wrap_model(
    path: AnyPath,
    *,
    out: AnyPath,
    classes: int | Iterable[int] | None = None,
    normalise: str | None = None,
    mean: Sequence[float] | None = None,
    std: Sequence[float] | None = None,
    bgr: bool = False,
    activation: str = "auto",
    size: tuple[int, int] | None = None,
    output: str | None = None,
    picture: AnyPath | None = None,
    threshold: float = 0.5,
    peak: float = 0.0,
) -> Wrapped:
    """Write a semantic segmentation model in ONNX as a model that `run`, `evaluate` and `node` take.

    `classes` are the ramp's numbers in its output. `mean` and `std` are in the order of its input's channels.
    """
    path, out = Path(path), Path(out)
    if out.suffix != ".onnx":
        raise InputError(out, "is not the name of an ONNX file", "End it in .onnx.")
    _check_choice("--activation", activation, foreign.ACTIVATIONS)
    model = foreign.load(path)
    if _has_card(model):
        raise InputError(path, "is a RampSight model already", "Give it to --model as it is.")
    given, names = foreign.input_of(model, path, size), [each.name for each in model.graph.output]
    _check_choice("--output", output := output or names[0], names)
    scaling = _scaling(normalise or ("imagenet" if given.dtype.kind == "f" else "none"), mean, std)
    settings = {"architecture": "wrapped", "width": given.size[0], "height": given.size[1], "peak": peak}
    settings |= {key: each[::-1] if bgr else each for key, each in zip(("mean", "std"), scaling, strict=True)}
    card = parse_settings(ModelCard, settings | {"threshold": threshold}, "options")
    rgb = card.resize(read_image(Path(picture)).rgb if picture else _pattern())
    planes = ((rgb[..., ::-1] if bgr else rgb) - np.array(scaling[0])) / scaling[1]
    values = foreign.run(model, path, given, planes.transpose(2, 0, 1)[None], output)
    taken = foreign.output_of(model, path, given, output, values, activation)
    chosen = _classes(path, taken, classes)
    wrapped = adapted(model, given, taken, chosen, is_bgr=bgr)
    onnx.helper.set_model_props(wrapped, card.to_metadata())
    with result_files(ResultFile(out, _is_model), inputs=[path, picture]) as files:
        onnx.save(wrapped, files.draft(out))
        segmenter = Segmenter(files.draft(out), provider="cpu")
        agreement = float(np.mean((segmenter.outputs(rgb)[0] > 0.5) == taken.mask(values, chosen, card.size)))
        if agreement < _LEAST_AGREEMENT:
            cause = f"gives another mask once wrapped ({1 - agreement:.1%} of it), so nothing was written"
            raise InputError(path, cause, "Export it in float32, with no random layers.")
        files.commit()
    return Wrapped(card, given, taken, chosen, agreement, float(np.mean(segmenter.segment(rgb).mask > 0)))


def _check_choice(option: str, value: str, choices: Iterable[str]) -> None:
    if value not in choices:
        raise InputError(option, f"there is no `{value}`", f"Give one of {', '.join(choices)}.")


def _scaling(name: str, mean: Sequence[float] | None, std: Sequence[float] | None) -> list[tuple[float, ...]]:
    """torchvision gives both for values from 0 to 1, and MMSegmentation and Caffe for 0 to 255."""
    _check_choice("--normalise", name, NORMALISATIONS)
    if mean is None and std is None:
        return list(NORMALISATIONS[name])
    if mean is None or std is None or not {len(mean), len(std)} <= {1, 3}:
        raise InputError("--mean and --std", "go together, with one number or three", "Such as 0.5,0.5,0.5.")
    scale = 255 if max(*mean, *std) <= 1 else 1
    return [tuple(scale * np.resize(np.array(each, float), 3)) for each in (mean, std)]


def _classes(path: Path, taken: foreign.Output, asked: int | Iterable[int] | None) -> tuple[int, ...]:
    chosen = tuple(sorted({asked} if isinstance(asked, int) else set(asked or ())))
    if taken.holds == "class numbers" and chosen:
        return chosen
    if taken.holds != "class numbers" and taken.channels == 1 and chosen in ((), (0,), (1,)):
        return (0,)  # the one plane of a binary model is its class 1
    most = taken.channels - taken.holds.startswith("rival")
    if not 0 < len(chosen) <= most or chosen[0] < 0 or chosen[-1] >= taken.channels:
        gives = "class numbers" if taken.holds == "class numbers" else f"classes 0 to {taken.channels - 1}"
        raise InputError(path, f"gives {gives}", "Say which of them is the ramp with --class N.")
    return chosen


def _pattern() -> Pixels:
    """Patches of colour at two scales, so that a model answers differently across it."""
    rng = np.random.default_rng(0)
    layers = [cv2.resize(rng.uniform(0, 255, (n, n, 3)), (512, 512)) for n in (6, 48)]
    return np.asarray(0.8 * layers[0] + 0.2 * layers[1], np.uint8)


def _has_card(model: onnx.ModelProto) -> bool:
    return any(each.key == METADATA_KEY for each in model.metadata_props)


def _is_model(path: Path) -> bool:
    try:
        return _has_card(foreign.load(path))
    except InputError:
        return False
