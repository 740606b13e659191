"""A comparison's plots."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ...reports.plots import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from .figures import Figure
from .measures import BAND_M, BANDS, MEASURES, REACH_M
from .pitch import FILTERS, PitchTrace

_COLOURS = {
    "paper": GREY,
    "lifted": PURPLE,
    "camera": ORANGE,
    "no-lidar": RED,
    "lidar": BLUE,
    "lidar-only": "#56b4e9",
    "fused": GREEN,
}
_LEAST_ERROR = 0.01  # metres or degrees
_FILTER_COLOURS = dict(zip(FILTERS, ("#cbd5e1", PURPLE, ORANGE, BLUE, RED, GREEN), strict=True))

Lookup = Callable[[str, str, str], Figure | None]  # by method, band and measure


def plottable(get: Lookup, measures: Sequence[str]) -> list[str]:
    """Those with something to see: an error's axis is logarithmic, and a share of zero lies on its axis."""
    return [
        measure
        for measure in measures
        if any(
            (each := get(method, band, measure)) and each.value > 0 for method in _COLOURS for band in BANDS
        )
    ]


def draw_by_distance(canvas: Canvas, get: Lookup, measures: Sequence[str], names: Mapping[str, str]) -> None:
    """A panel a measure and a line for each method in `names`, with the intervals shaded."""
    panels = canvas.subplots(1, len(measures), squeeze=False)[0]
    for axes, measure in zip(panels, measures, strict=True):
        for method in (each for each in _COLOURS if each in names):
            _draw_method(axes, [get(method, band, measure) for band in BANDS], method, measure, names[method])
        unit = MEASURES[measure].unit
        axes.set(
            title=f"{MEASURES[measure].label}, {unit}", xlabel="Distance to the ramp, m", xlim=(0, REACH_M)
        )
        if unit == "%":
            axes.set_ylim(-3, 103)
        elif axes.lines:
            _make_logarithmic(axes)
    canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def draw_pitch(canvas: Canvas, trace: PitchTrace) -> None:
    pitch, error = canvas.subplots(1, 2)
    for method, colour in _FILTER_COLOURS.items():
        values = np.array(trace.filters_deg[method])
        pitch.plot(trace.times_s, values, color=colour, label=FILTERS[method], linewidth=1)
        error.plot(trace.times_s, values - trace.reference_deg, color=colour, linewidth=1)
    pitch.plot(trace.times_s, trace.reference_deg, color=INK, linestyle="--", label="Reference", linewidth=1)
    pitch.set(title="Pitch, °", xlabel="Time, s")
    error.set(title="Error, °", xlabel="Time, s")
    canvas.legend(loc="outside lower center", ncols=len(FILTERS) + 1)


def _make_logarithmic(axes: Axes) -> None:
    """Over whole decades: a shorter axis could lie between two numbers."""
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
    decades = np.log10(np.maximum(values[np.isfinite(values)], _LEAST_ERROR))
    axes.set(yscale="log", ylim=(10 ** np.floor(decades.min()), 10 ** np.floor(decades.max() + 1)))
    numbered = LogLocator(subs=(1, 3))
    axes.yaxis.set(major_locator=numbered, major_formatter=StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_method(axes: Axes, figures: Sequence[Figure | None], method: str, measure: str, name: str) -> None:
    if not any(figures):
        return
    rows = [(each.value, each.low, each.high) if each else (None,) * 3 for each in figures]
    values, lows, highs = np.array(rows, dtype=float).T * (100 if MEASURES[measure].unit == "%" else 1)
    middles_m = (np.arange(len(BANDS)) + 0.5) * BAND_M
    colour = _COLOURS[method]
    style = "--" if method == "fused" else "-"  # it often lies on the LiDAR's line
    axes.plot(middles_m, values, style, marker="o", markersize=3, color=colour, label=name)
    axes.fill_between(middles_m, lows, highs, color=colour, alpha=0.08, linewidth=0)
