"""What `rampsight ride` says and draws."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...reports.page import Fact, Page, Section, Table, Text, number
from ...reports.plots import BLUE, GREY, INK, ORANGE, RED, chart
from .comparison import MOTIONS, TO_SHOWN, Comparison
from .driving import Trip
from .plant import SUBSTEPS

_SUSPENSIONS = {
    "passive": ("Passive", GREY),
    "feedback": ("Output feedback", ORANGE),
    "preview": ("Preview", BLUE),
}
_FIGURES = ("Heave, cm", "Pitch, °", "Roll, °", "Heave, m/s²", "Tyre load, %", "Pitch, °/s²", "Roll, °/s²")
_MOST_POINTS = 2000  # of one line


def describe(comparison: Comparison) -> list[str]:
    result = comparison.to_json()
    lines = [f"{'RMS':16}{'heave':>18}{'pitch':>18}{'roll':>18}{'acceleration':>14}{'work':>10}"]
    for name, (label, _) in _SUSPENSIONS.items():
        changes = [_change(each) for each in comparison.reduction_percent(name).values()]
        figures = zip(result["rms"][name].values(), (" cm", "°", "°"), changes, strict=False)
        cells = [
            f"{value:.2f}{unit}" + f" ({change})" * (name != "passive") for value, unit, change in figures
        ]
        cost = f"{result['rms'][name]['heave_accel_mps2']:9.2f} m/s²{result['energy'][name]['work_j']:8.0f} J"
        lines.append(f"{label:16}" + "".join(f"{cell:>18}" for cell in cells) + cost)
    return [*lines, _limits(result), _map(result), _solver(result)]


def page(title: str, comparison: Comparison) -> Page:
    result = comparison.to_json()
    facts = [
        Fact(f"RMS {motion}", _change(percent), "with the preview, against passive")
        for motion, percent in comparison.reduction_percent().items()
    ]
    rows = [
        [label, *map(number, result["rms"][name].values()), number(result["energy"][name]["work_j"], 0)]
        for name, (label, _) in _SUSPENSIONS.items()
    ]
    sections = [
        Section("", [*facts, Text(_limits(result), "bad" if result["limits_exceeded"] else "good")]),
        Section(
            "The body",
            [
                Table(["RMS", *_FIGURES, "Work, J"], rows),
                chart(lambda figure: _draw_body(figure, comparison), height_in=5.4),
            ],
            "Counted from the lie of the land: ramps are followed, obstacles are not.",
        ),
        Section(
            "The road and its map",
            [chart(lambda figure: _draw_map(figure, comparison), height_in=5)],
            _map(result),
        ),
        Section(
            "The actuators",
            [chart(lambda figure: _draw_struts(figure, comparison), height_in=5.4)],
            _solver(result),
        ),
    ]
    return Page("Ride", title, sections, "Simulated")


def _change(reduction_percent: float | None) -> str:
    return number(None if reduction_percent is None else -reduction_percent, 0, "%", signed=True)


def _limits(result: dict[str, Any]) -> str:
    shares = (
        f"{name.partition('_')[0]} {100 * each['peak'] / each['limit']:.0f} %"
        for name, each in result["limits"].items()
    )
    verdict = (
        "The struts hit their stops; drive slower." if result["limits_exceeded"] else "None is exceeded."
    )
    return f"Peaks against the limits: {', '.join(shares)}. {verdict}"


def _map(result: dict[str, Any]) -> str:
    errors = [
        f"{each['max']:.1f} cm {name} (RMS {each['rms']:.1f})"
        for name, each in result["map_error_cm"].items()
        if each
    ]
    return (
        f"Largest error of the map under the wheels: {', '.join(errors)}."
        if errors
        else "The map stayed empty."
    )


def _solver(result: dict[str, Any]) -> str:
    solver = result["solver"]
    fallbacks = ", ".join(f"{count} {reason}" for reason, count in solver["fallbacks"].items())
    return (
        f"{solver['solves']} solves, 99 % within {number(solver['p99_ms'], 1, 'ms')} of a "
        f"{solver['period_ms']:.0f} ms period. Fallbacks: {fallbacks}."
    )


def _shown(trip: Trip) -> slice:
    return slice(None, None, max(len(trip.positions_m) // _MOST_POINTS, 5))


def _draw_body(figure: Figure, comparison: Comparison) -> None:
    panels = figure.subplots(len(MOTIONS), sharex=True)
    for name, (label, colour) in _SUSPENSIONS.items():
        trip = comparison.trips[name]
        for axes, title, values in zip(
            panels, _FIGURES, (trip.pose * TO_SHOWN)[_shown(trip)].T, strict=False
        ):
            axes.plot(trip.positions_m[_shown(trip)], values, color=colour, label=label)
            axes.set_title(title)
    figure.legend(*panels[0].get_legend_handles_labels(), ncols=3, loc="outside upper right")
    panels[-1].set_xlabel("metres driven")


def _draw_map(figure: Figure, comparison: Comparison) -> None:
    *sides, errors = figure.subplots(3, sharex=True)
    road, trip = comparison.road, comparison.trips["preview"]
    along_m = trip.positions_m[::SUBSTEPS] + comparison.chassis.axles_m[0]
    for side, (axes, name) in enumerate(zip(sides, ("Left", "Right"), strict=True)):
        axes.plot(along_m, 100 * trip.mapped_m[:, side], color=BLUE, linewidth=2.2, label="map")
        axes.plot(road.along_m, 100 * road.heights_m[side], color=INK, linewidth=0.9, label="road")
        axes.set_title(f"{name} track, cm")
    for name in ("passive", "preview"):
        label, colour = _SUSPENSIONS[name]
        errors.plot(
            along_m, 100 * np.abs(comparison.trips[name].map_errors_m).max(axis=1), color=colour, label=label
        )
    errors.set(title="The map's error, cm", xlabel="metres along the road")
    for axes in (sides[0], errors):
        axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def _draw_struts(figure: Figure, comparison: Comparison) -> None:
    trip, car = comparison.trips["preview"], comparison.chassis
    panels = {
        "Force at each wheel, kN": (trip.forces_n / 1e3, car.force_limit_n / 1e3),
        "Power at each wheel, kW": (trip.powers_w / 1e3, car.power_limit_w / 1e3),
        "Travel, cm": (100 * trip.travel_m, 100 * car.travel_limit_m),
    }
    for axes, (title, (values, limit)) in zip(figure.subplots(3, sharex=True), panels.items(), strict=True):
        axes.plot(trip.positions_m[_shown(trip)], values[_shown(trip)], linewidth=0.8)
        for sign in (1, -1):
            axes.axhline(sign * limit, color=RED, linestyle="--", linewidth=1)
        axes.set_title(title)
    figure.axes[-1].set_xlabel("metres driven")
