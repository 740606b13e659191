# pyright: reportMissingImports=false
"""The options as ROS parameters. One that is set overrides the flag of the same name."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ...core import InputError
from ...core.measurements import SENSORS, Sensor
from ..options import Options


def _sensors(value: str | list[str]) -> tuple[Sensor, ...]:
    asked = {name.strip() for name in (value.split(",") if isinstance(value, str) else value)}
    if not asked <= set(SENSORS):
        raise ValueError
    return tuple(sensor for sensor in SENSORS if sensor in asked)


def _switch(value: object) -> bool:
    return {"true": True, "false": False}[str(value).lower()]


# How to read each, and what it must be. An empty string leaves one unset, as a launch file needs.
_PARAMETERS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "rig": (Path, "the path of a rig.yaml"),
    "model": (Path, "the path of an ONNX model"),
    "provider": (str, "auto, tensorrt, cuda or cpu"),
    "use": (_sensors, f"some of {','.join(SENSORS)}"),
    "zed": (_switch, "true or false"),
    "level": (lambda value: int(str(value)), "a whole number"),
    "state_file": (Path, "the path where the level is saved"),
    "prior": (Path, "the path of a map's folder, or of a ramps.json"),
    "frame": (str, "the frame_id of the outputs"),
}


def with_parameters(options: Options, node: Node) -> Options:
    """Declare them, read-only, with the flags' values as their defaults."""
    for name, (parse, meaning) in _PARAMETERS.items():
        descriptor = ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=True)
        value = node.declare_parameter(name, _as_parameter(getattr(options, name)), descriptor).value
        try:
            options = options if value == "" else replace(options, **{name: parse(value)})
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"parameter {name}", f"cannot be {value!r}", f"Give {meaning}.") from error
    return options


def _as_parameter(value: object) -> str | int:
    if isinstance(value, tuple):
        return ",".join(value)
    return value if isinstance(value, int) else str(value or "")
