"""What the simulator costs, beside the bare casting of the same rays."""

import time
from collections.abc import Callable

import numpy as np

from rampsight.datasets import simulate
from rampsight.datasets.simulation.drive import SimulatedDrive

GARAGES = 12


def cpu_ms(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return 1e3 * (time.process_time() - start_s)


def costs_ms(drive: SimulatedDrive) -> list[float]:
    garage_ms = cpu_ms(lambda: drive.truth)
    time_s = drive.time_at(10)
    drive.image(0.1)  # the first one works out the lens's rays
    steps = (
        drive.scan,
        lambda time_s: drive.returns_on_ramps(time_s + 0.01),
        drive.image,
        lambda time_s: drive.truth.mask(time_s + 0.01),
    )
    return [garage_ms, *(cpu_ms(lambda step=step: step(time_s)) for step in steps)]


def report(kind: str) -> None:
    garage, scan, scan_rays, frame, frame_rays = np.median(
        [costs_ms(simulate(seed, kind)) for seed in range(GARAGES)], axis=0
    )
    print(f"--kind {kind}")
    print(f"garage, drive and truth  {garage:4.0f} ms")
    print(f"VLP-32C scan             {scan:4.0f} ms, {scan / scan_rays:.1f}× its rays alone")
    print(f"640×360 frame            {frame:4.0f} ms, {frame / frame_rays:.1f}× its rays alone")


if __name__ == "__main__":
    report("any")
    report("visit")
