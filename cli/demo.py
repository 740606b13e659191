"""`rampsight demo`."""

from pathlib import Path

import typer

from .options import AsJson, OutFolder
from .run import show

# A short drive up one ramp. The sensors' rates are low because rendering costs more than perception.
_SEED = 1
_RAMP = {"angle_deg": 7.5, "width_m": 3.2, "rise_m": 1.45}
_DRIVE = {"approach_m": 16, "speed_mps": 3, "rest_s": 1, "lidar_hz": 5, "camera_hz": 2}
_CAR = {"ground_clearance_m": 0.14, "front_clearance_m": 0.2, "rear_clearance_m": 0.28}


def demo(out: OutFolder = Path("out/demo"), as_json: AsJson = False) -> None:
    """Simulate a short garage drive, find its ramp with all sensors, and write a report."""
    from ..core import Rig
    from ..core.jobs.progress import progress
    from ..datasets import simulate
    from ..replay import run

    rig = Rig().updated({"vehicle": _CAR})
    drive, bag = simulate(_SEED, "up", rig=rig, **_RAMP, **_DRIVE), out / "drive"
    typer.echo(typer.format_filename(f"Simulating a garage drive into {bag}"), err=True)
    with progress("Simulating", 1.0) as done:
        drive.write(bag, on_progress=done)
    typer.echo("Finding its ramps (the first run compiles the LiDAR's loops)", err=True)
    outcome = run(bag, out=out)
    if not as_json:
        for true in drive.truth.ramps:
            typer.echo(
                f"Simulated: {true.angle_deg:+.1f}°, {true.width_m:.2f} m wide, "
                f"{true.length_m:.1f} m long, rise {true.rise_m:+.2f} m"
            )
    show(outcome, as_json)
