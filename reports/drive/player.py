"""The report's player: a timeline that reads without JavaScript, and the data that its script plays."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ...core import Pose
from ...core.arrays import Floats
from ...core.measurements import SENSORS
from ...core.ramp_map import MappedRamp
from ..page import Widget, data_uri, number
from ..svg import ticks, trace
from .footage import SCAN_WINDOW
from .geometry import USUAL_WIDTH_M, drives_of
from .log import DriveLog, Moment, Sighting
from .wording import SENSOR_NAMES, SURE, describe_fault, describe_levels

LEVEL_COLOURS = 6  # classes in page.css

_OUTAGE_STEPS = 8  # a gap of so many usual steps breaks a line
_CHART_SIZE = 1000, 100  # the view box in player.html, less its margins
_LEAST_GRADE_DEG = 2.0  # or a level floor's noise would look like hills


class Mark(NamedTuple):
    start_s: float
    end_s: float
    text: str
    title: str
    style: str
    shown_s: float | None = None  # where a click on it goes, if not to its start


class Chart(NamedTuple):
    name: str
    top: str
    bottom: str
    lines: dict[str, str]  # a path by its style


def link_to(time_s: float) -> str:
    """The player jumps there."""
    return f"#t={max(time_s, 0.0):.3f}"


def level_style(level: int) -> str:
    return f"level-{level % LEVEL_COLOURS}"


def player(log: DriveLog, ramps: Sequence[MappedRamp]) -> Widget:
    moments = sorted(log.moments.items, key=lambda moment: moment.time_s)
    lanes = {"Level": _level_marks(moments, log.duration_s), "Ramps": _ramp_marks(log, ramps)}
    for fault in log.faults.spells:
        name, end_s = SENSOR_NAMES[fault.sensor], fault.first_s + fault.duration_s
        mark = Mark(fault.first_s, end_s, fault.word, f"{name} {describe_fault(fault)}", "fault")
        lanes.setdefault(name, []).append(mark)
    view = {
        "duration_s": log.duration_s,
        "charts": _charts(log, moments),
        "lanes": {name: marks for name, marks in lanes.items() if marks},
        "ticks": ticks((0, log.duration_s), 7),
        "has_camera": bool(log.footage.frames.items),
        "link_to": link_to,
        "sure": number(100 * SURE, 0, "%"),
    }
    return Widget("player", view, _data(log, moments))


def _level_marks(moments: Sequence[Moment], duration_s: float) -> list[Mark]:
    firsts = [next(stay) for _, stay in groupby(moments, lambda moment: moment.level)]
    ends_s = [*(moment.time_s for moment in firsts[1:]), duration_s]
    return [
        Mark(each.time_s, end_s, text, f"Level {text} from {each.time_s:.1f} s", level_style(each.level))
        for each, end_s in zip(firsts, ends_s, strict=True)
        for text in [number(each.level, 0)]
    ]


def _ramp_marks(log: DriveLog, ramps: Sequence[MappedRamp]) -> list[Mark]:
    marks = []
    for mapped in ramps:
        name, drives = str(mapped.ramp.id), drives_of(mapped)
        for drive in drives:
            end_s = log.duration_s if drive.left_s is None else drive.left_s - log.start_s
            title = f"Ramp {name}, {describe_levels(drive)}"
            marks.append(
                Mark(drive.entered_s - log.start_s, end_s, name, title, "driven", log.showing(mapped, drive))
            )
        if not drives and 0 <= (seen_s := mapped.time_s - log.start_s) <= log.duration_s:
            marks.append(
                Mark(seen_s, seen_s, "", f"Ramp {name}, seen but not driven", "seen", log.showing(mapped))
            )
    return marks


def _charts(log: DriveLog, moments: Sequence[Moment]) -> list[Chart]:
    def drawn(points: Floats, low: float, high: float) -> str:
        return trace((points - (0, high)) / (log.duration_s, low - high) * _CHART_SIZE)

    charts = []
    if log.tilts.items:
        tilts = _broken_at_outages(np.array(log.tilts.items))
        low, high = (
            np.floor(min(np.nanmin(tilts[:, 1:]), -1)),
            np.ceil(max(np.nanmax(tilts[:, 1:]), _LEAST_GRADE_DEG)),
        )
        lines = {
            "zero": np.array([(0, 0), (log.duration_s, 0)]),
            "pitch": tilts[:, :2],
            "grade": tilts[:, ::2],
        }
        top, bottom = (number(each, 0, "°", signed=True) for each in (high, low))
        charts.append(
            Chart("Grade", top, bottom, {style: drawn(each, low, high) for style, each in lines.items()})
        )
    ahead = np.column_stack([[moment.time_s for moment in moments], _to_next_ramp_m(moments)])
    if np.isfinite(ahead[:, 1]).any():
        high = np.ceil(max(np.nanmax(ahead[:, 1]), 1))
        charts.append(
            Chart("Ahead", number(high, 0, "m"), "0 m", {"ahead": drawn(ahead.clip(min=0), 0, high)})
        )
    sure = np.array([(moment.time_s, moment.level_confidence) for moment in moments], float)
    lines = {"zero": np.array([(0, SURE), (log.duration_s, SURE)]), "sure": sure}
    return [*charts, Chart("Sure", "100 %", "0 %", {name: drawn(each, 0, 1) for name, each in lines.items()})]


def _to_next_ramp_m(moments: Sequence[Moment]) -> list[float]:
    """To the ramp that the car takes next, once it is listed; else to the nearest in front. NaN for none."""
    ranges_m, taken = [], None
    for moment in reversed(moments):
        taken = next((ramp.id for ramp in moment.ramps if ramp.state == "on_ramp"), taken)
        listed = [ramp for ramp in moment.ramps if ramp.state in ("seen", "approaching")]
        if moment.situation.state == "on_ramp":
            listed = []
        chosen = [ramp for ramp in listed if ramp.id == taken] or [r for r in listed if (r.x_m or 0) > 0]
        ranges_m.append(min((ramp.range_m or 0.0 for ramp in chosen), default=math.nan))
    return ranges_m[::-1]


def _broken_at_outages(rows: Floats) -> Floats:
    steps_s = abs(np.diff(rows[:, 0]))
    outages = np.flatnonzero(steps_s > _OUTAGE_STEPS * np.median(steps_s)) if len(steps_s) else []
    return np.insert(rows, np.array(outages, dtype=int) + 1, np.nan, axis=0)


def _data(log: DriveLog, moments: Sequence[Moment]) -> dict[str, Any]:
    """Moments and their ramps are rows, under keys that are given once."""
    vehicle, footage = log.rig.vehicle, log.footage
    situations = {each: index for index, each in enumerate(dict.fromkeys(m.situation for m in moments))}
    return {
        "start_s": log.start_s,
        "duration_s": log.duration_s,
        "sensors": [SENSOR_NAMES[sensor] for sensor in SENSORS],
        "sure": SURE,
        "car": {
            "bumper_m": log.rig.bumper_m,
            "front_m": vehicle.front_m,
            "rear_m": vehicle.rear_overhang_m,
            "track_m": vehicle.track_m,
        },
        "level_colours": LEVEL_COLOURS,
        "usual_width_m": USUAL_WIDTH_M,
        "situations": [each._asdict() for each in situations],
        "moment_keys": Moment._fields,
        "moments": [each._replace(situation=situations[each.situation]) for each in moments],
        "ramp_keys": Sighting._fields,
        "frames": [
            {
                "time_s": each.time_s,
                "uri": data_uri(each.jpeg, "image/jpeg"),
                "size": each.size,
                "mask": each.mask,
            }
            for each in sorted(footage.frames.items)
        ],
        "scan_window": SCAN_WINDOW._asdict(),
        "scans": [
            {"time_s": each.time_s, "uri": data_uri(each.png, "image/png"), **_place(each.odom_from_vehicle)}
            for each in sorted(footage.top_views.items, key=lambda each: each.time_s)
        ],
    }


def _place(pose: Pose) -> dict[str, float]:
    x_m, y_m, _ = pose.xyz_m
    return {"x_m": round(x_m, 2), "y_m": round(y_m, 2), "yaw_deg": round(pose.rpy_deg[2], 2)}
