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
    upside_down: Annotated[bool, typer.Option("--upside-down", help="The LiDAR hangs by its base.")] = False,
    pitch: Annotated[
        float,
        typer.Option(metavar="DEG", min=-180, max=180, help="A pitch to compare with; positive looks down."),
    ] = 0.0,
    out: OutFolder = Path("out/mount"),
    as_json: AsJson = False,
) -> None:
    """Plot where a LiDAR's beams land on a ramp, and recommend its pitch."""
    from ..calibration.lidar.planner import Plan, Site, recommended_deg
    from ..calibration.lidar.planner_report import page
    from ..core import InputError
    from ..core.beams import beam_elevations_deg
    from ..core.io.results import result_folder
    from ..core.settings import parse_settings
    from ..reports.page import REPORT, beside_page

    sizes = {"height_m": height, "distance_m": distance, "length_m": length, "width_m": width}
    site = parse_settings(Site, {**sizes, "angle_deg": angle, "upside_down": upside_down}, "mount")
    plan = Plan.of(beam_elevations_deg(lidar), site)
    rings = plan.rings_at_foot()
    best_deg = recommended_deg(rings)
    if best_deg is None:
        raise InputError(lidar, "puts no beam on the ramp's foot at any pitch", "Try another --distance.")
    shown = [plan.coverage(each) for each in dict.fromkeys((best_deg, pitch))]
    with result_folder(out, "mount", inputs=[lidar], unlisted=beside_page("Mount")) as folder:
        page(lidar, plan, rings, shown).save(folder.draft(REPORT))
        folder.commit()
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
        f"At {each.pitch_deg:g}°: {each.rings_at_foot} ring(s) at the foot ({each.returns_at_foot} returns), "
        f"{each.rings_on_ramp} on the whole ramp"
        for each in shown
    ]
    if not shown[0].rings_on_ramp:
        lines.append("From here no beam reaches the ramp itself: its edge hides it.")
    typer.echo(typer.format_filename("\n".join([*lines, f"Report: {out / REPORT}"])))
