"""The whole `rampsight run` process, at the last commit against a release's, on the drive of node.py.

python benchmarks/cost.py [--release 64bd1e1] [--folder out/node-benchmark] [--repeats 3]

The long drive is ten of it in a row, and takes 2.4 GB in the folder.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from node import drive
from rampsight.datasets import open_recording, write_bag

ROOT = Path(__file__).resolve().parents[1]
LAPS = 10


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float


def cost(code: Path, bag: Path) -> Cost:
    """`code` holds the package, which keeps its compiled kernels there."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "PYTHONPATH": str(code)}
    command, began_s = [sys.executable, "-m", "rampsight.cli", "run", bag, "--out", "out"], time.monotonic()
    with subprocess.Popen(command, env=environment, cwd=code, stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit("The run failed.")
    return Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - began_s, usage.ru_maxrss / 2**10)


def long_drive(folder: Path) -> Path:
    if not (path := folder / "long-drive").exists():
        recording = open_recording(drive(folder))
        lap, lap_s = list(recording), recording.duration_s + 0.01
        laps = (replace(each, time_s=each.time_s + n * lap_s) for n in range(LAPS) for each in lap)
        write_bag(path, recording.rig, laps)
    return path


def installed(commit: str, folder: Path) -> Path:
    """With its bytecode, as pip leaves it."""
    (folder / "rampsight").mkdir(parents=True)
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", folder / "rampsight"], input=archive.stdout, check=True)
    compileall.compile_dir(folder, quiet=1)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="64bd1e1")
    parser.add_argument("--folder", type=Path, default=Path("out/node-benchmark"))
    parser.add_argument("--repeats", type=int, default=3, help="of the later runs; the cheapest counts")
    options = parser.parse_args()
    with ProcessPoolExecutor(1) as other:  # a child's peak memory is at least what its parent holds
        long = other.submit(long_drive, options.folder.resolve()).result()
    short = drive(options.folder.resolve())
    with tempfile.TemporaryDirectory() as scratch:
        codes = [
            installed(commit, Path(scratch, str(n))) for n, commit in enumerate((options.release, "HEAD"))
        ]
        for name, bag, repeats in (
            ("First run", short, 1),
            ("Later", short, options.repeats),
            ("Long", long, 1),
        ):
            then, now = map(
                min, zip(*([cost(code, bag) for code in codes] for _ in range(repeats)), strict=True)
            )
            figures = (
                f"{field} {ours:.1f} against {theirs:.1f} ({ours / theirs:.2f})"
                for field, ours, theirs in zip(Cost._fields, now, then, strict=True)
            )
            pace = open_recording(bag).duration_s / now.cpu_s
            print(f"{name}: {', '.join(figures)}; {pace:.1f}× real time on one core", flush=True)


if __name__ == "__main__":
    main()
