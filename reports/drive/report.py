"""`report.html` of a run."""

import math
from collections.abc import Mapping, Sequence

import cv2
import numpy as np
import yaml

from ...core import Rig
from ...core.measurements import SENSORS
from ...core.ramp import Ramp, Source, rounded
from ...core.ramp_map import MappedRamp, RampMap
from ..overlays import draw_mask, draw_points, shrunk
from ..page import UNKNOWN, Block, Bullets, Cell, Code, Fact, Page, Picture, Section, Table, Text, number
from .car_park import car_park
from .close_ups import draw_ground, draw_sweep
from .geometry import drives_of, far_level
from .log import DriveLog, Shot
from .plans import car_park_widget
from .player import link_to, player
from .wording import (
    SENSOR_NAMES,
    SURE,
    describe_camera,
    describe_clearance,
    describe_confidence,
    describe_input,
    describe_levels,
    describe_no_ramp,
)

_SOURCE_NAMES: dict[Source, str] = {**SENSOR_NAMES, "map": "prior map"}

_MOST_RAMPS, _MOST_SHOTS, _SHOT_WIDTH_PX = 100, 4, 1120


def drive_page(
    name: str, log: DriveLog, ramps: RampMap, rig: Rig, notes: Sequence[str], settings: Mapping[str, str]
) -> Page:
    listed = ramps.ramps[:_MOST_RAMPS]
    options = "".join(f"{key}: {value}\n" for key, value in settings.items())
    is_playable = log.duration_s and log.moments.items
    sections = [
        Section("", [*_headlines(log, ramps), *([player(log, ramps.ramps)] if is_playable else [])]),
        _car_park(log, listed),
        Section("Ramps", _ramp_table(log, ramps)),
        _drives(log, listed),
        _clearance(listed),
        _health(log),
        _camera(log),
        _top_views(log, listed),
        _ground(log),
        _learnt(log),
        Section("Notes on the recording", [Bullets(notes)] if notes else []),
        Section("Settings", [Code(options), Code(rig.to_yaml())]),
    ]
    return Page("Run", name, sections, describe_input(log))


def _headlines(log: DriveLog, ramps: RampMap) -> list[Block]:
    facts: list[Block] = []
    if log.counts["camera"] == 1:
        seen = "ramp" if log.images_with_ramp else "no ramp"
        facts.append(Fact("The camera sees", seen, f"{100 * log.largest_share:.1f} % of the image"))
    driven = sum(bool(drives_of(mapped)) for mapped in ramps.ramps)
    facts.append(Fact("Ramps measured", str(len(ramps.ramps)), f"{driven} driven" if log.duration_s else ""))
    angles_deg = [mapped.ramp.angle_deg for mapped in ramps.ramps if mapped.ramp.angle_deg is not None]
    if angles_deg:
        angle_deg = max(angles_deg, key=abs)
        per_cent = number(100 * math.tan(math.radians(abs(angle_deg))), 1, "%")
        facts.append(Fact("Steepest", number(angle_deg, 1, "°", signed=True), per_cent))
    if log.duration_s:
        low, high = (end([log.level, *(each.level for each in log.moments.items)]) for end in (min, max))
        detail = describe_confidence(log.level_confidence)
        detail += f" · visited {number(low, 0)} to {number(high, 0)}" if low < high else ""
        tone = "plain" if log.level_confidence >= SURE else "warn"
        facts.append(Fact("Final level", number(log.level, 0, signed=True), detail, tone))
    elif ramps.ramps:
        facts.append(
            Fact("Nearest", number(min(each.ramp.distance_m for each in ramps.ramps), 1, "m"), "away")
        )
    if faulty := dict.fromkeys(SENSOR_NAMES[fault.sensor] for fault in log.faults.totals):
        return [*facts, Fact("Sensors", "faults", ", ".join(faulty), "warn")]
    return [*facts, Fact("Sensors", "ok", "no fault reported", "good")]


