"""Whether the sensors' checks find every mistake, and raise no false alarm.

python benchmarks/consistency.py mistakes [--use lidar,imu,wheels] [--seed N] [-v]
python benchmarks/consistency.py real [--data ../shared/data]
python benchmarks/consistency.py visits [--visits 40] [--seed N]
"""

import argparse
import logging
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

from seeds import HELD_OUT
from visits import visit

from rampsight.datasets import open_recording, simulate
from rampsight.replay.settling import check_sensors

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests" / "support"))

from mistakes import InMemory, driven, every_mistake, is_right, outcome  # noqa: E402 # pyright: ignore

RATES = {
    "columns": 450,
    "lidar_hz": 5,
    "imu_hz": 50,
    "wheels_hz": 25,
}  # low, because each mistake is a replay


def sweep(seed: int, sensors: list[str], *, is_verbose: bool) -> None:
    """One drive up a ramp, with each mistake in turn."""
    drive = simulate(seed, "up", rig="random", approach_m=18, rise_m=1.4, speed_mps=3.5, **RATES)
    measurements = list(drive.measurements(sensors))
    sound, _ = outcome(measurements, drive.rig, sensors, looks_ahead=False)
    print("| | Right, and named | Right; the mistake did no harm | Wrong, and named | Wrong, and not named |")
    for title, looks_ahead in (("With the look-ahead", True), ("Live", False)):
        counts: Counter[tuple[bool, bool]] = Counter()
        for name, (sensor, mistake) in every_mistake().items():
            if sensor in sensors:
                result, named = outcome(
                    mistake.made(measurements), drive.rig, sensors, looks_ahead=looks_ahead
                )
                counts[verdict := (is_right(result, sound), sensor in named)] += 1
                if is_verbose and not all(verdict):
                    print(f"  {name}: right {verdict[0]}, level {result.level}, named {named}", flush=True)
        cells = (counts[right, named] for right in (True, False) for named in (True, False))
        print(f"| {title} | {' | '.join(map(str, cells))} |", flush=True)


def alarms(name: str, recording: Any) -> None:
    began_s = time.process_time()
    findings = check_sensors(recording, thorough=False)
    ahead_s, drive = time.process_time() - began_s, driven(recording)
    share = ahead_s / (time.process_time() - began_s - ahead_s)
    words = [" ".join(each) for each in sorted(drive.faults) if each[1] in ("inconsistent", "corrected")]
    said = "; ".join([*map(str, findings), *words]) or "none"
    print(f"| {name} | {said} | {ahead_s:.2f} s, {share:.0%} of the replay |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("mistakes", "real", "visits"))
    parser.add_argument("--use", default="lidar,imu,wheels")
    parser.add_argument("--seed", type=int, default=HELD_OUT)
    parser.add_argument("--visits", type=int, default=40)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("-v", action="store_true", help="print each mistake that is not right and named")
    options = parser.parse_args()
    sensors = options.use.split(",")
    logging.disable(logging.WARNING)
    if options.part == "mistakes":
        sweep(options.seed, sensors, is_verbose=options.v)
        return
    print("| Drive | Alarms | CPU of the look-ahead |")
    if options.part == "real":
        for folder in sorted(each.parent for each in options.data.glob("*/*/imu.csv")):
            alarms(str(folder.relative_to(options.data)), open_recording(folder, use=sensors))
        return
    for seed in range(options.seed, options.seed + options.visits):
        drive = visit(seed)
        alarms(f"{seed} {drive.kind}", InMemory(list(drive.measurements(sensors)), drive.rig, sensors))


if __name__ == "__main__":
    main()
