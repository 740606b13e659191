"""`rampsight demo`."""

from pathlib import Path

import typer

from .map import describe
from .options import AsJson, OutFolder
from .run import show

# Two half-storeys of a split-level car park. The rates are low because rendering costs more than perception.
_SEED = 5
_VISIT = {"storeys": 2, "street_m": 0, "round_trip": False, "wet": False}
_SENSORS = {"lidar_hz": 5, "columns": 900, "camera_hz": 1.5, "image_size": (640, 360), "imu_hz": 50}
_CAR = {"ground_clearance_m": 0.14, "front_clearance_m": 0.2, "rear_clearance_m": 0.28}


def demo(out: OutFolder = Path("out/demo"), as_json: AsJson = False) -> None:
    """Simulate a visit to a car park, find its ramps with all sensors, map it, and write reports."""
    from ..core import RampSightError, Rig
    from ..core.jobs.progress import progress
    from ..datasets import simulate
    from ..mapping import build_map
    from ..replay import run

    rig = Rig().updated({"vehicle": _CAR})
    drive, bag = simulate(_SEED, "split-level", rig=rig, **_VISIT, **_SENSORS), out / "drive"
    typer.echo(typer.format_filename(f"Simulating a visit to a car park into {bag}"), err=True)
    with progress("Simulating", 1.0) as done:
        drive.write(bag, on_progress=done)
    typer.echo("Finding its ramps (the first run compiles the LiDAR's loops)", err=True)
    outcome = run(bag, out=out)
    typer.echo("Mapping the car park", err=True)
    try:
        typer.echo(describe(build_map(bag, out=out / "map")), err=as_json)
    except RampSightError as error:  # the extra may be missing, and the ramps are worth showing without it
        typer.echo(f"No map was made. {error}", err=True)
    if not as_json:
        for true in (ramp for ramp in drive.truth.ramps if ramp.drives):
            typer.echo(
                f"Simulated: {true.angle_deg:+.1f}°, {true.width_m:.2f} m wide, "
                f"{true.length_m:.1f} m long, rise {true.rise_m:+.2f} m"
            )
    show(outcome, as_json)
