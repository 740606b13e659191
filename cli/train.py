"""`rampsight train`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import AsJson, ClassNames, OutFolder

if TYPE_CHECKING:
    from ..datasets.labelled.scores import MaskScores
    from ..training.entry_scores import EntryScores


def train(
    datasets: Annotated[
        list[Path], typer.Argument(metavar="DATASET...", help="Our sets, or COCO, labelme or YOLO sets.")
    ],
    out: OutFolder,
    val: Annotated[
        list[Path] | None,
        typer.Option(metavar="DATASET", help="Validate on this set, not on a tenth of the drives."),
    ] = None,
    minutes: Annotated[float | None, typer.Option(help="The time budget.")] = None,
    steps: Annotated[int | None, typer.Option(help="The budget in batches; 4000 without --minutes.")] = None,
    architecture: Annotated[
        str | None, typer.Option(help="geometric (the default), fast, resnet18 or lraspp.")
    ] = None,
    start_from: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL",
            help="shipped (the default), an ONNX model or a run; or imagenet, imagenet:NAME or its folder.",
        ),
    ] = None,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="The network's input; 384x224 by default.")
    ] = None,
    batch: Annotated[int | None, typer.Option(help="Images in a step, for each process; 8.")] = None,
    learning_rate: Annotated[
        float | None, typer.Option(help="At its highest; 0.0003, or 0.002 from ImageNet.")
    ] = None,
    reach: Annotated[
        float | None,
        typer.Option(help="How far the kept weights go from the start's; 1, or less on a few drives."),
    ] = None,
    checks: Annotated[int | None, typer.Option(help="How many validations; 10.")] = None,
    patience: Annotated[int | None, typer.Option(help="Stop after so many that are no better; 4.")] = None,
    seed: Annotated[int | None, typer.Option(help="For the split, weights and batches; 0.")] = None,
    device: Annotated[
        str | None, typer.Option(help="auto (a GPU if there is one), cpu, cuda or mps.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Augmenting processes; 0 on a CPU, else 4.")] = None,
    as_json: AsJson = False,
    class_name: ClassNames = None,
) -> None:
    """Train the camera's network. Repeat the command to resume it."""
    from .. import training

    outcome = training.train(
        datasets,
        out=out,
        val=val,
        minutes=minutes,
        steps=steps,
        architecture=architecture,
        start_from=start_from,
        size=size,
        batch=batch,
        learning_rate=learning_rate,
        reach=reach,
        checks=checks,
        patience=patience,
        seed=seed,
        device=device,
        workers=workers,
        class_name=class_name,
    )
    if outcome is None:
        return
    if as_json:
        typer.echo(json.dumps(outcome.to_json()))
        return
    from ..training.history import WORSE

    ending = ", stopped early" if outcome.stopped_early else ""
    frames = "held-out drives" if outcome.held_out else "drives that were trained on"
    frames = "a held-out stretch of the drive" if outcome.is_stretch else frames
    if outcome.scores_before:
        typer.echo(f"Before fine-tuning: {_told(outcome.scores_before, outcome.entries_before)}.")
    typer.echo(f"{outcome.steps} steps in {outcome.minutes:.1f} min on {outcome.device}{ending}.")
    typer.echo(f"Best at step {outcome.best_step}, on {frames}: {_told(outcome.scores, outcome.entries)}.")
    if outcome.is_worse:
        typer.echo(WORSE)
    typer.echo(f"Report: {out / 'report.html'}")


def _told(scores: "MaskScores", entries: "EntryScores | None") -> str:
    parts = [f"IoU {scores.iou:.3f} ({scores.frame_iou:.3f} by frame)"]
    if scores.empty_frames:
        parts.append(f"a false ramp in {scores.false_ramps} of {scores.empty_frames} empty frames")
    if entries and (labelled := entries.found + entries.missed):
        parts.append(f"{entries.found} of {labelled} entries found and {entries.false} false")
    return ", ".join(parts)
