"""`rampsight evaluate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import (
    ALL_SENSORS,
    AsJson,
    ClassNames,
    OutFolder,
    RigFile,
    Scheduler,
    Sensors,
    Workers,
)

if TYPE_CHECKING:
    from ..evaluation.comparison.comparing import Comparison

_REGRESSED, _BAD_INPUT = 1, 2


def evaluate(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Recordings, or labelled sets.")],
    out: OutFolder = Path("out/evaluation"),
    rig: RigFile = None,
    model: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="An ONNX model, or `shipped`. Repeat it to see them side by side."),
    ] = None,
    masks: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Score these PNG masks as a model's; it may be repeated."),
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="In place of INPUT/truth; for several inputs, DIR/<INPUT's name>."),
    ] = None,
    use: Sensors = ALL_SENSORS,
    against: Annotated[
        Path | None, typer.Option(metavar="OLD.json", help="An earlier figures.json; exit 1 on a regression.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    class_name: ClassNames = None,
) -> None:
    """Compare camera, LiDAR, IMU and fusion on the same frames."""
    from .. import evaluation
    from ..evaluation.comparison.files import as_json as figures_of

    comparison = evaluation.evaluate(
        inputs,
        out=out,
        rig=rig,
        model=model,
        masks=masks,
        truth=truth,
        use=use,
        against=against,
        workers=workers,
        scheduler=scheduler,
        class_name=class_name,
    )
    if as_json:
        typer.echo(json.dumps(figures_of(comparison)))
    else:
        typer.echo(typer.format_filename(_describe(comparison, out)))
    for error in comparison.failures:
        typer.echo(typer.format_filename(f"rampsight: left out {error}"), err=True)
    if comparison.failures or comparison.regressions:
        raise typer.Exit(_BAD_INPUT if comparison.failures else _REGRESSED)


def _describe(comparison: Comparison, out: Path) -> str:
    from ..evaluation.comparison import tables
    from ..evaluation.comparison.headline import describe_fusion, describe_truth

    summary = comparison.summary
    scored = f"{len(summary.drives)} input(s) scored, {comparison.reused} of them by an earlier run."
    parts = ["\n".join([scored, *describe_truth(summary)])]
    moved = [each for each in comparison.changes or () if each.verdict != "same"]
    titled = {
        **({"Models": tables.models(comparison.models)} if len(comparison.models) > 1 else {}),
        "What the car gets, on first approaches": tables.what_the_car_gets(summary),
        "Level": tables.levels(summary),
        "Pitch": tables.overall(summary, "pitch"),
        "Masks": tables.overall(summary, "mask"),
        "Changes": tables.changes(moved, summary.names),
    }
    parts += [
        f"{title}\n{tables.as_text(tables.trimmed(table))}"
        for title, table in titled.items()
        if tables.has_figures(table)
    ]
    last = [describe_fusion(summary)] if summary.compares_sensors else []
    if comparison.changes is not None:
        last.append(f"Regressions: {len(comparison.regressions)} of {len(comparison.changes)} figures.")
    return "\n\n".join([*parts, "\n".join([*last, f"Report: {out / 'report.html'}"])])
