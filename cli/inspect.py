"""`rampsight inspect`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import AsJson, Input, RigFile, parse_sensors

if TYPE_CHECKING:
    from ..core.rig import Mount
    from ..datasets.recordings.inspection import Inspection, SensorReport
    from ..perception.consistency.findings import Finding


def inspect(
    path: Input,
    rig: RigFile = None,
    use: Annotated[
        str, typer.Option(metavar="SENSORS", help="The sensors to look for.")
    ] = "lidar,camera,imu,wheels",
    as_json: AsJson = False,
) -> None:
    """Show a recording's sensors, rates, gaps, clocks, units and frames, check them, and print a rig."""
    from ..datasets import inspect_recording
    from ..datasets.recordings.lenses import is_lens_file
    from ..datasets.recordings.rigs import URDF_SUFFIXES

    if path.is_file() and (path.suffix.lower() in URDF_SUFFIXES or is_lens_file(path)):
        _show_as_rig(path, rig, as_json)
        return
    from ..replay.settling import check_sensors

    inspection = inspect_recording(path, rig, parse_sensors(use))
    findings = check_sensors(inspection.recording, thorough=True)
    settled = inspection.rig_as_read
    for finding in findings:
        settled = finding.applied(settled)
    if as_json:
        checks = {"checks": [asdict(each) for each in findings], "rig_yaml": settled.to_yaml()}
        text = json.dumps(inspection.to_json() | checks)
    else:
        pasted = "# All of that as a rig.yaml, to give to --rig:\n" + settled.to_yaml().rstrip()
        text = "\n".join([*_lines(inspection, findings), "", pasted])
    typer.echo(typer.format_filename(text))


def _show_as_rig(path: Path, base: Path | None, as_json: bool) -> None:
    import yaml

    from ..datasets.recordings.extrinsics import as_rig_keys

    keys = as_rig_keys(path, base)
    if as_json:
        typer.echo(json.dumps({"version": 1, "input": str(path), "rig": keys}))
    else:
        text = yaml.safe_dump(keys, default_flow_style=None, sort_keys=False, width=110)
        typer.echo(f"# That file, as a rig. --rig also takes the file itself.\n{text}")


def _lines(inspection: Inspection, findings: list[Finding]) -> Iterator[str]:
    start_s = min(report.start_s for report in inspection.sensors.values())
    yield f"{inspection.path}: {inspection.duration_s:.1f} s from {start_s:.3f}"
    for sensor, report in inspection.sensors.items():
        yield f"\n{sensor:<8}{report.source}"
        rows = {"data": f"{report.content} ({report.units})", **_timing(report, start_s)}
        if sensor != "wheels":
            rows["mount"] = _mount(report.frame, getattr(inspection.rig, sensor))
        if sensor == "camera" and (lens := inspection.rig.camera.intrinsics):
            bent = "with" if any(lens.distortion) else "no"
            rows["lens"] = f"{lens.model}, {lens.width}×{lens.height}, fx {lens.fx:.1f}, {bent} distortion"
        yield from (f"  {name:<6}{text}" for name, text in rows.items())
    used = {report.source for report in inspection.sensors.values()}
    others = {name: each for name, each in sorted(inspection.topics.items()) if name not in used}
    sections = {
        "Other topics": [
            f"{name} ({count:,} {kind.split('/')[-1]})" for name, (kind, count) in others.items()
        ],
        "Notes": [note for note in inspection.notes if note.split(" topic is ")[-1].rstrip(".") not in used],
        "Missing": inspection.missing,
        "Checks": [str(each) for each in findings] or ["No sensor contradicts another."],
        "Problems": [f"{sensor}: {error}" for sensor, error in inspection.problems.items()],
    }
    for title, entries in sections.items():
        yield from (f"\n{title}", *(f"  {entry}" for entry in entries)) if entries else ()
    sensors = ",".join(inspection.sensors)
    if inspection.problems:
        yield f"\n`rampsight run` would stop at these problems, except with --use {sensors}."
    else:
        yield f"\n`rampsight run` would use {sensors}."


def _timing(report: SensorReport, start_s: float) -> dict[str, str]:
    rate = f"{report.count:,}, from {report.start_s - start_s:.2f} to {report.end_s - start_s:.2f} s"
    if report.rate_hz is not None:
        rate += f", at {report.rate_hz:.1f} Hz, with {report.gaps or 'no'} gap{'s' * (report.gaps != 1)}"
    if report.longest_gap_at_s is not None:
        rate += f" (the longest {report.longest_gap_s:.2f} s, at {report.longest_gap_at_s - start_s:.2f} s)"
    clock = f"offset {report.clock_offset_s:+,.3f} s" if report.clock_offset_s else "no offset"
    if report.latency_s is not None:
        clock += f"; logged {report.latency_s:,.3f} s after the stamp"
    return {"count": rate, "clock": clock}


def _mount(frame: str | None, mount: Mount) -> str:
    given = {"xyz_m": mount.xyz_m, "rpy_deg": mount.rpy_deg}
    known = [f"{key} [{', '.join(f'{v:.2f}' for v in values)}]" for key, values in given.items() if values]
    return (", ".join(known) or "not known") + (f" (frame {frame})" if frame else "")
