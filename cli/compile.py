"""`rampsight compile`."""

import time

import typer


def compile() -> None:
    """Compile the perception's kernels now, so that the first run need not.

    Run it once after installing, or while building an image. The cache still serves if the package's folder
    is made read-only afterwards.
    """
    from ..core import Rig
    from ..node.warm_up import warm_up

    typer.echo("Compiling. After an install this takes up to a minute.", err=True)
    start_s = time.monotonic()
    warm_up(Rig())
    typer.echo(f"The kernels are ready, after {time.monotonic() - start_s:.0f} s.")
