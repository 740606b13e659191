"""`rampsight run`."""

from __future__ import annotations

import gc
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import ALL_SENSORS, AsJson, Input, ModelFile, RigFile, Sensors

if TYPE_CHECKING:
    from ..core.ramp_map import MappedRamp, RampDrive
    from ..replay.running import Run


def run(
    path: Input,
    rig: RigFile = None,
    model: ModelFile = None,
    use: Sensors = ALL_SENSORS,
    masks: Annotated[bool, typer.Option("--masks", help="Write the mask of every image.")] = False,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    look_ahead: Annotated[
        bool,
        typer.Option(
            help="Look ahead for wrong units and axes. Without it, replay strictly as the car would."
        ),
    ] = True,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the results go; out/<INPUT's name> if not given."),
    ] = None,
    grade_method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="kalman, complementary-gravity, complementary, gravity, gyro or accelerometer.",
        ),
    ] = "kalman",
    prior: Annotated[
        Path | None,
        typer.Option(metavar="MAP", help="The folder from `rampsight map`, or an earlier run's ramps.json."),
    ] = None,
    elevation: Annotated[
        str | None, typer.Option(metavar="npz|ply", help="Save the elevation map every 5 m and at the end.")
    ] = None,
    as_json: AsJson = False,
    mcap: Annotated[
        bool, typer.Option("--mcap", help="Write the node's topics as results.mcap, for Foxglove.")
    ] = False,
    level: Annotated[
        int | None,
        typer.Option(metavar="N", help="The level that the drive begins on; 0, unless a map tells."),
    ] = None,
) -> None:
    """Find the ramps in a recording, and write them with a report."""
    gc.set_threshold(50_000)  # imports and samples make many objects and few cycles
    from .. import replay

    outcome = replay.run(
        path,
        rig=rig,
        model=model,
        use=use,
        masks=masks,
        report=report,
        look_ahead=look_ahead,
        out=out,
        grade_method=grade_method,
        prior=prior,
        elevation=elevation,
        mcap=mcap,
        level=level,
    )
    show(outcome, as_json)


def show(outcome: Run, as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps(outcome.to_json()))
        return

    from ..replay.results import ELEVATION, MASKS
    from ..reports.drive.wording import (
        SENSOR_NAMES,
        describe_camera,
        describe_fault,
        describe_input,
        describe_no_ramp,
    )

    log = outcome.log
    lines = [f"{outcome.recording.name}: {describe_input(log)}"]
    if log.counts["camera"]:
        lines.append(describe_camera(log))
    lines += [_describe(mapped, log.start_s) for mapped in outcome.ramps.ramps] or [describe_no_ramp(log)]
    lines += [f"Fault: {SENSOR_NAMES[each.sensor]} {describe_fault(each)}." for each in log.faults.totals]
    if log.duration_s:
        lines.append(f"Ends on level {log.level}.")
    if outcome.has_masks:
        lines.append(f"Masks: {outcome.out / MASKS}")
    if outcome.has_elevation:
        lines.append(f"Elevation maps: {outcome.out / ELEVATION}")
    if outcome.mcap:
        lines.append(f"Topics: {outcome.mcap}")
    lines.append(f"Report: {outcome.report}" if outcome.report else f"Results: {outcome.out}")
    typer.echo(typer.format_filename("\n".join(lines)))


def _describe(mapped: MappedRamp, start_s: float) -> str:
    """A ramp that was driven several times gets a line for each drive under its own."""
    from ..reports.drive.geometry import drives_of
    from ..reports.drive.wording import describe_clearance, describe_levels

    ramp, drives = mapped.ramp, drives_of(mapped)
    was_only_seen = not drives and ramp.sources != ("map",)
    figures = [
        (ramp.angle_deg, "{:+.1f}°"),
        (ramp.width_m, "{:.2f} m wide"),
        (ramp.length_m, "{:.1f} m long"),
        (ramp.rise_m, "rise {:+.2f} m"),
        (
            ramp.distance_m if was_only_seen else None,
            "seen {:.1f} m ahead"
            if ramp.ahead_m > abs(ramp.entry_m[1])
            else "seen {:.1f} m away"
            if ramp.distance_m >= 0
            else "passed",
        ),
        (_times(drives[0], start_s) if len(drives) == 1 else None, "{}"),
        (len(drives) if len(drives) > 1 else None, "driven {} times"),
        (ramp.clearance and describe_clearance(ramp.clearance), "{}"),
    ]
    known = [form.format(value) for value, form in figures if value is not None]
    each = [f"  {describe_levels(drive)}: {_times(drive, start_s)}" for drive in drives if len(drives) > 1]
    return "\n".join(
        [f"Ramp {ramp.id}: {', '.join([ramp.direction, *known])} ({', '.join(ramp.sources)})", *each]
    )


def _times(drive: RampDrive, start_s: float) -> str:
    left = "" if drive.left_s is None else f", left at {drive.left_s - start_s:.1f} s"
    return f"entered at {drive.entered_s - start_s:.1f} s{left}"
