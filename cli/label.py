"""`rampsight label`."""

import json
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
    bonnet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A picture, white where the camera sees its own car.")
    ] = None,
) -> None:
    """Let the LiDAR label the camera's images, with hindsight, and write them as a COCO set."""
    from .. import training

    labelling = training.label(
        inputs,
        out=out,
        rig=rig,
        every=every,
        check_rig=check_rig,
        workers=workers,
        scheduler=scheduler,
        bonnet=bonnet,
    )
    for error in labelling.failures:
        typer.echo(f"rampsight: {error}", err=True)
    for tally in labelling.recordings:
        for warning in tally.warnings:
            typer.echo(f"WARNING: {tally.recording}: {warning}", err=True)
        if not as_json:
            note = " (already done)" if tally.was_done else ""
            typer.echo(f"{tally.recording}: {tally.frames} frames, {tally.with_ramp} with a ramp{note}")
    if as_json:
        typer.echo(json.dumps(labelling.to_json()))
    elif labelling.recordings:
        typer.echo(f"Set: {out}\nReview: {labelling.contact_sheet}")
    if labelling.failures:
        raise typer.Exit(2)
