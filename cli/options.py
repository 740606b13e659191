"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Input = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A ROS bag, a recording folder, one scan or one image.")
]
RigFile = Annotated[
    Path | None, typer.Option("--rig", metavar="FILE", help="A rig.yaml; it overrides the recording's own.")
]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="An ONNX model in place of the shipped one.")
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the results go.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
