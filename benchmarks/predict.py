"""`rampsight predict` beside a forecast of constant turn rate and acceleration (CTRA).

Usage: python benchmarks/predict.py commonroad [SEEDS] | comma | scenarios [SEEDS]
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import commonroad
import numpy as np
from seeds import HELD_OUT

from rampsight.core import Rig
from rampsight.core.io.table import read_table
from rampsight.datasets import open_recording, write_folder
from rampsight.vehicle import Forecast, Signals, from_recording, predict
from rampsight.vehicle.dynamics.car import PARAMETERS
from rampsight.vehicle.dynamics.scenarios import SCENARIOS, simulate
from rampsight.vehicle.dynamics.scoring import STATES, score

COMMA = Path(__file__).resolve().parents[2] / "shared/data/road/comma-rav4"
ROWS_PER_S = 100


def ctra_m(signals: Signals, seconds: float, turn_s: float = 0.1, speed_s: float = 0.5) -> complex:
    """x + iy from the start, by the last `turn_s` of the gyro and a line through `speed_s` of the wheels."""
    ago_s = signals.times_s - signals.times_s[-1]
    rows = ago_s > -speed_s
    accel_mps2, speed_mps = np.polyfit(ago_s[rows], signals.wheel_mps[rows].mean(axis=1), 1)
    ahead_s = (np.arange(seconds * ROWS_PER_S) + 0.5) / ROWS_PER_S
    headings = np.exp(1j * signals.gyro_rps[ago_s > -turn_s, 2].mean() * ahead_s)
    return np.maximum(speed_mps + accel_mps2 * ahead_s, 0) @ headings / ROWS_PER_S


def miss(forecast: Forecast, seconds: int, true_m: complex) -> tuple[float, bool]:
    """How far the forecast is from the true x + iy, and whether its band holds that."""
    course, row = forecast.course, seconds * ROWS_PER_S
    error_m = (course.xyz_m[row, :2] - course.xyz_m[0, :2]) @ (1, 1j) - true_m
    error_m /= np.exp(1j * np.radians(course.angles_deg[row, 2]))
    return abs(error_m), np.hypot(*np.divide((error_m.real, error_m.imag), forecast.band_m[row])) <= 1


def as_recorded(drive: commonroad.Drive) -> Signals:
    """Through a recording on disk and the `Pipeline`, as `rampsight predict INPUT` goes."""
    imu = {"xyz_m": drive.sheet.body_from_vehicle.inverse().xyz_m, "rpy_deg": (0, 0, 0)}
    rig = Rig().updated({"imu": imu, "vehicle": {"wheelbase_m": drive.sheet.wheelbase_m}})
    with TemporaryDirectory() as folder:
        write_folder(Path(folder, "drive"), rig, drive.production_log())
        return from_recording(open_recording(Path(folder, "drive")), drive.sheet)[0]


def judged(drive: commonroad.Drive, signals: Signals) -> dict[str, float]:
    began_s = time.process_time()
    forecast = predict(signals, drive.sheet)
    figures = {"CPU, s": time.process_time() - began_s}
    true_m = (drive.course[:, :2] - drive.course[0, :2]) @ (1, 1j)
    figures["ours, m"], figures["in the band"] = miss(forecast, 3, true_m[300])
    figures["CTRA, m"] = abs(ctra_m(signals, 3) - true_m[300])
    figures["band along, m"], figures["band across, m"] = forecast.band_m[300]

    # Hsu and Chen's measure, with x, y and z counted as in `scoring.py`.
    start = (*drive.course[0, :2], drive.sheet.cg_height_m + drive.sheet.constants().sag_m.mean(), 0, 0, 0)
    ours = np.hstack([forecast.course.xyz_m, forecast.course.angles_deg])
    shares = np.abs(ours - drive.course[: len(ours)]).sum(axis=0) / np.abs(drive.course - start).sum(axis=0)
    figures |= {f"inaccuracy of {name}, %": 100 * each for name, each in zip(STATES, shares, strict=True)}
    figures["inaccuracy, %"] = 100 * shares.mean()
    figures["RMS pitch error, °"] = np.sqrt(np.mean((ours - drive.course[: len(ours)])[:, 4] ** 2))
    for name, true in drive.truth.items():
        index = PARAMETERS.index(name)
        error = forecast.parameters.values[index] - true if forecast.parameters.excited[index] else np.nan
        figures[f"{name}, error in %"] = 100 * abs(error) / true
        figures[f"{name}, error"] = abs(error)
        figures[f"{name}, error in sigmas"] = abs(error) / forecast.parameters.sigmas[index]
        figures[f"{name}, as shown, error in %"] = 100 * abs(forecast.parameters.values[index] / true - 1)
        figures[f"{name}, the sheet's error"] = abs(drive.sheet.parameters[index] - true)
    return figures | {"false warnings": forecast.course.lift_s is not None and drive.lift_s is None}


def table(runs: list[dict]) -> None:
    print(f"  {'':40}{'mean':>10}{'median':>10}{'worst':>10}{'of':>5}")
    for key in runs[0]:
        values = np.array([each[key] for each in runs], float)
        if len(values := values[np.isfinite(values)]):
            print(
                f"  {key:40}{values.mean():10.3f}{np.median(values):10.3f}{values.max():10.3f}{len(values):5}"
            )


def on_commonroad(count: int = 4) -> None:
    cases = [
        (car, manoeuvre, seed)
        for seed in range(HELD_OUT, HELD_OUT + count)
        for manoeuvre in commonroad.MANOEUVRES
        for car in commonroad.CARS
    ]
    drives = {case: each for case in cases if 0.2 <= (each := commonroad.drive(*case)).lateral_g <= 0.6}
    print(f"{len(drives)} of {len(cases)} turns are of 0.2 g to 0.6 g. Errors are after 3 s.")
    for log, read in (("Test car", lambda drive: drive.signals), ("Production car", as_recorded)):
        runs = {case: judged(drive, read(drive)) for case, drive in drives.items()}
        print(log)
        table(list(runs.values()))
        for group in (*commonroad.MANOEUVRES, *commonroad.CARS):
            ours_m, ctra = np.mean(
                [(r["ours, m"], r["CTRA, m"]) for c, r in runs.items() if group in c], axis=0
            )
            print(f"  {group:12} mean {ours_m:.2f} m against {ctra:.2f} m: {ours_m / ctra:.2f}")


def on_comma() -> None:
    """The driver does not hold the controls, and nothing is known of the car."""
    whole = from_recording(open_recording(COMMA))[0]
    reference = read_table(COMMA / "reference.csv", ["time_s", "yaw_deg", "east_m", "north_m"])
    times_s, places_m = reference["time_s"], reference["east_m"] + 1j * reference["north_m"]
    headings = np.exp(1j * np.radians(reference["yaw_deg"]))
    headings *= np.exp(1j * np.median(np.angle(np.gradient(places_m) / headings)))  # the camera is askew
    windows_s = [(turn_s, speed_s) for turn_s in (0.1, 1) for speed_s in (0.25, 0.5, 1)]
    runs = []
    for now_s in range(1, int(times_s[-1]) - 2):
        rows = whole.times_s <= now_s
        signals = replace(whole, times_s=whole.times_s[rows], **{k: v[rows] for k, v in whole.logged.items()})
        forecast, figures = predict(signals, horizon_s=3), {}
        for seconds in (1, 3):
            start_m, end_m = np.interp(forecast.time_s + np.array([0, seconds]), times_s, places_m)
            true_m = (end_m - start_m) / np.interp(forecast.time_s, times_s, headings)
            figures[f"{seconds} s: ours, m"], figures[f"{seconds} s: in the band"] = miss(
                forecast, seconds, true_m
            )
            for each in windows_s:
                figures[f"{seconds} s: CTRA over {each} s, m"] = abs(ctra_m(signals, seconds, *each) - true_m)
        runs.append(figures)
    table(runs)


def on_scenarios(count: int = 5) -> None:
    for name in SCENARIOS:
        runs = []
        for seed in range(HELD_OUT, HELD_OUT + count):
            simulated = simulate(name, seed)
            forecast = predict(simulated.signals, simulated.car, ramps=simulated.ramps)
            result, foreseen_s = score(forecast, simulated), forecast.course.rollover_s
            true_s = result.true_rollover_s
            runs.append(
                {
                    "inaccuracy, %": result.inaccuracy_percent,
                    **{f"{key}, %": result.parameter_error_percent[key] for key in PARAMETERS[:4]},
                    "road angles' error, °": max(map(abs, result.road_error_deg.values())),
                    **{f"pitch {key}, °": each for key, each in result.pitch_error_deg.items()},
                    "rollover in, s": true_s,
                    "time left's error, s": abs(foreseen_s - true_s) if foreseen_s and true_s else None,
                }
            )
        print(name)
        table(runs)


if __name__ == "__main__":
    parts = {"commonroad": on_commonroad, "comma": on_comma, "scenarios": on_scenarios}
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
