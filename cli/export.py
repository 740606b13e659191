"""`rampsight export`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson


def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A folder that `rampsight train` wrote.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The ONNX file to write.")],
    int8: Annotated[bool, typer.Option("--int8", help="Quantise, and show what it gains and costs.")] = False,
    threshold: Annotated[float, typer.Option(help="A pixel above it is ramp.")] = 0.5,
    peak: Annotated[
        float, typer.Option(help="Drop regions that nowhere exceed it: fewer false ramps.")
    ] = 0.0,
    as_json: AsJson = False,
) -> None:
    """Write a run's best network as one ONNX file, checked against PyTorch."""
    from ..core.errors import require

    result = require("rampsight.export", "train").export_model(
        run, out, int8=int8, threshold=threshold, peak=peak
    )
    if as_json:
        typer.echo(json.dumps({"version": 1, **asdict(result), "card": result.card.model_dump(mode="json")}))
        return
    typer.echo(f"On {result.frames} validation frames, one CPU thread:")
    for model in result.models:
        typer.echo(
            f"  {model.precision:8}{model.size_bytes / 1e6:5.1f} MB  IoU {model.iou:.3f}  "
            f"{model.frame_ms:.1f} ms a frame  at most {model.difference:.1e} from PyTorch"
        )
    card = result.card
    typer.echo(f"Wrote {out} ({card.architecture}, {card.width}×{card.height}, {card.precision}).")
