"""What `rampsight predict` says and writes."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...core.io.files import write_text
from ...reports.page import Cell, Fact, Page, Section, Table, Text, number
from ...reports.plots import BLUE, GREY, INK, ORANGE, chart
from .car import CORNERING, INERTIAS, MASS, PARAMETERS, TRACKING, Car
from .model import Course
from .predictor import Forecast
from .scenarios import Simulated
from .scoring import Score

_LABELS = (
    ("mass", "kg"),
    *((f"{axis} inertia", "kg·m²") for axis in ("roll", "pitch", "yaw")),
    *((f"{axle} {side} tracking", "N") for axle in ("front", "rear") for side in ("left", "right")),
    *((f"{axle} cornering", "N/rad") for axle in ("front", "rear")),
)
_COLUMNS = ("time_s", "x_m", "y_m", "z_m", "roll_deg", "pitch_deg", "yaw_deg")


def describe(forecast: Forecast, score: Score | None) -> list[str]:
    course, (grade_deg, bank_deg) = forecast.course, forecast.fused.road_deg[-1]
    x_m, y_m, _ = course.xyz_m[-1] - course.xyz_m[0]
    values, side = forecast.parameters.values, "left" if y_m > 0 else "right"
    lines = [
        f"At {forecast.time_s:.2f} s: {3.6 * forecast.fused.velocity_mps[-1, 0]:.0f} km/h on a grade of "
        f"{_angle(grade_deg)} and a bank of {_angle(bank_deg)}; the car weighs {values[0]:.0f} kg.",
        f"{course.times_s[-1]:.2f} s on, with steering and pedals held: {x_m:.1f} m ahead, "
        f"{abs(y_m):.1f} m to the {side}, turned by {_angle(course.angles_deg[-1, 2])}.",
        _warning(course),
    ]
    if forecast.ramp:
        lines.append(
            f"It takes the {_angle(forecast.ramp.angle_deg)} ramp {forecast.ramp.distance_m:.1f} m ahead."
        )
    if forecast.unexcited:
        names = ", ".join(_LABELS[PARAMETERS.index(name)][0] for name in forecast.unexcited)
        lines.append(f"Not excited by this driving, so taken from the vehicle file: {names}.")
    if score:
        rolled = (
            "" if score.true_rollover_s is None else f" It truly rolls over in {score.true_rollover_s:.2f} s."
        )
        lines.append(f"Inaccuracy against the simulated truth: {score.inaccuracy_percent:.2f} %.{rolled}")
    if score and forecast.ramp:
        lines.append(
            "Pitch error: {:.2f}° with the preview, {:.2f}° without.".format(*score.pitch_error_deg.values())
        )
    return lines


def write_course(path: Path, forecast: Forecast) -> None:
    course = forecast.course
    rows = np.column_stack([forecast.time_s + course.times_s, course.xyz_m, course.angles_deg])
    lines = [",".join(_COLUMNS), *(",".join(f"{value:.4f}" for value in row) for row in rows)]
    write_text(path, "\n".join(lines) + "\n")


def page(title: str, forecast: Forecast, car: Car, simulated: Simulated | None, score: Score | None) -> Page:
    course, fit = forecast.course, forecast.parameters
    facts = [
        Fact(
            "Rollover",
            "none" if course.lift_s is None else number(course.rollover_s or course.lift_s, 2, "s"),
            _warning(course),
            "good" if course.lift_s is None else "bad",
        ),
        Fact("Mass", number(fit.values[0], 0, "kg"), f"{car.mass_kg:.0f} kg in the vehicle file"),
        Fact("Identified", f"{fit.excited.sum()} of {len(PARAMETERS)}", "parameters"),
        *(
            [Fact("Inaccuracy", number(score.inaccuracy_percent, 2, "%"), "mean of six states")]
            if score
            else []
        ),
    ]
    truth = simulated.true_course if simulated else None
    sections = [
        Section("", [*facts, Text(" ".join(describe(forecast, score)))]),
        Section(
            "Forecast",
            [chart(lambda figure: _draw_course(figure, forecast, truth), height_in=5.2)],
            "Of the centre of gravity, in the vehicle frame of the forecast's first instant.",
        ),
        Section(
            "Parameters",
            [
                _parameters(forecast, car, simulated),
                chart(lambda figure: _draw_history(figure, forecast, car)),
            ],
            "The sigmas come from the residuals, and leave out errors in the vehicle file's other values.",
        ),
        Section("Fused signals", [chart(lambda figure: _draw_past(figure, forecast), height_in=2.6)]),
    ]
    return Page("Prediction", title, sections, "Simulated" if simulated else "")


def _angle(angle_deg: float | None) -> str:
    return number(angle_deg, 1, "°", signed=True)


def _warning(course: Course) -> str:
    if course.lift_s is None:
        return "No rollover is foreseen."
    ending = "" if course.rollover_s is None else f", and the car is on its side in {course.rollover_s:.2f} s"
    return f"Rollover warning: the wheels of one side lift in {course.lift_s:.2f} s{ending}."


def _parameters(forecast: Forecast, car: Car, simulated: Simulated | None) -> Table:
    fit, rows = forecast.parameters, []
    for index, (label, unit) in enumerate(_LABELS):
        found = Cell(number(fit.values[index], 0), detail=f"± {fit.sigmas[index]:.1f}")
        found = found if fit.excited[index] else Cell("not excited", "warn")
        truth = [number(simulated.true_parameters[index], 0)] if simulated else []
        rows.append([f"{label.capitalize()}, {unit}", number(car.parameters[index], 0), found, *truth])
    return Table(["Parameter", "Vehicle file", "Identified", "Truth"][: len(rows[0])], rows)


def _draw_course(figure: Figure, forecast: Forecast, truth: Course | None) -> None:
    plan, *others = figure.subplots(2, 3).ravel()
    courses = [
        (forecast.course, {"label": "forecast", "color": BLUE, "linewidth": 2.5}),
        (forecast.unpreviewed if forecast.ramp else None, {"label": "without the preview", "color": ORANGE}),
        (truth, {"label": "truth", "color": INK, "linestyle": "--", "linewidth": 1.1}),
    ]
    titles = ("Height, m", "Lighter side's load, kN", "Roll, °", "Pitch, °", "Yaw, °")
    for course, style in courses:
        if course is not None:
            plan.plot(*course.xyz_m[:, :2].T, **style)
            series = (course.xyz_m[:, 2], course.lighter_side_n / 1e3, *course.angles_deg.T)
            for axes, title, values in zip(others, titles, series, strict=True):
                axes.plot(course.times_s, values, **style)
                axes.set(title=title, xlabel="seconds ahead")
    for axes in others:  # or noise about zero would fill the chart
        axes.set_ylim(*(np.mean(axes.get_ylim()) + np.array([-0.5, 0.5]) * max(np.ptp(axes.get_ylim()), 0.2)))
    plan.set(title="Path, m to the left", xlabel="metres ahead")
    plan.set_aspect("equal", "datalim")
    plan.legend()


def _draw_history(figure: Figure, forecast: Forecast, car: Car) -> None:
    percents = 100 * forecast.parameters.history / car.parameters
    groups = {
        "Mass and inertias": np.r_[MASS, INERTIAS],
        "Tracking": np.r_[TRACKING],
        "Cornering": np.r_[CORNERING],
    }
    for axes, (title, indices) in zip(figure.subplots(1, 3, sharey=True), groups.items(), strict=True):
        for index in indices:
            style = {} if forecast.parameters.excited[index] else {"color": GREY, "linestyle": ":"}
            axes.plot(forecast.past_s - forecast.time_s, percents[:, index], label=_LABELS[index][0], **style)
        axes.set(title=f"{title}, % of the file's", xlabel="seconds")
        axes.set_ylim(min(percents[-1].min(), 100) - 45, max(percents[-1].max(), 100) + 15)
        axes.legend(fontsize=8, ncols=2, loc="lower center")


def _draw_past(figure: Figure, forecast: Forecast) -> None:
    fused, past_s = forecast.fused, forecast.past_s - forecast.time_s
    panels = {
        "Speed, km/h": (3.6 * fused.velocity_mps[:, 0], "forward"),
        "Turn rates, °/s": (np.degrees(fused.turn_rps) * (1, -1, 1), ["roll", "pitch", "yaw"]),
        "Road, °": (fused.road_deg, ["grade", "bank"]),
    }
    for axes, (title, (values, labels)) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.plot(past_s, values, label=labels, linewidth=1)
        axes.set(title=title, xlabel="seconds")
        axes.margins(y=0.25)
        axes.legend(fontsize=8, ncols=3, loc="upper center")
