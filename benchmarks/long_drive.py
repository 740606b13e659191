"""CPU time and peak memory of `rampsight run`, report included, on a drive and on ten of it in a row.

Usage: python benchmarks/long_drive.py ../shared/data/simulated/drive
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from rampsight.core import Measurement
from rampsight.datasets import Recording, open_recording, write_bag

START_UP_S = 0.6  # of the drive: every sensor delivers, so imports, kernels and a report are all paid for


def laps(recording: Recording, count: int) -> Iterator[Measurement]:
    """The drive should begin and end at rest."""
    for lap in range(count):
        later_s = lap * (recording.duration_s + 0.01)
        yield from (replace(each, time_s=each.time_s + later_s) for each in recording)


def cost(recording: Recording, measurements: Iterator[Measurement]) -> tuple[float, float]:
    """CPU seconds and peak MiB, in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        write_bag(Path(folder, "drive"), recording.rig, measurements)
        command = [sys.executable, "-m", "rampsight.cli", "run", f"{folder}/drive", "--out", f"{folder}/out"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
            _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit("The run failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main(path: str) -> None:
    recording = open_recording(path)
    beginning = list(takewhile(lambda each: each.time_s < recording.start_s + START_UP_S, recording))
    cost(recording, laps(recording, 1))  # fills numba's cache, so that no measured run compiles
    fixed_s, _ = cost(recording, iter(beginning))
    (short_s, short_mib), (long_s, long_mib) = (cost(recording, laps(recording, count)) for count in (1, 10))
    print("| Drive | CPU | Without the start-up | Peak memory |\n|---|---|---|---|")
    for count, cpu_s, mib in ((1, short_s, short_mib), (10, long_s, long_mib)):
        drive_s = count * recording.duration_s
        print(f"| {drive_s:.0f} s | {cpu_s:.1f} s | {cpu_s - fixed_s:.1f} s | {mib:.0f} MiB |")
    net = (long_s - fixed_s) / (short_s - fixed_s)
    print(f"| Ratio | {long_s / short_s:.1f} | {net:.1f} | {long_mib / short_mib:.2f} |")


if __name__ == "__main__":
    main(sys.argv[1])
