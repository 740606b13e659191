"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..core.measurements import Sensor

Input = Annotated[
    Path,
    typer.Argument(metavar="INPUT", help="A ROS bag, a pcap, an SVO file, a folder, one scan or one image."),
]
RigFile = Annotated[
    Path | None, typer.Option("--rig", metavar="FILE", help="A rig.yaml; it overrides the recording's own.")
]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="An ONNX model in place of the shipped one.")
]
VehicleFile = Annotated[
    Path | None, typer.Option("--vehicle", metavar="FILE", help="A YAML file of the vehicle's parameters.")
]
Sensors = Annotated[
    str, typer.Option("--use", metavar="SENSORS", help="The sensors to read, where they were recorded.")
]
ALL_SENSORS = "lidar,camera,imu,wheels"
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the results go.")]
ClassNames = Annotated[
    list[str] | None,
    typer.Option("--class", metavar="NAME", help="The ramps' class in a labelled set; it may be repeated."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes; one a core, up to 8, if not given.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, which shares these files.")
]


def parse_sensors(names: str) -> "tuple[Sensor, ...]":
    """The value of `--use`."""
    from ..core.measurements import sensors_named

    return sensors_named(names)
