"""`rampsight export`."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import AsJson

_WRAPPING = ("normalise", "mean", "std", "bgr", "activation", "size", "output", "picture")


def _theirs(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=f"Their model: {help}")


def export(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE", help="A run of `train`, another tool's ONNX model, or a labelled set."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The ONNX file to write, or a set's folder.")],
    int8: Annotated[bool, typer.Option("--int8", help="Quantise, and show what it gains and costs.")] = False,
    threshold: Annotated[
        float | None, typer.Option(help="A pixel above it is ramp; by default the run's.")
    ] = None,
    peak: Annotated[
        float | None, typer.Option(help="Drop regions that nowhere exceed it; by default the run's.")
    ] = None,
    format: Annotated[str | None, typer.Option(metavar="yolo|coco|masks", help="Write a set so.")] = None,
    seed: Annotated[int | None, typer.Option(help="For a set's split, as in `train`; 0.")] = None,
    classes: Annotated[
        list[str] | None,
        typer.Option("--class", metavar="N", help="The ramp's number in their model, or its name in a set."),
    ] = None,
    normalise: Annotated[
        str | None, _theirs("NAME", "imagenet (the default), unit (0 to 1), signed (−1 to 1) or none.")
    ] = None,
    mean: Annotated[str | None, _theirs("R,G,B", "with --std, in place of --normalise.")] = None,
    std: Annotated[str | None, _theirs("R,G,B", "for values to 1 or, if any is above 1, to 255.")] = None,
    bgr: Annotated[bool, typer.Option("--bgr", help="Their model: it takes blue first.")] = False,
    activation: Annotated[str | None, _theirs("NAME", "auto, softmax, sigmoid or none.")] = None,
    size: Annotated[str | None, _theirs("WxH", "its input, if the graph leaves that open; 512x288.")] = None,
    output: Annotated[str | None, _theirs("NAME", "which of its outputs; the first.")] = None,
    picture: Annotated[Path | None, _theirs("FILE", "check it on this picture, best of a ramp.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a run or another tool's model as one checked ONNX file, or a set for other trainers."""
    options = {"int8": int8, "threshold": threshold, "peak": peak, "format": format, "seed": seed}
    options |= {"class": classes, "normalise": normalise, "mean": mean, "std": std, "bgr": bgr}
    options |= {"activation": activation, "size": size, "output": output, "picture": picture}
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    if format:
        job, kind, takes = _set, "a labelled set", ("format", "class", "seed")
    elif source.suffix.lower() == ".onnx":
        job, kind, takes = _wrap, "another tool's model", ("class", "threshold", "peak", *_WRAPPING)
    else:
        job, kind, takes = _run, "a run (a set needs --format)", ("int8", "threshold", "peak")
    if stray := next((name for name in given if name not in takes), None):
        raise typer.BadParameter(f"it does not apply to {kind}", param_hint=f"--{stray}")
    content, lines = job(source, out, given)
    typer.echo(json.dumps({"version": 1, **content}) if as_json else typer.format_filename("\n".join(lines)))


def _run(run: Path, out: Path, options: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    from ..core.errors import InputError, require

    if out.suffix != ".onnx":
        remedy = "End it in .onnx or, to export a labelled set, give --format."
        raise InputError(out, "is not the name of an ONNX file", remedy)
    result = require("rampsight.export.exporter", "train").export_model(run, out, **options)
    card = result.card
    return {**asdict(result), "card": card.model_dump(mode="json")}, [
        f"On {result.frames} validation frames, one CPU thread:",
        *(
            f"  {model.precision:8}{model.size_bytes / 1e6:5.1f} MB  IoU {model.iou:.3f}  "
            f"{model.frame_ms:.1f} ms a frame  at most {model.difference:.1e} from PyTorch"
            for model in result.models
        ),
        f"Wrote {out} ({card.architecture}, {card.width}×{card.height}, {card.precision}).",
    ]


def _wrap(model: Path, out: Path, options: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    from ..core.errors import require

    numbers = {"class": int, "size": int, "mean": float, "std": float}
    parsed = {
        name: _numbers(name, options.pop(name), kind) for name, kind in numbers.items() if name in options
    }
    if len(parsed.get("size", "WH")) != 2:
        raise typer.BadParameter("give a width and a height, as in 512x288", param_hint="--size")
    wrap_model = require("rampsight.export.wrapping", "train").wrap_model
    result = wrap_model(model, out=out, classes=parsed.pop("class", None), **parsed, **options)
    card, given, taken = result.card, result.input, result.output
    mean, std = (", ".join(f"{value:g}" for value in each) for each in (card.mean, card.std))
    where = options.get("picture", "a test pattern")
    lines = [
        f"Input `{given.name}`: {card.width}×{card.height} {given.dtype}, "
        f"channels {'last' if given.is_channels_last else 'first'}, {'BGR' if 'bgr' in options else 'RGB'}.",
        f"Pixels from 0 to 255 are normalised by mean {mean} and std {std}.",
        f"Output `{taken.name}`: {taken.size[0]}×{taken.size[1]}, {taken.channels} plane(s) of "
        f"{taken.holds}; the ramp is {' or '.join(map(str, result.classes))}.",
        f"On {where}, {result.agreement:.2%} of the mask equals the model's own, "
        f"and {result.ramp_share:.1%} of it is ramp.",
        f"Wrote {out}.",
    ]
    if not {"normalise", "mean"} & {*options, *parsed}:
        lines.insert(2, "  A graph does not tell that. If it was trained otherwise, give --normalise.")
    return {**asdict(result), "card": card.model_dump(mode="json")}, lines


def _set(path: Path, out: Path, options: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    from ..core.errors import require

    export_set = require("rampsight.export.sets", "train").export_set
    splits = export_set(path, out=out, class_name=options.pop("class", None), **options)
    lines = [
        f"{out / each.name}: {each.frames} frames of {each.drives} drive(s), {each.with_ramp} with a ramp"
        for each in splits
    ]
    return {"splits": [asdict(each) for each in splits]}, lines


def _numbers(option: str, given: str | list[str], kind: type) -> tuple[Any, ...]:
    try:
        text = given if isinstance(given, str) else ",".join(given)
        return tuple(map(kind, re.split(r"[x×,\s]+", text.strip("[]() "))))
    except ValueError:
        raise typer.BadParameter("give numbers", param_hint=f"--{option}") from None
