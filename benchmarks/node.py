"""Speed and memory on the car's sensors: 32 beams at 10 Hz, 720p at 15 Hz, a 400 Hz IMU and 50 Hz wheels.

Usage: python benchmarks/node.py pipeline|replay|live|hour|help [FOLDER]

The simulated drive is kept in FOLDER (out/node-benchmark). `live` needs `make ros`.
"""

import gc
import heapq
import json
import queue
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import cv2
import numpy as np
from seeds import HELD_OUT

from rampsight.core import Image, Rig, Scan
from rampsight.datasets import open_recording, write_bag
from rampsight.node.engine import Engine
from rampsight.node.levels import Levels
from rampsight.node.warm_up import warm_up
from rampsight.perception import Pipeline, Segmenter
from rampsight.replay.steps import replay

DRIVE = {"angle_deg": 8, "rise_m": 1.4, "approach_m": 18, "speed_mps": 3, "rest_s": 1, "imu_hz": 400}
CAMERA_HZ, SIZE = 15, (1280, 720)
RENDERED = (512, 288)  # each picture is rendered this small and enlarged, with noise, as rendering is slow
HOUR_S = 3600
VISIT_PICTURES_HZ = 10 / 3  # beside a LiDAR the node decodes no more


def recorded(path: Path, kind: str, camera_hz: float, **options: Any) -> Path:
    if not path.exists():
        from rampsight.datasets import simulate

        simulated, small = (simulate(HELD_OUT, kind, image_size=size, **options) for size in (SIZE, RENDERED))
        noise = np.random.default_rng(0).integers(0, 5, (SIZE[1] + CAMERA_HZ, SIZE[0], 3), np.uint8)
        images = (
            Image(
                time_s, cv2.add(cv2.resize(small.image(time_s).rgb, SIZE), noise[n % CAMERA_HZ :][: SIZE[1]])
            )
            for n, time_s in enumerate(simulated.stamps_s(camera_hz))
        )
        others = (each for each in simulated.measurements(("lidar", "imu", "wheels")) if each.time_s > 0)
        write_bag(path, simulated.rig, heapq.merge(others, images, key=lambda each: each.time_s))
        simulated.rig.save(path.with_name("rig.yaml"))
    return path


def drive(folder: Path) -> Path:
    return recorded(folder / "drive", "up", CAMERA_HZ, **DRIVE)


def visit(folder: Path) -> Path:
    return recorded(folder / "visit" / "bag", "split-level", VISIT_PICTURES_HZ, storeys=2, imu_hz=400)


def patchwork(rig: Rig) -> Callable[[Scan], float]:
    """The CPU seconds of Patchwork++'s ground segmentation of a scan: a measure of this computer's speed."""
    import pypatchworkpp

    parameters = pypatchworkpp.Parameters()
    parameters.sensor_height = rig.lidar.vehicle_from_sensor.translation[2]
    peer = pypatchworkpp.patchworkpp(parameters)

    def cpu_s(scan: Scan) -> float:
        points, began_s = np.column_stack([scan.points, scan.intensity]), time.thread_time()
        peer.estimateGround(points)
        return time.thread_time() - began_s

    return cpu_s


def peer_ms(bag: Path) -> float:
    scans = open_recording(bag, use=["lidar"])
    return 1e3 * float(np.median(list(map(patchwork(scans.rig), islice(scans, 20)))))


def timed(function: Callable[..., Any], times_s: list[float]) -> Callable[..., Any]:
    def call(*arguments: Any, **named: Any) -> Any:
        began_s = time.thread_time()
        result = function(*arguments, **named)
        times_s.append(time.thread_time() - began_s)
        return result

    return call


def time_stages() -> dict[str, list[float]]:
    """CPU time in whichever thread runs the stage. None lies inside another."""
    from rampsight.datasets.recordings.ros import messages
    from rampsight.perception import pipeline, sensing

    stages = {
        "decode a picture": [(messages, "to_image")],
        "network": [(Segmenter, "segment")],
        "mask to ramps": [(pipeline.Pairing, "_detect")],
        "decode a scan": [(messages, "to_scan")],
        "de-skew": [(sensing, "deskew")],
        "LiDAR detection": [(pipeline.Scanning, "detect")],
        "scan matching": [(sensing.EgoMotion, "push_scan")],
        "elevation map": [(pipeline.Terrain, "add")],
        "corridor": [(pipeline.Corridors, "add_scan")],
        "tracking": [(Pipeline, "_follow"), (Pipeline, "estimate")],
        "IMU and wheels": [(sensing.EgoMotion, "push_imu"), (sensing.EgoMotion, "push_wheels")],
        "health checks": [(sensing.Health, "admit")],
    }
    times_s: dict[str, list[float]] = defaultdict(list)
    for stage, places in stages.items():
        for owner, name in places:
            setattr(owner, name, timed(getattr(owner, name), times_s[stage]))
    return times_s


