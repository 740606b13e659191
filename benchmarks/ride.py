"""`rampsight ride` over seeds, the time of its solves, and whether other dampers would flatter it less.

Usage: python benchmarks/ride.py [SEEDS]
"""

import sys
from unittest import mock

import numpy as np
from seeds import HELD_OUT

from rampsight.vehicle import Chassis
from rampsight.vehicle.suspension import planner
from rampsight.vehicle.suspension.chassis import PERIOD_S
from rampsight.vehicle.suspension.comparison import Comparison, as_built, compare
from rampsight.vehicle.suspension.controllers import Passive
from rampsight.vehicle.suspension.driving import drive


def show(label: str, rows: list, decimals: int = 1) -> None:
    median, least, most = (np.round(pick(rows, axis=0), decimals) for pick in (np.median, np.min, np.max))
    print(f"  {label:44} median {median}  least {least}  most {most}")


def report(comparisons: list[Comparison]) -> None:
    results = [each.to_json() for each in comparisons]
    for key in ("reduction_percent", "feedback_reduction_percent"):
        show(f"{key} (heave, pitch, roll)", [list(each[key].values()) for each in results])
    for name in ("passive", "preview"):
        show(
            f"{name} RMS (cm, °, °, m/s², % of load)",
            [list(each["rms"][name].values()) for each in results],
            2,
        )
    shares = [[100 * pair["peak"] / pair["limit"] for pair in each["limits"].values()] for each in results]
    show("peaks, % of the limit (force, rate, travel)", shares)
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


def other_dampers(comparison: Comparison) -> None:
    car = as_built(comparison.chassis, comparison.seed)
    for factor in (0.5, 1, 2, 3):
        tuned = car.model_copy(update={"damper_ns_per_m": factor * car.damper_ns_per_m})
        trip = drive(
            tuned, Passive(tuned), comparison.road, comparison.speed_kmh / 3.6, comparison.seed, maps=False
        )
        reduction = 100 - 100 * np.sqrt(
            (comparison.trips["preview"].pose ** 2).mean(0) / (trip.pose**2).mean(0)
        )
        print(
            f"dampers × {factor}: {trip.accelerations[:, 0].std():.2f} m/s², reduced by {reduction.round()} %"
        )


def main(count: int) -> None:
    seeds = range(HELD_OUT, HELD_OUT + count)
    for axles in (2, 3):
        for speed_kmh in (35, 45):
            print(f"{axles} axles at {speed_kmh} km/h, {count} seeds")
            report([compare(Chassis.usual(axles), speed_kmh=speed_kmh, seed=seed) for seed in seeds])
    warm = compare(seed=HELD_OUT)
    with mock.patch.object(planner, "_advanced", lambda values, wheels: 0 * values):
        cold = compare(seed=HELD_OUT)
    ratio = warm.trips["preview"].solves_s.mean() / cold.trips["preview"].solves_s.mean()
    print(f"A warm-started step takes {ratio:.2f} of the time of a cold one.")
    other_dampers(warm)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
