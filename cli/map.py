"""`rampsight map`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import AsJson, RigFile

if TYPE_CHECKING:
    from ..mapping import Mapping


def map(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Recordings with a LiDAR.")],
    out: Annotated[Path, typer.Option(metavar="MAP", help="The map's folder. A map in it is extended.")],
    rig: RigFile = None,
    level: Annotated[
        int | None, typer.Option(metavar="N", help="The level on which the first recording begins.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a map of each level of a car park, for a planner and for --prior."""
    from ..mapping import build_map

    mapping = build_map(inputs, out=out, rig=rig, level=level)
    for error in mapping.failures:
        typer.echo(f"rampsight: {error}", err=True)
    typer.echo(json.dumps(mapping.to_json()) if as_json else describe(mapping))
    if mapping.failures:
        raise typer.Exit(2)


def describe(mapping: Mapping) -> str:
    lines = [f"{name}: in the map already" for name in mapping.known]
    for level, height_m in mapping.levels.items():
        ramps = sum(level in (each.level, each.exit_level) for each in mapping.ramps.ramps)
        lines.append(f"Level {level}: at {height_m:+.2f} m, with {ramps} ramp{'s' * (ramps != 1)}")
    return typer.format_filename("\n".join([*lines, f"Map: {mapping.report}"]))
