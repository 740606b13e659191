"""`rampsight mount`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, OutFolder


def mount(
    lidar: Annotated[
        str,
        typer.Option(
            help="vlp16, vlp32c, bpearl, hdl64, os1-64, os1-128, or a file of elevations in degrees."
        ),
    ] = "vlp32c",
    height: Annotated[float, typer.Option(metavar="M", help="Of the LiDAR over the floor.")] = 1.88,
    distance: Annotated[float, typer.Option(metavar="M", help="From the LiDAR to the ramp's entry.")] = 10.0,
    angle: Annotated[float, typer.Option(metavar="DEG", help="Of the ramp; negative goes down.")] = 7.2,
    length: Annotated[float, typer.Option(metavar="M", help="Of the ramp.")] = 12.0,
    width: Annotated[float, typer.Option(metavar="M", help="Of the ramp.")] = 3.0,
    roll: Annotated[float, typer.Option(metavar="DEG", help="180 for a LiDAR that hangs upside down.")] = 0.0,
    pitch: Annotated[
        float,
        typer.Option(metavar="DEG", min=-180, max=180, help="A pitch to compare with; positive looks down."),
    ] = 0.0,
    out: OutFolder = Path("out/mount"),
    as_json: AsJson = False,
) -> None:
    """Plot where a LiDAR's beams land on a ramp, and recommend its pitch."""
    from ..calibration.mount import Plan, Site, recommended_deg
    from ..calibration.mount_report import page
    from ..core import InputError
    from ..core.beams import beam_elevations_deg
    from ..core.settings import parse_settings

    sizes = {"height_m": height, "distance_m": distance, "length_m": length, "width_m": width}
    site = parse_settings(Site, {**sizes, "angle_deg": angle, "roll_deg": roll}, "mount")
    plan = Plan.of(beam_elevations_deg(lidar), site)
    returns = plan.returns_at_foot()
    best_deg = recommended_deg(returns)
    if best_deg is None:
        raise InputError(
            lidar, "puts no beam on the ramp's foot at any pitch", "Try another --distance or --roll."
        )
    shown = [plan.coverage(each) for each in dict.fromkeys((best_deg, pitch))]
    page(lidar, plan, returns, shown).save(report := out / "report.html")
    if as_json:
        result = {
            "lidar": lidar,
            **site.model_dump(),
            "pitch_deg": best_deg,
            "coverage": [*map(asdict, shown)],
        }
        typer.echo(json.dumps({"version": 1, **result}))
        return
    lines = [f"Recommended pitch: {best_deg:g}° (positive looks down)"]
    lines += [
        f"At {each.pitch_deg:g}°: {each.returns_at_foot} returns at the foot, "
        f"{each.rings_before_entry} ring(s) just before the entry, {each.rings_on_ramp} on the ramp"
        for each in shown
    ]
    if not shown[0].rings_on_ramp:
        lines.append("From here no beam reaches the ramp itself: its edge hides it.")
    typer.echo(typer.format_filename("\n".join([*lines, f"Report: {report}"])))
