"""The car park, level by level."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from ..core import MappedRamp
from ..reports.page import Fact, Page, Section, Table, number
from ..reports.plots import BLUE, ORANGE, PURPLE, chart
from .grid import CELL_M, FREE
from .lanes import lane_of
from .survey import Survey

KIND = "Map"


def map_page(name: str, survey: Survey) -> Page:
    site = survey.site
    counts = {"Levels": site.clouds, "Ramps": site.ramps.ramps, "Drives": site.drives}
    plans = [
        chart(partial(_draw_level, survey=survey, level=level), _caption(survey, level), 3.6, per_row=2)
        for level in sorted(site.clouds, reverse=True)
    ]
    lead = (
        "White is free, black is occupied and grey is unknown. The drives are blue. "
        "A ramp is orange where it leads up from the level, and purple where it leads down."
    )
    columns = ("Ramp", "Levels", "Angle", "Width", "Length", "Headroom", "Driven")
    drives = [(each.name, number(each.end_s - each.start_s, 0, "s")) for each in site.drives]
    sections = [
        Section("", [Fact(label, str(len(each))) for label, each in counts.items()]),
        Section("Levels", plans, lead),
        Section("Ramps", [Table(columns, list(map(_row, site.ramps.ramps)))] if site.ramps.ramps else []),
        Section("Drives", [Table(("Drive", "Duration"), drives)]),
    ]
    return Page(KIND, name, sections)


def _caption(survey: Survey, level: int) -> str:
    area_m2 = np.count_nonzero(survey.grids[level].cells == FREE) * CELL_M**2
    height = number(survey.site.floors.heights_m[level], 2, "m", signed=True)
    return f"Level {number(level, 0)}: at {height}, with {area_m2:,.0f} m² of free ground"


def _draw_level(figure: Figure, survey: Survey, level: int) -> None:
    axes, grid = figure.subplots(), survey.grids[level]
    (x0_m, y0_m), (x1_m, y1_m) = grid.corner_m, grid.corner_m + CELL_M * np.array(grid.cells.shape)
    axes.imshow(grid.picture, cmap="gray", vmin=0, vmax=255, extent=(x0_m, x1_m, y0_m, y1_m))
    for trajectory in survey.trajectories.values():
        is_here = survey.site.floors.nearest(trajectory.xyz_m)[0] == level
        axes.plot(*np.where(is_here, trajectory.xyz_m[:, :2].T, np.nan), color=BLUE, lw=1)
    for mapped in survey.site.ramps.ramps:
        if level in (mapped.level, mapped.exit_level):
            is_entry, lane = level == mapped.level, lane_of(mapped)
            colour = ORANGE if is_entry == (mapped.ramp.direction == "up") else PURPLE
            if lane:
                axes.fill(*lane.outline_m[:, :2].T, color=colour, alpha=0.25)
            if end_m := mapped.odom_entry_m if is_entry else mapped.odom_exit_m:
                badge = {"boxstyle": "circle", "color": colour}
                axes.annotate(
                    str(mapped.ramp.id), end_m[:2], color="white", ha="center", va="center", bbox=badge
                )
    axes.set(xlim=(x0_m, x1_m), ylim=(y0_m, y1_m), xlabel="x (m)", ylabel="y (m)")
    axes.grid(False)


def _row(mapped: MappedRamp) -> tuple[str, ...]:
    ramp = mapped.ramp
    return (
        str(ramp.id),
        f"{number(mapped.level, 0)} to {number(mapped.exit_level, 0)}",
        number(ramp.angle_deg, 1, "°", signed=True),
        number(ramp.width_m, 2, "m"),
        number(ramp.length_m, 1, "m"),
        number(ramp.headroom_m, 2, "m"),
        "yes" if mapped.drives else "no",
    )
