"""`rampsight label`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, OutFolder, RigFile


def label(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="Recordings with a LiDAR and a camera.")
    ],
    out: OutFolder,
    rig: RigFile = None,
    every: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="The least time between frames.")
    ] = 0.3,
    as_json: AsJson = False,
) -> None:
    """Let the LiDAR label the camera's images, and write them as a COCO set."""
    from ..training.labelling.labeller import label_recordings

    tallies = label_recordings(inputs, out, rig, every)
    if as_json:
        typer.echo(json.dumps({"version": 1, "recordings": [asdict(tally) for tally in tallies]}))
        return
    for tally in tallies:
        typer.echo(f"{tally.recording}: {tally.frames} frames, {tally.with_ramp} with a ramp")
    typer.echo(f"Set: {out}")
