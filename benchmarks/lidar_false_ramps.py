"""False ramps in single scans of simulated garages that have none, beside the paper's recipe.

python benchmarks/lidar_false_ramps.py [--garages 200] [--first-seed N]
"""

import argparse
from collections import Counter

import numpy as np
from seeds import HELD_OUT

from rampsight.core.jobs.progress import progress
from rampsight.datasets import simulate
from rampsight.datasets.simulation.scenario import DECOY_KINDS
from rampsight.evaluation.paper_recipe import PaperDetector
from rampsight.perception import LidarDetector

SCANS_A_GARAGE = 50
COLUMNS = 900  # a Velodyne at 20 Hz; casting the rays is most of the time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--garages", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=HELD_OUT)
    options, frames = parser.parse_args(), Counter()
    with progress("Garages", options.garages) as done:
        for n in range(options.garages):
            seed, kind = options.first_seed + n, DECOY_KINDS[n % len(DECOY_KINDS)]
            lidar = "vlp16" if n // len(DECOY_KINDS) % 4 == 3 else "vlp32c"
            drive = simulate(seed, kind, rig="random", lidar=lidar, columns=COLUMNS, skew=False, rest_s=0.5)
            ours, paper = LidarDetector(drive.rig), PaperDetector(drive.rig)
            for time_s in np.linspace(0.5, drive.duration_s, SCANS_A_GARAGE):
                points = drive.scan(time_s).points
                ramps = ours.detect(points)
                frames.update(all=1, ours=bool(ramps), paper=bool(paper.detect(points)))
                for ramp in ramps:
                    where = f"seed {seed}, {kind}, {lidar}, {time_s:.3f} s"
                    print(f"{where}: {ramp.direction} at {ramp.distance_m:.1f} m, angle {ramp.angle_deg}")
            done(n + 1)
    print(
        f"Of {frames['all']} scans, {frames['ours']} have a false ramp; the paper's recipe: {frames['paper']}"
    )


if __name__ == "__main__":
    main()
