"""`rampsight predict`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, OutFolder, RigFile, VehicleFile


def predict(
    log: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG]", help="A CSV table of your car's signals; see docs/predict.md."),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Simulate left-turn (the default), rollover or ramp.")
    ] = None,
    vehicle: VehicleFile = None,
    at: Annotated[
        float | None,
        typer.Option(metavar="S", help="The LOG's time_s to forecast from; its end if not given."),
    ] = None,
    lidar: Annotated[
        Path | None,
        typer.Option(metavar="INPUT", help="Scans that give the LOG its poses and the ramp ahead."),
    ] = None,
    rig: RigFile = None,
    horizon: Annotated[float, typer.Option(metavar="S", help="How far ahead to forecast.")] = 4.75,
    seed: Annotated[int, typer.Option(min=0, help="Draws a scenario's load, tyres and noise.")] = 0,
    speed_kmh: Annotated[float | None, typer.Option(help="Of a scenario; 90, or 15 for the ramp.")] = None,
    out: OutFolder = Path("out/predict"),
    as_json: AsJson = False,
) -> None:
    """Forecast the car's motion, and warn of a rollover."""
    if log and (scenario is not None or speed_kmh is not None):
        raise typer.BadParameter("give a LOG or a scenario, not both", param_hint="--scenario, --speed-kmh")
    if not log and (at is not None or lidar):
        raise typer.BadParameter("these need a LOG", param_hint="--at, --lidar")
    if rig and not lidar:
        raise typer.BadParameter("it needs --lidar", param_hint="--rig")

    from ..core.io.files import write_json
    from ..vehicle.dynamics import predictor, scenarios, scoring
    from ..vehicle.dynamics.car import Car
    from ..vehicle.dynamics.signals import Signals

    car, simulated, ramps = Car.load(vehicle) if vehicle else Car(), None, []
    predictor.check_horizon(horizon)
    if log is None:
        name = "left-turn" if scenario is None else scenario
        simulated = scenarios.simulate(name, seed, car, speed_kmh=speed_kmh, horizon_s=horizon)
        title, signals, car, ramps = f"{name}, seed {seed}", simulated.signals, simulated.car, simulated.ramps
    else:
        title, signals = log.name, Signals.load(log, at)
    if lidar:
        from ..datasets import open_recording
        from ..vehicle.dynamics.indoors import from_scans

        recording, car = open_recording(lidar, rig, ["lidar"]), car.indoors()
        signals, ramps = from_scans(signals, recording, recording.rig, car)

    forecast = predictor.predict(signals, car, ramps=ramps, horizon_s=horizon)
    score = scoring.score(forecast, simulated) if simulated else None
    result = forecast.to_json() | (score.to_json() if score else {"inaccuracy_percent": None})

    from ..vehicle.dynamics import report

    write_json(out / "result.json", result)
    report.write_course(out / "forecast.csv", forecast)
    car.save(out / "vehicle-used.yaml")
    if simulated:
        signals.save(out / "simulated-log.csv")
    report.page(title, forecast, car, simulated, score).save(out / "report.html")
    lines = [title, *report.describe(forecast, score), f"Report: {out / 'report.html'}"]
    typer.echo(json.dumps(result) if as_json else typer.format_filename("\n".join(lines)))
