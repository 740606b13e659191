"""CPU of the whole `rampsight run` process, at the last commit against a release's, on the drive of node.py.

python benchmarks/cost.py [--release 6693a7a] [--folder out/node-benchmark]
"""

import argparse
import compileall
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from node import drive

ROOT = Path(__file__).resolve().parents[1]
REPEATS = 3


def cpu_s(code: Path, bag: Path, out: Path, cache: Path) -> float:
    """`code` holds the package. `cache` is where the compiled kernels are kept."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(code)}
    command, before = [sys.executable, "-m", "rampsight.cli", "run", bag, "--out", out], children_s()
    subprocess.run(command, env=environment, cwd=out.parent, check=True, capture_output=True)
    return children_s() - before


def children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def installed(commit: str, folder: Path) -> Path:
    """With its bytecode, as pip leaves it."""
    (folder / "rampsight").mkdir(parents=True)
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", folder / "rampsight"], input=archive.stdout, check=True)
    compileall.compile_dir(folder, quiet=1)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="6693a7a")
    parser.add_argument("--folder", type=Path, default=Path("out/node-benchmark"))
    options = parser.parse_args()
    bag = drive(options.folder).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        commits = {"then": options.release, "now": "HEAD"}
        runs = [
            (installed(commit, Path(scratch, name)), bag, Path(scratch, f"{name}-out"))
            for name, commit in commits.items()
        ]
        first, *later = ([cpu_s(*run, Path(scratch, "cache")) for run in runs] for _ in range(1 + REPEATS))
    for name, (then_s, now_s) in {
        "First run": first,
        "Later runs": map(min, zip(*later, strict=True)),
    }.items():
        print(f"{name}: {now_s:.1f} s against {then_s:.1f} s, a ratio of {now_s / then_s:.2f}")


if __name__ == "__main__":
    main()