def bench_pipeline(folder: Path) -> None:
    """CPU time with the LiDAR, the IMU and the wheels. The peer takes each scan straight afterwards."""
    recording = open_recording(drive(folder), use=["lidar", "imu", "wheels"])
    warm_up(recording.rig, recording.sensors)
    measurements, peer = list(recording), patchwork(recording.rig)
    gc.freeze()  # or each collection would walk all those measurements

    pipeline, rows, marks_s = Pipeline(recording.rig, sensors=recording.sensors), [], [time.thread_time()]
    for each in measurements:
        if isinstance(each, Scan):
            marks_s.append(time.thread_time())
            pipeline.push(each, on_estimate=lambda _: marks_s.append(time.thread_time()))
            rows.append([*np.diff([*marks_s, time.thread_time()]), peer(each)])
            marks_s[:] = [time.thread_time()]
        else:
            pipeline.push(each)
    samples_ms, answer_ms, rest_ms, peers_ms = 1e3 * np.transpose(rows)
    for name, ours_ms in {
        "All, for each scan": np.mean(samples_ms + answer_ms + rest_ms),
        "Of that, the IMU's and the wheels' samples": samples_ms.mean(),
        "To a scan's answer, median": np.median(answer_ms),
        "To a scan's answer, 99 %": np.quantile(answer_ms, 0.99),
        "A whole scan, 99 %": np.quantile(answer_ms + rest_ms, 0.99),
    }.items():
        print(f"{name}: {ours_ms:.1f} ms, {ours_ms / peers_ms.mean():.2f}× Patchwork++")
    print(f"Patchwork++: {peers_ms.mean():.1f} ms a scan")


def bench_replay(folder: Path) -> None:
    recording, segmenter = open_recording(drive(folder)), Segmenter()
    warm_up(recording.rig)

    def play() -> tuple[float, float]:
        began_s, cpu_s = time.perf_counter(), time.process_time()
        for _ in replay(recording, Pipeline(recording.rig, segmenter=segmenter), every_picture=False):
            pass
        return time.perf_counter() - began_s, time.process_time() - cpu_s

    (wall_s, cpu_s), duration_s = play(), recording.duration_s
    print(
        f"{duration_s:.1f} s in {wall_s:.1f} s and {cpu_s:.1f} s of CPU: {duration_s / wall_s:.2f}× real time"
    )
    stages = time_stages()
    _, cpu_s = play()
    print(f"{'stage':18}{'ms a call':>10}{'ms a second':>13}")
    for stage, times_s in stages.items():
        print(f"{stage:18}{1e3 * np.mean(times_s):10.2f}{1e3 * sum(times_s) / duration_s:13.0f}")
    print(f"{'the bag, the rest':28}{1e3 * (cpu_s - sum(map(sum, stages.values()))) / duration_s:13.0f}")
    print(f"Patchwork++: {peer_ms(recording.path):.1f} ms a scan")


def bench_live(folder: Path) -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
    from loopback import obstacle, run_with_ros

    if reason := obstacle():
        sys.exit(f"This {reason}.")
    bag = drive(folder)
    seen = json.loads(run_with_ros(Path(__file__).with_name("node_player.py"), folder, log_folder=folder))
    for key, value in seen.items():
        print(f"{key}: {value}")
    print(f"Patchwork++: {peer_ms(bag):.1f} ms a scan")


def memory_mb() -> float:
    return next(int(line.split()[1]) for line in Path("/proc/self/status").open() if "VmRSS" in line) / 1024


def bench_hour(folder: Path) -> None:
    """The node's engine, without ROS, on one visit over and over: from the street to the roof and back."""
    if not (folder / "visit" / "bag").exists():  # in another process, or its memory would count
        subprocess.run([sys.executable, __file__, "visit", folder], check=True)
    recording, answers, cpu_s = open_recording(visit(folder)), queue.SimpleQueue(), []
    lap_s = recording.duration_s + 0.05
    warm_up(recording.rig)
    listener = SimpleNamespace(on_report=answers.put, on_mask=lambda *_: answers.put(None))
    with Engine(recording.rig, recording.sensors, Segmenter(), Levels(), listener, lambda: 0.0) as engine:
        for start_s in np.arange(0, HOUR_S, lap_s).tolist():
            began_s = time.process_time()
            for each in recording:
                engine.submit(each.sensor, partial(replace, each, time_s=each.time_s + start_s))
                if each.sensor in ("lidar", "camera"):
                    answers.get()
            cpu_s.append(time.process_time() - began_s)
            state = f"level {engine.latest.estimate.level}, {engine.failures} failures"
            print(
                f"{(start_s + lap_s) / 60:3.0f} min: {memory_mb():.0f} MB, {cpu_s[-1]:.1f} s, {state}",
                flush=True,
            )
    print(f"Ten visits take {sum(cpu_s[:10]) / cpu_s[0]:.1f}× the CPU of one.")


def bench_help(_: Path) -> None:
    commands = {
        "rampsight --help": [Path(sys.executable).with_name("rampsight"), "--help"],
        "pip --help": [sys.executable, "-m", "pip", "--help"],
        "python -c pass": [sys.executable, "-c", "pass"],
    }
    for name, command in commands.items():
        times_s = []
        for _ in range(5):
            began_s = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            times_s.append(time.perf_counter() - began_s)
        print(f"{name}: {np.median(times_s):.2f} s")


if __name__ == "__main__":
    benchmarks = {
        "pipeline": bench_pipeline,
        "replay": bench_replay,
        "live": bench_live,
        "hour": bench_hour,
        "help": bench_help,
        "visit": visit,
    }
    benchmarks[sys.argv[1]](Path(sys.argv[2] if len(sys.argv) > 2 else "out/node-benchmark").resolve())
