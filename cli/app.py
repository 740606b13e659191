"""Gathers the commands, and turns our errors into one message and exit status 2."""

import atexit
import gc
import importlib
import logging
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__

# Each is a function in the module of the same name. Those modules import the heavy folders inside the
# function, so that `--help` stays instant.
_COMMANDS: list[str] = [
    "demo",
    "run",
    "map",
    "inspect",
    "calibrate",
    "mount",
    "simulate",
    "label",
    "train",
    "export",
    "evaluate",
    "node",
    "compile",
    "predict",
    "ride",
]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"rampsight {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find, measure and track garage ramps with camera, LiDAR and IMU."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    logging.basicConfig(format="%(levelname)s: %(message)s")
    atexit.register(gc.freeze)  # or Python spends half a second collecting what Numba and SciPy hold
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # importing rich takes longer than all the rest of --help
    )
    for name in _COMMANDS:
        module = importlib.import_module(f".{name}", __package__)
        command, settings = getattr(module, name), getattr(module, "CONTEXT_SETTINGS", None)
        app.command(short_help=(command.__doc__ or "").partition("\n")[0], context_settings=settings)(command)
    try:
        app(args=arguments, prog_name="rampsight")
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception as error:
        from ..core import RampSightError

        if not isinstance(error, RampSightError):
            raise
        print(f"rampsight: {error}", file=sys.stderr)
        return 2
    return 0
