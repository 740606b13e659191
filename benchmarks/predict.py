"""Medians over seeds of `rampsight predict`'s three scenarios, and what a wrong vehicle file costs.

Usage: python benchmarks/predict.py [SEEDS]
"""

import sys
import time

import numpy as np
from seeds import HELD_OUT

from rampsight.vehicle import Car, predict
from rampsight.vehicle.dynamics.scenarios import SCENARIOS, simulate
from rampsight.vehicle.dynamics.scoring import score

# Harder left turns: what changes in the simulation, and what the estimators are wrongly told.
HARDER = {
    "twice the steering": ({"steer_deg": 2.0}, {}),
    "biased sensors": ({"car": Car(noise=Car().noise.model_dump())}, {}),
    "centre of gravity 5 cm too high": ({}, {"cg_height_m": 0.95}),
    "centre of gravity 5 cm too far back": ({}, {"cg_to_front_m": 1.25, "cg_to_rear_m": 1.4}),
    "springs 5 % too stiff": ({}, {"spring_n_per_m": (39_900.0, 33_600.0)}),
    "no load sensitivity": ({}, {"load_sensitivity": 0.0}),
}


def run(name: str, seed: int, changes: dict, told: dict) -> dict:
    simulated = simulate(name, seed, **changes)
    began_s = time.process_time()
    forecast = predict(simulated.signals, simulated.car.model_copy(update=told), ramps=simulated.ramps)
    cost_s, result = time.process_time() - began_s, score(forecast, simulated)
    errors = list(result.parameter_error_percent.values())
    foreseen_s, true_s = forecast.course.rollover_s, result.true_rollover_s
    return {
        "inaccuracy, %": result.inaccuracy_percent,
        **{f"  of {state}, %": each for state, each in result.state_inaccuracy_percent.items()},
        **{f"RMS error {state}": each for state, each in result.rms_error.items()},
        "pitch without the preview, °": result.pitch_error_deg["without_preview"],
        **{f"{key}, %": each for key, each in result.parameter_error_percent.items()},
        "worst of mass and inertias, %": max(each for each in errors[:4] if each is not None),
        "road angles' error, °": max(map(abs, result.road_error_deg.values())),
        "rollover in, s": true_s,
        "warning in, s": forecast.course.lift_s,
        "time left's error, s": abs(foreseen_s - true_s) if foreseen_s and true_s else None,
        "ramp's distance, m": forecast.ramp and forecast.ramp.distance_m,
        "CPU seconds": cost_s,
    }


def summary(runs: list[dict], key: str) -> str:
    values = [each[key] for each in runs if each[key] is not None]
    return f"{np.median(values):9.3f} {max(values):8.3f} {len(values):3}" if values else f"{'–':>22}"


def main(count: int) -> None:
    seeds = range(HELD_OUT, HELD_OUT + count)
    runs = {name: [run(name, seed, {}, {}) for seed in seeds] for name in SCENARIOS}
    print(f"{'median, worst, seeds':36}", *(f"{name:>22}" for name in runs))
    for key in runs["ramp"][0]:
        print(f"{key:36}", *(summary(each, key) for each in runs.values()))
    print(f"\n{'left turn with':36} {'inaccuracy, %':>22} {'mass and inertias, %':>22}")
    for label, (changes, told) in HARDER.items():
        harder = [run("left-turn", seed, changes, told) for seed in seeds[: max(count // 4, 1)]]
        print(
            f"{label:36}", summary(harder, "inaccuracy, %"), summary(harder, "worst of mass and inertias, %")
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
