"""What `rampsight predict` says and writes."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from ...core.io.files import write_text
from ...reports.page import Cell, Fact, Page, Section, Table, Text, number
from ...reports.plots import BLUE, GREY, INK, ORANGE, chart
from .car import PARAMETERS, Car
from .model import Course
from .predictor import Forecast
from .scenarios import Simulated
from .scoring import Score

_COLUMNS = (
    "time_s",
    "x_m",
    "y_m",
    "z_m",
    "roll_deg",
    "pitch_deg",
    "yaw_deg",
    "band_along_m",
    "band_across_m",
)
_WITHOUT = {
    "travel": "Without strut travel, the centre of gravity, the suspension and the slope stay unknown.",
    "torque": "Without wheel torques, the pedals are read from the accelerometer.",
    "steering": "Without the steering, the car is taken to keep its present curve.",
    "poses": "Without poses, the wheels' radius and the gyro's bias go unchecked.",
}


def describe(forecast: Forecast, score: Score | None) -> list[str]:
    course, fit, (grade_deg, bank_deg) = forecast.course, forecast.parameters, forecast.fused.road_deg[-1]
    (x_m, y_m, _), (along_m, across_m) = course.xyz_m[-1] - course.xyz_m[0], forecast.band_m[-1]
    road = (
        "" if np.isnan(grade_deg) else f" on a grade of {_angle(grade_deg)} and a bank of {_angle(bank_deg)}"
    )
    mass = f"the car weighs {fit.values[0]:.0f} kg" if fit.excited[0] else "the car's mass is not known"
    lines = [
        f"At {forecast.time_s:.2f} s: {3.6 * forecast.fused.velocity_mps[-1, 0]:.0f} km/h{road}; {mass}.",
        f"{course.times_s[-1]:.2f} s on, with steering and pedals held: {x_m:.1f} ± {along_m:.1f} m ahead, "
        f"{abs(y_m):.1f} ± {across_m:.1f} m to the {'left' if y_m > 0 else 'right'}, "
        f"turned by {_angle(course.angles_deg[-1, 2])}.",
        _warning(forecast),
        f"This log reveals {fit.excited.sum()} of the car's {len(PARAMETERS)} parameters.",
        *(_WITHOUT[name] for name in forecast.missing),
    ]
    if ramp := forecast.ramp:
        lines.append(f"It takes the {_angle(ramp.angle_deg)} ramp {ramp.distance_m:.1f} m ahead.")
    if score:
        lines.append(f"Inaccuracy against the simulated truth: {score.inaccuracy_percent:.2f} %.")
    if score and score.true_rollover_s:
        lines.append(f"It truly rolls over in {score.true_rollover_s:.2f} s.")
    if score and ramp:
        with_deg, without_deg = score.pitch_error_deg.values()
        lines.append(f"Pitch error: {with_deg:.2f}° with the preview, {without_deg:.2f}° without.")
    return lines


def write_course(path: Path, forecast: Forecast) -> None:
    course = forecast.course
    rows = np.column_stack(
        [forecast.time_s + course.times_s, course.xyz_m, course.angles_deg, forecast.band_m]
    )
    lines = [",".join(_COLUMNS), *(",".join(f"{value:.4f}" for value in row) for row in rows)]
    write_text(path, "\n".join(lines) + "\n")


def page(title: str, forecast: Forecast, car: Car, simulated: Simulated | None, score: Score | None) -> Page:
    course, fit = forecast.course, forecast.parameters
    rollover = (
        Fact("Rollover", "none", tone="good") if forecast.judges_rollover else Fact("Rollover", "unknown")
    )
    if forecast.judges_rollover and course.lift_s is not None:
        rollover = Fact("Rollover", number(course.rollover_s or course.lift_s, 2, "s"), "from now", "bad")
    mass = number(fit.values[0] if fit.excited[0] else None, 0, "kg")
    facts = [rollover, Fact("Mass", mass, f"{car.mass_kg:.0f} kg in the vehicle file")]
    if score:
        facts.append(Fact("Inaccuracy", number(score.inaccuracy_percent, 2, "%"), "mean of six states"))
    truth = simulated.true_course if simulated else None
    sections = [
        Section("", [*facts, Text(" ".join(describe(forecast, score)))]),
        Section(
            "Forecast",
            [chart(lambda figure: _draw_course(figure, forecast, truth), height_in=5.2)],
            "Of the centre of gravity, from the forecast's first instant. Each second has its 95 % band.",
        ),
        Section(
            "Parameters",
            [
                _parameters(forecast, car, simulated),
                chart(lambda figure: _draw_history(figure, forecast, car)),
            ],
            "The sigmas grow with what the model leaves unexplained in this log.",
        ),
        Section("Fused signals", [chart(lambda figure: _draw_past(figure, forecast), height_in=2.6)]),
    ]
    return Page("Prediction", title, sections, "Simulated" if simulated else "")


def _angle(angle_deg: float | None) -> str:
    return number(angle_deg, 1, "°", signed=True)


def _warning(forecast: Forecast) -> str:
    if not forecast.judges_rollover:
        return "A rollover cannot be judged: log the struts' travel, or give `cg_height_m` with --vehicle."
    if (course := forecast.course).lift_s is None:
        return "No rollover is foreseen."
    ending = "" if course.rollover_s is None else f", and the car is on its side in {course.rollover_s:.2f} s"
    return f"Rollover warning: the wheels of one side lift in {course.lift_s:.2f} s{ending}."


def _parameters(forecast: Forecast, car: Car, simulated: Simulated | None) -> Table:
    fit, rows = forecast.parameters, []
    for index, name in enumerate(PARAMETERS):
        decimals = 0 if car.parameters[index] > 100 else 3
        found = Cell(number(fit.values[index], decimals), detail=f"± {fit.sigmas[index]:.{decimals}f}")
        if not fit.excited[index]:
            found = Cell("known") if name in car.known else Cell("not excited", "warn")
        truth = [number(simulated.true_parameters[index], decimals)] if simulated else []
        rows.append([name, number(car.parameters[index], decimals), found, *truth])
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
    for row in np.flatnonzero(forecast.course.times_s.round(3) % 1 == 0):
        (x_m, y_m, _), yaw_deg = forecast.course.xyz_m[row], forecast.course.angles_deg[row, 2]
        plan.add_patch(Ellipse((x_m, y_m), *2 * forecast.band_m[row], angle=yaw_deg, color=BLUE, alpha=0.3))
    plan.set(title="Path, m to the left", xlabel="metres ahead")
    plan.set_aspect("equal", "datalim")
    plan.legend()


def _draw_history(figure: Figure, forecast: Forecast, car: Car) -> None:
    fit, groups = forecast.parameters, {"Mass and inertias": (0, 4), "Tyres": (4, 10), "Body": (10, 14)}
    percents = 100 * fit.history[:, :14] / car.parameters[:14]
    for axes, (title, (first, last)) in zip(figure.subplots(1, 3), groups.items(), strict=True):
        for index in range(first, last):
            style = {} if fit.excited[index] else {"color": GREY, "linestyle": ":"}
            label = " ".join(
                PARAMETERS[index].removesuffix("_per_rad").removesuffix("_per_m").split("_")[:-1]
            )
            axes.plot(forecast.past_s - forecast.time_s, percents[:, index], label=label, **style)
        axes.set(title=f"{title}, % of the file's", xlabel="seconds")
        axes.margins(y=0.4)
        axes.legend(fontsize=8, ncols=2, loc="lower center")


def _draw_past(figure: Figure, forecast: Forecast) -> None:
    fused, past_s = forecast.fused, forecast.past_s - forecast.time_s
    panels = {
        "Speed, km/h": (3.6 * fused.velocity_mps[:, 0], "forward"),
        "Turn rates, °/s": (np.degrees(fused.turn_rps) * (1, -1, 1), ["roll", "pitch", "yaw"]),
        "Road, °": (fused.road_deg, ["grade", "bank"]),
    }
    known = {title: panel for title, panel in panels.items() if np.isfinite(panel[0]).any()}
    for axes, (title, (values, labels)) in zip(figure.subplots(1, len(known)), known.items(), strict=True):
        axes.plot(past_s, values, label=labels, linewidth=1)
        axes.set(title=title, xlabel="seconds")
        axes.margins(y=0.25)
        axes.legend(fontsize=8, ncols=3, loc="upper center")
