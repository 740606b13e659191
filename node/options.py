"""How the node is set up: by its flags, and over them by its ROS parameters."""

import importlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ..core import RampSightError
from ..core.measurements import SENSORS, Sensor

LAUNCH_FILE = Path(__file__).with_name("launch") / "rampsight.launch.py"

_ROS_MODULES = ("rclpy", "diagnostic_msgs.msg", "nav_msgs.msg", "sensor_msgs.msg", "visualization_msgs.msg")


@dataclass(frozen=True)
class Options:
    rig: Path | None = None
    model: Path | None = None
    provider: str = "auto"
    use: tuple[Sensor, ...] = SENSORS
    zed: bool = False
    level: int | None = None  # None: where the last run ended
    state_file: Path | None = None
    frame: str | None = None  # of the outputs; None: the one that the transforms start from
    prior: Path | None = None


def remapped_names(ros_args: Sequence[str]) -> set[str]:
    """What `-r` renames. The launch file's `points:=points` stands for no remapping."""
    rules = (rule.partition(":=") for flag, rule in pairwise(ros_args) if flag in ("-r", "--remap"))
    named = ((re.sub(r"^(\w+:(?!//))?(rostopic://)?", "", old), new) for old, _, new in rules)
    return {old for old, new in named if old != new or old.startswith("/")}


def require_ros() -> None:
    for module in _ROS_MODULES:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise RampSightError(
                f"The node needs ROS 2, and {module} did not import ({error}). Install RampSight into a venv "
                "made with --system-site-packages from ROS's own Python, and run "
                "`source /opt/ros/<distribution>/setup.bash` first."
            ) from error