def _ramp_table(log: DriveLog, ramps: RampMap) -> list[Block]:
    if not ramps.ramps:
        return [Text(describe_no_ramp(log))]
    where = ["Levels", "Driven"] if log.duration_s else ["Distance (m)", "Heading (°)"]
    columns = ["Ramp", "Angle (°)", "Width (m)", "Length (m)", "Rise (m)", *where, "Confidence", "Sources"]
    caption = f"± is one standard deviation. {UNKNOWN} marks what no sensor could see."
    if len(ramps.ramps) > _MOST_RAMPS:
        caption += f" These are the first {_MOST_RAMPS}; ramps.json holds all."
    return [Table(columns, [_ramp_row(log, mapped) for mapped in ramps.ramps[:_MOST_RAMPS]], caption)]


def _ramp_row(log: DriveLog, mapped: MappedRamp) -> list[str | Cell]:
    ramp = mapped.ramp

    def figure(key: str, *, signed: bool = False) -> Cell:
        sigma = getattr(ramp.sigma, key)
        detail = "" if sigma is None else f"± {sigma:.2f}"
        return Cell(number(getattr(ramp, key), signed=signed), detail=detail)

    name, drives = Cell(f"{ramp.id} · {ramp.direction}"), drives_of(mapped)
    if log.duration_s:
        name = Cell(name.text, link=link_to(log.showing(mapped)))
        levels = f"{number(mapped.level, 0)} → {number(far_level(mapped), 0)}"
        where = [levels, {0: "no", 1: "once", 2: "twice"}.get(len(drives), f"{len(drives)} times")]
    else:
        where = [figure("distance_m"), figure("heading_deg", signed=True)]
    return [
        name,
        figure("angle_deg", signed=True),
        figure("width_m"),
        figure("length_m"),
        figure("rise_m", signed=True),
        *where,
        number(ramp.confidence),
        ", ".join(_SOURCE_NAMES[source] for source in ramp.sources),
    ]


def _clearance(ramps: Sequence[MappedRamp]) -> Section:
    rows = [row for mapped in ramps if (row := _clearance_row(mapped.ramp))]
    caption = "The least room under the car. An end that the elevation map does not show is taken as sharp."
    table = Table(["Ramp", "At the foot (m)", "At the crest (m)", "Verdict"], rows, caption)
    return Section("Clearance", [table] if rows else [])


def _clearance_row(ramp: Ramp) -> list[str | Cell]:
    if (room := ramp.clearance) is None:
        return []
    gaps = [
        Cell(number(gap_m, signed=True), detail="mapped" if end in room.mapped else "if sharp")
        for end, gap_m in (("foot", room.foot_m), ("crest", room.crest_m))
    ]
    verdict = Cell(describe_clearance(room), "warn" if room.scrapes else "good")
    return [f"{ramp.id} · {ramp.direction}", *gaps, verdict]


def _drives(log: DriveLog, ramps: Sequence[MappedRamp]) -> Section:
    drives = [(drive, mapped) for mapped in ramps for drive in drives_of(mapped)]
    rows = [
        [
            Cell(number(drive.entered_s - log.start_s, 1, "s"), link=link_to(log.showing(mapped, drive))),
            "not left" if drive.left_s is None else _jump(drive.left_s - log.start_s),
            str(mapped.ramp.id),
            describe_levels(drive),
        ]
        for drive, mapped in sorted(drives, key=lambda each: each[0].entered_s)
    ]
    return Section("Ramps driven", [Table(["Entered", "Left", "Ramp", "Way"], rows)] if rows else [])


def _jump(time_s: float) -> Cell:
    return Cell(number(time_s, 1, "s"), link=link_to(time_s))


