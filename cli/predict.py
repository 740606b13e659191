"""`rampsight predict`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, OutFolder, RigFile, VehicleFile


def predict(
    log: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG]", help="A recording with IMU and wheels, or a CSV table of signals."),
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
        typer.Option(metavar="INPUT", help="Scans that give a table its poses and the ramp ahead."),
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

    from ..datasets import open_recording
    from ..datasets.recordings.files import BAG_SUFFIXES
    from ..datasets.recordings.zed import SVO_SUFFIXES
    from ..vehicle.dynamics import predictor, recordings, scenarios, scoring
    from ..vehicle.dynamics.car import Car
    from ..vehicle.dynamics.signals import Signals

    is_recording = log and (log.is_dir() or log.suffix.lower() in (*BAG_SUFFIXES, *SVO_SUFFIXES, ".yaml"))
    if is_recording and lidar:
        raise typer.BadParameter(
            "a recording's own scans are used; this is for a table", param_hint="--lidar"
        )
    if rig and not (lidar or is_recording):
        raise typer.BadParameter("it needs a recording, or --lidar", param_hint="--rig")

    car, simulated, ramps = Car.load(vehicle) if vehicle else Car(), None, []
    predictor.check_horizon(horizon)
    if log is None:
        name = "left-turn" if scenario is None else scenario
        simulated = scenarios.simulate(name, seed, car, speed_kmh=speed_kmh, horizon_s=horizon)
        title, signals, car, ramps = f"{name}, seed {seed}", simulated.signals, simulated.car, simulated.ramps
    elif is_recording:
        recording = open_recording(log, rig, ["lidar", "imu", "wheels"])
        title, (signals, ramps) = recording.name, recordings.from_recording(recording, car, at)
    else:
        title, signals = log.name, Signals.load(log, at)
    if lidar:
        car = car.indoors()
        signals, ramps = recordings.from_scans(signals, open_recording(lidar, rig, ["lidar"]), car)

    forecast = predictor.predict(signals, car, ramps=ramps, horizon_s=horizon)
    score = scoring.score(forecast, simulated) if simulated else None
    result = forecast.to_json() | (score.to_json() if score else {"inaccuracy_percent": None})

    from ..vehicle import saving
    from ..vehicle.dynamics import report

    with saving.held(out, "predict", [log, vehicle, lidar, rig]) as folder:
        report.write_course(folder.draft(saving.COURSE), forecast)
        if simulated:
            signals.save(folder.draft(saving.SIMULATED_LOG))
        saving.commit(folder, result, car, report.page(title, forecast, car, simulated, score))
    lines = [title, *report.describe(forecast, score), f"Report: {out / 'report.html'}"]
    typer.echo(json.dumps(result) if as_json else typer.format_filename("\n".join(lines)))
