"""`rampsight node`."""

import os
import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from .options import ModelFile, parse_sensors

CONTEXT_SETTINGS = {"ignore_unknown_options": True}  # what follows --ros-args is for ROS


def node(
    ros_args: Annotated[
        list[str] | None, typer.Argument(metavar="--ros-args", help="Remappings and parameters.")
    ] = None,
    rig: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A rig.yaml; it overrides /tf_static and the camera info."),
    ] = None,
    model: ModelFile = None,
    zed: Annotated[
        bool, typer.Option("--zed", help="Read the camera and the IMU through the ZED SDK.")
    ] = False,
    use: Annotated[
        str, typer.Option(metavar="SENSORS", help="The sensors that the car has.")
    ] = "lidar,camera,imu,wheels",
    provider: Annotated[
        str, typer.Option(metavar="NAME", help="Where the network runs: auto, tensorrt, cuda or cpu.")
    ] = "auto",
    level: Annotated[
        int | None,
        typer.Option(metavar="N", help="The level the car is on; if not given, the last one saved."),
    ] = None,
    state_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Where the level is saved; in ~/.local/state/rampsight if not given."
        ),
    ] = None,
    prior: Annotated[
        Path | None, typer.Option(metavar="MAP", help="The folder from `rampsight map`, to find the car in.")
    ] = None,
    launch_file: Annotated[
        bool, typer.Option("--launch-file", help="Print the path of the ROS 2 launch file, and stop.")
    ] = False,
) -> None:
    """Run live, as a ROS 2 node."""
    if ros_args and ros_args[0] != "--ros-args":
        raise typer.BadParameter(f"{ros_args[0]} is no option of this command. ROS's own follow --ros-args.")
    sensors, is_running, stop = parse_sensors(use), threading.Event(), threading.Event()

    def on_signal(*_: object) -> None:
        if not is_running.is_set():  # nothing is open yet, and a compiler cannot be interrupted
            os._exit(0)
        stop.set()

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the matrices are small
    before = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        from ..node.options import LAUNCH_FILE, Options, require_ros

        if launch_file:
            typer.echo(LAUNCH_FILE)
            return
        require_ros()

        from ..node.ros.serving import serve

        options = Options(rig, model, provider, sensors, zed, level, state_file, prior=prior)
        serve(options, ros_args or [], is_running, stop)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
