"""`rampsight ride`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, OutFolder, VehicleFile

_COURSE_KMH, _GARAGE_KMH = 35.0, 15.0


def ride(
    profile: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN", help="Your road: a results folder of `rampsight run`, or its profile.csv."
        ),
    ] = None,
    speed_kmh: Annotated[float | None, typer.Option(help="35 over the obstacles; 15 over a profile.")] = None,
    axles: Annotated[int | None, typer.Option(help="2 for a car (the default), 3 for a six-wheeler.")] = None,
    vehicle: VehicleFile = None,
    seed: Annotated[
        int, typer.Option(min=0, help="Draws the obstacles, the load and the sensors' errors.")
    ] = 0,
    out: OutFolder = Path("out/ride"),
    as_json: AsJson = False,
) -> None:
    """Simulate a suspension that sees the road ahead, against passive and feedback ones."""
    from ..core import InputError
    from ..vehicle.suspension.chassis import Chassis
    from ..vehicle.suspension.road import Road

    chassis = Chassis.load(vehicle) if vehicle else Chassis.usual(2 if axles is None else axles)
    if vehicle and axles not in (None, len(chassis.axles_m)):
        raise InputError(
            vehicle, f"has {len(chassis.axles_m)} axles", "Change `axles_m`, or leave out --axles."
        )
    road = Road.load(profile) if profile else None
    if speed_kmh is None:
        speed_kmh = _GARAGE_KMH if profile else _COURSE_KMH

    from ..vehicle import saving
    from ..vehicle.suspension import report
    from ..vehicle.suspension.comparison import compare

    title = f"{profile or 'Obstacles'} at {speed_kmh:g} km/h, {len(chassis.axles_m)} axles, seed {seed}"
    with saving.held(out, "ride", [profile, vehicle]) as folder:
        comparison = compare(chassis, road, speed_kmh=speed_kmh, seed=seed)
        saving.commit(folder, comparison.to_json(), chassis, report.page(title, comparison))
    lines = [title, *report.describe(comparison), f"Report: {out / 'report.html'}"]
    typer.echo(json.dumps(comparison.to_json()) if as_json else typer.format_filename("\n".join(lines)))
