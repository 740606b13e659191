"""Matplotlib charts in the pages' style, drawn with no window and no global state."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from .page import Picture

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#2563eb", "#ea7a0c", "#0f9d6b", "#dc2626", "#7c3aed", "#64748b"
INK = "#0f172a"

_PAGE_WIDTH_IN = 11.0  # at this width a chart's text is as large as the page's
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#cbd5e1",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": GREY,
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, RED, PURPLE, GREY]})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 10,
    "grid.color": "#eef2f6",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "savefig.dpi": 150,  # of what is drawn with rasterized=True
    "svg.fonttype": "none",
    "svg.hashsalt": "rampsight",  # the same chart gives the same bytes
    "text.color": INK,
    "text.parse_math": False,  # a `$` in a user's file name is no formula
    "xtick.color": GREY,
    "ytick.color": GREY,
}


def chart(
    draw: Callable[[Figure], object], caption: str = "", height_in: float = 3.2, per_row: int = 1
) -> Picture:
    """Call `draw` with an empty figure, and return it as SVG. Draw big point sets with `rasterized=True`."""
    svg = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(_PAGE_WIDTH_IN / per_row, height_in), layout="constrained")
        draw(figure)
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return Picture(svg.getvalue(), "image/svg+xml", caption, per_row)
