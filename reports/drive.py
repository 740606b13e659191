"""`report.html` of a run."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import cv2
import numpy as np
import yaml

from ..core import Rig
from ..core.measurements import SENSORS, Sensor
from ..core.ramp import Clearance, Ramp, Source, rounded
from ..core.ramp_map import MappedRamp, RampMap
from .drive_charts import draw_route, draw_sweep, draw_timeline
from .drive_log import DriveLog, Shot
from .overlays import draw_mask, draw_points, shrunk
from .page import UNKNOWN, Block, Bullets, Cell, Code, Fact, Page, Picture, Section, Table, Text, number
from .plots import chart
from .terrain_chart import draw_ground

SENSOR_NAMES: dict[Sensor, str] = {"lidar": "LiDAR", "camera": "camera", "imu": "IMU", "wheels": "wheels"}
_SOURCE_NAMES: dict[Source, str] = {**SENSOR_NAMES, "map": "prior map"}

_MOST_RAMPS, _MOST_SHOTS, _SHOT_WIDTH_PX = 100, 6, 1120
_STANDING_M = 1.0  # a shorter drive has no route to draw


def drive_page(
    name: str, log: DriveLog, ramps: RampMap, rig: Rig, notes: Sequence[str], settings: Mapping[str, str]
) -> Page:
    listed = ramps.ramps[:_MOST_RAMPS]
    options = "".join(f"{key}: {value}\n" for key, value in settings.items())
    sections = [
        Section("", _headlines(log, ramps)),
        Section("Ramps", _ramp_table(log, ramps)),
        _clearance(listed),
        _camera(log),
        _timeline(log, listed),
        Section("Top view", [*_route(log, listed), *_sweeps(log, listed)]),
        _ground(log),
        _health(log),
        _learnt(log),
        Section("Notes on the recording", [Bullets(notes)] if notes else []),
        Section("Settings", [Code(options), Code(rig.to_yaml())]),
    ]
    return Page("Run", name, sections, describe_input(log))


def describe_input(log: DriveLog) -> str:
    sensors = ", ".join(SENSOR_NAMES[sensor] for sensor in SENSORS if log.counts[sensor])
    return f"{log.duration_s:.1f} s of {sensors}" if log.duration_s else f"one frame of {sensors}"


def describe_camera(log: DriveLog) -> str:
    """What the masks alone say, which is all there is where nothing measures a ramp."""
    if not log.images_with_ramp:
        return "The camera sees no ramp."
    if log.counts["camera"] == 1:
        return f"The camera sees a ramp, covering {100 * log.largest_share:.1f} % of the image."
    return f"The camera sees a ramp in {log.images_with_ramp} of {log.counts['camera']} images."


def describe_no_ramp(log: DriveLog) -> str:
    if not log.images_with_ramp:
        return "No ramp found."
    if log.counts["lidar"] and log.rig.camera.intrinsics:
        return "No ramp found: the LiDAR points under the camera's mask do not confirm one."
    return "No ramp measured: that takes LiDAR points under the mask, and the camera's intrinsics in a rig."


def describe_clearance(room: Clearance) -> str:
    if not room.scrapes:
        return f"clears by {100 * min(room.foot_m, room.crest_m):.0f} cm"
    verb = "scrapes" if set(room.scrapes) & set(room.mapped) else "may scrape"
    return f"{verb} at the {' and the '.join(room.scrapes)}"


def _headlines(log: DriveLog, ramps: RampMap) -> list[Block]:
    facts: list[Block] = []
    if log.counts["camera"] == 1:
        seen = "ramp" if log.images_with_ramp else "no ramp"
        facts.append(Fact("The camera sees", seen, f"{100 * log.largest_share:.1f} % of the image"))
    driven = sum(mapped.entered_s is not None for mapped in ramps.ramps)
    facts.append(Fact("Ramps measured", str(len(ramps.ramps)), f"{driven} driven" if log.duration_s else ""))
    angles_deg = [mapped.ramp.angle_deg for mapped in ramps.ramps if mapped.ramp.angle_deg is not None]
    if angles_deg:
        angle_deg = max(angles_deg, key=abs)
        per_cent = number(100 * math.tan(math.radians(abs(angle_deg))), 1, "%")
        facts.append(Fact("Steepest", number(angle_deg, 1, "°", signed=True), per_cent))
    if log.duration_s:
        facts.append(Fact("Final level", number(log.level, 0, signed=True), "0 at the start"))
    elif ramps.ramps:
        facts.append(
            Fact("Nearest", number(min(each.ramp.distance_m for each in ramps.ramps), 1, "m"), "ahead")
        )
    if faulty := [SENSOR_NAMES[sensor] for sensor in SENSORS if _faults(log, sensor)]:
        return [*facts, Fact("Sensors", "faults", ", ".join(faulty), "warn")]
    return [*facts, Fact("Sensors", "ok", "no fault reported", "good")]


def _ramp_table(log: DriveLog, ramps: RampMap) -> list[Block]:
    if not ramps.ramps:
        return [Text(describe_no_ramp(log))]
    where = ["Levels", "Driven (s)"] if log.duration_s else ["Distance (m)", "Heading (°)"]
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

    if log.duration_s:
        levels = [number(level, 0) for level in (mapped.level, mapped.level_after) if level is not None]
        where = [" → ".join(levels), _time_on(mapped, log.start_s)]
    else:
        where = [figure("distance_m"), figure("heading_deg", signed=True)]
    return [
        f"{ramp.id} · {ramp.direction}",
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


def _time_on(mapped: MappedRamp, start_s: float) -> str:
    if mapped.entered_s is None:
        return "no"
    if mapped.left_s is None:
        return f"from {mapped.entered_s - start_s:.1f}, not left"
    return f"{mapped.entered_s - start_s:.1f} to {mapped.left_s - start_s:.1f}"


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


def _timeline(log: DriveLog, ramps: Sequence[MappedRamp]) -> Section:
    has_grade = bool(log.tilts.items)
    title = "Grade and level" if has_grade else "Level"
    if not log.duration_s or not (has_grade or ramps):
        return Section(title, [])
    timeline = chart(partial(draw_timeline, log=log, ramps=ramps), height_in=4.8 if has_grade else 3.0)
    return Section(title, [timeline], "Shaded while the car is on a ramp. Uphill is positive.")


def _route(log: DriveLog, ramps: Sequence[MappedRamp]) -> list[Picture]:
    path_m = np.array([moment.odom_m for moment in log.moments.items])
    if not log.counts["wheels"] or not len(path_m) or np.ptp(path_m, axis=0).max() < _STANDING_M:
        return []
    caption = "The route by dead reckoning, which drifts. All levels lie over each other."
    if not path_m[:, 1].any():
        caption = "The route by dead reckoning. No sensor reported a turn, so it is drawn straight."
    height_in = 4.6 if log.counts["lidar"] or path_m[:, 1].any() else 2.2
    return [chart(partial(draw_route, log=log, ramps=ramps), caption, height_in)]


def _sweeps(log: DriveLog, ramps: Sequence[MappedRamp]) -> list[Picture]:
    close_ups = [log.close_ups[each.ramp.id] for each in ramps if each.ramp.id in log.close_ups]
    pictures = []
    for sweep, ramp in close_ups or [(sweep, None) for sweep in log.sweeps.items[:1]]:
        caption = f"The scan at {sweep.scan.time_s - log.start_s:.1f} s, without the ceiling"
        caption += f", and a cut along ramp {ramp.id} with its figures at that moment." if ramp else "."
        draw = partial(draw_sweep, rig=log.rig, sweep=sweep, ramp=ramp)
        pictures.append(chart(draw, caption, height_in=6.8 if ramp else 4.8))
    return pictures


def _ground(log: DriveLog) -> Section:
    if log.ground is None:
        return Section("Elevation map", [])
    caption = (
        f"The ground as gathered up to {log.ground.estimate.time_s - log.start_s:.1f} s, without walls and "
        "ceiling; white is unseen. Below, the road ahead of the front wheels with its 95 % bounds."
    )
    return Section(
        "Elevation map", [chart(partial(draw_ground, rig=log.rig, ground=log.ground), caption, 6.8)]
    )


def _learnt(log: DriveLog) -> Section:
    keys = [Code(yaml.safe_dump(rounded(dict(log.learnt)), default_flow_style=None))] if log.learnt else []
    lead = "These rig keys were refined on the way. It takes a few starts and stops to settle them."
    return Section("Learnt while driving", keys, lead)


def _health(log: DriveLog) -> Section:
    rows = []
    for sensor in SENSORS:
        if count := log.counts[sensor]:
            rate_hz = (count - 1) / log.duration_s if log.duration_s else None
            faults = _faults(log, sensor)
            status = Cell("faults", "warn", "; ".join(faults)) if faults else Cell("ok", "good")
            rows.append([SENSOR_NAMES[sensor], str(count), number(rate_hz, 1), status])
    return Section("Sensor health", [Table(["Sensor", "Measurements", "Mean rate (Hz)", "Status"], rows)])


def _faults(log: DriveLog, sensor: Sensor) -> list[str]:
    words = log.health[sensor]
    return [
        f"{word} in {frames} of {words.total()} frames, first at {log.first_reported_s[sensor, word]:.1f} s"
        for word, frames in words.items()
        if word not in ("ok", "absent", "waiting")  # sensors never start at the same instant
    ]
