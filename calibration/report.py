"""A calibration for people: a table for the terminal, a rig file with its uncertainties, and a page."""

from itertools import groupby

import numpy as np

from ..core import Image, Rig
from ..core.arrays import Pixels
from ..reports.overlays import draw_points, shrunk
from ..reports.page import Block, Cell, Code, Page, Picture, Section, Table, Text, number
from .camera.views import stamped_midway, to_world
from .exports import static_transforms, urdf
from .findings import Finding
from .procedure import Calibration

_COLUMNS = ("Sensor", "Axis", "Given", "Found", "± 1σ", "")
_OVERLAYS, _OVERLAY_WIDTH_PX = 3, 1280


def summary(calibration: Calibration) -> str:
    """Axes that are kept for one reason share a line."""
    rows: list[tuple[str, ...]] = [_COLUMNS]
    for _, group in groupby(calibration.findings, lambda each: (each.axis.sensor, each.sigma or each.reason)):
        findings = list(group)
        if findings[0].sigma is None and len(findings) > 1:
            names = ", ".join(each.axis.name for each in findings)
            rows.append((findings[0].axis.sensor, "", "", "kept", "", f"{names}: {findings[0].reason}"))
        else:
            rows += [_row(each, calibration) for each in findings]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>><", widths, strict=True)
        ).rstrip()
        for row in rows
    ]
    lines += [
        f"Dropped pose {pose.name}: {pose.dropped}." for pose in calibration.board_poses if pose.dropped
    ]
    return "\n".join([*lines, *calibration.warnings])


def verdict(calibration: Calibration) -> str:
    """On the rig that was given."""
    if calibration.fits is None:
        return "The recording cannot tell whether the given rig fits: it tests none of its values."
    if calibration.fits:
        tested = dict.fromkeys(
            each.axis.sensor for each in calibration.findings if each.tests(calibration.given)
        )
        return f"The given rig fits the recording, as far as it shows ({', '.join(tested)})."
    names = ", ".join(f"{each.axis.sensor} {each.axis.name}" for each in calibration.misfits)
    return f"The given rig does not fit the recording in: {names}."


def rig_text(calibration: Calibration) -> str:
    notes = [f"# {each.axis.sensor} {each.axis.name}: {_describe(each)}\n" for each in calibration.findings]
    return f"{calibration.rig.to_yaml()}\n# From rampsight calibrate; ± is 1σ.\n{''.join(notes)}"


def page(calibration: Calibration, name: str) -> Page:
    tone = {True: "good", False: "warn", None: "plain"}[calibration.fits]
    headlines = [Text(verdict(calibration), tone), *(Text(each, "warn") for each in calibration.warnings)]  # pyright: ignore[reportArgumentType]
    rows = [_toned(_row(each, calibration), each, calibration.given) for each in calibration.findings]
    rig = calibration.rig
    sections = [
        Section("", headlines),
        Section("Before and after", _overlays(calibration), "LiDAR returns on the pictures, red when near."),
        Section(
            "Axes",
            [Table(_COLUMNS, rows)],
            "Where the recording does not fix an axis, the given value is kept.",
        ),
        Section(
            "Poses of the board", _board_table(calibration), "How far the LiDAR's board is from the camera's."
        ),
        Section("The new rig", [Code(rig.to_yaml()), Code(static_transforms(rig)), Code(urdf(rig))]),
    ]
    return Page("Calibration", name, sections)


def _describe(finding: Finding) -> str:
    if finding.value is None or finding.sigma is None:
        return f"kept, as {finding.reason}"
    return f"± {finding.sigma:.2g} {finding.axis.unit}".rstrip() + f", {finding.reason}"


def _row(finding: Finding, calibration: Calibration) -> tuple[str, str, str, str, str, str]:
    axis = finding.axis
    decimals = axis.decimals - (axis.unit == "°")
    given, found, sigma = (
        number(value, decimals, axis.unit)
        for value in (axis.given(calibration.given), finding.value, finding.sigma)
    )
    return axis.sensor, axis.name, given, "kept" if finding.value is None else found, sigma, finding.reason


def _toned(row: tuple[str, ...], finding: Finding, given: Rig) -> list[str | Cell]:
    return [*row[:2], Cell(row[2], "bad" if finding.contradicts(given) else "plain"), *row[3:]]


def _board_table(calibration: Calibration) -> list[Block]:
    rows = []
    for pose in calibration.board_poses:
        range_m, tilt_deg, rim_m = pose.misses or (np.nan,) * 3
        misses = (
            number(1e3 * range_m, 0, "mm", signed=True),
            number(tilt_deg, 1, "°"),
            number(1e3 * rim_m, 0, "mm"),
        )
        rows.append(
            [pose.name, *misses, Cell(f"dropped: {pose.dropped}", "warn") if pose.dropped else "used"]
        )
    return [Table(("Picture", "Range", "Tilt", "Outline", ""), rows)] if rows else []


def _overlays(calibration: Calibration) -> list[Block]:
    images = calibration.excerpt.images
    if not images or not calibration.excerpt.scans or calibration.rig.camera.intrinsics is None:
        return []
    chosen = np.unique(np.linspace(0, len(images), 2 * _OVERLAYS + 1)[1::2].astype(int))
    return [
        Picture.of_image(
            _overlay(calibration, rig, images[index]),
            f"{label}: {_name(images[index])}",
            2,
            _OVERLAY_WIDTH_PX,
        )
        for index in chosen
        for label, rig in (("Given", calibration.given), ("Found", calibration.rig))
    ]


def _name(image: Image) -> str:
    return image.name or f"{image.time_s:.3f} s"


def _overlay(calibration: Calibration, rig: Rig, image: Image) -> Pixels:
    time_s = image.time_s + rig.camera.time_offset_s
    scan = stamped_midway(min(calibration.excerpt.scans, key=lambda each: abs(each.time_s - time_s)))
    points = scan.points
    if calibration.travel:
        path = calibration.travel.world_from_lidar
        points = path.at(time_s).inverse().apply(to_world(points, scan.offsets_s, scan.time_s, path))
    return draw_points(
        shrunk(image.rgb, _OVERLAY_WIDTH_PX), rig.camera, rig.lidar.vehicle_from_sensor.apply(points)
    )
