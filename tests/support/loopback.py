"""Runs a script with the real rclpy of .venv-ros, in a network namespace with only a loopback device."""

import os
import shutil
import subprocess
from pathlib import Path

SUPPORT = Path(__file__).resolve().parent
PYTHON = SUPPORT.parents[1] / ".venv-ros/bin/python"

_UNSHARE = ["unshare", "--net", *([] if os.name != "posix" or os.getuid() == 0 else ["--map-root-user"])]


def obstacle():
    """Why it cannot be done here, or None."""
    if not PYTHON.exists():
        return "needs a real rclpy in .venv-ros, which `make ros` installs"
    if not (shutil.which("unshare") and shutil.which("ip")) or subprocess.run([*_UNSHARE, "true"]).returncode:
        return "needs `unshare --net` and `ip`, to keep DDS on loopback"
    return None


def run_with_ros(script, *arguments, log_folder):
    """What the script prints. It bounds its own waits, and ends the processes that it starts."""
    environment = {
        **{key: value for key, value in os.environ.items() if not key.startswith(("ROS_", "RMW_"))},
        "FASTDDS_DEFAULT_PROFILES_FILE": str(SUPPORT / "loopback.xml"),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOG_DIR": str(log_folder),
        "PYTHONPATH": os.pathsep.join(
            [str(SUPPORT), str(SUPPORT / "zed_sdk"), *filter(None, [os.getenv("PYTHONPATH")])]
        ),
    }
    shell = ["sh", "-c", 'ip link set lo up multicast off && exec "$@"', "sh"]
    command = [*_UNSHARE, *shell, PYTHON, script, *map(str, arguments)]
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