def _camera(log: DriveLog) -> Section:
    shots = log.shots()
    chosen = [shots[n] for n in np.linspace(0, len(shots) - 1, min(len(shots), _MOST_SHOTS), dtype=int)]
    lead = f"{describe_camera(log)} The network's mask is orange."
    if log.rig.camera.intrinsics and any(shot.sweep for shot in chosen):
        lead += " LiDAR points run from red (2 m) to blue (40 m); if they miss the edges, the rig is off."
    return Section("Camera", [_picture(log, shot, min(len(chosen), 2)) for shot in chosen], lead)


def _picture(log: DriveLog, shot: Shot, per_row: int) -> Picture:
    rgb, caption = shrunk(shot.rgb, _SHOT_WIDTH_PX), [f"mask over {100 * shot.share:.1f} % of the image"]
    if shot.sweep:
        zoom = _SHOT_WIDTH_PX / max(rgb.shape)  # on a small image the dots would be too faint
        rgb = np.asarray(cv2.resize(rgb, None, fx=zoom, fy=zoom), np.uint8)
        rgb = draw_points(rgb, log.rig.camera, shot.sweep.vehicle_points)
        caption.insert(0, shot.sweep.estimate.state.replace("_", " "))
    if log.duration_s:
        caption.insert(0, number(shot.time_s, 1, "s"))
    return Picture.of_image(draw_mask(rgb, shot.mask), " · ".join(caption), per_row, _SHOT_WIDTH_PX)


def _car_park(log: DriveLog, ramps: Sequence[MappedRamp]) -> Section:
    if (park := car_park(log, ramps)) is None:
        return Section("", [])
    lead = "The route runs from the ring to the dot. Ramps are orange, and dashed if they were not driven."
    if log.counts["lidar"]:
        lead += " Grey marks are the walls, pillars and cars that the LiDAR saw."
    if not any(moment.y_m for moment in log.moments.items):
        lead += " No sensor reported a turn, so the route is drawn straight."
    title = "Car park" if len(park.floors) > 1 or park.links else "Route"
    return Section(title, [car_park_widget(park)], lead)


def _top_views(log: DriveLog, ramps: Sequence[MappedRamp]) -> Section:
    close_ups = [log.close_ups[each.ramp.id] for each in ramps if each.ramp.id in log.close_ups]
    sweeps = close_ups or ([(log.sweep, None)] if log.sweep else [])
    drawn = (draw_sweep(log.rig, sweep, ramp, sweep.scan.time_s - log.start_s) for sweep, ramp in sweeps)
    return Section("Top view", [drawing for drawings in drawn for drawing in drawings])


def _ground(log: DriveLog) -> Section:
    ground = log.ground
    return Section(
        "Elevation map", draw_ground(log.rig, ground, ground.estimate.time_s - log.start_s) if ground else []
    )


def _learnt(log: DriveLog) -> Section:
    keys = [Code(yaml.safe_dump(rounded(dict(log.learnt)), default_flow_style=None))] if log.learnt else []
    lead = "These rig keys were refined on the way. It takes a few starts and stops to settle them."
    return Section("Learnt while driving", keys, lead)


def _health(log: DriveLog) -> Section:
    sensors, totals = [], log.faults.totals
    for sensor in SENSORS:
        if count := log.counts[sensor]:
            rate_hz = (count - 1) / log.duration_s if log.duration_s else None
            status = (
                Cell("faults", "warn")
                if any(each.sensor == sensor for each in totals)
                else Cell("ok", "good")
            )
            sensors.append([SENSOR_NAMES[sensor], str(count), number(rate_hz, 1), status])
    faults = [
        [
            SENSOR_NAMES[each.sensor],
            each.word,
            _jump(each.first_s),
            str(each.spells),
            number(each.duration_s, 1, "s"),
        ]
        for each in totals
    ]
    tables = [
        Table(["Sensor", "Measurements", "Mean rate (Hz)", "Status"], sensors),
        Table(["Sensor", "Fault", "First at", "Times", "In all"], faults),
    ]
    return Section("Sensor health", [table for table in tables if table.rows])
