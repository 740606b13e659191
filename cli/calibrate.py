"""`rampsight calibrate`."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import AsJson

if TYPE_CHECKING:
    from ..datasets import Recording


def _file(help: str, metavar: str = "FILE") -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=help, dir_okay=False)


def calibrate(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="INPUT",
            help="A short drive, a few frames, or poses of a board. Without it, --rig is exported.",
        ),
    ] = None,
    rig: Annotated[Path | None, _file("A rough rig; it overrides the recording's own.", "GUESS")] = None,
    board: Annotated[
        str | None,
        typer.Option(metavar="7x5:0.095", help="A chessboard's inner corners, and its squares in metres."),
    ] = None,
    out: Annotated[
        Path | None, _file("The new rig; rig.yaml if not given. An old one is kept as a copy.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only tell whether the rig fits, and exit with 1 if it does not.")
    ] = False,
    intrinsics: Annotated[
        Path | None, _file("ROS or Kalibr YAML, a calib.json, a KITTI calib file or a ZED SN*.conf.")
    ] = None,
    report: Annotated[Path | None, _file("The HTML report; beside the new rig if not given.")] = None,
    urdf: Annotated[Path | None, _file("Write the mounts as URDF too.")] = None,
    tf: Annotated[Path | None, _file("Write the mounts as static_transform_publisher commands too.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find where the sensors sit, and write a rig.yaml with a report."""
    from ..calibration.saving import saving
    from ..core import InputError, Rig

    if path is None:
        if rig is None or not (urdf or tf):
            raise InputError(
                "INPUT", "is missing", "Give a recording; or, to export a rig, --rig with --urdf or --tf."
            )
        with saving(urdf=urdf, tf=tf, inputs=[rig]) as save:
            typer.echo(typer.format_filename("\n".join(save(Rig.load(rig)))))
        return

    from ..calibration import Board

    pattern = None if board is None else Board.parse(board)
    recording = _open(path, rig, intrinsics)
    out = out if check else out or Path("rig.yaml")
    report = report or (out and out.with_name(f"{out.stem}.report.html"))
    with saving(
        out=None if check else out, report=report, urdf=urdf, tf=tf, guess=rig, inputs=[path, intrinsics]
    ) as save:
        from ..calibration import calibrate as calibrate_recording  # slow, so after the checks
        from ..calibration.report import page, rig_text, summary, verdict

        result = calibrate_recording(recording, pattern)
        shown = page(result, recording.name) if report else None
        written = save(result.given if check else result.rig, rig_text(result), shown)
    lines = [summary(result), *([verdict(result)] if check else []), *written]
    typer.echo(json.dumps(result.to_json()) if as_json else typer.format_filename("\n".join(lines)))
    if check and result.fits is False:
        raise typer.Exit(1)


def _open(path: Path, rig: Path | None, intrinsics: Path | None) -> Recording:
    from ..core.io.text import read_text
    from ..datasets import open_recording

    recording = open_recording(path, rig)
    if intrinsics:
        recording.use_lens(intrinsics)
        if re.search("T_cam_imu|T_lidar_camera|timeshift", read_text(intrinsics)):
            recording.notes.warn(
                f"Of {intrinsics}, only the lens is used. Give it to --rig to use a mount in it too."
            )
    recording.rig = recording.rig.as_mounted()  # so the angles that are reported are the real camera's
    for file in (intrinsics, rig):
        if file and file.suffix.lower() == ".conf":
            recording.notes.warn(
                f"{file} describes unrectified pictures. It does not fit the ZED SDK's rectified ones."
            )
    return recording
