"""Writes replay/kernels.json: the kernels that the warm-up calls, under the first sensor that needs each."""

import gc
import json
import subprocess
import sys

from rampsight.core import Rig
from rampsight.node.warm_up import warm_up
from rampsight.replay.compiling import LIST, described

ORDER = ("wheels", "imu", "lidar", "camera")
SLOWEST = "._settle"  # is listed first, so that no core waits for it at the end


def loaded() -> dict[str, list]:
    kernels = (each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher")
    return {
        f"{each.py_func.__module__}.{each.__name__}": sorted(map(described, each.signatures), key=str)
        for each in kernels
        if each.signatures and each.py_func.__module__.startswith("rampsight.")
    }


if __name__ == "__main__":
    # From a full cache, only those that Python calls are loaded. The others are a part of those.
    subprocess.run([sys.executable, "-m", "rampsight.cli", "compile"], check=True)
    first: dict[str, str] = {}
    for count, sensor in enumerate(ORDER, 1):
        warm_up(Rig(), ORDER[:count])
        first = dict.fromkeys(loaded(), sensor) | first
    rows = sorted(loaded().items(), key=lambda row: (not row[0].endswith(SLOWEST), row[0]))
    parts = (
        f'"{sensor}": {{'
        + ",".join(f'\n"{n}": {json.dumps(s)}' for n, s in rows if first[n] == sensor)
        + "\n}"
        for sensor in ORDER
    )
    LIST.write_text("{" + ", ".join(parts) + "}\n")
