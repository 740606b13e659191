"""Writes `stills` as a labelled set, for `make model`.

python -m rampsight.datasets.simulation.still_sets OUT FIRST_SEED PLACES [OPTIONS]
"""

from pathlib import Path

import typer

from ...core.jobs.progress import progress
from ..labelled import SetWriter
from .stills import stills
from .styles import HELD_OUT_STYLES, TRAINING_STYLES
from .viewpoints import Views


def write_stills(
    out: Path,
    first_seed: int,
    places: int,
    held_out_styles: bool = False,
    views: Views = Views.MIXED,
    painted: float = 0.0,
) -> None:
    """Each place counts as a drive."""
    styles = HELD_OUT_STYLES if held_out_styles else TRAINING_STYLES
    with SetWriter(out) as writer, progress(out.name, places) as done:
        for seed in range(first_seed, first_seed + places):
            for number, each in enumerate(stills(seed, styles, views, painted)):
                writer.add(
                    f"place-{seed}", number, each.rgb, each.labels, floor=each.floor, geometry=each.geometry
                )
            done(seed + 1 - first_seed)


if __name__ == "__main__":
    typer.run(write_stills)
