"""`rampsight label`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, OutFolder, RigFile, Scheduler, Workers


def label(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="Recordings with a LiDAR and a camera.")
    ],
    out: OutFolder,
    rig: RigFile = None,
    every: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="The least time between frames.")
    ] = 0.3,
    check_rig: Annotated[bool, typer.Option(help="Warn if the sensors are not where the rig says.")] = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Let the LiDAR label the camera's images, with hindsight, and write them as a COCO set."""
    from ..training.labelling.contact_sheet import SHEET_NAME
    from ..training.labelling.labeller import Tally, label_recordings

    tallies, errors = [], []
    for result in label_recordings(
        inputs, out, rig=rig, every_s=every, checks_rig=check_rig, workers=workers, scheduler=scheduler
    ):
        if not isinstance(result, Tally):
            errors.append(str(result))
            typer.echo(f"rampsight: {result}", err=True)
            continue
        tallies.append(result)
        for warning in result.warnings:
            typer.echo(f"WARNING: {result.recording}: {warning}", err=True)
        if not as_json:
            note = " (already done)" if result.was_done else ""
            typer.echo(f"{result.recording}: {result.frames} frames, {result.with_ramp} with a ramp{note}")
    if as_json:
        typer.echo(json.dumps({"version": 1, "recordings": list(map(asdict, tallies)), "errors": errors}))
    elif tallies:
        typer.echo(f"Set: {out}\nReview: {out / SHEET_NAME}")
    if errors:
        raise typer.Exit(2)
