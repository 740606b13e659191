"""Plays the drive at its own pace into `rampsight node`, twice over. `benchmarks/node.py live` runs this."""

import json
import signal
import sys
import time
from pathlib import Path

import numpy as np
from ros_stage import Stage, read_bag

LAPS = 2
LIDAR = "/velodyne_points"


def cpu_s(process: Path) -> float:
    return sum(map(int, (process / "stat").read_text().split()[13:15])) / 100


def play(stage: Stage, folder: Path) -> dict[str, object]:
    records, process = read_bag(folder / "drive"), Path(f"/proc/{stage.process.pid}")
    for topic, kind in {each.topic: each.kind for each in records}.items():
        stage.offer(topic, kind)
    stage.listen_to_ramps()
    stage.wait(
        "subscribers", lambda: all(each.get_subscription_count() for each in stage.publishers.values())
    )
    lap_s, began_s, began_cpu_s = records[-1].time_s + 0.05, time.monotonic(), cpu_s(process)
    for record in (each.stamped(each.time_s + lap * lap_s) for lap in range(LAPS) for each in records):
        time.sleep(max(began_s + record.time_s - time.monotonic(), 0))
        stage.play(record)
        if record.topic == LIDAR:
            stage.spin(0)
            stage.spin(0)
    cores = (cpu_s(process) - began_cpu_s) / (time.monotonic() - began_s)
    stage.wait("the last diagnostics", lambda: stage.status("lidar").get("health") == "silent")
    peak_kb = next(line.split()[1] for line in (process / "status").open() if "VmHWM" in line)
    node, lidar, camera = (stage.status(name) for name in ("node", "lidar", "camera"))
    return {
        "points a scan": int(np.median([len(each.data) / 20 for each in records if each.topic == LIDAR])),
        "scans sent": LAPS * sum(each.topic == LIDAR for each in records),
        "scans received, skipped": (lidar["received"], lidar["skipped"]),
        "pictures received, skipped": (camera["received"], camera["skipped"]),
        "arrival to answer, median and 99 %, ms": (node["latency_median_ms"], node["latency_99_ms"]),
        "cores in use": round(cores, 2),
        "peak memory, MB": round(int(peak_kb) / 1024),
    }


def main(folder: Path) -> None:
    stage = Stage()
    with stage.running_node(
        "--rig", folder / "rig.yaml", "--state-file", folder / "state.json", "--level", "0"
    ):
        seen = play(stage, folder)
        stage.stop_node(signal.SIGINT)
    print(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
