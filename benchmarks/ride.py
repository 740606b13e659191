"""`rampsight ride` over seeds, and what weaker actuators or other dampers would make of it.

Usage: python benchmarks/ride.py [SEEDS]
"""

import sys
import time

import numpy as np
from seeds import HELD_OUT

from rampsight.vehicle import Chassis
from rampsight.vehicle.suspension.chassis import PERIOD_S
from rampsight.vehicle.suspension.comparison import Comparison, as_built, compare
from rampsight.vehicle.suspension.controllers import Passive, PreviewController
from rampsight.vehicle.suspension.driving import drive
from rampsight.vehicle.suspension.plant import STEP_S


def show(label: str, rows: list, decimals: int = 1) -> None:
    median, least, most = (np.round(pick(rows, axis=0), decimals) for pick in (np.median, np.min, np.max))
    print(f"  {label:44} median {median}  least {least}  most {most}")


def report(comparisons: list[Comparison]) -> None:
    results = [each.to_json() for each in comparisons]
    for key in ("reduction_percent", "feedback_reduction_percent"):
        show(f"{key} (heave, pitch, roll)", [list(each[key].values()) for each in results])
    for name in ("passive", "feedback", "preview"):
        show(
            f"{name} RMS (cm, °, °, m/s², % of load, °/s², °/s²)",
            [list(each["rms"][name].values()) for each in results],
            2,
        )
        show(
            f"{name} work, J, and mean power, W", [list(each["energy"][name].values()) for each in results], 0
        )
    shares = [[100 * pair["peak"] / pair["limit"] for pair in each["limits"].values()] for each in results]
    show("peaks, % of the limit (force, rate, power, travel)", shares)
    for name in ("active", "passive"):
        show(
            f"map, {name}, cm (max, RMS)", [list(each["map_error_cm"][name].values()) for each in results], 2
        )
    solves_s = np.concatenate([each.trips["preview"].solves_s for each in comparisons])
    fallbacks = {
        reason: sum(each.fallbacks[reason] for each in comparisons) for reason in comparisons[0].fallbacks
    }
    print(
        f"  {len(solves_s)} solves: median {1e3 * np.median(solves_s):.1f} ms, 99 % within "
        f"{1e3 * np.percentile(solves_s, 99):.1f} ms, {np.mean(solves_s < PERIOD_S / 2):.2%} under half the "
        f"period; fallbacks {fallbacks}"
    )


def variations(comparison: Comparison) -> None:
    car, road, seed = as_built(comparison.chassis, comparison.seed), comparison.road, comparison.seed
    passive, preview = (np.mean(comparison.trips[name].pose ** 2, axis=0) for name in ("passive", "preview"))
    for factor in (0.5, 2, 3):
        tuned = car.model_copy(update={"damper_ns_per_m": factor * car.damper_ns_per_m})
        trip = drive(tuned, Passive(tuned), road, comparison.speed_kmh / 3.6, seed, maps=False)
        reduction = 100 - 100 * np.sqrt(preview / np.mean(trip.pose**2, axis=0))
        print(f"Passive dampers × {factor}: {trip.accelerations[:, 0].std():.2f} m/s², {reduction.round()} %")
    for power_w in (1500, 750, 375):
        told, actual = (
            each.model_copy(update={"power_limit_w": power_w}) for each in (comparison.chassis, car)
        )
        trip = drive(
            actual, PreviewController(told, clock=time.thread_time), road, comparison.speed_kmh / 3.6, seed
        )
        reduction = 100 - 100 * np.sqrt(np.mean(trip.pose**2, axis=0) / passive)
        work_j = STEP_S * trip.powers_w.clip(min=0).sum()
        print(
            f"{power_w} W: {trip.accelerations[:, 0].std():.2f} m/s², {reduction.round()} %, {work_j:.0f} J"
        )


def main(count: int) -> None:
    seeds = range(HELD_OUT, HELD_OUT + count)
    for axles in (2, 3):
        for speed_kmh in (35, 45):
            print(f"{axles} axles at {speed_kmh} km/h, {count} seeds")
            report([compare(Chassis.usual(axles), speed_kmh=speed_kmh, seed=seed) for seed in seeds])
    variations(compare(seed=HELD_OUT))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
